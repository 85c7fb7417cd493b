"""What a least-squares fit says of each TOA, and of further parameters."""

import numpy as np

from ..jit import Floats, Integers, kernel
from .least_squares import add_scaled, best_step, covariance_root, dot, triangularise


@kernel
def group_means(values: Floats, roots: Floats, group: Integers) -> tuple[Floats, Floats]:
    """The weighted mean of each group that has any weight, and its weight. `roots` are those of the weights."""
    means, weights = np.zeros(group[-1] + 1), np.zeros(group[-1] + 1)
    for i in range(values.size):
        weights[group[i]] += roots[i] ** 2
        means[group[i]] += roots[i] ** 2 * values[i]
    filled = 0
    for each in range(means.size):
        if weights[each] > 0.0:
            means[filled], weights[filled] = means[each] / weights[each], weights[each]
            filled += 1
    return means[:filled], weights[:filled]


@kernel
def white_triangle(rows: Floats, free: Integers, residuals: Floats, roots: Floats) -> tuple[Floats, float, float]:
    """Least squares of the `free` rows under independent errors: the triangle, the chi-square and a step's gain."""
    vectors = np.empty((free.size + 1, roots.size))
    for k in range(free.size + 1):
        source = rows[free[k]] if k < free.size else residuals
        for i in range(roots.size):
            vectors[k, i] = source[i] * roots[i]
    triangle, gain = triangularise(vectors, free.size), 0.0
    for k in range(free.size):
        gain += triangle[k, free.size] ** 2
    return triangle, dot(vectors[free.size], vectors[free.size]) + gain, gain


@kernel
def added_terms(leftovers: Floats, first: int, count: int) -> tuple[Floats, Floats, float, float]:
    """Fit the last row of `leftovers` with `count` rows from `first`.

    Returns their values, their variances (infinite for one that is redundant), and the chi-square before and after.
    """
    vectors = np.zeros((count + 1, leftovers.shape[1]))
    for k in range(count + 1):
        add_scaled(vectors[k], 1.0, leftovers[first + k if k < count else -1])
    before, triangle = dot(vectors[count], vectors[count]), triangularise(vectors, count)
    root, variances = covariance_root(triangle), np.empty(count)
    for k in range(count):
        variances[k] = dot(root[k], root[k]) if triangle[k, k] != 0.0 else np.inf
    return best_step(triangle, count), variances, before, dot(vectors[count], vectors[count])
