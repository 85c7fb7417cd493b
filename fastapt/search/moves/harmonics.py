"""The spin multiplied or divided by a whole number."""

from dataclasses import replace
from fractions import Fraction
from math import comb, lgamma, log

import numpy as np

from fastapt_kernels.integer.agreement import divisible_steps
from fastapt_kernels.timing import layout as at

from ...lattice.faults import BadPoints, HalfTurns
from ...lattice.glitches import GlitchIn
from ...lattice.hypothesis import Hypothesis
from ...lattice.noise import AS_STATED
from ...lattice.weighing import Claim, Entry
from ...model import weights
from ...model.rough import Components, RoughModel
from ...support.logs import log_sum
from ..state import Contest, likeliest, outline, stripped
from .noise import with_each_noise

# The harmonics that are tried with no count to go by: the nearest, on either side.
BLIND = [Fraction(2), Fraction(1, 2), Fraction(3), Fraction(1, 3), Fraction(4), Fraction(5)]
_PRIMES = np.array([2, 3, 5, 7, 11, 13])  # by which a count is divided. Their products come in turn
_ANY_FACTOR, _MOST_COMPONENTS = range(2, 25), 3  # for single bursts, whose pulse may have several parts
_SHARED = 0.7  # of the TOAs must leave the same remainder. Chance gives a half at most, and a few may be bad
_SUGGESTIVE = 2.0  # of log likelihood, by which the steps between TOAs must favour a factor
_INTERPULSE_SHARES = np.linspace(0.005, 1 / 3, 60)  # of the TOAs. Nearer to a half, they are taken for a faster spin
_WIDEST_ERROR = 0.12  # turns, beyond which a TOA says nothing of its count
_MOST_CELLS = 100  # of an orbit's prior, beyond which only the entry's own is tried


def is_open(contest: Contest) -> bool:
    """Return whether the spin may be a harmonic of the par's.

    It may not if the options forbid that or F0 is frozen. A par with glitches has been timed already, and so have
    counts that the user vouches for.
    """
    problem = contest.problem
    is_known = problem.glitches or problem.parameters.frozen[at.F0] or np.count_nonzero(problem.known)
    return contest.options.harmonics and not is_known


def _scaled(contest: Contest, rough: RoughModel, ratio: Fraction) -> RoughModel | None:
    harmonic, proposal = rough.harmonic * ratio, rough.proposal
    is_sought = not proposal.spin or 1 / (proposal.problem.spin * harmonic) <= contest.options.period_range[1]
    is_allowed = is_sought and proposal.log_harmonic_weight(harmonic) > -np.inf
    return replace(rough, harmonic=harmonic, par_errors=0.0) if is_allowed else None


def _carried(contest: Contest, entry: Entry, hypothesis: Hypothesis, rough: RoughModel, claim: Claim) -> Entry:
    """The entry's glitches and steps go with it. Its noise may have been only the wrong spin's."""
    ratio, model = float(rough.harmonic / entry.rough.harmonic), entry.model
    model[at.F0 : at.F2 + 1] *= ratio
    changes = tuple(
        replace(each, spin_down=ratio * each.spin_down) if isinstance(each, GlitchIn) else each
        for each in entry.weighing.lineariser.changes
    )
    noises = dict.fromkeys((hypothesis.noise, AS_STATED))
    return likeliest(contest.carry(hypothesis.with_noise(noise), claim, model, rough, changes) for noise in noises)


def try_each(contest: Contest, entry: Entry) -> None:
    """Weigh the rival that the true spin is 2, 3, 4 or 5 times the entry's, or a half or a third of it.

    A pulsar may have been found at a harmonic, and a count at the wrong spin may not connect at all. So these harmonics
    are searched afresh, and a credible count is also carried to each faster one. A faster spin is skipped if the TOAs'
    errors would be too large a part of its turn.
    """
    rough, (steps, halves), is_credible = entry.rough, outline(entry), contest.is_credible(entry)
    if not is_open(contest) or rough.proposal.spin or rough.components:
        return
    if not is_credible and (halves or rough.harmonic != 1):
        return
    if not contest.is_new("harmonics", rough, entry.weighing.lineariser.cell, steps, halves, is_credible):
        return
    for ratio in BLIND:
        other = _scaled(contest, rough, ratio)
        if not other or (ratio > 1 and float(ratio) * np.median(rough.problem.errors) > _WIDEST_ERROR):
            continue
        if is_credible and ratio > 1:
            claim = entry.claim._replace(pulses=int(ratio) * entry.claim.pulses)
            whole = stripped(entry, entry.hypothesis.noise), entry.hypothesis
            for hypothesis in dict.fromkeys(each.with_fault(HalfTurns, None) for each in whole):
                _carried(contest, entry, hypothesis, other, claim)
        if rough.harmonic == 1 and not rough.is_far_off and len(contest.cells(rough)) <= _MOST_CELLS:
            contest.open(other, steps)
        elif not is_credible:
            contest.start(contest.carry(stripped(entry), None, None, other).hypothesis)


def multiply(contest: Contest, entry: Entry) -> None:
    """Weigh the rival that the entry's half turns, or the components of its pulse, are whole turns of a faster spin.

    TOAs at 1/k of a turn are at whole turns of k times the spin. That spin gets all else that the entry has.
    """
    rough, claim, hypothesis = entry.rough, entry.claim, entry.hypothesis
    if not (rough.components or HalfTurns() in hypothesis.faults) or not is_open(contest):
        return
    factor, pulses = 2, claim.pulses
    if rough.components:
        factor, shifts = rough.components.factor, np.array(rough.components.shifts)
        pulses = pulses - np.where(shifts == 0.5, 0.0, shifts)
    if faster := _scaled(contest, replace(rough, components=None), Fraction(factor)):
        whole = claim._replace(pulses=np.rint(factor * pulses))
        _carried(contest, entry, hypothesis.with_fault(HalfTurns, None), faster, whole)


