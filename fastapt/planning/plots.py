"""The plot of each kind of plan."""

from fastapt_kernels.jit import Floats

from ..core.errors import printable
from ..report.canvas import BLUE, GREEN, GREY, ORANGE, RED, label, new_figure, png
from .spacing import Schedule


def chance_plot(name: str, mjds: Floats, chances: Floats, best: list[int]) -> bytes:
    figure, (axes,) = new_figure(f"{name}: when to observe", row_height=3.4)
    axes.plot(mjds, 100 * chances, ".", color=BLUE, ms=3, label="the source is up")
    axes.plot(mjds[best], 100 * chances[best], "o", color=ORANGE, label="best times")
    axes.set_ylim(-3, 103)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)
    label(axes, "One more observation", "MJD", "Chance of settling the count (%)")
    return png(figure)


def schedule_plot(name: str, schedules: list[Schedule]) -> bytes:
    figure, (axes,) = new_figure(f"{name}: how to space new observations", row_height=3.4)
    for schedule, colour in zip(schedules, (BLUE, ORANGE, GREEN, GREY), strict=False):
        spacing = f"{schedule.first_gap:g} d apart" + f", growing x {schedule.growth:g}" * (schedule.growth > 1)
        counts = range(1, len(schedule.chances) + 1)
        axes.plot(counts, [100 * chance for chance in schedule.chances], "o-", color=colour, ms=4, label=spacing)
    axes.set_ylim(-3, 103)
    axes.legend(frameon=False)
    label(axes, "The best schedules", "New observations", "Chance of a solution (%)")
    return png(figure)


def campaign_plot(name: str, curves: dict[str, list[tuple[float, float]]]) -> bytes:
    """Each curve has the hours and the chance of ever more observations of one length."""
    figure, (axes,) = new_figure(f"{name}: how much more to observe", row_height=3.4)
    for (length, points), colour in zip(curves.items(), (BLUE, ORANGE, GREEN, RED, GREY), strict=False):
        axes.plot(
            [hours for hours, _ in points],
            [100 * chance for _, chance in points],
            "o-",
            color=colour,
            ms=4,
            label=length,
        )
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_ylim(-3, 103)
    axes.legend(frameon=False, title="Each observation")
    label(axes, "Ever more observations of each length", "Telescope time (hours)", "Chance of a solution (%)")
    return png(figure)


def horizon_plot(name: str, mjds: Floats, formal: Floats, cautious: Floats, safe: float) -> bytes:
    figure, (axes,) = new_figure(f"{name}: how long the count stays safe", row_height=3.4)
    axes.plot(mjds, cautious, color=BLUE, label="allowing for timing noise not yet seen")
    axes.plot(mjds, formal, color=GREY, label="from the fit alone")
    axes.axhline(safe, color=RED, lw=1, ls="--", label="1 in 1000 of slipping a turn")
    axes.set_yscale("log")
    axes.legend(frameon=False)
    label(axes, "With no new observations", "MJD", "Error of the predicted phase (turns)")
    return png(figure)


def programme_plot(due: dict[str, float | None]) -> bytes:
    soonest = [(printable(name)[:12], mjd) for name, mjd in due.items() if mjd][:25]
    figure, (axes,) = new_figure("When each pulsar is due", row_height=1 + 0.2 * len(soonest))
    axes.plot([mjd for _, mjd in soonest], range(len(soonest)), "o", color=BLUE)
    axes.set_yticks(range(len(soonest)), [name for name, _ in soonest], size=8, parse_math=False)
    axes.invert_yaxis()
    label(axes, f"The {len(soonest)} soonest", "MJD", "")
    return png(figure)


def elevation_plot(name: str, mjds: Floats, elevations: Floats) -> bytes:
    figure, (axes,) = new_figure(f"{name}: when it is up")
    axes.plot(mjds, elevations, ".", color=BLUE)
    label(axes, "The next three days", "MJD", "Elevation (degrees)")
    return png(figure)
