"""Comparing two counts of the same TOAs, which may differ by a constant in each block and still be one solution."""

import numpy as np
from numpy.typing import ArrayLike

from fastapt_kernels.jit import Flags


def slipped(counts: ArrayLike, others: ArrayLike, block: ArrayLike | None = None) -> Flags:
    """Mark the TOAs at which the difference of two counts is not the median difference of their block.

    Args:
        counts: [TOAs] whole turns. A TOA that is None or NaN here or in `others` is never slipped.
        others: [TOAs] the whole turns to compare them with.
        block: [TOAs] the block of each TOA. By default they are all in one.

    Returns:
        [TOAs] True where the count has slipped.
    """
    differences = np.asarray(counts, float) - np.asarray(others, float)
    labels = np.zeros(differences.size) if block is None else np.asarray(block)
    compared, slips = np.isfinite(differences), np.zeros(differences.size, bool)
    for label in np.unique(labels[compared]):
        members = compared & (labels == label)
        slips[members] = differences[members] != np.sort(differences[members])[np.count_nonzero(members) // 2]
    return slips


def same_counts(counts: ArrayLike, others: ArrayLike, block: ArrayLike | None = None) -> bool:
    """Return whether two counts are one solution, which is so if they differ only by a constant in each block.

    The arguments are those of `slipped`. TOAs that either count leaves as None or NaN are not compared.
    """
    differences = np.asarray(counts, float) - np.asarray(others, float)
    return not np.count_nonzero(differences != differences[:1]) or not slipped(counts, others, block).any()
