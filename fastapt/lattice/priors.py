"""How far the truth may lie from the rough par: the lattice's coordinates and their ladder of priors."""

from dataclasses import dataclass

import numpy as np

from fastapt_kernels import layout as at
from fastapt_kernels.astrometry import sky_frame
from fastapt_kernels.jit import Floats
from fastapt_kernels.points import Ladder

from ..options import Options
from ..problem import ARCMINUTE, DAY, MAS_PER_YEAR, PARALLAX, YEAR, Problem

POSITION_ERROR = 15 * ARCMINUTE
F0_ERROR = 1e-4
F1_LADDER = (1e-14, 1e-12, 3e-11)
PROPER_MOTION = 30 * MAS_PER_YEAR
EARTH_SPEED = 1e-4  # of light
_LARGEST_DM_ERROR = 100.0
_NOTHING = 1e-30

# Each breadth: the factor on the position error, the factor on the F0 and DM errors, and its weight.
_BREADTHS = np.repeat([(0.2, 1.0, 0.3), (1.0, 1.0, 0.6), (4.0, 1.0, 0.08), (4.0, 10.0, 0.02)], 3, axis=0)
_F1_WEIGHTS = {False: np.tile((0.5, 0.4, 0.1), 4), True: np.tile((0.9, 0.09, 0.01), 4)}
_RECYCLED_SPIN = 50.0
_USUAL = 3  # the rows of the usual breadth start here
_CHAIN = np.array([11, _USUAL + 2, _USUAL + 1, _USUAL])
_CHAIN_LINK = np.array([3, 2, 1, 3, 2, 1, 0, 0, 0, 0, 0, 0])  # the narrowest link that covers each prior
_LOG_WEIGHTS = {recycled: np.log(_BREADTHS[:, 2] * weights) for recycled, weights in _F1_WEIGHTS.items()}
_CHAIN_WEIGHTS = {key: np.log(np.bincount(_CHAIN_LINK, np.exp(value))) for key, value in _LOG_WEIGHTS.items()}

# The last coordinates, after those of the orbit and of other parameters.
_DM, _EAST, _NORTH, _RADIAL, _F0, _F1 = range(-6, 0)


@dataclass(frozen=True)
class Space:
    """A region of models: `centre` + u @ `basis`, with the priors of `ladder` on u."""

    centre: Floats
    basis: Floats
    ladder: Ladder
    usual: Floats  # the prior that decides which TOAs are linked
    folding: Floats  # the prior under which the links are folded
    orbital: int  # how many of the first coordinates are the orbit's
    log_weight: float = 0.0


def dm_error(problem: Problem) -> float:
    """Half a turn between the lowest and the highest frequency, or 0 if there is only one."""
    if problem.parameters.frozen[at.DM] or problem.frequencies.max() <= 1.002 * problem.frequencies.min():
        return 0.0
    dispersion = problem.timing.table[at.DISPERSION]
    half_turn = 0.5 / (problem.spin * (dispersion.max() - dispersion.min()))
    return float(max(min(half_turn, _LARGEST_DM_ERROR), problem.parameters.stated[at.DM]))


def _other_errors(problem: Problem) -> dict[int, float]:
    """Priors of proper motion, and of whatever else the par or the user asks to fit."""
    known, table = problem.parameters, problem.timing.table
    errors = {}
    for index in (at.PM_LON, at.PM_LAT):
        if problem.span * DAY > 2 * YEAR or known.requested[index]:
            errors[index] = max(PROPER_MOTION, known.stated[index])
    if known.requested[at.F2]:
        errors[at.F2] = max(known.stated[at.F2], 6 / np.abs(table[at.TIME]).max() ** 3)
    for index in range(at.LINEAR, known.requested.size):
        if known.requested[index] and index not in known.jumps:
            effect = np.abs(table[at.COLUMNS + index - at.LINEAR]).max()
            unstated = 3.0 if index == PARALLAX else 0.05 / max(effect, _NOTHING)
            errors[index] = 3 * known.stated[index] or unstated
    return {index: error for index, error in errors.items() if not known.frozen[index]}


def _rungs(given: float | None, stated: float, usual: float, factors: Floats, trusted: bool) -> Floats:
    """A given or trusted error stands alone. Any other stated one may only widen the widest rungs."""
    if given is not None or (trusted and stated > 0):
        return np.full(factors.size, stated if given is None else given)
    errors = usual * factors
    errors[-3:] = max(errors[-1], stated)
    return errors


def _f1_rungs(problem: Problem, options: Options) -> tuple[tuple[float, ...], float]:
    """The errors of F1, and the offset from the par's F1 that they are centred on."""
    stated, (low, high) = problem.parameters.stated[at.F1], options.f1_bounds
    if problem.parameters.frozen[at.F1]:
        return (_NOTHING,) * 3, 0.0
    value = problem.timing.reference[at.F1]
    if options.f1_range and not low <= value <= high:
        return ((high - low) / 2,) * 3, (low + high) / 2 - value
    if options.trust_par_errors and stated > 0:
        return (stated,) * 3, 0.0
    widest = (
        max(high - value, value - low) if options.f1_range else max(F1_LADDER[2], min(stated, 1e-10), abs(value) / 10)
    )
    return (min(F1_LADDER[0], widest), min(F1_LADDER[1], widest), widest), 0.0


