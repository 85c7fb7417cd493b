"""Search by either method, finish the leader, and judge it."""

from dataclasses import dataclass, field, replace
from time import perf_counter

import numpy as np

from fastapt_kernels.jit import Flags

from .. import lattice
from ..apt import AptRun, Resumed, run_apt
from ..fitting import Fit, finish, rough_fit
from ..fitting.aliases import sidereal_alias
from ..lattice.blocks import find_blocks
from ..options import Options
from ..problem import Problem, Solution
from ..status import AMBIGUOUS, SOLVED, UNSOLVED
from .verdict import is_credible, judge

_FEW_TOAS = 0.08  # as a share of all


@dataclass(frozen=True)
class Connection:
    """A judged attempt to connect one problem."""

    status: str
    reasons: list[str]  # why it is not solved
    solution: Solution
    fit: Fit  # of the first candidate
    chosen: Flags | None = None  # the TOAs that all this is about, if some were set aside
    set_aside: str = ""  # and why
    warnings: list[str] = field(default_factory=list)
    timings: dict[str, float] = field(default_factory=dict)
    apt: AptRun | None = None


def _judged(problem: Problem, solution: Solution, options: Options) -> Connection:
    leader, warnings = solution.candidates[0], list[str]()
    if is_credible(solution):
        fit, warnings = finish(problem, leader, find_blocks(problem).aliased, options.keep_all)
        warnings += filter(None, [sidereal_alias(solution.candidates)])
    else:
        fit = rough_fit(problem, leader)
    return Connection(*judge(solution, fit, options), solution, fit, warnings=warnings)


def _lattice_solution(problem: Problem, options: Options) -> Solution:
    """The search, helped by any hinted counts that it fails to find by itself."""
    solution, hinted = lattice.search(problem, options), np.isfinite(problem.hints)
    if solution.log10_odds < np.log10(options.odds) and (hinted & ~problem.known).any():
        guided = lattice.search(replace(problem, known=hinted), options).candidates[0]
        helped = lattice.search(problem, options, (guided.counts, guided.kept))
        return max(solution, helped, key=lambda each: each.log10_odds)
    return solution


def _disputed(problem: Problem, solution: Solution, odds: float) -> Flags:
    """The TOAs whose count some rival of any weight disputes."""
    leader, block = solution.candidates[0], find_blocks(problem).block
    disputed = np.zeros(block.size, bool)
    for rival in (each for each in solution.candidates[1:] if each.probability > 0.1 / odds):
        for members in (leader.kept & rival.kept & (block == label) for label in range(block.max() + 1)):
            differences = (rival.counts - leader.counts)[members]
            if differences.size:
                disputed[members] |= differences != np.sort(differences)[differences.size // 2]
    return disputed


def _without_disputed(problem: Problem, connection: Connection, options: Options) -> Connection:
    """Where the rivals differ on only a few TOAs, such as a lone early one, judge the rest by themselves."""
    disputed = _disputed(problem, connection.solution, options.odds)
    if not 0 < disputed.mean() <= _FEW_TOAS or options.keep_all or connection.solution.incoherent > 1 / options.odds:
        return connection
    rest, leader = problem.subset(~disputed), connection.solution.candidates[0]
    retried = _judged(rest, lattice.search(rest, options, (leader.counts[~disputed], leader.kept[~disputed])), options)
    if retried.status != SOLVED:
        return connection
    days = ", ".join(dict.fromkeys(f"{mjd:.0f}" for mjd in problem.mjds[disputed]))
    note = f"{disputed.sum()} TOA(s) near MJD {days} have uncertain counts and are left out. The odds are the rest's."
    return replace(retried, chosen=~disputed, set_aside="count uncertain", warnings=[note, *retried.warnings])


def _hint_warning(connection: Connection) -> list[str]:
    problem, fit = connection.fit.problem, connection.fit
    compared, block = np.isfinite(problem.hints) & fit.kept, find_blocks(problem).block
    if len(set(zip(block[compared], (fit.counts - problem.hints)[compared], strict=True))) == len(set(block[compared])):
        return []
    return ["The tim's -pn flags disagree with the pulse numbers found. Use --trust-pn to impose them."]


def connect(problem: Problem, options: Options, resumed: Resumed | None = None) -> Connection:
    """`resumed` is where the paper's method should start, if a mask file says."""
    started = perf_counter()
    run = run_apt(problem, options, resumed) if options.method == "apt" else None
    stepped = perf_counter()
    solution = lattice.search(problem, options, (run.counts, run.kept)) if run else _lattice_solution(problem, options)
    searched = perf_counter()
    if run and not run.succeeded:
        own = replace(solution.candidates[0], counts=run.counts, kept=run.kept)
        solution = replace(solution, candidates=(own,), log10_odds=min(solution.log10_odds, 0.0))
        connection = Connection(UNSOLVED, [run.failure], solution, rough_fit(problem, own))
    else:
        connection = _judged(problem, solution, options)
    if connection.status == AMBIGUOUS and not solution.timed_out:
        connection = _without_disputed(problem, connection, options)
    timings = {"search": searched - started, "fit": perf_counter() - searched} | (
        {"apt": stepped - started} if run else {}
    )
    warnings = connection.warnings + (_hint_warning(connection) if connection.status == SOLVED else [])
    return replace(connection, warnings=warnings, timings=timings, apt=run)
