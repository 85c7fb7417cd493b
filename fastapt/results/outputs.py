"""A judged connection written down: its record, its rivals and its files."""

from dataclasses import asdict
from functools import partial
from hashlib import sha256
from typing import cast

from fastapt_kernels.jit import Flags
from fastapt_kernels.timing import layout as at

from ..bridge.added_terms import extended_mapping
from ..bridge.export import Exported, export_or_keep_count, exported_par_text, pulse_numbers
from ..bridge.portable import portable
from ..bridge.prepare import Prepared
from ..connecting.asserting import odds_and_assertion
from ..connecting.connection import Connection
from ..connecting.findings import glitch_records, new_glitch_record
from ..fitting import Fit, fit_like, rough_fit
from ..inputs.orbit_records import period_rows, search_record
from ..inputs.prepared_input import PreparedInput
from ..model.derived import derived_figures
from ..model.solution import Solution
from ..reading import tim_text
from ..report.folder import strict_record
from ..support.record import CrossCheckRecord, DerivedRecord, ParameterRecord, Record, RivalRecord, SpanRecord
from ..support.status import AMBIGUOUS, SOLVED, UNSOLVED
from ..version import FORMAT_VERSION
from . import record as parts
from .par_count import par_record
from .period_finding import spin_records
from .result import Files, PintObjects, Result
from .steps import step_files

_MOST_CANDIDATE_FILES = 5


def _pair_of_files(
    prepared: Prepared,
    stem: str,
    comment: str,
    exported: Exported,
    fit: Fit,
    chosen: Flags | None,
    solution: Solution | None = None,
) -> Files:
    numbers = parts.in_file_order(prepared, exported.pulse_numbers, fit, chosen)
    par, toas = portable(exported_par_text(prepared, exported, comment), parts.toas_as_fitted(prepared, fit, chosen))
    return {
        f"{stem}.par": par,
        f"{stem}.tim": tim_text(toas, numbers, parts.reasons_left_out(prepared, fit, chosen, solution)),
    }


def _rivals(given: PreparedInput, connection: Connection, files: Files) -> list[RivalRecord]:
    """Return records of the candidates after the first. If the status is ambiguous, add the first few to `files`."""
    rivals, first = list[RivalRecord](), connection.solution.candidates[0]
    for rank, candidate in enumerate(connection.solution.candidates[1:], 2):
        fit = fit_like(connection.fit, candidate) if candidate.problem is first.problem else rough_fit(candidate)
        prepared, file = given.as_found(candidate), None
        mapping = extended_mapping(prepared.mapping, prepared.model, fit.problem)
        if connection.status == AMBIGUOUS and connection.chosen is None and rank <= _MOST_CANDIDATE_FILES:
            comment, file = (
                f"a candidate of probability {candidate.probability:.2g}, not a solution",
                f"candidate-{rank}.par",
            )
            exported = export_or_keep_count(prepared, fit)
            files |= _pair_of_files(prepared, f"candidate-{rank}", comment, exported, fit, None)
        values, errors = mapping.values(fit.model), mapping.uncertainties(fit.model, fit.free, fit.root)
        rivals.append(
            {
                "probability": candidate.probability,
                "chi2": fit.chi2,
                "file": file,
                "parameters": {
                    name: {"value": float(values[name]), "uncertainty": error} for name, error in errors.items()
                },
                "pulse_numbers": parts.in_file_order(prepared, pulse_numbers(fit)[0], fit, connection.chosen),
            }
        )
    return rivals


def _spans(prepared: Prepared, connection: Connection, files: Files) -> list[SpanRecord]:
    """Return records of the stretches that connect. Add the longest to `files`, unless it is the first candidate."""
    longest, records = max(connection.spans, key=lambda span: span.days, default=None), list[SpanRecord]()
    rank = 1 if connection.status == UNSOLVED else len(connection.solution.candidates) + 1
    for span in connection.spans:
        stem = "candidate-1" if connection.chosen is not None else f"candidate-{rank}"
        if span is longest and connection.chosen is None:
            exported = export_or_keep_count(prepared, span.fit, span.chosen)
            files |= _pair_of_files(prepared, stem, "a solution of part of the TOAs", exported, span.fit, span.chosen)
        records.append(
            {
                "start": span.mjds[0],
                "finish": span.mjds[1],
                "toas": int(span.fit.kept.sum()),
                "log10_odds": None if span.fit.problem.known.all() else span.connection.solution.log10_odds,
                "file": f"{stem}.par" if span is longest else None,
            }
        )
    return records


