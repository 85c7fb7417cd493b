"""Where a telescope is at any time, interpolated from a table that PINT makes once."""

from dataclasses import dataclass

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing.table import interpolated_geometry

from .constants import DAY
from .geometry import Geometry


@dataclass(frozen=True)
class SiteTrack:
    """Equatorial vectors in light seconds, at every `step` days from `start`."""

    start: float
    step: float
    rows: Floats  # one a time: the position, the velocity, the Sun's position, and the unit vector to the zenith

    def geometry(self, mjds: Floats) -> Geometry:
        rows = interpolated_geometry(self.rows, (mjds - self.start) / self.step, self.step * DAY)
        return Geometry(rows[:3], rows[3:6], rows[6:])

    def zenith(self, mjds: Floats) -> Floats:
        """Zero for a site that is not on the ground."""
        index, t = np.divmod((mjds - self.start) / self.step, 1)
        before, after = self.rows[index.astype(np.int64)].T, self.rows[index.astype(np.int64) + 1].T
        up = before[9:] + (after[9:] - before[9:]) * t
        across = np.hypot(before[9], before[10]) / np.maximum(np.hypot(up[0], up[1]), 1e-9)
        return up * [across, across, np.ones(t.size)]
