"""The par's noise, in the form that the kernels whiten with."""

import numpy as np

from fastapt_kernels.jit import Floats, Integers
from fastapt_kernels.linear.whitening import Whitening
from fastapt_kernels.timing import layout as at

from ..model.problem import Problem


def _share(ratio: Floats) -> Floats:
    """Return by how much a vector is shortened, if noise adds `ratio` times the white variance along it."""
    return 1 - 1 / np.sqrt(1 + ratio)


def uncorrelated(errors: Floats) -> Whitening:
    """Return the whitening of TOAs with these [TOAs] errors in turns and no other noise, with a free constant phase."""
    roots, size = 1 / errors, errors.size
    constant = roots / np.sqrt(roots @ roots)
    return Whitening(roots, np.zeros(size, np.int64), np.zeros(size), np.empty(0), constant[None], np.ones(1))


def whitening_of(problem: Problem, places: Integers) -> Whitening:
    """Return the whitening of the problem's TOAs at these places, with a free constant phase.

    PINT's errors are in seconds, and it turns phase into time with the spin frequency at each TOA. So an error here is
    in turns of that frequency.
    """
    errors = problem.errors[places]
    roots = problem.spin / (errors * problem.timing.table[at.SPIN, places])
    epoch, epoch_vectors, epoch_shares = np.zeros(places.size, np.int64), np.zeros(places.size), np.empty(0)
    rows = 1 / errors[None]  # the constant, and then the Gaussians
    if noise := problem.noise:
        rows = np.concatenate((rows, noise.basis[:, places] / errors))
    if noise and noise.ecorr[places].any():
        epoch = np.unique(noise.epoch[places], return_inverse=True)[1].astype(np.int64)
        ratios = np.bincount(epoch, (noise.ecorr[places] / errors) ** 2).astype(float)
        epoch_vectors = noise.ecorr[places] / errors / np.sqrt(np.maximum(ratios, 1e-300))[epoch]
        epoch_shares = _share(ratios)
    if len(rows) == 1:  # the constant is then one of phase, and not of time: see the kernels' whitening.py
        rows[0] = roots
    for row in rows if epoch_shares.size else ():
        row -= (epoch_shares * np.bincount(epoch, epoch_vectors * row))[epoch] * epoch_vectors
    constant = rows[0] / np.linalg.norm(rows[0])
    _, sizes, vectors = np.linalg.svd(rows[1:] - np.outer(rows[1:] @ constant, constant), full_matrices=False)
    return Whitening(
        roots, epoch, epoch_vectors, epoch_shares, np.vstack((constant, vectors)), np.append(1.0, _share(sizes**2))
    )
