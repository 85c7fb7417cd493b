"""A par file as checked lines, under the names that PINT uses."""

import re
from copy import deepcopy
from dataclasses import dataclass, field, replace
from decimal import Decimal

from ..support.errors import InputError
from .text import Source, number, plain, quoted, read_lines
from .toa_formats import parse_toa_line

MOST_PAR_BYTES = 4 * 2**20
MOST_PAR_LINES = 10_000

ALIASES = {
    "PSRJ": "PSR", "PSRB": "PSR", "RA": "RAJ", "DEC": "DECJ", "LAMBDA": "ELONG", "BETA": "ELAT",
    "PMLAMBDA": "PMELONG", "PMBETA": "PMELAT", "CLK": "CLOCK", "F": "F0", "P": "P0", "PDOT": "P1",
    "E": "ECC", "XDOT": "A1DOT", "ECCDOT": "EDOT", "FB": "FB0", "SOLARN0": "NE_SW", "NE1AU": "NE_SW",
    "VARSIGMA": "STIGMA", "STIG": "STIGMA", "T2EFAC": "EFAC", "TNEF": "EFAC", "T2EQUAD": "EQUAD", "TNECORR": "ECORR",
}  # fmt: skip
SELECTING = {"JUMP", "EFAC", "EQUAD", "ECORR", "TNEQ"}  # these may repeat, each for other TOAs
CHOICE_IN_A_FLAG = r"TEL:[^:]+|(MJD|FREQ)(:\d+(\.\d*)?){2}"  # as a solution writes a choice of TOAs that is no flag
_WORDS = {"PSR", "EPHEM", "CLOCK", "UNITS", "BINARY", "BINARY2", "ECL", "PLANET_SHAPIRO", "CORRECT_TROPOSPHERE", "K96"}
_ANGLES = {"RAJ": 24, "DECJ": 90}
_NUMERIC = re.compile(
    r"[FP]\d+|FB\d+|DM\d*|ELONG|ELAT|PM[A-Z]+|PX|[A-Z]*EPOCH|PB|PBDOT|A1|A1DOT|T0|TASC|ECC|OM|OMDOT|EPS[12]"
    r"|M2|H3|H4|STIGMA|GAMMA|NE_SW|JUMP_\d+|START|FINISH|EPHVER|(PB|A1|T0|TASC|ECC|OM|EPS[12])_\d"
)
# Records of an earlier fit, and switches that PINT has only one setting for.
_BOOKKEEPING = {
    "TRES", "NTOA", "CHI2", "CHI2R", "NITS", "MODE", "TRACK", "INFO", "DMDATA", "DMRES", "NPRNT", "IBOOT", "PHOFF",
    "TZRMJD", "TZRFRQ", "TZRSITE", "TIMEEPH", "T2CMETHOD", "DILATEFREQ", "DMJUMP", "DMEFAC", "DMEQUAD",
    "TNSUBTRACTPOLY",
}  # fmt: skip


@dataclass
class ParLine:
    """One line of a par: a parameter under PINT's name, with its value, its fit flag and its error."""

    name: str
    value: str  # kept as text, so that no digit is lost
    line: int = 0  # in the file, from 1. It is 0 if the entry comes from no line
    fit: bool = False
    error: float | None = None
    selector: tuple[str, ...] = ()  # of a JUMP or a noise term: which TOAs it is for
    rest: tuple[str, ...] = ()  # of a line that only PINT understands

    @property
    def number(self) -> float:
        """The value as a float."""
        return float(self.value)

    @property
    def is_for_all_toas(self) -> bool:
        """Whether its selector is the one that fastapt writes for every TOA, with or without PINT's decimals."""
        return tuple(word.split(".")[0] for word in self.selector) == ("MJD", "0", "99999")

    def text(self) -> str:
        """Return the entry as a line of a par, with no newline."""
        tail = [str(int(self.fit)), repr(self.error)] if self.error else ["1"] * self.fit
        return " ".join([self.name, *self.selector, self.value, *tail, *self.rest])


