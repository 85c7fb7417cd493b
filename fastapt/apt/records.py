"""What the method carries from one iteration to the next, and what it reports of each."""

from dataclasses import dataclass, field
from typing import NamedTuple

from fastapt_kernels.jit import Flags, Floats


class Limits(NamedTuple):
    """The least span, in days, that the fitted TOAs must have before each of RAJ, DECJ and F1 may be fitted."""

    raj: float
    decj: float
    f1: float
    branching: bool = False  # whether wraps that fit nearly as well as the best are kept, to go back to


@dataclass(frozen=True)
class State:
    """The TOAs connected so far and their model, which is all that the next iteration depends on."""

    included: Flags  # [TOAs] those in the fit
    dropped: Flags  # [TOAs] those of groups found bad
    counts: Floats  # [TOAs] whole turns beyond the problem's `pulses`, meaningful where included
    model: Floats  # [entries] offsets from the reference model
    free: tuple[int, ...]  # the entries that are fitted

    @property
    def dof(self) -> int:
        """The degrees of freedom: the included TOAs less the free parameters, but at least 1."""
        return max(int(self.included.sum()) - len(self.free), 1)


class Resumed(NamedTuple):
    """A state to start from, which was read from a mask file. It has limits only if it is a saved step."""

    state: State
    limits: Limits | None


@dataclass(frozen=True)
class Cubic:
    """An unweighted cubic in time fitted to residuals, for the bad-point check or for extrapolation."""

    purpose: str  # "bad point" or "extrapolation"
    chosen: Flags  # [TOAs] those that it is fitted to
    residuals: Floats  # [TOAs] turns, of every TOA
    curve: Floats  # [chosen TOAs] turns
    sum_of_squares: float  # turns squared, of the chosen residuals about the curve
    accepted: bool  # whether that sum is under the limit for its purpose


@dataclass(frozen=True)
class Step:
    """One iteration of APT: its decisions, its cost, and the state after it.

    A group is one observation. A wrap is a whole number of turns that is added to the group's predicted counts.
    """

    attempt: int
    iteration: int
    limits: Limits
    group: int  # the observation that it looked at
    action: str  # added, extrapolated or dropped
    phase_step: float  # turns between that group and the nearest fitted TOA
    wraps: dict[int, float]  # the chi-square of each wrap tried
    wrap: int  # the one that was taken
    f_tests: dict[int, float]  # the F-test probability of each parameter tried, by its entry
    chi2: float
    seconds: float  # that the iteration took
    state: State
    fan: Floats  # [models, entries] a few of the predictive models
    cubics: list[Cubic] = field(default_factory=list)
    branches: list[tuple[float, int, State]] = field(default_factory=list)  # other wraps, and how much worse they are


@dataclass(frozen=True)
class Attempt:
    """One pass through the data from one start."""

    start: str
    limits: Limits
    steps: list[Step]
    state: State
    reduced_chi2: float  # infinite if it was given up on the way


@dataclass(frozen=True)
class AptRun:
    """Every attempt of one run of APT, and the count of the best, which has the least reduced chi-square."""

    attempts: list[Attempt]
    counts: Floats  # [TOAs] whole turns of the best attempt, beyond the problem's `pulses`
    kept: Flags  # [TOAs] those that it included
    succeeded: bool  # whether its reduced chi-square is under `chisq_cutoff`
