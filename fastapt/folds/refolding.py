"""Every fold added up again along a timing solution, which gives better templates and wins back faint folds."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastapt_kernels.jit import Flags, Floats, Integers
from fastapt_kernels.linear.statistics import chi2_sigmas
from fastapt_kernels.profiles.harmonics import Complex

from .fold import Fold
from .fold_set import DETECTED, AlignedFold, FoldSet, cleaned_again, common_dm, with_templates
from .matching import Alignment, Match, filter_for, profile_of, refine

_OWN_IS_BETTER = 25.0  # of squared S/N: a fold's own search has three more parameters, and noise seldom gains this
_LEVELS, _ROUNDS = 60, 40  # of brightness, and of the iteration that finds how often each occurs
_UNEQUAL = 5.0  # sigmas. Equal pulses differ by this much once in three million times
_SAMPLES = 4  # for a cubic, which follows the Earth's rotation, and an orbit over a twentieth of its period
_SMOOTH = 0.05  # orbits: a cubic follows that much of a sine to a few parts in a million


class PredictedPhase(NamedTuple):
    """The alignment at which a timing solution puts the pulse in one fold, and the number of that pulse."""

    alignment: Alignment
    pulse: int  # the number of the pulse at the alignment in the first part


def sample_parts(fold: Fold, orbital_frequency: float) -> Integers:
    """Return the indices of the parts at which a timing model is asked for the phase.

    These are up to four evenly spaced parts, and the rest follow by `interpolation`. If the fold lasts over a twentieth
    of an orbit, they are all the parts. `orbital_frequency` is in Hz, and 0 for an isolated pulsar.
    """
    count = fold.places.size
    wanted = count if fold.length * orbital_frequency > _SMOOTH else min(_SAMPLES, count)
    return np.unique(np.linspace(0, count - 1, wanted).round().astype(np.int64))


def interpolation(fold: Fold, parts: Integers) -> Floats:
    """Return [all parts, these parts] the matrix that takes values at these parts to all, by a polynomial in time."""
    if parts.size == fold.places.size:
        return np.eye(parts.size)
    powers = np.vander(fold.places, parts.size)
    return np.asarray(powers @ np.linalg.inv(powers[parts]))


def likely_brightness(snrs: Floats) -> Floats:
    """Return [folds] the mean true S/N of each fold, given [folds] its measured one and the spread of all the others.

    A measured S/N is the true one plus unit Gaussian noise. The distribution of the true ones is fitted on a grid, by
    expectation-maximisation, and is then each fold's prior. A S/N above `DETECTED` is returned as it is.
    """
    levels = np.linspace(0.0, max(min(float(snrs.max()), 2 * DETECTED), 1.0) + 1, _LEVELS)
    likelihoods = np.exp(-0.5 * (np.minimum(snrs, levels[-1])[:, None] - levels) ** 2) + 1e-300
    shares = np.full(_LEVELS, 1 / _LEVELS)
    for _ in range(_ROUNDS):
        chances = likelihoods * shares / (likelihoods @ shares)[:, None]
        shares = (chances.sum(axis=0) + 1 / _LEVELS) / (snrs.size + 1)
    return np.where(snrs > DETECTED, snrs, chances @ levels)


def at_harmonic(fold_set: FoldSet, factor: int) -> FoldSet:
    """Return the fold set, with its alignments and templates, as if it had been folded at `factor` times its spin."""
    if factor == 1:
        return fold_set

    def faster(each: AlignedFold) -> AlignedFold:
        alignment = each.alignment._replace(offsets=factor * each.alignment.offsets)
        template = None if each.template is None else each.template[factor - 1 :: factor]
        raw, fold = each.raw.at_harmonic(factor), each.fold.at_harmonic(factor)
        return replace(each, raw=raw, fold=fold, alignment=alignment, template=template)

    templates = {shape: each[factor - 1 :: factor] for shape, each in fold_set.templates.items()}
    return FoldSet([faster(each) for each in fold_set.aligned_folds], templates, fold_set.dm)


def has_unequal_pulses(fold_set: FoldSet, predicted: Sequence[PredictedPhase], factor: int) -> bool:
    """Return whether the pulses of a solution at this harmonic differ in turn, and so are parts of one slower pulse.

    `fold_set` is at the slower spin, and `predicted` is for each of its folds at `factor` times that spin. The solution
    says which rotation is which, so the differences add up over all the folds. They count if the harmonics that are no
    multiples of `factor` have 5 sigmas of power.
    """
    totals: dict[tuple[int, int], list[np.ndarray]] = {}
    for each, (alignment, pulse) in zip(fold_set.aligned_folds, predicted, strict=True):
        if each.is_detected:
            profile = profile_of(each.fold, alignment._replace(offsets=(alignment.offsets - pulse % factor) / factor))
            sums = totals.setdefault(
                (each.shape, profile.size), [np.zeros(profile.size, complex), np.zeros(profile.size)]
            )
            sums[0] += each.snr * each.fold.trust * profile
            sums[1] += each.snr**2 * each.fold.trust
    chi2 = dof = 0.0
    for (shape, _), (total, weight) in totals.items():
        others = [k for k in range(min(total.size, fold_set.templates[shape].size)) if (k + 1) % factor]
        chi2, dof = chi2 + float(np.sum(np.abs(total[others]) ** 2 / weight[others])), dof + 2 * len(others)
    return dof > 0 and chi2_sigmas(chi2, dof) > _UNEQUAL


def _snr(aligned_fold: AlignedFold) -> float:
    assert aligned_fold.template is not None
    fold = aligned_fold.fold
    return Match.of(fold, aligned_fold.alignment.everywhere(fold), filter_for(fold, aligned_fold.template)).snr


def _along(aligned_fold: AlignedFold, alignment: Alignment) -> AlignedFold | None:
    """Return the fold at a solution's alignment, or None if its pulse is clearly somewhere else.

    A faint fold stays exactly where the solution puts it. One that is eclipsed or has no template gives None.
    """
    if aligned_fold.template is None or aligned_fold.is_eclipsed:
        return None
    placed = replace(aligned_fold, alignment=alignment)
    refined = refine(placed.fold, alignment, aligned_fold.template)
    own = refine(placed.fold, aligned_fold.alignment, aligned_fold.template).snr if aligned_fold.is_detected else 0.0
    if own**2 - max(refined.snr, 0.0) ** 2 > _OWN_IS_BETTER + 0.05 * own**2:
        return None
    if refined.snr > DETECTED:
        return replace(placed.at(refined), is_detected=True)
    return replace(placed, snr=_snr(placed), is_detected=False)


def refolded(
    fold_set: FoldSet,
    predicted: Sequence[PredictedPhase],
    given: Complex | None,
    cleans: bool,
    claimed: Flags | None = None,
) -> tuple[FoldSet, list[bool]]:
    """Return the fold set aligned along a timing solution, with new templates, and whether each fold follows it.

    A fold that does not follow the solution keeps its own alignment, and adds nothing to the templates.

    Args:
        fold_set: the folds, at the solution's spin.
        predicted: where the solution puts the pulse in each fold.
        given: [harmonics] the user's template, or None to make templates from the folds.
        cleans: whether to clean the folds and to measure the DM again.
        claimed: [folds] flags of those for which the solution holds, if not for all. No other follows it.
    """
    aligned_folds, dm = fold_set.aligned_folds, fold_set.dm
    for is_last in (False, True):
        alignments = [each.alignment._replace(dm=each.alignment.dm + dm - fold_set.dm) for each in predicted]
        tried = [
            _along(replace(own, fold=now.fold, template=now.template), alignment)
            for own, now, alignment in zip(fold_set.aligned_folds, aligned_folds, alignments, strict=True)
        ]
        tried = (
            tried if claimed is None else [each if is_in else None for each, is_in in zip(tried, claimed, strict=True)]
        )
        follows = [each is not None for each in tried]
        aligned_folds = [new or old for new, old in zip(tried, aligned_folds, strict=True)]
        if not is_last and cleans:
            aligned_folds = [cleaned_again(each) if each.template is not None else each for each in aligned_folds]
            dm = common_dm([each for each in aligned_folds if each.is_detected], dm)
        weights = likely_brightness(np.array([each.snr for each in aligned_folds]))
        weights *= follows
        remade = with_templates(aligned_folds, weights.tolist(), given, dm)
        aligned_folds = remade.aligned_folds
    return replace(
        remade,
        aligned_folds=[replace(each, snr=_snr(each)) if each.template is not None else each for each in aligned_folds],
    ), follows
