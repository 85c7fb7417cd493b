"""A manifest CSV: its rows, and the options of `solve` that its columns give to single pulsars."""

import csv
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import Field, fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from ..reading import Source
from ..reading.text import number, read_lines
from ..report.progress import say
from ..support.errors import InputError, printable
from ..support.options.apt import AptOptions
from ..support.options.solve import Options

_FILE_COLUMNS = ("name", "par", "tim", "periods")
_PATH_METAVARS = ("FILE", "DIR", "CSV")
_HEADING_LINES = 20  # within which the heading must come


class ManifestRow(NamedTuple):
    """One pulsar's row of a manifest: its line number, the cells that name it and its files, and its options."""

    line: int
    cells: dict[str, str]  # of the columns name, par, tim and periods. One that the manifest lacks is empty
    options: dict[str, Any]  # the value of each option whose cell is filled, by its field's name


def declared_options(*kinds: type[Options] | type[AptOptions]) -> dict[str, Field[Any]]:
    """Return the dataclass field of each option of these classes that can be parsed from text, by its name."""
    return {spec.name: spec for kind in kinds for spec in fields(kind) if "parse" in spec.metadata}


def _column_name(heading: str) -> str:
    """Return a heading's plain form: `--position-error`, `Position error` and `position_error` are one column."""
    return re.sub(r"[\s_-]+", "_", heading.strip(" \"'").lower()).strip("_")


def _find_heading(manifest: Path, lines: list[str], needed: Sequence[str]) -> tuple[int, str]:
    """Return the heading's line number, and the delimiter."""
    for line_number, line in enumerate(lines[:_HEADING_LINES], 1):
        for delimiter in ",;\t|":
            if {_column_name(cell) for cell in line.split(delimiter)} >= set(needed):
                return line_number, delimiter
    names = f"{', '.join(needed[:-1])} and {needed[-1]}"
    raise InputError(f"has no heading with the columns {names}; add the line {','.join(needed)}", manifest, 1)


def _split_rows(manifest: Path, needed: Sequence[str]) -> list[tuple[int, list[str]]]:
    """Return each row's line number and cells, from the heading on."""
    lines = read_lines(Source(str(manifest)), [])
    first, delimiter = _find_heading(manifest, lines, needed)
    heading = next(csv.reader([lines[first - 1]], delimiter=delimiter, skipinitialspace=True))
    if not set(map(_column_name, heading)) >= set(needed):  # its quotes do not pair up
        heading = lines[first - 1].split(delimiter)
    reader = csv.reader(lines[first:], delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(first + reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"not CSV ({error}); mend the line", manifest, first + reader.line_num) from None
    return [(first, [cell.strip() for cell in heading]), *rows]


def _name_unused(manifest: Path, line: int, heading: Sequence[str], options: Mapping[str, Field[Any]]) -> None:
    """Warn of each column that is not used. That is no error, since a manifest may hold notes in further columns."""
    known = [*_FILE_COLUMNS, *options]
    for cell in heading:
        name = _column_name(cell)
        if not name or name in known:
            continue
        if name in declared_options(Options, AptOptions):
            why = "is not an option of update, so it was ignored"
        else:
            nearest = get_close_matches(name, known, n=1)
            why = "is not an option, so it was ignored" + (f"; the nearest is {nearest[0]}" if nearest else "")
        say(printable(f"warning: {manifest}, line {line}: the column {cell!r} {why}"))


def _located(spec: Field[Any], cell: str, home: Path) -> str:
    """Return a cell that names a file or a folder as an absolute path, and any other as it is."""
    if spec.name == "ephem":
        is_path = not re.fullmatch(r"(?i)de\d+t?", cell)
    else:
        is_width = spec.name == "template" and number(cell) is not None and not os.path.lexists(home / cell)
        is_path = spec.metadata["metavar"] in _PATH_METAVARS and not is_width
    if not is_path:
        return cell
    if not os.path.lexists(home / cell):
        raise ValueError("there is no such file or folder; give a path from the manifest's own folder")
    return str(home / cell)


def _option_value(manifest: Path, line: int, heading: str, spec: Field[Any], cell: str) -> Any:
    try:
        return spec.metadata["parse"](_located(spec, cell, manifest.parent.absolute()))
    except (ValueError, TypeError, OverflowError) as error:
        has_comma = re.fullmatch(r"[-+\d]+,[\d,]+", cell) and "," not in spec.metadata["metavar"]
        cure = f"{error}, with a point for decimals and no commas" if has_comma else error
        raise InputError(f"the column {heading} cannot be {cell!r}: {cure}", manifest, line) from None


def _has_slipped(cells: list[str], width: int, option_places: Mapping[int, Field[Any]]) -> bool:
    """Whether a comma in a value may have pushed the cells after it under the wrong options."""
    if not option_places or len(cells) <= width:
        return False
    lists = (place for place, spec in option_places.items() if "," in spec.metadata["metavar"])
    return any(cells[width:]) or any(cells[place] and cells[place + 1] for place in lists)


def read_manifest(manifest: Path, needed: Sequence[str], options: Mapping[str, Field[Any]]) -> list[ManifestRow]:
    """Read a manifest CSV, and return the rows that name a pulsar or a file and are not comments.

    The heading must have the `needed` columns, and may have any of the `options`, which `declared_options` gives. Any
    other column gets a warning. A cell that its option cannot take raises InputError.
    """
    (heading_line, heading), *lines = _split_rows(manifest, needed)
    names = [_column_name(cell) for cell in heading]
    option_places = {place: options[name] for place, name in enumerate(names) if name in options}
    for place, spec in option_places.items():
        if names.index(spec.name) != place:
            raise InputError(f"the column {heading[place]} is there twice; remove one", manifest, heading_line)
    _name_unused(manifest, heading_line, heading, options)
    rows = []
    for line, cells in lines:
        padded = cells + [""] * len(heading)
        named = {name: padded[names.index(name)] if name in names else "" for name in _FILE_COLUMNS}
        if not any(named.values()) or named["name"].startswith("#"):
            continue
        if _has_slipped(cells, len(heading), option_places):
            message = 'has more cells than the heading; put quotes round a value that holds a comma, as in "F1,F2"'
            raise InputError(message, manifest, line)
        values = {
            spec.name: _option_value(manifest, line, heading[place], spec, padded[place])
            for place, spec in option_places.items()
            if padded[place]
        }
        rows.append(ManifestRow(line, named, values))
    return rows
