"""Which TOAs the finished model keeps."""

import numpy as np

from fastapt_kernels.integer.averaging import is_stray
from fastapt_kernels.jit import Flags, Floats

from ..model.problem import Problem
from ..support.watch import is_too_late_to_fit
from .gls import Fit

_READMIT_SIGMAS = 3.7  # a good TOA lies farther out than this once in 5,000 times
_CERTAIN = 14.0  # the chi-square by which a count must beat its neighbour


def _count_is_certain(residuals: Floats, variances: Floats) -> Flags:
    return 1 - 2 * np.abs(residuals) > _CERTAIN * variances


def broken_ends(problem: Problem, kept: Flags) -> tuple[int, int]:
    """How many observations in a row are wholly left out at the start of the data, and how many at the end.

    Args:
        kept: [TOAs] which are kept. At least one must be.
    """
    counted = problem.observation[kept]
    return int(counted[0]), int(problem.observation[-1] - counted[-1])


def readmit(fit: Fit, counted: Flags) -> Fit:
    """Take back those of the `counted` TOAs that an earlier sweep left out, if they fit now that the noise is known."""
    if not np.count_nonzero(swept := counted & ~fit.kept):
        return fit
    residuals, weighting = fit.white_residuals, fit.weighting
    variances = weighting.errors**2 + fit.model_variances + weighting.ecorr**2
    fitting = swept & (residuals**2 < _READMIT_SIGMAS**2 * variances) & _count_is_certain(residuals, variances)
    return fit.refit(kept=fit.kept | fitting) if fitting.any() else fit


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
