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
    """Return a TOA's name as it is written in a tim: one word of ASCII that PINT cannot take for anything else."""
    name = re.sub(r"[^!-~]+", "_", name) or "toa"
    return f"toa_{name}" if _RISKY_NAME.match(name) else name


def flag_value(text: str) -> str:
    """Turn any text into a flag's value that PINT, tempo2 and fastapt all read alike. It may come out empty."""
    return re.sub(r"[^!$-~]+", "_", text.strip()).lstrip("-")[:_LONGEST_FLAG]


@dataclass
class Toa:
    """One time of arrival as a tim states it, with the file and the line that it was read from."""

    name: str
    frequency: float  # MHz; 0 stands for infinity
    day: int  # the whole part of the MJD
    fraction: str  # the MJD's decimals, kept as text so that none is lost
    error: float  # microseconds
    site: str
    flags: dict[str, str] = field(default_factory=dict)  # by their names without the hyphen
    pulse_number: int | None = None
    file: str = ""
    line: int = 0
    excluded: str | None = None  # why the file itself rules it out
    has_letter_site: bool = False  # in a tempo2 line, where programs differ on what it means

    @property
    def mjd(self) -> float:
        """The MJD as a float, which holds it only to about a microsecond."""
        return float(f"{self.day}.{self.fraction}")

    @property
    def identity(self) -> Identity:
        """What makes two lines one TOA: the MJD to about 0.1 ns, and the frequency in MHz."""
        return toa_identity(self.day, self.fraction, self.frequency)

    def shifted(self, seconds: float) -> "Toa":
        """Return a copy of the TOA that is later by so many seconds, with its MJD kept to 16 decimals."""
        day, decimals = f"{Decimal(f'{self.day}.{self.fraction}') + Decimal(seconds) / 86400:.16f}".split(".")
        return replace(self, day=int(day), fraction=decimals)

    def values_of(self, flag: str) -> list[str]:
        """Return every value of a flag, which is named without its hyphen. Repeats are kept under further keys."""
        values = [self.flags[flag]] if flag in self.flags else []
        while (key := f"{flag}{REPEAT}{len(values)}") in self.flags:
            values.append(self.flags[key])
        return values

    def add_to_flag(self, flag: str, amount: float) -> None:
        """Add an amount to a numeric flag, such as `to` (seconds) or `padd` (turns). A missing flag counts as 0."""
        if amount:
            self.flags[flag] = repr(float(self.flags.get(flag, 0)) + amount)

    def text(self, pulse_number: int | None = None) -> str:
        """Return the TOA as a line in tempo2's format, with a -pn flag if a `pulse_number` is passed."""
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
    """Return the text of a tim file in tempo2's format.

    Args:
        toas: The TOAs, in the order in which to write them.
        pulse_numbers: [TOAs] the value of each one's -pn flag, or None where it is to have none.
        reasons: Why TOAs are left out, by their index. Each of those stays as a comment that gives the reason.
    """
    lines = ["FORMAT 1", "MODE 1"]
    for index, toa in enumerate(toas):
        if reasons and index in reasons:
            lines.append(f"C {toa.text()} # left out: {reasons[index]}")
        else:
            # tempo2 reads a C or an I in column 1 as a mark. PINT reads a point in column 42 as the Parkes format.
            text = toa.text(pulse_numbers[index] if pulse_numbers else None)
            lines.append(next(line for spaces in range(1, 43) if (line := " " * spaces + text)[41:42] != "."))
    return "\n".join(lines) + "\n"
