"""Claiming less, where that is what it takes to be sure: a new segment at a glitch, or a few TOAs held back."""

from math import log
from typing import NamedTuple

import numpy as np

from fastapt_kernels.integer.best_counts import best_counts
from fastapt_kernels.integer.gaussian_system import LEFT_OUT
from fastapt_kernels.jit import Flags

from ..core.counts import slipped
from ..core.watch import is_too_late_to_fit
from .hypotheses.glitches import glitches_of
from .hypotheses.lost_ends import Doubt, doubts
from .hypothesis import AS_STATED
from .ledger import Claim, Entry, Standing, Weighing, log_sum
from .search import BEAM_WIDTH, LOG_CONVINCING, Search

_FEW_TOAS = 0.08  # the share that may be held back for any reason
_FEW_OBSERVATIONS = 3  # and how many more at an end, if a glitch may have come before them
_ROUNDS = 80
_ONE_OF_MANY = log(300)  # an objection this far below them all is not worth giving way to


class Vouched(NamedTuple):
    claim: Claim
    standing: Standing
    doubts: list[Doubt]
    held_back: Flags | None = None


def _with_doubts(standing: Standing, claim: Claim, found: list[Doubt]) -> Standing:
    is_whole = np.count_nonzero(claim.kept) == claim.kept.size
    against = [doubt.log_evidence for doubt in found if is_whole or claim.kept[doubt.toas].any()]
    return standing._replace(log_rivals=log_sum([standing.log_rivals, *against]))


def _log_share_against(weighing: Weighing, claim: Claim) -> float:
    """How much of a hypothesis's evidence is against the claim, judged on just the TOAs that the claim counts."""
    linearisation, form = weighing.linearisation, weighing.hypothesis.form()
    firsts = linearisation.clusters.firsts
    state = np.where(np.bincount(linearisation.clusters.label, claim.kept) > 0, form.state, LEFT_OUT)
    offsets = np.concatenate(
        (form.offsets, np.array([firsts >= cut for cut in claim.cuts], float).reshape(-1, firsts.size))
    )
    if (state == form.state).all() and set(claim.cuts) <= set(linearisation.changes.cuts):
        return 0.0
    counts, log_evidence, chi2, means, log_rest, *_ = best_counts(
        form.points, offsets, form.variances, form.columns, state, linearisation.prior.ladder,
        linearisation.point_counts(claim.counts, claim.kept)[None], -np.inf, BEAM_WIDTH, 8,
    )  # fmt: skip
    narrower = Weighing(
        weighing.hypothesis, weighing.kept, counts, log_evidence.tolist(), chi2, means, log_rest, 0.0, 0, False
    )
    return log_sum([*log_evidence[~narrower.supports(claim)], log_rest]) - narrower.log_total


def _weaker(claim: Claim, rival: Entry, gaps: list[int]) -> Claim:
    """The claim less what the rival disputes. `gaps` are the first TOAs after the leader's glitches."""
    weighing, counts = rival.weighing, rival.claim.counts
    shared = claim.kept & weighing.kept

    def disputed(claim: Claim) -> Flags:
        toas = slipped(np.where(shared, counts, np.nan), claim.counts, weighing.blocks_beside(claim))
        segment = claim.segment(np.arange(shared.size))
        for cut in weighing.cuts_through(claim):
            members = shared & (segment == segment[cut - 1 + int(shared[cut - 1 :].argmax())])
            earlier = members & (np.arange(shared.size) < cut)
            toas |= earlier if 2 * earlier.sum() < members.sum() else members & ~earlier
        return toas

    options = [claim, *(claim._replace(cuts=tuple(sorted({*claim.cuts, gap}))) for gap in gaps)]
    best = min(options, key=lambda option: np.count_nonzero(disputed(option)))
    return best._replace(kept=claim.kept & ~disputed(best))


def _may_hold_back(search: Search, toas: Flags, beyond_a_break: Flags) -> bool:
    problem = search.problem
    if problem.provisional is not None:
        toas = toas & ~problem.provisional
    if np.unique(problem.observation[toas & beyond_a_break]).size <= _FEW_OBSERVATIONS:
        toas = toas & ~beyond_a_break
    return bool(toas.mean() <= _FEW_TOAS)


def vouch(search: Search, standing: Standing, leader: Entry, most: int) -> Vouched:
    """The most that can be claimed at the odds asked for. If that is too little, the whole claim and its odds."""
    ledger, claim = search.ledger, leader.claim
    credible = standing.contenders[0].log_evidence > standing.log_incoherent
    found = doubts(search, leader) if credible else []
    if leader.hypothesis.noise is not AS_STATED or leader != standing.leader:
        standing = ledger.standing_of(claim, most)
    whole = Vouched(claim, _with_doubts(standing, claim, found), found)
    log_asked = log(search.options.odds)
    for log_needed in dict.fromkeys((log_asked, min(log_asked, LOG_CONVINCING))):  # asking too much loses nothing
        if whole.standing.log_odds >= log_needed:
            break
        may_reach = standing.log_total - standing.log_incoherent >= log_needed
        if may_reach and (weaker := _weakened(search, leader, found, most, log_needed)):
            return weaker
    return whole


def _weakened(search: Search, leader: Entry, found: list[Doubt], most: int, log_needed: float) -> Vouched | None:
    """Give way to the strongest objection, again and again, until the rest are outweighed."""
    ledger, claim = search.ledger, leader.claim
    gaps = [glitch.first_toa(search.problem) for glitch in glitches_of(leader.hypothesis)]
    beyond = np.arange(claim.kept.size) >= (gaps[-1] if gaps else claim.kept.size)
    rests, narrowed = dict[Weighing, float](), set[Weighing]()
    for _ in range(_ROUNDS):
        standing = _with_doubts(ledger.standing_of(claim, 2, rests), claim, found)
        if standing.log_odds >= log_needed:
            standing = _with_doubts(ledger.standing_of(claim, most, rests), claim, found)
            return Vouched(claim, standing, found, leader.weighing.kept & ~claim.kept)
        objections: list[tuple[float, Entry | Doubt | Weighing]] = [
            *((rival.log_evidence, rival.entries[0]) for rival in standing.contenders[1:]),
            *((doubt.log_evidence, doubt) for doubt in found if claim.kept[doubt.toas].any()),
            *((rests.get(each, each.log_rest), each) for each in ledger.weighings if each not in narrowed),
        ]
        strength, objection = max(objections, key=lambda each: each[0], default=(-np.inf, leader))
        if strength < standing.log_rivals - _ONE_OF_MANY or is_too_late_to_fit():
            return None
        if isinstance(objection, Weighing):  # the counts that it does not list
            if not objection.cuts_through(claim):
                narrowed.add(objection)
                rests[objection] = min(strength, objection.log_total + _log_share_against(objection, claim))
                continue
            objection = objection.leader
        if isinstance(objection, Doubt):
            beyond[objection.toas], kept = True, claim.kept.copy()
            kept[objection.toas] = False
            claim = claim._replace(kept=kept)
        else:
            claim = _weaker(claim, objection, gaps)
        held, narrowed = leader.weighing.kept & ~claim.kept, set()
        if held.any() and (search.options.keep_all or claim.kept.sum() < 5 or not _may_hold_back(search, held, beyond)):
            return None
    return None
