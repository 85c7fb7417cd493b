"""Basis reduction (Lenstra, Lenstra & Lovasz 1982) on L D L', as in LAMBDA (Teunissen 1995)."""

import numpy as np

from ..jit import Floats, Integers, inline, kernel

_LOVASZ = 0.9  # Lovasz's factor, between the classic 0.75 and 1. A higher one reduces more, and more slowly


@inline
def _size_reduce(lower: Floats, target: Floats, back: Integers, i: int, j: int) -> None:
    multiple = np.rint(lower[i, j])
    if multiple != 0.0:
        for k in range(j + 1):
            lower[i, k] -= multiple * lower[j, k]
        target[i] -= multiple * target[j]
        whole = np.int64(multiple)
        for k in range(target.size):
            back[j, k] += whole * back[i, k]


@inline
def _swap(lower: Floats, diagonal: Floats, target: Floats, back: Integers, j: int) -> None:
    """Exchange levels j and j + 1."""
    i = j + 1
    slope = lower[i, j]
    first = diagonal[i] + slope * slope * diagonal[j]
    new_slope, kept = slope * diagonal[j] / first, diagonal[i] / first
    diagonal[j], diagonal[i], lower[i, j] = first, diagonal[j] * kept, new_slope
    target[j], target[i] = target[i], target[j]
    for k in range(j):
        lower[j, k], lower[i, k] = lower[i, k], lower[j, k]
    for k in range(i + 1, target.size):
        a, b = lower[k, j], lower[k, i]
        lower[k, j], lower[k, i] = new_slope * a + kept * b, a - slope * b
    for k in range(target.size):
        back[j, k], back[i, k] = back[i, k], back[j, k]


@kernel
def reduce_basis(lower: Floats, diagonal: Floats, target: Floats) -> Integers:
    """Flatten D in place by a unimodular change of the integers, which `target` follows.

    Returns the way back: original integers = new integers @ result.
    """
    size = target.size
    back = np.zeros((size, size), np.int64)
    for i in range(size):
        back[i, i] = 1
    i = 1
    for _ in range(2000 * size + 20 * size * size):  # a bound that only NaN could reach
        if i >= size:
            break
        _size_reduce(lower, target, back, i, i - 1)
        if diagonal[i] + lower[i, i - 1] ** 2 * diagonal[i - 1] < _LOVASZ * diagonal[i - 1]:
            _swap(lower, diagonal, target, back, i - 1)
            i = max(i - 1, 1)
        else:
            for j in range(i - 2, -1, -1):
                _size_reduce(lower, target, back, i, j)
            i += 1
    return back
