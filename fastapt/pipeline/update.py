"""Keeping a solution current: one solve of everything that was ever given, and an account of what has changed."""

from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any, Unpack

import numpy as np

from fastapt_kernels.jit import Flags, Floats

from ..bridge.objects import ParInput, TimInput
from ..connecting.asserting import choose
from ..connecting.connection import Connection
from ..connecting.searching import connect
from ..folds.arrivals import Arrival
from ..folds.fold_set import FoldSet
from ..inputs.fold_input import UNWANTED, fold_paths, read_fold_input
from ..inputs.prepared_input import PreparedInput
from ..inputs.sources import Files, tim_source, with_periods, without_leaning
from ..model.blocks import find_blocks
from ..model.counts import slipped
from ..model.problem import Problem
from ..reading import Source
from ..reading.commented import COMMENTED_OUT
from ..reading.pair import join
from ..reading.par import read_par
from ..reading.tim import Tim, read_tim
from ..reading.toa import toa_name
from ..report.progress import narrated
from ..results.result import Result
from ..support.errors import InputError
from ..support.options.keywords import OptionKeywords, lists_options
from ..support.options.solve import Options, merge_options
from ..support.record import NewGlitchRecord, Record, UpdateRecord
from ..support.status import SOLVED
from ..support.watch import start_limit, watching
from ..support.words import counted as in_words
from .from_folds import time_folds
from .old_solution import OldSolution, merge, read_old_solution
from .solving import conclude, conclude_folds

_OPEN_OBSERVATIONS = 5  # at the end of the old solution: they may be held back again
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
        solution: a `Result` of any status or its folder, or a par (a path or a PINT TimingModel).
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
    was_trusted = bool(old.options.get("trust_pn"))
    for toa, twin in zip(merged.toas, twins, strict=True):  # trust covers only the flags that it was given for
        if was_trusted and not (asked.trust_pn and toa.pulse_number is not None and toa is not twin):
            toa.pulse_number = twin.pulse_number if twin else None
        elif asked.trust_pn and old.is_users:
            toa.pulse_number = twin.pulse_number if twin and toa.pulse_number is None else toa.pulse_number
        elif asked.trust_pn and toa is twin:
            toa.pulse_number = None
    pair = join(old.par, merged, options.jumps)
    pair = pair if options.trust_pn else without_leaning(pair)
    pair = with_periods(pair, periods or (), options, old.periods) if periods or old.periods else pair
    given = PreparedInput(pair, options, verbose, started)
    order = given.prepared.order
    new = np.array([twin is None for twin in twins])[order]
    before = np.array([numbers.get(id(twin)) for twin in twins], float)[order]
    if old.is_users and old.tim.toas:
        before = np.array([twin and twin.pulse_number for twin in twins], float)[order]
    elif old.is_users:
        before = _counts_of_the_par(given)
        new = np.isnan(before) if np.isfinite(before).any() else new
    problem = with_old_counts(given.problem, before)
    if old.is_users:  # only counts that a search has confirmed can stand while later ones are held back
        problem = replace(problem, provisional=new if problem.provisional is not None else None)
    given.problem = replace(problem, earlier_orbit=old.orbit)
    start_limit(options.time_limit)
    connection = choose(connect(given.problem, given.options), options.choose)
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
    unwanted = {toa.name for toa in old.tim.toas if toa.excluded == COMMENTED_OUT} & names
    unwanted |= {
        toa_name(Path(each["file"]).name) for each in (folds["refused"] if folds else ()) if each["reason"] == UNWANTED
    }
    fold_input = replace(read_fold_input(par, paths, options, earlier, unwanted), other_toas=[toa for toa, _ in others])
    phases = {each["file"]: each["phase"] for each in folds["files"]} if folds else {}

    def counted(given: PreparedInput, fold_set: FoldSet, found: list[list[Arrival]]) -> tuple[Floats, Flags]:
        """The old pulse number of each TOA, and whether it is new."""
        folds = [(phases.get(each.fold.header.label), each.alignment.offsets[0]) for each in fold_set.aligned_folds]
        firsts = [np.rint(phase + offset) if phase is not None and numbers else np.nan for phase, offset in folds]
        before: list[float | None] = [numbers.get(id(twin)) for _, twin in others]
        before += [first + each.turns for first, some in zip(firsts, found, strict=True) for each in some]
        new = [twin is None for _, twin in others] + [each.toa.file not in phases for some in found for each in some]
        return np.array(before, float)[given.prepared.order], np.array(new)[given.prepared.order]

    def guide(given: PreparedInput, fold_set: FoldSet, found: list[list[Arrival]]) -> Problem:
        is_same_spin = old.record is not None and abs(old.record["fit"]["spin_hz"] / given.problem.spin - 1) < 0.1
        before = counted(given, fold_set, found)[0] if is_same_spin else np.full(given.problem.mjds.size, np.nan)
        return replace(with_old_counts(given.problem, before), earlier_orbit=old.orbit)

    result = conclude_folds(fold_input, timed := time_folds(fold_input, verbose, started, guide))
    result._inputs.extend(old.files)
    _account(result.record, timed.connection, old, *counted(timed.given, timed.fold_set, timed.arrivals))
    return result


