"""Folds at different harmonics, brought to one spin. The profiles decide which, whatever the par and most folds say.

A fold at the true period shows one pulse, and one at twice that period shows two equal pulses. A fold at half the
period shows one pulse too, so it is always the slower fold that decides.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from math import log
from typing import NamedTuple

from ..model.weights import HARMONIC
from .fold import Fold
from .fold_set import FoldSet
from .sorting import rotations
from .templates import symmetry_evidence

_DECIDED = log(1e3)  # the odds for equal pulses from which the slower spin is not even searched: as for "solved"
_FEWEST_FAINT = 3  # folds with no pulse of their own. Fewer cannot show their shape, even along a solution


class AtOneSpin(NamedTuple):
    """The folds that were brought to one spin, those that could not be, and the change to the prior on a faster spin.

    `refused` is keyed by the fold's label, and `log_odds_of_multiples` by the factor by which the spin is faster.
    """

    folds: list[Fold]
    refused: dict[str, str]  # why any other was left out
    log_odds_of_multiples: dict[int, float]  # what the par and the faster folds add to the prior on a faster spin


def _equal_pulses(
    slow: Sequence[Fold], factors: list[int], expected: Fraction, find_pulses: Callable[[Sequence[Fold]], FoldSet]
) -> int:
    """Return the most equal pulses, among `factors`, that a turn of these folds surely holds, or 1 if none is sure."""
    seen = find_pulses(slow).detected
    if not seen:
        return int(expected) if len(slow) < _FEWEST_FAINT and expected in factors else 1
    evidence = symmetry_evidence([(each.fold.trust, each.profile, each.snr) for each in seen], factors)
    for factor in sorted(evidence, reverse=True):
        log_prior = -HARMONIC.log_odds[Fraction(1, factor)] if factor == expected else 0.0
        if evidence[factor] + log_prior > _DECIDED:
            return factor
    return 1


def at_one_spin(folds: Sequence[Fold], spin: float, find_pulses: Callable[[Sequence[Fold]], FoldSet]) -> AtOneSpin:
    """Return the folds, all brought to the slowest spin that their profiles allow.

    The slowest folds are sped up if they surely show equal pulses. The rest are then slowed to match them, and one
    whose period does not divide theirs is refused.

    Args:
        folds: each is at `spin`, or at a whole multiple or a whole fraction of it.
        spin: the par's, or else the commonest, in Hz.
        find_pulses: finds the pulse in some folds that are at one spin.
    """
    folds, counts = list(folds), [rotations(each, spin) for each in folds]
    while True:
        slowest = max(counts)
        ratios = {slowest / each for each in (*counts, Fraction(1))}
        factors = sorted(int(each) for each in ratios if each.denominator == 1 and each > 1)
        slow = [each for each, count in zip(folds, counts, strict=True) if count == slowest]
        if not factors or (factor := _equal_pulses(slow, factors, slowest, find_pulses)) == 1:
            break
        folds = [each.at_harmonic(factor) if each in slow else each for each in folds]
        counts = [count / factor if count == slowest else count for count in counts]
    kept, refused = [], {}
    for fold, count in zip(folds, counts, strict=True):
        if (ratio := slowest / count).denominator == 1:
            kept.append(fold.slowed(int(ratio)))
        else:
            refused[fold.header.label] = (
                f"is folded at {1e3 / fold.spin:.6g} ms, which does not divide the {1e3 / slow[0].spin:.6g} ms of"
                " other folds; fold it again"
            )
    if slowest not in HARMONIC.log_odds or slowest <= 1:
        return AtOneSpin(kept, refused, {})
    # The search's prior takes the folds' own spin for the likeliest. Here it is the faster one.
    return AtOneSpin(kept, refused, {int(slowest): -HARMONIC.log_odds[1 / slowest] - HARMONIC.log_odds[slowest]})
