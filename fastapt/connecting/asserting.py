"""Counts that the user asserts, with --trust-pn or --choose. They are fitted and checked, but they have no odds."""

from dataclasses import replace

import numpy as np

from ..support.errors import InputError
from ..support.record import AssertedRecord
from ..support.status import UNSOLVED
from ..support.words import counted
from .connection import Connection
from .searching import fitted
from .spans import connected_spans, is_strained

_CERTAIN = 300.0  # log10 of odds, which any --odds accepts
_FAR_BEHIND = 1e-3  # of the best count's probability: the usual bar for ruling a count out


def _check_rank(rank: int, candidates: int) -> None:
    if rank > candidates:
        cure = "solve without it, and choose one of the candidates that are listed"
        listed = f"only {counted(candidates, 'count', 'fits/fit')}" if candidates else "no count fits"
        raise InputError(f"--choose is {rank}, but {listed} all the data; {cure}")


def _as_chosen(connection: Connection, rank: int, probability: float, best_probability: float) -> Connection:
    """The connection's first candidate, asserted. It was number `rank` among the candidates, with this probability."""
    solution, (first, *others) = connection.solution, connection.solution.candidates
    certain = replace(
        solution, candidates=(replace(first, probability=1.0), *others), log10_odds=_CERTAIN, incoherent=0.0
    )
    asserted: AssertedRecord = {"by": "choice", "rank": rank, "probability": probability}
    is_contradicted = probability < _FAR_BEHIND * best_probability
    ratio = best_probability / max(probability, 1e-300) if is_contradicted else None
    chosen = replace(connection, solution=certain, asserted=asserted, odds_against_choice=ratio)
    return replace(chosen, warnings=choice_warnings(chosen) + connection.warnings)


def choice_warnings(connection: Connection) -> list[str]:
    """A warning if the data contradict the candidate that the user chose."""
    if not (connection.asserted and (ratio := connection.odds_against_choice)):
        return []
    rank = connection.asserted["rank"]
    return [f"The data contradict the choice of candidate {rank}: the best is {ratio:.2g} times as likely."]


def choose(connection: Connection, rank: int | None, may_have_spans: bool = True) -> Connection:
    """Fit and assert the candidate of this rank, counted from 1 as in the names of the candidates' files."""
    if rank is None:
        return connection
    solution, problem, options = connection.solution, connection.problem, connection.options
    only_in_part = (
        may_have_spans and is_strained(connection) and connected_spans(solution.candidates[0].problem, options)
    )
    is_whole = connection.status != UNSOLVED and not (connection.obstacle or only_in_part)
    _check_rank(rank, len(solution.candidates) if is_whole else 0)
    others = list(solution.candidates)
    choice, best_probability = others.pop(rank - 1), max(each.probability for each in solution.candidates)
    if rank > 1:  # what was found beside the best count need not hold for this one
        reordered = replace(
            solution,
            candidates=(replace(choice, probability=1.0), *others),
            possible_glitch=None,
            has_bad_start=False,
            alias=None,
        )
        connection = fitted(problem, reordered, options, connection.timings)
    return _as_chosen(connection, rank, choice.probability, best_probability)


def odds_and_assertion(connection: Connection) -> tuple[float | None, AssertedRecord | None]:
    """The log10 odds to report, and what was asserted. The odds are None unless the search counted some TOAs."""
    asserted, log10_odds = connection.asserted, connection.solution.log10_odds
    if not asserted:
        return log10_odds, None
    if asserted["by"] == "choice":
        return None, asserted
    known = connection.problem.known if connection.chosen is None else connection.problem.known[connection.chosen]
    is_all = not np.count_nonzero(connection.fit.kept & ~known)
    return None if is_all or log10_odds >= _CERTAIN else log10_odds, asserted
