"""What an update starts from: a par, every TOA given so far, and the old counts."""

import re
from collections.abc import Callable
from hashlib import sha256
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from ..core.errors import InputError
from ..core.record import GlitchRecord, Record
from ..core.status import SOLVED
from ..reading import Source, Toa
from ..reading.par import ALL_TOAS, read_par
from ..reading.par_lines import Par
from ..reading.text import read_bytes, read_lines
from ..reading.tim import Tim, read_tim
from ..report.folder import RECORD, read_record
from .inputs import par_source
from .result import Result

_MEASURED_RED_NOISE = ("TNREDAMP", "TNREDGAM", "TNREDC")
_LEFT_OUT = re.compile(r"C (.*) # left out: (.*)")


class OldSolution(NamedTuple):
    par: Par
    tim: Tim  # with the old pulse numbers
    record: Record | None
    is_rough: bool  # whether the par is the one that the first solve was given
    files: list[str]

    @property
    def glitches(self) -> list[GlitchRecord]:
        return self.record.get("glitches", []) if self.record else []


def _forget_measured_noise(par: Par, source: Source) -> Par:
    """The noise terms that fastapt wrote are measured again, on all the TOAs."""
    if read_lines(source, [])[0].startswith("# fastapt"):
        par.selecting = [
            entry
            for entry in par.selecting
            if entry.name == "JUMP" or tuple(word.split(".")[0] for word in entry.selector) != ALL_TOAS
        ]
        for name in _MEASURED_RED_NOISE:
            par.entries.pop(name, None)
    return par


def every_toa(source: Source) -> Tim:
    """Of a tim that fastapt wrote, with those that it left out. Any that the user's own file ruled out stay so."""
    lines = read_lines(source, [])
    comments = {number: match for number, line in enumerate(lines, 1) if (match := _LEFT_OUT.fullmatch(line))}
    restored = (" " + comments[number][1] if number in comments else line for number, line in enumerate(lines, 1))
    tim = read_tim(Source(source.name, "\n".join(restored)))
    for toa in tim.toas:
        if toa.line in comments and comments[toa.line][2].startswith("cut by"):
            toa.excluded = comments[toa.line][2]
    return tim


def _from_result(
    record: Record, source_of: Callable[[str], Source], to_fit: tuple[str, ...], where: Any
) -> OldSolution:
    """If the solution is as fastapt wrote it, the search starts from the rough par again, as one solve would."""
    if record["status"] != SOLVED:
        raise InputError(
            f"this result is {record['status']}, so it has no counts to keep; solve again with all the TOAs", where
        )
    par, tim, rough, as_read = map(source_of, ("solution.par", "solution.tim", "as-read.par", "as-read.tim"))
    old, files = every_toa(tim), [each.name for each in (par, tim, rough, as_read) if each.text is None]
    written = read_bytes(par.name) if par.text is None else par.text.encode(errors="replace")
    whole = all(Path(each.name).is_file() if each.text is None else each.text for each in (rough, as_read))
    if record.get("solution_digest") != sha256(written).hexdigest() or not whole:
        return OldSolution(_forget_measured_noise(read_par(par, to_fit), par), old, record, False, files)
    given = {toa.identity: toa.flags.get("padd") for toa in every_toa(as_read).toas}
    for toa in old.toas:  # a half turn that the search added is weighed again
        if toa.identity in given and toa.flags.pop("padd", None) is not None and given[toa.identity]:
            toa.flags["padd"] = given[toa.identity] or ""
    return OldSolution(read_par(rough, to_fit), old, record, True, files)


def read_old_solution(solution: Any, to_fit: tuple[str, ...]) -> OldSolution:
    if isinstance(solution, Result):
        texts = solution._texts
        return _from_result(
            solution.record, lambda name: Source(f"<old {name}>", str(texts.get(name, ""))), to_fit, None
        )
    path = Path(solution) if isinstance(solution, str | PathLike) else None
    beside = path is not None and path.name == "solution.par" and path.with_suffix(".tim").is_file()
    if path and (path.is_dir() or (beside and path.with_name(RECORD).is_file())):
        folder = path if path.is_dir() else path.parent
        return _from_result(read_record(folder), lambda name: Source(str(folder / name)), to_fit, folder)
    par = par_source(solution)
    tim = every_toa(Source(str(path.with_suffix(".tim")))) if path and beside else Tim()
    return OldSolution(_forget_measured_noise(read_par(par, to_fit), par), tim, None, False, [])


def merge(old: Tim, new: Tim, trust_new: bool) -> tuple[Tim, list[bool]]:
    """The new file's TOAs with the old counts, after any old TOAs that it lacks. Also marks those never seen before."""
    unmatched: dict[object, list[Toa]] = {}
    for toa in old.toas:
        unmatched.setdefault(toa.identity, []).append(toa)
    twins = [unmatched[toa.identity].pop(0) if unmatched.get(toa.identity) else None for toa in new.toas]
    # The new file numbers its JUMPs afresh: a block is an old one if it holds old TOAs.
    blocks = {
        toa.flags.get("tim_jump"): twin.flags.get("tim_jump") for toa, twin in zip(new.toas, twins, strict=True) if twin
    }
    scaffolding = any(block and not old_block for block, old_block in blocks.items())
    taken = {toa.flags.get("tim_jump") for toa in old.toas}
    for toa, twin in zip(new.toas, twins, strict=True):
        toa.pulse_number = twin.pulse_number if twin else toa.pulse_number if trust_new else None
        if block := toa.flags.pop("tim_jump", None):
            while block not in blocks and block in taken:
                block += "0"
            if renamed := twin.flags.get("tim_jump") if twin else blocks.get(block, None if scaffolding else block):
                toa.flags["tim_jump"] = renamed
    left = {id(toa) for toas in unmatched.values() for toa in toas}
    missing = [toa for toa in old.toas if id(toa) in left]
    notes = [f"{len(missing)} TOAs of the old solution are not in {new.files[0]}, and were put first."] * bool(missing)
    is_new = [False] * len(missing) + [twin is None for twin in twins]
    return Tim(missing + new.toas, new.files + old.files, new.notes + notes, new.noise), is_new
