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
    """What each independent unit Gaussian of the usual prior does to the phase, at every column of `timing`."""
    prior = rough_prior(problem, options, orbit_root(problem))
    return linearise(timing, prior.centre, prior.basis, model)[1] * prior.usual[:, None]


def predicted_errors(problem: Problem, columns: Floats, flat: Floats, weights: Floats) -> Floats:
    """The error of the phase, in turns, at the columns beyond the problem's TOAs.

    `columns` have unit priors and `flat` have none. `weights` are the TOAs' inverse errors.
    """
    count, offsets = weights.size, find_blocks(problem).offsets
    offsets = np.hstack((offsets, np.repeat(offsets[:, -1:], columns.shape[1] - count, axis=1)))
    flat = flat / np.maximum(np.abs(flat[:, :count]).max(axis=1, keepdims=True), 1e-300)
    columns = np.vstack((_FLAT * offsets, columns, _FLAT * flat))
    root = covariance_root(triangularise(np.hstack((columns[:, :count] * weights, np.eye(len(columns)))), len(columns)))
    return np.linalg.norm(root.T @ columns[:, count:], axis=0)
