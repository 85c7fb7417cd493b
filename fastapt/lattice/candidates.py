"""A contender of the ledger as a `Candidate`, with the glitches, steps and half turns that its evidence is for."""

from dataclasses import replace
from math import exp

import numpy as np

from ..core.problem import Candidate, Glitch, Problem
from .hypotheses.glitches import GlitchIn, fitted_sizes, glitches_of
from .hypotheses.half_turns import flipped_toas
from .hypotheses.lost_ends import Doubt, LostEnd
from .hypotheses.steps import steps_of
from .ledger import LOG_10, Claim, Contender, Entry, Weighing, log_sum, once_each
from .search import Search

_OUTSIDE_BRACKET = 0.005  # the probability that a glitch lies beyond either end of its bracket
_FEWEST_BEYOND = {True: 2, False: 3}  # observations on each side to fit a glitch, by whether it is counted across


def representative(contender: Contender) -> Entry:
    """Its likeliest entry with the likeliest number of glitches."""
    if len(contender.entries) == 1:
        return contender.entries[0]
    groups: dict[int, list[Entry]] = {}
    for entry in contender.entries:
        groups.setdefault(len(glitches_of(entry.hypothesis)), []).append(entry)
    return max(groups.values(), key=lambda group: once_each((each.weighing, each.log_evidence) for each in group))[0]


def _bracket(problem: Problem, log_evidence: dict[int, float], best: int) -> tuple[float, float]:
    """From the evidence of the gaps that were tried. Those between them are no likelier than their neighbours."""
    gaps = np.array(sorted(log_evidence))
    shares = np.exp(np.array([log_evidence[gap] for gap in gaps]) - log_sum(list(log_evidence.values())))
    low, high = np.searchsorted(np.cumsum(shares), (_OUTSIDE_BRACKET, 1 - _OUTSIDE_BRACKET))
    first, last = gaps[low - 1] + 1 if low else gaps[0], gaps[high + 1] - 1 if high + 1 < gaps.size else gaps[-1]
    after, before = np.searchsorted(problem.observation, (min(first, best), max(last, best)))
    return float(problem.mjds[after - 1]), float(problem.mjds[before])


def _glitch(search: Search, glitch: GlitchIn, others: list[GlitchIn], size: float, claim: Claim) -> Glitch:
    """Its odds are of the hypotheses with a glitch nearer to it than to the `others`, against all the rest."""
    problem, by_gap, without = search.problem, dict[int, list[tuple[Weighing, float]]](), []
    for weighing in search.ledger.weighings:
        near = [
            each.gap
            for each in glitches_of(weighing.hypothesis)
            if all(abs(each.gap - glitch.gap) < abs(each.gap - other.gap) for other in others)
        ]
        share = weighing, weighing.log_total
        if near:
            by_gap.setdefault(min(near, key=lambda gap: abs(gap - glitch.gap)), []).append(share)
        elif not any(isinstance(fault, LostEnd) for fault in weighing.hypothesis.faults):
            without.append(share)
    log_evidence, first = {gap: once_each(shares) for gap, shares in by_gap.items()}, glitch.first_toa(problem)
    log_odds = log_sum(list(log_evidence.values())) - log_sum([once_each(without), search.ledger.log_incoherent])
    return Glitch(
        float(problem.mjds[first - 1 : first + 1].mean()),
        *_bracket(problem, log_evidence, glitch.gap),
        size,
        counted=first not in claim.cuts,
        log10_odds=log_odds / LOG_10,
    )


def candidate(search: Search, entry: Entry, claim: Claim, log_probability: float) -> Candidate:
    """The claim may be weaker than the entry's own."""
    problem, hypothesis, model = search.problem, entry.hypothesis, entry.model
    plain = Candidate(
        claim.counts, claim.kept, model[: problem.timing.reference.size], exp(log_probability), hypothesis.noise.name
    )
    members = hypothesis.linearisation.changes.members
    if not members and not hypothesis.faults:
        return plain
    found, sizes = glitches_of(hypothesis), fitted_sizes(hypothesis, model, problem)
    glitches = [
        _glitch(search, glitch, [other for other in found if other != glitch], size, claim)
        for glitch, size in zip(found, sizes, strict=True)
    ]
    steps = tuple(problem.setups[step.setup] for step in steps_of(hypothesis))
    return replace(plain, glitches=tuple(glitches), steps=steps, flipped=flipped_toas(hypothesis), changes=members)


def without_loose_ends(problem: Problem, best: Candidate) -> tuple[Candidate, Glitch | None]:
    """Hold back the TOAs beyond a glitch that has too few observations on one side to be fitted.

    Also returns that glitch, if it is at the late end.
    """
    glitches, kept, possible = list(best.glitches), best.kept, None
    for end in (-1, 0):
        while glitches:
            outside = (problem.mjds > glitches[end].mjd) == bool(end)
            if np.unique(problem.observation[kept & outside]).size >= _FEWEST_BEYOND[glitches[end].counted]:
                break
            kept, loose = kept & ~outside, glitches.pop(end)
            possible = loose if end else possible
    if len(glitches) == len(best.glitches) or kept.sum() < 5:
        return best, None
    held_back = best.kept & ~kept if best.held_back is None else best.held_back | (best.kept & ~kept)
    return replace(best, kept=kept, glitches=tuple(glitches), held_back=held_back), possible


def possible_glitch(problem: Problem, doubts: list[Doubt], entry: Entry, kept: np.ndarray) -> Glitch | None:
    """Where the last observations are likelier beyond a break than bad."""
    if kept[-1]:
        return None
    late = {
        int(problem.observation[doubt.toas.start]): doubt.log_evidence
        for doubt in doubts
        if doubt.toas.stop is None and not kept[doubt.toas].any()
    }
    log_odds = log_sum(list(late.values())) - entry.log_evidence
    if not late or (log_odds < 0 and not entry.hypothesis.fault(LostEnd)):
        return None
    if (lost := entry.hypothesis.fault(LostEnd)) and lost.identity[1]:
        late[lost.identity[0]] = entry.log_evidence
    best = max(late, key=late.__getitem__)
    first = int(np.searchsorted(problem.observation, best))
    middle = float(problem.mjds[first - 1 : first + 1].mean())
    return Glitch(middle, *_bracket(problem, late, best), np.nan, False, max(log_odds, 0.0) / LOG_10)
