"""The phases, residuals, chi-squares, design matrices and fits of many models, on all cores."""

from typing import NamedTuple

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.linear.whitening import Whitening
from fastapt_kernels.timing import layout as at
from fastapt_kernels.timing.layout import Timing
from fastapt_kernels.timing.phase import trial_phases
from fastapt_kernels.timing.residuals import trial_chi2, trial_designs, trial_residuals
from fastapt_kernels.timing.threaded import in_threads

from .coordinates import Coordinates
from .fits import MOST_STEPS, EngineFit, fit_each

_ORBIT_COST = 4  # the phase of one TOA with an orbit, over that with none. Measured for ELL1; DD costs more


class Trials(NamedTuple):
    """Some TOAs with their noise, and the parameters that vary. A constant phase is always free besides.

    In each method `offsets` is [models, parameters]. `counts` is [rows, TOAs] pulse numbers less the reference model's
    whole turns, with one row for each model or one for all. With no row, each TOA goes to its nearest pulse once the
    first TOA is put on one.
    """

    timing: Timing
    whitening: Whitening
    coordinates: Coordinates

    @property
    def toas(self) -> int:
        """How many TOAs there are."""
        return self.whitening.roots.size

    @property
    def _cost(self) -> int:
        """Of one model, in phases of one TOA."""
        columns = self.coordinates.origin.size - at.LINEAR + self.whitening.shares.size
        return self.toas * ((1 if self.timing.orbit is None else _ORBIT_COST) + columns // 8)

    def phases(self, offsets: Floats) -> Floats:
        """Return [models, TOAs] the phases in turns, less the reference model's whole turns."""
        phases = np.empty((len(offsets), self.toas))

        def work(some: slice) -> None:
            phases[some] = trial_phases(self.timing, self.coordinates.models(offsets[some]))

        in_threads(work, len(offsets), self._cost)
        return phases

    def residuals(self, offsets: Floats, counts: Floats) -> Floats:
        """Return [models, TOAs] the phases less the counts, in turns. No mean is subtracted."""
        turns = np.empty((len(offsets), self.toas))

        def work(some: slice) -> None:
            own = counts[some] if len(counts) > 1 else counts
            trial_residuals(self.timing, self.coordinates.models(offsets[some]), own, turns[some])

        in_threads(work, len(offsets), self._cost)
        return turns

    def chi2(self, offsets: Floats, counts: Floats) -> Floats:
        """Return [models] the chi-square of the residuals, under the white and correlated noise."""
        chi2 = np.empty(len(offsets))

        def work(some: slice) -> None:
            own = counts[some] if len(counts) > 1 else counts
            trial_chi2(self.timing, self.whitening, self.coordinates.models(offsets[some]), own, chi2[some])

        in_threads(work, len(offsets), self._cost)
        return chi2

    def designs(self, offsets: Floats) -> Floats:
        """Return [models, parameters, TOAs] the derivatives of the phase, in turns per unit of each parameter."""
        coordinates, columns = self.coordinates, np.empty((*offsets.shape, self.toas))

        def work(some: slice) -> None:
            shared = self.timing, coordinates.wanted, coordinates.entries, coordinates.scales
            trial_designs(*shared, coordinates.models(offsets[some]), coordinates.mixing(offsets[some]), columns[some])

        in_threads(work, len(offsets), self._cost * offsets.shape[1])
        return columns

    def fit(self, offsets: Floats, counts: Floats, most_steps: int = MOST_STEPS) -> tuple[EngineFit, int]:
        """Fit each row of `counts` from its own row of `offsets`. Also returns how many fits have not converged."""
        return fit_each(self.timing, self.whitening, self.coordinates, counts, offsets, most_steps)


def draw(mean: Floats, covariance: Floats, count: int, seed: int | None) -> Floats:
    """Return [count, parameters] draws from a Gaussian: the predictive models of Phillips & Ransom (2022), equation 1.

    `mean` is [parameters], and `covariance` is [parameters, parameters].
    """
    # The parameters' units differ by tens of decades, so it is their correlations that are factorised.
    sigmas = np.sqrt(covariance.diagonal())
    units = np.where(sigmas > 0, sigmas, 1.0)
    variances, axes = np.linalg.eigh(covariance / units / units[:, None])
    root = sigmas[:, None] * axes * np.sqrt(np.maximum(variances, 0.0))
    return np.asarray(mean + np.random.default_rng(seed).standard_normal((count, mean.size)) @ root.T)
