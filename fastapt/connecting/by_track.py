"""Which way a set of folds is timed, and the way of the faint ones: by a track through their likelihoods."""

from dataclasses import replace
from enum import Enum, auto

import numpy as np

from fastapt_kernels.jit import Integers

from ..faint.leaning import Leaning
from ..faint.outcome import TrackFinding
from ..folds.fold_set import FoldSet
from ..model.problem import Problem
from ..reading.pair import FEWEST_TOAS
from ..support.options.solve import Options
from ..support.status import SOLVED
from .connection import Connection
from .searching import by_contest
from .verdict import Obstacle

_FEWEST_UNSEEN = 3  # folds. Any fewer can add little to what the TOAs say
_MOST_OF_THE_SPAN = 0.8  # judged: a solution of less is worth comparing with the other way's


class Way(Enum):
    """One of the two ways in which folds can give TOAs to the contest."""

    TOAS = auto()  # those of the folds that are detected go to the contest
    TRACK = auto()


def ways_for(fold_set: FoldSet, options: Options) -> list[Way]:
    """Return the ways to try, in order. A track cannot find an unknown orbit, but it needs no detection."""
    seen = sum(each.fixes_phase for each in fold_set.aligned_folds)
    unseen = len(fold_set.aligned_folds) - seen
    if unseen < _FEWEST_UNSEEN or options.method == "apt":
        return [Way.TOAS]
    return [Way.TRACK] if seen < FEWEST_TOAS else [Way.TRACK, Way.TOAS] if unseen > seen else [Way.TOAS, Way.TRACK]


def _days_solved(connection: Connection) -> float:
    fit = connection.fit
    return float(np.ptp(fit.problem.mjds[fit.kept])) if connection.status == SOLVED else -1.0


def is_enough(connection: Connection, fold_set: FoldSet) -> bool:
    """Return whether a way has solved so much of the folds' span that the next need not be tried."""
    return _days_solved(connection) >= _MOST_OF_THE_SPAN * float(
        np.ptp([each.fold.mjd for each in fold_set.aligned_folds])
    )


def is_better(second: Connection, first: Connection) -> bool:
    """Return whether the second connection solves a longer span than the first."""
    return _days_solved(second) > _days_solved(first)


def track_connection(
    outcome: TrackFinding, leaning: Leaning, problem: Problem, order: Integers, options: Options, seconds: float
) -> Connection:
    """Count the turns between the peaks that a track found, in the same contest as any other TOAs.

    Args:
        problem: of the TOAs that were measured at those peaks.
        order: [TOAs] the place among the leaning TOAs of each of the problem's.
        seconds: that the search for the track took.
    """
    is_on_track = leaning.is_counted[leaning.folds[order]]
    counts = np.where(is_on_track, leaning.pulses[order] - problem.pulses, np.nan)
    hints = counts - counts[is_on_track.argmax()]
    problem = replace(problem, hints=hints, provisional=~is_on_track, profile_evidence={}, is_faint=True)
    search = replace(options.search.as_given, glance=not outcome.is_found)
    connection, notes = by_contest(problem, search, outcome.premise), list[str]()
    solution = replace(
        connection.solution,
        hypotheses=connection.solution.hypotheses + outcome.runs,
        log10_harmonic_odds=outcome.log10_harmonic_odds,
    )
    timings = connection.timings | {"search": connection.timings["search"] + seconds}
    connection = replace(connection, solution=solution, timings=timings)
    if not outcome.is_found:
        return replace(connection, obstacle=Obstacle.TOO_FAINT, warnings=[])
    if outcome.factor > 1:
        notes.append(
            f"Each fold shows {outcome.factor} equal pulses, so F0 was corrected to that many times the par's."
        )
    if given_up := int(np.count_nonzero(~outcome.claimed)):
        mjds = [
            each.fold.mjd for each, is_in in zip(leaning.fold_set.aligned_folds, outcome.claimed, strict=True) if is_in
        ]
        notes.append(
            f"The pulse was followed from MJD {mjds[0]:.1f} to {mjds[-1]:.1f}. In the {given_up} other"
            f" fold{'s' * (given_up > 1)} it is too faint to confirm the count, or a glitch has moved it."
        )
    obstacle = None if outcome.is_whole else Obstacle.ONLY_IN_PART
    return replace(connection, obstacle=obstacle, warnings=notes + connection.warnings)
