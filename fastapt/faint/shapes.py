"""The templates with which faint folds are searched. No faint fold is in them, so they have not learnt its noise."""

import numpy as np

from fastapt_kernels.profiles.harmonics import Complex

from ..folds.fold_set import FoldSet
from ..folds.matching import best_phase, gaussian
from ..folds.templates import ProfileSum, turned

_UNSEEN_WIDTH = 0.035  # turns: the sigma of the pulse that is sought if no fold shows one
_WIDTHS = np.geomspace(0.002, 0.2, 21)  # likewise, of a component
_REAL = 7.0  # of squared S/N that a further component needs, beyond what its choice of phases gives by chance
_RESOLVED = 0.3  # the narrowest component, times the number of harmonics: a little more than half a bin
_MOST_COMPONENTS, _PASSES = 8, 3  # at most, and rounds of refitting each in turn. Judged: a faint template shows few


def _best_component(profile: Complex) -> tuple[Complex, float]:
    """Also returns its squared S/N, less what chance would give."""
    widths, harmonics = (
        _WIDTHS[_WIDTHS * profile.size > min(_RESOLVED, 0.1 * profile.size)],
        np.arange(profile.size) + 1,
    )
    shapes = np.exp(-2 * np.outer(np.pi * widths, harmonics) ** 2).astype(complex)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    phases, snrs = np.array([best_phase(profile, shape) for shape in shapes]).T
    best = int((scores := snrs**2 + 2 * np.log(widths)).argmax())
    return snrs[best] * turned(shapes[best], -phases[best]), float(scores[best])


def in_components(profile: Complex) -> Complex:
    """The sum of as many Gaussians as a profile needs, given in units of its noise.

    A pulse is positive and compact. At a S/N of 10, knowing that keeps more of the signal than a smoothing does.
    """
    components = [_best_component(profile)[0]]
    while len(components) < _MOST_COMPONENTS:
        further, score = _best_component(profile - np.sum(components, axis=0))
        if score < _REAL:
            break
        components.append(further)
        for place in list(range(len(components))) * _PASSES:
            components[place] = _best_component(profile - np.sum(components, axis=0) + components[place])[0]
    total = np.sum(components, axis=0)
    powers = np.cumsum(np.abs(total) ** 2)
    return np.asarray(total[: int(np.searchsorted(powers, 0.998 * powers[-1])) + 2])


def search_templates(fold_set: FoldSet, given: Complex | None) -> dict[int, Complex]:
    """One for each shape."""
    size, templates = max(each.fold.trust.size for each in fold_set.aligned_folds), {}
    for shape in {each.shape for each in fold_set.aligned_folds}:
        seen = [
            ProfileSum.of(each.fold, each.profile, each.snr, size) for each in fold_set.detected if each.shape == shape
        ]
        if given is not None or not seen:
            templates[shape] = gaussian(_UNSEEN_WIDTH) if given is None else given
        else:
            stack = ProfileSum.sum(seen)
            templates[shape] = in_components(stack.total / np.sqrt(stack.weight.max()))
    return templates
