"""Which TOAs the finished model keeps."""

import numpy as np

from fastapt_kernels.integer.averaging import is_stray
from fastapt_kernels.jit import Flags, Floats

from ..core.problem import Problem
from ..core.watch import is_too_late_to_fit
from .gls import Fit

_READMIT_SIGMAS = 3.7
_CERTAIN = 14.0  # the chi-square by which a count must beat its neighbour


def _count_is_certain(residuals: Floats, variances: Floats) -> Flags:
    return 1 - 2 * np.abs(residuals) > _CERTAIN * variances


def broken_ends(problem: Problem, kept: Flags) -> tuple[int, int]:
    """How many observations in a row are left out at the start, and at the end."""
    counted = problem.observation[kept]
    return int(counted[0]), int(problem.observation[-1] - counted[-1])


def _between_counted(fit: Fit) -> Flags:
    """TOAs of observations that lie among counted ones, and on a known side of every glitch."""
    problem = fit.problem
    inside, stretch = (
        np.zeros(fit.kept.size, bool),
        np.searchsorted([each.mjd for each in problem.glitches], problem.mjds),
    )
    for each in np.unique(stretch[fit.kept]):
        counted = problem.observation[fit.kept & (stretch == each)]
        inside |= (problem.observation >= counted[0]) & (problem.observation <= counted[-1])
    return inside


def readmit(fit: Fit, held_back: Flags | None) -> Fit:
    """Give each TOA that is left out its nearest pulse, and take it back if it fits there and could not by chance."""
    if fit.kept.all():
        return fit
    slip = np.rint(fit.white_residuals) * ~fit.kept
    residuals, weighting, observation = fit.white_residuals - slip, fit.weighting, fit.problem.observation
    common = fit.model_variances + weighting.ecorr**2
    variances = weighting.errors**2 + common
    fitting = ~fit.kept & (residuals**2 < _READMIT_SIGMAS**2 * variances) & _count_is_certain(residuals, variances)
    fitting &= _between_counted(fit) & (True if held_back is None else ~held_back)
    # TOAs that each look fine can still be off together, and a few of a bad observation fit by chance.
    absent = np.bincount(observation, fit.kept) == 0
    weights = fitting / weighting.errors**2
    totals = np.maximum(np.bincount(observation, weights), 1e-300)
    means = np.bincount(observation, weights * residuals) / totals
    spreads = 1 / totals + np.bincount(observation, weights * common) / totals
    most = 2 * np.bincount(observation, fitting) >= np.bincount(observation)
    fitting &= ((means**2 < _READMIT_SIGMAS**2 * spreads) & (most | ~absent))[observation]
    return fit.refit(counts=fit.counts + slip, kept=fit.kept | fitting) if slip.any() or fitting.any() else fit


def sweep(fit: Fit) -> Fit:
    """Leave out strays, the grossest first, and TOAs so poor that their count is in doubt."""
    while not is_too_late_to_fit() and (swept := _sweep_once(fit)) is not fit and swept.kept.mean() > 0.5:
        fit = swept
    return fit


def _sweep_once(fit: Fit) -> Fit:
    sigmas, errors = fit.stray_sigmas, fit.weighting.errors
    bad = fit.kept & ~_count_is_certain(fit.white_residuals, errors**2)
    for index in (sigmas > max(4.0, 0.5 * sigmas.max())).nonzero()[0]:
        bad[index] |= is_stray(sigmas[index], errors[index])
    bad &= ~fit.problem.known
    return fit.refit(kept=fit.kept & ~bad) if 0 < np.count_nonzero(bad) < fit.dof else fit
