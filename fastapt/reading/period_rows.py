"""One measured spin period, and the files that hold them: PRESTO's .bestprof, and tables."""

import re
from dataclasses import dataclass, replace
from functools import partial
from math import inf

from ..support.constants import DAY
from ..support.errors import InputError
from .tables import SECONDS, Heading, Row, UnknownHeading, measure_in, table_rows
from .text import RepairNotes, number
from .tim import FIRST_MJD, LAST_MJD

_LIGHT = 299792458.0  # m/s
_STEEPEST = 1e-5  # s/s: a larger number in an unnamed column is no period derivative
_UNSEARCHED = 1e-3  # of its error: a search lands this near to 0 once in a thousand times
_UNITS = SECONDS | {"hz": 1.0, "khz": 1e3}
_KINDS = {
    "mjd": "mjd|epoch|time|t|date",
    "period": "p0?|period|spinperiod|pspin",
    "frequency": "f0?|freq|frequency|nu|spinfrequency|spinfreq",
    "pdot": "p1|pd|pdot|perioddot|derivative|periodderivative|p'",
    "fdot": "f1|fd|fdot|nudot",
    "acceleration": "a|acc|accel|acceleration",
    "site": "site|telescope|observatory",
}
_POSITION = re.compile(r"#?\s*(\d\d?:\d\d:[\d.]+)\s+([+-]?\d\d?:\d\d(?::[\d.]+)?)(\s.*)?")


@dataclass(frozen=True)
class PeriodRow:
    """One measurement of the spin period, with the file and the line that it was read from."""

    mjd: float  # of the middle of the observation
    period: float  # s
    error: float  # s, or 0 if none is given
    file: str
    line: int
    derivative: float = 0.0  # s/s
    derivative_error: float = inf  # s/s, or infinite if the derivative was not measured
    length: float = 0.0  # s that the observation lasted, or 0 if that is not known
    site: str | None = None  # where a topocentric period was measured
    has_unit: bool = True  # whether the file says what unit the period is in
    derivative_power: int = 0  # of the period, by which the file's column was multiplied to give the derivative

    def in_other_unit(self, factor: float) -> "PeriodRow":
        """The row if its period is this many times as long as it was first taken to be."""
        slope = factor**self.derivative_power
        return replace(
            self,
            period=self.period * factor,
            error=self.error * factor,
            derivative=self.derivative * slope,
            derivative_error=self.derivative_error * slope,
        )


def read_bestprof(lines: list[str], file: str) -> PeriodRow:
    fields = {
        match[1]: (match[2].split(), index)
        for index, line in enumerate(lines, 1)
        if (match := re.match(r"\s*#\s*([^=(]*?)\s*(?:\([^=]*)?=(.*)", line))
    }

    def value(name: str, place: int = 0) -> float | None:
        words = fields.get(name, ([], 0))[0]
        return number(words[place]) if len(words) > place else None

    if value("P_orb"):
        raise InputError("this fold already removes an orbit; fold again without one", file, fields["P_orb"][1])
    frame = next((each for each in ("bary", "topo") if value(f"P_{each}") and value(f"Epoch_{each}")), None)
    if frame is None:
        raise InputError("has no period with its epoch; give a whole .bestprof", file, 1)
    start, period, slope, bend = (value(f"{name}_{frame}") or 0.0 for name in ("Epoch", "P", "P'", "P''"))
    half = (value("T_sample") or 0.0) * (value("Data Folded") or 0.0) / 2
    slope_error = value(f"P'_{frame}", 2) or inf
    is_refolded = "".join(fields.get("Candidate", ([], 0))[0]).startswith("PSR_") and not value("P_bary")
    if is_refolded:  # it states the period at the start, and its derivatives are only offsets from the ephemeris
        period += 1e3 * slope * half  # the mean offset is what was well measured
        half = slope = bend = 0.0
    if abs(slope) < _UNSEARCHED * slope_error:
        slope_error = inf
    site = "_".join(fields.get("Telescope", (["unknown"], 0))[0]) if frame == "topo" else None
    row = PeriodRow(
        start + half / DAY, period / 1e3 + slope * half + bend * half**2 / 2, (value(f"P_{frame}", 2) or 0.0) / 1e3,
        file, fields[f"P_{frame}"][1], slope + bend * half, slope_error, 2 * half, site,
    )  # fmt: skip
    return _checked(row)


def _checked(row: PeriodRow) -> PeriodRow:
    if not FIRST_MJD <= row.mjd <= LAST_MJD:
        raise InputError(f"{row.mjd:g} is not a usable MJD; put the MJD first, or name the columns", row.file, row.line)
    if not 1e-9 < row.period < 1e7 or not 0 <= row.error < row.period or row.derivative_error < 0:
        raise InputError("needs a positive period, and then a smaller error; mend the line", row.file, row.line)
    return row


Columns = dict[str, tuple[int, float | None]]  # each kind's place, and its unit if the heading names one


