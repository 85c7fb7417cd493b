"""A spin or an orbit that the par got from these very TOAs. It pays the prior that a search for it would have paid."""

from dataclasses import replace

import numpy as np

from fastapt_kernels.timing import layout as at

from ...acquisition.spin_search import find_spins
from ...lattice.orbit_priors import orbit_root
from ...lattice.priors import F0_ERROR
from ...lattice.weighing import Claim, Entry
from ...model import weights
from ...model.orbits import ENTRIES, RoughOrbit
from ...model.problem import Problem
from ...model.rough import Proposal, RoughModel
from ...model.spins import Spin
from ...support.logs import log_sum
from ..state import Contest, likeliest
from .hints import weigh_counts
from .orbits import log_weight_of_orbit
from .par_epochs import to_be_weighed
from .spins import EVEN_STEP, steps_within_observations

_SAME_SPIN = 4.0  # sigmas within which a peak of the spin search is the par's own


def _are_bursts(problem: Problem) -> bool:
    """Whether the TOAs of an observation come at uneven times, so that they alone may have given the period."""
    steps = steps_within_observations(problem)
    are_many = 2 * steps.size > problem.observation[-1] + 1  # a few repeated scans could never have given a period
    return bool(are_many and np.median(np.abs(steps - np.median(steps))) > EVEN_STEP)


def _is_weighed(peak: Spin, spin: float) -> bool:
    """Whether the contest weighs this peak anyway, as the par's F0 or as a harmonic of it."""
    reach = _SAME_SPIN * max(peak.error, F0_ERROR * min(spin, 1.0))
    return any(abs(peak.frequency - spin * harmonic) < reach for harmonic in weights.HARMONIC.weights)


def _log_weight_of_spin(contest: Contest) -> float:
    """The prior mass of the par's F0 among all periods. Other periods, and random times, go in as incoherence."""
    problem = contest.problem
    order = np.argsort(problem.timing.table[at.TIME], kind="stable")
    spins = find_spins(
        problem.timing.table[at.TIME, order], problem.errors[order] / problem.spin, contest.options.period_range
    )
    others = [each for each in spins.peaks if not _is_weighed(each, problem.spin)]
    contest.ledger.add_incoherent(None, "other periods", log_sum([0.0, *(each.log_evidence for each in others)]))
    return spins.log_prior_mass(problem.spin, 2 * F0_ERROR * min(problem.spin, 1.0))


def _log_weight_of_the_pars_orbit(problem: Problem, pb_range: tuple[float, float] | None) -> float:
    """The prior mass, among all orbits and none, of those that are near enough to the par's to fold an observation."""
    root = np.vstack((orbit_root(problem)[:, ENTRIES], 1e-12 * np.diag(problem.timing.reference[ENTRIES] + 1e-9)))
    orbit = RoughOrbit(problem.pepoch, problem.timing.reference[ENTRIES], root)
    return log_weight_of_orbit(problem, orbit, pb_range)


def _weigh_own_count(contest: Contest, start: Entry) -> None:
    """The prior is now wide enough for the search to miss the par's own count, so that is weighed in any case."""
    problem = contest.problem
    connected = np.isfinite(problem.hints)
    if not connected.all():  # the count of only a stretch is followed later, like any other hint
        return
    own = Claim(problem.pulses + problem.hints, connected)
    if start.weighing.lineariser.prior.pinned:  # the par itself lies in a cell in which its drift is free
        start = likeliest(
            [each.leader for each in contest.starts.values() if not each.lineariser.prior.pinned] or [start]
        )
    if not start.weighing.entry_for(own):
        at_the_par = contest.carry(start.hypothesis, own, np.zeros(problem.timing.reference.size))
        weigh_counts(contest, at_the_par.hypothesis, own)


def open_refitted(contest: Contest) -> None:
    """Open such a par at its lower weight, and beside it the same pulsar with no orbit. Other pars need nothing."""
    problem, refitted = contest.problem, contest.problem.parameters.refitted
    if not refitted or problem.periods or problem.known.any():
        return
    shortest, longest = contest.options.period_range
    has_fitted_orbit = problem.is_binary and at.A1 in refitted
    has_fitted_period = at.F0 in refitted and not problem.is_binary and problem.profile_evidence is None
    if has_fitted_orbit:
        log_weight = _log_weight_of_the_pars_orbit(problem, contest.options.priors.pb_range)
        contest.par = replace(contest.par, log_weight=log_weight)
    elif has_fitted_period and shortest < 1 / problem.spin < longest and _are_bursts(problem):
        contest.par = replace(contest.par, log_weight=_log_weight_of_spin(contest))
        contest.isolated = contest.par
    _weigh_own_count(contest, contest.open(RoughModel(contest.par)))
    if has_fitted_orbit and problem.without_orbit and contest.is_new("set aside"):
        bare = to_be_weighed(problem.without_orbit())
        contest.isolated = Proposal(bare, bare)
        contest.open(RoughModel(contest.isolated))
