"""One measured spin period, and the files that hold them: PRESTO's .bestprof, and tables."""

import re
from dataclasses import dataclass, replace
from math import inf

from ..core.constants import DAY
from ..core.errors import InputError
from .text import Tally, number, quoted
from .tim import FIRST_MJD, LAST_MJD

_LIGHT = 299792458.0  # m/s
_STEEPEST = 1e-5  # s/s: a larger number in an unnamed column is no period derivative
_UNSEARCHED = 1e-3  # of its error: a search lands this near to 0 once in a thousand times
_UNITS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "ns": 1e-9, "hz": 1.0, "khz": 1e3}
_KINDS = {
    "mjd": "mjd|epoch|time|t|date",
    "period": "p0?|period|spinperiod|pspin",
    "frequency": "f0?|freq|frequency|nu|spinfrequency|spinfreq",
    "pdot": "p1|pd|pdot|perioddot|derivative|periodderivative|p'",
    "fdot": "f1|fd|fdot|nudot",
    "acceleration": "a|acc|accel|acceleration",
    "site": "site|telescope|observatory",
}
_ERROR = re.compile(r"error|err|uncertainty|unc|sigma|sig|^e(?=[pf]\d?$|[pf]dot|$)|^d(?=[pf]\d?$)")


@dataclass(frozen=True)
class PeriodRow:
    mjd: float  # of the middle of the observation
    period: float  # s
    error: float  # 0 if none is given
    file: str
    line: int
    derivative: float = 0.0
    derivative_error: float = inf
    length: float = 0.0  # s
    site: str | None = None  # where a topocentric period was measured
    has_unit: bool = True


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


def _cells(line: str) -> list[str]:
    separator = next((each for each in ";|," if each in line), None)
    return [cell.strip(" \t\"'") for cell in line.strip("| \t").split(separator)]


def _heading(line: str, file: str, index: int) -> Columns | None:
    """The columns, if this line names an MJD and a period or a frequency."""
    text = re.sub(r"\s+(?=[(\[])", "", line.lower().lstrip("#%! \t").replace("\u00b5", "u").replace("\u03bc", "u"))
    columns, last, strange = Columns(), "", dict[str, str]()
    for place, cell in enumerate(_cells(text)):
        name, *bracketed = re.split(r"[(\[]", cell.rstrip(")]"), maxsplit=1)
        words = [word for word in re.split(r"[\s_.-]+", name) if word not in ("bary", "topo", "barycentric")]
        unit = bracketed[0].strip() if bracketed else words.pop() if len(words) > 1 and words[-1] in _UNITS else ""
        name, is_error = _ERROR.subn("", re.sub("bary|topo", "", "".join(words)), 1)
        kind = next((kind for kind, names in _KINDS.items() if re.fullmatch(names, name)), "" if name else last)
        kind = "any" if is_error and not name and kind in ("", "mjd") else kind
        last, key = kind, kind + " error" * is_error
        if not kind or key in columns or (kind, unit) == ("frequency", "mhz"):
            continue
        factor = re.match(r"(?:1e|10\^)(-\d\d?)\b", unit)
        columns[key] = place, 10.0 ** int(factor[1]) if factor else _UNITS.get(unit)
        is_foreign = unit not in _UNITS or ("hz" in unit) != (kind == "frequency")
        if unit and kind in ("period", "frequency") and is_foreign:
            strange[kind] = unit
    kind = "period" if "period" in columns else "frequency"
    if "mjd" not in columns or kind not in columns:
        return None
    if "any error" in columns:
        columns.setdefault(f"{kind} error", columns["any error"])
    if kind in strange:
        raise InputError(f"the unit {strange[kind]!r} is not known for a {kind}; use s, ms, us or Hz", file, index)
    if "topo" in text and "site" not in columns:
        raise InputError("topocentric periods need their telescope; add a column headed site", file, index)
    return columns if "topo" in text else {key: each for key, each in columns.items() if key != "site"}


def _unnamed_columns(cells: list[str]) -> Columns:
    """Further columns, such as pdmp's DM and width, are passed over unless they can only be a derivative."""
    values = [number(cell) for cell in cells[3:5]]
    names = ["mjd", "period", "period error"][: max(len(cells), 2)]
    if len(values) == 2 and all(each is not None and abs(each) < _STEEPEST for each in values):
        names += ["pdot", "pdot error"]
    return {name: (place, None) for place, name in enumerate(names)}


def _row(cells: list[str], columns: Columns, file: str, line: int) -> PeriodRow:
    def value(key: str, unit: float = 1.0, is_needed: bool = False) -> float:
        place, stated = columns.get(key, (len(cells), None))
        cell = cells[place] if place < len(cells) else ""
        if (read := number(cell)) is None and (is_needed or cell.lower() not in ("", "nan", "n/a", "na", "-", "*")):
            raise InputError(f"the {key} is {quoted(cell)}; give a number, with a decimal point", file, line)
        return (read or 0.0) * (stated or unit)

    kind, mjd = "period" if "period" in columns else "frequency", value("mjd", is_needed=True)
    unit = columns[kind][1] or (1e-3 if kind == "period" else 1.0)
    period, error = value(kind, unit, True), value(f"{kind} error", unit)
    if kind == "frequency" and period > 0:
        period, error = 1 / period, error / period**2
    site = "".join(cells[columns["site"][0] :][:1]) or "unknown" if "site" in columns else None
    row = PeriodRow(mjd, period, error, file, line, site=site, has_unit=kind != "period" or bool(columns[kind][1]))
    for key, factor in (("pdot", 1.0), ("fdot", -(period**2)), ("acceleration", period / _LIGHT)):
        if key in columns and (spread := value(f"{key} error", columns[key][1] or 1.0)):
            row = replace(row, derivative=factor * value(key), derivative_error=abs(factor) * spread)
    return _checked(row)


def read_table(lines: list[str], file: str, tally: Tally) -> tuple[list[PeriodRow], tuple[str, str] | None]:
    """The rows, and the position on fitorbit's first line if there is one."""
    rows, columns, position = list[PeriodRow](), None, None
    for index, line in enumerate(lines, 1):
        text = line.strip()
        if match := re.fullmatch(r"#?\s*(\d\d?:\d\d:[\d.]+)\s+([+-]?\d\d?:\d\d(?::[\d.]+)?)(\s.*)?", text):
            position = position or (match[1], match[2])
        elif heading := None if re.match(r"[\d*+]", text) else _heading(text, file, index):
            columns = heading
            if any(key in columns and f"{key} error" not in columns for key in ("pdot", "fdot", "acceleration")):
                tally.add("derivatives with no errors were not used", file, index)
        elif text.strip("-=|+,; ") and not re.match(r"#(?![A-Z/0]+[!?]|N/A)|[%!]|C\s|sep=", text):
            cells = _cells(re.sub(r"^[*+o]\s+|\s#.*", "", text))
            if columns is None and number(cells[0]) is None:
                cure = "give MJD, period in ms and error, or a heading such as: mjd period(s) error"
                raise InputError(f"{quoted(text)} is neither a period nor a heading; {cure}", file, index)
            rows.append(_row(cells, columns or _unnamed_columns(cells), file, index))
    if not rows:
        raise InputError("holds no periods; give a line of MJD, period and error for each", file)
    return rows, position
