"""A population on the P-Pdot diagram, and the share solved against what an observer can choose."""

from typing import Any

import numpy as np

from ..report.canvas import BLUE, GREY, ORANGE, RED, label, new_figure, png
from ..support.status import AMBIGUOUS, SOLVED, UNSOLVED
from .tally import BIN_EDGES, MOST_POINTS, WRONG, Tally

_STYLES = {SOLVED: (BLUE, ".", 2), AMBIGUOUS: (ORANGE, "^", 3), UNSOLVED: (GREY, "s", 3), WRONG: (RED, "x", 8)}
_AXES = {
    "f0": ("By spin", "F0 (Hz)"),
    "position_error_arcmin": ("By position error", "Error of the rough position (arcmin)"),
    "toa_error_turns": ("By precision", "TOA error (turns)"),
    "observations": ("By cadence: how many", "Observations"),
    "mean_gap_days": ("By cadence: how far apart", "Mean gap between observations (days)"),
}


def _share(axes: Any, edges: np.ndarray, counts: np.ndarray) -> None:
    """Plot the share solved in each bin, with Wilson's 1-sigma interval, which stays honest near 0 and 1."""
    filled = counts[0] > 0
    centres, total, share = (
        np.sqrt(edges[1:] * edges[:-1])[filled],
        counts[0, filled],
        counts[1, filled] / counts[0, filled],
    )
    middle, half = (total * share + 0.5) / (total + 1), np.sqrt(total * share * (1 - share) + 0.25) / (total + 1)
    axes.vlines(centres, 100 * (middle - half), 100 * (middle + half), color=BLUE, lw=1)
    axes.plot(centres, 100 * share, "o", color=BLUE, ms=4)
    axes.set(xscale="log" if filled.any() and centres[-1] > 10 * centres[0] else "linear", ylim=(-3, 103))


def population_plot(tally: Tally) -> bytes:
    """Return a PNG of a population's outcomes on the P-Pdot diagram, and of the share that was rightly solved.

    The share is shown against the spin, the position's error, the TOAs' error, and the observations' number and gaps.
    """
    total, solved = tally.outcomes.total(), tally.outcomes[SOLVED]
    title = f"{total:,} simulated pulsars: {100 * solved / total:.1f}% solved, {tally.outcomes[WRONG]} wrongly solved"
    figure, (diagram, *others) = new_figure(title, 3, 2, row_height=2.6)
    for outcome, (colour, marker, size) in _STYLES.items():
        if points := tally.points.get(outcome):
            spin, rate = np.array(points).T
            name = f"{outcome} ({tally.outcomes[outcome]:,})"
            diagram.plot(1 / spin, np.maximum(np.abs(rate) / spin**2, 1e-24), marker, color=colour, ms=size, label=name)
    diagram.set(xscale="log", yscale="log")
    if tally.points:
        diagram.legend(frameon=False, fontsize=9, loc="upper left", markerscale=2)
    label(
        diagram,
        "By outcome" + f", the first {MOST_POINTS:,}" * (total > MOST_POINTS),
        "Period (s)",
        "|Period derivative|",
    )
    for axes, (name, (heading, x)) in zip(others, _AXES.items(), strict=True):
        _share(axes, BIN_EDGES[name], tally.shares[name])
        label(axes, heading, x, "Solved (%)")
    return png(figure)
