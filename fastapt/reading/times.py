"""Times of bursts: a tim file, or a table with an MJD or a time in seconds for each."""

import re
from collections import Counter
from decimal import Decimal
from functools import partial

from ..support.errors import InputError
from .tables import SECONDS, Heading, Row, UnknownHeading, measure_in, table_rows
from .text import RepairNotes, Source, quoted, read_lines
from .tim import FIRST_MJD, LAST_MJD, read_tim
from .toa import Toa

Columns = dict[str, tuple[int, Heading]]
_KINDS = {
    "start": "(mjd)?(epoch|t?start|t0|reference|ref)(mjd|time)?",
    "time": "(burst|arrival|peak)?(mjd|time|t|toa|sat|bat)(arrival|mjd|utc)?|seconds|offset",
    "frequency": "freq|frequency",
    "site": "site|telescope|observatory",
}
_EPOCH = re.compile(r"(?i)\b(?:epoch|t_?start|start|t0|reference|since)\b\D{0,30}?(\d{5}(?:\.\d*)?)(?!\d)")
_LARGEST_ERROR = 1000.0  # seconds


def _columns(file: str, headings: list[Heading], line: int) -> Columns | None:
    """None unless one of them is a time. A time with a unit of seconds counts from an epoch."""
    columns, last = Columns(), "time"
    for place, each in enumerate(headings):
        kind = next((kind for kind, names in _KINDS.items() if re.fullmatch(names, each.name)), "")
        if each.is_error:
            is_of_time = kind == "time" or (not each.name and last in ("time", "seconds"))
            if is_of_time and not each.unit and "sig" in each.text.lower() and not each.name:
                continue  # in a list of bursts, a bare sigma is the S/N
            kind = "error" * is_of_time
        elif kind == "time" and (each.unit in SECONDS or each.name in ("seconds", "offset")):
            kind = "seconds"
        last = kind
        if kind in columns and kind == "time" and "mjd" in each.name and "mjd" in columns[kind][1].name:
            names = f"{columns[kind][1].text!r} and {each.text!r}"
            raise InputError(f"both {names} could be the bursts' times; remove or rename one", file, line)
        if kind and (kind not in columns or (kind == "time" and "mjd" in each.name)):
            columns[kind] = place, each
    if "error" in columns and (heading := columns["error"][1]).unit not in (*SECONDS, ""):
        raise InputError(f"the unit of the column {heading.text!r} is not known; use s, ms or us", file, line)
    if "start" in columns and not columns.keys() & {"time", "seconds"}:
        columns["time"] = columns.pop("start")
    return columns if columns.keys() & {"time", "seconds"} else None


def _mjd(row: Row[Columns], columns: Columns, epoch: Decimal | None, repeats: bool, file: str) -> Decimal | None:
    """None if a cell is empty. An MJD that `repeats` with other seconds is that of the observation's start."""
    places = {kind: place for kind, (place, _) in columns.items()}
    is_relative = "seconds" in columns and ("time" not in columns or repeats)
    kind = "start" if is_relative and "start" in columns else "time"
    if kind in columns:
        if (read := measure_in(row, places[kind], "MJD", file)) is None:
            return None
        epoch = Decimal(read.text)
    if epoch is None or not FIRST_MJD <= epoch <= LAST_MJD:
        name = columns.get(kind, columns.get("seconds"))
        where = f"the column {name[1].text!r}" if name and name[1].text else quoted(" ".join(row.cells))
        cure = "give MJDs, or head the column 'time (s)' and give the MJD from which it counts with --epoch"
        raise InputError(f"{where} gives no MJD; {cure}", file, row.line)
    if not is_relative:
        return epoch
    seconds = measure_in(row, places["seconds"], "time", file)
    unit = SECONDS.get((seconds and seconds.unit) or columns["seconds"][1].unit, 1.0)
    return seconds and epoch + Decimal(seconds.text) * Decimal(repr(unit)) / 86400


def _error(row: Row[Columns], columns: Columns, otherwise: float, file: str) -> float:
    place, heading = columns.get("error", (None, None))
    read = measure_in(row, place, "error", file)
    seconds = read.value * SECONDS.get(read.unit or (heading.unit if heading else ""), 1.0) if read else otherwise
    if not 0 <= seconds < _LARGEST_ERROR:
        raise InputError(
            f"{quoted(row.cell(place))} is not an error; give it in seconds, or leave it out", file, row.line
        )
    return seconds


def _is_tim(lines: list[str]) -> bool:
    return any(re.match(r"\s*(FORMAT|MODE|INCLUDE)\s", line) for line in lines)


def read_times(source: Source, site: str | None, error: float, epoch: float | None, notes: list[str]) -> list[Toa]:
    """Read the arrival times of bursts from a tim file or a table. A table with no heading has an MJD and its error.

    Args:
        source: The file, or its text.
        site: The telescope, where a table names none. Without either, it is the centre of the Earth.
        error: The error of a time in seconds, where a table gives none.
        epoch: The MJD from which times in seconds count, if no column gives it. It overrides one stated above the
            table.
        notes: A list that gains a sentence for each kind of repair to a table.

    Returns:
        The bursts as TOAs in file order, without any that a tim excludes.
    """
    lines, file, tally, toas = read_lines(source, []), source.name, RepairNotes(), []
    try:
        rows = [] if _is_tim(lines) else list(table_rows(lines, file, tally, partial(_columns, file)))
    except UnknownHeading as unknown:
        if not re.search(r"\d{5}\.\d", unknown.words):
            cure = "name the column of times MJD, or 'time (s)'"
            raise InputError(f"{unknown.words} is neither a time nor a heading; {cure}", file, unknown.line) from None
        rows = []
    if not rows or (rows[0].columns is None and len(rows[0].cells) > 2 and not re.match(r"\d{5}\b", rows[0].cells[0])):
        return [toa for toa in read_tim(source).toas if not toa.excluded]
    stated = next(filter(None, map(_EPOCH.search, lines[: rows[0].line - 1])), None)
    start = Decimal(repr(epoch)) if epoch is not None else Decimal(stated[1]) if stated else None
    bare = Columns({kind: (place, Heading("", "", "", False, "")) for place, kind in enumerate(("time", "error"))})
    times = Counter(row.cell(row.columns["time"][0]) for row in rows if row.columns and "time" in row.columns)
    for row in rows:
        if row.columns is None and any(row.cells[2:]):
            raise InputError("it is not clear what the columns hold; add a heading such as: mjd dm snr", file, row.line)
        columns = row.columns or bare
        if (mjd := _mjd(row, columns, start, 2 * len(times) < times.total() + 1, file)) is None:
            tally.add("a burst with no time was left out", file, row.line)
            continue
        place, heading = columns.get("frequency", (None, None))
        read = measure_in(row, place, "frequency", file)
        frequency = read.value * (1e3 if heading and heading.unit == "ghz" else 1.0) if read else 0.0
        where = row.cell(columns.get("site", (None,))[0]) or site or "coe"
        day, _, fraction = f"{mjd:.16f}".partition(".")
        seconds = _error(row, columns, error, file)
        toas.append(Toa("burst", frequency, int(day), fraction, 1e6 * seconds, where.lower(), file=file, line=row.line))
    notes += tally.notes()
    return toas
