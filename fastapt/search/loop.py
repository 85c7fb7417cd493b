"""The table of sources and moves, and the one loop that applies them."""

from collections.abc import Callable
from typing import NamedTuple

from ..effects import bad_data, braking, dm_wander, glitch, half_turns, missing_jump, orbit_wander, unmarked_steps
from ..lattice.weighing import Entry
from ..model.rough import RoughModel
from ..support.watch import current
from .moves import aliases, following, harmonics, noise, points, priors
from .moves.editing import account_afresh, adding, take_out, vary
from .sources import hints, orbits, par_epochs, spins
from .state import Contest, Grade

_BUDGET = 3e8  # units of work: about half a minute. Once it is spent, only the guards are tried
_THOROUGH = 3  # times the work, and twice the entries. Judged: a test of the gates that still takes seconds
_BELOW_RIVALS, _BELOW_BEST = 8.0, 16.0  # of log evidence: a count that is behind both cannot matter to a plain one


class Move(NamedTuple):
    """One row of `MOVES`: a move or a source, and when and on which entries it is tried."""

    name: str  # as someone who waits is told
    apply: Callable[[Contest, Entry], object]  # it is given each entry once, and skips what it has already done
    gate: Grade  # the best grade at which it is tried
    contenders: int = 1  # how many of the leading counts it is tried on
    starts: int = 0  # how many starts it is also tried on, while the contest is lost
    is_guard: bool = False  # whether it weighs the near rivals of a count, without which its odds are not honest
    at_a_glance: bool = False  # whether its trouble is so common that even a glance tries it


# The cheapest come first. The last five are sources: of an entry they use only the harmonic and the outline.
MOVES = (
    Move("a slower or a faster spin", harmonics.from_the_count, Grade.CLEAR, is_guard=True),
    Move("TOAs to take back", points.review, Grade.CLEAR, contenders=2, is_guard=True),
    Move("the par's own errors", priors.believe_the_par, Grade.PLAIN, starts=1),
    Move("other harmonics", harmonics.try_each, Grade.STRAINED, starts=2),
    Move("noise", noise.try_each, Grade.PLAIN, contenders=3, starts=6, is_guard=True, at_a_glance=True),
    Move("other errors of the orbit", priors.try_other_orbit_errors, Grade.LOST, starts=1),
    Move("a wider beam", priors.widen_the_beam, Grade.LOST, contenders=0, starts=2),
    Move("a drifting orbit", priors.let_the_orbit_drift, Grade.FITS, starts=1),
    Move("missing JUMPs", adding(missing_jump.suggest), Grade.PLAIN, starts=3, at_a_glance=True),
    Move("smooth changes", adding(braking.suggest, dm_wander.suggest, orbit_wander.suggest), Grade.FITS, starts=1),
    Move("an effect that is not needed", take_out, Grade.FITS, contenders=3, is_guard=True),
    Move("steps that no flag marks", adding(unmarked_steps.suggest), Grade.FITS),
    Move("half turns", adding(half_turns.suggest), Grade.STRAINED, starts=3, at_a_glance=True),
    Move("bad observations", points.seek, Grade.PLAIN, starts=5, at_a_glance=True),
    Move("a bad start", adding(bad_data.suggest), Grade.STRAINED),
    Move("a far-off par", priors.try_far_off, Grade.STRAINED, starts=1),
    Move("the counts in the tim", lambda contest, entry: hints.follow(contest, entry, run), Grade.PLAIN, starts=2),
    Move("glitches", following.follow, Grade.STRAINED, starts=4),
    Move("the par's glitches", par_epochs.try_each, Grade.CLEAR, contenders=2, starts=2, is_guard=True),
    Move("other sizes of the par's glitches", par_epochs.set_sizes_aside, Grade.FITS, starts=1),
    Move("small glitches", adding(glitch.suggest_from_residuals), Grade.CLEAR, contenders=2),
    Move("other gaps and sizes of each effect", vary, Grade.FITS, contenders=3, is_guard=True),
    Move("what a glitch or a step may hide", account_afresh, Grade.FITS, is_guard=True),
    Move("glitches that may be hidden", adding(glitch.suggest_where_hidden), Grade.PLAIN, is_guard=True),
    Move("the rivals' noise", noise.tune_like_the_leader, Grade.STRAINED, contenders=4, is_guard=True),
    Move("each observation as bad", points.toggle_each, Grade.PLAIN, is_guard=True),
    Move("aliases of DM and of F0", aliases.nearest, Grade.CLEAR, is_guard=True),
    Move("searching for the spin", spins.afresh, Grade.LOST, contenders=0, starts=1),
    Move("searching without the par's orbit", orbits.set_aside, Grade.LOST, contenders=0, starts=1),
    Move("searching for an orbit in the spin frequencies", orbits.from_frequencies, Grade.LOST, starts=1),
    Move("searching for an orbit in the phases", orbits.from_phases, Grade.LOST, starts=1),
    Move("the old solution's orbit", orbits.from_an_old_solution, Grade.LOST, contenders=0, starts=1),
)


def open_sources(contest: Contest) -> None:
    """Weigh the first rough models, which depend on what the user gave.

    With no spin, they come from a search for one. With a table of periods and no orbit, they are the orbits that fit
    the table. Otherwise, or if that gives none, the par is weighed as it is.
    """
    problem = contest.problem
    if not problem.has_spin:
        spins.search(contest, contest.options.period_range, 0.0)
    elif problem.periods and not problem.is_binary:
        orbits.from_periods(contest, contest.par)
    if not contest.ledger.weighings:
        contest.open(RoughModel(contest.par))


def _make_a_move(contest: Contest, done: set[tuple[int, Entry]]) -> bool:
    """Apply the first move that adds to the ledger or to the challengers, if there is one."""
    ledger, effort = contest.ledger, _THOROUGH if contest.options.thorough else 1
    grade = Grade.LOST if contest.options.thorough else contest.grade()
    if grade is Grade.PLAIN and contest.log_bar == -float("inf"):
        contest.log_bar = min(ledger.standing().log_rivals - _BELOW_RIVALS, ledger.log_best - _BELOW_BEST)
    is_spent = contest.work > effort * _BUDGET
    contenders, before = contest.contenders(1 if grade >= Grade.PLAIN else 4), (ledger.edits, len(contest.challengers))
    breadth = min(effort, 2)
    challenges = contest.challenges() if contest.challengers else []
    for place, move in [each for each in enumerate(MOVES) if each[1].gate >= grade]:
        if (is_spent and not move.is_guard) or (contest.options.glance and not move.at_a_glance):
            continue
        entries = contenders[: move.contenders * breadth]
        if grade is Grade.LOST and not is_spent:
            entries += contest.best_starts(move.starts)
        if move.starts and move.gate >= Grade.STRAINED:
            entries += challenges
        for entry in entries:
            if (place, entry) not in done:
                done.add((place, entry))
                current().detail = move.name
                move.apply(contest, entry)
                if (ledger.edits, len(contest.challengers)) != before:
                    contest.refine_leaders(ledger)
                    return True
    return False


def run(contest: Contest) -> None:
    """Apply the moves of `MOVES`, starting again from the top after each that adds anything, until none does."""
    done: set[tuple[int, Entry]] = set()
    while _make_a_move(contest, done):
        pass
