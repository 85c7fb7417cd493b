"""Recognising one TOA line. The fixed-column formats are those of the TEMPO reference manual."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from .text import number, plain

_OLD_DAY_ZERO = 39126
_SITE_WORD = re.compile(r"[A-Za-z@][\w+.-]+|[0-9][\w-]*[A-Za-z][\w-]*", re.ASCII)
_SITE_CODE = re.compile(r"[A-Za-z0-9@]")
_FLAG = re.compile(r"--?[A-Za-z_]")


class Fields(NamedTuple):
    """A TOA line's fields, still as text."""

    format: str
    name: str
    frequency: str
    mjd: str
    error: str
    site: str
    flags: tuple[str, ...] = ()
    phase: str = ""
    dm_correction: str = ""

    @property
    def is_numeric(self) -> bool:
        frequency = "0" if self.frequency.strip().lower() == "inf" else self.frequency
        optional = [text for text in (self.phase, self.dm_correction) if text.strip()]
        return all(number(text) is not None for text in (frequency, self.mjd, self.error, *optional))

    def date(self) -> tuple[int, str]:
        """The MJD's whole days and its decimals."""
        whole, _, decimals = format(Decimal(plain(self.mjd)), "f").partition(".")
        old_style = self.format == "Princeton" and 0 <= int(whole) < 40000
        return int(whole) + _OLD_DAY_ZERO * old_style, decimals or "0"


def is_flag(word: str) -> bool:
    return bool(_FLAG.match(word))


def _flags(text: str) -> tuple[str, ...] | None:
    """What follows the fields of a line, if it is nothing but flags."""
    words = tuple(text.split())
    return words if not words or is_flag(words[0]) else None


def _tempo2(line: str, site: re.Pattern[str]) -> Fields | None:
    words = line.split()
    if len(words) < 5 or not site.fullmatch(words[4]) or (len(words) > 5 and not is_flag(words[5])):
        return None
    if len(words[4]) > 1 and number(words[4]) is not None:
        return None
    return Fields("tempo2", words[0], words[1], words[2], words[3], words[4], tuple(words[5:]))


def _named_site(line: str) -> Fields | None:
    return _tempo2(line, _SITE_WORD)


def _coded_site(line: str) -> Fields | None:
    return _tempo2(line, _SITE_CODE)


def _princeton(line: str) -> Fields | None:
    flags = _flags(line[78:])
    if not _SITE_CODE.match(line) or line[1:2] != " " or "." not in line[29:31] or line[53:68].strip() or flags is None:
        return None
    return Fields(
        "Princeton",
        line[2:15].strip(),
        line[15:24],
        line[24:44],
        line[44:53].strip() or "0",
        line[0],
        flags,
        "",
        line[68:78],
    )


def _parkes(line: str) -> Fields | None:
    flags = _flags(line[80:])
    if line[:1] != " " or line[41:42] != "." or not _SITE_CODE.match(line[79:80]) or flags is None:
        return None
    return Fields("Parkes", line[1:25].strip(), line[25:34], line[34:55], line[63:71], line[79], flags, line[55:63])


def _itoa(line: str) -> Fields | None:
    flags = _flags(line[59:])
    if " " in line[:2] or line[14:15] != "." or not re.fullmatch(r"[A-Za-z]\w", line[57:59]) or flags is None:
        return None
    return Fields("ITOA", line[:9].strip(), line[34:45], line[9:28], line[28:34], line[57:59], flags, "", line[45:55])


def _shifted(line: str) -> Fields | None:
    """The fixed-column formats once an editor has moved their columns, told apart by where the date is."""
    words = line.split()
    first_flag = next((i for i, word in enumerate(words) if is_flag(word)), len(words))
    words, flags = words[:first_flag], tuple(words[first_flag:])
    dates = [i for i, word in enumerate(words) if re.fullmatch(r"\d{4,5}\.\d{7,}", word)]
    if not dates or dates[-1] == 0:
        return None
    before, mjd, after = words[: dates[-1]], words[dates[-1]], words[dates[-1] + 1 :]
    if (
        len(before) >= 2
        and _SITE_CODE.fullmatch(before[0])
        and (len(after) == 1 or (len(after) == 2 and "." in after[1]))
    ):
        return Fields(
            "Princeton", " ".join(before[1:-1]), before[-1], mjd, after[0], before[0], flags, "", "".join(after[1:])
        )
    if len(after) in (3, 4) and _SITE_CODE.fullmatch(after[-1]) and abs(number(after[0]) or 0) <= 1:
        return Fields("Parkes", " ".join(before[:-1]), before[-1], mjd, after[1], after[-1], flags, after[0])
    if len(before) == 1 and len(after) == 4 and re.fullmatch(r"[A-Za-z]\w", after[3]):
        return Fields("ITOA", before[0], after[1], mjd, after[0], after[3], flags, "", after[2])
    return None


def _whole_fields(reader: Callable[[str], Fields | None]) -> Callable[[str], Fields | None]:
    """Distrust fixed columns that cut through a number, unless no reading by words is possible."""

    def read(line: str) -> Fields | None:
        fields = reader(line) or (reader(line.expandtabs()) if "\t" in line else None)
        if (
            fields
            and fields.is_numeric
            and not {fields.frequency.strip(), fields.mjd.strip(), fields.error.strip()} <= set(line.split())
        ):
            by_words = _coded_site(line) or _shifted(line)
            if by_words and by_words.is_numeric:
                return by_words
        return fields

    return read


_READERS = (_named_site, _whole_fields(_princeton), _whole_fields(_parkes), _whole_fields(_itoa), _coded_site, _shifted)


def parse_toa_line(line: str) -> Fields | None:
    """Split a TOA line into its fields, or return None if it is no TOA.

    The line is read in whichever of the tempo2, Princeton, Parkes and ITOA formats fits it, whatever FORMAT says.
    """
    line = re.split(r"\s#", line, maxsplit=1)[0]
    for reader in _READERS:
        fields = reader(line)
        if fields and fields.is_numeric:
            return fields
    return None
