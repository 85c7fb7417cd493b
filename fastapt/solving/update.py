"""Keeping a solution current: one solve of everything that was ever given, and an account of what has changed."""

from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any, Unpack

import numpy as np

from fastapt_kernels.jit import Flags, Floats
from fastapt_kernels.timing import layout as at

from ..bridge.objects import ParInput, TimInput
from ..core.blocks import find_blocks
from ..core.counts import slipped
from ..core.errors import InputError
from ..core.options.keywords import OptionKeywords, lists_options
from ..core.options.solve import Options, merge_options
from ..core.problem import Problem
from ..core.record import NewGlitchRecord, Record, UpdateRecord
from ..core.status import SOLVED
from ..core.watch import is_late, start_limit, watching
from ..core.words import counted as in_words
from ..folds.arrivals import Arrival
from ..folds.season import Season
from ..reading import Source
from ..reading.pair import join
from ..reading.par import read_par
from ..reading.tim import Tim, read_tim
from ..reading.toa import toa_name
from ..report.progress import narrated
from .connection import Connection
from .from_folds import time_folds
from .given import Given
from .inputs import Files, tim_source, with_periods, without_leaning
from .observed import fold_paths, observe
from .old_solution import OldSolution, merge, read_old_solution
from .pipeline import conclude, conclude_folds
from .result import Result
from .searching import connect

_LEAST_COHERENCE = 0.7  # the length of the mean of exp(2 pi i residual)
_OPEN_OBSERVATIONS = 5  # at the end of the old solution: they may be held back again, and are not taken on trust
_PRIOR_OPTIONS = (
    "position_error",
    "f0_error",
    "f1_range",
    "f1_sign",
    "trust_par_errors",
    "period_range",
    "pb_range",
    "trust_pn",
)
_FOLD_OPTIONS = ("template", "parts", "bands", "as_folded")


@lists_options
def update(
    solution: Result | ParInput,
    tim: TimInput | Files,
    options: Options | None = None,
    *,
    periods: Files | None = None,
    verbose: bool = False,
    progress: bool = False,
    **keywords: Unpack[OptionKeywords],
) -> Result:
    """Solve a pulsar again with new TOAs. Nothing is written until `Result.write`.

    Args:
        solution: a `Result` of any status or its folder, or a par (a path or a PINT TimingModel) with START and FINISH.
        tim: the new TOAs, with or without the old, as a path or PINT TOAs. Or folds, or a folder of them.
        options: an `Options`, whose fields can also be given as keywords.
        periods: files of new spin periods, with or without those that were given before.
        verbose: let PINT's log through.
        progress: say on stderr what is being done, once two seconds have passed.
    """
    with watching() as watch, narrated(watch, progress):
        return _update(solution, tim, periods, merge_options(options, keywords), verbose)


def _update(solution: Result | ParInput, tim: Any, periods: Files | None, asked: Options, verbose: bool) -> Result:
    started = perf_counter()
    if asked.method != "lattice":
        raise InputError("update uses the lattice method; leave out --method")
    old = read_old_solution(solution, asked.fit)
    options, numbers = _with_old_priors(asked, old), dict(zip(map(id, old.tim.toas), old.pulse_numbers, strict=False))
    if (paths := fold_paths(tim)) or (old.record and "folds" in old.record):
        return _with_folds(old, paths or [], None if paths else read_tim(tim_source(tim)), options, verbose, started)
    merged, twins = merge(old.tim, read_tim(tim_source(tim)))
    is_trusted = old.trusts_counts or old.options.get("trust_pn")
    for toa, twin in zip(merged.toas, twins, strict=True):  # trust covers only the flags that it was given for
        if not (asked.trust_pn and toa.pulse_number is not None and toa is not twin) and (is_trusted or asked.trust_pn):
            toa.pulse_number = twin.pulse_number if twin and is_trusted else None
    pair = join(old.par, merged, options.jumps)
    pair = pair if is_trusted or asked.trust_pn else without_leaning(pair)
    given = Given(
        with_periods(pair, periods or (), options, old.periods) if periods or old.periods else pair,
        options,
        verbose,
        started,
    )
    problem, order = given.problem, given.prepared.order
    new = np.array([twin is None for twin in twins])[order]
    given.trusts_counts = old.trusts_counts
    if not old.tim.toas and not np.isfinite(problem.hints).any():
        new = ~_count_from_par(given)
        if not np.isfinite(problem.hints).any():
            given.options = options = replace(options, trust_par_errors=True)
    found = np.array([numbers.get(id(twin)) for twin in twins], float)[order]
    before = found if numbers else np.where(new | (not old.trusts_counts), np.nan, problem.pulses + problem.hints)
    given.problem = replace(with_old_counts(problem, before), earlier_orbit=old.orbit)
    start_limit(options.time_limit)
    connection = connect(given.problem, options)
    for known in _to_trust(given.problem, problem.hints) if old.trusts_counts else ():
        if connection.status != SOLVED and not is_late():
            connection = connect(replace(given.problem, hints=problem.hints, known=known | problem.known), options)
    result = conclude(given, connection)
    result._inputs.extend(old.files)
    _account(result.record, connection, old, before, new)
    return result


