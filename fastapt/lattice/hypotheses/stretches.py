"""Stretches of the observations that connect by themselves, from which a count can be followed outward."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastapt_kernels.jit import Flags, Floats

from ..ledger import Entry
from ..search import Search
from . import rough_model
from .jitter import Jitter

_LENGTHS = (9, 14, 22, 35)  # observations
_PLACES = 5  # at most, for each length
_LEAST_LOG_ODDS = 3.0  # a stretch only proposes, so it need not be sure
_JITTER = 0.006  # turns: what timing noise may add within a stretch


class Stretch(NamedTuple):
    chosen: Flags  # its TOAs
    counts: Floats  # of all the problem's TOAs: infinite where it has none
    model: Floats
    efac: float


def stretch_of(entry: Entry, chosen: Flags, among: Flags | None = None) -> Stretch:
    """`among` marks the TOAs that the entry is about, if it is not all."""
    counts, claim = np.full(chosen.size, np.inf), entry.claim
    counts[slice(None) if among is None else among] = np.where(claim.kept, claim.counts, np.inf)
    return Stretch(chosen, np.where(chosen, counts, np.inf), entry.model, entry.weighing.linearisation.efac)


def _windows(observations: int) -> Iterator[tuple[int, int]]:
    for length in (each for each in _LENGTHS if each < observations - 1):
        places = min(-(-2 * observations // length) - 1, _PLACES)
        for first in np.linspace(0, observations - length, places).round().astype(int).tolist():
            yield first, first + length


def connected_stretches(search: Search) -> list[Stretch]:
    """The surest first."""
    problem, found = search.problem, []
    for first, stop in _windows(int(problem.observation[-1]) + 1):
        search.check_time()
        chosen = (problem.observation >= first) & (problem.observation < stop)
        part = Search(problem.subset(chosen), search.options)
        rough_model.propose(part)
        if not part.is_coherent() and (best := part.ledger.best).weighing.linearisation.typical_error < _JITTER / 2:
            part.weigh(best.hypothesis.with_noise(Jitter(0, _JITTER)))
        if part.ledger.log_best > part.ledger.log_incoherent + _LEAST_LOG_ODDS:
            standing = part.ledger.standing()
            if standing.log_odds > 0:
                found.append((standing.log_odds, stretch_of(standing.leader, chosen, chosen)))
    return [stretch for _, stretch in sorted(found, key=lambda each: -each[0])]
