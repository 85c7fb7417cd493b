"""PRESTO's .inf, which describes a time series."""

import re
from pathlib import Path

from ...core.errors import InputError
from ...reading.text import Source, number, read_lines

_MOST_BYTES = 2**20


class Inf:
    def __init__(self, path: Path, lines: list[tuple[int, str, str]]) -> None:
        self.path, self.lines = path, lines

    def texts(self, start: str) -> list[str]:
        """The values of the lines whose labels start so."""
        return [value for _, label, value in self.lines if label.startswith(start)]

    def text(self, start: str) -> str:
        return next(iter(self.texts(start)), "")

    def number(self, start: str) -> float:
        if (value := number(self.text(start))) is None:
            line = next((line for line, label, _ in self.lines if label.startswith(start)), None)
            raise InputError(f"has no number for '{start}'; mend that line", self.path, line)
        return value


def read_inf(path: Path) -> Inf:
    """A label may itself hold an equals sign, in brackets."""
    lines = enumerate(read_lines(Source(str(path)), [], _MOST_BYTES), 1)
    found = ((line, re.fullmatch(r"((?:[^=(]|\([^)]*\))*)=(.*)", text)) for line, text in lines)
    return Inf(path, [(line, match[1].strip().lower(), match[2].strip()) for line, match in found if match])


def top_frequency(inf: Inf) -> float:
    """Infinite for any band but radio."""
    if not inf.text("central freq"):
        return float("inf")
    return inf.number("central freq") + (inf.number("number of channels") - 1) * inf.number("channel bandwidth")
