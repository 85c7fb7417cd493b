"""The one obvious entry point."""

from dataclasses import replace
from os import PathLike
from time import perf_counter
from typing import Any

from ..bridge.objects import model_source, toas_source
from ..bridge.prepare import Prepared, prepare
from ..connect import Connection, connect
from ..connect.binarity import binary_hint
from ..connect.spans import connected_spans
from ..errors import InputError
from ..options import AptOptions, Options, merge_options
from ..reading import Source, read_pair
from ..status import AMBIGUOUS, SOLVED, UNSOLVED
from ..warmup import ensure_compiled
from .conclude import OUTSIDE_SPAN, Findings, conclude
from .result import Result
from .steps import resume, saved_state

_PATHS = (str, PathLike, Source)
_STRAINED = 0.04  # turns of rms: a count of all the TOAs that needs this much noise is worth less than a span's


def par_source(par: Any) -> Source:
    return Source.of(par) if isinstance(par, _PATHS) else model_source(par)


def tim_source(tim: Any) -> Source:
    return Source.of(tim) if isinstance(tim, _PATHS) else toas_source(tim)


def check_options(options: Options) -> None:
    if options.apt != AptOptions() and options.method != "apt":
        raise InputError("options of the paper's method were given; add --method apt")


def _investigate(prepared: Prepared, connection: Connection, options: Options) -> Findings:
    """Why the whole did not connect: an orbit, or a break between stretches that do."""
    if connection.solution.timed_out or options.method == "apt":
        return Findings(connection)
    if hint := binary_hint(prepared.problem):
        return Findings(replace(connection, status=UNSOLVED, warnings=[hint, *connection.warnings]))
    spans = connected_spans(prepared.problem, options)
    strained = connection.fit.noise.is_correlated and connection.fit.rms > _STRAINED
    if not spans or (connection.status == AMBIGUOUS and not strained):
        return Findings(connection, spans=spans)
    longest = max(spans, key=lambda span: span.days)
    reason = "only part of the data connects, as when there is a glitch or too long a gap"
    partial = replace(
        connection, status=AMBIGUOUS, reasons=[reason], fit=longest.fit, warnings=longest.connection.warnings
    )
    whole = replace(
        connection.solution,
        candidates=connection.solution.candidates[:1],
        log10_odds=min(connection.solution.log10_odds, 0.0),
    )
    return Findings(replace(partial, solution=whole, chosen=longest.chosen, set_aside=OUTSIDE_SPAN), spans)


def solve(par: Any, tim: Any, options: Options | None = None, *, verbose: bool = False, **keywords: Any) -> Result:
    """Phase-connect one pulsar. Nothing is written until `Result.write`.

    Args:
        par: the rough model, as a path or a PINT TimingModel.
        tim: the arrival times, as a path or PINT TOAs. Neither input is changed.
        options: an `Options`. Any of its fields, or of `AptOptions`, can also be given as a keyword.
        verbose: let PINT's log through.

    Raises:
        InputError: the input cannot be used. The message names the file, the line and the cure.
    """
    options, started = merge_options(options, keywords), perf_counter()
    check_options(options)
    sources, saved = (par_source(par), tim_source(tim)), saved_state(options.apt.maskfile)
    pair = read_pair(*sources, options)
    if saved:  # the priors of the verdict, and any later attempt, belong to the par that the run began with
        pair = read_pair(Source(sources[0].name, saved["rough_par"]), sources[1], options)
        pair.repairs.append(f"Resumed from the step saved beside {options.apt.maskfile}, with the model saved there.")
    read = perf_counter()
    ensure_compiled()
    compiled = perf_counter()
    prepared = prepare(pair, options, verbose)
    timings = {"read": read - started, "compile": compiled - read, "prepare": perf_counter() - compiled}
    connection = connect(prepared.problem, options, resume(prepared, options.apt, saved))
    connected = perf_counter()
    findings = Findings(connection) if connection.status == SOLVED else _investigate(prepared, connection, options)
    result = conclude(prepared, findings, options, timings | {"spans": perf_counter() - connected})
    result.record["timings"]["total"] = perf_counter() - started
    return result
