"""Whether given counts of many points could be bettered, at far less than the cost of a search."""

import numpy as np

from ..jit import Floats
from .evidence import Factored
from .gaussian_system import System


def misses_of(system: System, contrasts: Floats, factored: Factored, counts: Floats) -> Floats:
    """The whitened residuals that no model removes."""
    basis = factored.basis
    misses = np.zeros(basis.shape[1])
    misses[: counts.size] = factored.weights * (system.vectors[len(basis)] - counts)
    misses[misses.size - len(contrasts) :] = contrasts[:, -1]
    return misses - basis @ misses @ basis


def slip_terms(system: System, noise: Floats, factored: Factored, misses: Floats) -> tuple[Floats, Floats]:
    """A pull and a cost for each simple slip of the counts that leave these `misses`.

    A slip of n turns changes the chi-square by n * n * cost - 2 * n * pull. The first row is for a slip of each point
    alone, and the second for a slip of that point and all before it. Points that are left out have no column.
    """
    # The points that were spent on offsets come next in the basis, as unit Gaussians of the opposite sign.
    order = np.concatenate((system.remaining, system.anchors)).argsort()
    weights = np.concatenate((factored.weights, -(noise[system.anchors] ** -0.5)))[order]
    absorbed, pulls, squares = factored.basis.T[order] * weights[:, None], weights * misses[order], weights**2
    alone = squares - np.einsum("ij,ij->i", absorbed, absorbed)
    absorbed.cumsum(axis=0, out=absorbed)
    together = squares.cumsum() - np.einsum("ij,ij->i", absorbed, absorbed)
    return np.array([pulls, pulls.cumsum()]), np.array([alone, together])
