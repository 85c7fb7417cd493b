"""How well the observations so far predict the phase of a new one."""

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.linear.least_squares import covariance_root, triangularise
from fastapt_kernels.timing.coordinates import linearise
from fastapt_kernels.timing.layout import Timing

from ..lattice.orbit_priors import orbit_root
from ..lattice.priors import rough_prior
from ..model.blocks import find_blocks
from ..model.problem import Problem
from ..support.options.layers import PriorOptions

_FLAT = 1e6  # turns: a prior that says nothing


def prior_columns(problem: Problem, options: PriorOptions, timing: Timing, model: Floats) -> Floats:
    """Return [coordinates, times] the turns by which one sigma of each coordinate of the usual prior moves the phase.

    The coordinates are independent unit Gaussians, and the times are the columns of `timing`. The phase is linearised
    at `model` [parameters], which holds offsets from the reference model.
    """
    prior = rough_prior(problem, options, orbit_root(problem))
    return linearise(timing, prior.centre, prior.basis, model)[1] * prior.usual[:, None]


def predicted_errors(problem: Problem, columns: Floats, flat: Floats, weights: Floats) -> Floats:
    """Return [new times] the error in turns of the phase that a linear fit to the problem's TOAs predicts.

    It is sqrt(c' (A W^2 A' + I)^-1 c), where A holds the terms at the TOAs, c those at a new time, and W the weights.
    The phase offset and the JUMPs are free as well, and a new time has those of the last TOA.

    Args:
        columns: [terms, TOAs + new times] the turns that each term with a unit Gaussian prior adds.
        flat: [terms, TOAs + new times] likewise for the terms that have no prior, at any scale.
        weights: [TOAs] the inverse errors in 1/turns, or 0 for a TOA that is left out.
    """
    count, offsets = weights.size, find_blocks(problem).offsets
    offsets = np.hstack((offsets, np.repeat(offsets[:, -1:], columns.shape[1] - count, axis=1)))
    flat = flat / np.maximum(np.abs(flat[:, :count]).max(axis=1, keepdims=True), 1e-300)
    columns = np.vstack((_FLAT * offsets, columns, _FLAT * flat))
    root = covariance_root(triangularise(np.hstack((columns[:, :count] * weights, np.eye(len(columns)))), len(columns)))
    return np.linalg.norm(root.T @ columns[:, count:], axis=0)
