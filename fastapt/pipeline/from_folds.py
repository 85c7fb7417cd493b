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
from ..connecting.searching import by_contest, connect, premise_of
from ..effects import harmonic
from ..faint.leaning import Leaning, lean
from ..faint.outcome import TrackFinding
from ..faint.samples import PhaseSamples
from ..faint.search import find_track
from ..folds.arrivals import Arrival, final_arrivals, own_arrivals
from ..folds.eclipses import Eclipse, find_eclipse, hidden_phases, without_eclipse
from ..folds.fold_set import FoldSet
from ..folds.modes import as_one_mode, in_phase
from ..folds.refolding import PredictedPhase, at_harmonic, has_unequal_pulses, refolded
from ..folds.templates import symmetry_evidence
from ..inputs.fold_input import FoldInput
from ..inputs.orbital_phases import mimics_of, orbital_phases
from ..inputs.prediction import predict_phases, residual_at, sample_toas, shifted
from ..inputs.prepared_input import PreparedInput
from ..inputs.rough_folding import orbital_frequency
from ..model.problem import Problem
from ..reading.pair import FEWEST_TOAS
from ..reading.par_lines import at_harmonic as par_at_harmonic
from ..support.errors import InputError
from ..support.status import SOLVED, UNSOLVED
from ..support.watch import doing, is_late, now, start_limit

_ECLIPSE_MARGINS = (0.05, 0.12)  # of the orbit, that are left out beside the phases with no pulse. Judged


class TimedFolds(NamedTuple):
    """A fold set, the TOAs that were made from it, and the outcome of the search for their count."""

    fold_set: FoldSet
    arrivals: list[list[Arrival]]  # of each fold
    given: PreparedInput
    connection: Connection
    predicted: list[PredictedPhase] | None = None  # by the best count, if it is credible
    outcome: TrackFinding | None = None  # of the search for a track, if this comes from one
    eclipse: Eclipse | None = None  # the orbital phases that were left out

    def in_time_order(self, of_each: Callable[[int, Arrival], float]) -> Floats:
        """Return [TOAs] `of_each(the fold's index, the arrival)` in order of time, or NaN for a TOA of no fold."""
        return in_time_order(self.given, self.arrivals, of_each)


Guide = Callable[
    [PreparedInput, FoldSet, list[list[Arrival]]], Problem
]  # an update's, which adds the old counts as hints


def in_time_order(given: PreparedInput, found: list[list[Arrival]], of_each: Callable[[int, Arrival], float]) -> Floats:
    """Return [TOAs] `of_each(the fold's index, the arrival)` in order of time, or NaN for a TOA of no fold.

    `found` lists the arrivals of each fold. They must be the last TOAs of `given.pair`, in that order.
    """
    values = [of_each(place, arrival) for place, some in enumerate(found) for arrival in some]
    return np.array([np.nan] * (len(given.pair.toas) - len(values)) + values)[given.prepared.order]


def _first_solve(
    fold_input: FoldInput, evidence: Mapping[int, float], guide: Guide | None, verbose: bool, started: float
) -> TimedFolds:
    """Make TOAs from the folds that show the pulse by themselves, and search for their count."""
    fold_set, options = fold_input.fold_set, fold_input.options
    found = own_arrivals(fold_set, options.folds, False)
    toas = [each.toa for some in found for each in some]
    if len(toas) + len(fold_input.other_toas) < FEWEST_TOAS:
        raise InputError(
            f"the pulsar is seen in {len(fold_set.detected)} of {len(found)} folds, which give {len(toas)} TOAs; a"
            f" solution needs at least {FEWEST_TOAS}, so add more observations"
        )
    given = PreparedInput(fold_input.pair(toas), options, verbose, started)
    given.problem = replace(given.problem, profile_evidence=evidence)
    given.problem = guide(given, fold_set, found) if guide else given.problem
    start_limit(options.time_limit, unless_started=True)
    return TimedFolds(fold_set, found, given, choose(connect(given.problem, options), options.choose))


