"""Measured spin periods as velocities along the line of sight."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.periodogram.orbit_fit import Rows
from fastapt_kernels.periodogram.orbit_scan import Velocities

from .constants import DAY

_SESSION = 0.25  # days either side of a period, within which others are of the same observing run
_MISMATCH = 0.15  # the share of the signal by which the nearest curve of a scan may miss it
_CLIPPED = 1.5  # half-ranges from the middle, beyond which a period may be bad and counts for less in a scan


@dataclass(frozen=True)
class Periods:
    """Barycentric, in order of time, in seconds."""

    mjds: Floats
    periods: Floats
    errors: Floats
    derivatives: Floats
    derivative_errors: Floats  # infinite where there is none
    lengths: Floats  # of the observations, or 0 where that is not known

    @cached_property
    def period(self) -> float:
        return float(np.median(self.periods))

    @cached_property
    def epoch(self) -> float:
        return float(np.round(self.mjds.mean(), 3))

    @property
    def span(self) -> float:
        return float(self.mjds[-1] - self.mjds[0])

    @cached_property
    def rows(self) -> Rows:
        days, measured = self.mjds - self.epoch, np.flatnonzero(np.isfinite(self.derivative_errors))
        shares = 1 / (np.searchsorted(days, days + _SESSION) - np.searchsorted(days, days - _SESSION))
        return Rows(
            np.concatenate((days, days[measured])),
            np.concatenate((self.periods - self.period, self.derivatives[measured] * DAY)) / self.period,
            np.concatenate((self.errors, self.derivative_errors[measured] * DAY)) / self.period,
            np.concatenate((np.arange(days.size), measured)).astype(float),
            np.concatenate((self.lengths, self.lengths[measured])) / DAY,
            days.size,
            np.concatenate((shares, shares[measured])),
        )

    @cached_property
    def ranges(self) -> Floats:
        """Within which a wrong velocity, and a wrong acceleration, may lie."""
        rows = self.rows
        parts = (slice(rows.velocities), slice(rows.velocities, None))
        return np.array(
            [
                3 * np.ptp(rows.values[each]) + 30 * np.median(rows.errors[each]) if rows.values[each].size else 1.0
                for each in parts
            ]
        )

    def for_scanning(self) -> tuple[Velocities, float]:
        """Also returns the unit of their velocities."""
        days, values, errors = (each[: self.mjds.size] for each in self.rows[:3])
        low, high = np.quantile(values, (0.12, 0.88))
        clipped = np.clip(values, *((low + high) / 2 + _CLIPPED * (high - low) / 2 * np.array([-1, 1])))
        values, excess = clipped, values - clipped
        unit = max(float(values.std()), 1e-3 * float(np.median(errors)))
        weights = 1 / (errors**2 + (_MISMATCH * unit) ** 2 + 0.05 * excess**2)
        scale = 1 / weights.mean()
        variances = (self.derivative_errors * DAY / self.period) ** 2 / scale
        accelerations = np.where(np.isfinite(variances), self.derivatives, 0.0) * DAY / self.period / unit
        return Velocities(
            days, (values - np.average(values, weights=weights)) / unit, weights * scale, accelerations, variances
        ), unit
