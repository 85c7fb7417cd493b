"""What an update starts from: all that the user has given so far, and apart from that the counts that were found."""

from collections.abc import Callable
from hashlib import sha256
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from ..folds.fold import Fold
from ..folds.store import STORE, restored
from ..inputs.earlier_releases import forget_measured_noise, without_findings
from ..inputs.orbit_records import stored_periods
from ..inputs.sources import par_source
from ..model.orbits import RoughOrbit
from ..reading import Source, Toa
from ..reading.commented import COMMENTED_OUT, LEFT_OUT_LINE, commented_toas, uncommented
from ..reading.par import read_par
from ..reading.par_lines import Par
from ..reading.period_rows import PeriodRow
from ..reading.text import read_bytes, read_lines
from ..reading.tim import Tim, read_tim
from ..reading.toa import Identity
from ..reading.toa_formats import parse_toa_line
from ..report.folder import RECORD, read_record
from ..results.result import Result
from ..support.errors import InputError
from ..support.record import GlitchRecord, Json, Record
from ..support.status import ERROR, SOLVED
from ..support.words import counted

_CANDIDATES = range(1, 7)  # the numbers of an ambiguous result's files: five counts, and a span


class OldSolution(NamedTuple):
    """The par, TOAs and options that an update starts from, and apart from them the old count and orbit."""

    par: Par
    tim: Tim  # with the user's own pulse numbers
    is_users: bool  # whether the par is a solution that the user gave, which no search has confirmed
    record: Record | None = None
    options: Json = {}  # noqa: RUF012 (those that the par was given with)
    periods: tuple[PeriodRow, ...] = ()
    pulse_numbers: tuple[int | None, ...] = ()  # that were found, for each of the tim's TOAs, if it was solved
    orbit: RoughOrbit | None = None  # likewise
    files: tuple[str, ...] = ()
    folds: Callable[[], list[Fold]] = list  # reads those that are stored with it

    @property
    def glitches(self) -> list[GlitchRecord]:
        """The glitches that the old record lists, or none if there is no record."""
        return self.record.get("glitches", []) if self.record else []


def every_toa(source: Source) -> Tim:
    """Read a tim that fastapt wrote, with the TOAs that it left out as comments put back.

    Any that the user ruled out, by commenting them out or by a cut, are read too, but stay excluded.
    """
    lines, reasons = read_lines(source, []), {}
    for place, line in enumerate(lines):
        if left_out := LEFT_OUT_LINE.fullmatch(line):
            lines[place], reasons[place + 1] = f" {left_out[1]}", left_out[2]
        elif line.startswith(("C", "c", "#")) and parse_toa_line(f" {uncommented(line)}"):
            lines[place], reasons[place + 1] = f" {uncommented(line)}", COMMENTED_OUT
    tim = read_tim(Source(source.name, "\n".join(lines)))
    for toa in tim.toas:
        if reasons.get(toa.line, "").startswith("cut by"):
            toa.excluded = reasons[toa.line]
    return tim


def _leave_out(toas: list[Toa], commented: set[Identity]) -> int:
    """Exclude those that the user has commented out somewhere, and say how many that is."""
    unwanted = [toa for toa in toas if toa.identity in commented and not toa.excluded]
    for toa in unwanted:
        toa.excluded = COMMENTED_OUT
    return len(unwanted)


def _users_solution(par: Source, tim: Tim, to_fit: tuple[str, ...]) -> OldSolution:
    """Take a par as the user's own solution. Noise terms that fastapt wrote are dropped, to be measured on all TOAs."""
    model = read_par(par, to_fit)
    if read_lines(par, [])[0].startswith("# fastapt"):
        forget_measured_noise(model)
    return OldSolution(model, tim, True)


