"""Which folds are of the one pulsar, each observation once."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..support.constants import DAY
from .fold import Fold

_SAME_SPIN = 2e-3  # relative: beyond the speed of any known pulsar in its orbit
_SAME_PLACE = np.radians(3.0)  # beyond the beam of any telescope that times pulsars
_MOST_ROTATIONS = 8  # in one fold. Judged: with more, a match of the periods could be chance
_LONGER_SUM = 1.5  # times the longest observation that it may hold. Judged: a template adds up several


def _direction(position: tuple[str, str]) -> np.ndarray:
    """Return [3] the unit vector toward this RAJ and DECJ."""
    hours, degrees = (
        sum(abs(float(part)) / 60**place for place, part in enumerate(each.split(":"))) * (-1 if "-" in each else 1)
        for each in position
    )
    longitude, latitude = np.radians(15 * hours), np.radians(degrees)
    return np.array([np.cos(longitude) * np.cos(latitude), np.sin(longitude) * np.cos(latitude), np.sin(latitude)])


def rotations(fold: Fold, spin: float) -> Fraction:
    """Return how many rotations at this spin, in Hz, a turn of the fold holds: a whole number n, or 1 / n.

    It is 0 if the ratio is neither to within 0.2%, if n is over 8, or if the fold has under three harmonics a rotation.
    """
    ratio = spin / fold.spin
    count = Fraction(round(ratio)) if ratio > 0.75 else Fraction(1, round(1 / ratio))
    is_few = 1 / _MOST_ROTATIONS <= count <= min(_MOST_ROTATIONS, fold.trust.size // 3)
    return count if is_few and abs(count / ratio - 1) < _SAME_SPIN else Fraction(0)


def usual_spin(folds: Sequence[Fold], of_par: float | None) -> float:
    """Return the spin frequency in Hz that the folds are compared with.

    It is the par's F0 `of_par`, if any fold is at that or at a harmonic of it. Otherwise it is the spin that most folds
    have.
    """
    if of_par and any(rotations(each, of_par) for each in folds):
        return of_par
    spins = np.array([each.spin for each in folds])
    return float(spins[(np.abs(spins / spins[:, None] - 1) < _SAME_SPIN).sum(axis=1).argmax()])


def _overlap(first: Fold, second: Fold) -> bool:
    """Return whether half of the shorter fold, or more, is the same data as the other."""
    apart = abs(first.mjd - second.mjd) * DAY
    is_same_band = (
        abs(first.frequency - second.frequency) < 0.25 * max(first.header.bandwidth, 1e-3)
        or first.frequency == second.frequency
    )
    return (
        apart < 0.49 * max(first.length, second.length)
        and is_same_band
        and first.header.site.lower() == second.header.site.lower()
    )


def _is_a_sum(fold: Fold, folds: Sequence[Fold]) -> bool:
    """Return whether a fold is one profile that psradd made of others: it has the first's start, and is far longer."""
    same_start = [each for each in folds if each.mjd != fold.mjd and each.header.start == fold.header.start > 0]
    if fold.gains.size > 1 or fold.header.rows or not same_start:
        return False
    return fold.length > _LONGER_SUM * max(each.length for each in same_start)


def without_templates(folds: Sequence[Fold]) -> tuple[list[Fold], dict[str, str]]:
    """Return the folds that are observations and not templates, and why each other was left out, keyed by its label.

    A template has no noise, or is a sum of other folds. If all look like templates, all stay.
    """
    templates = [each for each in folds if each.header.is_smooth or _is_a_sum(each, folds)]
    if len(templates) == len(folds):
        return list(folds), {}
    reason = "is a template, and not an observation; name it with --template to time the folds by it"
    return [each for each in folds if each not in templates], {each.header.label: reason for each in templates}


def of_one_pulsar(folds: Sequence[Fold], spin: float) -> tuple[list[Fold], dict[str, str]]:
    """Return the folds of one pulsar in order of time, and why each other was left out, keyed by its label.

    They are at this spin, in Hz, or at a harmonic of it, and none points over 3 degrees from where most do. Of two
    folds of one observation, that with the longer period is kept, since it says more. If their periods are the same, it
    is the later in `folds`.
    """
    places = [_direction(each.header.position) for each in folds if each.header.position and rotations(each, spin)]
    home = max(places, key=lambda each: np.count_nonzero(np.array(places) @ each > np.cos(_SAME_PLACE)), default=None)
    kept, refused = list[Fold](), {}
    for fold in sorted(folds, key=lambda each: rotations(each, spin))[::-1]:
        header, cure = fold.header, "move it to the folder of its own pulsar"
        if not rotations(fold, spin):
            refused[header.label] = (
                f"is folded at {1e3 / fold.spin:.6g} ms, and the pulsar at {1e3 / spin:.6g} ms; {cure}"
            )
        elif header.position and _direction(header.position) @ home < np.cos(_SAME_PLACE):
            refused[header.label] = f"points at {' '.join(header.position)}, far from the other folds; {cure}"
        elif twin := next((each for each in kept if abs(each.mjd - fold.mjd) < 1 and _overlap(each, fold)), None):
            refused[header.label] = f"is the same observation as {twin.header.name}, which was used; remove one"
        else:
            kept.append(fold)
    return sorted(kept, key=lambda each: (each.mjd, each.frequency)), refused
