"""Measured periods and the best orbit, against time and against orbital phase."""

import numpy as np

from ..model.orbits import RoughOrbit
from ..support.record import OrbitFindingRecord
from .canvas import BLUE, GREY, RED, label, new_figure, png

_MOST_ORBITS = 60  # beyond which the curve against time would be a solid band


def orbit_plot(record: OrbitFindingRecord) -> bytes:
    """The PNG of the measured periods against time and, if there is an orbit, folded on it and as residuals from it."""
    mjds, periods, errors, misses, bad = (
        np.array(record["periods"][key]) for key in ("mjd", "period", "error", "residual", "bad")
    )
    orbit = RoughOrbit.from_state(record["orbits"][0]["state"]) if record["orbits"] else None
    figure, axes = new_figure(f"{record['name']}: {record['status']}", 3 if orbit else 1)
    middle = float(np.median(periods))
    panels = [(mjds, periods - middle, "Against time", "MJD", f"P \u2212 {1e3 * middle:.6f} ms (\u00b5s)")]
    if orbit:
        times = np.linspace(mjds[0], mjds[-1], 3000)
        if np.ptp(mjds) < _MOST_ORBITS * orbit.days:
            axes[0].plot(times, 1e6 * (orbit.spin_periods(times) - middle), color=GREY, lw=0.8)
        node, turns = orbit.epoch - orbit.values[1] * orbit.days, np.linspace(0, 1, 400)
        axes[1].plot(turns, 1e6 * (orbit.spin_periods(node + turns * orbit.days) - middle), color=GREY, lw=0.8)
        phases, across = (mjds - node) / orbit.days % 1, "Orbits since the ascending node"
        panels += [(phases, periods - middle, f"Folded at PB = {orbit.days:.7g} d", across, panels[0][4])]
        panels += [(phases, np.where(bad, np.nan, misses), "Residuals", across, "Residual (\u00b5s)")]
    for each, (x, y, *words) in zip(axes, panels, strict=True):
        each.errorbar(x[~bad], 1e6 * y[~bad], 1e6 * errors[~bad], fmt="o", ms=3, color=BLUE)
        each.plot(x[bad], 1e6 * y[bad], "x", color=RED, label="bad period")
        label(each, *words)
    if bad.any():
        axes[0].legend(fontsize=8)
    return png(figure)
