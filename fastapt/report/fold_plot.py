"""Bursts folded on their best period."""

import numpy as np

from ..support.record import PeriodFindingRecord
from .canvas import BLUE, RED, label, new_figure, png


def fold_plot(record: PeriodFindingRecord) -> bytes:
    """The PNG of the bursts' phases at the best period, against time and as a histogram."""
    mjds, phases, pulse = (np.array(record["bursts"][key]) for key in ("mjd", "phase", "pulse"))
    figure, (series, profile) = new_figure(f"{record['name']}: folded at {record['periods'][0]['period']:.7g} s", 2)
    series.plot(mjds[pulse], phases[pulse], "o", ms=4, color=BLUE)
    series.plot(mjds[~pulse], phases[~pulse], "x", color=RED)
    series.set_ylim(-0.5, 0.5)
    label(
        series,
        "Each observation is centred on its own bursts. Crosses were taken for interference",
        "MJD",
        "Phase (turns)",
    )
    profile.hist(phases, np.linspace(-0.5, 0.5, 101), color=BLUE)
    label(profile, "All bursts", "Phase (turns)", "Number of bursts")
    return png(figure)
