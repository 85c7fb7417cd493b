"""Rough models with an orbit that the par lacks: from measured periods, or from the TOAs alone."""

from dataclasses import replace
from fractions import Fraction
from math import e, exp, log, pi, sqrt

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.linear.statistics import chi2_sigmas

from ...acquisition.doppler import (
    Shifts,
    aliased_spins,
    frequency_shifts,
    nearest_aliases,
    own_frequencies,
    unwrappings,
)
from ...acquisition.orbit_search import SHORTEST_DAYS, find_orbits
from ...acquisition.phase_scan import scan_phases
from ...effects.half_turns import HalfTurns
from ...effects.harmonic import BLIND, is_open
from ...effects.missing_jump import MissingJump
from ...lattice.orbit_priors import cell_count
from ...lattice.weighing import Entry
from ...model import weights
from ...model.found_orbit import with_orbit
from ...model.orbits import RoughOrbit
from ...model.problem import Problem
from ...model.rough import ONE, Proposal, RoughModel
from ...model.solution import OrbitSearch
from ..state import LOG_CONVINCING, Contest, Grade, Outline, outline
from .par_epochs import to_be_weighed

_INFLATION = 2.5  # of an orbit's errors from periods, since the TOAs come from the same folds
_VARYING = 3.5  # sigmas by which the observations' frequencies must scatter to be searched for an orbit
_PLAUSIBLE = 0.01  # the probability of an orbit, or of none, from which the TOAs are asked about it. Judged
_MOST_FITS, _MOST_TRIED = 6, 24  # orbits of one set of frequencies, and of one table or one search
_MOST_PEAKS = 40  # of each scan of those frequencies that are fitted. Judged: only the best six are tried
_MOST_CELLS = 300.0  # of all the orbits tried together: one too rough for that is too rough to connect
_IMPLAUSIBLE = 12.0  # of log weight behind an orbit that has connected, or twice that behind any: it is not tried
_OTHER_HARMONIC = 15.0  # of log likelihood, by which it must fold the observations better than the par's
_AS_TIGHT = 2.0  # times the least scatter in seconds: half the spin has at least that more than the true one
_TIGHT = 1.5  # times the errors: well under the 2 from which twice the spin could fold better
_ON_THE_OFF_CHANCE = 0.25  # of a scan, for half turns that nothing suggests. `tangled` loses no orbit by it
_WORK_OF_A_SCAN = 9e6  # the most that a scan of phases does: see acquisition/phase_scan.py


def _widened(orbit: RoughOrbit) -> RoughOrbit:
    """No wider in eccentricity than the prior, which is all that bounds a round orbit's."""
    shares = np.abs(orbit.root[:, 3:5]).max(axis=1)
    factors = np.clip(0.3 / np.maximum(shares, 1e-30), 1.0, _INFLATION)
    return replace(orbit, root=orbit.root * factors[:, None])


def with_found_orbit(isolated: Proposal, orbit: RoughOrbit, log_weight: float) -> Proposal:
    problem = with_orbit(isolated.given, orbit, orbit.is_round)
    return Proposal(problem, isolated.given, isolated.log_weight + log_weight, orbit)


