"""TOAs that the user has commented out of a tim. An update must not bring them back from the old result."""

import re
from contextlib import suppress
from pathlib import Path

from ..support.errors import InputError
from .text import Source, plain
from .tim import Tim, read_tim
from .toa import Identity, toa_identity
from .toa_formats import parse_toa_line

COMMENTED_OUT = "cut by a comment"
LEFT_OUT_LINE = re.compile(r"C (.*) # left out: (.*)")  # as fastapt writes a TOA that it does not use
_MARK = re.compile(r"\s*(?:#+|CC|[Cc])+ ?")


def uncommented(line: str) -> str:
    """Return a line of a tim without any leading #, C or c that marks it as a comment."""
    return _MARK.sub("", line, count=1) if _MARK.match(line) else line


def identities_in(line: str) -> set[Identity]:
    """The TOA that a commented or skipped line holds, if any, unless it was fastapt that left it out.

    The old formats go by columns, and the mark may have been put before the line or in place of its first letter.
    """
    if (own := LEFT_OUT_LINE.fullmatch(line)) and own[2] != COMMENTED_OUT:
        return set()
    rest, found = uncommented(line), set()
    for text in (rest, f" {rest}", f" {line[1:]}", f"1{line[1:]}", line[1:]):
        try:
            if fields := parse_toa_line(text):
                frequency = 0.0 if fields.frequency.strip().lower() == "inf" else float(plain(fields.frequency))
                found.add(toa_identity(*fields.date(), frequency))
        except (ValueError, ArithmeticError):  # a comment may hold anything
            continue
    return found


def commented_toas(tim: Tim) -> set[Identity]:
    """Return the identities of the TOAs that a tim holds only in comments, in SKIP blocks or after END.

    They include the TOAs of any file whose INCLUDE is among those lines, but not those that fastapt itself left out.
    """
    found = set()
    for file, line in tim.ignored_lines:
        found |= identities_in(line)
        command, _, name = uncommented(line).strip().partition(" ")
        if command.upper() == "INCLUDE":
            with suppress(InputError):
                found |= {toa.identity for toa in read_tim(Source(str(Path(file).parent / name.strip(" \"'")))).toas}
    return found - {toa.identity for toa in tim.toas if not toa.excluded}
