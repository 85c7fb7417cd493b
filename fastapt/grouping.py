"""Which TOAs make one observation, and which frequencies one band."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

_OBSERVATION_GAP = 0.08  # days
_LONGEST_OBSERVATION = 0.5
_BAND_GAP = 1.25  # ratio of neighbouring frequencies


def renumber(labels: np.ndarray) -> Integers:
    """The same grouping, numbered from 0 with no gaps."""
    return np.unique(labels, return_inverse=True)[1].astype(np.int64)


def group_observations(mjds: Floats) -> Integers:
    """Number the observations of sorted TOAs."""
    fresh = np.diff(mjds, prepend=-np.inf) > _OBSERVATION_GAP
    elapsed = mjds - mjds[fresh][np.cumsum(fresh) - 1]
    fresh[1:] |= np.diff(elapsed // _LONGEST_OBSERVATION) > 0
    return np.cumsum(fresh) - 1


def group_bands(frequencies: Floats) -> Integers:
    """Number the receiver bands from the lowest up."""
    distinct, index = np.unique(frequencies, return_inverse=True)
    return np.concatenate(([0], np.cumsum(distinct[1:] > _BAND_GAP * distinct[:-1])))[index]