def _with_folds(
    old: OldSolution, paths: list[Path], tim: Tim | None, options: Options, verbose: bool, started: float
) -> Result:
    """The old folds come from the result, and all are timed again, since the new ones improve the template."""
    folds = old.record.get("folds") if old.record else None
    par = old.par if not folds else read_par(Source(old.par.file, folds["par"]), options.fit) if folds["par"] else None
    earlier = old.folds() if folds else []
    names = {toa_name(each.header.name) for each in earlier}
    numbers = dict(zip(map(id, old.tim.toas), old.pulse_numbers, strict=False))
    merged, twins = merge(Tim([toa for toa in old.tim.toas if toa.name not in names]), tim or Tim(files=[""]))
    others = [(toa, twin) for toa, twin in zip(merged.toas, twins, strict=True) if toa.name not in names]
    observed = replace(observe(par, paths, options, earlier), other_toas=[toa for toa, _ in others])
    phases = {each["file"]: each["phase"] for each in folds["files"]} if folds else {}

    def counted(given: Given, season: Season, found: list[list[Arrival]]) -> tuple[Floats, Flags]:
        """The old pulse number of each TOA, and whether it is new."""
        folds = [(phases.get(each.fold.header.file), each.alignment.offsets[0]) for each in season.sightings]
        firsts = [np.rint(phase + offset) if phase is not None and numbers else np.nan for phase, offset in folds]
        before: list[float | None] = [numbers.get(id(twin)) for _, twin in others]
        before += [first + each.turns for first, some in zip(firsts, found, strict=True) for each in some]
        new = [twin is None for _, twin in others] + [each.toa.file not in phases for some in found for each in some]
        return np.array(before, float)[given.prepared.order], np.array(new)[given.prepared.order]

    def guide(given: Given, season: Season, found: list[list[Arrival]]) -> Problem:
        is_same_spin = old.record is not None and abs(old.record["fit"]["spin_hz"] / given.problem.spin - 1) < 0.1
        before = counted(given, season, found)[0] if is_same_spin else np.full(given.problem.mjds.size, np.nan)
        return replace(with_old_counts(given.problem, before), earlier_orbit=old.orbit)

    result = conclude_folds(observed, timed := time_folds(observed, verbose, started, guide))
    result._inputs.extend(old.files)
    _account(result.record, timed.connection, old, *counted(timed.given, timed.season, timed.arrivals))
    return result


