"""A problem as it stands, searched and fitted by either method."""

from collections.abc import Callable
from dataclasses import replace
from math import log10

import numpy as np

from ..acquisition.harmonics import with_harmonics
from ..apt import Resumed, run_apt
from ..core.blocks import find_blocks
from ..core.counts import same_counts
from ..core.options.layers import SearchOptions
from ..core.options.solve import Options
from ..core.problem import Candidate, Problem, Solution
from ..core.status import SOLVED
from ..core.watch import current, doing, now
from ..fitting import Noise, finish, rough_fit
from ..fitting.aliases import daily_alias
from ..lattice import rank_counts
from .connection import Connection
from .findings import harmonic_warnings, hint_warnings, warnings_of
from .verdict import Obstacle, is_credible

COUNTING = "counting the turns"


def connect(problem: Problem, options: Options, resumed: Resumed | None = None) -> Connection:
    """Search and fit, with no PINT. `resumed` is where the paper's method should start, if a mask file says."""
    doing(COUNTING)
    connection = (
        _by_apt(problem, options, resumed)
        if options.method == "apt"
        else search_any_harmonic(problem, options.search)()
    )
    if connection.status == SOLVED and np.count_nonzero(problem.known) and _is_refuted(connection, options.search):
        return replace(connection, obstacle=Obstacle.TRUST_MISPLACED)
    if connection.status == SOLVED and (warnings := hint_warnings(connection.fit)):
        return replace(connection, warnings=connection.warnings + warnings)
    return connection


def _is_refuted(trusting: Connection, options: SearchOptions) -> bool:
    """Noise can absorb a slipped turn, so trusted counts that need noise are weighed against all others."""
    problem, fit = trusting.problem, trusting.fit
    if fit.noise == Noise() and not fit.problem.glitches and fit.kept.all():
        return False
    none = np.zeros(problem.known.size, bool)
    free = rank_counts(replace(problem, known=none, hints=np.full(none.size, np.nan)), options)
    leader = free.candidates[0]
    counts = np.where(leader.kept & fit.kept, leader.counts, np.nan)
    is_other = not leader.glitches and not same_counts(counts, fit.counts, find_blocks(problem).block)
    return (
        is_other and free.log_evidence > trusting.solution.log_evidence + np.log(options.odds) and free.log10_odds > 0
    )


def by_lattice(problem: Problem, options: SearchOptions) -> Connection:
    started = now()
    solution = _search(problem, options)
    return fitted(problem, solution, options, {"search": now() - started})


def search_any_harmonic(problem: Problem, options: SearchOptions) -> Callable[[], Connection]:
    """Returns what is left to do, which is the fit."""
    started = now()
    best = with_harmonics(problem, _search(problem, options), options)
    timings = {"search": now() - started}

    def fit() -> Connection:
        doing(COUNTING)
        connection = fitted(best.problem, best.solution, options, timings)
        notes = harmonic_warnings(best.problem.spin / problem.spin, best.log10_odds, options.odds)
        return replace(connection, warnings=notes + connection.warnings) if notes else connection

    return fit


def _by_apt(problem: Problem, options: Options, resumed: Resumed | None) -> Connection:
    """The paper's method gives the count, and the lattice its odds."""
    started = now()
    run = run_apt(problem, options.apt, options.keep_all, resumed)
    timings = {"apt": now() - started}
    given = Candidate(run.counts, run.kept, np.zeros(problem.timing.reference.size), 0.0, "")
    solution = rank_counts(problem, options.search, given)
    timings["search"] = now() - started
    if run.succeeded:
        return replace(fitted(problem, solution, options.search, timings), apt=run)
    own = replace(given, model=solution.candidates[0].model, noise=solution.candidates[0].noise)
    solution = replace(solution, candidates=(own,), log10_odds=min(solution.log10_odds, 0.0), possible_glitch=None)
    fit, timings["fit"] = rough_fit(problem, own), now() - started - timings["search"]
    return Connection(problem, solution, fit, options.search, Obstacle.APT_FAILED, timings=timings, apt=run)


def _search(problem: Problem, options: SearchOptions) -> Solution:
    """The lattice search, helped by any hinted counts that it fails to find by itself."""
    solution = rank_counts(problem, options)
    if solution.log10_odds < log10(options.odds) and ((hinted := np.isfinite(problem.hints)) & ~problem.known).any():
        guided = rank_counts(replace(problem, known=hinted), options).candidates[0]
        helped = rank_counts(problem, options, guided)
        return max(solution, helped, key=lambda each: each.log10_odds)
    return solution


def fitted(problem: Problem, solution: Solution, options: SearchOptions, timings: dict[str, float]) -> Connection:
    started, leader, watch = now(), solution.candidates[0], current()
    stage = watch.stage
    doing("fitting the model" if stage == COUNTING else stage)
    if is_credible(solution):
        fit, warnings = finish(problem, leader, options.keep_all)
        warnings = warnings_of(solution, fit) + warnings + daily_alias(solution)
    else:
        fit, warnings = rough_fit(problem, leader), []
    doing(stage)
    solution = replace(solution, timed_out=True) if watch.ran_out else solution
    return Connection(problem, solution, fit, options, warnings=warnings, timings=timings | {"fit": now() - started})
