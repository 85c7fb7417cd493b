"""All of one pulsar's folds: each cleaned and searched, and then aligned with templates that they make together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from fastapt_kernels.jit import Flags
from fastapt_kernels.profiles.harmonics import Complex

from ..support.options.layers import FoldOptions
from .cleaning import TONE, cleaned_around, cleaned_blind, levelled, without_a_steady_tone, without_profile
from .fold import Fold, delays
from .matching import (
    Alignment,
    Refined,
    best_phase,
    filter_for,
    gaussian,
    is_steady,
    profile_of,
    refine,
    refine_drift,
    search_dm,
    search_drift,
)  # fmt: skip
from .templates import ProfileSum, bands_of, compare, peak_phase

DETECTED = 5.2  # S/N after a search. The highest of 1,500 simulated folds of noise was 5.04
_SURE = 8.0  # a S/N at which no other drift could be the true one
_WIDTHS = (0.03, 0.008)  # sigmas in turns of the pulses that are sought first. The first finds 0.01 to 0.1 at 80%
_FINE = 60  # harmonics that a fold needs to show the narrower one
_SLIGHT = 0.007  # turns across all the bands. A pulse's change of shape with frequency can mimic that much DM
_SPIKE = 0.015  # the sigma in turns of the interference that is sought. It is usually narrow
_CLEARLY = 16.0  # of squared S/N, by which a signal must be stronger with no dispersion: four sigmas
_OUTLYING = 4.0  # sigmas of one fold's DM, beyond which interference is likelier than chance


@dataclass(frozen=True, eq=False)
class AlignedFold:
    """One fold, with where its pulse lies and the template that times it.

    Phase 0 of its template is at the alignment.
    """

    raw: Fold  # as it was read
    fold: Fold  # cleaned
    alignment: Alignment
    snr: float
    is_detected: bool  # by itself
    shape: int = 0  # which of the templates is its
    template: Complex | None = None  # without its own noise
    mode_of: int | None = None  # the shape that the pulsar has at other times, if its own is a second mode
    is_eclipsed: bool = False  # whether all of it is left out for that reason

    @property
    def fixes_phase(self) -> bool:
        """Return whether it says by itself where the pulse lies. A fold at half the period leaves two places."""
        return self.is_detected and self.fold.repeats == 1

    @property
    def profile(self) -> Complex:
        """Return [harmonics] the cleaned fold added up along its alignment, with the pulse at phase 0."""
        return profile_of(self.fold, self.alignment)

    def at(self, refined: Refined) -> "AlignedFold":
        """Return a copy with the alignment and the S/N of this fit."""
        return replace(self, alignment=refined.alignment, snr=refined.snr)


@dataclass(frozen=True)
class FoldSet:
    """All of one pulsar's aligned folds, with [harmonics] a template for each shape of pulse, and their common DM."""

    aligned_folds: list[AlignedFold]  # in order of time
    templates: dict[int, Complex]  # by shape. Shape 0 has the most signal, and any other needs a JUMP
    dm: float

    @property
    def detected(self) -> list[AlignedFold]:
        """Return the folds that show the pulse by themselves."""
        return [each for each in self.aligned_folds if each.is_detected]


def _first_look(raw: Fold, dm: float, given: Complex | None, as_folded: bool) -> AlignedFold:
    """Clean a fold blindly and search it, with the user's template `given`, or else with Gaussians."""
    fold, looks = raw if as_folded else cleaned_blind(raw, dm), list[AlignedFold]()
    templates = [gaussian(each) for each in _WIDTHS[: 1 + (raw.trust.size > _FINE)]] if given is None else [given]
    for version, template in product(filter(None, (fold, levelled(raw, fold))), templates):
        alignment, snr = search_drift(version, template, dm, not as_folded)
        if version is fold or snr > DETECTED + 1:  # bursts are no Gaussian noise, so they must do better
            looks.append(AlignedFold(raw, version, alignment, snr, snr > DETECTED, template=template))
        if snr > _SURE:
            break
    return max(looks, key=lambda each: each.snr)


