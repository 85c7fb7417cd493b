"""From an isolated pulsar's problem to a binary's solution: propose orbits, and let the TOAs judge them."""

from dataclasses import dataclass, replace
from functools import partial
from math import exp, log

import numpy as np

from fastapt_kernels.linear.statistics import chi2_sigmas
from fastapt_kernels.timing import layout as at

from ..core.constants import DAY, RECYCLED_SPIN
from ..core.options.layers import SearchOptions
from ..core.orbits import ENTRIES, RoughOrbit, with_orbit
from ..core.problem import Candidate, Problem, Solution
from ..core.watch import is_late
from ..fitting import rough_fit
from ..lattice.ledger import log_sum
from .connecting import Proposal, Weighed, weigh_proposals, with_rivals
from .doppler import Shifts, aliased_spins, frequency_shifts, nearest_aliases, unwrappings
from .orbit_search import SHORTEST_DAYS, Orbits, find_orbits
from .phase_scan import scan_phases

# An orbit's errors from periods are widened by this, since the TOAs come from the same folds.
_INFLATION = 2.5
_BINARY = {True: 0.5, False: 0.03}  # the prior that a pulsar has a companion, by whether it is recycled
_VARYING = 3.5  # sigmas by which the observations' frequencies must scatter to be searched for an orbit
_PLAUSIBLE = 0.01  # the probability of an orbit, or of none
_MOST_FITS = 6  # of one set of frequencies
_ADOPTED = log(100)  # an orbit's evidence over the isolated pulsar's
_CONNECTED = 1e-6  # the probability of incoherence, under which no further orbit is sought


@dataclass(frozen=True)
class OrbitSearch:
    source: str  # "periods" or "TOAs"
    days: tuple[float, float] | None  # the range of PB that was covered
    orbits: list[tuple[RoughOrbit, float]]  # the likeliest first, with their probabilities
    problem: Problem | None = None  # with the first of those, if the TOAs call for it
    solution: Solution | None = None
    table: Orbits | None = None
    period_error: float | None = None  # seconds, of one observation's TOAs


def _widened(orbit: RoughOrbit) -> RoughOrbit:
    """No wider in eccentricity than the prior, which is all that bounds a round orbit's."""
    shares = np.abs(orbit.root[:, 3:5]).max(axis=1)
    factors = np.clip(0.3 / np.maximum(shares, 1e-30), 1.0, _INFLATION)
    return replace(orbit, root=orbit.root * factors[:, None])


def _proposal(problem: Problem, orbit: RoughOrbit, log_probability: float | None = None) -> Proposal[RoughOrbit]:
    """Without a probability, it has its share of the prior on all orbits."""
    make = partial(with_orbit, problem, orbit, orbit.is_round)
    if log_probability is not None:
        return Proposal(orbit, make, log_probability, is_informed=True)
    return Proposal(orbit, make, log(_BINARY[problem.spin > RECYCLED_SPIN]) + orbit.log_prior_mass())


def _rebased(candidate: Candidate, old: Problem, new: Problem) -> Candidate:
    """The same counts and model, measured from another rough orbit."""
    model = candidate.model + old.timing.reference - new.timing.reference
    later = old.timing.table[at.ORBIT_TIME, 0] - new.timing.table[at.ORBIT_TIME, 0]
    model[at.LONGITUDE] += later * (old.timing.reference + candidate.model)[at.FB0]
    model[at.LONGITUDE] -= np.rint(model[at.LONGITUDE])
    if new.timing.orbit == at.ELL1:
        model[at.FB0] += model[at.OMDOT] / (2 * np.pi)
        model[at.OMDOT] = 0.0
    return replace(candidate, counts=candidate.counts + (old.pulses - new.pulses), model=model)


def _fitted_orbit(best: Weighed[RoughOrbit]) -> RoughOrbit:
    """The leading count's orbit with the rough one's errors. It is exactly round unless the TOAs say otherwise."""
    leader, rough = best.solution.candidates[0], best.proposal.model.at_par_epoch(best.problem.timing.orbit == at.ELL1)
    if best.solution.incoherent > 0.5:
        return rough
    orbit = replace(rough, values=(best.problem.timing.reference + leader.model)[ENTRIES])
    error = max(rough_fit(best.problem, leader).uncertainties.get(index, 0.0) for index in (at.EPS1, at.EPS2))
    if orbit.eccentricity < max(0.02, min(3 * error, 0.1)):
        root = np.vstack((orbit.root, orbit.eccentricity * np.eye(6)[3:5]))
        root[:, 3:5] *= min(0.019 / np.linalg.norm(root[:, 3:5], axis=0).max(), 1.0)
        return replace(orbit, values=orbit.values * [1, 1, 1, 0, 0, 1], root=root)
    return orbit


