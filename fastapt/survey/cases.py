"""Which pulsars a batch holds: the pairs in a folder, or the rows of a manifest."""

import csv
import hashlib
import os
import re
from dataclasses import dataclass
from pathlib import Path

from ..core.errors import InputError, printable
from ..folds.files import reader_of
from ..reading import Source
from ..reading.text import read_lines
from ..report.progress import say

_COLUMNS = ("name", "par", "tim")
_RESERVED = ("summary.csv", "report.html", "result.json", ".", "..")


@dataclass(frozen=True)
class Case:
    name: str
    folder: str  # under the output folder
    par: str  # empty for folds that have none
    tim: str  # or a folder of folds
    periods: tuple[str, ...] = ()

    @property
    def files(self) -> list[str]:
        return list(dict.fromkeys(filter(None, [self.par, self.tim, *self.periods])))


def folder_name(name: str, is_file_name: bool = False) -> str:
    """The name itself if it is safe as one folder's. Otherwise its tame part, with a hash to keep it distinct."""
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


def _rows(manifest: Path, columns: tuple[str, ...], optional: tuple[str, ...] = ()) -> list[tuple[int, list[str]]]:
    """The lines that hold anything, from the heading on, with their cells in the order of `columns`."""
    lines = read_lines(Source(str(manifest)), [])
    for start, line in enumerate(lines[:20]):
        for delimiter in ",;\t|":
            heading = [cell.strip(" \"'").lower() for cell in line.split(delimiter)]
            if set(heading) >= set(columns):
                reader = csv.reader(lines[start + 1 :], delimiter=delimiter, skipinitialspace=True)
                try:
                    rows = [(start + 1 + reader.line_num, row + [""] * len(heading)) for row in reader]
                except csv.Error as error:
                    raise InputError(
                        f"not CSV ({error}); mend the line", manifest, start + 1 + reader.line_num
                    ) from None
                places = [heading.index(each) if each in heading else -1 for each in (*columns, *optional)]
                cells = [(number, [row[place].strip() for place in places]) for number, row in rows]
                return [(number, row) for number, row in cells if any(row) and not row[0].startswith("#")]
    names = f"{', '.join(columns[:-1])} and {columns[-1]}"
    raise InputError(f"has no heading with the columns {names}; add the line {','.join(columns)}", manifest, 1)


def _from_manifest(manifest: Path) -> list[Case]:
    cases, seen = [], dict[str, int]()
    for number, (name, par, tim, periods) in _rows(manifest, _COLUMNS, ("periods",)):
        if not (name and tim and (par or (manifest.parent / tim).is_dir())):
            raise InputError("needs a name, a par and a tim; fill in the empty cell", manifest, number)
        folder = folder_name(name)
        if seen.setdefault(folder.casefold(), number) != number:
            raise InputError(
                f"the name {name!r} is also on line {seen[folder.casefold()]}; make names distinct", manifest, number
            )
        home = manifest.parent.absolute()
        cases.append(Case(name, folder, par and str(home / par), str(home / tim), _periods_named(home, periods)))
    if not cases:
        raise InputError("lists no pulsars; add a row for each", manifest)
    return cases


def find_cases(source: Path) -> list[Case]:
    return _from_folder(source) if source.is_dir() else _from_manifest(source)


def find_tims(source: Path) -> dict[str, tuple[str, tuple[str, ...]]]:
    """Each pulsar's tim and periods: every NAME.tim of a folder, or a manifest with the columns name and tim."""
    if source.is_dir():
        tims = {path.stem: (str(path.absolute()), _periods_beside(path)) for path in sorted(source.glob("*.tim"))}
        tims = {each.name: (str(each), ()) for each in _folders_of_folds(source)} | tims
    else:
        tims = {}
        for number, (name, tim, periods) in _rows(source, ("name", "tim"), ("periods",)):
            if not (name and tim) or name in tims:
                raise InputError("needs a tim, and a name that no other line has; mend it", source, number)
            tims[name] = str(source.parent.absolute() / tim), _periods_named(source.parent.absolute(), periods)
    if not tims:
        raise InputError(
            "holds no new TOAs; give a folder of NAME.tim or NAME/, or a manifest CSV with name and tim", source
        )
    return tims