def _columns(file: str, headings: list[Heading], line: int) -> Columns | None:
    """None unless they name an MJD and a period or a frequency. A barycentric column wins over a topocentric one."""
    chosen, last = dict[str, tuple[int, Heading]](), ("", "")
    for place, each in enumerate(headings):
        kind = next((kind for kind, names in _KINDS.items() if re.fullmatch(names, each.name)), "")
        kind, frame = last = (kind, each.frame) if each.name else (last[0], each.frame or last[1])
        if each.is_error and not each.name:  # it is the error of the column before it, unless that has one already
            has_one = not place or any(
                one.is_error and one.name == headings[place - 1].name for one in headings if one.name
            )
            kind = "any" if kind == "mjd" or has_one else kind
        key, each = kind + " error" * each.is_error, each._replace(frame=frame)
        if (
            kind
            and (kind, each.unit) != ("frequency", "mhz")
            and (key not in chosen or _rank(each) > _rank(chosen[key][1]))
        ):
            chosen[key] = place, each
    if "mjd" not in chosen or (kind := "period" if "period" in chosen else "frequency") not in chosen:
        return None
    heading = chosen[kind][1]
    if f"{kind} error" not in chosen and "any error" in chosen:
        chosen[f"{kind} error"] = chosen["any error"]
    if heading.unit and (heading.unit not in _UNITS or ("hz" in heading.unit) != (kind == "frequency")):
        raise InputError(f"the unit of the column {heading.text!r} is not known; use s, ms, us or Hz", file, line)
    if heading.frame == "topo" and "site" not in chosen:
        raise InputError("topocentric periods need their telescope; add a column headed site", file, line)
    return {
        key: (place, _factor(each.unit))
        for key, (place, each) in chosen.items()
        if key != "site" or heading.frame == "topo"
    }


def _rank(heading: Heading) -> tuple[bool, bool]:
    return "mjd" in heading.name or heading.unit == "mjd", heading.frame != "topo"


def _factor(unit: str) -> float | None:
    power = re.match(r"(?:1e|10\^)(-\d\d?)\b", unit)
    return 10.0 ** int(power[1]) if power else _UNITS.get(unit)


def _unnamed_columns(cells: list[str]) -> Columns:
    """Further columns, such as pdmp's DM and width, are passed over unless they can only be a derivative."""
    values = [number(cell) for cell in cells[3:5]]
    names = ["mjd", "period", "period error"][: max(len(cells), 2)]
    if len(values) == 2 and all(each is not None and abs(each) < _STEEPEST for each in values):
        names += ["pdot", "pdot error"]
    return {name: (place, None) for place, name in enumerate(names)}


def _period_row(row: Row[Columns], file: str) -> PeriodRow | None:
    """None if its MJD or its period is missing."""
    columns = row.columns or _unnamed_columns(row.cells)

    def with_error(key: str, usual: float = 1.0) -> tuple[float, float, bool] | None:
        """Also returns whether a unit was stated."""
        (place, unit), (beside, its_unit) = (columns.get(each, (None, None)) for each in (key, f"{key} error"))
        if (read := measure_in(row, place, key.replace("mjd", "MJD"), file)) is None:
            return None
        unit, spread = _UNITS.get(read.unit, unit), measure_in(row, beside, f"{key} error", file)
        error = (
            spread.value * (_UNITS.get(spread.unit, its_unit) or unit or usual)
            if spread
            else (read.error or 0.0) * (unit or usual)
        )
        return read.value * (unit or usual), error, bool(unit)

    kind = "period" if "period" in columns else "frequency"
    if not (mjd := with_error("mjd")) or not (spin := with_error(kind, 1e-3 if kind == "period" else 1.0)):
        return None
    period, error, has_unit = spin
    if kind == "frequency" and period > 0:
        period, error, has_unit = 1 / period, error / period**2, True
    site = row.cell(columns["site"][0]) or "unknown" if "site" in columns else None
    found = PeriodRow(mjd[0], period, error, file, row.line, site=site, has_unit=has_unit)
    for key, factor, power in (("pdot", 1.0, 0), ("fdot", -(period**2), 2), ("acceleration", period / _LIGHT, 1)):
        if (slope := with_error(key)) and slope[1]:
            found = replace(
                found, derivative=factor * slope[0], derivative_error=abs(factor) * slope[1], derivative_power=power
            )
    return _checked(found)


def read_table(lines: list[str], file: str, tally: RepairNotes) -> tuple[list[PeriodRow], tuple[str, str] | None]:
    """The rows, and the position on fitorbit's first line if there is one."""
    positions, rows = [_POSITION.fullmatch(line.strip()) for line in lines], list[PeriodRow]()
    lines = ["" if match else line for line, match in zip(lines, positions, strict=True)]
    try:
        for row in table_rows(lines, file, tally, partial(_columns, file)):
            if (found := _period_row(row, file)) is None:
                tally.add("a row with no MJD or no period was left out", file, row.line)
                continue
            if found.derivative_error == inf and (row.columns or {}).keys() & {"pdot", "fdot", "acceleration"}:
                tally.add("a derivative with no error was not used", file, row.line)
            rows.append(found)
    except UnknownHeading as unknown:
        cure = "give the MJD, the period in ms and its error, or a heading such as: mjd period(s) error"
        raise InputError(f"{unknown.words} is neither a period nor a heading; {cure}", file, unknown.line) from None
    if not rows:
        raise InputError("holds no periods; give a line with the MJD, the period and its error for each", file)
    return rows, next(((match[1], match[2]) for match in positions if match), None)