def _outcome(
    problem: Problem, found: OrbitSearch, weighed: list[Weighed[RoughOrbit]], log_elsewhere: float
) -> OrbitSearch:
    """The solution, with the best count's orbit as the reference, and the other orbits' counts as rivals."""
    best, *others = weighed
    solution, orbit = with_rivals(best, others, log_elsewhere), _fitted_orbit(best)
    final, log_total = (
        with_orbit(problem, orbit, orbit.is_round),
        log_sum([each.log_evidence for each in weighed] + [log_elsewhere]),
    )
    leader, *rivals = (_rebased(each, best.problem, final) for each in solution.candidates)
    orbits = {orbit: exp(best.log_evidence - log_total)}
    for other in others:
        share, rough, rival = exp(other.log_evidence - log_total), other.proposal.model, other.solution.candidates[0]
        same = next(
            (each for each in orbits if abs(each.values[0] - rough.values[0]) * problem.span * DAY < 0.3), rough
        )
        orbits[same] = orbits.get(same, 0.0) + share
        if same is rough and share * rival.probability > 1e-8:
            rivals.append(replace(_rebased(rival, other.problem, final), probability=share * rival.probability))
    candidates = (leader, *sorted(rivals, key=lambda each: -each.probability)[:7])
    return replace(found, orbits=list(orbits.items()), problem=final, solution=replace(solution, candidates=candidates))


def connect_with_periods(problem: Problem, table: Orbits, options: SearchOptions) -> OrbitSearch:
    """The periods give each orbit its weight, and the coherence of the TOAs is all that is added to that."""
    proposals = [
        _proposal(problem, _widened(table.rough(fit)), fit.log_evidence - table.log_total) for fit in table.fits[:24]
    ]
    weighed = weigh_proposals(proposals, options)
    untried = max(1 - sum(exp(each.proposal.log_weight) for each in weighed), table.probability(table.constant), 1e-300)
    return _outcome(problem, OrbitSearch("periods", table.days, [], table=table), weighed, log(untried))


def _from_shifts(problem: Problem, shifts: Shifts, values: np.ndarray) -> list[Proposal[RoughOrbit]]:
    table = find_orbits(shifts.periods(problem.spin, values))
    fits = [fit for fit in table.fits[:_MOST_FITS] if table.probability(fit) > _PLAUSIBLE]
    if table.probability(table.constant) > _PLAUSIBLE:  # so slight an orbit is for the scan of phases to find
        return []
    return [
        _proposal(problem, each)
        for fit in fits
        for each in aliased_spins(_widened(table.rough(fit)), shifts, problem.spin)
    ]


def connect_without_periods(problem: Problem, isolated: Solution, options: SearchOptions) -> OrbitSearch:
    """From the observations' own frequencies, then from those unwrapped, then by scanning the phases."""
    shifts, weighed, days = frequency_shifts(problem), list[Weighed[RoughOrbit]](), None

    def weigh(proposals: list[Proposal[RoughOrbit]]) -> bool:
        """Whether an orbit has connected."""
        weighed.extend(weigh_proposals(proposals, options, isolated.log_evidence))
        weighed.sort(key=lambda each: -each.log_evidence)
        leads = bool(weighed) and weighed[0].log_evidence > isolated.log_evidence + _ADOPTED
        return leads and weighed[0].solution.incoherent < _CONNECTED and weighed[0].solution.log10_odds > 0

    connected = wraps = False
    if shifts is not None:
        values, wraps = nearest_aliases(shifts)
        shifts, misses = shifts._replace(values=values), (values - np.median(values)) / shifts.errors
        if chi2_sigmas(float(misses @ misses), misses.size - 1.0) > _VARYING:
            days, connected = (SHORTEST_DAYS, 5 * problem.span), weigh(_from_shifts(problem, shifts, values))
        for unwrapped in unwrappings(shifts) if wraps and not connected else ():
            connected = connected or (not is_late() and weigh(_from_shifts(problem, shifts, unwrapped)))
    if not connected and not wraps:
        orbits, scanned = scan_phases(problem, options.priors, shifts)
        weigh([_proposal(problem, orbit) for orbit in orbits])
        days = scanned or days
    error = None if shifts is None else float(np.median(shifts.errors)) / problem.spin**2
    found = OrbitSearch("TOAs", days, [], period_error=error)
    if not weighed or weighed[0].log_evidence < isolated.log_evidence + _ADOPTED:
        return found
    return _outcome(problem, found, weighed, isolated.log_evidence)
