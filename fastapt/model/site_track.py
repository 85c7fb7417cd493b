"""Where a telescope is at any time, interpolated from a table that PINT makes once."""

from dataclasses import dataclass

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing.table import interpolated_geometry

from ..support.constants import DAY
from .geometry import Geometry


@dataclass(frozen=True)
class SiteTrack:
    """A table of a telescope's place in the solar system, at every `step` days from the MJD `start`.

    Each row has four equatorial vectors: the telescope's position and velocity, the Sun's position, and the unit vector
    to the zenith. Positions are from the barycentre in light seconds, and the velocity is in units of c.
    """

    start: float
    step: float
    rows: Floats  # [times, 12]

    def geometry(self, mjds: Floats) -> Geometry:
        """Interpolate the equatorial Geometry at these [times] MJDs, which should lie within the table."""
        rows = interpolated_geometry(self.rows, (mjds - self.start) / self.step, self.step * DAY)
        return Geometry(rows[:3], rows[3:6], rows[6:])

    def zenith(self, mjds: Floats) -> Floats:
        """Interpolate the equatorial unit vector to the zenith at these MJDs, as [3, times].

        It is zero for a site that is not on the ground.
        """
        index, t = np.divmod((mjds - self.start) / self.step, 1)
        before, after = self.rows[index.astype(np.int64)].T, self.rows[index.astype(np.int64) + 1].T
        up = before[9:] + (after[9:] - before[9:]) * t
        across = np.hypot(before[9], before[10]) / np.maximum(np.hypot(up[0], up[1]), 1e-9)
        return up * [across, across, np.ones(t.size)]
