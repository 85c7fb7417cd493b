"""What the readers of binary files share."""

import re
from collections.abc import Iterator
from pathlib import Path

from ...core.errors import InputError

_BLOCK = 2**20  # values that are read at once, unless one part alone has more
_CALIBRATOR = re.compile(r".*(_R|_CAL|_ON|_OFF)|CAL.*", re.IGNORECASE)


def check_size(path: Path, needed: int) -> None:
    """Before any memory is taken on the word of a header."""
    if not 0 < needed <= (size := path.stat().st_size):
        raise InputError(
            f"is cut short: its header calls for {needed:,} bytes, and it has {size:,}; copy it again", path
        )


def check_source(path: Path, source: str) -> None:
    if _CALIBRATOR.fullmatch(source):
        raise InputError("is an observation of a calibrator; move it out of the pulsar's folder", path)


def runs(parts: int, values_each: int) -> Iterator[range]:
    step = max(_BLOCK // max(values_each, 1), 1)
    return (range(start, min(start + step, parts)) for start in range(0, parts, step))


def text_of(raw: bytes) -> str:
    return raw.partition(b"\0")[0].decode("latin-1").strip()


def position_of(raj: str, decj: str) -> tuple[str, str] | None:
    """None where the header has a placeholder."""
    is_valid = all(re.fullmatch(r"[+-]?\d\d?:[0-5]?\d(:[0-6]?\d(\.\d*)?)?", each) for each in (raj, decj))
    is_valid = is_valid and 0 <= int(raj.split(":")[0]) < 24 and abs(int(decj.split(":")[0])) < 90
    return (raj, decj) if is_valid and re.search("[1-9]", raj + decj) else None


def sexagesimal(value: float) -> str:
    minutes, microseconds = divmod(round(abs(value) * 3600e6), 60 * 10**6)
    return f"{'-' * (value < 0)}{minutes // 60:02d}:{minutes % 60:02d}:{microseconds / 1e6:09.6f}"
