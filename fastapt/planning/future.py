"""A problem carried on to times that have not been observed yet."""

from dataclasses import dataclass

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at
from fastapt_kernels.timing.layout import Timing

from ..model.geometry import OBLIQUITY, Epochs, Geometry, build_timing, direction, to_ecliptic
from ..model.problem import Problem
from ..model.site_track import SiteTrack
from ..support.constants import DAY
from ..support.record import Json
from ..support.words import utc

_MOST_TIMES = 1500  # that are considered. It bounds the cost
_HOUR = 1 / 24


@dataclass(frozen=True)
class Future:
    """A problem and its site's motion, from which the timing model is carried on to times not yet observed.

    New observations are taken to be like the last one: its site, frequency and JUMPs.
    """

    problem: Problem
    track: SiteTrack
    lowest: float = 0.0  # degrees of elevation, from which the source counts as up

    @property
    def _rotation(self) -> Floats:
        return to_ecliptic(OBLIQUITY * self.problem.parameters.ecliptic)

    @property
    def typical_error(self) -> float:
        """The median error of an observation's weighted mean phase, in turns."""
        return float(np.median(np.bincount(self.problem.observation, self.problem.errors**-2.0)) ** -0.5)

    def elevations(self, mjds: Floats) -> Floats:
        """Return [times] the source's elevation in degrees at these MJDs, or 90 for a site not on the ground."""
        zenith = self._rotation @ self.track.zenith(mjds)
        sines = direction(self.problem.timing.reference) @ zenith
        return np.where(zenith.any(axis=0), np.degrees(np.arcsin(np.clip(sines, -1, 1))), 90.0)

    def times_up(self, first: float, last: float) -> Floats:
        """Return up to 1,500 MJDs in order, spread over the window and over the hours at which the source is up."""
        grid = np.arange(first, last, min(_HOUR / 4, (last - first) / 20))
        grid = grid[self.elevations(grid) >= self.lowest]
        return (
            grid
            if grid.size <= _MOST_TIMES
            else np.sort(np.random.default_rng(0).choice(grid, _MOST_TIMES, replace=False))
        )

    def visit(self, mjd: float) -> Json:
        """Return a table's row for an observation at this MJD: its time, and the source's elevation in degrees.

        The row also says when the source rises before it and sets after it, in UTC, or None if it stays up for a day.
        """
        minutes = np.arange(0, 24 * 60, 2) * _HOUR / 60
        row: Json = {"mjd": round(mjd, 3), "utc": utc(mjd), "elevation_deg": round(self.elevations(np.array([mjd]))[0])}
        for name, times in (("rises_utc", mjd - minutes), ("sets_utc", mjd + minutes)):
            down = times[self.elevations(times) < self.lowest]
            row[name] = utc(down[0])[11:] if down.size else None
        return row

    def timing(self, mjds: Floats) -> Timing:
        """Return the problem's `Timing` with a column for each of these MJDs, after those of its TOAs.

        Nothing was measured at the new times, so only differences between the phases of models mean anything there.
        """
        table, reference, orbit, *_ = self.problem.timing
        last, equatorial = table[:, -1], self.track.geometry(mjds)
        geometry = Geometry(
            *(self._rotation @ vector for vector in (equatorial.position, equatorial.velocity, equatorial.sun))
        )
        toward = direction(reference)
        times = (
            last[at.TIME]
            + (mjds - self.problem.mjds[-1]) * DAY
            + toward @ geometry.position
            + toward @ last[at.LEVER : at.LEVER + 3]
        )
        epochs = Epochs(
            last[at.TIME] - last[at.MOTION_TIME], last[at.TIME] + last[at.ORBIT_DELAY] - last[at.ORBIT_TIME]
        )
        frequencies = np.full(mjds.size, self.problem.frequencies[-1])
        later = build_timing(geometry, reference, orbit, epochs, times, frequencies, last[at.COLUMNS + 1 :, None])
        for glitch in self.problem.glitches:  # these columns go on growing
            rows = {name: at.COLUMNS - at.LINEAR + index for name, index in glitch.entries.items()}
            since = times + (self.problem.pepoch - glitch.mjd) * DAY
            for name in rows.keys() & {"GLF0", "GLF1"}:
                later.table[rows[name]] = since if name == "GLF0" else since**2 / 2
        return self.problem.timing._replace(table=np.hstack((table, later.table)))
