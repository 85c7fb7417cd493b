"""Comparing two counts of the same TOAs, which may differ by a constant in each block and still be one solution."""

import numpy as np
from numpy.typing import ArrayLike

from fastapt_kernels.jit import Flags


def slipped(counts: ArrayLike, others: ArrayLike, block: ArrayLike | None = None) -> Flags:
    """Where two counts differ by more than the median difference of their block. None or NaN is never slipped."""
    differences = np.asarray(counts, float) - np.asarray(others, float)
    labels = np.zeros(differences.size) if block is None else np.asarray(block)
    compared, slips = np.isfinite(differences), np.zeros(differences.size, bool)
    for label in np.unique(labels[compared]):
        members = compared & (labels == label)
        slips[members] = differences[members] != np.sort(differences[members])[np.count_nonzero(members) // 2]
    return slips


def same_counts(counts: ArrayLike, others: ArrayLike, block: ArrayLike | None = None) -> bool:
    differences = np.asarray(counts, float) - np.asarray(others, float)
    return not np.count_nonzero(differences != differences[:1]) or not slipped(counts, others, block).any()
