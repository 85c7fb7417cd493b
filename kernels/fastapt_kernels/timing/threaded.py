"""Chi-square of many models, spread over threads when there is enough work to repay them."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numba import config

from ..jit import Floats
from .layout import Timing
from .phase import trial_chi2

# About a millisecond of work, against a tenth of that to start a thread.
_ELEMENTS_A_THREAD = 1_000_000
_most_threads: int = config.NUMBA_NUM_THREADS


def limit_threads(most: int) -> None:
    """Set the most threads that `models_chi2` may use in this process."""
    global _most_threads
    _most_threads = most


def models_chi2(timing: Timing, weights: Floats, models: Floats) -> Floats:
    """Run `trial_chi2` on at most NUMBA_NUM_THREADS threads, or as many as `limit_threads` has set.

    They are plain threads, because Numba's own pool does not survive the fork of a batch worker.

    Args:
        timing: the TOAs' table and the reference model.
        weights: [TOAs] the inverse variances, in 1/turn^2.
        models: [models, entries] offsets from the reference model.

    Returns:
        [models] the chi-squares.
    """
    out = np.empty(len(models))
    parts = min(_most_threads, len(models) * weights.size // _ELEMENTS_A_THREAD)
    if parts < 2:
        trial_chi2(timing, weights, models, out)
        return out
    with ThreadPoolExecutor(parts) as pool:
        shares = zip(np.array_split(models, parts), np.array_split(out, parts), strict=True)
        list(pool.map(lambda share: trial_chi2(timing, weights, *share), shares))
    return out
