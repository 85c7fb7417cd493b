"""One pulsar from folds to a result: time, solve, refold with the solution, time again, and fit again."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from fastapt_kernels.jit import Flags, Floats, Integers
from fastapt_kernels.timing import layout as at

from ..bridge.export import export, pulse_numbers
from ..bridge.failures import PintError
from ..connecting.asserting import choice_warnings, choose
from ..connecting.by_track import Way, is_better, is_enough, track_connection, ways_for
from ..connecting.connection import Connection
from ..connecting.findings import harmonic_warnings
from ..connecting.searching import by_contest, connect, premise_of
from ..faint.leaning import Leaning, lean
from ..faint.outcome import Outcome
from ..faint.samples import Knots
from ..faint.search import find_track
from ..folds.arrivals import Arrival, final_arrivals, own_arrivals
from ..folds.eclipses import Eclipse, find_eclipse, hidden_phases, without_eclipse
from ..folds.fold_set import Season
from ..folds.modes import as_one_mode, in_phase
from ..folds.refolding import Foretold, at_harmonic, has_unequal_pulses, refolded
from ..folds.templates import symmetry_evidence
from ..inputs.fold_input import Observed
from ..inputs.orbital_phases import mimics_of, orbital_phases
from ..inputs.prediction import foretell, knot_toas, residual_at, shifted
from ..inputs.prepared_input import Given
from ..inputs.rough_folding import orbital_frequency
from ..model.problem import Problem
from ..reading.pair import FEWEST_TOAS
from ..reading.par_lines import at_harmonic as par_at_harmonic
from ..support.errors import InputError
from ..support.status import SOLVED, UNSOLVED
from ..support.watch import doing, is_late, now, start_limit

_ECLIPSE_MARGINS = (0.05, 0.12)  # of the orbit, that are left out beside the phases with no pulse. Judged


class Timed(NamedTuple):
    """A season's TOAs, and what became of them."""

    season: Season
    arrivals: list[list[Arrival]]  # of each fold
    given: Given
    connection: Connection
    foretold: list[Foretold] | None = None  # by the best count, if it is credible
    outcome: Outcome | None = None  # of the search for a track, if this comes from one
    eclipse: Eclipse | None = None  # the orbital phases that were left out

    def in_time_order(self, of_each: Callable[[int, Arrival], float]) -> Floats:
        return in_time_order(self.given, self.arrivals, of_each)


Guide = Callable[[Given, Season, list[list[Arrival]]], Problem]  # an update's, which adds the old counts as hints


def in_time_order(given: Given, found: list[list[Arrival]], of_each: Callable[[int, Arrival], float]) -> Floats:
    """A value for each of the problem's TOAs, from its fold's place and its arrival. NaN if it is from no fold."""
    values = [of_each(place, arrival) for place, some in enumerate(found) for arrival in some]
    return np.array([np.nan] * (len(given.pair.toas) - len(values)) + values)[given.prepared.order]


def _first_solve(
    observed: Observed, evidence: Mapping[int, float], guide: Guide | None, verbose: bool, started: float
) -> Timed:
    season, options = observed.season, observed.options
    found = own_arrivals(season, options.folds, False)
    toas = [each.toa for some in found for each in some]
    if len(toas) + len(observed.other_toas) < FEWEST_TOAS:
        raise InputError(
            f"the pulsar is seen in {len(season.detected)} of {len(found)} folds, which give {len(toas)} TOAs; a"
            f" solution needs at least {FEWEST_TOAS}, so add more observations"
        )
    given = Given(observed.pair(toas), options, verbose, started)
    given.problem = replace(given.problem, profile_evidence=evidence)
    given.problem = guide(given, season, found) if guide else given.problem
    start_limit(options.time_limit, unless_started=True)
    return Timed(season, found, given, choose(connect(given.problem, options), options.choose))


def _foretold(timed: Timed, season: Season, observed: Observed) -> list[Foretold]:
    """`season` is at the harmonic of the best count."""
    connection, fit = timed.connection, timed.connection.fit
    prepared = timed.given.as_found(connection.solution.candidates[0])
    model, zero = export(prepared, fit, connection.chosen).model, pulse_numbers(fit)[1]
    foretold = foretell(
        season, model, prepared.environment, observed.options.folds, fit.problem.timing.reference[at.FB0]
    )
    return [shifted(each, -float(fit.residuals[zero])) for each in foretold]


def _without_delays(
    first: Timed, season: Season, foretold: list[Foretold], known: Eclipse | None
) -> tuple[Season, Eclipse | None]:
    """The season without any eclipse that the solution shows, beyond the one that is already left out."""
    fit = first.connection.fit
    if not fit.problem.is_binary:
        return season, None
    phases = orbital_phases(season, fit.problem, fit.model)
    if not (eclipse := find_eclipse(season, phases, foretold, mimics_of(fit.problem, fit.model))):
        return season, known
    eclipse = Eclipse(min(eclipse.start, known.start), max(eclipse.end, known.end)) if known else eclipse
    return without_eclipse(season, phases, eclipse), eclipse


