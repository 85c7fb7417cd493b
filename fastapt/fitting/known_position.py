"""A position that the user knows from other data: how far the fit lies from it, and holding it where it is better."""

from dataclasses import replace
from math import cos

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at
from fastapt_kernels.timing.astrometry import sky_frame

from .gls import Fit

AXES = (at.LON, at.LAT)
CONTRADICTED = 4.0  # sigmas on the sky. A true position lies farther out once in 3,000 times


def _sky_scales(fit: Fit) -> Floats:
    """[2] radians on the sky for each radian of longitude, and of latitude."""
    return np.array([cos(fit.problem.timing.reference[at.LAT]), 1.0])


def separation(fit: Fit) -> float:
    """The angle on the sky from the par's position to the fitted one, in radians."""
    reference = fit.problem.timing.reference
    start, end = (np.array(sky_frame(*each[list(AXES)])[0]) for each in (reference, reference + fit.model))
    return float(2 * np.arcsin(min(np.linalg.norm(end - start) / 2, 1.0)))


def _held(fit: Fit, offsets: dict[int, float]) -> Fit:
    """The fit with these axes held at these offsets from the par, in radians of each coordinate."""
    model = fit.model.copy()
    model[list(offsets)] = list(offsets.values())
    return fit.refit(free=[index for index in fit.free if index not in offsets], model=model)


def _linear_sigmas(fit: Fit, errors: tuple[float, float]) -> float:
    """sqrt(d' (C + K)^-1 d), for the fitted offset d on the sky, its covariance C and the known one K."""
    scales, root = _sky_scales(fit), np.zeros((2, len(fit.free)))
    for row, index in zip(root, AXES, strict=True):
        if index in fit.free:
            row[:] = fit.root[fit.free.index(index)]
    root *= scales[:, None] * max(fit.chi2 / max(fit.dof, 1), 1.0) ** 0.5
    offset = scales * fit.model[list(AXES)]
    return float(np.sqrt(offset @ np.linalg.solve(root @ root.T + np.diag(np.square(errors)), offset)))


def position_sigmas(fit: Fit, errors: tuple[float, float]) -> float:
    """How strongly the TOAs reject the par's position, in sigmas. It is 0 if neither coordinate is fitted.

    The first test is sqrt(d' (C + K)^-1 d), for the fitted offset d, its covariance C and the known one K. Near the
    ecliptic the phase is far from linear in the position. So if that test fails, or only one coordinate is free, the
    answer comes from the par's own position instead: it is the root of the gain in chi-square that the fit has over one
    that starts there with these errors as its prior. Both tests allow for a reduced chi-square over 1.

    Args:
        errors: how well the par's position is known, in radians on the sky along longitude and along latitude.
    """
    if not (free := [index for index in AXES if index in fit.free]):
        return 0.0
    if (sigmas := _linear_sigmas(fit, errors)) < CONTRADICTED and len(free) == 2:
        return sigmas
    there = _held(fit, dict.fromkeys(AXES, 0.0))
    *columns, residuals = there.leftovers(there.rows[list(AXES)] * (errors / _sky_scales(fit))[:, None])
    design = np.vstack((np.transpose(columns), np.eye(2)))
    values = np.append(residuals, [0.0, 0.0])
    misses = values - design @ np.linalg.lstsq(design, values)[0]
    gain = (misses @ misses - fit.chi2) / max(fit.chi2 / max(fit.dof, 1), 1.0)
    return float(np.sqrt(max(gain, 0.0)))


def with_known_position(fit: Fit, errors: tuple[float, float], axes: list[int]) -> tuple[Fit, dict[int, float]]:
    """Hold at the par's value each coordinate that the user knows better than the TOAs do, and fit again.

    The worse axis goes first, since the other is then often measured far better. PINT's fitters take no prior, which is
    why an axis is held and not weighed.

    Args:
        errors: how well the par's position is known, in radians on the sky along longitude and along latitude.
        axes: the entries that may be held, of `LON` and `LAT`.

    Returns:
        The fit, and by entry the error of each axis that is held, in radians of that coordinate.
    """
    known = dict(zip(AXES, (errors / _sky_scales(fit)).tolist(), strict=True))
    held: dict[int, float] = {}
    while remaining := [index for index in axes if index not in held]:
        ratios = {index: fit.uncertainties.get(index, np.inf) / known[index] for index in remaining}
        worst = max(ratios, key=ratios.__getitem__)
        if ratios[worst] <= 1:
            break
        held[worst] = known[worst]
        fit = _held(fit, {worst: 0.0})
    if held:
        frozen = fit.problem.parameters.frozen.copy()
        frozen[list(held)] = True
        fit = replace(fit, problem=replace(fit.problem, parameters=replace(fit.problem.parameters, frozen=frozen)))
    return fit, held


def models_at_known_errors(fit: Fit, held: dict[int, float]) -> list[Floats]:
    """Refit with each held axis moved by its error in turn, which shows what that error does to the other parameters.

    Args:
        held: the error of each held axis, as `with_known_position` returns them.

    Returns:
        For each held axis, [entries] the refitted model's offsets from the reference model.
    """
    return [_held(fit, {index: error}).model for index, error in held.items()]