def _less_signal(aligned_fold: AlignedFold, alignment: Alignment, dm: float, given: Complex | None) -> AlignedFold:
    """Return the fold searched afresh, once whatever lies along this alignment has been taken out of it."""
    raw = aligned_fold.raw
    alignment = refine_drift(
        raw, alignment, ProfileSum.of(raw, profile_of(raw, alignment), 1.0, raw.trust.size).template
    ).alignment
    rest = without_profile(raw, alignment.everywhere(raw), profile_of(raw, alignment))
    return replace(_first_look(rest, dm, given, False), shape=aligned_fold.shape, mode_of=aligned_fold.mode_of)


def without_interference(fold_set: FoldSet, is_interference: Flags, given: Complex | None) -> FoldSet:
    """Return the fold set with the detected signal taken out of the flagged [folds], so that the pulsar can show.

    Each of those is then searched afresh, with the user's template `given` if there is one.
    """
    pairs = zip(fold_set.aligned_folds, is_interference, strict=True)
    return replace(
        fold_set,
        aligned_folds=[
            _less_signal(each, each.alignment, fold_set.dm, given) if is_bad else each for each, is_bad in pairs
        ],
    )


def _without_undispersed(aligned_folds: list[AlignedFold], dm: float, given: Complex | None) -> list[AlignedFold]:
    """Take out periodic interference that has a pulse's shape but no dispersion.

    That is done only in a band in which another fold shows a dispersed pulse, since else the DM may be what is wrong.
    """
    template, undispersed, has_pulsar = gaussian(_SPIKE), dict[int, Alignment](), set[int]()
    bands = bands_of([each.raw for each in aligned_folds])
    for place, each in enumerate(aligned_folds):
        if dm * float(np.ptp(each.raw.sweep)) > _SPIKE and each.raw.frequencies.size > 1 and each.raw.places.size > 1:
            (flat, flat_snr), (_, snr) = (search_drift(each.raw, template, trial) for trial in (0.0, dm))
            if flat_snr > DETECTED + 1 and flat_snr**2 - snr**2 > _CLEARLY and is_steady(each.raw, flat, template):
                undispersed[place] = flat
            elif snr > DETECTED and snr**2 - flat_snr**2 > _CLEARLY / 2:
                has_pulsar.add(bands[place])
    return [
        _less_signal(each, undispersed[place], dm, given)
        if place in undispersed and bands[place] in has_pulsar
        else each
        for place, each in enumerate(aligned_folds)
    ]


def common_dm(aligned_folds: Sequence[AlignedFold], start: float, is_searched: bool = False) -> float:
    """Return the weighted mean of the DMs that the folds measure, or `start` if the mean does not clearly differ.

    Each fold with a template and several channels gives `start` plus the change of DM that a fit to it makes. With
    `is_searched`, a search on a grid comes before that fit. Outliers are left out. The mean must not be negative, and
    must differ from `start` by 2 sigmas, and by enough to move the pulse 0.007 turn across all the bands.
    """
    rows = []
    for each in (each for each in aligned_folds if each.fold.frequencies.size > 1 and each.template is not None):
        assert each.template is not None
        alignment = search_dm(each.fold, each.alignment, each.template) if is_searched else each.alignment
        fitted = refine(each.fold, alignment, each.template, with_dm=True)
        rows.append((start + fitted.alignment.dm - each.alignment.dm, fitted.errors[-1]))
    values, errors = np.array(sorted(each for each in rows if 0 < each[1] < np.inf)).reshape(-1, 2).T
    if not values.size:
        return start
    middle = values[np.searchsorted(shares := np.cumsum(1 / errors), shares[-1] / 2)]
    misses = np.abs(values - middle) / errors
    weights = (misses <= _OUTLYING * max(1.5 * np.median(misses), 1.0)) / errors**2
    mean = float(values @ weights / weights.sum())
    lags = delays(np.concatenate([each.fold.frequencies for each in aligned_folds]))
    matters = abs(mean - start) * np.ptp(lags) * aligned_folds[0].fold.spin > _SLIGHT
    return mean if matters and mean >= 0 and abs(mean - start) * np.sqrt(weights.sum()) > 2 else start