def prior_space(problem: Problem, options: Options, orbit_root: Floats) -> Space:
    """The space around the rough par. Each row of `orbit_root` is an independent 1-sigma change of the orbit."""
    known, reference, size = problem.parameters, problem.timing.reference, problem.timing.reference.size
    others, orbital = _other_errors(problem), len(orbit_root)
    count = orbital + len(others) + 6
    basis, scales, centre = np.zeros((count, size + 3)), np.ones((len(_BREADTHS), count)), np.zeros(size)
    basis[:orbital, :size] = orbit_root
    for row, (index, error) in enumerate(others.items(), orbital):
        basis[row, index] = error

    toward, east, north = sky_frame(reference[at.LON], reference[at.LAT])
    movable = not known.frozen[at.LON], not known.frozen[at.LAT]
    for row, vector, free in ((_EAST, east, movable[0]), (_NORTH, north, movable[1]), (_RADIAL, toward, any(movable))):
        if free:
            basis[row, size:] = vector
    given = options.position_error and options.position_error * ARCMINUTE
    stated = min(max(known.stated[at.LON] * north[2], known.stated[at.LAT]), 0.2)
    position = _rungs(given, stated, POSITION_ERROR, _BREADTHS[:, 0], options.trust_par_errors)
    scales[:, _EAST] = scales[:, _NORTH] = position
    scales[:, _RADIAL] = 2 * position**2

    f1_errors, centre[at.F1] = _f1_rungs(problem, options)
    scales[:, _F1] = f1_errors * 4
    f0 = _rungs(options.f0_error, known.stated[at.F0], F0_ERROR, _BREADTHS[:, 1], options.trust_par_errors)
    # The par's F0 was measured at some time near the data, and with the wrong position's Doppler shift.
    drift = known.epoch_gap + problem.span * DAY / 2
    doppler = problem.spin * EARTH_SPEED * any(movable)
    scales[:, _F0] = np.sqrt(f0**2 + (doppler * position) ** 2 + (drift * scales[:, _F1]) ** 2)
    basis[_F0, at.F0], basis[_F1, at.F1] = not known.frozen[at.F0], not known.frozen[at.F1]
    basis[_DM, at.DM], scales[:, _DM] = dm_error(problem), _BREADTHS[:, 1]

    low, high = (-np.inf, np.inf) if known.frozen[at.F1] else options.f1_bounds
    middle, recycled = float(reference[at.F1] + centre[at.F1]), problem.spin > _RECYCLED_SPIN
    if not low <= middle <= high:  # the par's F1 has the sign that the user rules out
        centre[at.F1], middle = -reference[at.F1], 0.0
    ladder = Ladder(
        scales, _LOG_WEIGHTS[recycled], scales[_CHAIN], _CHAIN_WEIGHTS[recycled], low - middle, high - middle
    )
    folding = scales[_USUAL + 1].copy()
    folding[_F1] = scales[_USUAL + 1 + (not recycled), _F1] / 3
    return Space(centre, basis, ladder, scales[_USUAL + (not recycled)], folding, orbital)


def last_resort(space: Space, options: Options) -> Space:
    """The widest prior, and one wider still in whatever the user left open, for when nothing fits."""
    widest = space.ladder.chain[0]
    wider = widest.copy()
    if not options.trust_par_errors:
        wider[_F0] *= 1 if options.f0_error else 10
        wider[_F1] *= 1 if options.f1_range else 10
        wider[_EAST:_F0] *= 1 if options.position_error else (3, 3, 9)
    scales, weights = np.array([wider, widest]), np.log([0.2, 0.8])
    ladder = Ladder(scales, weights, scales, weights, space.ladder.f1_low, space.ladder.f1_high)
    return Space(space.centre, space.basis, ladder, wider, wider, space.orbital, space.log_weight + np.log(0.01))


def prior_summary(problem: Problem, options: Options) -> dict[str, str]:
    """The range of 1-sigma errors that the ladder gives the rough par, in words."""
    scales = prior_space(problem, options, np.empty((0, problem.timing.reference.size))).ladder.scales
    f0 = _rungs(options.f0_error, problem.parameters.stated[at.F0], F0_ERROR, _BREADTHS[:, 1], options.trust_par_errors)
    ladders = {
        "position": (at.LAT, scales[:, _EAST] / ARCMINUTE, "arcmin"),
        "F0": (at.F0, f0, "Hz"),
        "F1": (at.F1, scales[:, _F1], "Hz/s"),
    }
    return {
        name: " to ".join(dict.fromkeys(f"{end:.3g}" for end in (errors.min(), errors.max()))) + f" {unit}"
        for name, (index, errors, unit) in ladders.items()
        if not problem.parameters.frozen[index]
    }
