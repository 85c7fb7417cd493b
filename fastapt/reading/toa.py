"""One arrival time, and how it is written for PINT."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal

REPEAT = "__again"
_LONGEST_FLAG = 31  # characters, which is all that tempo2 has room for
# PINT takes a line for a comment, a command or a Princeton TOA if its name starts like one.
_RISKY_NAME = re.compile(
    r"[#-]|.$|CC$|DITHER|EFAC|EM[AI]|EQUAD|FM[AI]|INCLUDE|INFO|JUMP|MODE|NOSKIP|PHA|SEARCH|SI[GM]|SKIP|TIME|TRACK|ZAWGT|FORMAT|END",
    re.IGNORECASE,
)


Identity = tuple[int, str, float]


def toa_identity(day: int, fraction: str, frequency: float) -> Identity:
    """What makes two lines one TOA: the MJD to about 0.1 ns, and the frequency in MHz."""
    return day, fraction[:15].rstrip("0"), frequency


def toa_name(name: str) -> str:
    """As it is written in a tim."""
    name = re.sub(r"[^!-~]+", "_", name) or "toa"
    return f"toa_{name}" if _RISKY_NAME.match(name) else name


def flag_value(text: str) -> str:
    """Any text as a flag's value that PINT, tempo2 and fastapt all read alike. It may come out empty."""
    return re.sub(r"[^!$-~]+", "_", text.strip()).lstrip("-")[:_LONGEST_FLAG]


@dataclass
class Toa:
    name: str
    frequency: float  # MHz; 0 stands for infinity
    day: int
    fraction: str  # the MJD's decimals, kept as text so that none is lost
    error: float  # microseconds
    site: str
    flags: dict[str, str] = field(default_factory=dict)
    pulse_number: int | None = None
    file: str = ""
    line: int = 0
    excluded: str | None = None  # why the file itself rules it out
    has_letter_site: bool = False  # in a tempo2 line, where programs differ on what it means

    @property
    def mjd(self) -> float:
        return float(f"{self.day}.{self.fraction}")

    @property
    def identity(self) -> Identity:
        return toa_identity(self.day, self.fraction, self.frequency)

    def shifted(self, seconds: float) -> "Toa":
        """The TOA later by so many seconds, with no digit lost."""
        day, decimals = f"{Decimal(f'{self.day}.{self.fraction}') + Decimal(seconds) / 86400:.16f}".split(".")
        return replace(self, day=int(day), fraction=decimals)

    def values_of(self, flag: str) -> list[str]:
        """A flag that is repeated is kept under further keys."""
        values = [self.flags[flag]] if flag in self.flags else []
        while (key := f"{flag}{REPEAT}{len(values)}") in self.flags:
            values.append(self.flags[key])
        return values

    def add_to_flag(self, flag: str, amount: float) -> None:
        if amount:
            self.flags[flag] = repr(float(self.flags.get(flag, 0)) + amount)

    def text(self, pulse_number: int | None = None) -> str:
        """The TOA as a tempo2 line."""
        flags = self.flags if pulse_number is None else self.flags | {"pn": str(pulse_number)}
        words = [
            toa_name(self.name),
            repr(self.frequency),
            f"{self.day}.{self.fraction}",
        ]
        return " ".join(
            [
                *words,
                f"{self.error:.10g}",
                self.site,
                *(f"-{key.partition(REPEAT)[0]} {value}" for key, value in flags.items()),
            ]
        )


def tim_text(
    toas: Iterable[Toa], pulse_numbers: Sequence[int | None] | None = None, reasons: dict[int, str] | None = None
) -> str:
    """A tim file. A TOA with an entry in `reasons` stays as a comment that gives the reason."""
    lines = ["FORMAT 1", "MODE 1"]
    for index, toa in enumerate(toas):
        if reasons and index in reasons:
            lines.append(f"C {toa.text()} # left out: {reasons[index]}")
        else:
            # tempo2 reads a C or an I in column 1 as a mark. PINT reads a point in column 42 as the Parkes format.
            text = toa.text(pulse_numbers[index] if pulse_numbers else None)
            lines.append(next(line for spaces in range(1, 43) if (line := " " * spaces + text)[41:42] != "."))
    return "\n".join(lines) + "\n"
