"""Small pieces of a sentence."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

MJD_ZERO = datetime(1858, 11, 17)


def counted(count: int, noun: str, verb: str = "") -> str:
    """Return a count with its noun and any verb, such as "1 TOA is" or "3 TOAs are".

    `verb` has the singular and the plural, with a slash between them.
    """
    is_one = count == 1
    return f"{count:,} {noun}{'s' * (not is_one)} {verb.split('/')[0 if is_one else -1]}".rstrip()


def in_a_row(words: Sequence[str]) -> str:
    """Join words as a list in a sentence, such as "F1, RAJ and DECJ"."""
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def days_in_words(mjds: Iterable[float]) -> str:
    """List the whole days of some MJDs in rising order, or give only the first and the last if there are over eight."""
    days = list(dict.fromkeys(f"{mjd:.0f}" for mjd in mjds))
    return ", ".join(days) if len(days) <= 8 else f"{days[0]} to {days[-1]}"


def utc(mjd: float) -> str:
    """Write an MJD as a date and a time to the minute, such as "2000-01-01 12:00"."""
    return (MJD_ZERO + timedelta(days=mjd)).strftime("%Y-%m-%d %H:%M")
