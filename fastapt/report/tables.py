"""CSV in which a user's text stays text."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from io import StringIO

from ..support.errors import printable


def _cell(value: object) -> object:
    """A spreadsheet would run text that starts like a formula, so such text gets a leading apostrophe."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def csv_text(columns: Sequence[str], rows: Iterable[Mapping[str, object]], heading: bool = True) -> str:
    """CSV text of the `columns` of each row, under a line of their names if `heading`.

    A value that a row lacks is left empty. Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    text = StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([columns] * heading)
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def table(rows: Sequence[Sequence[object]]) -> list[str]:
    """The lines of an indented plain-text table, with each column aligned on the left."""
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in cells
    ]
