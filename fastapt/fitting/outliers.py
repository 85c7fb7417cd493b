"""Which TOAs the finished model keeps."""

from math import log

import numpy as np

from fastapt_kernels.averaging import is_stray
from fastapt_kernels.jit import Flags, Floats, Integers
from fastapt_kernels.least_squares import triangularise

from .gls import Fit

_READMIT_SIGMAS = 3.7
_CERTAIN = 14.0  # the chi-square by which a count must beat its neighbour
_GLITCH_A_GAP = 5e-5  # the prior probability of a glitch in a gap of average length
_FIRST_BAD, _FURTHER_BAD = 0.01, 0.05  # and of a bad observation
_END = 8  # observations
_MOST_BY_CHANCE = 4


def _count_is_certain(residuals: Floats, variances: Floats) -> Flags:
    return 1 - 2 * np.abs(residuals) > _CERTAIN * variances


def readmit(fit: Fit) -> Fit:
    """Give each TOA that is left out its nearest pulse, and take it back if it fits there."""
    if fit.kept.all():
        return fit
    slip = np.rint(fit.white_residuals) * ~fit.kept
    residuals, weighting, observation = fit.white_residuals - slip, fit.weighting, fit.problem.observation
    common = fit.model_variances + weighting.ecorr**2
    variances = weighting.errors**2 + common
    fitting = ~fit.kept & (residuals**2 < _READMIT_SIGMAS**2 * variances) & _count_is_certain(residuals, variances)
    # TOAs that each look fine can still be off together, and a few of a bad observation fit by chance.
    absent = np.bincount(observation, fit.kept) == 0
    weights = fitting / weighting.errors**2
    totals = np.maximum(np.bincount(observation, weights), 1e-300)
    means = np.bincount(observation, weights * residuals) / totals
    spreads = 1 / totals + np.bincount(observation, weights * common) / totals
    most = 2 * np.bincount(observation, fitting) >= np.bincount(observation)
    fitting &= ((means**2 < _READMIT_SIGMAS**2 * spreads) & (most | ~absent))[observation]
    return fit.refit(counts=fit.counts + slip, kept=fit.kept | fitting) if slip.any() or fitting.any() else fit


def stray_sigmas(fit: Fit) -> Floats:
    """How far each kept TOA is from what the others predict."""
    variances = fit.weighting.errors**2
    return (
        np.abs(fit.white_residuals) * fit.kept / np.sqrt(np.maximum(variances - fit.model_variances, 0.05 * variances))
    )


def sweep(fit: Fit) -> Fit:
    """Leave out strays, the grossest first, and TOAs so poor that their count is in doubt."""
    while (swept := _sweep_once(fit)) is not fit and swept.kept.mean() > 0.5:
        fit = swept
    return fit


def _sweep_once(fit: Fit) -> Fit:
    sigmas, errors = stray_sigmas(fit), fit.weighting.errors
    bad = fit.kept & ~_count_is_certain(fit.white_residuals, errors**2)
    for index in np.flatnonzero(sigmas > max(4.0, 0.5 * sigmas.max())):
        bad[index] |= is_stray(sigmas[index], errors[index])
    bad &= ~fit.problem.known
    return fit.refit(kept=fit.kept & ~bad) if bad.any() and np.count_nonzero(bad) < fit.dof else fit


def bad_observations(fit: Fit) -> Flags:
    return np.bincount(fit.problem.observation, fit.kept) == 0


def _doubted_end(fit: Fit, inward: Integers, days: Floats, bad: Flags) -> int:
    """How many of the `inward` observations are not 1000 times likelier connected than beyond a glitch."""
    tested = inward[:-1][~bad[inward[:-1]]]
    leftovers = fit.leftovers((fit.problem.observation == tested[:, None]).astype(float))
    triangle = triangularise(leftovers, tested.size)
    # With the outer ones set free, each observation is predicted by the inner ones alone.
    terms = np.full(days.size, log(_FURTHER_BAD))
    terms[inward[bad[inward].argmax()]] = log(_FIRST_BAD)
    terms[tested] = np.log(np.maximum(triangle.diagonal() / np.sqrt(2 * np.pi), 1.0)) - triangle[:, -1] ** 2 / 2
    glitch = _GLITCH_A_GAP * np.abs(np.diff(days[inward])) * days.size / np.ptp(days)
    doubted = np.cumsum(terms[inward[:-1]]) - np.log(glitch) < log(1000)
    doubted &= fit.noise.is_correlated | (np.cumsum(bad[inward[:-1]]) > 0)
    return int(np.flatnonzero(doubted & (np.cumsum(~bad[inward[:-1]]) <= _MOST_BY_CHANCE)).max(initial=-1)) + 1


def trim_ends(fit: Fit) -> Fit:
    """Leave out the last or first observations if, among bad ones or in noise, they might fit only by chance."""
    bad, problem = bad_observations(fit), fit.problem
    reach = min(_END, np.count_nonzero(~bad) - len(fit.free) - 3)
    if reach < 1 or not (bad.any() or fit.noise.is_correlated):
        return fit
    days = np.bincount(problem.observation, problem.mjds) / np.bincount(problem.observation)
    doubted = np.zeros(bad.size, bool)
    for inward in (np.arange(reach + 1), bad.size - 1 - np.arange(reach + 1)):
        doubted[inward[: _doubted_end(fit, inward, days, bad)]] = True
    kept = fit.kept & (~doubted[problem.observation] | problem.known)
    return fit.refit(kept=kept) if (kept != fit.kept).any() else fit


def broken_end(fit: Fit) -> int:
    """The most observations in a row that are left out at the start or at the end."""
    good = np.flatnonzero(~bad_observations(fit))
    return int(max(good[0], fit.problem.observation[-1] - good[-1]))
