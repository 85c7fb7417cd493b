"""Which TOAs make one observation, and which frequencies one band."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

_OBSERVATION_GAP = 0.08  # days: two hours. Judged: within that, a rough par can usually count the turns
_LONGEST_OBSERVATION = 0.5  # days: about the longest that a source stays up
# Ratios of neighbouring frequencies. Judged: receivers differ by the first, and sub-bands by less.
_BAND_GAP, _LEAST_BAND_GAP = 1.25, 1.02


def renumber(labels: np.ndarray) -> Integers:
    """The same grouping, numbered from 0 with no gaps."""
    return np.unique(labels, return_inverse=True)[1].astype(np.int64)


def group_observations(mjds: Floats) -> Integers:
    """Number the observations of sorted TOAs."""
    fresh = np.empty(mjds.size, bool)
    fresh[:1], fresh[1:] = True, mjds[1:] - mjds[:-1] > _OBSERVATION_GAP
    numbers = fresh.cumsum() - 1
    elapsed = mjds - mjds[fresh][numbers]
    if not np.count_nonzero(elapsed >= _LONGEST_OBSERVATION):
        return numbers
    fresh[1:] |= np.diff(elapsed // _LONGEST_OBSERVATION) > 0
    return fresh.cumsum() - 1


def group_bands(frequencies: Floats) -> Integers:
    """Number the receiver bands from the lowest up. Two tight groups of frequencies are two bands, however close."""
    if not np.count_nonzero(frequencies != frequencies[0]):
        return np.zeros(frequencies.size, np.int64)
    distinct, index = np.unique(frequencies, return_inverse=True)
    steps, ratios = -np.diff(distinct**-2.0), distinct[1:] / distinct[:-1]
    breaks = (ratios > _BAND_GAP) | ((ratios > _LEAST_BAND_GAP) & (steps > 0.7 * steps.sum()))
    return np.concatenate(([0], np.cumsum(breaks)))[index]
