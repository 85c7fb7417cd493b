"""`fastapt.table`: solved results as a table for a paper."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from ..report.folder import batch_records, is_batch
from ..report.ownership import TABLE
from ..report.paper_rows import paper_rows
from ..report.paper_table import Column, latex_text, table_csv
from ..report.replacing import replace_outputs
from ..support.errors import InputError
from ..support.status import SOLVED
from .loading import load
from .result import Result, sources_of

Solved = Result | str | PathLike[str]


@dataclass(frozen=True, repr=False)
class Table:
    """Timing solutions as the text of a LaTeX table and of a CSV, with one column for each pulsar."""

    names: list[str]
    latex: str
    csv: str

    def write(self, folder: str | PathLike[str]) -> None:
        """Write `table.tex` and `table.csv`."""
        replace_outputs(Path(folder), TABLE, {"table.tex": self.latex, "table.csv": self.csv})

    def __repr__(self) -> str:
        return f"<fastapt table of {', '.join(self.names)}>"


def _columns(given: Solved) -> Iterator[Column]:
    if not isinstance(given, Result) and is_batch(Path(given)):
        for _, folder, record in batch_records(Path(given)):
            yield from _columns(folder) if record["status"] == SOLVED else ()
        return
    result = given if isinstance(given, Result) else load(given)
    if result.status != SOLVED:
        message = f"{result.record['name']} is {result.status}, so it has no solution to put in a table; leave it out"
        raise InputError(message, None if isinstance(given, Result) else Path(given))
    yield result.record["name"], paper_rows(result.record, sources_of(result, "solution")[0].text or "")


def table(results: Solved | Sequence[Solved]) -> Table:
    """A table of timing solutions for a paper, in LaTeX and in CSV. Nothing is written until `write`.

    Args:
        results: one solved `Result` or its folder, or several. A batch's folder gives each of its solved pulsars.

    Raises:
        InputError: a result is not solved, or cannot be read.
    """
    listed = [results] if isinstance(results, Result | str | PathLike) else results
    if not (columns := [column for each in listed for column in _columns(each)]):
        raise InputError("none of these pulsars is solved, so there is nothing to put in a table")
    return Table([name for name, _ in columns], latex_text(columns), table_csv(columns))
