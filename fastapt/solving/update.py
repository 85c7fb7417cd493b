"""Keeping a solution current: the same search, of every TOA ever given, with the old counts as its starting point."""

from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any, Unpack

import numpy as np

from fastapt_kernels.jit import Flags
from fastapt_kernels.timing import layout as at

from ..bridge.objects import ParInput, TimInput
from ..bridge.prepare import Prepared, prepare
from ..compiling import BINARY, ISOLATED, ensure_compiled
from ..core.blocks import find_blocks
from ..core.counts import slipped
from ..core.errors import InputError
from ..core.options.keywords import OptionKeywords, lists_options
from ..core.options.layers import SearchOptions
from ..core.options.solve import Options, merge_options
from ..core.problem import Problem
from ..core.record import NewGlitchRecord, Record, UpdateRecord
from ..core.status import SOLVED
from ..core.watch import doing, is_late, start_limit, watching
from ..reading import Source, tim_text
from ..reading.pair import join
from ..reading.tim import read_tim
from ..report.progress import narrated
from .connection import Connection
from .inputs import tim_source
from .old_solution import OldSolution, every_toa, merge, read_old_solution
from .pipeline import conclude, solve
from .result import Result
from .searching import COUNTING, by_lattice

_LEAST_COHERENCE = 0.7  # the length of the mean of exp(2 pi i residual)
_OPEN_OBSERVATIONS = 5  # at the end of the old solution: their counts are never taken on trust
_PRIOR_OPTIONS = ("position_error", "f0_error", "f1_range", "f1_sign", "trust_par_errors")


@lists_options
def update(
    solution: Result | ParInput,
    tim: TimInput,
    options: Options | None = None,
    *,
    verbose: bool = False,
    progress: bool = False,
    **keywords: Unpack[OptionKeywords],
) -> Result:
    """Extend a known solution to new TOAs. Nothing is written until `Result.write`.

    Args:
        solution: a solved `Result` or its folder, or a par (a path or a PINT TimingModel) with START and FINISH.
        tim: the new TOAs, with or without the old, as a path or PINT TOAs.
        options: an `Options`, whose fields can also be given as keywords.
        verbose: let PINT's log through.
        progress: say on stderr what is being done, once two seconds have passed.
    """
    with watching() as watch, narrated(watch, progress):
        return _update(solution, tim, merge_options(options, keywords), verbose)


def _update(solution: Result | ParInput, tim: TimInput, options: Options, verbose: bool) -> Result:
    started = perf_counter()
    if options.method != "lattice":
        raise InputError("update uses the lattice method; leave out --method")
    old = read_old_solution(solution, options.fit)
    options = _with_old_priors(options, old)
    merged, is_new = merge(old.tim, read_tim(tim_source(tim)), options.trust_pn)
    pair = join(old.par, merged, options.jumps)
    ensure_compiled(BINARY if "BINARY" in pair.par.entries else ISOLATED)
    prepared = prepare(pair, replace(options.bridge, trust_pn=False), verbose)
    problem, new = prepared.problem, np.array(is_new)[prepared.order]
    if not old.tim.toas and not np.isfinite(problem.hints).any():
        new = ~_count_from_par(prepared)
    if not np.isfinite(problem.hints).any():
        options = replace(options, trust_par_errors=True)
    timings = {"prepare": perf_counter() - started}
    start_limit(options.time_limit)
    doing(COUNTING)
    connection = extend(problem, options.search, new & np.isfinite(problem.hints))
    result = conclude(prepared, connection, options, timings, started)
    result._inputs.extend(old.files)
    _account(result.record, connection, old, new)
    return result


def with_more_toas(folder: Path, tim: Any, options: Options) -> Result:
    """Solve a result that was not solved again, with these TOAs added to its own."""
    merged, _ = merge(every_toa(Source(str(folder / "as-read.tim"))), read_tim(tim_source(tim)), True)
    excluded = {place: toa.excluded for place, toa in enumerate(merged.toas) if toa.excluded}
    text = tim_text(merged.toas, [toa.pulse_number for toa in merged.toas], excluded)
    result = solve(folder / "as-read.par", Source(f"<{folder.name}: all TOAs>", text), options)
    result.record["inputs"][1:] = merged.files
    return result


