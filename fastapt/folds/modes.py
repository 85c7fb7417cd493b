"""A pulsar that changes mode has two shapes. Each gets a template of its own, and a JUMP until they are in phase."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from fastapt_kernels.jit import Flags, Floats
from fastapt_kernels.profiles.harmonics import Complex

from .fold_set import AlignedFold, FoldSet, moved, second_look, with_templates
from .matching import best_phase, filter_for, profile_of
from .refolding import PredictedPhase
from .templates import ProfileSum, turned

_PIECE = 12.0  # the S/N of the pieces in time that a fold is cut into. At less, two modes are often confused
_FEWEST_FOLDS = 3  # in each mode. Judged: interference can give one or two folds any shape
_SWITCH = 10.0  # of squared S/N that a change of mode within a fold must gain. Judged: noise seldom gains that
_BEYOND_NOISE = (
    1.15  # times the most that noise gives along any one direction. One shape passed it in 1 of 977 simulated sets
)
# Squared differences between the two shapes, each of unit norm. The first moves TOAs by more than their errors at a S/N
# of 10. The second does so at 30, and scintillation can give as much, so the folds must then fall into two groups.
_PLAINLY_OTHER, _SLIGHTLY_OTHER = 0.03, 0.003
_TWO_GROUPS = 5.0  # their separation over the scatter within each. One group that is cut in two gives 2.7 to 3.5
_ROUNDS = 6  # of sorting the pieces and making the templates again. It only bounds the cost


class _Piece(NamedTuple):
    """Some neighbouring parts of one fold."""

    aligned_fold: AlignedFold
    parts: Flags
    profile: Complex
    snr: float

    def stack(self, size: int, phase: float) -> ProfileSum:
        return ProfileSum.of(self.aligned_fold.fold, turned(self.profile, phase), self.snr, size)

    def fit(self, template: Complex) -> tuple[float, float]:
        """Return the phase in turns at which this template fits best, and the S/N there."""
        return best_phase(self.profile, filter_for(self.aligned_fold.fold, template).harmonics)


def _pieces(aligned_fold: AlignedFold) -> list[_Piece]:
    assert aligned_fold.template is not None
    live = np.flatnonzero(aligned_fold.fold.gains.any(axis=1))
    pieces = []
    for some in np.array_split(live, int(np.clip((aligned_fold.snr / _PIECE) ** 2, 1, live.size))):
        parts = np.isin(np.arange(aligned_fold.fold.places.size), some)
        piece = _Piece(aligned_fold, parts, profile_of(aligned_fold.fold.only(parts), aligned_fold.alignment), 0.0)
        phase, snr = piece.fit(aligned_fold.template)
        pieces.append(piece._replace(profile=turned(piece.profile, phase), snr=max(snr, 1.0)))
    return pieces


def _differences(pieces: Sequence[_Piece], template: Complex) -> Floats:
    """Return [pieces, twice the main harmonics] what the template leaves of each piece, in units of its noise."""
    powers = np.cumsum(np.abs(template) ** 2)
    size = min(int(np.searchsorted(powers, 0.98 * powers[-1])) + 2, *(each.profile.size for each in pieces))
    roots = np.sqrt([each.aligned_fold.fold.trust[:size] for each in pieces])
    profiles, snrs = np.array([each.profile[:size] for each in pieces]), np.array([each.snr for each in pieces])
    left = roots * (profiles - np.outer(snrs, snrs @ profiles / (snrs @ snrs)))
    return np.hstack((left.real, left.imag))


def _first_split(pieces: Sequence[_Piece], template: Complex) -> Flags | None:
    """Flag the pieces on one side of the direction in which the shapes differ most. None if they differ too little."""
    differences, snrs = _differences(pieces, template), np.array([each.snr for each in pieces])
    # No piece may count for more than twice a usual one, or the brightest alone would set the direction.
    dimming = np.minimum(2 * np.median(snrs) / snrs, 1.0)
    direction = np.linalg.svd(differences * dimming[:, None], full_matrices=False)[2][0]
    order = np.argsort(shares := differences @ direction / snrs)
    shares, weights = shares[order], ((dimming * snrs) ** 2)[order]
    before, sums = np.cumsum(weights)[:-1], np.cumsum(weights * shares)[:-1]
    after = weights.sum() - before
    squared_gaps = ((weights @ shares - sums) / after - sums / before) ** 2
    cut = int((gains := squared_gaps * before * after / weights.sum()).argmax())
    if gains[cut] < _BEYOND_NOISE * np.sqrt(differences.shape).sum() ** 2:
        return None
    within = (
        np.average((shares - np.average(shares, weights=weights)) ** 2, weights=weights) - gains[cut] / weights.sum()
    )
    are_two_groups = squared_gaps[cut] > max(_TWO_GROUPS**2 * within, _SLIGHTLY_OTHER)
    return (
        np.isin(np.arange(len(pieces)), order[cut + 1 :])
        if are_two_groups or squared_gaps[cut] > _PLAINLY_OTHER
        else None
    )


def _likeliest_modes(squared_snrs: Floats) -> list[int]:
    """Return the mode of each of a fold's pieces, from [pieces, 2] how well each mode fits, by Viterbi's algorithm."""
    scores, paths = squared_snrs[0], [[0], [1]]
    for row in squared_snrs[1:]:
        before = [mode if scores[mode] > scores[1 - mode] - _SWITCH else 1 - mode for mode in (0, 1)]
        scores = scores[before] - _SWITCH * (np.array(before) != (0, 1)) + row
        paths = [[*paths[before[mode]], mode] for mode in (0, 1)]
    return paths[int(scores.argmax())]


def _sorted(pieces: Sequence[_Piece], is_second: Flags) -> tuple[Flags, list[Complex]] | None:
    """Return [pieces] flags of the second mode, and both modes' templates, or None if the two modes do not last.

    It makes a template of each group and sorts the pieces again, in turn, starting from `is_second`.
    """
    size, phases = max(each.profile.size for each in pieces), np.zeros(len(pieces))
    folds = [list(places) for _, places in groupby(range(len(pieces)), key=lambda place: pieces[place].aligned_fold)]
    for _ in range(_ROUNDS):
        groups = [np.flatnonzero(each).tolist() for each in (~is_second, is_second)]
        if min(len({pieces[place].aligned_fold for place in group}) for group in groups) < _FEWEST_FOLDS:
            return None
        own = [each.stack(size, phase) for each, phase in zip(pieces, phases.tolist(), strict=True)]
        stacks = [ProfileSum.sum([own[place] for place in group]) for group in groups]
        fits = np.array(
            [
                [
                    each.fit(stacks[mode].without(own[place] if is_second[place] == mode else None).template)
                    for mode in (0, 1)
                ]
                for place, each in enumerate(pieces)
            ]
        )
        modes = np.concatenate([_likeliest_modes(fits[places, :, 1] ** 2) for places in folds])
        phases, was_second, is_second = fits[np.arange(len(pieces)), modes, 0], is_second, modes == 1
        if (is_second == was_second).all():
            templates = [each.template for each in stacks]
            first, second = (each / np.linalg.norm(each) for each in templates)
            # Two groups of one shape that were only aligned differently are not two modes.
            return (is_second, templates) if 1 - best_phase(first, second)[1] ** 2 > _SLIGHTLY_OTHER else None
    return None


def _with_two_shapes(fold_set: FoldSet, shape: int) -> FoldSet:
    """Divide the folds of this shape between two, if they have two. One that changes mode becomes two folds."""
    own = [each for each in fold_set.aligned_folds if each.shape == shape]
    seen = [each for each in own if each.fixes_phase and each.template is not None]
    if len(seen) < max(2 * _FEWEST_FOLDS, len(own) / 2):
        return fold_set
    pieces = [piece for each in seen for piece in _pieces(each)]
    first_split = _first_split(pieces, fold_set.templates[shape])
    if first_split is None or not (found := _sorted(pieces, first_split)):
        return fold_set
    is_second, templates = found
    if is_second[0]:  # the mode of the first fold keeps the old number, so that an update numbers them alike
        is_second, templates = ~is_second, templates[::-1]
    numbers = [(shape, None), (max(fold_set.templates) + 1, shape)]

    def in_mode(aligned_fold: AlignedFold, mode: int) -> AlignedFold:
        return replace(aligned_fold, shape=numbers[mode][0], mode_of=numbers[mode][1], template=templates[mode])

    aligned_folds = []
    for each in fold_set.aligned_folds:
        parts = np.zeros((2, each.fold.places.size), bool)
        for piece, mode in zip(pieces, is_second.tolist(), strict=True):
            parts[int(mode)] |= piece.parts if piece.aligned_fold is each else False
        if each.shape != shape:
            aligned_folds.append(each)
        elif not parts.any():
            aligned_folds.append(
                max((second_look(in_mode(each, mode), fold_set.dm) for mode in (0, 1)), key=lambda one: one.snr)
            )
        else:
            for mode in np.flatnonzero(parts.any(axis=1)).tolist():
                alone = replace(each, raw=each.raw.only(parts[mode]), fold=each.fold.only(parts[mode]))
                # A change of mode may have passed for a drift. With no S/N, the drift is searched for again.
                alone = replace(alone, snr=0.0) if parts.any(axis=1).all() else each
                aligned_folds.append(second_look(in_mode(alone, mode), fold_set.dm))
    remade = with_templates(aligned_folds, [each.snr * each.is_detected for each in aligned_folds], None, fold_set.dm)
    if len(remade.templates) <= len(fold_set.templates):
        return fold_set
    looked = [second_look(each, fold_set.dm) if each.shape in dict(numbers) else each for each in remade.aligned_folds]
    return replace(remade, aligned_folds=looked)


def with_modes(fold_set: FoldSet) -> FoldSet:
    """Return the fold set with a second template for each band in which the pulse has two shapes.

    Each fold there is given to the mode that fits it. One that changes mode becomes two folds, each with its own parts.
    """
    for shape in list(fold_set.templates):
        fold_set = _with_two_shapes(fold_set, shape)
    return fold_set


def as_one_mode(fold_set: FoldSet) -> FoldSet:
    """Return the fold set with each fold labelled as its band's first mode, so that no JUMP for a mode applies."""
    firsts = [each if each.mode_of is None else replace(each, shape=each.mode_of) for each in fold_set.aligned_folds]
    return replace(fold_set, aligned_folds=firsts)


