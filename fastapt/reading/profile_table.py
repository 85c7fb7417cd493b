"""A pulse profile as text: a .bestprof, what `pdv -t` prints, or a table that someone typed or a spreadsheet saved."""

import csv
import re

import numpy as np

from fastapt_kernels.jit import Floats

from ..support.errors import InputError
from .tables import measure
from .text import quoted

FEWEST_BINS = 8
_PDV_HEADING = re.compile(r"Nsub: *(\d+) +Nch: *(\d+) +Npol: *(\d+) +Nbin: *(\d+)")
_STATED_BINS = re.compile(r"Profile Bins *= *(\d+)|Nbin: *(\d+)")
_INTENSITY = re.compile(r"flux|inten|amp|power|value|prof|count|signal|(stokes.?)?i$", re.IGNORECASE)
_NOT_INTENSITY = re.compile(r"err|unc|sigma", re.IGNORECASE)
_MOSTLY_POLARISED = 0.5  # Stokes Q over I. Few pulsars pass it, and the two hands of few differ by more
_UNEVEN = 0.3  # of a step, by which the rounded phases of neighbouring bins may differ from it


def _cells(line: str, separator: str | None) -> list[str]:
    line = re.sub(r"\s#.*", "", line).strip(" |")
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if separator else line.split()
    return [cell.strip(" \t\"'") for cell in cells]


def _separator(lines: list[str]) -> str | None:
    """That of these rows of numbers. None stands for blanks. A comma may also be a decimal mark."""
    for separator in ";|":
        if 2 * sum(separator in line for line in lines) > len(lines):
            return separator
    if any(re.search(r"[\d\"']\s+[-+.\d\"']", line) for line in lines):
        return None
    pairs = [re.fullmatch(r"\s*([-+]?\d+),\d+([eE][-+]?\d+)?\s*", line) for line in lines if "," in line]
    is_one_column = all(pairs) and 2 * len({pair[1] for pair in pairs if pair}) <= len(lines)
    return None if is_one_column else ","


def _is_axis(column: Floats) -> bool:
    """Whether it counts the bins, or gives their phases, in any order and perhaps with a few rows wrong."""
    steps = np.diff(np.sort(column))
    step = float(np.median(steps))
    return bool(step > 0 and np.mean(np.abs(steps - step) < _UNEVEN * step) > 0.8 and steps.max() < 10 * step)


def _rows(lines: list[str], file: str) -> tuple[list[str], list[int], Floats]:
    """The heading's cells, the line of each row, and the numbers as [rows, columns]. Columns of words are NaN."""
    lines = ["" if re.match(r"\W*(totals?|sum|mean|average)\b", line, re.IGNORECASE) else line for line in lines]
    numbered = {place: line for place, line in enumerate(lines, 1) if re.match(r"[\s\"'|,;]*[-+]?[.,]?\d", line)}
    separator = _separator(list(numbered.values()))
    cells = {place: _cells(line, separator) for place, line in numbered.items()}
    values = {
        place: [each.value if (each := measure(cell)) else np.nan for cell in row] for place, row in cells.items()
    }
    values = {place: row for place, row in values.items() if np.isfinite(row).any()}
    if len(values) == 1:  # all the bins in one line
        ((place, row),) = values.items()
        return [], [place] * len(row), np.array(row)[:, None]
    width = max(map(len, values.values()), default=1)
    table = np.array([row + [np.nan] * (width - len(row)) for row in values.values()]).reshape(-1, width)
    above = (_cells(line.lstrip("#% "), separator) for line in reversed(lines[: min(values, default=1) - 1]))
    heading = next((each for each in above if len(each) == width and re.search("[a-zA-Z]", "".join(each))), [])
    for place in range(min(values, default=0) + 1, max(values, default=0)):
        is_heading = _cells(lines[place - 1], separator) == heading
        if place not in values and re.match(r"[\s\"',;]*\w", lines[place - 1]) and not is_heading:
            raise InputError(f"{quoted(lines[place - 1])} is no row of numbers; mend it or remove it", file, place)
    return heading, list(values), table