def _from_result(record: Record, source: Callable[[str], Source], to_fit: tuple[str, ...], where: Any) -> OldSolution:
    """Read the old solution from a result's record and its files, which `source` gives by name.

    The search starts from the first solve's own input again, unless the user has edited the solution.
    """
    if record["status"] == ERROR:
        raise InputError("the old result is an error; mend the input and solve it again", where)
    par, tim, rough, as_read = map(source, ("solution.par", "solution.tim", "as-read.par", "as-read.tim"))
    files = tuple(each.name for each in (par, tim, rough, as_read) if each.text is None)
    if is_solved := record["status"] == SOLVED:
        digest = sha256(read_bytes(par.name) if par.text is None else par.text.encode(errors="replace")).hexdigest()
        is_whole = all(Path(each.name).is_file() if each.text is None else each.text for each in (rough, as_read))
        if record.get("solution_digest", digest) != digest or not is_whole:
            return _users_solution(par, every_toa(tim), to_fit)._replace(record=record, files=files)
    model, toas, options = read_par(rough, to_fit), every_toa(as_read), dict(record["options"])
    search = record.get("orbit_search")
    orbit = RoughOrbit.from_state(search["orbits"][0]["state"]) if search and search["orbits"] else None
    if given := record.get("given"):
        periods = stored_periods(given["periods"])
    else:
        periods, in_par = without_findings(record, model, toas, options)
        orbit = orbit or in_par
    for counted_tim in [tim] if is_solved else [source(f"candidate-{rank}.tim") for rank in _CANDIDATES]:
        if counted_tim.text or Path(counted_tim.name).is_file():
            marked = {toa.identity for toa in every_toa(counted_tim).toas if toa.excluded == COMMENTED_OUT}
            _leave_out(toas.toas, marked)
    numbers = tuple(record["pulse_numbers"] or ()) if is_solved else ()
    if numbers and len(numbers) != len(toas.toas):
        raise InputError("has been changed since it was written; solve the pulsar again", as_read.name)
    return OldSolution(model, toas, False, record, options, periods, numbers, orbit if is_solved else None, files)


def read_old_solution(solution: Any, to_fit: tuple[str, ...]) -> OldSolution:
    """Read what an update starts from: a `Result`, a result's folder or its solution.par, or the user's own solution.

    The user's own is a par's path or a PINT TimingModel. `to_fit` names the parameters that --fit asks for.
    """
    if isinstance(solution, Result):
        texts = solution._texts
        old = _from_result(
            solution.record, lambda name: Source(f"<old {name}>", str(texts.get(name, ""))), to_fit, None
        )
        content = texts.get(STORE)
        return old._replace(folds=lambda: restored(content if isinstance(content, bytes) else b"", STORE))
    path = Path(solution) if isinstance(solution, str | PathLike) else None
    beside = path is not None and path.name == "solution.par" and path.with_suffix(".tim").is_file()
    if path and (path.is_dir() or (beside and path.with_name(RECORD).is_file())):
        folder = path if path.is_dir() else path.parent
        old, store = (
            _from_result(read_record(folder), lambda name: Source(str(folder / name)), to_fit, folder),
            folder / STORE,
        )
        return old._replace(folds=lambda: restored(store.read_bytes() if store.is_file() else b"", str(store)))
    tim = every_toa(Source(str(path.with_suffix(".tim")))) if path and beside else Tim()
    return _users_solution(par_source(solution), tim, to_fit)


def merge(old: Tim, new: Tim) -> tuple[Tim, list[Toa | None]]:
    """Return a tim of the new file's TOAs, after any old ones that it lacks, and each one's twin among the old.

    The twin is None for a TOA that is new. The new TOAs' JUMP blocks are renamed in place to agree with the old ones,
    and an old TOA that the new file has commented out is excluded.
    """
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
        if block := toa.flags.pop("tim_jump", None):
            while block not in blocks and block in taken:
                block += "0"
            if renamed := twin.flags.get("tim_jump") if twin else blocks.get(block, None if scaffolding else block):
                toa.flags["tim_jump"] = renamed
    left = {id(toa) for toas in unmatched.values() for toa in toas}
    missing = [toa for toa in old.toas if id(toa) in left]
    notes = []
    if commented := _leave_out(missing, commented_toas(new)):
        notes.append(f"{counted(commented, 'old TOA', 'is/are')} commented out in {new.files[0]}, and left out.")
    if restored := sum(not toa.excluded for toa in missing):
        notes.append(f"{restored} TOAs of the old solution are not in {new.files[0]}, and were put first.")
    return Tim(missing + new.toas, new.files + old.files, new.notes + notes, new.noise), [*missing, *twins]
