"""Eclipses: near superior conjunction the companion's wind hides the pulse, and delays it on either side of that.

Orbital phases are in turns from the ascending node, so that the pulsar is behind its companion at 0.25.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from fastapt_kernels.jit import Flags, Floats

from ..support.constants import DAY, YEAR
from .fold_set import DETECTED, AlignedFold, FoldSet, second_look
from .matching import Match, filter_for
from .refolding import PredictedPhase

_CONJUNCTION, _OFF_CENTRE = 0.25, 0.06  # the second is how far from it a wind that trails may put the eclipse. Judged
_STRETCH = 0.02  # of the orbit: the parts of a fold are added up over so much
_SEEN = 3.0  # the S/N at which a stretch shows the pulse, where the rest of its fold says that it is
_BY_CHANCE = 0.02  # the chance of so many faint folds in a row, under which they are taken for an eclipse. Judged
_CENTRES = _CONJUNCTION + np.linspace(-_OFF_CENTRE, _OFF_CENTRE, 7)
_WIDTHS = np.geomspace(0.02, 0.12, 8)  # sigmas of the delay's Gaussian. Spiders are eclipsed for up to half the orbit
_DELAYED = {True: 9.0, False: 25.0}  # the gain in chi-square that a delay needs, by whether the pulse is also hidden
_SHAPIRO = 1e-4  # seconds: the most that a companion's gravity delays the pulse, which it also does at conjunction
_FEWEST_SPARE = 3  # stretches beyond the number of timing terms, to judge the scatter by


class Eclipse(NamedTuple):
    """The range of orbital phases that is left out, in turns from the ascending node. The start may be negative."""

    start: float
    end: float

    def covers(self, phases: Floats) -> Flags:
        """Return a flag for each of these orbital phases that lies within the eclipse, give or take whole orbits."""
        return np.asarray((phases - self.start) % 1 <= self.end - self.start)

    def widened(self, margin: float) -> "Eclipse":
        """Return the eclipse made longer by `margin` turns of the orbit at each end."""
        return Eclipse(self.start - margin, self.end + margin)


class Mimics(NamedTuple):
    """The terms of a fitted orbit that can stand in for a delay at conjunction.

    All but the sine of the inclination are in turns of the pulse.
    """

    shapiro: float  # twice the companion's mass, as a time
    sine_of_inclination: float
    eps1: float  # what the fit added to EPS1, times half of A1
    eps2: float

    def delay(self, phases: Floats, with_eccentricity: bool) -> Floats:
        """Return the delay in turns of the pulse at these orbital phases, as the ELL1 model has it (Lange et al. 2001).

        With a = 2 pi phase, it is -shapiro ln(1 - sin i sin a). `with_eccentricity` adds eps2 sin 2a - eps1 cos 2a.
        """
        angles = 2 * np.pi * phases
        gravity = -self.shapiro * np.log(np.maximum(1 - self.sine_of_inclination * np.sin(angles), 1e-9))
        return np.asarray(
            gravity + with_eccentricity * (self.eps2 * np.sin(2 * angles) - self.eps1 * np.cos(2 * angles))
        )


class _Stretches(NamedTuple):
    """The pulse's S/N and lateness in each short stretch of the orbit in each fold, as [stretches] arrays."""

    folds: np.ndarray  # the place of its fold
    phases: Floats  # of the orbit, from -0.25 to 0.75
    mjds: Floats
    snrs: Floats
    late: Floats  # turns by which its pulse follows the solution's
    weights: Floats  # one over the variance of that