def in_phase(
    fold_set: FoldSet, predicted: Sequence[PredictedPhase], without_jumps: Sequence[PredictedPhase]
) -> FoldSet:
    """Return the fold set with each second mode's template turned by its JUMP, and each fold's mode chosen again.

    Phase 0 is then the same longitude of the star in both modes. The solution says where either mode's pulse must be,
    which tells them apart better than their shapes do. `predicted` is where it puts the pulse in each fold, and
    `without_jumps` is the same for `as_one_mode(fold_set)`.
    """
    jumps, pairs = {}, {}
    for each, own, common in zip(fold_set.aligned_folds, predicted, without_jumps, strict=True):
        if each.mode_of is not None:
            jumps[each.shape] = float(own.alignment.offsets[0] - common.alignment.offsets[0])
            pairs[each.shape] = pairs[each.mode_of] = each.mode_of, each.shape
    templates = {shape: turned(each, -jumps.get(shape, 0.0)) for shape, each in fold_set.templates.items()}
    aligned_folds = []
    for each, common in zip(fold_set.aligned_folds, without_jumps, strict=True):
        if each.shape in pairs and each.template is not None:
            first, second = pairs[each.shape]
            profile = profile_of(each.fold, common.alignment)
            filters = [filter_for(each.fold, templates[shape]).harmonics for shape in (first, second)]
            first_snr, second_snr = (np.vdot(weights, profile[: weights.size]).real for weights in filters)
            shape = first if first_snr >= second_snr else second
            each = replace(each, shape=shape, mode_of=first if shape == second else None, template=templates[shape])
            each = moved(each, best_phase(each.profile, filters[shape == second])[0])
        aligned_folds.append(each)
    return FoldSet(aligned_folds, templates, fold_set.dm)
