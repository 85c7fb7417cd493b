"""Residuals before and after, and against orbital phase for a binary."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..core.record import Record
from ..core.status import SOLVED, UNSOLVED
from .canvas import BLUE, GREEN, GREY, ORANGE, RED, label, new_figure, png
from .wording import glitch_cells, is_in_part, odds_text


def _with_errors(
    axes: Any, x: np.ndarray, y: np.ndarray, errors: np.ndarray, colour: str, name: str | None = None
) -> None:
    """Error bars as one broken line, which draws far faster than many."""
    bars = np.stack((y - errors, y + errors, np.full(y.size, np.nan)), axis=1)
    axes.plot(np.repeat(x, 3), bars.ravel(), color=colour, lw=0.6, alpha=0.6)
    axes.plot(x, y, ".", color=colour, ms=4, label=name)


def _after(axes: Any, x: np.ndarray, y: np.ndarray, errors: np.ndarray, kept: np.ndarray, new: np.ndarray) -> None:
    _with_errors(axes, x[kept & ~new], y[kept & ~new], errors[kept & ~new], BLUE)
    if (added := kept & new).any():
        _with_errors(axes, x[added], y[added], errors[added], ORANGE, "added by this update")
    axes.axhline(0, color=GREY, lw=0.5, zorder=0)
    if not kept.all():
        low, high = np.array(axes.get_ylim()) * 1.15
        shown = np.clip(y[~kept], low, high)
        axes.plot(x[~kept], shown, "x", color=RED, ms=6, label="left out (at the edge if beyond it)")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(
            loc="lower right",
            bbox_to_anchor=(1, 0.97),
            frameon=False,
            fontsize=9,
            borderaxespad=0,
            ncols=2,
            columnspacing=0.6,
            handletextpad=0,
        )


def _mark_glitches(before: Any, after: Any, record: Record) -> None:
    """Each bracket in both panels. The largest few are named in the upper one, where they hide less."""
    glitches = sorted(record.get("glitches", ()), key=lambda each: -abs(each["delta_f0"]))
    low, high = before.get_xlim()
    for rank, glitch in enumerate(glitches):
        for axes in (before, after):
            axes.axvspan(glitch["after"], glitch["before"], color=GREEN, alpha=0.2, lw=0)
            axes.axvline(glitch["mjd"], color=GREEN, lw=0.8, ls="--" if glitch["counted_across"] else "-")
        if rank < 3:
            side = "right" if glitch["mjd"] > (low + high) / 2 else "left"
            before.text(
                glitch["mjd"], 0.53 - 0.13 * rank, f" glitch: dF/F {glitch_cells(glitch)['dF/F']} ", ha=side, va="top",
                size=8, color=GREEN, bbox={"fc": "white", "ec": "none", "alpha": 0.8, "pad": 0},
            )  # fmt: skip


def residual_figure(record: Record) -> Figure:
    series = {name: np.array(values, float) for name, values in record["residuals"].items()}
    mjds, kept, binary = series["mjd"], series["kept"] > 0, "orbital_phase" in series
    new = series.get("new", np.zeros(mjds.size)) > 0
    odds = "only part connects" if is_in_part(record) else f"odds {odds_text(record['log10_odds'])}"
    title = f"{record['name']}: {record['status']}" + f", {odds}" * (record["status"] != UNSOLVED)
    figure, axes = new_figure(title, 2 + binary)
    axes[0].plot(mjds, series["before"], ".", color=GREY, ms=4)
    axes[0].set_ylim(-0.55, 0.55)
    label(axes[0], "Before: the input par", "MJD", "Residual (turns)")
    period, rms = 1e6 / record["fit"]["spin_hz"], record["fit"]["rms_us"] or 0
    scale, unit = (period, "\u00b5s") if rms < 1000 else (period / 1000, "ms") if rms < 1e6 else (period / 1e6, "s")
    after, errors = series["after"] * scale, series["error"] * scale
    _after(axes[1], mjds, after, errors, kept, new)
    _mark_glitches(axes[0], axes[1], record)
    axes[1].set_xlim(axes[0].get_xlim())
    what = "the solution" if record["status"] == SOLVED else "the best candidate, not a solution"
    label(axes[1], f"After: {what}, rms {rms * scale / period:.3g} {unit}", "MJD", f"Residual ({unit})")
    if binary:
        _after(axes[2], series["orbital_phase"], after, errors, kept, new)
        label(axes[2], "After, around the orbit", "Orbital phase from the ascending node", f"Residual ({unit})")
    return figure


def residual_plot(record: Record) -> bytes:
    return png(residual_figure(record))
