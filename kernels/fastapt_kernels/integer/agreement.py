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
def divisible_steps(pulses: Floats, kept: Flags, block: Integers, factors: Integers) -> tuple[int, Integers]:
    """How many different steps lead from a kept pulse number to its block's next, and how many each factor divides."""
    table, divisible = np.zeros(2 * pulses.size + 1, np.int64), np.zeros(factors.size, np.int64)
    count, last = 0, np.full(pulses.size, -1)
    for i in range(pulses.size):
        step = abs(np.int64(pulses[i] - pulses[last[block[i]]])) if kept[i] and last[block[i]] >= 0 else 0
        last[block[i]], slot = i if kept[i] else last[block[i]], step % table.size
        while step and table[slot] and table[slot] != step:
            slot = (slot + 1) % table.size
        if step and not table[slot]:
            table[slot], count = step, count + 1
            for row in range(factors.size):
                divisible[row] += step % factors[row] == 0
    return count, divisible
