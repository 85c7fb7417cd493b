"""A spin or an orbit that the par got from these very TOAs. It pays the prior that a search for it would have paid."""

from dataclasses import replace

import numpy as np

from fastapt_kernels.timing import layout as at

from ...acquisition.spin_search import find_spins
from ...core import weights
from ...core.constants import DAY
from ...core.logs import log_sum
from ...core.orbits import ENTRIES, RoughOrbit
from ...core.problem import Problem
from ...core.rough import Proposal, RoughModel
from ...lattice.orbit_priors import orbit_root
from ...lattice.priors import F0_ERROR
from ..state import Contest

_EVEN_STEP = 6.0  # turns within which the steps between TOAs on a schedule agree
_SAME_SPIN = 4.0  # sigmas within which a peak of the spin search is the par's own


def _are_bursts(problem: Problem) -> bool:
    """Whether the TOAs of an observation come at uneven times, so that they alone may have given the period."""
    steps = np.diff(problem.mjds)[np.diff(problem.observation) == 0] * DAY * problem.spin
    steps = steps[steps > _EVEN_STEP]
    return bool(steps.size > 1 and np.median(np.abs(steps - np.median(steps))) > _EVEN_STEP)


def _log_weight_of_spin(contest: Contest) -> float:
    """The prior mass of the par's F0 among all periods. Other periods, and random times, go in as incoherence."""
    problem = contest.problem
    order = np.argsort(problem.timing.table[at.TIME], kind="stable")
    spins = find_spins(
        problem.timing.table[at.TIME, order], problem.errors[order] / problem.spin, contest.options.period_range
    )
    others = [each for each in spins.peaks if abs(each.frequency - problem.spin) > _SAME_SPIN * each.error]
    contest.ledger.add_incoherent(None, "other periods", log_sum([0.0, *(each.log_evidence for each in others)]))
    return spins.log_prior_mass(problem.spin, 2 * F0_ERROR * min(problem.spin, 1.0))


def _log_weight_of_orbit(problem: Problem) -> float:
    """The prior mass, among all orbits and none, of those that are near enough to the par's to fold an observation."""
    root = np.vstack((orbit_root(problem)[:, ENTRIES], 1e-12 * np.diag(problem.timing.reference[ENTRIES] + 1e-9)))
    orbit = RoughOrbit(problem.pepoch, problem.timing.reference[ENTRIES], root)
    return weights.COMPANION[problem.is_recycled].log[True] + orbit.log_prior_mass()


def open_refitted(contest: Contest) -> None:
    """Open the par at its lower weight, and beside it the same pulsar with no orbit. Other pars need nothing here."""
    problem, refitted = contest.problem, contest.problem.parameters.refitted
    if not refitted or problem.periods or problem.known.any():
        return
    if problem.is_binary and at.A1 in refitted and problem.without_orbit:
        contest.par = replace(contest.par, log_weight=_log_weight_of_orbit(problem))
        contest.open(RoughModel(contest.par))
        bare = problem.without_orbit()
        contest.isolated = Proposal(bare, bare)
        contest.is_new("set aside")
        contest.open(RoughModel(contest.isolated))
    elif not problem.is_binary and at.F0 in refitted and problem.profile_evidence is None and _are_bursts(problem):
        shortest, longest = contest.options.period_range
        if shortest < 1 / problem.spin < longest:
            contest.par = contest.isolated = replace(contest.par, log_weight=_log_weight_of_spin(contest))
