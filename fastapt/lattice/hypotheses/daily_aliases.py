"""Observations at one hour angle, or at one time of day, fit as well with one more turn each sidereal or solar day."""

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at

from ...core.constants import DAY, SIDEREAL_DAY
from ...core.counts import same_counts
from ..ledger import Claim, Entry, Standing
from ..search import Search

_TIE = 1.5  # of log evidence, within which the alias nearest the par is put first
_IN_DOUBT = 7.0  # and within which a rival is
_COMPARED = 8
_ONE_HOUR = 0.9  # the length of the mean of exp(2 pi i days)


def _days(search: Search, day: float) -> Floats:
    return (search.problem.mjds - search.problem.mjds[0]) * (DAY / day)


def only_doubt(search: Search) -> float | None:
    """The length of the day in seconds, if the leader has close rivals and all of them are its aliases."""
    standing = search.ledger.standing()
    if standing.log_rivals < standing.contenders[0].log_evidence - _IN_DOUBT or not search.is_coherent():
        return None
    regularity, day = max((abs(np.exp(2j * np.pi * _days(search, day)).mean()), day) for day in (SIDEREAL_DAY, DAY))
    if regularity < _ONE_HOUR:
        return None
    best, *others = search.ledger.standing(_COMPARED).contenders
    close = [each.entries[0] for each in others if each.log_evidence > best.log_evidence - _IN_DOUBT]
    leader, days = standing.leader.claim, np.rint(_days(search, day))

    def is_alias(rival: Entry) -> bool:
        turns = round((rival.model[at.F0] - standing.leader.model[at.F0]) * day)
        counts = np.where(rival.claim.kept & leader.kept, rival.claim.counts, np.nan)
        return bool(turns) and same_counts(counts, leader.counts + turns * days, rival.weighing.blocks_beside(leader))

    return day if close and all(map(is_alias, close)) else None


def nearest_the_par(search: Search, standing: Standing, day: float) -> Claim | None:
    """That alias of the leader, weighed now if it was not listed, unless the TOAs prefer the leader."""
    leader = standing.leader
    if not (turns := round(leader.model[at.F0] * day)):
        return None
    claim = leader.claim._replace(counts=leader.claim.counts - turns * np.rint(_days(search, day)))
    weighing = leader.weighing
    if not weighing.supports(claim).any():
        weighing = search.weigh(leader.hypothesis, claim, again=True)
    log_evidence = np.array(weighing.log_evidence)[weighing.supports(claim)]
    return claim if (log_evidence > leader.log_evidence - _TIE).any() else None
