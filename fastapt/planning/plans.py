"""What `plan` returns."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from os import PathLike
from pathlib import Path
from textwrap import shorten
from typing import Any

from ..core.errors import printable
from ..core.storage import write_atomically, writing_to
from ..report import markup
from ..report.tables import csv_text, table


@dataclass(frozen=True, repr=False)
class Plan:
    """Advice in a sentence or two, the table behind it, and its plot."""

    advice: str
    rows: list[dict[str, Any]]
    png: bytes
    due: float | None = None  # the MJD by which to observe, if there is one

    def summary(self) -> str:
        """What the command line prints."""
        cells = [["-" if value is None else value for value in row.values()] for row in self.rows]
        return "\n".join([printable(self.advice), "", *table([list(self.rows[0]), *cells])])

    def __repr__(self) -> str:
        return f"<fastapt plan: {shorten(printable(self.advice), 200, placeholder=' ...')}>"

    def _repr_html_(self) -> str:
        rows = markup.table(list(self.rows[0]), [list(row.values()) for row in self.rows])
        return f"<div><p>{markup.text(self.advice)}</p>{rows}{markup.image(self.png, 'The plan')}</div>"

    def write(self, folder: str | PathLike[str]) -> None:
        """Write plan.csv and plan.png."""
        with writing_to(Path(folder)):
            write_atomically(Path(folder, "plan.csv"), csv_text(list(self.rows[0]), self.rows))
            write_atomically(Path(folder, "plan.png"), self.png)


def utc(mjd: float) -> str:
    return (datetime(1858, 11, 17) + timedelta(days=mjd)).strftime("%Y-%m-%d %H:%M")