def _bright(aligned_folds: Sequence[AlignedFold]) -> float:
    """Return the S/N beyond which a fold adds no more to a first template. The brightest may be only interference."""
    return 1.5 * float(np.median([each.snr for each in aligned_folds if each.is_detected] or [DETECTED]))


def _stack(aligned_fold: AlignedFold, size: int, snr: float) -> ProfileSum:
    """Return a fold's share of a template of `size` harmonics. A fold brighter than `snr` is scaled down to that."""
    dimming = min(snr / aligned_fold.snr, 1.0) if aligned_fold.is_detected else 1.0
    return ProfileSum.of(aligned_fold.fold, dimming * aligned_fold.profile, snr, size)


def moved(aligned_fold: AlignedFold, phase: float) -> AlignedFold:
    """Return the fold with its alignment later by `phase` turns in every part."""
    return replace(
        aligned_fold, alignment=aligned_fold.alignment._replace(offsets=aligned_fold.alignment.offsets + phase)
    )


def _on_peak(aligned_fold: AlignedFold, template: Complex) -> AlignedFold:
    """Return the fold with its alignment moved to the phase at which the template fits best, and the S/N there."""
    phase, snr = best_phase(aligned_fold.profile, filter_for(aligned_fold.fold, template).harmonics)
    return replace(moved(aligned_fold, phase), snr=snr)


def _with_shapes(aligned_folds: list[AlignedFold], size: int) -> list[AlignedFold]:
    """Align each band's folds with each other, a typical one first, and then the bands. Those alike share a shape."""
    bands, stacks, placed = (
        bands_of([each.fold for each in aligned_folds]),
        dict[int, ProfileSum](),
        list(aligned_folds),
    )
    bright = _bright(aligned_folds)
    unusual = [(each.fold.repeats, abs(np.log((each.snr + 1) / bright * 1.5))) for each in aligned_folds]
    for place in sorted(range(len(placed)), key=unusual.__getitem__):
        if placed[place].is_detected:
            earlier = stacks.get(band := bands[place])
            placed[place] = _on_peak(placed[place], earlier.template) if earlier else placed[place]
            stacks[band] = ProfileSum.sum(
                [_stack(placed[place], size, min(placed[place].snr, bright)), *([earlier] if earlier else [])]
            )
    shapes, turns, firsts = dict[int, int](), dict[int, float](), list[ProfileSum]()
    for band in sorted(stacks, key=lambda each: -stacks[each].weight.max()):
        compared = [compare(first, stacks[band]) for first in firsts] or [(peak_phase(stacks[band].template), False)]
        shapes[band] = next((shape for shape, (_, agrees) in enumerate(compared) if agrees), len(firsts))
        turns[band] = compared[shapes[band] if shapes[band] < len(firsts) else 0][0]
        firsts += [stacks[band].turned(turns[band])] * (shapes[band] == len(firsts))
    return [
        replace(moved(each, turns.get(band, 0.0)), shape=shapes.get(band, 0))
        for each, band in zip(placed, bands, strict=True)
    ]


def with_templates(
    aligned_folds: list[AlignedFold], weights: Sequence[float], given: Complex | None, dm: float
) -> FoldSet:
    """Return a fold set with a template for each shape, added up from the folds as they are aligned.

    `weights` is [folds] the S/N that each fold is thought to have, by which it adds to its shape's template. Each fold
    gets a template that leaves out its own noise, unless it is alone. If the user's template is `given`, every fold
    gets that instead. `dm` becomes the fold set's DM.
    """
    if given is not None:
        return FoldSet([replace(each, template=given) for each in aligned_folds], {0: given}, dm)
    size = max(each.fold.trust.size for each in aligned_folds)
    own = {each: _stack(each, size, weight) for each, weight in zip(aligned_folds, weights, strict=True) if weight > 0}
    shapes = sorted({each.shape for each in own})
    stacks = {shape: ProfileSum.sum([stack for each, stack in own.items() if each.shape == shape]) for shape in shapes}
    timed = [
        replace(each, template=stacks[each.shape].without(own.get(each)).template) if each.shape in stacks else each
        for each in aligned_folds
    ]
    return FoldSet(timed, {shape: stack.template for shape, stack in stacks.items()}, dm)


