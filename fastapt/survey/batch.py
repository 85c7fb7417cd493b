"""Solving every pulsar of a folder or a manifest, and taking up again where an earlier run stopped."""

import os
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

from ..bridge.data_files import ClockFolders, find_ephemeris
from ..pipeline import Result, solve
from ..reading.text import read_bytes
from ..report.attention import held_back
from ..report.folder import RECORD, error_record, record_text
from ..report.ownership import RESULT, spare_others
from ..report.replacing import replace_outputs, write_error
from ..report.tables import csv_text
from ..results.result import Files, result_files
from ..support.errors import InputError
from ..support.options.apt import AptOptions
from ..support.options.keywords import OptionKeywords
from ..support.options.solve import Options, check_options, merge_options
from ..support.record import Json, Record
from ..support.status import ERROR
from ..support.storage import check_writable, refusing_unwritable, spare_inputs
from ..support.transaction import changing
from .cases import Case, find_cases
from .fingerprint import file_digests, finished_record, settings_digest
from .running import Progress, Workers, run_tasks
from .workers import Failure

SUMMARY = "summary.csv"
COLUMNS = (
    "name", "status", "log10_odds", "toas", "toas_kept", "rms_us", "reduced_chi2", "F0", "F1",
    "search_seconds", "total_seconds", "folder", "message", "glitches",
)  # fmt: skip


def _update_cells(record: Record) -> Json:
    glitch = record["update"]["glitch"]
    return {
        "new_glitch_mjd": round(glitch["mjd"], 2) if glitch else None,
        "held_back_toas": held_back(record),
        "added_toas": record["update"]["added_toas"],
    }


def summary_row(name: str, folder: str, record: Record) -> Json:
    """Return one pulsar's row of summary.csv, from its record. An update's row has three more columns.

    `folder` is the name of the pulsar's folder under the batch's.
    """
    values = {key: each["value"] for key, each in record["parameters"].items()}
    seconds = {f"{key}_seconds": record["timings"].get(key) for key in ("search", "total")}
    row: Json = {**record.get("fit", {}), **record, **values, **seconds}
    return {column: row.get(column) for column in COLUMNS} | {
        "name": name,
        "folder": folder,
        "message": "; ".join(record["reasons"]),
        "glitches": len(record["glitches"]) if "glitches" in record else None,
        **(_update_cells(record) if "update" in record else {}),
    }


def _may_include(tim: str) -> bool:
    with suppress(InputError):
        return b"include" in read_bytes(tim).replace(b"\0", b"").lower()
    return False


@dataclass(frozen=True)
class Solver:
    """The job that a worker does for each case: `work` solves or updates the pulsar with the batch's options.

    It only reads: the files go back to be written in one place.
    """

    options: Options
    plots: bool
    work: Callable[[Case, Options], Result]
    _digests: dict[str, str] = field(default_factory=dict, compare=False)  # of each distinct set of options

    def options_for(self, case: Case) -> Options:
        """Return the batch's options, with those of the pulsar's row in a manifest in their place."""
        if case.options is None:
            return self.options
        values = dict(case.options.values)
        options = replace(self.options, apt=AptOptions()) if values.get("method") == "lattice" else self.options
        options = merge_options(options, values)
        check_options(options)
        return options

    def settings(self, case: Case) -> str:
        """Return the digest of the case's options, by which a stored result is known to have had the same."""
        options = self.options_for(case)
        key = repr(options)
        if key not in self._digests:
            self._digests[key] = settings_digest(options, self.plots)
        return self._digests[key]

    def __call__(self, case: Case) -> tuple[Json, Files, list[str]]:
        """Do one case, and return its row of the summary, its files by name, and the paths of its inputs.

        An InputError becomes the record of an error.
        """
        digests = file_digests(case.files)  # before reading, so that a change meanwhile shows next time
        settings = self.settings(case)
        try:
            result = self.work(case, self.options_for(case))
        except InputError as error:
            record, files = error_record(case.name, str(error)), Files()
            settled = not _may_include(case.tim)  # else the fault may be in a file whose change would go unseen
        else:
            record, files, settled = result.record, result_files(result, self.plots), True
            inside = f"{case.tim}{os.sep}"  # a folder's digest covers its files
            digests |= file_digests(
                each for each in record["inputs"] if each not in digests and not each.startswith(inside)
            )
        record["case"] = case.name
        if settled:
            record["fingerprint"] = {
                "settings": settings,
                "inputs": digests,
                "outputs": sorted(files),
                "periods": list(case.periods),
            }
        return summary_row(case.name, case.folder, record), files | {RECORD: record_text(record)}, list(digests)


def _solve(case: Case, options: Options) -> Result:
    return solve(case.par or None, case.tim, options, periods=case.periods if options.method == "lattice" else ())


