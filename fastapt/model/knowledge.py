"""What the user knows of the position and the spin apart from these TOAs: from the par's errors or the options."""

from dataclasses import replace
from math import cos

from fastapt_kernels.timing import layout as at

from ..support.constants import ARCMINUTE
from ..support.options.layers import PriorOptions
from .problem import Problem

_PLACEHOLDER = 1e-6 / 60 * ARCMINUTE  # a microarcsecond: no pulsar's position is known so well


def stated_position_errors(problem: Problem) -> tuple[float, float] | None:
    """Return the par's 1-sigma errors of position along longitude and latitude, in radians on the sky.

    The result is None unless other data gave them: that is, if the position may have been fitted to these TOAs, or if
    either error is missing or so small that it can only be a placeholder.
    """
    known = problem.parameters
    errors = known.stated[at.LON] * cos(problem.timing.reference[at.LAT]), known.stated[at.LAT]
    is_known = min(errors) > _PLACEHOLDER and not known.refitted & {at.LON, at.LAT}
    return (float(errors[0]), float(errors[1])) if is_known else None


def independent_options(problem: Problem, options: PriorOptions) -> PriorOptions:
    """Return the options without any error of position or F0 whose value was then refitted to these TOAs."""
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
    """Return how well the user knows the position, as 1-sigma errors on its two axes in radians on the sky.

    They come from the options, or else from the par. The result is None if neither gives errors that are independent of
    these TOAs.
    """
    arcminutes = independent_options(problem, options).position_error
    return (arcminutes * ARCMINUTE,) * 2 if arcminutes else stated_position_errors(problem)
