"""Linear least squares by modified Gram-Schmidt, which never squares the condition number."""

import numpy as np

from ..jit import Floats, inline, inner, kernel

_DEGENERATE = 1e-13  # of a column's length: a thousand times the rounding of a float


@inline
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@inline
def add_scaled(target: Floats, scale: float, source: Floats) -> None:
    for i in range(target.size):
        target[i] += scale * source[i]


@inline
def add_four(target: Floats, scales: tuple[float, float, float, float], rows: Floats) -> None:
    """`add_scaled` for four rows at once, which passes through memory a quarter as often."""
    a, b, c, d = scales
    for i in range(target.size):
        target[i] += a * rows[0, i] + b * rows[1, i] + c * rows[2, i] + d * rows[3, i]


@inner
def project_out(pivots: Floats, vectors: Floats, lengths: Floats) -> None:
    """Take the `pivots`, which are unit vectors or zero, out of each vector in turn.

    How much was taken is written to the last columns of `lengths`, which has a row for each pivot.
    """
    fours = len(pivots) // 4 * 4 * (len(vectors) > 2)
    for j in range(0, fours, 4):
        four = pivots[j : j + 4]
        # The pivots' overlaps are only rounding errors, but with them this is as stable as taking one at a time.
        ab = ac = ad = bc = bd = cd = 0.0
        for i in range(four.shape[1]):
            p, q, r, s = four[0, i], four[1, i], four[2, i], four[3, i]
            ab, ac, ad, bc, bd, cd = ab + p * q, ac + p * r, ad + p * s, bc + q * r, bd + q * s, cd + r * s
        for k in range(len(vectors)):
            vector = vectors[k]
            a = b = c = d = 0.0
            for i in range(vector.size):
                x = vector[i]
                a, b, c, d = a + four[0, i] * x, b + four[1, i] * x, c + four[2, i] * x, d + four[3, i] * x
            b -= ab * a
            c -= ac * a + bc * b
            d -= ad * a + bd * b + cd * c
            add_four(vector, (-a, -b, -c, -d), four)
            lengths[j, k - len(vectors)], lengths[j + 1, k - len(vectors)] = a, b
            lengths[j + 2, k - len(vectors)], lengths[j + 3, k - len(vectors)] = c, d
    for j in range(fours, len(pivots)):
        for k in range(len(vectors)):
            length = lengths[j, k - len(vectors)] = dot(pivots[j], vectors[k])
            add_scaled(vectors[k], -length, pivots[j])


@kernel
def triangularise(vectors: Floats, unknowns: int) -> Floats:
    """R of the QR factorisation of the first `unknowns` rows of `vectors`, with Q' applied to the rest.

    The first rows are left holding Q. The later rows are right-hand sides, and are left holding their residuals. An
    unknown that the earlier ones already explain gets a row of zeros in both Q and R.
    """
    triangle = np.zeros((unknowns, vectors.shape[0]))
    for first in range(0, unknowns, 4):
        stop = min(first + 4, unknowns)
        for j in range(first, stop):
            pivot = vectors[j]
            square, explained = dot(pivot, pivot), 0.0
            for k in range(j):
                explained += triangle[k, j] ** 2
            scale = 0.0 if square <= _DEGENERATE**2 * explained else 1.0 / np.sqrt(square)
            triangle[j, j] = square * scale
            for i in range(pivot.size):
                pivot[i] *= scale
            for k in range(j + 1, stop):
                triangle[j, k] = dot(pivot, vectors[k])
                add_scaled(vectors[k], -triangle[j, k], pivot)
        project_out(vectors[first:stop], vectors[stop:], triangle[first:stop])
    return triangle


@inline
def back_substitute(triangle: Floats, side: int, step: Floats) -> None:
    for j in range(step.size - 1, -1, -1):
        if triangle[j, j] != 0.0:
            total = triangle[j, side]
            for k in range(j + 1, step.size):
                total += triangle[j, k] * step[k]
            step[j] = -total / triangle[j, j]


@kernel
def best_step(triangle: Floats, side: int) -> Floats:
    """The x that minimises |R x + c|, with c the column `side` of the triangle."""
    step = np.zeros(triangle.shape[0])
    back_substitute(triangle, side, step)
    return step


@kernel
def covariance_root(triangle: Floats) -> Floats:
    """The inverse S of R, so that the covariance is S S'."""
    size = triangle.shape[0]
    root = np.zeros((size, size))
    for j in range(size - 1, -1, -1):
        if triangle[j, j] != 0.0:
            root[j, j] = 1.0 / triangle[j, j]
            for k in range(j + 1, size):
                add_scaled(root[j], -triangle[j, k] / triangle[j, j], root[k])
    return root


@inner
def add_prior(triangle: Floats, scales: Floats, posterior: Floats, chi2: Floats, rows: Floats) -> float:
    """`with_prior` into given arrays, by Householder reflections of the priors' `rows` into the triangle."""
    size, width = triangle.shape
    occam, log_occam = 1.0, 0.0
    for j in range(size):
        for k in range(width):
            rows[j, k] = 0.0
        rows[j, j] = 1.0 / scales[j]
        below = 0.0
        for i in range(j + 1):
            below += rows[i, j] ** 2
        length = np.sqrt(triangle[j, j] ** 2 + below)
        head = triangle[j, j] + length
        first, stop = np.uint64(j + 1), np.uint64(width)  # unsigned, so that the loops vectorise
        for k in range(j):
            posterior[j, k] = 0.0
        for k in range(first, stop):
            posterior[j, k] = head * triangle[j, k]
        for i in range(j + 1):
            pivot = rows[i, j]
            for k in range(first, stop):
                posterior[j, k] += pivot * rows[i, k]
        for i in range(j + 1):
            pivot = rows[i, j] / (head * length)
            for k in range(first, stop):
                rows[i, k] -= pivot * posterior[j, k]
        for k in range(first, stop):
            posterior[j, k] = posterior[j, k] / length - triangle[j, k]
        posterior[j, j] = length
        occam /= length * scales[j]
        if occam < 1e-200:
            occam, log_occam = 1.0, log_occam + np.log(occam)
    for k in range(size, width):
        chi2[k - size] = 0.0
        for i in range(size):
            chi2[k - size] += rows[i, k] ** 2
    return log_occam + np.log(occam)


@kernel
def with_prior(triangle: Floats, scales: Floats) -> tuple[Floats, Floats, float]:
    """Add independent zero-mean Gaussian priors to a triangle.

    Returns the new triangle, the chi-square that each right-hand side adds, and the log of the Occam
    factor, the posterior volume over the prior volume.
    """
    posterior, chi2 = np.empty_like(triangle), np.empty(triangle.shape[1] - triangle.shape[0])
    return posterior, chi2, add_prior(triangle, scales, posterior, chi2, np.empty_like(triangle))
