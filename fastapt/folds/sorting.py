"""Which folds are of the one pulsar, each observation once."""

from collections.abc import Sequence

import numpy as np

from .fold import Fold

_SAME_SPIN = 2e-3  # relative: beyond the speed of any known pulsar in its orbit
_SAME_PLACE = np.radians(3.0)  # beyond the beam of any telescope that times pulsars
_MOST_ROTATIONS = 8  # in one fold. Judged: with more, a match of the periods could be chance


def _direction(position: tuple[str, str]) -> np.ndarray:
    hours, degrees = (
        sum(abs(float(part)) / 60**place for place, part in enumerate(each.split(":"))) * (-1 if "-" in each else 1)
        for each in position
    )
    longitude, latitude = np.radians(15 * hours), np.radians(degrees)
    return np.array([np.cos(longitude) * np.cos(latitude), np.sin(longitude) * np.cos(latitude), np.sin(latitude)])


def _rotations(fold: Fold, spin: float) -> int:
    """How many of the pulsar's the fold holds, or 0 if it is another's."""
    count = round(spin / fold.spin)
    fits = 0 < count <= min(_MOST_ROTATIONS, fold.trust.size // 3) and abs(count * fold.spin / spin - 1) < _SAME_SPIN
    return count * fits


def _overlap(first: Fold, second: Fold) -> bool:
    apart = abs(first.mjd - second.mjd) * 86400
    is_same_band = (
        abs(first.frequency - second.frequency) < 0.25 * max(first.header.bandwidth, 1e-3)
        or first.frequency == second.frequency
    )
    return (
        apart < 0.25 * min(first.length, second.length)
        and is_same_band
        and first.header.site.lower() == second.header.site.lower()
    )


def of_one_pulsar(folds: Sequence[Fold], spin: float | None) -> tuple[list[Fold], dict[str, str]]:
    """In order of time and at one harmonic, and why each other file was left out. `spin` is the par's.

    Of two folds of one observation, the later in `folds` is kept.
    """
    if not spin or not any(_rotations(each, spin) for each in folds):
        spins = np.array([each.spin for each in folds])
        spin = float(spins[(np.abs(spins / spins[:, None] - 1) < _SAME_SPIN).sum(axis=1).argmax()])
    places = [_direction(each.header.position) for each in folds if each.header.position and _rotations(each, spin)]
    home = max(places, key=lambda each: np.count_nonzero(np.array(places) @ each > np.cos(_SAME_PLACE)), default=None)
    kept, refused = list[Fold](), {}
    for fold in reversed(folds):
        header, cure = fold.header, "move it to the folder of its own pulsar"
        if not (rotations := _rotations(fold, spin)):
            refused[header.file] = (
                f"is folded at {1e3 / fold.spin:.6g} ms, and the pulsar at {1e3 / spin:.6g} ms; {cure}"
            )
        elif header.position and _direction(header.position) @ home < np.cos(_SAME_PLACE):
            refused[header.file] = f"points at {' '.join(header.position)}, far from the other folds; {cure}"
        elif twin := next((each for each in kept if abs(each.mjd - fold.mjd) < 1 and _overlap(each, fold)), None):
            refused[header.file] = f"is the same observation as {twin.header.name}, which was used; remove one"
        else:
            kept.append(fold.at_harmonic(rotations))
    return sorted(kept, key=lambda each: (each.mjd, each.frequency)), refused
