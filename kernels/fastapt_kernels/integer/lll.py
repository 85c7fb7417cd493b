"""Basis reduction (Lenstra, Lenstra & Lovasz 1982) on L D L', as in LAMBDA (Teunissen 1995).

Only exchanges change the search, so a row is made small only when it is exchanged (Xie, Chang & Borno 2013).
"""

import numpy as np

from ..jit import Floats, Integers, inline, kernel, variable

_LOVASZ = 0.9  # Lovasz's factor, between the classic 0.75 and 1. A higher one reduces more, and more slowly
# Turns. A level so well predicted leaves the search no choice, as long as the errors are about right. On the scans of
# `tangled`, stopping there halves the exchanges, and the chance that plain rounding is right falls by under 1%.
SETTLED = 0.08


@inline
def _size_reduce(lower: Floats, target: Floats, back: Integers, i: int, j: int) -> None:
    """Subtract from level i the whole multiple of level j that brings lower[i, j] within a half of zero."""
    multiple = np.rint(lower[i, j])
    if multiple != 0.0:
        for k in range(np.uint64(j + 1)):  # unsigned, so that the loop vectorises
            lower[i, k] -= multiple * lower[j, k]
        target[i] -= multiple * target[j]
        whole = np.int64(multiple)
        for k in range(target.size):
            back[j, k] += whole * back[i, k]


@inline
def _swap(lower: Floats, diagonal: Floats, target: Floats, back: Integers, level: int) -> None:
    """Exchange this level and the one before it, and update L, D, the target and the way back to match."""
    i, j = np.uint64(level), np.uint64(level - 1)
    slope = lower[i, j]
    first = diagonal[i] + slope * slope * diagonal[j]
    new_slope, kept = slope * diagonal[j] / first, diagonal[i] / first
    diagonal[j], diagonal[i], lower[i, j] = first, diagonal[j] * kept, new_slope
    target[j], target[i] = target[i], target[j]
    for k in range(j):
        lower[j, k], lower[i, k] = lower[i, k], lower[j, k]
    for k in range(np.uint64(level + 1), np.uint64(target.size)):
        a, b = lower[k, j], lower[k, i]
        lower[k, j], lower[k, i] = new_slope * a + kept * b, a - slope * b
    for k in range(target.size):
        back[j, k], back[i, k] = back[i, k], back[j, k]


@kernel
def reduce_basis(lower: Floats, diagonal: Floats, target: Floats, enough: float) -> Integers:
    """Flatten D in place by a unimodular change of the integers, so that the first levels are better predicted.

    Two neighbouring levels are exchanged whenever that makes the variance of the earlier one smaller by Lovasz's
    factor. The chi-square (y - n)' (L D L')^-1 (y - n) of each solution stays the same.

    Args:
        lower: [levels, levels] the unit lower triangular L, which is changed in place.
        diagonal: [levels] D in square turns, which is changed in place.
        target: [levels] y in turns, which is changed in place.
        enough: a level whose sigma is under this many turns is made no smaller. Give 0 if the errors may be far too
            small.

    Returns:
        [levels, levels] the way back: original integers = new integers @ result.
    """
    size = target.size
    back = np.zeros((size, size), np.int64)
    for i in range(size):
        back[i, i] = 1
    i = variable(1)
    for _ in range(2000 * size + 20 * size * size):  # a bound that only NaN could reach
        if i >= size:
            break
        multiple = np.rint(lower[i, i - 1])
        exchanged = diagonal[i] + (lower[i, i - 1] - multiple) ** 2 * diagonal[i - 1]
        if diagonal[i - 1] > enough * enough and exchanged < _LOVASZ * diagonal[i - 1]:
            # A large multiple would make the rest of the row grow, and precision would be lost.
            for j in range(i - 1, -1 if abs(multiple) > 1.0 else i - 2, -1):
                _size_reduce(lower, target, back, i, j)
            _swap(lower, diagonal, target, back, i)
            i = max(i - 1, 1)
        else:
            i += 1
    return back
