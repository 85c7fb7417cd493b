"""Trying every level of every noise model."""

import numpy as np

from ..hypothesis import AS_STATED, Hypothesis, NoiseModel
from ..ledger import Claim, Entry, Weighing
from ..linearisation import Linearisation
from ..search import Search
from . import jitter, red_noise, scaled_errors
from .red_noise import RedNoise

_WORTH_TUNING = 12.0  # of log evidence behind the best, or behind incoherence, and a fifth more for each point
_SLIGHT = 4.0  # of log evidence above the bar: a fiftieth of the rivals, at most
_FAR_BEHIND = 25.0  # of log evidence
_BLIND = 0.0  # of log evidence that a true count would typically gain
_MOST_STEPS = 12


def noise_models(linearisation: Linearisation) -> list[NoiseModel]:
    return [
        AS_STATED,
        *scaled_errors.levels(linearisation),
        *jitter.levels(linearisation),
        *red_noise.levels(linearisation),
    ]


def _entry_for(weighing: Weighing, claim: Claim) -> Entry | None:
    rows = np.flatnonzero(weighing.supports(claim)).tolist()
    return Entry(weighing, max(rows, key=weighing.log_evidence.__getitem__)) if rows else None


def with_tuned_noise(search: Search, entry: Entry, keep_count: bool = False) -> Entry:
    """Climb from the entry's red noise, if it has any, to the size, slope and white noise that suit it best."""
    ledger = search.ledger
    for _ in range(_MOST_STEPS):
        before, noise = entry, entry.hypothesis.noise
        behind = max(ledger.log_best, ledger.log_incoherent + 5) - entry.log_evidence
        hopeful = behind < _WORTH_TUNING + entry.weighing.dof / 5
        claim = before.claim
        for other in noise.neighbours() if isinstance(noise, RedNoise) and hopeful else ():
            weighing = search.weigh(before.hypothesis.with_noise(other), claim)
            tried = (_entry_for(weighing, claim) or entry) if keep_count else weighing.leader
            entry = max(entry, tried, key=lambda each: each.log_evidence)
            if entry.log_evidence > before.log_evidence + 3:
                break
        if entry is before:
            break
    return entry


def _is_too_much(search: Search, entries: list[Entry]) -> bool:
    """Whether still more of the last one's kind of noise could not matter."""
    last, log_total = entries[-1], entries[-1].weighing.log_total
    if last.weighing.log_expected < _BLIND:  # more is as good as incoherence, whose weight covers it
        return log_total < search.log_bar + _SLIGHT
    is_falling = len(entries) > 1 and type(entries[-2].hypothesis.noise) is type(last.hypothesis.noise)
    is_falling = is_falling and log_total < entries[-2].weighing.log_total
    return is_falling and log_total < search.ledger.log_best - _FAR_BEHIND and last.explains(1.0)


def with_each_noise(search: Search, hypothesis: Hypothesis, proposal: Claim | None = None) -> Entry:
    """Returns the likeliest count under any of them."""
    entries, hopeless = [], set[type]()
    for noise in dict.fromkeys([*noise_models(hypothesis.linearisation), hypothesis.noise]):
        if type(noise) in hopeless and noise != hypothesis.noise:
            continue
        entries.append(search.weigh(hypothesis.with_noise(noise), proposal).leader)
        if _is_too_much(search, entries):
            hopeless.add(type(noise))
        if entries[-1].log_evidence >= search.ledger.log_best:
            proposal = entries[-1].claim
    entries.sort(key=lambda entry: -entry.log_evidence)
    red = next((entry for entry in entries if isinstance(entry.hypothesis.noise, RedNoise)), entries[0])
    # Where white noise explains the residuals, red noise matters only as a rival, and its first levels will do.
    if red is not entries[0] and entries[0].explains(1.0) and entries[0].hypothesis.noise is AS_STATED:
        return entries[0]
    return max(entries[0], with_tuned_noise(search, red), key=lambda entry: entry.log_evidence)


def propose(search: Search) -> None:
    for _ in range(2):  # the second pass covers any linearisation that the first gave rise to
        before = search.linearisations
        for linearisation in search.leading_linearisations():
            with_each_noise(search, Hypothesis(linearisation, AS_STATED))
        search.relinearise()
        if search.linearisations is before and len(before) == 1:
            break


def was_tuned_for_the_leader(search: Search) -> bool:
    return search.is_coherent() and isinstance(search.ledger.best.hypothesis.noise, RedNoise)


def propose_for_rivals(search: Search) -> None:
    """A close rival may do better under other noise than the leader's, so each gets its own."""
    for rival in search.ledger.standing(4).contenders[1:]:
        red = next((entry for entry in rival.entries if isinstance(entry.hypothesis.noise, RedNoise)), None)
        if red and red.log_evidence > search.ledger.log_best - _WORTH_TUNING:
            with_tuned_noise(search, red, keep_count=True)
