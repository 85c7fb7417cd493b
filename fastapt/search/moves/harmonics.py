"""Weighing an explanation at other spins. `effects/harmonic.py` says which."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from fastapt_kernels.timing import layout as at

from ...effects import harmonic
from ...effects.effect import TimingEffect, effects_of
from ...effects.half_turns import HalfTurns
from ...effects.harmonic import Respin
from ...effects.white_noise import AS_STATED
from ...lattice.weighing import Entry
from ..state import Contest, likeliest, outline, stripped
from .noise import with_each_noise

_WIDEST_ERROR = 0.12  # turns, beyond which a TOA says nothing of its count
_MOST_CELLS = 100  # of an orbit's prior, beyond which only the entry's own is tried


def _weigh(contest: Contest, entry: Entry, respin: Respin) -> Entry:
    """Weigh the entry at another spin. Its noise may have been only the wrong spin's, so it is also left out."""
    ratio, model = float(respin.rough.harmonic / entry.rough.harmonic), entry.model
    model[at.F0 : at.F2 + 1] *= ratio
    effects = (each.at_harmonic(ratio) for each in effects_of(entry))
    changes = tuple(each for each in effects if isinstance(each, TimingEffect))
    noises = dict.fromkeys((respin.hypothesis.noise, AS_STATED))
    hypotheses = map(respin.hypothesis.with_noise, noises)
    return likeliest(contest.carry(each, respin.claim, model, respin.rough, changes) for each in hypotheses)


def from_the_count(contest: Contest, entry: Entry) -> None:
    """Weigh each slower or faster spin that the entry's own pulse numbers suggest.

    Their remainder may change at a step, a glitch or a half turn, which the faster spin hid. So a slower spin whose
    factor most of them share becomes a challenger, on which the other moves are tried however good the leader is.
    """
    rough, options = entry.rough, contest.options
    if not harmonic.is_open(contest.problem, options):
        return
    if not (rough.components and rough.proposal.spin):
        factors = harmonic.shared_factors(entry)
        for respin in harmonic.slower(entry, factors, options):
            best = _weigh(contest, entry, respin)
            if best.hypothesis.noise != AS_STATED and not best.hypothesis.fault(HalfTurns):
                with_each_noise(contest, best.hypothesis, best.claim)
        for factor in factors:
            slower = harmonic.scaled(replace(rough, components=None), Fraction(1, factor), options)
            if slower and contest.ledger.best.rough.harmonic > slower.harmonic:
                start = contest.carry(stripped(entry), None, None, slower, outline(entry)[0]).hypothesis
                contest.challengers.setdefault(slower, contest.start(start).hypothesis)
    for respin in harmonic.faster(entry, options):
        _weigh(contest, entry, respin)


def try_each(contest: Contest, entry: Entry) -> None:
    """Weigh the rival that the true spin is 2, 3, 4 or 5 times the entry's, or a half or a third of it.

    A pulsar may have been found at a harmonic, and a count at the wrong spin may not connect at all. So these harmonics
    are searched afresh, and a credible count is also carried to each faster one. A faster spin is skipped if the TOAs'
    errors would be too large a part of its turn.
    """
    rough, (steps, halves), is_credible = entry.rough, outline(entry), contest.is_credible(entry)
    if not harmonic.is_open(contest.problem, contest.options) or rough.proposal.spin or rough.components:
        return
    if not is_credible and (halves or rough.harmonic != 1):
        return
    if not contest.is_new("harmonics", rough, entry.weighing.lineariser.cell, steps, halves, is_credible):
        return
    for ratio in harmonic.BLIND:
        other = harmonic.scaled(rough, ratio, contest.options)
        if not other or (ratio > 1 and float(ratio) * np.median(rough.problem.errors) > _WIDEST_ERROR):
            continue
        if is_credible and ratio > 1:
            claim = entry.claim._replace(pulses=int(ratio) * entry.claim.pulses)
            whole = stripped(entry, entry.hypothesis.noise), entry.hypothesis
            for hypothesis in dict.fromkeys(each.with_fault(HalfTurns, None) for each in whole):
                _weigh(contest, entry, Respin(hypothesis, other, claim))
        if rough.harmonic == 1 and not rough.is_far_off and len(contest.cells(rough)) <= _MOST_CELLS:
            contest.open(other, steps)
        elif not is_credible:
            contest.start(contest.carry(stripped(entry), None, None, other).hypothesis)
