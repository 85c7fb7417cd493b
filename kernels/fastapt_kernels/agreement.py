"""Whether two vectors of counts are the same solution."""

import numpy as np

from .jit import Flags, Floats, Integers, kernel


@kernel
def same_solution(counts: Floats, other: Floats, compared: Flags, block: Integers) -> Flags:
    """For each row of `counts`: does it differ from `other` only by a constant in each block?"""
    same = np.ones(counts.shape[0], np.bool_)
    constants = np.empty(np.max(block) + 1)
    for m in range(counts.shape[0]):
        for b in range(constants.size):
            constants[b] = np.inf
        for i in range(other.size):
            if compared[i]:
                difference = counts[m, i] - other[i]
                if constants[block[i]] == np.inf:
                    constants[block[i]] = difference
                elif constants[block[i]] != difference:
                    same[m] = False
                    break
    return same
