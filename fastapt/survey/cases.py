"""Which pulsars a batch holds: the pairs in a folder, or the rows of a manifest."""

import hashlib
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..folds.files import reader_of
from ..report.progress import say
from ..support.errors import InputError, printable
from ..support.options.apt import AptOptions
from ..support.options.solve import Options
from .manifest import ManifestRow, declared_options, read_manifest

_COLUMNS = ("name", "par", "tim")
_RESERVED = ("summary.csv", "report.html", "result.json", ".", "..")


class RowOptions(NamedTuple):
    """The options that a row of a manifest gives to its pulsar, and where that row is."""

    values: tuple[tuple[str, Any], ...]
    manifest: str
    line: int


class NewData(NamedTuple):
    """The new TOAs, files of periods and options that an update of a batch is given for one pulsar."""

    tim: str = ""  # or a folder of folds. Empty if there are no new TOAs
    periods: tuple[str, ...] = ()
    options: RowOptions | None = None


@dataclass(frozen=True)
class Case:
    """One pulsar of a batch: its name, its output folder, the paths of its inputs, and any options of its own."""

    name: str
    folder: str  # under the output folder
    par: str  # empty for folds that have none
    tim: str  # or a folder of folds
    periods: tuple[str, ...] = ()
    options: RowOptions | None = field(default=None, compare=False)

    @property
    def files(self) -> list[str]:
        """The paths of its par, its tim and its files of periods, each once."""
        return list(dict.fromkeys(filter(None, [self.par, self.tim, *self.periods])))


def folder_name(name: str, is_file_name: bool = False) -> str:
    """Return the name of a pulsar's output folder: the pulsar's own, if that is safe as one folder's.

    Otherwise it is the name's tame part, with a hash to keep it distinct. `is_file_name` says that the name is a file's
    already, so that only the reserved names are unsafe.
    """
    if name.lower() not in _RESERVED and (is_file_name or re.fullmatch(r"\w[\w.+ -]{0,99}", name)):
        return name
    tame = re.sub(r"[^\w+-]+", "_", name, flags=re.ASCII).strip("_-+")[:60] or "pulsar"
    return f"{tame}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}"


def _periods_beside(path: Path) -> tuple[str, ...]:
    return (str(table.absolute()),) if (table := path.with_suffix(".per")).exists() else ()


def _periods_named(home: Path, cell: str) -> tuple[str, ...]:
    matches = sorted(map(str, (home / cell).parent.glob(Path(cell).name))) if "*" in Path(cell).name else []
    return tuple(str(home / file) for file in matches or [cell] if file)


def _folders_of_folds(folder: Path) -> list[Path]:
    inside = (each for each in sorted(folder.iterdir()) if each.is_dir() and not each.name.startswith("."))
    return [each.absolute() for each in inside if os.access(each, os.R_OK) and any(map(reader_of, each.iterdir()))]


def _from_folder(folder: Path) -> list[Case]:
    try:
        pars = {path.stem: path.absolute() for path in sorted(folder.iterdir()) if path.suffix == ".par"}
        tims = {name: par.with_suffix(".tim") for name, par in pars.items() if par.with_suffix(".tim").exists()}
        folds = {each.name: each for each in _folders_of_folds(folder) if each.name not in tims}
    except OSError as error:
        raise InputError(f"cannot be listed ({error.strerror}); check its permissions", folder) from None
    if not tims and not folds:
        raise InputError(
            "holds no NAME.par with a NAME.tim, and no folder NAME/ of folds; give those, or a manifest CSV",
            folder,
        )
    for name in sorted(pars.keys() - tims.keys() - folds.keys()):
        say(printable(f"{folder / pars[name].name} has no {name}.tim beside it, so it was skipped"))
    cases = [
        Case(name, folder_name(name, True), str(pars[name]), str(tim), _periods_beside(tim))
        for name, tim in tims.items()
    ]
    return cases + [
        Case(name, folder_name(name, True), str(pars.get(name, "")), str(each)) for name, each in folds.items()
    ]


def _row_options(manifest: Path, row: ManifestRow) -> RowOptions | None:
    return RowOptions(tuple(row.options.items()), str(manifest), row.line) if row.options else None


def _from_manifest(manifest: Path) -> list[Case]:
    cases = []
    seen = dict[str, int]()
    home = manifest.parent.absolute()
    for row in read_manifest(manifest, _COLUMNS, declared_options(Options, AptOptions)):
        name, par, tim = (row.cells[column] for column in _COLUMNS)
        if not (name and tim and (par or (home / tim).is_dir())):
            raise InputError("needs a name, a par and a tim; fill in the empty cell", manifest, row.line)
        folder = folder_name(name)
        if seen.setdefault(folder.casefold(), row.line) != row.line:
            raise InputError(
                f"the name {name!r} is also on line {seen[folder.casefold()]}; make names distinct", manifest, row.line
            )
        periods = _periods_named(home, row.cells["periods"])
        cases.append(Case(name, folder, par and str(home / par), str(home / tim), periods, _row_options(manifest, row)))
    if not cases:
        raise InputError("lists no pulsars; add a row for each", manifest)
    return cases


def find_cases(source: Path) -> list[Case]:
    """Return the pulsars of a batch, from a folder or from a manifest CSV with the columns name, par and tim.

    In a folder, each NAME.par with a NAME.tim is a pulsar, and so is each folder NAME/ of folds.
    """
    return _from_folder(source) if source.is_dir() else _from_manifest(source)


def _new_data_in_manifest(manifest: Path) -> dict[str, NewData]:
    """Read each pulsar's new data. A row with options and no tim gives them to a pulsar that is only carried over."""
    found = dict[str, NewData]()
    home = manifest.parent.absolute()
    options = {name: spec for name, spec in declared_options(Options).items() if name != "method"}
    for row in read_manifest(manifest, ("name", "tim"), options):
        name, tim = row.cells["name"], row.cells["tim"]
        if not (name and (tim or row.options)) or name in found:
            raise InputError("needs a tim, and a name that no other line has; mend it", manifest, row.line)
        periods = _periods_named(home, row.cells["periods"])
        found[name] = NewData(tim and str(home / tim), periods, _row_options(manifest, row))
    return found


def find_tims(source: Path) -> dict[str, NewData]:
    """Return each pulsar's new data for an update, by its name.

    `source` is a folder, of which every NAME.tim or NAME/ is taken, or a manifest with the columns name and tim.
    """
    if source.is_dir():
        tims = {each.name: NewData(str(each)) for each in _folders_of_folds(source)}
        for path in sorted(source.glob("*.tim")):
            tims[path.stem] = NewData(str(path.absolute()), _periods_beside(path))
    else:
        tims = _new_data_in_manifest(source)
    if not tims:
        raise InputError(
            "holds no new TOAs; give a folder of NAME.tim or NAME/, or a manifest CSV with name and tim", source
        )
    return tims
