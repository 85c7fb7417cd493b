"""The two uses of an unweighted cubic through the residuals: extrapolation, and the bad-point check."""

import numpy as np

from fastapt_kernels.jit import Flags, Floats
from fastapt_kernels.linear.least_squares import triangularise

from ..model.problem import Problem
from ..support.options.apt import AptOptions
from .records import Cubic, State


def _cubic(purpose: str, problem: Problem, residuals: Floats, chosen: Flags, limit: float) -> Cubic:
    days = problem.mjds[chosen]
    x = (days - days[0]) / max(days[-1] - days[0], 1e-9) - 0.5
    vectors = np.array((np.ones(x.size), x, x * x, x * x * x, residuals[chosen]))
    triangularise(vectors, 4)
    total = float(vectors[4] @ vectors[4])
    return Cubic(purpose, chosen, residuals, residuals[chosen] - vectors[4], total, total < limit)


def whole_groups(problem: Problem, chosen: Flags) -> Flags:
    return (np.bincount(problem.observation, chosen) > 0)[problem.observation]


def extrapolations(problem: Problem, state: State, residuals: Floats, group: Flags, options: AptOptions) -> list[Cubic]:
    """Cubics over ever longer spans toward the next group, up to the first that fails."""
    days = problem.mjds[state.included]
    span, cubics = days[-1] - days[0], list[Cubic]()
    if not options.try_poly_extrap or span <= options.pe_min_span:
        return cubics
    forward, reached = problem.mjds[group][0] > days[0], state.included | group
    for factor in (options.span1_c, options.span2_c, options.span3_c):
        low, high = (days[0], days[0] + factor * span) if forward else (days[-1] - factor * span, days[-1])
        chosen = reached | (whole_groups(problem, (problem.mjds >= low) & (problem.mjds <= high)) & ~state.dropped)
        if (chosen != reached).any():
            cubics.append(_cubic("extrapolation", problem, residuals, chosen, options.pe_max_resid))
            if not cubics[-1].accepted:
                break
            reached = chosen
    return cubics


def bad_point_check(
    problem: Problem, state: State, residuals: Floats, group: Flags, options: AptOptions
) -> list[Cubic]:
    """The cubic through the fitted TOAs and the next few groups without this one, if there are any."""
    waiting = ~(state.included | state.dropped | group)
    days = problem.mjds[state.included]
    distance = np.maximum(days[0] - problem.mjds, problem.mjds - days[-1])[waiting]
    nearest = list(dict.fromkeys(problem.observation[waiting][np.argsort(distance)].tolist()))[
        : options.check_bp_n_groups
    ]
    chosen = state.included | (waiting & np.isin(problem.observation, nearest))
    # A cubic passes through any four groups, which would prove nothing.
    if not nearest or np.unique(problem.observation[chosen]).size <= 4:
        return []
    return [_cubic("bad point", problem, residuals, chosen, options.check_bp_max_resid)]