def _settled(problem: Problem, counted: Flags) -> Flags:
    observations = np.unique(problem.observation[counted])
    return counted & (problem.observation < observations[-min(_OPEN_OBSERVATIONS, observations.size // 3 + 1)])


def with_old_counts(problem: Problem, pulses: Floats) -> Problem:
    """Return the problem with an old solution's [TOAs] pulse numbers as hints. They are NaN where it has none.

    Where later TOAs do not connect, the claim may then fall back to the TOAs that the old counts cover.
    """
    if not (counted := np.isfinite(pulses)).any():
        return problem
    hints = pulses - problem.pulses
    hints = problem.hints if problem.known.any() else hints - hints[counted][0]
    return replace(problem, hints=hints, provisional=~_settled(problem, counted))


def _with_old_priors(options: Options, old: OldSolution) -> Options:
    """What the user said of the rough par still holds, since the search starts from it again."""
    unset = [name for name in _PRIOR_OPTIONS + _FOLD_OPTIONS if getattr(options, name) == getattr(Options, name)]
    return replace(options, **{name: old.options[name] for name in unset if old.options.get(name) is not None})


def _counts_of_the_par(given: PreparedInput) -> Floats:
    """[TOAs] with no old tim, the old pulse numbers: those that the par gives the TOAs which it was fitted to, or NaN.

    With --trust-pn they become the tim's own flags. If there are none, the par's errors become the prior.
    """
    problem, provenance = given.problem, given.provenance
    start, finish = given.pair.fitted_range or (-np.inf, np.inf)
    inside = (problem.mjds > start - 0.01) & (problem.mjds < finish + 0.01)
    is_old = provenance.is_fitted or given.pair.fitted_range is not None
    pulses = np.where(inside & is_old, problem.pulses + provenance.counts, np.nan)
    if np.isfinite(given.tim_counts).any():
        return pulses
    if not np.isfinite(pulses).any():
        given.options = replace(
            given.options, trust_par_errors=not provenance.is_fitted or given.options.trust_par_errors
        )
    elif given.options.trust_pn:
        counted = np.isfinite(pulses)
        given.problem = replace(problem, hints=pulses - problem.pulses, known=counted)
        for place, pulse in zip(given.prepared.order[counted], pulses[counted], strict=True):
            given.pair.toas[place].pulse_number = int(pulse)
    return pulses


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
    old_assertion = old.record.get("asserted") if old.record else None
    if old_assertion and old_assertion["by"] == "choice" and not record["asserted"]:
        notes.append("The old count was only chosen, so it has been weighed again like any other.")
    if not counted.any() and not old.tim.toas and record["options"]["trust_par_errors"]:
        notes.append("The old solution's TOAs were not given, so the new ones were solved within the par's errors.")
    place = int(bool(record["possible_glitch"]))
    record["warnings"][place:place] = notes
    record["update"], record["residuals"]["new"] = (
        account,
        (new | (kept & ~counted & counted.any())).astype(int).tolist(),
    )