def _store(case: Case, outcome: Any, out: Path) -> Json:
    if isinstance(outcome, Failure):
        record = error_record(case.name, outcome.message)
        record["case"] = case.name
        outcome = summary_row(case.name, case.folder, record), {RECORD: record_text(record)}, case.files
    row, files, inputs = outcome
    try:
        if row["status"] == ERROR:
            write_error(out / case.folder, files[RECORD], inputs)
        else:
            replace_outputs(out / case.folder, RESULT, files, inputs)
    except InputError as error:
        return summary_row(case.name, case.folder, error_record(case.name, str(error)))
    return dict(row)


def batch(
    source: str | PathLike[str],
    out: str | PathLike[str],
    options: Options | None = None,
    *,
    jobs: int | None = None,
    client: Any = None,
    plots: bool = True,
    timeout: float = 900.0,
    progress: bool = False,
    **keywords: Unpack[OptionKeywords],
) -> list[dict[str, Any]]:
    """Solve many pulsars into `out/NAME/`, and return the rows of `out/summary.csv`.

    A pulsar whose result is already there, for the same input and options, is not solved again.

    Args:
        source: a folder of NAME.par and NAME.tim or of folders NAME/ of folds, or a manifest CSV
            with the columns name, par and tim. A further column gives an option to single pulsars.
        out: the output folder.
        options: an `Options`. Its fields can also be given as keywords.
        jobs: worker processes. The default is one a core.
        client: a Dask Client, or a scheduler's address, to use in place of local processes.
        plots: whether to draw `residuals.png`.
        timeout: seconds after which a pulsar is given up as an error.
        progress: show a progress bar.
    """
    solver, out = make_solver(merge_options(options, keywords), plots, _solve, client), Path(out)
    cases = find_cases(Path(source))
    spare_inputs([out / SUMMARY], [str(source)])
    return run_cases(solver, cases, out, Workers(jobs, client, timeout, progress), COLUMNS)


def make_solver(options: Options, plots: bool, work: Callable[[Case, Options], Result], client: Any) -> Solver:
    """Check a batch's options, and return the `Solver` that calls `work` with them, with their paths made absolute.

    Without a Dask `client` the work is local, so the ephemeris and the clock folder are checked here too.
    """
    check_options(options)
    # Remote workers have another working folder.
    files = {
        name: path
        for name in ("clock_dir", "ephem", "template")
        if (path := getattr(options, name)) and Path(path).exists()
    }
    options = merge_options(options, {name: Path(path).absolute() for name, path in files.items()})
    if client is None:  # one message now, not the same one for every pulsar
        _check_data_files(options)
    return Solver(options, plots, work)


def _check_data_files(options: Options) -> None:
    find_ephemeris(options.ephem, None)
    ClockFolders(options.clock_dir)


def _check_rows(solver: Solver, cases: list[Case], is_local: bool) -> None:
    """Refuse a row whose options do not go together, or with the batch's, before any pulsar is solved."""
    for case in cases:
        if case.options is None:
            continue
        columns = [name for name, _ in case.options.values]
        try:
            options = solver.options_for(case)
            if is_local and {"ephem", "clock_dir"}.intersection(columns):
                _check_data_files(options)
        except InputError as error:
            where = f"in the column{'s' * (len(columns) > 1)} {', '.join(columns)}"
            raise InputError(f"{where}: {error}", case.options.manifest, case.options.line) from None


def run_cases(
    solver: Solver,
    cases: list[Case],
    out: Path,
    workers: Workers,
    columns: Sequence[str],
    order: Callable[[Json], Any] = lambda row: 0,
) -> list[Json]:
    """Do the cases that have no up-to-date result under `out`, write summary.csv, and return its rows.

    The summary has these `columns`, and is sorted by the key `order`. It is written even if the run is interrupted.
    """
    _check_rows(solver, cases, workers.client is None)
    check_writable(out)
    spare_others(out, [SUMMARY])
    with refusing_unwritable(out):
        stored = ((case, finished_record(case, out / case.folder, solver.settings(case))) for case in cases)
        rows = {case: summary_row(case.name, case.folder, record) for case, record in stored if record}
    waiting = [case for case in cases if case not in rows]
    try:
        outcomes = run_tasks(solver, waiting, workers.jobs, workers.client, workers.timeout)
        with Progress(len(cases), len(rows), workers.progress and bool(waiting)) as bar, closing(outcomes):
            for index, outcome in outcomes if waiting else ():
                rows[waiting[index]] = _store(waiting[index], outcome, out)
                bar.advance(1)
    finally:
        listed = sorted((dict.fromkeys(columns) | rows[case] for case in cases if case in rows), key=order)
        with changing(out) as change:
            change.put(SUMMARY, csv_text(columns, listed))
    return listed