def _log_folded(contest: Contest, proposal: Proposal) -> float:
    """The evidence of the TOAs within their observations, in the middle cell of the orbit's prior."""
    rough = RoughModel(proposal)
    lineariser = contest.lineariser(rough, len(contest.cells(rough)) // 2, ())
    return max(each.log_incoherent for each in lineariser.foldings()) - rough.log_weight - lineariser.prior.log_weight


def from_periods(contest: Contest, isolated: Proposal) -> None:
    """Weigh the orbits that fit the user's table of spin periods, and the pulsar with no orbit.

    The periods give each orbit its weight, and the isolated pulsar too. Orbits that are not tried count as incoherence.

    The periods come from the same folds as the TOAs, so what the TOAs say within an observation is not held against a
    rival orbit twice: its weight is raised by as much, though never above the likeliest's.
    """
    periods = contest.problem.periods
    assert periods
    table = find_orbits(periods, pb_range=contest.options.priors.pb_range)
    best = max([*table.fits[:1], table.constant], key=lambda fit: fit.log_evidence)
    error = float(np.median(periods.errors) * best.efac)
    contest.orbit_search = OrbitSearch("periods", table.days, error, best.bad[: periods.mjds.size])
    constant = table.probability(table.constant)
    room, untried, first, log_least = _MOST_CELLS, 1 - constant, None, -np.inf
    for fit in table.fits[:_MOST_TRIED] if constant < 1 - _PLAUSIBLE else ():
        if (log_weight := fit.log_evidence - table.log_total) < log_least:
            break
        proposal = with_found_orbit(isolated, _widened(table.rough(fit)), log_weight)
        if (cells := cell_count(proposal.problem)) > room and first:
            continue
        room, untried, log_folded = room - cells, untried - exp(log_weight), _log_folded(contest, proposal)
        first = first or (proposal.log_weight, log_folded)
        raised = min(proposal.log_weight + max(first[1] - log_folded, 0.0), first[0])
        is_connected = contest.is_coherent(contest.open(RoughModel(replace(proposal, log_weight=raised))))
        log_least = max(log_least, log_weight - _IMPLAUSIBLE * (1 if is_connected else 2))
    if first and untried > 0:
        contest.ledger.add_incoherent(None, "other orbits", isolated.log_weight + log(untried) + first[1])
    log_weight = log(max(constant, weights.WRONG_PERIODS.weights[True])) * bool(first)
    contest.isolated = replace(isolated, log_weight=isolated.log_weight + log_weight)
    contest.open(RoughModel(contest.isolated))


def set_aside(contest: Contest, entry: Entry) -> None:
    """Weigh the rival that the par's orbit is of no use, if nothing connects with it.

    The par is weighed without its orbit, and with the orbits that fit any table of periods. That also lets the other
    sources seek an orbit in the TOAs. The entry is not used.
    """
    problem, options, ledger = contest.problem, contest.options, contest.ledger
    may_search = (problem.periods or options.finds_orbits) and not problem.known.any()
    connects = ledger.log_best > max(ledger.log_incoherent + LOG_CONVINCING, 0) and not options.thorough
    if problem.is_binary and problem.without_orbit and may_search and not connects and contest.is_new("set aside"):
        bare = to_be_weighed(problem.without_orbit())
        contest.isolated = Proposal(bare, bare, weights.WRONG_ORBIT.log_odds[True])
        from_periods(contest, contest.isolated) if problem.periods else contest.open(RoughModel(contest.isolated))


def _best_harmonic(contest: Contest, isolated: Proposal) -> RoughModel:
    """An orbit can spoil the fold at every harmonic, so each observation gets a spin frequency of its own.

    Evenly spaced TOAs fold roughly at any slow spin, so a harmonic must also be among the tightest in seconds.
    """

    def gain_and_seconds(rough: RoughModel) -> tuple[float, float]:
        error, own = (
            float(np.median(rough.problem.errors)),
            [each for each in own_frequencies(rough.problem) if each.dof > 0],
        )
        scatters = [error * max(each.chi2 / each.dof, 1.0) ** 0.5 for each in own]
        gain = sum(
            each.dof * max(-log(sqrt(2 * pi * e) * scatter), 0.0) for each, scatter in zip(own, scatters, strict=True)
        )
        return gain - _OTHER_HARMONIC * (rough.harmonic != 1), float(np.median(scatters or [1.0])) / rough.problem.spin

    tried = {(own := RoughModel(isolated)): gain_and_seconds(own)}
    # A faster spin has larger errors in turns, so it cannot gain on a fold that is as tight as its errors.
    is_tight = tried[own][1] * own.problem.spin < _TIGHT * np.median(own.problem.errors)
    roughs = [
        RoughModel(isolated, each)
        for each in BLIND
        if is_open(contest.problem, contest.options) and not (is_tight and each > 1)
    ]
    tried |= {each: gain_and_seconds(each) for each in roughs if each.log_weight > -np.inf}
    tightest = min(seconds for _, seconds in tried.values())
    return max(tried, key=lambda each: (tried[each][1] < _AS_TIGHT * tightest, tried[each][0]))


def _isolated(contest: Contest) -> RoughModel | None:
    """The rough model for which to seek an orbit, if one may be sought."""
    best, isolated = contest.ledger.best, contest.isolated
    is_found = best.rough.proposal.orbit and contest.is_credible(best) and not contest.options.thorough
    if (
        not (isolated and contest.options.finds_orbits and contest.problem.has_spin)
        or is_found
        or contest.problem.known.any()
    ):
        return None
    return contest.once(("isolated", isolated), lambda: _best_harmonic(contest, isolated))


def _shifts(contest: Contest, rough: RoughModel) -> tuple[Shifts | None, bool]:
    """Each observation's own spin frequency, and whether those may have wrapped."""

    def measure() -> tuple[Shifts | None, bool]:
        shifts, found = frequency_shifts(rough.problem), contest.orbit_search or OrbitSearch("TOAs")
        if shifts is None:
            contest.orbit_search = found
            return None, False
        error = float(np.median(shifts.errors)) / rough.problem.spin**2
        contest.orbit_search = found._replace(period_error=found.period_error or error)
        values, wraps = nearest_aliases(shifts)
        return shifts._replace(values=values), wraps

    return contest.once(("shifts", rough), measure)


def log_weight_of_orbit(problem: Problem, orbit: RoughOrbit, pb_range: tuple[float, float] | None) -> float:
    """The log prior probability that the pulsar has a companion, and that its orbit lies within this one's errors."""
    # Whoever gives a range of PB takes the pulsar for a binary, which a recycled one often is.
    return weights.COMPANION[problem.is_recycled or pb_range is not None].log[True] + orbit.log_prior_mass(pb_range)


def _try_orbits(contest: Contest, rough: RoughModel, orbits: list[RoughOrbit], *outlines: Outline) -> None:
    """Each has its share of the prior on all orbits, and the rough model's harmonic."""
    pb_range, room = contest.options.priors.pb_range, _MOST_CELLS
    for orbit in sorted(orbits, key=lambda each: -each.log_prior_mass(pb_range))[:_MOST_TRIED]:
        at_the_pars = orbit.at_harmonic(float(1 / rough.harmonic))
        proposal = with_found_orbit(rough.proposal, at_the_pars, log_weight_of_orbit(rough.problem, orbit, pb_range))
        if (cells := cell_count(proposal.problem)) <= room:
            room -= cells
            for each in dict.fromkeys(outlines):
                contest.open(RoughModel(proposal, rough.harmonic), *each)


def from_an_old_solution(contest: Contest, entry: Entry) -> None:
    """Weigh the orbit that an earlier solve found, which may still hold with the present TOAs.

    It says only where to look, and pays the same prior as one that is found in the TOAs.
    """
    if (orbit := contest.problem.earlier_orbit) and contest.isolated and contest.is_new("earlier orbit"):
        harmonic = Fraction(orbit.values[5] / contest.problem.spin).limit_denominator(24)
        rough = RoughModel(contest.isolated, harmonic if harmonic in weights.HARMONIC.weights else ONE)
        contest.orbit_search = contest.orbit_search or OrbitSearch("TOAs")
        _try_orbits(contest, rough, [orbit], outline(entry))


def _covered(contest: Contest, days: tuple[float, float] | None) -> None:
    if days and (search := contest.orbit_search) and search.source == "TOAs":
        contest.orbit_search = search._replace(days=min(days, search.days or days))


def from_frequencies(contest: Contest, entry: Entry) -> None:
    """Weigh the rival that the pulsar has an orbit which shows in each observation's own spin frequency.

    An orbit's Doppler shift makes those frequencies differ. If they scatter well beyond their errors, orbits are fitted
    to them as they are. If they may have wrapped and nothing is coherent, they are unwrapped and fitted again. Each
    plausible orbit becomes a rough model.
    """
    if not (rough := _isolated(contest)) or not contest.is_new("frequencies", rough):
        return
    (shifts, wraps), spin = _shifts(contest, rough), rough.problem.spin
    if shifts is None:
        return

    def fit(values: Floats) -> None:
        contest.check_time()
        contest.work += _WORK_OF_A_SCAN / 10
        table = find_orbits(shifts.periods(spin, values), _MOST_PEAKS, contest.options.priors.pb_range)
        if table.probability(table.constant) < _PLAUSIBLE:  # a slighter orbit is for the scan of phases to find
            fits = [table.rough(fit) for fit in table.fits[:_MOST_FITS] if table.probability(fit) > _PLAUSIBLE]
            orbits = [each for fit in fits for each in aliased_spins(_widened(fit), shifts, spin)]
            _try_orbits(contest, rough, orbits, outline(entry))

    misses = (shifts.values - np.median(shifts.values)) / shifts.errors
    if chi2_sigmas(float(misses @ misses), misses.size - 1.0) > _VARYING:
        _covered(contest, (SHORTEST_DAYS, 5 * contest.problem.span))
        fit(shifts.values)
    for values in unwrappings(shifts) if wraps and not contest.is_coherent() else ():
        if not contest.is_coherent():
            fit(values)


def from_phases(contest: Contest, entry: Entry) -> None:
    """Weigh the rival that the pulsar has an orbit which only a scan of the TOAs' phases can find.

    A companion too light to show in the frequencies still breaks the phase. Each orbit from the scan becomes a rough
    model, with and without a step at every change of setup.

    A scan is slow, so one serves for every step, and only if nothing connects is there a second in half turns. Each
    covers the user's range of PB first, and goes on to all periods unless an orbit there fits.
    """
    if not (rough := _isolated(contest)):
        return
    (shifts, wraps), steps = _shifts(contest, rough), tuple(map(MissingJump, range(len(rough.problem.setups))))
    given = contest.options.priors.pb_range
    for halves in () if wraps else (outline(entry)[1], (HalfTurns(),)):
        if halves != outline(entry)[1] and (contest.is_coherent() or contest.options.keep_all):
            return
        for pb_range in dict.fromkeys((given, None)) if contest.is_new("phases", rough, halves) else ():
            if given and not pb_range and contest.ledger.best.rough.proposal.orbit and contest.grade() >= Grade.FITS:
                break
            contest.check_time()
            effort = 1.0 if halves == outline(entry)[1] else _ON_THE_OFF_CHANCE
            contest.work += effort * _WORK_OF_A_SCAN
            problem = contest.lineariser(rough, 0, steps).problem
            orbits, days = scan_phases(problem, contest.options.priors, shifts, 2 if halves else 1, effort, pb_range)
            _covered(contest, days)
            _try_orbits(contest, rough, orbits, ((), halves), (steps, halves))