def _predicted(timed: TimedFolds, fold_set: FoldSet, fold_input: FoldInput) -> list[PredictedPhase]:
    """Return where the best count's model puts the pulse in each fold. `fold_set` is at that count's harmonic."""
    connection, fit = timed.connection, timed.connection.fit
    prepared = timed.given.as_found(connection.solution.candidates[0])
    model, zero = export(prepared, fit, connection.chosen).model, pulse_numbers(fit)[1]
    predicted = predict_phases(
        fold_set, model, prepared.environment, fold_input.options.folds, fit.problem.timing.reference[at.FB0]
    )
    return [shifted(each, -float(fit.residuals[zero])) for each in predicted]


def _without_delays(
    first: TimedFolds, fold_set: FoldSet, predicted: list[PredictedPhase], known: Eclipse | None
) -> tuple[FoldSet, Eclipse | None]:
    """Return the fold set without any eclipse that the solution shows, and the eclipse, joined to the `known` one."""
    fit = first.connection.fit
    if not fit.problem.is_binary:
        return fold_set, None
    phases = orbital_phases(fold_set, fit.problem, fit.model)
    if not (eclipse := find_eclipse(fold_set, phases, predicted, mimics_of(fit.problem, fit.model))):
        return fold_set, known
    eclipse = Eclipse(min(eclipse.start, known.start), max(eclipse.end, known.end)) if known else eclipse
    return without_eclipse(fold_set, phases, eclipse), eclipse


def _vouched_for(fit_mjds: Floats, segments: Integers, fold_set: FoldSet) -> Flags:
    """Return [folds] flags of those that have a TOA with a certain count, or lie between two of one segment."""
    starts, ends = (
        np.array([each.fold.mjd + side * each.fold.length / 86400 for each in fold_set.aligned_folds])
        for side in (-0.6, 0.6)
    )
    before, after = np.searchsorted(fit_mjds, starts) - 1, np.searchsorted(fit_mjds, ends)
    is_between = (before >= 0) & (after < fit_mjds.size)
    return (after - before > 1) | is_between & (segments[before] == segments[np.minimum(after, fit_mjds.size - 1)])


def _second_solve(
    first: TimedFolds, fold_set: FoldSet, predicted: list[PredictedPhase], fold_input: FoldInput, factor: int
) -> TimedFolds | None:
    """Refold with the first solution, make TOAs again and solve those. Return None if too few have a known count.

    The counts that the first solve vouches for are taken as known, with its odds as the premise.
    """
    fit, options, noise = first.connection.fit, fold_input.options, residual_at(first.connection.fit)

    def with_noise(smooth: list[PredictedPhase]) -> list[PredictedPhase]:
        return [shifted(one, noise(each.fold.mjd)) for one, each in zip(smooth, fold_set.aligned_folds, strict=True)]

    if any(each.mode_of is not None for each in fold_set.aligned_folds):
        with_jumps, predicted = predicted, _predicted(first, as_one_mode(fold_set), fold_input)
        fold_set = in_phase(fold_set, with_noise(with_jumps), with_noise(predicted))
    near, eclipse = with_noise(predicted), first.eclipse
    if not options.keep_all and not options.as_folded:
        fold_set, eclipse = _without_delays(first, fold_set, near, eclipse)
    fold_set, follows = refolded(fold_set, near, fold_input.template, not options.as_folded)
    is_counted = _vouched_for(fit.problem.mjds[fit.kept], fit.problem.segments[fit.kept], fold_set) & follows
    found = final_arrivals(fold_set, is_counted, options.folds)
    if sum(len(some) for some, is_sure in zip(found, is_counted, strict=True) if is_sure) < FEWEST_TOAS:
        return None
    toas = [each.toa for some in found for each in some]
    pair = fold_input.pair(toas, par_at_harmonic(fold_input.par, factor))
    given = PreparedInput(pair, options, first.given.prepared.environment.verbose, first.given.started)
    return _counted(first, TimedFolds(fold_set, found, given, first.connection, predicted, eclipse=eclipse), is_counted)


