"""A problem searched and fitted, by either method. Every command comes through `connect`."""

from dataclasses import replace

import numpy as np

from ..apt import Resumed, run_apt
from ..contest import rank_counts
from ..core.blocks import find_blocks
from ..core.counts import same_counts
from ..core.options.layers import SearchOptions
from ..core.options.solve import Options
from ..core.problem import Problem
from ..core.rough import as_given
from ..core.solution import Candidate, Solution
from ..core.status import SOLVED
from ..core.watch import current, doing, now
from ..fitting import Noise, finish, rough_fit
from .connection import Connection
from .findings import pb_range_warnings, rough_model_warnings, warnings_of
from .verdict import Obstacle, is_credible

_COUNTING = "counting the turns"


def connect(problem: Problem, options: Options, resumed: Resumed | None = None, listed: int = 8) -> Connection:
    """Search and fit, with no PINT, and give at most `listed` candidates.

    `resumed` is where the paper's method should start, if a mask file says.
    """
    doing(_COUNTING)
    search = options.search if listed == options.search.listed else replace(options.search, listed=listed)
    connection = _by_apt(problem, options, resumed) if options.method == "apt" else by_contest(problem, search)
    if not problem.has_spin and not connection.solution.spin_search:
        return replace(connection, obstacle=Obstacle.NO_SPIN, warnings=[])
    if connection.status == SOLVED and np.count_nonzero(problem.known) and _is_refuted(connection, options.search):
        return replace(connection, obstacle=Obstacle.TRUST_MISPLACED)
    return connection


def _is_refuted(trusting: Connection, options: SearchOptions) -> bool:
    """Noise can absorb a slipped turn, so trusted counts that need noise are weighed against all others."""
    problem, fit = trusting.problem, trusting.fit
    if fit.noise == Noise() and not fit.problem.glitches and fit.kept.all():
        return False
    none = np.zeros(problem.known.size, bool)
    free = rank_counts(replace(problem, known=none, hints=np.full(none.size, np.nan)), options.as_given)
    leader = free.candidates[0]
    counts = np.where(leader.kept & fit.kept, leader.counts, np.nan)
    is_other = not leader.glitches and not same_counts(counts, fit.counts, find_blocks(problem).block)
    return (
        is_other and free.log_evidence > trusting.solution.log_evidence + np.log(options.odds) and free.log10_odds > 0
    )


def by_contest(problem: Problem, options: SearchOptions) -> Connection:
    started = now()
    solution = rank_counts(problem, options)
    return fitted(problem, solution, options, {"search": now() - started})


def _by_apt(problem: Problem, options: Options, resumed: Resumed | None) -> Connection:
    """The paper's method gives the count, and the contest its odds."""
    started = now()
    run = run_apt(problem, options.apt, options.keep_all, resumed)
    timings = {"apt": now() - started}
    given = Candidate(as_given(problem), run.counts, run.kept, np.zeros(problem.timing.reference.size))
    solution = rank_counts(problem, options.search, given)
    timings["search"] = now() - started
    if run.succeeded:
        return replace(fitted(problem, solution, options.search, timings), apt=run)
    own = replace(given, model=solution.candidates[0].model, noise=solution.candidates[0].noise)
    solution = replace(solution, candidates=(own,), possible_glitch=None)
    fit, timings["fit"] = rough_fit(own), now() - started - timings["search"]
    return Connection(problem, solution, fit, options.search, Obstacle.APT_FAILED, timings=timings, apt=run)


def fitted(problem: Problem, solution: Solution, options: SearchOptions, timings: dict[str, float]) -> Connection:
    started, leader, stage = now(), solution.candidates[0], current().stage
    doing("fitting the model" if stage == _COUNTING else stage)
    warnings = rough_model_warnings(problem, solution, options.odds)
    warnings += pb_range_warnings(problem, solution, options.priors.pb_range)
    if is_credible(solution):
        fit, notes = finish(leader, options.keep_all)
        warnings += warnings_of(solution, fit) + notes
    else:
        fit = rough_fit(leader)
    doing(stage)
    solution = replace(solution, timed_out=True) if current().ran_out else solution
    return Connection(problem, solution, fit, options, warnings=warnings, timings=timings | {"fit": now() - started})