def _derived(fit: Fit) -> DerivedRecord:
    values, errors = fit.problem.timing.reference + fit.model, fit.uncertainties
    return derived_figures(values[at.F0], errors.get(at.F0, 0.0), values[at.F1], errors.get(at.F1, 0.0))


def make_result(given: PreparedInput, connection: Connection, exported: Exported, timings: dict[str, float]) -> Result:
    """Build the `Result` of a judged connection: its record, and the text of every par and tim that it can write.

    `exported` is the best candidate's fit as PINT's objects, and `timings` has the seconds that each stage took.
    Nothing is written to disk.
    """
    fit, solution, chosen, check = connection.fit, connection.solution, connection.chosen, connection.check
    pair, options, files, spins = given.pair, given.options, Files(), solution.spin_search
    prepared = given.as_found(solution.candidates[0])
    orbits = None if solution.candidates[0].rough.proposal.given.is_binary else solution.orbit_search
    if connection.status != UNSOLVED:
        stem, comment = (
            ("solution", "solved, with counts that were asserted" if connection.asserted else "solved")
            if connection.status == SOLVED
            else ("candidate-1", "the best candidate, not a solution")
        )
        files = _pair_of_files(prepared, stem, comment, exported, fit, chosen, solution)
    rivals = _rivals(given, connection, files) if connection.status != UNSOLVED else []
    about_fit = parts.fit_warnings(prepared, fit, options.search.priors) if connection.status != UNSOLVED else []
    log10_odds, asserted = odds_and_assertion(connection)
    probability = solution.candidates[0].probability
    probability = asserted.get("probability", probability) if asserted else probability
    record: Record = {
        "format_version": FORMAT_VERSION,
        "name": pair.name,
        "status": connection.status,
        "reasons": connection.verdict.reasons,
        "log10_odds": log10_odds,
        "asserted": asserted,
        "par": par_record(given, connection),
        "parameters": {
            name: cast(ParameterRecord, asdict(parameter)) for name, parameter in exported.parameters.items()
        },
        "fit": parts.fit_statistics(prepared, fit, check.chi2 if check and check.chi2 is not None else fit.chi2),
        "search": {
            "probability": probability,
            "incoherent_probability": solution.incoherent,
            "noise": solution.candidates[0].noise,
            "hypotheses": solution.hypotheses,
            "exhaustive": solution.exhaustive,
            "timed_out": solution.timed_out,
        },
        "crosscheck": cast(CrossCheckRecord, asdict(check)) if check else None,
        "warnings": connection.warnings + about_fit + prepared.warnings,
        "repairs": prepared.repairs,
        "assumed": parts.assumed(prepared, solution.candidates[0].rough, options.search.priors),
        "left_out": parts.left_out(prepared, parts.reasons_left_out(prepared, fit, chosen, solution)),
        "spans": _spans(prepared, connection, files),
        "glitches": glitch_records(fit) if connection.status != UNSOLVED else [],
        "possible_glitch": new_glitch_record(solution.possible_glitch)
        if solution.possible_glitch and connection.status != UNSOLVED
        else None,
        "orbit_search": search_record(orbits, pair.periods) if orbits else None,
        "spin_search": {"period_range": list(spins.seconds), "periods": spin_records(spins.periods)} if spins else None,
        "derived": _derived(fit) if connection.status != UNSOLVED else None,
        "timings": timings,
        "versions": parts.versions(),
        "options": asdict(options),
        "inputs": pair.files,
        "given": {"periods": period_rows(pair.periods), "trusts_counts": False},
        "pulse_numbers": parts.in_file_order(prepared, exported.pulse_numbers, fit, chosen),
        "segments": parts.in_file_order(prepared, fit.problem.segments, fit, chosen),
        "rivals": rivals,
        "residuals": parts.residual_series(prepared, fit, chosen),
        "residual_groups": parts.toa_groups(prepared)[1],
        "apt": parts.apt_record(prepared, connection.apt) if connection.apt else None,
    }
    if isinstance(written := files.get("solution.par"), str):
        record["solution_digest"] = sha256(written.encode(errors="replace")).hexdigest()
    excluded = {place: toa.excluded for place, toa in enumerate(pair.toas) if toa.excluded}
    hints = [toa.pulse_number for toa in pair.toas]
    span = "START {}\nFINISH {}\n".format(*pair.fitted_range) if pair.fitted_range else ""
    files |= {"as-read.par": pair.par.text_as_read() + span, "as-read.tim": tim_text(pair.toas, hints, excluded)}
    inputs = [*pair.files, *filter(None, [options.apt.maskfile])]
    return Result(
        strict_record(record),
        partial(PintObjects, exported.model, exported.toas),
        files,
        inputs,
        partial(step_files, prepared, connection.apt, options.apt),
    )
