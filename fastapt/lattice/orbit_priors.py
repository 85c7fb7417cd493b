"""Priors on an orbit, and their split into cells small enough for one linearisation each."""

from dataclasses import replace

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at
from fastapt_kernels.timing.astrometry import SOLAR_MASS_SECONDS

from ..model.problem import Problem
from ..model.rough import RoughModel
from ..model.weights import TIDALLY_ROUND
from ..support.constants import DAY
from ..support.options.layers import PriorOptions
from .priors import Prior, rough_prior, with_and_without_fitted_drift

_FOLDING_SMEAR = 0.15  # turns that an orbit good enough to fold may leave across an observation
_CURVATURE = 0.3  # turns of second-order error allowed at 1 sigma of a cell
_ROUND = TIDALLY_ROUND.weights[True]
_MOST_ECCENTRIC = 0.98  # beyond that of any known pulsar's orbit
_MOST_CELLS = 4000  # each is searched by itself, so this bounds the cost
_REACH = 4.0  # sigmas of the prior that the cells cover. It leaves out 1 part in 16,000
_TOTAL_MASS = 2.7  # solar masses: a double neutron star's
_PERIOD_CHANGE = {False: 3e-12, True: 1e-10}  # rms PBDOT, by whether the orbit is under a day, as a spider's is


def eccentricity(reference: Floats) -> float:
    return float(np.hypot(reference[at.EPS1], reference[at.EPS2]))


def folding_error(problem: Problem) -> float:
    """The relative error of the orbital velocity that still lets one observation be folded."""
    reference, ends = problem.timing.reference, np.flatnonzero(np.diff(problem.observation, append=-1))
    lengths = problem.mjds[ends] - problem.mjds[np.concatenate(([0], ends[:-1] + 1))]
    length = max(float(np.quantile(lengths, 0.75)) * DAY, 1800.0)
    swing = problem.spin * reference[at.A1] * min(2 * np.pi * reference[at.FB0] * length, 1.0)
    return float(min(_FOLDING_SMEAR / swing, 0.02))


def orbit_root(problem: Problem) -> Floats:
    """Return [changes, entries] independent 1-sigma changes of the orbit, in the units of the model vector.

    The prior covariance of the orbit is root.T @ root. The errors are those that the par states. Where it states none,
    or they came from a fit to these TOAs, they are the errors that would still let one observation be folded. Frozen
    parameters do not change, and an isolated pulsar has no rows.
    """
    known, reference = problem.parameters, problem.timing.reference
    if not problem.is_binary:
        return np.empty((0, reference.size))
    is_refitted = at.A1 in known.refitted  # then its errors hold nothing that the TOAs do not
    rows = [] if known.orbit_root is None or is_refitted else list(known.orbit_root)
    relative, times = folding_error(problem), problem.timing.table[at.ORBIT_TIME]
    unstated = {
        at.A1: relative * reference[at.A1],
        at.FB0: relative / (2 * np.pi) / max(np.abs(times).min(), np.ptp(times) / 4, 1 / reference[at.FB0]),
        at.LONGITUDE: relative / (2 * np.pi),
        at.EPS1: relative,
        at.EPS2: relative,
    }
    for index in (at.FB1, at.OMDOT):
        if known.requested[index]:
            reach = np.abs(times).max()
            unstated[index] = max(
                abs(reference[index]) / 10, relative / (reach if index == at.OMDOT else np.pi * reach**2)
            )
    for index, error in unstated.items():
        if is_refitted or not known.stated[index]:
            rows.append(np.eye(reference.size)[index] * max(error, known.stated[index] if index == at.A1 else 0.0))
    root = np.array(rows) * ~known.frozen
    return root[root.any(axis=1)]


def drift_root(problem: Problem) -> Floats:
    """Return [drifts, entries] a 1-sigma change of the orbit for each drift that could move a TOA by its error.

    There are at most two rows, in the units of the model vector. One is the advance of periastron that general
    relativity gives for a total mass M of 2.7 solar masses, and the other a typical change of the period:

        OMDOT = 3 (2 pi FB0)^(5/3) (G M / c^3)^(2/3) / (1 - e^2)
        |FB1| = |PBDOT| FB0^2

    A drift has no row if its parameter is frozen, is to be fitted anyway, or has a value or an error in the par.
    """
    reference, known, rows = problem.timing.reference, problem.parameters, []
    frequency, e, reach = reference[at.FB0], eccentricity(reference), np.abs(problem.timing.table[at.ORBIT_TIME]).max()
    advance = 3 * (2 * np.pi * frequency) ** (5 / 3) * (_TOTAL_MASS * SOLAR_MASS_SECONDS) ** (2 / 3) / (1 - e**2)
    change = _PERIOD_CHANGE[bool(frequency * DAY > 1)] * frequency**2
    for index, steps, radians in (
        # The period that spin periods measure is from node to node, and an advance must leave that as it is.
        (at.OMDOT, {at.OMDOT: advance, at.FB0: -advance / (2 * np.pi)}, e * advance * reach / 2),
        (at.FB1, {at.FB1: change}, np.pi * change * reach**2 / 4),
    ):
        is_open = not (known.frozen[index] or known.requested[index] or known.stated[index] or reference[index])
        if is_open and radians * reference[at.A1] * problem.spin > np.median(problem.errors):
            rows.append(np.zeros(reference.size))
            rows[-1][list(steps)] = list(steps.values())
    return np.reshape(rows, (-1, reference.size)) * ~known.frozen


