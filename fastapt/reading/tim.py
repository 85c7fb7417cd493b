"""A tim file's commands, applied to its TOAs."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from ..support.errors import InputError
from .text import MOST_BYTES, MOST_LINES, RepairNotes, Source, number, plain, quoted, read_lines
from .toa import REPEAT, Toa
from .toa_formats import Fields, is_flag, parse_toa_line

MOST_TOAS = 200_000
MOST_INCLUDE_DEPTH = 16
MOST_INCLUDES = 2000
_MOST_MESSAGES = 100  # beyond one a TOA
FIRST_MJD, LAST_MJD = 39126, 70000

_SETTINGS = {"EFAC": 1.0, "EQUAD": 0.0, "EMIN": 0.0, "EMAX": math.inf, "FMIN": 0.0, "FMAX": math.inf, "SIGMA": 0.0}
_SETTINGS |= {"EFLOOR": 0.0, "ESET": 0.0, "GLOBAL_EFAC": 1.0}
_BY_FLAG = {"T2EFAC": "EFAC", "T2EQUAD": "EQUAD"}
_RUNNING = ("TIME", "PHASE")
_IGNORED = ("DITHER", "EMAP", "PHA1", "PHA2", "SEARCH", "SIM", "TRACK", "ZAWGT", "PROFILE_DIR")
_COMMANDS = {
    *_SETTINGS,
    *_BY_FLAG,
    *_RUNNING,
    *_IGNORED,
    "FORMAT",
    "MODE",
    "INFO",
    "JUMP",
    "SKIP",
    "NOSKIP",
    "INCLUDE",
    "END",
}
# Flags that PINT reserves, or that would make it skip the clock corrections or expect wideband data.
_DROPPED_FLAGS = {"error", "freq", "scale", "mjd", "flags", "obs", "name", "pp_dm", "pp_dme"}
_BOOKKEEPING_FLAGS = {"format", "clkcorr", "fastapt"}
_UNAPPLIED_FLAGS = {"dm", "dmo", "ddm", "telx", "tely", "telz"}  # these change the timing in tempo2 or TEMPO
_UNMEASURED = re.compile(r"(?i)(?<=\d)\s*[+-]?(?:nan|inf)(?=\s|$)")
_DATE = re.compile(r"(?<![\w.])\d{5}[.,]\d")
_PAR_LINE = re.compile(r"\s*(PSR[JB]?|RAJ|DECJ|F0|P0|PEPOCH|ELONG|LAMBDA)\s", re.IGNORECASE)


@dataclass
class Tim:
    """The content of a tim file and of the files that it includes, with its commands applied to the TOAs."""

    toas: list[Toa] = field(default_factory=list)  # in file order, with those that are marked `excluded`
    files: list[str] = field(default_factory=list)  # the tim itself, and then those that it includes
    notes: list[str] = field(default_factory=list)  # sentences that say what was changed in reading
    noise: dict[tuple[str, ...], float] = field(default_factory=dict)  # T2EFAC and T2EQUAD, already applied
    ignored_lines: list[tuple[str, str]] = field(
        default_factory=list
    )  # the file and text of comments and skipped lines


class _Reader:
    def __init__(self) -> None:
        self.tim, self.tally = Tim(), RepairNotes()
        self.values = _SETTINGS | dict.fromkeys(_RUNNING, 0.0)
        self.info: str | None = None
        self.jumps, self.jump_line = 0, 0
        self.skipping = self.ended = False
        self.room, self.room_for_lines, self.added_turns = MOST_BYTES, MOST_LINES, 0
        self.messages: list[InputError] = []
        self.file, self.line = "", 0
        self.last_toa = self.file, -1  # where the last line of the latest TOA is

    def refuse(self, message: str) -> InputError:
        return InputError(message, self.file, self.line)

    def note(self, what: str) -> None:
        self.tally.add(what, self.file, self.line)

    def read(self, source: Source, parents: tuple[Path, ...]) -> None:
        self.tim.files.append(source.name)
        lines = read_lines(source, self.tim.notes, self.room, self.room_for_lines)
        self.room, self.room_for_lines = self.room - sum(map(len, lines)), self.room_for_lines - len(lines)
        parents = (*parents, Path(source.name).resolve())
        for index, line in enumerate(lines, 1):
            self.file, self.line = source.name, index
            if self.ended or self.skipping or line.lstrip().startswith(("#", "C", "c")):
                self.tim.ignored_lines.append((source.name, line))
            if self.ended:
                if parse_toa_line(line) and not line.startswith(("C ", "#")):
                    self.note("a TOA after END was ignored")
            elif words := line.split():
                self.take(line, words, parents)

    def take(self, line: str, words: list[str], parents: tuple[Path, ...]) -> None:
        first = words[0].upper()
        if first.startswith("#"):
            return
        if first in ("C", "CC"):
            self.maybe_comment(line)
            return
        fields = parse_toa_line(line) if len(words) > 1 else None
        if self.skipping:
            self.skipping = first != "NOSKIP"
            if fields:
                self.note("a TOA between SKIP and NOSKIP was ignored")
        elif line.startswith("I ") and (deleted := parse_toa_line(" " + line[1:]) or parse_toa_line(line[2:])):
            self.add(deleted, "cut by a leading I")
            self.note("a TOA marked I was left out, as deleted")
        elif fields:
            self.add(fields)
            if line[0] in "CI" and fields.format == "tempo2":
                self.note(f"a TOA with {line[0]} in column 1 was used, as in TEMPO; tempo2 would skip it")
        elif is_flag(words[0]) and self.last_toa == (self.file, self.line - 1):
            self.continue_toa(words)
        elif unmeasured := parse_toa_line(_UNMEASURED.sub(" 0", line, 1)):
            self.add(unmeasured, "cut by an error that is not finite")
            self.note("a TOA whose error is not finite was left out")
        elif first in _COMMANDS or first == "EFACS":
            self.command(first, re.split(r"\s#", line)[0].split()[1:], parents)
        elif line.startswith("C") and not _PAR_LINE.match(line):
            self.note("a line that starts with C and is no TOA was taken for a comment")
        elif _PAR_LINE.match(line):
            raise self.refuse("this looks like a par file; the par comes first, then the tim")
        else:
            cure = "use a decimal point" if re.search(r"\d,\d", line) else "give name, MHz, MJD, error and site"
            refusal = self.refuse(f"{quoted(line)} is neither a TOA nor a command; {cure}, or start it with 'C '")
            is_prose = len(re.findall(r"[A-Za-z]{2,}", line)) >= 3 and not _DATE.search(line)
            if not is_prose or len(self.messages) > _MOST_MESSAGES + len(self.tim.toas):
                raise self.messages[0] if is_prose else refusal
            self.messages.append(refusal)
            self.note("a message among the TOAs was left out")

    def maybe_comment(self, line: str) -> None:
        """C starts a comment, but it is also a possible archive name, and c a site."""
        fields = parse_toa_line(line)
        if fields and not self.skipping and fields.format == "Princeton" and line[0] == "c" and "." in line[29:31]:
            self.add(fields)
            self.note("c in column 1 was read as the VLA; a comment starts with a capital C")
            return
        if not fields or self.skipping or (fields.format == "Princeton" and fields.name) or fields.format == "Parkes":
            return
        if fields.format == "tempo2" and not line.startswith("C") and FIRST_MJD <= fields.date()[0] <= LAST_MJD:
            self.add(fields)
        elif fields.format == "tempo2" or line.startswith("c"):
            self.note("a line that starts with C was taken for a comment, though it could be a TOA")

    def command(self, name: str, arguments: list[str], parents: tuple[Path, ...]) -> None:
        if name == "EFACS":
            self.note("EFACS was read as EFAC")
            name = "EFAC"
        if name in ("EFLOOR", "ESET") and arguments[:1] == ["-1"]:  # which turns it off
            self.values[name] = 0.0
        elif name in _BY_FLAG:
            if len(arguments) < 3 or not is_flag(arguments[0]) or (size := number(arguments[2])) is None or size < 0:
                raise self.refuse(f"{name} needs a flag, its value, and a positive number")
            self.tim.noise[_BY_FLAG[name], arguments[0].lower(), arguments[1]] = size
        elif name in self.values:
            value = number(arguments[0]) if arguments else None
            if (
                value is None
                or abs(value) > 1e12
                or (name in _SETTINGS and value < 0)
                or (name.endswith("EFAC") and not value)
            ):
                raise self.refuse(f"{name} needs a {'positive ' * (name in _SETTINGS)}number after it")
            self.values[name] = value + self.values[name] if name in _RUNNING else value
            if name in ("EMAX", "FMAX") and not value:
                self.values[name] = math.inf
            if name == "PHASE":
                self.note("whole turns in a PHASE command were ignored, since counting turns is the solver's job")
        elif name == "JUMP":
            self.jumps += not self.jump_line
            self.jump_line = 0 if self.jump_line else self.line
        elif name == "INCLUDE":
            self.include(" ".join(arguments).strip("\"'"), parents)
        elif name == "INFO":
            self.info = arguments[0] if arguments else None
        elif name == "MODE" and arguments[:1] == ["0"]:
            self.note("MODE 0 was ignored: TOAs are weighted by their errors")
        elif name in _IGNORED:
            self.note(f"{name} was ignored")
        self.skipping, self.ended = name == "SKIP", name == "END"

    def include(self, name: str, parents: tuple[Path, ...]) -> None:
        path = Path(self.file).parent / name.replace("\\", "/")
        try:
            found = bool(name) and path.is_file()
        except (OSError, ValueError):
            found = False
        if not found:
            raise self.refuse(f"INCLUDE names {name!r}, which is not a file; its path is relative to this one")
        if path.resolve() in parents:
            raise self.refuse(f"INCLUDE {name} closes a cycle, so the file would include itself; remove the line")
        if len(parents) > MOST_INCLUDE_DEPTH or len(self.tim.files) > MOST_INCLUDES:
            raise self.refuse(
                f"INCLUDE passes the limit of {MOST_INCLUDE_DEPTH} deep or {MOST_INCLUDES} files; join them"
            )
        self.read(Source(str(path)), parents)
        self.ended = False  # END closes only the file that it is in

    def add(self, fields: Fields, excluded: str | None = None) -> None:
        day, decimals = fields.date()
        frequency = 0.0 if fields.frequency.strip().lower() == "inf" else float(plain(fields.frequency))
        error = float(plain(fields.error))
        if not FIRST_MJD <= day <= LAST_MJD:
            raise self.refuse(
                f"{fields.mjd.strip()} is not an MJD from {FIRST_MJD} to {LAST_MJD}; check the columns' order"
            )
        if not (frequency == 0 or 1 <= frequency < 1e16):
            raise self.refuse(f"the frequency is {frequency:g}; give it in MHz, or 0 for infinite")
        if not (error == 0 or 1e-6 <= error < 1e12):
            raise self.refuse(f"the error is {error:g}; give it in microseconds, and positive")
        if len(self.tim.toas) == MOST_TOAS:
            raise self.refuse(f"more than the limit of {MOST_TOAS:,} TOAs; average them in frequency or time")
        toa = Toa(fields.name, frequency, day, decimals, error, fields.site.lower(), file=self.file, line=self.line)
        toa.has_letter_site = fields.format == "tempo2" and len(toa.site) == 1 and toa.site != "@"
        if fields.format != "tempo2":
            self.note(f"read in {fields.format} format")
        if day != int(float(plain(fields.mjd))) and day - float(plain(fields.mjd)) > 1:
            self.note("the date was read as MJD - 39126")
        if number(fields.dm_correction):
            self.note("a DM correction was ignored, as TEMPO does by default")
        self.read_flags(toa, list(fields.flags))
        toa.add_to_flag("padd", number(fields.phase) or 0.0)
        self.apply_commands(toa)
        toa.excluded = excluded or toa.excluded
        self.tim.toas.append(toa)
        self.last_toa = self.file, self.line

    def continue_toa(self, words: list[str]) -> None:
        """A script that appends flags without taking off the line's end leaves them on the next line."""
        toa = self.tim.toas[-1]
        earlier = toa.pulse_number
        self.read_flags(toa, words)
        if toa.pulse_number is not None and toa.pulse_number != earlier:
            toa.pulse_number += self.added_turns - round(self.values["PHASE"])
        self.last_toa = self.file, self.line
        self.note("a line of flags alone was joined to the TOA above it")

    def read_flags(self, toa: Toa, words: list[str]) -> None:
        while words:
            word = words.pop(0)
            key = word.lstrip("-").lower()
            if not is_flag(word) or not words or is_flag(words[0]):
                self.note("a flag with no value, or a value with no flag, was dropped")
                continue
            value = re.sub(r"[^!-~]", "_", words.pop(0))
            if key in ("pn", "pnadd", "padd", "phase", "to", "addsat", "radd"):
                self.read_numeric_flag(toa, key, value)
            elif key in _UNAPPLIED_FLAGS:
                self.note(f"the flag -{key} can change the timing in tempo2 or TEMPO, but was dropped")
            elif key in _DROPPED_FLAGS or not re.fullmatch(r"[a-z_][a-z0-9_]*", key):
                self.note(f"the flag -{key[:20]} was dropped")
            elif key not in _BOOKKEEPING_FLAGS:
                earlier = toa.values_of(key)
                if value not in earlier:
                    toa.flags[f"{key}{REPEAT}{len(earlier)}" if earlier else key] = value

    def read_numeric_flag(self, toa: Toa, key: str, text: str) -> None:
        value = number(text)
        if key == "pn" and text.lower() == "nan":
            return
        if value is None or abs(value) > (2**53 if key == "pn" else 1e6) or (key.startswith("pn") and value % 1):
            raise self.refuse(f"-{key} is {text!r}; give a {'whole ' * key.startswith('pn')}number")
        if key == "pn":
            toa.pulse_number = int(value)
        elif key == "pnadd":
            self.added_turns += int(value)
        else:
            toa.add_to_flag("to" if key in ("to", "addsat", "radd") else "padd", value)

    def apply_commands(self, toa: Toa) -> None:
        values = self.values
        cuts = {
            "EMIN": toa.error < values["EMIN"],
            "EMAX": toa.error > values["EMAX"],
            "FMIN": (toa.frequency or math.inf) < values["FMIN"],
            "FMAX": (toa.frequency or math.inf) > values["FMAX"],
        }
        if cut := next((name for name, applies in cuts.items() if applies), None):
            toa.excluded = f"cut by {cut} {values[cut]:g}"
            self.note(f"left out by {cut}")
        scaled = math.hypot(toa.error, values["EQUAD"]) * values["EFAC"] * values["GLOBAL_EFAC"]
        toa.error = max(values["ESET"] or values["SIGMA"] or scaled, values["EFLOOR"])
        toa.add_to_flag("to", round(values["TIME"], 12))
        toa.add_to_flag("padd", round(values["PHASE"] - round(values["PHASE"]), 12))
        if toa.pulse_number is not None:
            toa.pulse_number += self.added_turns - round(values["PHASE"])
        if self.info:
            toa.flags["info"] = re.sub(r"[^!-~]", "_", self.info)
        if self.jump_line:
            toa.flags["tim_jump"] = str(self.jumps)

    def apply_noise_by_flag(self) -> None:
        """T2EQUAD comes first. Both hold for the whole file, wherever they stand."""
        for (name, flag, value), size in sorted(self.tim.noise.items(), reverse=True):
            for toa in (each for each in self.tim.toas if value in each.values_of(flag.lstrip("-"))):
                toa.error = math.hypot(toa.error, size) if name == "EQUAD" else toa.error * size

    def mark_duplicates(self) -> None:
        seen: dict[tuple[object, ...], Toa] = {}
        for toa in self.tim.toas:
            twin = toa if toa.excluded else seen.setdefault((*toa.identity, toa.site, toa.flags.get("to")), toa)
            if twin is not toa:
                toa.excluded = f"duplicate of line {twin.line}"
                self.tally.add("a duplicate TOA was left out", toa.file, toa.line)


def read_tim(source: Source) -> Tim:
    """Read every TOA of a tim in file order, with EFAC, TIME, JUMP and the other commands folded in.

    INCLUDE is followed. Duplicates, and TOAs that a command such as EMAX cuts, stay in the list but are marked
    `excluded`. InputError is raised for a line that cannot be used, or if there are no TOAs.
    """
    reader = _Reader()
    reader.read(source, ())
    if len(reader.messages) > len(reader.tim.toas):
        raise reader.messages[0]
    if not reader.tim.toas:
        raise InputError(
            "holds no TOAs; check that it is the tim file, and that they are not commented out", source.name
        )
    if reader.jump_line:
        reader.tally.add("a JUMP that is never closed runs to the last TOA", source.name, reader.jump_line)
    reader.apply_noise_by_flag()
    reader.mark_duplicates()
    reader.tim.notes += reader.tally.notes()
    return reader.tim
