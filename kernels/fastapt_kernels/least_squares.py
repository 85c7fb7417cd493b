"""Linear least squares by modified Gram-Schmidt, which never squares the condition number."""

import numpy as np

from .jit import Floats, inline, kernel

_DEGENERATE = 1e-13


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


@kernel
def triangularise(vectors: Floats, unknowns: int) -> Floats:
    """R of the QR factorisation of the first `unknowns` rows of `vectors`, with Q' applied to the rest.

    The later rows are right-hand sides, and are left holding their residuals. An unknown that the
    earlier ones already explain gets a row of zeros in R.
    """
    triangle = np.zeros((unknowns, vectors.shape[0]))
    for j in range(unknowns):
        pivot = vectors[j]
        square = dot(pivot, pivot)
        explained = 0.0
        for k in range(j):
            explained += triangle[k, j] ** 2
        if square <= _DEGENERATE**2 * explained:
            continue
        length = np.sqrt(square)
        triangle[j, j] = length
        for k in range(j + 1, vectors.shape[0]):
            share = dot(pivot, vectors[k]) / square
            triangle[j, k] = share * length
            add_scaled(vectors[k], -share, pivot)
    return triangle


@kernel
def best_step(triangle: Floats, side: int) -> Floats:
    """The x that minimises |R x + c|, with c the column `side` of the triangle."""
    size = triangle.shape[0]
    step = np.zeros(size)
    for j in range(size - 1, -1, -1):
        if triangle[j, j] != 0.0:
            total = triangle[j, side]
            for k in range(j + 1, size):
                total += triangle[j, k] * step[k]
            step[j] = -total / triangle[j, j]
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


@kernel
def with_prior(triangle: Floats, scales: Floats) -> tuple[Floats, Floats, float]:
    """Add independent zero-mean Gaussian priors to a triangle.

    Returns the new triangle, the chi-square that each right-hand side adds, and the log of the Occam
    factor, the posterior volume over the prior volume.
    """
    size, width = triangle.shape
    vectors = np.zeros((width, 2 * size))
    for j in range(size):
        for k in range(j, width):
            vectors[k, j] = triangle[j, k]
        vectors[j, size + j] = 1.0 / scales[j]
    posterior = triangularise(vectors, size)
    chi2 = np.empty(width - size)
    for k in range(width - size):
        chi2[k] = dot(vectors[size + k], vectors[size + k])
    log_occam = 0.0
    for j in range(size):
        log_occam -= np.log(max(posterior[j, j] * scales[j], 1.0))
    return posterior, chi2, log_occam
