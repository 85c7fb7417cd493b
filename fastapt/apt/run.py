"""The main loop: attempts from one start after another, until one ends with a good fit."""

from collections.abc import Iterator
from dataclasses import replace
from time import perf_counter

import numpy as np

from fastapt_kernels import layout as at
from fastapt_kernels.jit import Flags

from ..options import AptOptions, Options
from ..problem import Problem
from .iteration import fit_state, iterate
from .limits import limit_choices
from .records import AptRun, Attempt, Limits, Resumed, State, Step
from .starts import first_observation, starts

_HOPELESS = 0.2  # turns of rms residual, with all four parameters free


def opening_state(problem: Problem, chosen: Flags) -> State:
    """F0 alone is free, and the chosen TOAs are counted by following the rough model from one to the next."""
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
    reduced = chi2 / max(np.count_nonzero(state.included) - len(state.free), 1)
    return replace(state, model=model), float(reduced) if np.isfinite(reduced) else np.inf


def steps(problem: Problem, state: State, limits: Limits, options: AptOptions, attempt: int) -> Iterator[Step]:
    iteration = 0
    while not (state.included | state.dropped).all():
        iteration += 1
        step = iterate(problem, state, limits, options, attempt, iteration)
        yield step
        state = step.state


def _is_lost(problem: Problem, step: Step) -> bool:
    weight = np.sum(problem.errors[step.state.included] ** -2.0)
    return not np.isfinite(step.chi2) or (len(step.state.free) == 5 and step.chi2 / weight > _HOPELESS**2)


def _plan(problem: Problem, options: AptOptions, resumed: Resumed | None) -> Iterator[tuple[str, State, Limits]]:
    choices = limit_choices(problem.spin, options)
    if resumed is not None:
        state, limits = resumed
        yield from (("the mask file", state, choice) for choice in ([limits] if limits else choices))
        if limits is None:
            return
    openings = starts(problem, options)
    if options.improved(options.retry) and options.starting_points is None:
        openings = list(dict([*openings, first_observation(problem)]).items())
    for choice in choices:
        yield from ((name, opening_state(problem, chosen), choice) for name, chosen in openings)


def run_apt(problem: Problem, options: Options, resumed: Resumed | None = None) -> AptRun:
    """Run the method, from a mask file's state if one is given: first, if it is a saved step, or else alone."""
    apt = replace(options.apt, check_bad_points=False) if options.keep_all else options.apt
    deadline, attempts = perf_counter() + options.time_limit, list[Attempt]()
    # A cutoff of 10 lets a wrong count through when the errors are large, so a retry may look for better.
    good_enough = min(apt.chisq_cutoff, 2.0) if apt.improved(apt.retry) else apt.chisq_cutoff
    for start, state, limits in _plan(problem, apt, resumed):
        taken, reduced = [], np.inf
        for step in steps(problem, state, limits, apt, len(attempts) + 1):
            taken.append(step)
            state = step.state
            if perf_counter() > deadline or (_is_lost(problem, step) and not apt.as_published):
                break
        else:
            state, reduced = _final_fit(problem, state)
        attempts.append(Attempt(start, limits, taken, state, reduced))
        if reduced < good_enough or perf_counter() > deadline:
            break
    best = min(attempts, key=lambda each: (each.reduced_chi2, -np.count_nonzero(each.state.included)))
    failure = (
        f"none of APT's {len(attempts)} attempts ended with a reduced chi-square under {apt.chisq_cutoff:g};"
        " try the default method"
    )
    counts = np.nan_to_num(best.state.counts, posinf=0.0, neginf=0.0)
    return AptRun(attempts, counts, best.state.included, best.reduced_chi2 < apt.chisq_cutoff, failure)