def extend(problem: Problem, options: SearchOptions, trusted: Flags | None = None) -> Connection:
    """Connect a problem whose hints are an earlier solution's counts, and any that the user vouches for.

    Only if the search cannot confirm the old counts by itself are they taken on trust, all but the last few.
    """
    counted = np.isfinite(problem.hints)
    trusted = np.zeros(counted.size, bool) if trusted is None else trusted
    if not (old := counted & ~trusted).any():
        return by_lattice(replace(problem, known=trusted), options)
    observations = np.unique(problem.observation[old])
    settled = old & (problem.observation < observations[-min(_OPEN_OBSERVATIONS, observations.size // 3 + 1)])
    problem = replace(problem, provisional=~settled)
    connection = None if trusted.any() else by_lattice(problem, options)
    if connection is None or (connection.status != SOLVED and not is_late()):
        connection = by_lattice(replace(problem, known=settled | trusted), options)
    if connection.status != SOLVED and not old.all() and not is_late():
        connection = by_lattice(replace(problem, known=counted), options)
    return connection


def _with_old_priors(options: Options, old: OldSolution) -> Options:
    """What the user said of the rough par still holds, since the search starts from it again."""
    stored = old.record["options"] if old.record and old.is_rough else {}
    unset = [name for name in _PRIOR_OPTIONS if name in stored and getattr(options, name) == getattr(Options, name)]
    return replace(options, **{name: stored[name] for name in unset if stored[name] is not None})


def _count_from_par(prepared: Prepared) -> Flags:
    """With no old tim, the TOAs from the par's START to its FINISH are its own, each at its nearest pulse."""
    problem, (start, finish) = prepared.problem, prepared.pair.fitted_range or (0.0, 0.0)
    inside = (problem.mjds > start - 0.01) & (problem.mjds < finish + 0.01)
    if inside.any():
        phases = problem.timing.table[at.FRACTION]
        centre = np.exp(2j * np.pi * phases[inside]).mean()
        if abs(centre) < _LEAST_COHERENCE:
            raise InputError(
                "does not connect the TOAs from its START to its FINISH; use fastapt solve", prepared.pair.par.file
            )
        residuals = phases - np.angle(centre) / (2 * np.pi)
        misses = np.abs(residuals - np.rint(residuals))
        near = misses < np.maximum(6 * problem.errors, 5 * np.median(misses[inside]))
        problem.hints[:] = np.where(inside & near, np.rint(residuals), np.nan)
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


def _account(record: Record, connection: Connection, old: OldSolution, new: Flags) -> None:
    """Add what the update changed to its record."""
    fit, hints = connection.fit, np.where(new, np.nan, connection.problem.hints)
    counted = np.isfinite(hints)
    old_cuts = [each["mjd"] for each in old.glitches if not each["counted_across"]]
    old_segment, both = np.searchsorted(old_cuts, fit.problem.mjds), counted & fit.kept
    block = find_blocks(fit.problem).block * (len(old_cuts) + 1) + old_segment
    recounted, segment = slipped(np.where(both, fit.counts, np.nan), hints, block), fit.problem.segments
    for members in (both & (old_segment == each) for each in np.unique(old_segment[both])):
        recounted[members] |= segment[members] != segment[members][0]  # a count that was vouched for no longer is
    account: UpdateRecord = {
        "old_toas": int(counted.sum()),
        "added_toas": int((fit.kept & ~counted).sum()),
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
            f"The count of {recounted.sum()} old TOA(s), from MJD {first:.1f}, has changed in the light of the new."
        )
    if withdrawn := np.count_nonzero(counted & ~fit.kept):
        notes.append(f"{withdrawn} TOA(s) of the old solution are no longer counted.")
    if not counted.any():
        notes.append("No TOA of the old solution is at hand, so its stated errors were the prior of a fresh solve.")
    place = int(bool(record["possible_glitch"]))
    record["warnings"][place:place] = notes
    record["update"], record["residuals"]["new"] = account, (new | (fit.kept & ~counted)).astype(int).tolist()