def _vouched_for(fit_mjds: Floats, segments: Integers, season: Season) -> Flags:
    """The folds that have a TOA with a certain count, or lie between two with no uncounted gap between them."""
    starts, ends = (
        np.array([each.fold.mjd + side * each.fold.length / 86400 for each in season.sightings]) for side in (-0.6, 0.6)
    )
    before, after = np.searchsorted(fit_mjds, starts) - 1, np.searchsorted(fit_mjds, ends)
    is_between = (before >= 0) & (after < fit_mjds.size)
    return (after - before > 1) | is_between & (segments[before] == segments[np.minimum(after, fit_mjds.size - 1)])


def _second_solve(
    first: Timed, season: Season, foretold: list[Foretold], observed: Observed, factor: int
) -> Timed | None:
    """The counts that the first solve vouches for are taken as known, with its odds as the premise."""
    fit, options, noise = first.connection.fit, observed.options, residual_at(first.connection.fit)

    def with_noise(smooth: list[Foretold]) -> list[Foretold]:
        return [shifted(one, noise(each.fold.mjd)) for one, each in zip(smooth, season.sightings, strict=True)]

    if any(each.mode_of is not None for each in season.sightings):
        with_jumps, foretold = foretold, _foretold(first, as_one_mode(season), observed)
        season = in_phase(season, with_noise(with_jumps), with_noise(foretold))
    near, eclipse = with_noise(foretold), first.eclipse
    if not options.keep_all and not options.as_folded:
        season, eclipse = _without_delays(first, season, near, eclipse)
    season, follows = refolded(season, near, observed.template, not options.as_folded)
    is_counted = _vouched_for(fit.problem.mjds[fit.kept], fit.problem.segments[fit.kept], season) & follows
    found = final_arrivals(season, is_counted, options.folds)
    if sum(len(some) for some, is_sure in zip(found, is_counted, strict=True) if is_sure) < FEWEST_TOAS:
        return None
    toas = [each.toa for some in found for each in some]
    pair = observed.pair(toas, par_at_harmonic(observed.par, factor))
    given = Given(pair, options, first.given.prepared.environment.verbose, first.given.started)
    return _counted(first, Timed(season, found, given, first.connection, foretold, eclipse=eclipse), is_counted)


def _counted(first: Timed, second: Timed, is_counted: Flags) -> Timed:
    fit, given, foretold = first.connection.fit, second.given, second.foretold
    assert foretold
    pulses = second.in_time_order(
        lambda place, each: foretold[place].pulse + each.turns if is_counted[place] else np.nan
    )
    is_other = [np.isnan(each.in_time_order(lambda *_: 0.0)) for each in (first, second)]
    pulses[is_other[1]] = np.where(fit.kept, pulse_numbers(fit)[0], np.nan)[is_other[0]]
    hints, known, before = pulses - given.problem.pulses, np.isfinite(pulses), first.connection.solution
    orbit = before.candidates[0].rough.proposal.orbit
    given.problem = replace(
        given.problem, hints=hints - hints[known][0], known=known, provisional=~known, profile_evidence={},
        earlier_orbit=orbit and orbit.at_harmonic(float(before.candidates[0].rough.harmonic)),
    )  # fmt: skip
    options = given.options.search
    connection = by_contest(given.problem, options, premise_of(before))
    solution = replace(
        connection.solution,
        hypotheses=before.hypotheses + connection.solution.hypotheses,
        log10_harmonic_odds=before.log10_harmonic_odds,
    )
    warnings = harmonic_warnings(before, options.odds) + choice_warnings(first.connection) + connection.warnings
    timings = {name: seconds + first.connection.timings.get(name, 0) for name, seconds in connection.timings.items()}
    connection = replace(
        connection, solution=solution, warnings=warnings, timings=timings, asserted=first.connection.asserted
    )
    return second._replace(connection=connection)


def _first_solve_around_eclipse(
    observed: Observed, evidence: Mapping[int, float], guide: Guide | None, verbose: bool, started: float
) -> Timed:
    """If nothing is solved and the par's orbit shows an eclipse, the delayed TOAs beside it may be the cause."""
    first = _first_solve(observed, evidence, guide, verbose, started)
    problem, season, options = first.given.problem, observed.season, observed.options
    if first.connection.status == SOLVED or not problem.is_binary or options.keep_all or options.as_folded:
        return first
    phases = orbital_phases(season, problem)
    hidden = hidden_phases(season, phases)
    for margin in _ECLIPSE_MARGINS if hidden else ():
        assert hidden
        rest = without_eclipse(season, phases, eclipse := hidden.widened(margin))
        if sum(each.fixes_phase for each in rest.sightings) < FEWEST_TOAS or is_late():
            break
        again = _first_solve(replace(observed, season=rest), evidence, guide, verbose, started)
        if again.connection.solution.log10_odds > max(first.connection.solution.log10_odds, 0.0):
            first = again._replace(eclipse=eclipse)
        if first.connection.status == SOLVED:
            break
    return first


