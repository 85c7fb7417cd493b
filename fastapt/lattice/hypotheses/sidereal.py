"""Observations at one hour angle, as a transit telescope makes them, fit as well with a turn more each sidereal day."""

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
_ONE_HOUR_ANGLE = 0.9  # the length of the mean of exp(i hour angle)


def _days(search: Search) -> Floats:
    return (search.problem.mjds - search.problem.mjds[0]) * (DAY / SIDEREAL_DAY)


def is_only_doubt(search: Search) -> bool:
    """Whether the leader has close rivals, and all of them are its aliases."""
    standing = search.ledger.standing()
    if standing.log_rivals < standing.contenders[0].log_evidence - _IN_DOUBT or not search.is_coherent():
        return False
    if abs(np.exp(2j * np.pi * _days(search)).mean()) < _ONE_HOUR_ANGLE:
        return False
    best, *others = search.ledger.standing(_COMPARED).contenders
    close = [each.entries[0] for each in others if each.log_evidence > best.log_evidence - _IN_DOUBT]
    leader, days = standing.leader.claim, np.rint(_days(search))

    def is_alias(rival: Entry) -> bool:
        turns = round((rival.model[at.F0] - standing.leader.model[at.F0]) * SIDEREAL_DAY)
        counts = np.where(rival.claim.kept & leader.kept, rival.claim.counts, np.nan)
        return bool(turns) and same_counts(counts, leader.counts + turns * days, rival.weighing.blocks_beside(leader))

    return bool(close) and all(map(is_alias, close))


def nearest_the_par(search: Search, standing: Standing) -> Claim | None:
    """That alias of the leader, weighed now if it was not listed, unless the TOAs prefer the leader."""
    leader = standing.leader
    if not (turns := round(leader.model[at.F0] * SIDEREAL_DAY)):
        return None
    claim = leader.claim._replace(counts=leader.claim.counts - turns * np.rint(_days(search)))
    weighing = leader.weighing
    if not weighing.supports(claim).any():
        weighing = search.weigh(leader.hypothesis, claim, again=True)
    log_evidence = np.array(weighing.log_evidence)[weighing.supports(claim)]
    return claim if (log_evidence > leader.log_evidence - _TIE).any() else None