def with_round_orbits(problem: Problem, prior: Prior) -> Prior:
    """Add priors under which an eccentricity with no stated error is as small as tides leave it (Phinney 1992)."""
    reference, changes = problem.timing.reference, np.abs(prior.basis[:, at.EPS1 : at.EPS2 + 1]).sum(axis=1)
    if not changes.any() or problem.parameters.stated[at.EPS1] or eccentricity(reference) > 0.002:
        return prior
    if at.EPS1 in problem.parameters.refitted and eccentricity(reference):  # they would be centred on the fit's value
        return prior
    tidal = max(1e-5, 2e-6 / (reference[at.FB0] * DAY))
    narrowing, mixture = tidal / np.maximum(changes, tidal), prior.mixture
    searched_weights = np.exp(mixture.searched_log_weights)
    mixture = mixture._replace(
        scales=np.concatenate((mixture.scales, mixture.scales * narrowing)),
        log_weights=np.concatenate((mixture.log_weights + np.log(1 - _ROUND), mixture.log_weights + np.log(_ROUND))),
        searched=np.concatenate((mixture.searched[:-1], mixture.searched[-2:] * narrowing)),
        searched_log_weights=np.log(
            [*searched_weights[:-2], searched_weights[-2:].sum() * (1 - _ROUND), *searched_weights[-2:] * _ROUND]
        ),
    )
    return replace(prior, mixture=mixture)


def _phase_drift(problem: Problem, basis: Floats) -> Floats:
    """Radians of orbital phase that each orbital coordinate moves, at the first and the last TOA."""
    times = problem.timing.table[at.ORBIT_TIME, [0, -1], None]
    return (
        2
        * np.pi
        * (
            basis[:, at.LONGITUDE]
            + times * (basis[:, at.FB0] + basis[:, at.OMDOT] / (2 * np.pi) + times * basis[:, at.FB1] / 2)
        )
    )


def _split(prior: Prior, axis: Floats, narrowing: float) -> list[Prior]:
    """The unit Gaussian along `axis` as a sum of narrower ones."""
    spread, step = np.sqrt(1 - narrowing**2), 2 * narrowing
    reach = np.ceil(_REACH * spread / step)
    places = np.arange(-reach, reach + 1) * step
    log_weights = -0.5 * (places / spread) ** 2
    log_weights -= np.logaddexp.reduce(log_weights)
    along = axis @ prior.basis[: prior.orbital]
    basis = prior.basis.copy()
    basis[: prior.orbital] -= (1 - narrowing) * np.outer(axis, along)
    return [
        replace(prior, centre=prior.centre + place * along[:-3], basis=basis, log_weight=prior.log_weight + log_weight)
        for place, log_weight in zip(places, log_weights, strict=True)
    ]


def _allowed_drift(problem: Problem) -> float:
    """Radians of orbital phase, at 1 sigma of a cell."""
    reference = problem.timing.reference
    return min(np.sqrt(2 * _CURVATURE / (problem.spin * reference[at.A1])), 0.2) * (1 - eccentricity(reference))


def _cells_needed(drifts: np.ndarray, allowed: float) -> float:
    return float(np.prod(np.where(drifts > 1.5 * allowed, _REACH * drifts / allowed, 1)))


def cell_count(problem: Problem) -> float:
    """Return about how many cells the orbit's errors need, which is what a search of it costs. It is at least 1."""
    if not len(root := orbit_root(problem)):
        return 1.0
    return _cells_needed(np.linalg.svd(_phase_drift(problem, root), compute_uv=False), _allowed_drift(problem))


def orbit_cells(rough: RoughModel, options: PriorOptions) -> list[Prior]:
    """Return the rough model's prior, split into cells across the uncertain orbital phase.

    Each cell is a `Prior` narrow enough for one linearisation, and its `log_weight` holds its share of the whole. The
    cells reach to other counts of orbits if the prior does, and every harmonic has the same cells. An isolated pulsar
    has one. Any cell comes twice if `with_and_without_fitted_drift` has an F2 or higher terms to weigh.
    """
    return [part for cell in _cells(rough, options) for part in with_and_without_fitted_drift(rough.problem, cell)]


def _cells(rough: RoughModel, options: PriorOptions) -> list[Prior]:
    problem, root = rough.proposal.problem, orbit_root(rough.proposal.problem)
    if not problem.is_binary:
        return [rough_prior(rough.problem, options, root, rough)]
    root = np.vstack((rough.orbit_errors * root, *[rough.orbit_drift * drift_root(problem)] * bool(rough.orbit_drift)))
    root[:, at.F0] *= float(rough.harmonic)
    if not (prior := rough_prior(rough.problem, options, root, rough)).orbital:
        return [prior]
    prior, allowed = with_round_orbits(problem, prior), _allowed_drift(problem)
    _, drifts, axes = np.linalg.svd(_phase_drift(problem, prior.basis[: prior.orbital]), full_matrices=False)
    while _cells_needed(drifts, allowed) > _MOST_CELLS:
        allowed *= 1.2
    cells = [prior]
    for drift, axis in zip(drifts, axes, strict=True):
        if drift > 1.5 * allowed:
            cells = [part for cell in cells for part in _split(cell, axis, allowed / drift)]
    bound = [cell for cell in cells if eccentricity(problem.timing.reference + cell.centre) < _MOST_ECCENTRIC]
    return bound or [prior]
