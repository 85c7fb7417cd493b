"""PRESTO's .inf, which describes a time series."""

import re
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...reading.text import Source, number, plain, read_lines
from ...support.errors import InputError
from ..fold import middle_frequency
from .common import SIGPROC_SITES

_MOST_BYTES = 2**20
_SAME_BAND = 0.02  # the share within which the channels add up to the whole band, as both are rounded
_MOST_CHANNELS = 2**22


class Band(NamedTuple):
    """The channels that were added up to make a time series, in MHz. Both frequencies are infinite for photons."""

    top: float  # the one to which the others were dedispersed
    middle: float  # the one at which the sum's pulse truly lies, whatever DM was used: it has their mean delay
    width: float

    @classmethod
    def of(cls, channels: np.ndarray, width: float) -> "Band":
        """Return the band of [channels] these frequencies, whose whole width is `width`. Both are in MHz."""
        return cls(float(channels.max()), middle_frequency(channels) if channels.min() > 0 else 0.0, width)


class Inf:
    """The lines of a .inf, each as its number, its label in lower case, and its value.

    The methods find a line by `start`, the beginning of its label.
    """

    def __init__(self, path: Path, lines: list[tuple[int, str, str]]) -> None:
        self.path, self.lines = path, lines

    def texts(self, start: str) -> list[str]:
        """Return the values of all the lines whose labels start so."""
        return [value for _, label, value in self.lines if label.startswith(start)]

    def text(self, start: str) -> str:
        """Return the value of the first line whose label starts so, or an empty string if there is none."""
        return next(iter(self.texts(start)), "")

    def line(self, start: str) -> int | None:
        """Return the number, from 1, of the first line whose label starts so, or None if there is none."""
        return next((line for line, label, _ in self.lines if label.startswith(start)), None)

    def decimal(self, start: str) -> Decimal:
        """Return the number on the line whose label starts so, with every digit that was written.

        InputError is raised if there is no such line, if it holds no number, or if two such lines differ.
        """
        if self.line(start) is None:
            raise InputError(f"has no line for '{start}', so it may be cut short; copy it again", self.path)
        if number(self.text(start)) is None:
            raise InputError(f"has no number for '{start}'; mend that line", self.path, self.line(start))
        if len(set(self.texts(start))) > 1:
            raise InputError(f"has two values for '{start}'; remove one", self.path, self.line(start))
        return Decimal(plain(self.text(start)))

    def number(self, start: str) -> float:
        """Return the value of `decimal` as a float."""
        return float(self.decimal(start))

    @property
    def site(self) -> str:
        """Return the name of the telescope. peasoup writes SIGPROC's number for it, which is not TEMPO's."""
        if not (name := self.text("telescope")).isdecimal():
            return name
        if int(name) not in SIGPROC_SITES:
            raise InputError(f"telescope {name} is not known; write its name", self.path, self.line("telescope"))
        return SIGPROC_SITES[int(name)]

    @property
    def is_radio(self) -> bool:
        """Return whether the series is of radio data, and so must have frequencies.

        A file that does not say must have them all the same, unless barycentring has made them needless.
        """
        kind = self.text("type of observation").lower()
        is_stated = kind == "radio" or self.line("central freq") is not None
        return is_stated or not (kind or self.number("barycent"))

    @property
    def orbit_removed(self) -> str:
        """Return the file and the line that say that an orbit was taken out of the series, or else an empty string."""
        line = self.line("orbit removed")
        return f"{self.path.name}, line {line}" if line and self.number("orbit removed") else ""

    @property
    def band(self) -> Band:
        """Return the band of the series. Raise InputError if its channels do not add up to its whole bandwidth."""
        if not self.is_radio:
            return Band(np.inf, np.inf, 0.0)
        labels = "central freq", "total bandwidth", "number of channels", "channel bandwidth"
        lowest, total, count, width = map(self.number, labels)
        if width == total and count >= 1:  # peasoup writes the whole band here
            width = total / count
        if not (1 <= count <= _MOST_CHANNELS and abs(abs(count * width) - abs(total)) <= _SAME_BAND * abs(total)):
            raise InputError(
                f"{count:g} channels of {width:g} MHz do not make its whole band of {total:g} MHz; mend those lines",
                self.path,
                self.line("channel bandwidth"),
            )
        return Band.of(lowest + width * np.arange(count), abs(total))


def read_inf(path: Path) -> Inf:
    """Read the lines "label = value" of a .inf.

    A label may itself hold an equals sign, in brackets. The notes at the end may hold anything, so they are not read.
    """
    found = []
    for line, text in enumerate(read_lines(Source(str(path)), [], _MOST_BYTES), 1):
        if text.strip().lower().startswith("any additional notes"):
            break
        if match := re.fullmatch(r"((?:[^=(]|\([^)]*\))*)=(.*)", text):
            found.append((line, " ".join(match[1].lower().split()), match[2].strip()))
    return Inf(path, found)