def _intensity(
    heading: list[str], table: Floats, columns: list[int], polarisations: int, file: str, line: int
) -> Floats:
    """From the `columns` that may hold it. `pdv -t` prints I, Q, U and V, or else the two hands and their products."""
    names = {each: heading[each] for each in columns if heading and not _NOT_INTENSITY.search(heading[each])}
    named = [each for each, name in names.items() if _INTENSITY.match(name)]
    if len(named) == 1 or len(names) == 1:
        return table[:, (named or list(names))[0]]
    if len(columns) == 1:
        return table[:, columns[0]]
    if polarisations == 2 == len(columns):
        return np.asarray(table[:, columns].sum(axis=1))
    if len(columns) == 4 and not heading:
        first, second = (table[:, each] - table[:, each].mean() for each in columns[:2])
        if (share := first @ second / (first @ first)) < _MOSTLY_POLARISED:
            return np.asarray(first)
        if share > 1:  # Stokes Q cannot exceed I
            return np.asarray(first + second)
        raise InputError("its columns may be Stokes parameters or the two hands; print it with pdv -FTpt", file, line)
    raise InputError(
        f"any of {len(columns)} columns could be the profile; keep only one, or head it 'flux'", file, line
    )


def read_profile(lines: list[str], file: str) -> Floats:
    """Read a pulse profile from the lines of a .bestprof, of the output of `pdv -t`, or of a table.

    Args:
        lines: The lines of the file.
        file: Its name, for messages.

    Returns:
        [bins] the total intensity from phase 0 on, on the file's own scale.

    Raises:
        InputError: If the lines do not hold exactly one whole profile of at least `FEWEST_BINS` bins, or it is flat.
    """
    text = "\n".join(lines)
    pdv = _PDV_HEADING.search(text)
    if pdv and int(pdv[1]) * int(pdv[2]) > 1:
        raise InputError("holds several parts or channels; print one profile with pdv -FTt", file, 1)
    heading, places, table = _rows(lines, file)
    if len(table) < FEWEST_BINS:
        raise InputError(f"is no profile of {FEWEST_BINS} bins or more; give one bin a line, or a fold", file)
    if (stated := _STATED_BINS.search(text)) and (bins := int(stated[1] or stated[2])) != len(table):
        raise InputError(f"has {len(table)} bins, and its heading says {bins}; copy it again", file)
    numeric = [each for each, column in enumerate(table.T) if np.isfinite(column).mean() > 0.5]
    if (missing := ~np.isfinite(table[:, numeric]).all(axis=1)).any() or not numeric:
        raise InputError("this line lacks a number; give one bin a line", file, places[int(missing.argmax())])
    if pdv and len(numeric) > 3:  # its first three columns count the parts, the channels and the bins
        axes, others = [numeric[2]], numeric[3 : 3 + int(pdv[3])]
    else:
        varying = [each for each in numeric if np.ptp(table[:, each])]
        axes = [each for each in varying if _is_axis(table[:, each])]
        others = [each for each in varying if each not in axes]
    if not others:
        fault = "only counts the bins, or is flat" if axes else "is flat"
        raise InputError(f"{fault}, so it cannot be a template; give a profile with a pulse", file)
    profile = _intensity([] if pdv else heading, table, others, int(pdv[3]) if pdv else 1, file, places[0])
    if not axes:
        return profile
    order = np.argsort(axis := table[:, axes[0]], kind="stable")
    steps = np.diff(axis[order])
    if (is_uneven := np.abs(steps / np.median(steps) - 1) > 2 * _UNEVEN).any():
        line = places[order[is_uneven.argmax() + 1]]
        raise InputError("a bin is missing or repeated here; give each bin once", file, line)
    return np.roll(profile[order], -int(np.abs(axis[order]).argmin()))
