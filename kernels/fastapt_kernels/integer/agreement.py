"""Whether two vectors of counts are the same solution, and whether counts share a factor."""

import numpy as np

from ..jit import Flags, Floats, Integers, kernel


@kernel
def same_solution(
    counts: Floats,
    owner: Integers,
    point: Integers,
    fold: Floats,
    kept: Flags,
    other: Floats,
    other_kept: Flags,
    block: Integers,
) -> Flags:
    """For each row of `counts`: are the TOAs' counts `other` plus a constant in each block, where both are kept?

    A TOA's count is that of its `point`, plus its `fold`. Each row's `owner` is its row of `kept`.
    """
    same = np.ones(counts.shape[0], np.bool_)
    blocks = 1
    for each in block:
        blocks = max(blocks, each + 1)
    constants = np.empty(blocks)
    for m in range(counts.shape[0]):
        for b in range(constants.size):
            constants[b] = np.inf
        for step in range(other.size):
            i = other.size - 1 - step // 2 if step % 2 else step // 2  # rivals differ most between the ends
            if kept[owner[m], i] and other_kept[i]:
                difference = counts[m, point[i]] + fold[i] - other[i]
                if constants[block[i]] == np.inf:
                    constants[block[i]] = difference
                elif constants[block[i]] != difference:
                    same[m] = False
                    break
    return same


@kernel
def remainder_counts(pulses: Floats, kept: Flags, block: Integers, factors: Integers) -> Integers:
    """For each of the rising `factors` and each block: how many of the kept pulse numbers leave each remainder."""
    blocks = 1
    for each in block:
        blocks = max(blocks, each + 1)
    counts = np.zeros((factors.size, blocks, factors[-1]), np.int64)
    for row in range(factors.size):
        for i in range(pulses.size):
            counts[row, block[i], np.int64(pulses[i]) % factors[row]] += kept[i]
    return counts