def cleaned_again(aligned_fold: AlignedFold) -> AlignedFold:
    """Return the fold cleaned afresh from its raw data, with the help of its template and its alignment.

    Now that the pulse is known, a bright part is told from a burst. A harmonic that had lost trust does not regain it.
    """
    assert aligned_fold.template is not None
    raw, template = aligned_fold.raw, aligned_fold.template[: aligned_fold.raw.trust.size]
    profile = np.pad(template, (0, raw.trust.size - template.size))
    fold = cleaned_around(raw, aligned_fold.alignment.everywhere(raw), profile)
    if (trust := np.minimum(fold.trust, aligned_fold.fold.trust))[
        raw.trust > 0
    ].min() < 0.5 and TONE not in fold.cleaned:
        fold = replace(fold, cleaned=", ".join(filter(None, [fold.cleaned, TONE])))
    return replace(aligned_fold, fold=replace(fold, trust=trust))


def second_look(aligned_fold: AlignedFold, dm: float, as_folded: bool = False) -> AlignedFold:
    """Return the fold searched, cleaned and aligned again at this DM, now with the template that it has been given.

    The search is repeated only if the fold is faint or holds a tone, and a fold that is then not detected goes no
    further. With `as_folded`, only a constant phase is fitted.
    """
    assert aligned_fold.template is not None
    template, aligned_fold = (
        aligned_fold.template,
        replace(aligned_fold, alignment=aligned_fold.alignment._replace(dm=dm)),
    )
    if as_folded:
        return aligned_fold.at(refine(aligned_fold.fold, _on_peak(aligned_fold, template).alignment, template))
    quieter = without_a_steady_tone(aligned_fold.fold, aligned_fold.profile, template)
    if aligned_fold.snr < _SURE or quieter is not aligned_fold.fold:
        aligned_fold = replace(aligned_fold, fold=quieter)
        alignment, snr = search_drift(aligned_fold.fold, template, dm)
        aligned_fold = replace(aligned_fold, alignment=alignment, snr=snr, is_detected=snr > DETECTED)
    if not aligned_fold.is_detected:
        return aligned_fold
    aligned_fold = cleaned_again(_on_peak(aligned_fold, template))
    return aligned_fold.at(refine_drift(aligned_fold.fold, aligned_fold.alignment, template))


def find_pulses(folds: Sequence[Fold], options: FoldOptions, given: Complex | None, dm: float) -> FoldSet:
    """Find the pulse in each of one pulsar's folds, and return them aligned, with their templates and their DM.

    Each fold is cleaned and searched by itself. If any is detected, templates are made of those, and every fold is
    looked at again with them, twice over. These are steps 2 to 4 in docs/folds.md.

    Args:
        folds: all at one spin, in order of time.
        options: with `as_folded`, nothing is cleaned, and neither a drift nor the DM is sought.
        given: [harmonics] the user's template, or None to make templates from the folds.
        dm: the best DM that is known beforehand.
    """
    aligned_folds, size = (
        [_first_look(each, dm, given, options.as_folded) for each in folds],
        max(each.trust.size for each in folds),
    )
    if not options.as_folded:
        aligned_folds = _without_undispersed(aligned_folds, dm, given)
        first, dm = dm, common_dm([each for each in aligned_folds if each.is_detected], dm, is_searched=True)
        if max(abs(dm - first) * float(np.ptp(each.sweep)) for each in folds) > _WIDTHS[0]:
            aligned_folds = [_first_look(each.raw, dm, given, False) for each in aligned_folds]
    fold_set = FoldSet(aligned_folds, {} if given is None else {0: given}, dm)
    for _ in range(2 if fold_set.detected else 0):
        aligned_folds = fold_set.aligned_folds if given is not None else _with_shapes(fold_set.aligned_folds, size)
        fold_set = with_templates(
            aligned_folds,
            [min(each.snr, _bright(aligned_folds)) * each.is_detected for each in aligned_folds],
            given,
            dm,
        )
        fold_set = replace(
            fold_set, aligned_folds=[second_look(each, dm, options.as_folded) for each in fold_set.aligned_folds]
        )
    return fold_set if options.as_folded else replace(fold_set, dm=common_dm(fold_set.detected, dm))
