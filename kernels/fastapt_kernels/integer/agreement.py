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
    """Test whether each of several counts equals another solution's, up to a constant in each block.

    A TOA's count is that of its point, plus its `fold`. Only the TOAs that both solutions keep are compared.

    Args:
        counts: [candidates, points] the whole turns at each point.
        owner: [candidates] each candidate's row of `kept`.
        point: [TOAs] the point that each TOA belongs to.
        fold: [TOAs] each TOA's whole turns relative to its point.
        kept: [owners, TOAs] which TOAs the candidates keep.
        other: [TOAs] the other solution's counts, in turns.
        other_kept: [TOAs] which TOAs it keeps.
        block: [TOAs] the number of each TOA's block, from 0. The TOAs of a block share every free offset.

    Returns:
        [candidates] whether each is the same solution as `other`.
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
    """Count the different steps between successive pulse numbers, and how many of them each factor divides.

    A step leads from a kept TOA to the next kept one of its block. Steps of zero are ignored, and steps of equal size
    count once. A factor that divides most of them suggests that the spin frequency is a harmonic of the true one.

    Args:
        pulses: [TOAs] the pulse numbers.
        kept: [TOAs] which TOAs take part.
        block: [TOAs] the number of each TOA's block, from 0 and less than the number of TOAs.
        factors: [factors] the positive integers to try.

    Returns:
        count: the number of different steps.
        divisible: [factors] how many of them each factor divides.
    """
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
