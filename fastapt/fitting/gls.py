"""Generalised least squares on the exact phase, for fixed counts and with no priors on the model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf, sqrt

import numpy as np

from fastapt_kernels.jit import Flags, Floats
from fastapt_kernels.linear.least_squares import best_step, covariance_root, triangularise
from fastapt_kernels.linear.residuals import group_means, white_triangle
from fastapt_kernels.linear.statistics import chi2_sigmas
from fastapt_kernels.timing import layout as at
from fastapt_kernels.timing.design import design

from ..core.problem import Problem
from .weighting import Noise, Weighting

_CONVERGED = 1e-5  # the chi-square that another step would gain. The parameters are then within 0.003 sigma
_STEPS = 30  # at most. A fit that has not converged by then is on a boundary
_HALVINGS = 12  # of a step that makes the fit worse. It is then 4,000 times smaller


@dataclass(frozen=True, eq=False)
class Fit:
    """A model, and the linear least-squares problem at it."""

    problem: Problem
    weighting: Weighting
    counts: Floats
    free: tuple[int, ...]
    model: Floats
    residuals: Floats  # turns
    rows: Floats  # the design matrix
    triangle: Floats  # over the noise basis, the free parameters and the residuals
    chi2: float
    gain: float  # what a linear step would take off chi2

    @property
    def kept(self) -> Flags:
        return self.weighting.kept

    @property
    def noise(self) -> Noise:
        return self.weighting.noise

    @cached_property
    def dof(self) -> int:
        return int(np.count_nonzero(self.kept)) - len(self.free)

    @property
    def converged(self) -> bool:
        return self.gain < 100 * _CONVERGED * max(self.chi2 / max(self.dof, 1), 1)

    @cached_property
    def _root(self) -> Floats:
        return covariance_root(self.triangle)

    @cached_property
    def root(self) -> Floats:
        """The free parameters' covariance is root @ root.T."""
        gaussians = len(self.weighting.basis)
        return self._root[gaussians:, gaussians:]

    @cached_property
    def uncertainties(self) -> dict[int, float]:
        """Infinite for a parameter that the others make redundant."""
        squares = np.vecdot(self.root, self.root).tolist()
        return {index: sqrt(square) if square > 0 else inf for index, square in zip(self.free, squares, strict=True)}

    @cached_property
    def white_residuals(self) -> Floats:
        """The residuals less the correlated noise that best explains them."""
        if self.weighting.is_white:
            return self.residuals
        basis = self.weighting.basis
        smooth = self.residuals + best_step(self.triangle, len(self.triangle))[: len(basis)] @ basis
        return smooth - self.weighting.jitter(smooth)

    @cached_property
    def model_variances(self) -> Floats:
        """The variance of the fitted phase at each TOA."""
        columns = np.concatenate((self.weighting.basis, self.rows.take(self.free, 0)))
        spread = columns.T @ self._root
        return np.vecdot(spread, spread)

    @cached_property
    def observation_means(self) -> tuple[Floats, Floats]:
        """Each observation's mean white residual and its weight, where it has TOAs that are kept."""
        return group_means(self.white_residuals, self.weighting.roots, self.problem.observation)

    @cached_property
    def excess_sigmas(self) -> float:
        """How far the chi-square is above its expectation, of the TOAs or of the observations' means."""
        means, weights = self.observation_means
        # A parameter such as a JUMP between sub-bands takes no freedom from the means, so the count is generous.
        timing = sum(index < at.LINEAR for index in self.free)
        between = chi2_sigmas(float(means**2 @ weights), float(max(means.size - timing, means.size / 3)))
        return max(chi2_sigmas(self.chi2, float(self.dof)), between)

    @cached_property
    def stray_sigmas(self) -> Floats:
        """How far each kept TOA is from what the others predict."""
        weighting, leverage = self.weighting, self.model_variances / self.weighting.errors**2
        if weighting.epoch is not None:
            leverage /= (1 + (weighting.ecorr / weighting.errors) ** 2) ** 2
        return np.abs(self.white_residuals * weighting.roots) / np.sqrt(np.maximum(1 - leverage, 0.05))

    @property
    def rms(self) -> float:
        """The weighted rms residual, in turns."""
        weights = self.weighting.roots**2
        centred = self.residuals - np.average(self.residuals, weights=weights)
        return float(np.sqrt(np.average(centred**2, weights=weights)))

    def leftovers(self, columns: Floats) -> Floats:
        """`columns`, then the residuals: whitened, and less all that the present fit can absorb."""
        vectors = self.weighting.whiten(np.concatenate((self.rows.take(self.free, 0), columns, self.residuals[None])))
        triangularise(vectors, len(self.triangle))
        return vectors[len(self.triangle) :]

    def refit(
        self,
        *,
        counts: Floats | None = None,
        kept: Flags | None = None,
        noise: Noise | None = None,
        free: Sequence[int] | None = None,
        model: Floats | None = None,
    ) -> "Fit":
        """The fit with some things changed."""
        weighting = self.weighting
        if kept is not None or noise is not None:
            weighting = Weighting(self.problem, noise or self.noise, self.kept if kept is None else kept)
        counts, model = self.counts if counts is None else counts, self.model if model is None else model
        return fit_counts(self.problem, weighting, counts, self.free if free is None else free, model)


def _evaluate(problem: Problem, weighting: Weighting, counts: Floats, free: tuple[int, ...], model: Floats) -> Fit:
    phases, rows = design(problem.timing, model, ~problem.parameters.frozen)
    residuals = phases - counts
    if weighting.is_white:
        solved = white_triangle(rows, np.array(free, np.int64), residuals, weighting.roots)
        return Fit(problem, weighting, counts, free, model, residuals, rows, *solved)
    vectors = weighting.whiten(np.concatenate((rows.take(free, 0), residuals[None])))
    triangle = triangularise(vectors, len(vectors) - 1)
    reach = triangle[len(weighting.basis) :, -1]
    gain = float(reach @ reach)
    chi2 = float(vectors[-1] @ vectors[-1]) + gain
    return Fit(problem, weighting, counts, free, model, residuals, rows, triangle, chi2, gain)


def _is_physical(values: Floats) -> bool:
    bound = values[at.EPS1] ** 2 + values[at.EPS2] ** 2 < 1 and values[at.A1] >= 0 and values[at.FB0] >= 0
    return bool(bound and values[at.M2] >= 0 and 0 <= values[at.SINI] <= 1)


def fit_counts(problem: Problem, weighting: Weighting, counts: Floats, free: Sequence[int], start: Floats) -> Fit:
    """Gauss-Newton from `start`, halving any step that does not help."""
    fit = _evaluate(problem, weighting, counts, tuple(free), start)
    for _ in range(_STEPS):
        if fit.gain < _CONVERGED:
            break
        step = np.zeros(start.size)
        step.put(fit.free, best_step(fit.triangle, len(fit.triangle))[len(weighting.basis) :])
        for _ in range(_HALVINGS):
            if not problem.is_binary or _is_physical(problem.timing.reference + fit.model + step):
                trial = _evaluate(problem, weighting, counts, fit.free, fit.model + step)
                if trial.chi2 < fit.chi2:
                    break
            step /= 2
        else:
            break
        fit = trial
    return fit
