"""The main loop: attempts from one start after another, until one ends with a good fit."""

from collections.abc import Iterator
from dataclasses import replace
from heapq import heappop, heappush
from itertools import count

import numpy as np

from fastapt_kernels.jit import Flags
from fastapt_kernels.linear.statistics import chi2_sigmas
from fastapt_kernels.timing import layout as at

from ..model.problem import Problem
from ..support.options.apt import AptOptions
from ..support.watch import is_late
from .iteration import fit_state, iterate
from .limits import branching_limits, limit_choices
from .records import AptRun, Attempt, Limits, Resumed, State, Step
from .starts import first_observation, starts

Opening = tuple[str, State, Limits]

_MOST_BRANCHES = 150  # that one attempt may follow. It bounds the cost
_LEAP = 14.0  # of chi-square, beyond what the new TOAs should bring
_HOPELESS = 0.2  # turns of rms residual, with all four parameters free


def opening_state(problem: Problem, chosen: Flags) -> State:
    """The state from which an attempt starts: the rough model, with only the phase and F0 free.

    F0 stays held if it is frozen. The chosen TOAs are counted by following the rough model from one to the next.

    Args:
        chosen: [TOAs] those to start from.
    """
    phases = problem.timing.table[at.FRACTION]
    counts = np.zeros(phases.size)
    counts[chosen] = np.rint(phases[chosen] - np.unwrap(phases[chosen], period=1.0))
    free = (at.PHASE,) if problem.parameters.frozen[at.F0] else (at.PHASE, at.F0)
    return State(chosen, np.zeros(phases.size, bool), counts, np.zeros(problem.timing.reference.size), free)


def _final_fit(problem: Problem, state: State) -> tuple[State, float]:
    """Fit all four parameters, and any JUMPs. Returns the reduced chi-square too."""
    wanted = (*state.free, at.LON, at.LAT, at.F1, *problem.parameters.jumps.tolist())
    state = replace(state, free=tuple(index for index in dict.fromkeys(wanted) if not problem.parameters.frozen[index]))
    model, chi2, _ = fit_state(problem, state)
    reduced = chi2 / state.dof
    return replace(state, model=model), float(reduced) if np.isfinite(reduced) else np.inf


def steps(problem: Problem, state: State, limits: Limits, options: AptOptions, attempt: int) -> Iterator[Step]:
    iteration = 0
    while not (state.included | state.dropped).all():
        iteration += 1
        step = iterate(problem, state, limits, options, attempt, iteration)
        yield step
        state = step.state


def _is_lost(problem: Problem, before: Step | None, step: Step) -> bool:
    """Whether an attempt is past saving. A branch is given up sooner, at the first leap in chi-square."""
    leap = False
    if before is not None:
        earlier = np.count_nonzero(before.state.included)
        expected = _LEAP + 2 * (np.count_nonzero(step.state.included) - earlier)
        leap = bool(step.chi2 - before.chi2 > expected * max(before.chi2 / earlier, 1.0))
    weight = np.sum(problem.errors[step.state.included] ** -2.0)
    hopeless = len(step.state.free) == 5 and step.chi2 / weight > _HOPELESS**2
    return bool(not np.isfinite(step.chi2) or hopeless or (step.limits.branching and leap))


def _backtracking(attempts: list[Attempt], opening: Opening) -> Iterator[Opening]:
    """Start once more keeping the other wraps, then go back to them, the least bad first."""
    waiting, order = [(0.0, 0, opening)], count(1)
    for _ in range(_MOST_BRANCHES):
        if not waiting:
            return
        handicap, _, branch = heappop(waiting)
        yield branch
        for step in attempts[-1].steps:
            for worse, wrap, state in step.branches:
                name = f"wrap {wrap} at iteration {step.iteration} of attempt {step.attempt}"
                heappush(waiting, (handicap + worse + 1, next(order), (name, state, step.limits)))


def _plan(problem: Problem, options: AptOptions, resumed: Resumed | None, attempts: list[Attempt]) -> Iterator[Opening]:
    """What to try next, given the `attempts` so far."""
    usual, *changed = limit_choices(problem.spin, options)
    if resumed is not None and resumed.limits is not None:
        yield "the saved step", resumed.state, resumed.limits
    if resumed is not None and resumed.limits is None:
        openings = {"the mask file": resumed.state}
    else:
        chosen = starts(problem, options)
        if options.improved(options.retry) and options.starting_points is None:
            chosen.append(first_observation(problem))
        openings = {name: opening_state(problem, toas) for name, toas in chosen}
    yield from ((name, state, usual) for name, state in openings.items())
    if options.improved(options.backtrack):
        yield from _backtracking(attempts, (*next(iter(openings.items())), branching_limits(options)))
    yield from ((name, state, limits) for limits in changed for name, state in openings.items())


def _attempt(problem: Problem, opening: Opening, options: AptOptions, number: int) -> Attempt:
    (start, state, limits), taken = opening, list[Step]()
    for step in steps(problem, state, limits, options, number):
        lost = _is_lost(problem, taken[-1] if taken else None, step) and (limits.branching or not options.as_published)
        taken.append(step)
        state = step.state
        if lost or is_late():
            return Attempt(start, limits, taken, state, np.inf)
    return Attempt(start, limits, taken, *_final_fit(problem, state))


def _ends_the_run(attempt: Attempt, options: AptOptions) -> bool:
    """A cutoff of 10 lets wrong counts through when the errors are large, so retries look on for a really good fit."""
    dof = float(attempt.state.dof)
    retrying = options.improved(options.retry) or options.improved(options.backtrack)
    return attempt.reduced_chi2 < options.chisq_cutoff and not (
        retrying and chi2_sigmas(attempt.reduced_chi2 * dof, dof) > 2
    )


def run_apt(problem: Problem, apt: AptOptions, keep_all: bool, resumed: Resumed | None = None) -> AptRun:
    """Connect the TOAs by the method of Phillips & Ransom (2022), which adds observations outward from a start.

    Attempts are made from one start after another, until one ends with a good fit or the time limit comes.

    Args:
        keep_all: whether to turn off the bad-point check, so that no observation is dropped.
        resumed: a state from a mask file. A saved step is tried before the usual starts, and any other replaces them.
    """
    apt = replace(apt, check_bad_points=False) if keep_all else apt
    attempts = list[Attempt]()
    for opening in _plan(problem, apt, resumed, attempts):
        attempts.append(_attempt(problem, opening, apt, len(attempts) + 1))
        if _ends_the_run(attempts[-1], apt) or is_late():
            break
    best = min(attempts, key=lambda each: (each.reduced_chi2, -np.count_nonzero(each.state.included)))
    counts = np.nan_to_num(best.state.counts, posinf=0.0, neginf=0.0)
    return AptRun(attempts, counts, best.state.included, best.reduced_chi2 < apt.chisq_cutoff)