def _by_toas(observed: Observed, verbose: bool, started: float, guide: Guide | None) -> Timed:
    season = observed.season
    profiles = [(each.fold.trust, each.profile, each.snr) for each in season.detected]
    evidence = symmetry_evidence(profiles) if profiles else {}
    evidence = {factor: each + observed.log_odds_of_multiples.get(factor, 0.0) for factor, each in evidence.items()}
    while True:
        first = _first_solve_around_eclipse(observed, evidence, guide, verbose, started)
        if first.connection.status == UNSOLVED or is_late():
            return first
        doing("folding again with the solution")
        factor = int(first.connection.solution.candidates[0].rough.harmonic)
        faster = at_harmonic(first.season, factor)
        try:
            foretold = _foretold(first, faster, observed)
        except PintError:  # the same export fails again when this is concluded, and is reported then
            return first
        if factor == 1 or not has_unequal_pulses(first.season, foretold, factor):
            break
        evidence[factor] = -inf
    if first.connection.status == SOLVED and observed.options.method == "lattice":
        second = _second_solve(first, faster, foretold, observed, factor)
        if second and second.connection.status == SOLVED:
            return second
    return first._replace(season=faster, foretold=foretold)


def knots_of(observed: Observed, verbose: bool, refitted: frozenset[int] = frozenset()) -> Knots:
    """Knots are not data, so they say nothing of the par's origin. `refitted` are its entries that these folds gave."""
    season, options, par = observed.season, observed.options, observed.par
    parts, toas = knot_toas(season, options.folds, orbital_frequency(par))
    given = Given(observed.pair(toas), options, verbose, refitted=refitted)
    places = np.split(np.argsort(given.prepared.order), np.cumsum([each.size for each in parts])[:-1])
    problem = replace(given.problem, profile_evidence=observed.log_odds_of_multiples)
    return Knots([each.fold for each in season.sightings], parts, places, problem)


def _leaning_on(observed: Observed, outcome: Outcome, verbose: bool, started: float) -> tuple[Leaning, Given]:
    """The TOAs that lean on the outcome's first track, with the par."""
    doing("folding again along the track")
    leaning = lean(outcome, observed.options.folds, observed.template)
    toas, par = [each.toa for some in leaning.arrivals for each in some], par_at_harmonic(observed.par, outcome.factor)
    return leaning, Given(observed.pair(toas, par), observed.options, verbose, started)


def _by_track(observed: Observed, verbose: bool, started: float) -> Timed:
    options, season, knots = observed.options, observed.season, knots_of(observed, verbose)
    start_limit(options.time_limit, unless_started=True)
    searching, outcome = now(), find_track(season, knots, options.search, observed.template)
    seconds = now() - searching
    leaning, given = _leaning_on(observed, outcome, verbose, started)
    # Only TOAs can show that the par was fitted to these folds. If it was, it has counted twice, so search again.
    if outcome.is_found and (provenance := given.provenance).is_fitted:
        knots, searching = knots_of(observed, verbose, provenance.refitted), now()
        outcome = find_track(season, knots, options.search, observed.template, outcome.tracks)
        seconds += now() - searching
        leaning, given = _leaning_on(observed, outcome, verbose, started)
        given.provenance = replace(given.provenance, is_fitted=True)
    connection = track_connection(outcome, leaning, given.problem, given.prepared.order, options, seconds)
    connection = choose(connection, options.choose, may_have_spans=False)
    if connection.status == UNSOLVED:  # the folds are shown as they are, and not along a track that is only noise
        return Timed(outcome.season, leaning.arrivals, given, connection, None, outcome)
    return Timed(leaning.season, leaning.arrivals, given, connection, leaning.foretold, outcome)


def time_folds(observed: Observed, verbose: bool, started: float, guide: Guide | None = None) -> Timed:
    """The first way's answer stands, unless it is not enough and the second way solves the pulsar."""
    best = None
    for way in [Way.TOAS] if observed.other_toas else ways_for(observed.season, observed.options):
        timed = (
            _by_track(observed, verbose, started) if way is Way.TRACK else _by_toas(observed, verbose, started, guide)
        )
        best = timed if best is None or is_better(timed.connection, best.connection) else best
        if is_enough(best.connection, observed.season) or is_late():
            break
    assert best
    return best
