"""What the user knows of the position and the spin apart from these TOAs: from the par's errors or the options."""

from dataclasses import replace
from math import cos

from fastapt_kernels.timing import layout as at

from .constants import ARCMINUTE
from .options.layers import PriorOptions
from .problem import Problem

_PLACEHOLDER = 1e-6 / 60 * ARCMINUTE  # a microarcsecond: no pulsar's position is known so well


def stated_position_errors(problem: Problem) -> tuple[float, float] | None:
    """The par's 1-sigma errors along its two axes, in radians on the sky. None unless other data gave them."""
    known = problem.parameters
    errors = known.stated[at.LON] * cos(problem.timing.reference[at.LAT]), known.stated[at.LAT]
    is_known = min(errors) > _PLACEHOLDER and not known.refitted & {at.LON, at.LAT}
    return (float(errors[0]), float(errors[1])) if is_known else None


def independent_options(problem: Problem, options: PriorOptions) -> PriorOptions:
    """The options less any error that the user gave for a value which was then refitted to these TOAs."""
    known = problem.parameters
    if not known.refitted:
        return options
    was_moved = any(index in known.refitted and known.requested[index] for index in (at.LON, at.LAT))
    return replace(
        options,
        position_error=None if was_moved else options.position_error,
        f0_error=None if at.F0 in known.refitted else options.f0_error,
    )


def position_errors(problem: Problem, options: PriorOptions) -> tuple[float, float] | None:
    """How well the user knows the position: as the options say, or else as the par does. In radians on the sky."""
    arcminutes = independent_options(problem, options).position_error
    return (arcminutes * ARCMINUTE,) * 2 if arcminutes else stated_position_errors(problem)
