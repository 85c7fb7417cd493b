"""One pulsar from files to a result: read, prepare, search, fit, cross-check, judge, record."""

from dataclasses import replace
from time import perf_counter
from typing import Any, Unpack

import numpy as np

from ..bridge.crosscheck import crosscheck
from ..bridge.export import export_or_keep_count, with_errors
from ..bridge.objects import ParInput, TimInput
from ..connecting.asserting import choose
from ..connecting.binarity import binary_hint
from ..connecting.connection import Connection
from ..connecting.findings import cut_short_warning, hint_warnings
from ..connecting.searching import connect
from ..connecting.spans import connected_spans, with_spans
from ..connecting.verdict import Obstacle
from ..inputs.fold_input import FoldInput, fold_paths, read_fold_input
from ..inputs.prepared_input import PreparedInput
from ..inputs.sources import Files, par_source, read_inputs, tim_source, with_periods
from ..reading.par import read_par
from ..report.folder import strict_record
from ..report.progress import narrated
from ..results.fold_records import faint_record, fold_files, folds_record
from ..results.outputs import make_result
from ..results.result import Result
from ..results.steps import resume, saved_state
from ..results.wider_errors import wider_errors
from ..support.errors import InputError
from ..support.options.keywords import OptionKeywords, lists_options
from ..support.options.solve import Options, check_options, merge_options
from ..support.status import SOLVED, UNSOLVED
from ..support.watch import current, doing, now, start_limit, watching
from .from_folds import TimedFolds, time_folds
from .knowledge import with_knowledge

_COHERENT = 1e-9  # the probability of incoherence under which no orbit is suspected


@lists_options
def solve(
    par: ParInput | Files | None,
    tim: TimInput | Files | None = None,
    options: Options | None = None,
    *,
    periods: Files | None = None,
    verbose: bool = False,
    progress: bool = False,
    **keywords: Unpack[OptionKeywords],
) -> Result:
    """Phase-connect one pulsar. Nothing is written until `Result.write`.

    Args:
        par: the rough model, as a path or a PINT TimingModel. Folds need none: give None, or give only the folds.
        tim: the arrival times, as a path or PINT TOAs. Or folds: their folder, or their paths. No input is changed.
        options: an `Options`. Any of its fields, or of `AptOptions`, can also be given as a keyword.
        periods: files of measured spin periods, as `orbit` takes them, for a binary whose par has no orbit.
        verbose: let PINT's log through.
        progress: say on stderr what is being done, once two seconds have passed.

    Raises:
        InputError: the input cannot be used. The message names the file, the line and the cure.
    """
    with watching() as watch, narrated(watch, progress):
        return _solve(par, tim, merge_options(options, keywords), periods, verbose)


def _solve(par: Any, tim: Any, options: Options, periods: Files | None, verbose: bool) -> Result:
    started = perf_counter()
    check_options(options)
    par, tim = (None, par) if tim is None else (par, tim)
    if paths := fold_paths(tim):
        if periods:
            raise InputError("folds give their own spin periods; leave out --periods")
        fold_input = read_fold_input(None if par is None else read_par(par_source(par), options.fit), paths, options)
        return conclude_folds(fold_input, time_folds(fold_input, verbose, started))
    if par is None:
        raise InputError(
            "is not a fold, and a tim needs a par; give PAR TIM, or a folder of folds", tim_source(tim).name
        )
    saved = saved_state(options.apt.maskfile)
    pair = read_inputs(par, tim, options, saved)
    given = PreparedInput(with_periods(pair, periods, options) if periods else pair, options, verbose, started)
    start_limit(options.time_limit)
    resumed = resume(given.prepared, options.apt, saved) if options.method == "apt" else None
    connection = choose(connect(given.problem, options, resumed), options.choose)
    if connection.status == SOLVED and np.isfinite(given.tim_counts).any() and not options.trust_pn:
        connection = replace(connection, warnings=connection.warnings + hint_warnings(connection.fit))
    return conclude(given, connection)


def _with_cause(connection: Connection) -> Connection:
    """Return the connection with any cause found for why the whole did not connect.

    The cause is an orbit, or a break between stretches that do connect.
    """
    leader = connection.solution.candidates[0]
    is_aliased = connection.status != UNSOLVED and connection.solution.alias_day
    is_found = leader.rough.proposal.orbit or leader.rough.proposal.spin
    if connection.status == SOLVED or is_aliased or is_found or connection.obstacle or connection.apt:
        return connection
    is_coherent = connection.status != UNSOLVED and connection.solution.incoherent < _COHERENT
    if not is_coherent and not current().ran_out and (hint := binary_hint(leader.problem)):
        return replace(connection, obstacle=Obstacle.MAY_BE_BINARY, warnings=[hint, *connection.warnings])
    return with_spans(connection, connected_spans(leader.problem, connection.options))


def _with_cuts_said(connection: Connection) -> Connection:
    if not (watch := current()).ran_out:
        return connection
    warnings = [cut_short_warning(watch.cut_short, watch.limit), *connection.warnings]
    return replace(connection, solution=replace(connection.solution, timed_out=True), warnings=warnings)


def conclude(given: PreparedInput, connection: Connection, toas_lean: bool = False) -> Result:
    """Turn a finished search into a `Result`: explain a failure, let PINT check a solution, and widen its errors.

    `toas_lean` says that the TOAs were measured along a track. Such TOAs are not searched again, for an orbit or for
    stretches that connect.
    """
    connected, connection = now(), _with_cuts_said(connection if toas_lean else _with_cause(connection))
    connection = with_knowledge(given, connection)
    checking, prepared = now(), given.as_found(connection.solution.candidates[0])
    doing("checking with PINT" if connection.status == SOLVED else "writing the candidates")
    exported = export_or_keep_count(prepared, connection.fit, connection.chosen)
    if connection.status == SOLVED or exported.failure:
        exported, check = crosscheck(prepared, exported, connection.fit)
        connection = replace(connection, check=check)
    if connection.status != UNSOLVED:
        errors, notes = wider_errors(prepared, connection.fit, exported, connection.held_position)
        known = [name for name, index in prepared.mapping.index.items() if index in connection.held_position]
        exported = with_errors(exported, errors, known)
        connection = replace(connection, warnings=connection.warnings + notes)
    timings = given.timings | connection.timings | {"spans": checking - connected, "crosscheck": now() - checking}
    result = make_result(given, connection, exported, timings)
    result.record["timings"] |= {"compile": current().paused, "total": perf_counter() - given.started}
    return result


def conclude_folds(fold_input: FoldInput, timed: TimedFolds) -> Result:
    """Return the `Result` of timed folds: that of `conclude`, with the folds' own record and files added."""
    result = conclude(timed.given, timed.connection, timed.outcome is not None)
    record = folds_record(fold_input, timed.fold_set, timed.arrivals, timed.predicted)
    if timed.outcome:
        record["faint"] = faint_record(timed.outcome)
    if timed.eclipse:
        record["eclipse"] = [round(each % 1, 3) for each in timed.eclipse]
    result.record["folds"] = strict_record({"folds": record})["folds"]
    result._texts.update(fold_files(fold_input, timed.fold_set, record))
    result._inputs.extend(filter(None, [fold_input.options.template]))
    return result
