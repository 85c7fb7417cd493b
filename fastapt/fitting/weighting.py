"""The covariance of the TOAs, in the form that PINT gives its noise parameters."""

from dataclasses import dataclass

import numpy as np

from fastapt_kernels.jit import Flags, Floats, Integers
from fastapt_kernels.timing import layout as at
from fastapt_kernels.timing.table import DISPERSION_CONSTANT

from ..model.problem import Problem
from ..support.constants import DAY, YEAR


@dataclass(frozen=True)
class Noise:
    """The noise that a fit allows beyond what the par and the tim state, as PINT's noise parameters give it.

    A TOA's stated error sigma becomes efac sqrt(sigma^2 + equad^2). The defaults add no noise.
    """

    efac: float = 1.0
    equad: float = 0.0  # seconds
    ecorr: float = 0.0  # seconds
    red_amplitude: float = 0.0  # 10 ** TNREDAMP
    red_index: float = 0.0  # TNREDGAM
    red_modes: int = 0  # TNREDC
    dm_amplitude: float = 0.0  # 10 ** TNDMAMP
    dm_index: float = 0.0  # TNDMGAM
    dm_modes: int = 0  # TNDMC

    @property
    def is_correlated(self) -> bool:
        """Whether there is any term but EFAC. An EQUAD counts, although it is white."""
        return bool(self.equad or self.ecorr or self.red_amplitude or self.dm_amplitude)


def simultaneous(mjds: Floats, kept: Flags) -> tuple[Integers, Flags]:
    """Number the kept TOAs' ECORR epochs (within a second), and mark those with company, as ECORR needs."""
    epoch = np.full(mjds.size, np.count_nonzero(kept))
    epoch[kept] = np.cumsum(np.diff(mjds[kept], prepend=-np.inf) * DAY >= 1) - 1
    return epoch, kept & (np.bincount(epoch)[epoch] > 1)


def fourier_basis(mjds: Floats, span: float, modes: int) -> Floats:
    angles = 2 * np.pi * np.arange(1, modes + 1)[:, None] * (mjds - mjds[0]) / span
    return np.concatenate((np.sin(angles), np.cos(angles)))


def red_spectrum(amplitude: float, index: float, span: float, modes: int) -> Floats:
    """Seconds of rms in each row of `fourier_basis`, for a power law (Lentati et al. 2014)."""
    cycles_a_year = np.arange(1, modes + 1) * YEAR / (span * DAY)
    return np.tile(amplitude * np.sqrt(cycles_a_year**-index * YEAR**3 / (12 * np.pi**2 * span * DAY)), 2)


def dm_basis(problem: Problem, kept: Flags, amplitude: float, index: float, modes: int) -> Floats:
    """Turns that each unit Gaussian of PINT's PLDMNoise adds. Its amplitude is that of the delay at 1400 MHz."""
    span, delays = (
        float(np.ptp(problem.mjds[kept])),
        problem.timing.table[at.DISPERSION] * 1400**2 / DISPERSION_CONSTANT,
    )
    sizes = problem.spin * red_spectrum(amplitude, index, span, modes)
    return np.asarray(sizes[:, None] * fourier_basis(problem.mjds, span, modes) * delays)


class Weighting:
    """The covariance of a problem's TOAs under a noise model, in the form that whitens them for least squares.

    The covariance is diag(errors^2) + basis' basis, plus ecorr^2 between all TOAs of one epoch. It includes the par's
    own correlated noise. TOAs that are left out get no weight.

    Attributes:
        kept: [TOAs] which are used.
        errors: [TOAs] turns, with EFAC and EQUAD.
        roots: [TOAs] the roots of the weights, which are 1 / errors where a TOA is kept and 0 elsewhere.
        basis: [Gaussians, TOAs] turns that each independent unit Gaussian of red or DM noise adds.
        epoch: [TOAs] the number of each TOA's ECORR epoch, or None if no epochs are needed.
        ecorr: [TOAs] turns.
        is_white: whether there is no basis and there are no epochs.
    """

    def __init__(self, problem: Problem, noise: Noise, kept: Flags) -> None:
        self.kept, self.noise = kept, noise
        self.errors = noise.efac * np.hypot(problem.errors, noise.equad * problem.spin)
        self.roots = kept / self.errors
        self.basis, self.epoch, self.ecorr = np.empty((0, kept.size)), None, np.zeros(kept.size)
        if problem.noise is not None:
            self.basis, self.epoch, self.ecorr = problem.noise.basis, problem.noise.epoch, problem.noise.ecorr
        if noise.ecorr:
            self.epoch, shared = simultaneous(problem.mjds, kept)
            self.ecorr = shared * noise.ecorr * problem.spin
        if noise.red_amplitude:
            span = float(np.ptp(problem.mjds[kept]))
            sizes = problem.spin * red_spectrum(noise.red_amplitude, noise.red_index, span, noise.red_modes)
            self.basis = np.concatenate(
                (self.basis, sizes[:, None] * fourier_basis(problem.mjds, span, noise.red_modes))
            )
        if noise.dm_amplitude:
            self.basis = np.concatenate(
                (self.basis, dm_basis(problem, kept, noise.dm_amplitude, noise.dm_index, noise.dm_modes))
            )
        self.is_white = not len(self.basis) and self.epoch is None

    def _epoch_means(self, row: Floats) -> tuple[Floats, Floats]:
        """Each TOA's epoch's weighted mean, and the ratio of ECORR's variance to that mean's."""
        assert self.epoch is not None
        weights = self.roots**2
        totals = np.maximum(np.bincount(self.epoch, weights), 1e-300)[self.epoch]
        return np.bincount(self.epoch, weights * row)[self.epoch] / totals, self.ecorr**2 * totals

    def jitter(self, residuals: Floats) -> Floats:
        """The part of the residuals that ECORR explains. Both are [TOAs], in turns.

        It is each epoch's weighted mean times q / (1 + q), where q is ECORR's variance over that mean's.
        """
        if self.epoch is None:
            return np.zeros(residuals.size)
        means, ratios = self._epoch_means(residuals)
        return means * ratios / (1 + ratios)

    def whiten(self, rows: Floats) -> Floats:
        """Scale and decorrelate rows of values, so that ordinary least squares on them is generalised least squares.

        The amplitudes of the noise basis become further unknowns, each with a further column for its unit prior.

        Args:
            rows: [rows, TOAs] residuals in turns, or their derivatives.

        Returns:
            [Gaussians + rows, TOAs + Gaussians] the whitened noise basis, and then the whitened `rows`.
        """
        if self.is_white:
            return rows * self.roots
        gaussians, count = self.basis.shape
        vectors = np.zeros((gaussians + len(rows), count + gaussians))
        vectors[:gaussians, count:] = np.eye(gaussians)
        for vector, row in zip(vectors, (*self.basis, *rows), strict=True):
            if self.epoch is not None:
                means, ratios = self._epoch_means(row)
                row = row - means * (1 - 1 / np.sqrt(1 + ratios))
            vector[:count] = row * self.roots
        return vectors