def _stretches(fold_set: FoldSet, phases: Sequence[Floats], predicted: Sequence[PredictedPhase] | None) -> _Stretches:
    rows = []
    for place, (each, own) in enumerate(zip(fold_set.aligned_folds, phases, strict=True)):
        fold, own = each.fold, (own + _CONJUNCTION) % 1 - _CONJUNCTION
        if each.template is None:
            continue
        match = Match.of(fold, each.alignment.everywhere(fold), filter_for(fold, each.template))
        apart = each.alignment.offsets - (predicted[place].alignment if predicted else each.alignment).offsets
        # A stretch must be bright enough to show the pulse, if the fold's own brightness is shared evenly.
        count = int(np.clip(np.ptp(np.unwrap(own, period=1)) / _STRETCH, 1, max((each.snr / DETECTED) ** 2, 1)))
        live = np.flatnonzero(fold.gains.any(axis=1))
        for parts in np.array_split(live, min(count, live.size)):
            gains = fold.gains[parts] / np.linalg.norm(fold.gains[parts])
            snr = float(np.vdot(match.values[parts], gains)) * each.is_detected
            shift = float(np.vdot(match.slopes[parts], gains)) / (max(snr, 1.0) * match.curvature)
            late = (float(apart[parts].mean()) + shift + 0.3) % 1 - 0.3  # a large offset is likelier to be a delay
            mjd = fold.parts.day + float(fold.parts.times[parts].mean()) / DAY
            rows.append(
                (place, own[parts[parts.size // 2]], mjd, snr, late, (snr * match.curvature) ** 2 / match.sharpness)
            )
    return _Stretches(*np.array(rows).reshape(-1, 6).T)


def _hidden(stretches: _Stretches) -> Eclipse | None:
    """Return the phases near conjunction at which no fold shows the pulse, if chance does not explain that."""
    is_seen, phases = stretches.snrs > _SEEN, stretches.phases
    edges = np.concatenate(([-_CONJUNCTION], np.sort(phases[is_seen]), [1 - _CONJUNCTION]))
    is_near = (edges[:-1] < _CONJUNCTION + _OFF_CENTRE) & (edges[1:] > _CONJUNCTION - _OFF_CENTRE)
    gaps = [
        (phases > start) & (phases < end) for start, end in zip(edges[:-1][is_near], edges[1:][is_near], strict=True)
    ]
    inside = max(gaps, key=lambda each: np.unique(stretches.folds[each]).size)
    faint_elsewhere = (np.count_nonzero(~is_seen & ~inside) + 1) / (np.count_nonzero(~inside) + 2)
    if not is_seen.any() or faint_elsewhere ** np.unique(stretches.folds[inside]).size > _BY_CHANCE:
        return None
    return Eclipse(float(phases[inside].min()), float(phases[inside].max())).widened(_STRETCH / 2)


def _timing_terms(fold_set: FoldSet, stretches: _Stretches, may_be_eccentric: bool) -> Floats:
    """Return [stretches, terms] the shapes of residual that a fit of spin, position, orbit and JUMPs absorbs."""
    times = (stretches.mjds - stretches.mjds.mean()) / (np.ptp(stretches.mjds) or 1.0)
    year, orbit = 2 * np.pi * stretches.mjds * DAY / YEAR, 2 * np.pi * stretches.phases
    shapes = np.array([fold_set.aligned_folds[int(place)].shape for place in stretches.folds])
    terms = [times, times**2, np.sin(year), np.cos(year), np.sin(orbit), np.cos(orbit), times * np.cos(orbit)]
    terms += [np.sin(2 * orbit), np.cos(2 * orbit)] if may_be_eccentric else []
    return np.array([*terms, *(shapes == each for each in np.unique(shapes))], float).T


def _delayed(fold_set: FoldSet, stretches: _Stretches, mimics: Mimics, is_hidden: bool) -> Eclipse | None:
    """Return the phases at which a delay near conjunction exceeds a usual fold's error, if the residuals show one.

    The solution has taken up part of any such delay, so its terms are fitted again beside a Gaussian in orbital phase.
    """
    seen = _Stretches(*(each[stretches.snrs > _SEEN] for each in stretches))
    if seen.phases.size <= _FEWEST_SPARE:
        return None
    roots = np.sqrt(seen.weights)
    # Tides make round the orbit of a companion that is near enough to hide its pulsar.
    terms = _timing_terms(fold_set, seen, not is_hidden) * roots[:, None]
    if (spare := seen.phases.size - terms.shape[1] - 1) < _FEWEST_SPARE:
        return None
    trials = np.array(list(product(_CENTRES, _WIDTHS)))
    bumps = np.exp(-0.5 * ((seen.phases[:, None] - trials[:, 0]) / trials[:, 1]) ** 2)
    left = np.column_stack((seen.late + mimics.delay(seen.phases, is_hidden), bumps)) * roots[:, None]
    left -= terms @ np.linalg.lstsq(terms, left)[0]
    norms = (left[:, 1:] ** 2).sum(axis=0) + 1e-9
    heights = np.maximum(left[:, 0] @ left[:, 1:] / norms, 0.0)
    best = int((gains := heights**2 * norms).argmax())
    scatter = max((left[:, 0] @ left[:, 0] - gains[best]) / spare, 1.0)
    largest = heights[best] * bumps[:, best].max() / fold_set.aligned_folds[0].fold.spin
    if gains[best] < _DELAYED[is_hidden] * scatter or (largest < _SHAPIRO and not is_hidden):
        return None
    usual_error = float(np.median(np.bincount(np.unique(seen.folds, return_inverse=True)[1], seen.weights))) ** -0.5
    centre, width = trials[best].tolist()
    reach = width * np.sqrt(2 * np.log(max(heights[best] / usual_error, np.e)))
    return Eclipse(centre, centre).widened(min(float(reach), 0.3))


def hidden_phases(fold_set: FoldSet, phases: Sequence[Floats]) -> Eclipse | None:
    """Return the orbital phases near conjunction at which the pulse is gone, or None. No timing solution is needed.

    `phases` holds, for each fold, [parts] the orbital phase of each part.
    """
    return _hidden(_stretches(fold_set, phases, None))


def find_eclipse(
    fold_set: FoldSet, phases: Sequence[Floats], predicted: Sequence[PredictedPhase], mimics: Mimics
) -> Eclipse | None:
    """Return the orbital phases at which the pulse is hidden or delayed, or None if there are none.

    Args:
        fold_set: the folds, each at its own alignment.
        phases: for each fold, [parts] the orbital phase of each part.
        predicted: where a solution puts the pulse in each fold.
        mimics: the terms of that solution's orbit that may have taken up a delay.
    """
    stretches = _stretches(fold_set, phases, predicted)
    hidden = _hidden(stretches)
    found = [each for each in (hidden, _delayed(fold_set, stretches, mimics, hidden is not None)) if each]
    return Eclipse(min(each.start for each in found), max(each.end for each in found)) if found else None


def _outside(aligned_fold: AlignedFold, eclipsed: Flags, dm: float) -> AlignedFold:
    live = aligned_fold.fold.gains.any(axis=1)
    if not (eclipsed & live).any() or aligned_fold.is_eclipsed:
        return aligned_fold
    if eclipsed[live].all():
        return replace(aligned_fold, is_detected=False, is_eclipsed=True)
    said = f"{np.count_nonzero(eclipsed & live)} of {live.size} parts in eclipse"
    raw, fold = (
        replace(each.only(~eclipsed), cleaned=", ".join(filter(None, [each.cleaned, said])))
        for each in (aligned_fold.raw, aligned_fold.fold)
    )
    # The delay may have passed for a drift. With no S/N, the drift is searched for again.
    rest = replace(aligned_fold, raw=raw, fold=fold, snr=0.0)
    return second_look(rest, dm) if rest.template is not None else rest


def without_eclipse(fold_set: FoldSet, phases: Sequence[Floats], eclipse: Eclipse) -> FoldSet:
    """Return the fold set with the parts within the eclipse dead. A fold that has no others gives no TOA.

    `phases` holds, for each fold, [parts] the orbital phase of each part. A fold that loses only some parts is searched
    again.
    """
    pairs = zip(fold_set.aligned_folds, phases, strict=True)
    return replace(fold_set, aligned_folds=[_outside(each, eclipse.covers(own), fold_set.dm) for each, own in pairs])
