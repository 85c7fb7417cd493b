"""Updating every pulsar of a batch."""

from os import PathLike
from pathlib import Path
from typing import Any, Unpack

from ..pipeline import Result
from ..pipeline.update import update
from ..report.attention import URGENCY
from ..report.folder import RECORD, batch_records
from ..support.errors import InputError
from ..support.options.keywords import OptionKeywords
from ..support.options.solve import Options, merge_options
from ..support.record import Json
from ..support.storage import spare_inputs
from .batch import COLUMNS, SUMMARY, make_solver, run_cases
from .cases import Case, NewData, find_tims, folder_name
from .running import Workers

UPDATE_COLUMNS = (*COLUMNS[:2], "new_glitch_mjd", "held_back_toas", "added_toas", *COLUMNS[2:])


def _update(case: Case, options: Options) -> Result:
    """Update one pulsar of a batch. In place of a par, the case has the path of its old record."""
    folder = Path(case.par).parent
    if not folder.is_dir():
        raise InputError("the batch has no pulsar of this name; solve it first, or mend the name", case.tim)
    return update(folder, case.tim, options, periods=case.periods)


def _case(name: str, folder: Path, new: NewData) -> Case:
    """Return the case that updates the result in `folder`. A pulsar with no new TOAs is given its old ones again."""
    tim = new.tim or str(folder / "as-read.tim")
    return Case(name, folder.name, str(folder / RECORD), tim, new.periods, new.options)


def _order(row: Json) -> tuple[bool, bool, int]:
    return row["new_glitch_mjd"] is None, not row["held_back_toas"], URGENCY[row["status"]]


def update_batch(
    old: str | PathLike[str],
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
    """Update every pulsar of a batch into `out/NAME/`, and return the rows of `out/summary.csv`.

    New glitches come first, and then pulsars with TOAs held back. One with no new TOAs is carried over.

    Args:
        old: a folder that `batch` or `update_batch` wrote. It is never changed.
        source: a folder of NAME.tim and any NAME.per, or a manifest CSV with the columns name, tim and any periods.
            A further column gives an option to single pulsars.
        out: the output folder. The other arguments are those of `batch`, which it resumes like.
    """
    old, out = Path(old).absolute(), Path(out)
    if out.resolve() == old.resolve():
        raise InputError("holds the old solutions, which update never overwrites; give -o another folder", out)
    solver = make_solver(merge_options(options, keywords), plots, _update, client)
    tims = find_tims(Path(source))
    cases = [_case(name, folder, tims.pop(name, NewData())) for name, folder, _ in batch_records(old)]
    cases += [_case(name, old / folder_name(name), new) for name, new in tims.items()]
    spare_inputs([out / SUMMARY], [str(source)])
    return run_cases(solver, cases, out, Workers(jobs, client, timeout, progress), UPDATE_COLUMNS, _order)
