"""The spin or the orbit that a contest found, with its rivals, as a solution reports them."""

from dataclasses import replace
from math import exp, log

import numpy as np

from fastapt_kernels.timing import layout as at

from ..acquisition.orbit_search import SAME_ORBIT
from ..fitting import rough_fit
from ..model.orbits import ENTRIES, RoughOrbit
from ..model.rough import RoughModel
from ..model.solution import Candidate, OrbitSearch, SpinSearch
from ..model.spins import Spin
from ..support.constants import DAY
from ..support.logs import log_sum
from .sources.orbits import with_found_orbit
from .state import Contest

_SAME_SPIN = 3.0  # sigmas within which two peaks are one period: the usual bar for agreement
_ADOPTED = log(100)  # the evidence that an orbit or a spin needs over the par's, to be reported with no count


def plain(rough: RoughModel) -> RoughModel:
    return RoughModel(rough.proposal, rough.harmonic)


def best_without_a_count(contest: Contest) -> RoughModel:
    """The rough model to report when no count is credible.

    The par's spin then gives way only to a harmonic that at least folds each observation.
    """
    totals = contest.ledger.totals(plain)
    allowed = [each for each in totals if each.harmonic == 1 or contest.folds(totals[each])]
    allowed = [each for each in allowed if not (each.proposal.spin and contest.problem.has_spin)]
    return max(allowed, key=lambda each: totals[each] + _ADOPTED * (each.problem is contest.problem))


def _shares(contest: Contest, first: RoughModel) -> list[tuple[RoughModel, float]]:
    totals = contest.ledger.totals(plain)
    log_total = max(contest.ledger.standing().log_total, log_sum(totals.values()))
    ranked = sorted(totals, key=lambda each: (each != first, -totals[each]))
    return [(each, min(exp(totals[each] - log_total), 1.0)) for each in ranked]


def spin_search(contest: Contest, first: RoughModel) -> SpinSearch | None:
    if not contest.spin_range or not first.proposal.spin:
        return None
    periods: list[tuple[Spin, float]] = []
    for rough, share in _shares(contest, first):
        if peak := rough.proposal.spin:
            ratio = float(rough.harmonic)
            peak = peak._replace(frequency=ratio * peak.frequency, error=ratio * peak.error, jitter=ratio * peak.jitter)
            near = [abs(each.frequency - peak.frequency) < _SAME_SPIN * each.error for each, _ in periods]
            place = near.index(True) if any(near) else len(periods)
            periods[place : place + 1] = [
                (periods[place][0], periods[place][1] + share) if any(near) else (peak, share)
            ]
    return SpinSearch(contest.spin_range, periods)


def orbit_search(contest: Contest, first: RoughModel, fitted: RoughModel) -> OrbitSearch | None:
    """`fitted` stands for the `first` rough model, with its orbit as the TOAs have it."""
    if not contest.orbit_search or not first.proposal.orbit:
        return contest.orbit_search
    orbits: dict[RoughOrbit, float] = {}
    for rough, share in _shares(contest, first):
        if orbit := (fitted if rough == first else rough).proposal.orbit:
            apart = {each: abs(each.values[0] - orbit.values[0]) * contest.problem.span * DAY for each in orbits}
            same = next((each for each in orbits if apart[each] < SAME_ORBIT), orbit.at_harmonic(float(rough.harmonic)))
            orbits[same] = min(orbits.get(same, 0.0) + share, 1.0)
    return contest.orbit_search._replace(orbits=tuple(orbits.items()))


def with_fitted_orbit(leader: Candidate) -> RoughModel:
    """The leader's own orbit with the rough one's errors. It is exactly round unless the TOAs say otherwise."""
    problem, proposal, harmonic = leader.problem, leader.rough.proposal, leader.rough.harmonic
    assert proposal.orbit
    values = (problem.timing.reference + leader.model)[ENTRIES] / [1, 1, 1, 1, 1, float(harmonic)]
    orbit = replace(proposal.orbit.at_par_epoch(problem.timing.orbit == at.ELL1), values=values)
    error = max(rough_fit(leader).uncertainties.get(index, 0.0) for index in (at.EPS1, at.EPS2))
    if orbit.eccentricity < max(0.02, min(3 * error, 0.1)):
        root = np.vstack((orbit.root, orbit.eccentricity * np.eye(6)[3:5]))
        root[:, 3:5] *= min(0.019 / np.linalg.norm(root[:, 3:5], axis=0).max(), 1.0)
        orbit = replace(orbit, values=orbit.values * [1, 1, 1, 0, 0, 1], root=root)
    return RoughModel(with_found_orbit(proposal, orbit, 0.0), harmonic)


def rebased(candidate: Candidate, rough: RoughModel) -> Candidate:
    """The same pulse numbers and model, measured from another rough orbit."""
    old, new = candidate.problem, rough.problem
    model = candidate.model + old.timing.reference - new.timing.reference
    later = old.timing.table[at.ORBIT_TIME, 0] - new.timing.table[at.ORBIT_TIME, 0]
    model[at.LONGITUDE] += later * (old.timing.reference + candidate.model)[at.FB0]
    model[at.LONGITUDE] -= np.rint(model[at.LONGITUDE])
    if new.timing.orbit == at.ELL1:
        model[at.FB0] += model[at.OMDOT] / (2 * np.pi)
        model[at.OMDOT] = 0.0
    return replace(candidate, rough=rough, counts=candidate.counts + (old.pulses - new.pulses), model=model)
