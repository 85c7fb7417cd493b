"""Measured spin periods as velocities along the line of sight."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.periodogram.orbit_fit import Rows
from fastapt_kernels.periodogram.orbit_scan import Velocities

from ..support.constants import DAY

_SESSION = 0.25  # days either side of a period, within which others are of the same observing run
_MISMATCH = 0.15  # the share of the signal by which the nearest curve of a scan may miss it
_CLIPPED = 1.5  # half-ranges from the middle, beyond which a period may be bad and counts for less in a scan


@dataclass(frozen=True)
class Periods:
    """A pulsar's measured spin periods at the barycentre, in order of time, from which an orbit is sought."""

    mjds: Floats  # [periods]
    periods: Floats  # [periods] seconds
    errors: Floats  # [periods] seconds
    derivatives: Floats  # [periods] s/s
    derivative_errors: Floats  # [periods] s/s, infinite where there is none
    lengths: Floats  # [periods] seconds that each observation lasted, or 0 where that is not known

    @cached_property
    def period(self) -> float:
        """The median period in seconds, from which velocities are measured."""
        return float(np.median(self.periods))

    @cached_property
    def epoch(self) -> float:
        """The mean MJD, to three decimals, from which times are counted."""
        return float(np.round(self.mjds.mean(), 3))

    @property
    def span(self) -> float:
        """The days from the first period to the last."""
        return float(self.mjds[-1] - self.mjds[0])

    @cached_property
    def rows(self) -> Rows:
        """The measurements as the orbit's fit takes them: the velocities, and then any accelerations.

        A period P gives the velocity (P - `period`) / `period`, in units of c. A measured derivative gives the
        acceleration Pdot / `period`, in c a day. Times are in days from `epoch`, and lengths are in days.
        """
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
        """The [2] widths within which a wrong velocity (in c) and a wrong acceleration (in c a day) may lie."""
        rows = self.rows
        parts = (slice(rows.velocities), slice(rows.velocities, None))
        return np.array(
            [
                3 * np.ptp(rows.values[each]) + 30 * np.median(rows.errors[each]) if rows.values[each].size else 1.0
                for each in parts
            ]
        )

    def for_scanning(self) -> tuple[Velocities, float]:
        """Return the velocities as a scan of orbital periods takes them, and their unit as a fraction of c.

        Outlying velocities may be bad, so they are clipped and given less weight. The velocities then have their
        weighted mean taken off, and are divided by the unit, which is their standard deviation unless that is tiny.
        """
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
