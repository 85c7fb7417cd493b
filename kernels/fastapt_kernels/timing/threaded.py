"""Work on many models, spread over threads when there is enough of it to repay them."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from numba import config

# About a millisecond of work, against a tenth of that to start a thread.
_ELEMENTS_A_THREAD = 1_000_000
_most_threads: int = config.NUMBA_NUM_THREADS


def limit_threads(most: int) -> None:
    """Set the most threads that `in_threads` may use in this process."""
    global _most_threads
    _most_threads = most


def in_threads(work: Callable[[slice], object], models: int, cost: int) -> None:
    """Call `work` on slices that together cover so many models, each of which costs about `cost` phases of one TOA.

    At most NUMBA_NUM_THREADS threads are used, or as many as `limit_threads` has set. They are plain threads, because
    Numba's own pool does not survive the fork of a batch worker.
    """
    parts = min(_most_threads, models, models * cost // _ELEMENTS_A_THREAD)
    if parts < 2:
        work(slice(0, models))
        return
    with ThreadPoolExecutor(parts) as pool:
        list(pool.map(work, (slice(models * part // parts, models * (part + 1) // parts) for part in range(parts))))