@dataclass
class Par:
    """The parameters of a par file under PINT's names, with notes of what was repaired in reading it."""

    file: str
    entries: dict[str, ParLine] = field(default_factory=dict)
    selecting: list[ParLine] = field(default_factory=list)  # JUMPs and noise terms, which may repeat for other TOAs
    clock_jumps: list[ParLine] = field(default_factory=list)  # SATJUMPs, which PINT lacks, so the TOAs take them
    notes: list[str] = field(default_factory=list)
    has_spin: bool = True  # if not, its F0 of 1 Hz only stands in for one
    has_epoch: bool = True  # if not, its PEPOCH is the middle of the TOAs

    def refuse(self, message: str, name: str | None = None) -> InputError:
        """Return an InputError for the caller to raise, which names this file and any line of the parameter `name`."""
        entry = self.entries.get(name or "")
        return InputError(message, self.file, entry.line or None if entry else None)

    def note(self, what: str, entry: ParLine | None = None) -> None:
        """Add a sentence about a repair to `notes`, with the name of the file and any line of `entry`."""
        self.notes.append(f"{self.file}{f', line {entry.line}' if entry and entry.line else ''}: {what}.")

    def put(self, name: str, value: str | float, like: ParLine | None = None, error: float | None = None) -> None:
        """Set a parameter, replacing any of that name. It takes its line number and its fit flag from `like`."""
        self.entries[name] = ParLine(name, str(value), like.line if like else 0, bool(like and like.fit), error)

    def value(self, name: str, default: float = 0.0) -> float:
        """Return a parameter's value as a float, or `default` if the par lacks it."""
        return self.entries[name].number if name in self.entries else default

    def text_as_read(self) -> str:
        """Return the par's text for reading again, with its SATJUMPs.

        It has no stand-in for the spin or its epoch, since more TOAs could change those.
        """
        stand_ins = {"F0": not self.has_spin, "PEPOCH": not self.has_epoch}
        entries = {name: entry for name, entry in self.entries.items() if not stand_ins.get(name)}
        return replace(self, entries=entries, selecting=self.selecting + self.clock_jumps).text()

    def text(self) -> str:
        """Return the par's text as PINT is to read it, which has no SATJUMPs."""
        return "".join(entry.text() + "\n" for entry in (*self.entries.values(), *self.selecting))


def _sexagesimal(text: str) -> float | None:
    match = re.fullmatch(r"[+-]?([0-9]{1,3}):([0-9]{1,2}(?:\.[0-9]*)?)(?::([0-9]{1,2}(?:\.[0-9]*)?))?", text)
    if not match or max(float(match[2]), float(match[3] or 0)) > 60:
        return None
    return (-1 if text[0] == "-" else 1) * (float(match[1]) + float(match[2]) / 60 + float(match[3] or 0) / 3600)


def _magnitude(entry: ParLine) -> float | None:
    return _sexagesimal(entry.value) if ":" in entry.value else number(entry.value)


def _check_angle(entry: ParLine, file: str) -> None:
    size = _magnitude(entry)
    if entry.name == "RAJ" and ":" not in entry.value and size:
        raise InputError(f"RAJ {entry.value} could be in hours or in degrees; write it as hh:mm:ss", file, entry.line)
    if size is None or abs(size) > _ANGLES[entry.name] or (entry.name == "RAJ" and size < 0):
        form = "hh:mm:ss" if entry.name == "RAJ" else "dd:mm:ss"
        raise InputError(f"{entry.name} {entry.value} is not on the sky; write it as {form}", file, entry.line)


def _with_tail(entry: ParLine, tail: list[str], file: str) -> ParLine:
    """Read the fit flag and the error, of which either may be missing."""
    if tail and tail[0].upper() in ("0", "1", "2", "Y", "N"):
        entry.fit, tail = tail[0].upper() in "12Y", tail[1:]
    if len(tail) == 1 and re.fullmatch(r"[\d.]{60,}", tail[0]):  # a failed fit's error, which says nothing
        tail = []
    if len(tail) > 1 or (tail and number(tail[0]) is None and tail[0].lower().lstrip("+-") not in ("nan", "inf")):
        raise InputError(
            f"{entry.name} takes a value, a fit flag and an error, not {quoted(' '.join(tail))}", file, entry.line
        )
    entry.error = abs(number(tail[0]) or 0.0) or None if tail else None
    return entry


def _selecting_entry(name: str, words: list[str], file: str, line: int) -> ParLine:
    key = words[0].lower() if words[0].startswith("-") else words[0].upper()
    width = 0 if number(key) is not None else 3 if key in ("MJD", "FREQ") else 2
    limits_are_numbers = width != 3 or all(number(word) is not None for word in words[1:3])
    value = words[width] if len(words) > width else "0" if name == "JUMP" and len(words) == width else ""
    if number(value) is None or not limits_are_numbers or (name in ("EFAC",) and float(plain(value)) <= 0):
        raise InputError(f"{name} needs a choice of TOAs (-flag value, or MJD a b) and then a number", file, line)
    selector = (key, *words[1:width]) if width else ()
    if re.fullmatch(r"-fastapt\d+", key) and re.fullmatch(CHOICE_IN_A_FLAG, words[1]):
        selector = tuple(words[1].split(":"))  # so that it also covers TOAs that are added later
    return _with_tail(ParLine(name, plain(value), line, selector=selector), words[width + 1 :], file)


