"""Plots of the paper's method at work."""

import numpy as np

from fastapt_kernels.timing.phase import trial_phases

from ..apt.records import Cubic, Step
from ..model.problem import Problem
from ..support.options.apt import AptOptions
from .canvas import BLUE, GREEN, GREY, ORANGE, RED, label, new_figure, png

_OUTCOMES = {  # by whether the cubic follows its TOAs
    "bad point": {True: "the next group is a bad point, and is left out", False: "the next group is kept"},
    "extrapolation": {True: "extrapolation accepted", False: "extrapolation rejected"},
}


def step_plot(problem: Problem, step: Step, names: list[str], options: AptOptions) -> bytes:
    """The PNG of one APT iteration: the fitted TOAs, the group that was looked at, and the fan of predictive models.

    `names` are those of the fitted parameters, for the title.
    """
    title = f"Attempt {step.attempt}, iteration {step.iteration}: fitting {', '.join(names)}"
    figure, (axes,) = new_figure(title, row_height=3.6)
    state, days = step.state, problem.mjds
    phases, *fan = trial_phases(problem.timing, np.vstack((state.model, step.fan)))
    residuals = phases - np.where(state.included, state.counts, np.rint(phases))
    group = problem.observation == step.group
    first, last = days[state.included | group][[0, -1]]
    span = max(last - first, 0.01)
    low, high = first - options.ledge_multiplier * span, last + options.redge_multiplier * span
    shown = (days >= low) & (days <= high)
    for index, model in enumerate(fan):
        axes.plot(
            days[shown],
            (phases - model)[shown],
            color=GREEN,
            lw=0.5,
            alpha=0.4,
            label=None if index else "predictive models",
        )
    for chosen, colour, name in (
        (~state.included & ~state.dropped, GREY, "waiting"),
        (state.included & ~group, BLUE, "fitted"),
        (group, ORANGE, "next group"),
        (state.dropped, RED, "left out"),
    ):
        if (chosen & shown).any():
            axes.errorbar(
                days[chosen], residuals[chosen], problem.errors[chosen], fmt=".", color=colour, lw=0.6, label=name
            )
    axes.set(xlim=(max(low, days[0]) - 0.05 * span, min(high, days[-1]) + 0.05 * span), ylim=(-0.6, 0.6))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, frameon=False, fontsize=8, borderaxespad=0)
    label(axes, f"{step.action}, wrap {step.wrap}", "MJD", "Residual (turns)")
    return png(figure)


def cubic_plot(problem: Problem, step: Step, cubic: Cubic) -> bytes:
    """The PNG of one of an APT iteration's cubics, with the residuals that it was fitted to and what it decided."""
    outcome = _OUTCOMES[cubic.purpose][cubic.accepted]
    figure, (axes,) = new_figure(f"Attempt {step.attempt}, iteration {step.iteration}: {outcome}", row_height=3.6)
    days, group = problem.mjds, problem.observation == step.group
    axes.plot(days[cubic.chosen], cubic.residuals[cubic.chosen], ".", color=BLUE, label="TOAs")
    axes.plot(days[group], cubic.residuals[group], ".", color=ORANGE, label="next group")
    axes.plot(days[cubic.chosen], cubic.curve, color=GREEN, label="cubic")
    axes.legend(frameon=False)
    label(axes, f"sum of squares {cubic.sum_of_squares:.2g}", "MJD", "Residual (turns)")
    return png(figure)