def _counted(first: TimedFolds, second: TimedFolds, is_counted: Flags) -> TimedFolds:
    """Return `second` solved, with the first solve's counts taken as known in the folds that `is_counted` marks."""
    fit, given, predicted = first.connection.fit, second.given, second.predicted
    assert predicted
    pulses = second.in_time_order(
        lambda place, each: predicted[place].pulse + each.turns if is_counted[place] else np.nan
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
    warnings = harmonic.describe(before, options.odds) + choice_warnings(first.connection) + connection.warnings
    timings = {name: seconds + first.connection.timings.get(name, 0) for name, seconds in connection.timings.items()}
    connection = replace(
        connection, solution=solution, warnings=warnings, timings=timings, asserted=first.connection.asserted
    )
    return second._replace(connection=connection)


def _first_solve_around_eclipse(
    fold_input: FoldInput, evidence: Mapping[int, float], guide: Guide | None, verbose: bool, started: float
) -> TimedFolds:
    """Solve, and if that fails and the par's orbit shows an eclipse, try again without the phases around it.

    The delayed TOAs beside the eclipse may be the cause of the failure.
    """
    first = _first_solve(fold_input, evidence, guide, verbose, started)
    problem, fold_set, options = first.given.problem, fold_input.fold_set, fold_input.options
    if first.connection.status == SOLVED or not problem.is_binary or options.keep_all or options.as_folded:
        return first
    phases = orbital_phases(fold_set, problem)
    hidden = hidden_phases(fold_set, phases)
    for margin in _ECLIPSE_MARGINS if hidden else ():
        assert hidden
        rest = without_eclipse(fold_set, phases, eclipse := hidden.widened(margin))
        if sum(each.fixes_phase for each in rest.aligned_folds) < FEWEST_TOAS or is_late():
            break
        again = _first_solve(replace(fold_input, fold_set=rest), evidence, guide, verbose, started)
        if again.connection.solution.log10_odds > max(first.connection.solution.log10_odds, 0.0):
            first = again._replace(eclipse=eclipse)
        if first.connection.status == SOLVED:
            break
    return first


def _by_toas(fold_input: FoldInput, verbose: bool, started: float, guide: Guide | None) -> TimedFolds:
    """Solve from the TOAs of the folds that show the pulse, and then refold with the solution and solve again."""
    fold_set = fold_input.fold_set
    profiles = [(each.fold.trust, each.profile, each.snr) for each in fold_set.detected]
    evidence = symmetry_evidence(profiles) if profiles else {}
    evidence = {factor: each + fold_input.log_odds_of_multiples.get(factor, 0.0) for factor, each in evidence.items()}
    while True:
        first = _first_solve_around_eclipse(fold_input, evidence, guide, verbose, started)
        if first.connection.status == UNSOLVED or is_late():
            return first
        doing("folding again with the solution")
        factor = int(first.connection.solution.candidates[0].rough.harmonic)
        faster = at_harmonic(first.fold_set, factor)
        try:
            predicted = _predicted(first, faster, fold_input)
        except PintError:  # the same export fails again when this is concluded, and is reported then
            return first
        if factor == 1 or not has_unequal_pulses(first.fold_set, predicted, factor):
            break
        evidence[factor] = -inf
    if first.connection.status == SOLVED and fold_input.options.method == "lattice":
        second = _second_solve(first, faster, predicted, fold_input, factor)
        if second and second.connection.status == SOLVED:
            return second
    return first._replace(fold_set=faster, predicted=predicted)


def samples_of(fold_input: FoldInput, verbose: bool, refitted: frozenset[int] = frozenset()) -> PhaseSamples:
    """Return the folds with the problem of their samples, at which the search for a faint pulsar computes the phase.

    A sample is a moment at which a fold's phase is 0. Samples are not data, so they say nothing of the par's origin.
    `refitted` are the entries of its model vector that came from a fit to these folds.
    """
    fold_set, options, par = fold_input.fold_set, fold_input.options, fold_input.par
    parts, toas = sample_toas(fold_set, options.folds, orbital_frequency(par))
    given = PreparedInput(fold_input.pair(toas), options, verbose, refitted=refitted)
    places = np.split(np.argsort(given.prepared.order), np.cumsum([each.size for each in parts])[:-1])
    problem = replace(given.problem, profile_evidence=fold_input.log_odds_of_multiples)
    return PhaseSamples([each.fold for each in fold_set.aligned_folds], parts, places, problem)


def _leaning_on(
    fold_input: FoldInput, outcome: TrackFinding, verbose: bool, started: float
) -> tuple[Leaning, PreparedInput]:
    """Return the TOAs that are measured along the outcome's first track, and those TOAs prepared with the par."""
    doing("folding again along the track")
    leaning = lean(outcome, fold_input.options.folds, fold_input.template)
    toas, par = (
        [each.toa for some in leaning.arrivals for each in some],
        par_at_harmonic(fold_input.par, outcome.factor),
    )
    return leaning, PreparedInput(fold_input.pair(toas, par), fold_input.options, verbose, started)


def _by_track(fold_input: FoldInput, verbose: bool, started: float) -> TimedFolds:
    """Solve by a search for the pulse's track through all the folds at once, which needs no detection in any."""
    options, fold_set, samples = fold_input.options, fold_input.fold_set, samples_of(fold_input, verbose)
    start_limit(options.time_limit, unless_started=True)
    searching, outcome = now(), find_track(fold_set, samples, options.search, fold_input.template)
    seconds = now() - searching
    leaning, given = _leaning_on(fold_input, outcome, verbose, started)
    # Only TOAs can show that the par was fitted to these folds. If it was, it has counted twice, so search again.
    if outcome.is_found and (provenance := given.provenance).is_fitted:
        samples, searching = samples_of(fold_input, verbose, provenance.refitted), now()
        outcome = find_track(fold_set, samples, options.search, fold_input.template, outcome.tracks)
        seconds += now() - searching
        leaning, given = _leaning_on(fold_input, outcome, verbose, started)
        given.provenance = replace(given.provenance, is_fitted=True)
    connection = track_connection(outcome, leaning, given.problem, given.prepared.order, options, seconds)
    connection = choose(connection, options.choose, may_have_spans=False)
    if connection.status == UNSOLVED:  # the folds are shown as they are, and not along a track that is only noise
        return TimedFolds(outcome.fold_set, leaning.arrivals, given, connection, None, outcome)
    return TimedFolds(leaning.fold_set, leaning.arrivals, given, connection, leaning.predicted, outcome)


def time_folds(fold_input: FoldInput, verbose: bool, started: float, guide: Guide | None = None) -> TimedFolds:
    """Make TOAs from the folds and search for their count, in one or both of two ways.

    One way times each fold that shows the pulse. The other seeks a track through all the folds at once, for a faint
    pulsar. `ways_for` gives their order. The first way's answer stands, unless it is not enough and the second way
    solves a longer span.

    `verbose` lets PINT's log through, and `started` is the `perf_counter` time at which the run began. An update's
    `guide` adds the old counts to the problem as hints.
    """
    best = None
    for way in [Way.TOAS] if fold_input.other_toas else ways_for(fold_input.fold_set, fold_input.options):
        timed = (
            _by_track(fold_input, verbose, started)
            if way is Way.TRACK
            else _by_toas(fold_input, verbose, started, guide)
        )
        best = timed if best is None or is_better(timed.connection, best.connection) else best
        if is_enough(best.connection, fold_input.fold_set) or is_late():
            break
    assert best
    return best