def _settled(problem: Problem, counted: Flags) -> Flags:
    observations = np.unique(problem.observation[counted])
    return counted & (problem.observation < observations[-min(_OPEN_OBSERVATIONS, observations.size // 3 + 1)])


def with_old_counts(problem: Problem, pulses: Floats) -> Problem:
    """They are only hints. But where later TOAs do not connect, the claim may fall back to the TOAs that they cover."""
    if not (counted := np.isfinite(pulses)).any():
        return problem
    hints = pulses - problem.pulses
    hints = problem.hints if problem.known.any() else hints - hints[counted][0]
    return replace(problem, hints=hints, provisional=~_settled(problem, counted))


def _to_trust(problem: Problem, hints: Floats) -> list[Flags]:
    """Of the counts of a solution that the user gave, if the search cannot confirm them: all but the last, then all."""
    counted = np.isfinite(hints)
    return [_settled(problem, counted), *[counted] * (not counted.all())] if counted.any() else []


def _with_old_priors(options: Options, old: OldSolution) -> Options:
    """What the user said of the rough par still holds, since the search starts from it again."""
    unset = [name for name in _PRIOR_OPTIONS + _FOLD_OPTIONS if getattr(options, name) == getattr(Options, name)]
    return replace(options, **{name: old.options[name] for name in unset if old.options.get(name) is not None})


def _count_from_par(given: Given) -> Flags:
    """With no old tim, the TOAs from the par's START to its FINISH are its own, each at its nearest pulse."""
    problem, (start, finish) = given.problem, given.pair.fitted_range or (0.0, 0.0)
    inside = (problem.mjds > start - 0.01) & (problem.mjds < finish + 0.01)
    if inside.any():
        phases = problem.timing.table[at.FRACTION]
        centre = np.exp(2j * np.pi * phases[inside]).mean()
        if abs(centre) < _LEAST_COHERENCE:
            raise InputError(
                "does not connect the TOAs from its START to its FINISH; use fastapt solve", given.pair.par.file
            )
        residuals = phases - np.angle(centre) / (2 * np.pi)
        misses = np.abs(residuals - np.rint(residuals))
        near = inside & (misses < np.maximum(6 * problem.errors, 5 * np.median(misses[inside])))
        problem.hints[:] = np.where(near, np.rint(residuals), np.nan)
        for toa in np.flatnonzero(near):
            given.pair.toas[given.prepared.order[toa]].pulse_number = int(problem.pulses[toa] + problem.hints[toa])
    return inside


def _new_glitch(record: Record, old: OldSolution) -> NewGlitchRecord | None:
    """The latest that the old solution did not have."""
    found = [each for each in record["glitches"] if not each["in_par"]]
    for earlier in (each for each in old.glitches if not each["in_par"]):
        found = sorted(found, key=lambda each: abs(each["mjd"] - earlier["mjd"]))[1:]
    if record["possible_glitch"] or not found:
        return record["possible_glitch"]
    last = max(found, key=lambda each: each["mjd"])
    return {"mjd": last["mjd"], "after": last["after"], "before": last["before"], "delta_f0": last["delta_f0"]}


def _account(record: Record, connection: Connection, old: OldSolution, before: Floats, new: Flags) -> None:
    """Add what the update changed to its record. `before` are the old pulse numbers."""
    fit, counted, is_solved = connection.fit, np.isfinite(before), record["status"] == SOLVED
    kept = fit.kept & is_solved
    old_cuts = [each["mjd"] for each in old.glitches if not each["counted_across"]]
    old_segment, both = np.searchsorted(old_cuts, fit.problem.mjds), counted & kept
    block = find_blocks(fit.problem).block * (len(old_cuts) + 1) + old_segment
    recounted, segment = (
        slipped(np.where(both, fit.counts + fit.problem.pulses, np.nan), before, block),
        fit.problem.segments,
    )
    for members in (both & (old_segment == each) for each in np.unique(old_segment[both])):
        recounted[members] |= segment[members] != segment[members][0]  # a count that was vouched for no longer is
    account: UpdateRecord = {
        "old_toas": int(counted.sum()),
        "added_toas": int((kept & ~counted).sum()),
        "flagged_toas": int((~fit.kept).sum()),
        "glitch": _new_glitch(record, old),
        "new_toas": int(new.sum()),
        "recounted_toas": int(recounted.sum()),
    }
    notes = []
    if (glitch := account["glitch"]) and not record["possible_glitch"]:
        when = f"near MJD {glitch['mjd']:.1f} (between {glitch['after']:.1f} and {glitch['before']:.1f})"
        notes.append(f"New glitch {when}, with F0 changed by {glitch['delta_f0']:+.2g} Hz.")
    if recounted.any():
        first = fit.problem.mjds[recounted][0]
        notes.append(
            f"The new data have changed the count of {in_words(int(recounted.sum()), 'old TOA')} from MJD {first:.1f}."
        )
    if withdrawn := np.count_nonzero(counted & ~kept):
        notes.append(f"The new solution no longer counts {in_words(int(withdrawn), 'TOA')} that the old one did.")
    if not counted.any() and not old.tim.toas:
        notes.append("The old solution's TOAs were not given, so the new ones were solved within the par's errors.")
    place = int(bool(record["possible_glitch"]))
    record["warnings"][place:place] = notes
    record["update"], record["residuals"]["new"] = (
        account,
        (new | (kept & ~counted & counted.any())).astype(int).tolist(),
    )
