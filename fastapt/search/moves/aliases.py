"""Counts that fit almost as well as the entry's, for a known reason. Of each family, the one nearest the par."""

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at

from ...lattice.weighing import Claim, Entry
from ...model.counts import same_counts
from ...model.solution import DailyAlias
from ...support.constants import DAY, SIDEREAL_DAY
from ..state import Contest, Grade

_IN_DOUBT = 7.0  # of log evidence behind the leader: a close rival


def _weigh(contest: Contest, entry: Entry, claim: Claim) -> Entry | None:
    """Just these pulse numbers, though others may be the same solution."""
    claim = claim._replace(block=None)
    return entry.weighing.entry_for(claim) or contest.weigh(entry.hypothesis, claim, again=True).entry_for(claim)


def _nearest_dm(contest: Contest, entry: Entry) -> None:
    """Weigh the alias of the entry's count whose DM is nearest to the par's.

    With two bands, a step in DM is one whole turn between them, and fits as well. Only the prior tells such counts
    apart, so the one that it favours must be in the ledger.
    """
    lineariser = entry.weighing.lineariser
    if (band := lineariser.blocks.aliased) is None:
        return
    dispersion, claim = lineariser.problem.timing.table[at.DISPERSION], entry.claim
    turns = round(entry.model[at.DM] * lineariser.problem.spin * (dispersion[band].mean() - dispersion[~band].mean()))
    if turns and contest.is_new("DM", entry.hypothesis):
        contest.weigh(entry.hypothesis, claim._replace(pulses=claim.pulses + turns * band), again=True)


def _whole_days(contest: Contest, day: float) -> Floats:
    return np.rint((contest.problem.mjds - contest.problem.mjds[0]) * (DAY / day))


def nearest_spin(contest: Contest, entry: Entry) -> Entry | None:
    """Weigh the daily alias of the entry's count whose F0 is nearest to the par's.

    Observations at one hour angle, at one time of day or at another regular cadence fit as well with one more turn in
    each such period. The alias is weighed only if the entry is coherent and has close rivals. Returns the alias's
    entry, or None if there is none to weigh.
    """
    if not (day := contest.regular_day) or not (turns := round(entry.model[at.F0] * day)):
        return None
    claim, nearest = entry.claim, None
    if contest.is_coherent(entry) and contest.ledger.standing().log_rivals > entry.log_evidence - _IN_DOUBT:
        nearest = _weigh(contest, entry, claim._replace(pulses=claim.pulses - turns * _whole_days(contest, day)))
    return nearest


def nearest(contest: Contest, entry: Entry) -> None:
    """Weigh the entry's count shifted by whole turns: between two bands, and from each day to the next."""
    _nearest_dm(contest, entry)
    if contest.grade() < Grade.CLEAR:
        nearest_spin(contest, entry)


def daily_alias(contest: Contest, leader: Entry, rivals: list[Entry]) -> DailyAlias | None:
    """The nearest of the rivals that are such aliases of the leader."""
    if not rivals:
        return None
    day, claim = contest.regular_day or SIDEREAL_DAY, leader.claim
    days, spin = _whole_days(contest, day), leader.rough.problem.spin + leader.model[at.F0]

    def turns_a_day(rival: Entry) -> int:
        turns = round((rival.rough.problem.spin + rival.model[at.F0] - spin) * day)
        pulses = np.where(rival.weighing.kept & claim.kept, rival.claim.pulses, np.nan)
        return abs(turns) * same_counts(pulses, claim.pulses + turns * days, rival.weighing.blocks_beside(claim))

    turns = {rival: turns_a_day(rival) for rival in rivals}
    if not any(turns.values()):
        return None
    close = [each for rival, each in turns.items() if rival.log_evidence > leader.log_evidence - _IN_DOUBT]
    is_only_doubt = bool(close and all(close) and contest.regular_day) and contest.is_coherent()
    return DailyAlias(day, min(filter(None, turns.values())), is_only_doubt)
