"""A true spin that is the par's multiplied or divided by a whole number.

This effect changes the rough model itself, and every pulse number with it. So its rivals are `Respin`s and not `Edit`s,
and its prior weight is the rough model's: `HARMONIC`, in `model/weights.py`.
"""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from math import comb, lgamma, log, log10
from typing import NamedTuple

import numpy as np

from fastapt_kernels.integer.agreement import divisible_steps
from fastapt_kernels.timing import layout as at

from ..lattice.hypothesis import Hypothesis
from ..lattice.weighing import Claim, Entry
from ..model.problem import Problem
from ..model.rough import Components, RoughModel
from ..model.solution import Solution
from ..model.weights import whether
from ..support.logs import log_sum
from ..support.options.layers import SearchOptions
from .bad_data import BadPoints
from .half_turns import HalfTurns

COMPONENT = whether(2e-4, "TOAs fall on a further component at just such a fraction of a turn. Judged.")
# The harmonics that are tried with no count to go by: the nearest, on either side.
BLIND = [Fraction(2), Fraction(1, 2), Fraction(3), Fraction(1, 3), Fraction(4), Fraction(5)]
_PRIMES = np.array([2, 3, 5, 7, 11, 13])  # by which a count is divided. Their products come in turn
_ANY_FACTOR, _MOST_COMPONENTS = range(2, 25), 3  # for single bursts, whose pulse may have several parts
_SHARED = 0.7  # of the TOAs must leave the same remainder. Chance gives a half at most, and a few may be bad
_SUGGESTIVE = 2.0  # of log likelihood, by which the steps between TOAs must favour a factor
_INTERPULSE_SHARES = np.linspace(0.005, 1 / 3, 60)  # of the TOAs. Nearer to a half, they are taken for a faster spin


class Respin(NamedTuple):
    """An entry's explanation at another spin, with all its timing effects."""

    hypothesis: Hypothesis  # of which only the noise and the faults count
    rough: RoughModel
    claim: Claim  # the entry's pulse numbers, in turns of the new spin


def is_open(problem: Problem, options: SearchOptions) -> bool:
    """Return whether the spin may be a harmonic of the par's.

    It may not if the options forbid that or F0 is frozen. A par with glitches has been timed already, and so have
    counts that the user vouches for.
    """
    is_known = problem.glitches or problem.parameters.frozen[at.F0] or np.count_nonzero(problem.known)
    return options.harmonics and not is_known


def scaled(rough: RoughModel, ratio: Fraction, options: SearchOptions) -> RoughModel | None:
    """Return the rough model at `ratio` times its spin, or None if the prior or the range of periods rules that out."""
    harmonic, proposal = rough.harmonic * ratio, rough.proposal
    is_sought = not proposal.spin or 1 / (proposal.problem.spin * harmonic) <= options.period_range[1]
    is_allowed = is_sought and proposal.log_harmonic_weight(harmonic) > -np.inf
    return replace(rough, harmonic=harmonic, par_errors=0.0) if is_allowed else None


def faster(entry: Entry, options: SearchOptions) -> Iterator[Respin]:
    """Yield the rival that the entry's half turns, or the components of its pulse, are whole turns of a faster spin.

    TOAs at 1/k of a turn are at whole turns of k times the spin.
    """
    rough, hypothesis = entry.rough, entry.hypothesis
    if not rough.components and HalfTurns() not in hypothesis.faults:
        return
    factor, pulses = 2, entry.claim.pulses
    if rough.components:
        factor, shifts = rough.components.factor, np.array(rough.components.shifts)
        pulses = pulses - np.where(shifts == 0.5, 0.0, shifts)
    if other := scaled(replace(rough, components=None), Fraction(factor), options):
        claim = entry.claim._replace(pulses=np.rint(factor * pulses))
        yield Respin(hypothesis.with_fault(HalfTurns, None), other, claim)


def _log_pattern(sizes: list[int], factor: int) -> float:
    """Return the log probability that the TOAs fall on the components of a pulse in just the order that they do."""
    if factor == len(sizes) == 2:
        shares = _INTERPULSE_SHARES
        return log_sum((sizes[1] * np.log(shares) + sizes[0] * np.log(1 - shares) - log(shares.size)).tolist())
    return lgamma(len(sizes)) + sum(lgamma(size + 1) for size in sizes) - lgamma(sum(sizes) + len(sizes))