def _log_pattern(sizes: list[int], factor: int) -> float:
    """The probability that the TOAs fall on the components of a pulse in just the order that they do."""
    if factor == len(sizes) == 2:
        shares = _INTERPULSE_SHARES
        return log_sum((sizes[1] * np.log(shares) + sizes[0] * np.log(1 - shares) - log(shares.size)).tolist())
    return lgamma(len(sizes)) + sum(lgamma(size + 1) for size in sizes) - lgamma(sum(sizes) + len(sizes))


def _divided(contest: Contest, entry: Entry, claim: Claim, rough: RoughModel, factor: int, components: int) -> None:
    """The commonest remainders are the components of the slower pulse, and TOAs with any other are bad."""
    assert claim.block is not None
    block = claim.block[claim.kept] * factor + (claim.pulses[claim.kept] % factor).astype(np.int64)
    classes = np.bincount(block, minlength=(claim.block.max() + 1) * factor).reshape(-1, factor)
    pulses = claim.pulses - classes.argmax(axis=1)[claim.block]
    remainders = (pulses % factor).astype(np.int64)
    sizes = np.bincount(remainders[claim.kept], minlength=factor)
    commonest = np.argsort(-sizes, kind="stable")[:components]
    good = claim.kept & np.isin(remainders, commonest)
    if not sizes[commonest[-1]] or good.sum() < _SHARED * claim.kept.sum():
        return
    if components > 1:
        shifts = np.where(good, (0.5 - remainders / factor) % 1 - 0.5, 0.0)
        log_weight = (components - 1) * weights.COMPONENT.log_odds[True] + _log_pattern(
            sizes[commonest].tolist(), factor
        )
        rough = replace(
            rough, components=Components(factor, tuple(np.where(shifts == -0.5, 0.5, shifts).tolist()), log_weight)
        )
    label, fault = entry.weighing.linearisation.clusters.label, entry.hypothesis.fault(BadPoints)
    off = entry.weighing.kept & (np.bincount(label, good) == 0)[label]
    bad = tuple(sorted({*np.flatnonzero(off).tolist(), *(fault.toas if fault else ())}))
    if bad and contest.options.keep_all:
        return
    hypothesis = entry.hypothesis.with_fault(HalfTurns, None).with_fault(BadPoints, BadPoints(bad) if bad else None)
    best = _carried(contest, entry, hypothesis, rough, Claim(np.rint(2 * pulses / factor) / 2, good))
    if best.hypothesis.noise != AS_STATED:
        with_each_noise(contest, best.hypothesis, best.claim)


def _shared_factors(claim: Claim) -> list[int]:
    """Those that divide most of the different steps from one TOA to the next."""
    assert claim.block is not None
    count, divisible = divisible_steps(claim.pulses, claim.kept, claim.block, _PRIMES)
    if max(shares := divisible.tolist()) < _SHARED * count:
        return []
    return [
        factor
        for factor, most in zip(_PRIMES.tolist(), shares, strict=True)
        if most >= _SHARED * count and most * log(factor) - log(comb(count, most)) > _SUGGESTIVE
    ]


def divide(contest: Contest, entry: Entry) -> None:
    """Weigh the rival that the true spin is the entry's divided by a whole number.

    Pulse numbers that share a factor mean a slower pulsar. TOAs with another remainder are then weighed as bad, as
    other components of the pulse, or as half turns. For a spin that was found in single bursts, every factor up to 24
    is tried.

    The remainder may change at a step, a glitch or a half turn, which the faster spin hid. So the slower one becomes a
    challenger, on which the other moves are tried however good the leader is.
    """
    rough, claim = entry.rough, entry.claim
    if not is_open(contest) or (rough.components and rough.proposal.spin):
        return
    if rough.components:  # the lesser ones may be strays that fit by chance
        claim = claim._replace(kept=claim.kept & (np.array(rough.components.shifts) == 0))
        rough = replace(rough, components=None)
    if has_halves := HalfTurns() in entry.hypothesis.faults:  # they may be bad observations that fit by chance
        claim = claim._replace(kept=claim.kept & (claim.pulses % 1 == 0))
    shared, is_doubled = _shared_factors(claim), rough.harmonic.numerator % 2 == 0 and not has_halves
    for factor in _ANY_FACTOR if rough.proposal.spin else {*shared, *[2] * is_doubled}:
        if not (slower := _scaled(contest, rough, Fraction(1, factor))):
            continue
        most = min(_MOST_COMPONENTS, max(factor - 1, 2)) if rough.proposal.spin else 1 + (is_doubled and factor == 2)
        for components in range(1, most + 1):
            _divided(contest, entry, claim, slower, factor, components)
        if factor == 2 and not (contest.options.keep_all or rough.proposal.spin or has_halves):
            halves = entry.hypothesis.with_fault(HalfTurns, HalfTurns())
            _carried(contest, entry, halves, slower, claim._replace(pulses=claim.pulses / 2))
        if factor in shared and contest.ledger.best.rough.harmonic > slower.harmonic:
            start = contest.carry(stripped(entry), None, None, slower, outline(entry)[0]).hypothesis
            contest.challengers.setdefault(slower, contest.start(start).hypothesis)