def _entry(name: str, words: list[str], file: str, line: int) -> ParLine:
    if name in _WORDS:
        return ParLine(name, "_".join(words) if name == "PSR" else words[0].upper(), line)
    if name in _ANGLES:
        entry = ParLine(name, words[0], line)
        if re.fullmatch(r"[+-]?\d+", words[0]) and words[1:] not in ([], ["0"], ["1"]):
            raise InputError(f"{name} {quoted(' '.join(words))} is ambiguous; join its parts with colons", file, line)
        _check_angle(entry, file)
        return _with_tail(entry, words[1:], file)
    if _NUMERIC.fullmatch(name) or (name == "SINI" and words[0].upper() != "KIN"):
        if number(words[0]) is None:
            cure = "use a decimal point" if "," in words[0] else "give a number"
            raise InputError(f"{name} is {quoted(words[0])}; {cure}", file, line)
        return _with_tail(ParLine(name, plain(words[0]), line), words[1:], file)
    value, *rest = (plain(word) if number(word) is not None else word for word in words)
    return ParLine(name, value, line, rest=tuple(rest))


def _add(par: Par, entry: ParLine, spelling: str, spellings: dict[str, str]) -> None:
    earlier = par.entries.setdefault(entry.name, entry)
    first_spelling = spellings.setdefault(entry.name, spelling)
    if earlier is entry or (entry.name == "PSR" and spelling != first_spelling):
        return
    old, new = _magnitude(earlier), _magnitude(entry)
    if earlier.value != entry.value and (old is None or old != new):
        cure = "several par files are joined here, so split them" if entry.name == "PSR" else "remove one"
        raise InputError(
            f"{spelling} is {entry.value} here but {earlier.value} on line {earlier.line}; {cure}", par.file, entry.line
        )
    earlier.fit, earlier.error = earlier.fit or entry.fit, earlier.error or entry.error
    par.note(f"{spelling} repeats line {earlier.line} and was dropped", entry)


def read_par_lines(source: Source) -> Par:
    par, spellings = Par(source.name), dict[str, str]()
    lines = read_lines(source, par.notes, MOST_PAR_BYTES)
    for index, line in enumerate(lines, 1):
        spelling, *words = re.split(r"(?:^|\s)#", line, maxsplit=1)[0].split() or ["C"]
        spelling = spelling.upper()
        name = ALIASES.get(spelling, spelling)
        if name in ("C", "CC") or name in _BOOKKEEPING:
            continue
        if name in ("FORMAT", "INCLUDE") or (
            name not in SELECTING and parse_toa_line(line) and len(line) > 30 and not _NUMERIC.fullmatch(name)
        ):
            raise InputError("this looks like a tim file; the par comes first, then the tim", par.file, index)
        if len(par.entries) + len(par.selecting) >= MOST_PAR_LINES:
            raise InputError(f"more than the limit of {MOST_PAR_LINES:,} parameters; check the file", par.file, index)
        if not words or not re.fullmatch(r"[A-Z][A-Z0-9_]*", name) or words[0].lower().lstrip("+-") == "nan":
            par.note(f"{quoted(line)} gives no value and was ignored", ParLine(name, "", index))
        elif name == "SATJUMP":
            par.clock_jumps.append(_selecting_entry(name, words, par.file, index))
        elif name in SELECTING or re.fullmatch(r"FD\d*JUMP\d*|FDJUMPDM", name):
            par.selecting.append(_selecting_entry(name, words, par.file, index))
        else:
            _add(par, _entry(name, words, par.file, index), spelling, spellings)
    if not par.entries:
        raise InputError("holds no parameters; check that it is the par file, which comes first", par.file)
    return par


def at_harmonic(par: Par, factor: int | Decimal) -> Par:
    """Return a copy of a par in which F0, its derivatives and their errors are multiplied by `factor`."""
    par = deepcopy(par)
    for name, entry in par.entries.items():
        if factor != 1 and name[0] == "F" and name[1:].isdigit():
            entry.value, entry.error = (
                f"{factor * Decimal(entry.value):.22g}",
                entry.error and float(factor) * entry.error,
            )
    return par
