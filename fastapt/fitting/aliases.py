"""Models that the TOAs cannot tell apart: choosing among them, and saying so."""

from dataclasses import replace

import numpy as np

from fastapt_kernels.timing import layout as at
from fastapt_kernels.timing.astrometry import sky_frame

from ..model.blocks import find_blocks
from ..model.geometry import OBLIQUITY, to_ecliptic
from ..support.constants import ARCMINUTE, POSITION_ERROR
from .gls import Fit

_DECISIVE = 14.0  # chi-square: 1000 to 1
_POLES = {True: to_ecliptic(0.0)[2], False: to_ecliptic(OBLIQUITY)[2]}  # by whether the frame is ecliptic
# Judged: twice the widest usual error of position, so that a mirror image could lie within it.
_NEAR_ECLIPTIC = np.radians(2.0)


def _scale(fit: Fit) -> float:
    return max(fit.chi2 / max(fit.dof, 1), 1.0)


def least_jumps(fit: Fit) -> Fit:
    """Move whole turns from each JUMP into the counts, so that it is within half a turn of the par's."""
    if not fit.problem.parameters.jumps.size:
        return fit
    problem, counts, model = fit.problem, fit.counts.copy(), fit.model.copy()
    for index, mask in zip(problem.parameters.jumps, problem.jump_masks, strict=True):
        if not (mask * problem.known).any():
            per_unit = problem.timing.table[at.COLUMNS - at.LINEAR + index].max() or 1.0
            turns = np.rint(model[index] * per_unit)
            counts -= turns * mask
            model[index] -= turns / per_unit
    return fit if (counts == fit.counts).all() else replace(fit, counts=counts, model=model)


def dm_alias(fit: Fit) -> str | None:
    """A warning if DM can take up one more whole turn in a band, or one fewer. Only the TOAs that are kept count."""
    aliased = find_blocks(fit.problem.subset(fit.kept)).aliased if fit.problem.has_bandwidth else None
    if aliased is None:
        return None
    band = fit.kept.copy()
    band[fit.kept] = aliased
    known = fit.problem.known & fit.kept
    if (band & known).any() and (~band & known).any():
        return None
    with_dm = fit if at.DM in fit.free else fit.refit(free=(*fit.free, at.DM))
    others = [with_dm.refit(counts=fit.counts + turns * band) for turns in (1, -1)]
    step, is_tied = (
        others[0].model[at.DM] - with_dm.model[at.DM],
        min(each.chi2 for each in others) < with_dm.chi2 + _DECISIVE * _scale(with_dm),
    )
    if not (step and is_tied and np.isfinite(with_dm.uncertainties[at.DM])):
        return None
    return (
        f"DM is aliased: changing it by {abs(step):.4g} moves one band by a whole turn, which fits just as well. The DM"
        " nearest the par's was taken. TOAs at a third frequency would settle it."
    )


def _position_cost(fit: Fit) -> float:
    """-2 log prior of the position: the usual breadth, with a wide tail."""
    latitude = fit.problem.timing.reference[at.LAT]
    square = ((fit.model[at.LON] * np.cos(latitude)) ** 2 + fit.model[at.LAT] ** 2) / POSITION_ERROR**2
    return float(min(square, square / 16 + 10))


def held_position_errors(fit: Fit) -> dict[int, float] | None:
    """The errors of both coordinates, where the fit has only one of RAJ and DECJ free and had to hold the other.

    The TOAs then fix the position only along one direction, as on the ecliptic they fix the longitude. The fitted
    coordinate moves with the held one, so both get the scatter of the positions that fit. That is found by refitting
    at a range of held values, each weighted by its likelihood and by the usual prior of a position.

    Returns:
        The error in radians of each coordinate, by its entry (`LON` and `LAT`). It is None if both or neither are
        free, if the held one is frozen, or if the par's position is ecliptic.
    """
    free = [index for index in (at.LON, at.LAT) if index in fit.free]
    held = at.LON + at.LAT - sum(free)
    if len(free) != 1 or fit.problem.parameters.frozen[held] or fit.problem.parameters.ecliptic:
        return None
    sizes = np.geomspace(1e-3, 4, 16) * POSITION_ERROR
    steps = np.concatenate((-sizes, sizes))
    fits = [fit.refit(model=fit.model + step * (np.arange(fit.model.size) == held)) for step in steps]
    costs = np.array([each.chi2 / _scale(fit) + _position_cost(each) for each in fits])
    weights = np.abs(steps) * np.exp(-0.5 * (costs - np.nanmin(costs)))
    squares = np.array([(each.model - fit.model)[[at.LON, at.LAT]] ** 2 for each in fits])
    spread = np.sqrt(np.average(np.nan_to_num(squares), 0, np.nan_to_num(weights)))
    return {
        index: float(np.hypot(each, fit.uncertainties.get(index, 0)))
        for index, each in zip((at.LON, at.LAT), spread, strict=True)
    }


def better_mirror(fit: Fit) -> tuple[Fit, str | None]:
    """Near the ecliptic, try the position mirrored in it, which has the same counts."""
    reference = fit.problem.timing.reference
    if at.LON not in fit.free or at.LAT not in fit.free:
        return fit, None
    pole = _POLES[fit.problem.parameters.ecliptic]
    toward = np.array(sky_frame(reference[at.LON] + fit.model[at.LON], reference[at.LAT] + fit.model[at.LAT])[0])
    height = float(toward @ pole)
    if abs(height) > _NEAR_ECLIPTIC:
        return fit, None
    x, y, z = toward - 2 * height * pole
    model = fit.model.copy()
    model[at.LON] = (np.arctan2(y, x) - reference[at.LON] + np.pi) % (2 * np.pi) - np.pi
    model[at.LAT] = np.arcsin(z) - reference[at.LAT]
    mirror = fit.refit(model=model)
    scale = min(_scale(fit), _scale(mirror))
    worse = (mirror.chi2 - fit.chi2) / scale + _position_cost(mirror) - _position_cost(fit)
    distinct = abs(mirror.model[at.LAT] - fit.model[at.LAT]) > abs(height) / 2
    note = (
        f"The pulsar is {abs(height) / ARCMINUTE:.1f} arcmin from the ecliptic. The mirror position, as far on the"
        " other side, has the same pulse numbers and fits about as well."
    )
    return mirror if worse < 0 else fit, note if distinct and abs(worse) < _DECISIVE else None