def _divided(entry: Entry, claim: Claim, rough: RoughModel, factor: int, components: int) -> Respin | None:
    """Return the entry at the slower spin of `rough`, or None if too few of its pulse numbers allow that.

    The commonest remainders are the components of the slower pulse, and TOAs with any other are bad.
    """
    assert claim.block is not None
    block = claim.block[claim.kept] * factor + (claim.pulses[claim.kept] % factor).astype(np.int64)
    classes = np.bincount(block, minlength=(claim.block.max() + 1) * factor).reshape(-1, factor)
    pulses = claim.pulses - classes.argmax(axis=1)[claim.block]
    remainders = (pulses % factor).astype(np.int64)
    sizes = np.bincount(remainders[claim.kept], minlength=factor)
    commonest = np.argsort(-sizes, kind="stable")[:components]
    good = claim.kept & np.isin(remainders, commonest)
    if not sizes[commonest[-1]] or good.sum() < _SHARED * claim.kept.sum():
        return None
    if components > 1:
        shifts = np.where(good, (0.5 - remainders / factor) % 1 - 0.5, 0.0)
        log_weight = (components - 1) * COMPONENT.log_odds[True] + _log_pattern(sizes[commonest].tolist(), factor)
        rough = replace(
            rough, components=Components(factor, tuple(np.where(shifts == -0.5, 0.5, shifts).tolist()), log_weight)
        )
    label, fault = entry.weighing.linearisation.clusters.label, entry.hypothesis.fault(BadPoints)
    off = entry.weighing.kept & (np.bincount(label, good) == 0)[label]
    bad = tuple(sorted({*np.flatnonzero(off).tolist(), *(fault.toas if fault else ())}))
    hypothesis = entry.hypothesis.with_fault(HalfTurns, None).with_fault(BadPoints, BadPoints(bad) if bad else None)
    return Respin(hypothesis, rough, Claim(np.rint(2 * pulses / factor) / 2, good))


def _main_pulses(entry: Entry) -> Claim:
    """Return the entry's claim without its lesser components and half turns, which may fit only by chance."""
    claim = entry.claim
    if entry.rough.components:
        claim = claim._replace(kept=claim.kept & (np.array(entry.rough.components.shifts) == 0))
    if HalfTurns() in entry.hypothesis.faults:
        claim = claim._replace(kept=claim.kept & (claim.pulses % 1 == 0))
    return claim


def shared_factors(entry: Entry) -> list[int]:
    """Return the primes that divide most of the different steps in pulse number from one TOA to the next."""
    claim = _main_pulses(entry)
    assert claim.block is not None
    count, divisible = divisible_steps(claim.pulses, claim.kept, claim.block, _PRIMES)
    if max(shares := divisible.tolist()) < _SHARED * count:
        return []
    return [
        factor
        for factor, most in zip(_PRIMES.tolist(), shares, strict=True)
        if most >= _SHARED * count and most * log(factor) - log(comb(count, most)) > _SUGGESTIVE
    ]


def slower(entry: Entry, factors: list[int], options: SearchOptions) -> Iterator[Respin]:
    """Yield the rivals that the true spin is the entry's divided by a whole number.

    Pulse numbers that share one of the `factors` mean a slower pulsar. TOAs with another remainder are then taken as
    bad, as other components of the pulse, or as half turns. For a spin that was found in single bursts, every factor up
    to 24 is tried.
    """
    rough, has_halves = entry.rough, HalfTurns() in entry.hypothesis.faults
    is_found = bool(rough.proposal.spin)
    is_doubled = rough.harmonic.numerator % 2 == 0 and not has_halves
    for factor in _ANY_FACTOR if is_found else {*factors, *[2] * is_doubled}:
        if not (other := scaled(replace(rough, components=None), Fraction(1, factor), options)):
            continue
        claim = _main_pulses(entry)
        most = min(_MOST_COMPONENTS, max(factor - 1, 2)) if is_found else 1 + (is_doubled and factor == 2)
        for components in range(1, most + 1):
            respin = _divided(entry, claim, other, factor, components)
            if respin and not (options.keep_all and respin.hypothesis.fault(BadPoints) is not None):
                yield respin
        if factor == 2 and not (options.keep_all or is_found or has_halves):
            halves = entry.hypothesis.with_fault(HalfTurns, HalfTurns())
            yield Respin(halves, other, claim._replace(pulses=claim.pulses / 2))


def describe(solution: Solution, odds_needed: float) -> list[str]:
    """Return sentences on whether the first candidate is at a harmonic of the par's F0, and another is possible."""
    rough, notes = solution.candidates[0].rough, []
    is_coherent, has_won = solution.incoherent * odds_needed < 1, solution.log10_harmonic_odds >= log10(odds_needed)
    if rough.harmonic != 1 and not rough.proposal.spin:
        if not (is_coherent and has_won):
            notes.append(f"The TOAs fit best at {rough.harmonic} times the par's F0, but that is not certain.")
        elif rough.harmonic.numerator == 1:
            notes.append(f"The par was at a harmonic of the spin, so F0 was divided by {rough.harmonic.denominator}.")
        else:
            notes.append(
                f"Pulses also come between the par's turns, so F0 was corrected to {rough.harmonic} times the par's."
            )
    if is_coherent and not has_won:
        notes.append(
            f"Another harmonic of F0 is not ruled out: the odds against it are"
            f" {10**solution.log10_harmonic_odds:.2g} to 1. Compare profiles folded at half and at twice the period."
        )
    return notes
