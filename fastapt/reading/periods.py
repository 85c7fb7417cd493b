"""Files of measured spin periods, read as one table and checked against each other and the par."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median, pstdev

from ..support.errors import InputError
from .period_rows import PeriodRow, read_bestprof, read_table
from .text import RepairNotes, Source, read_lines

_FEWEST, _MOST = 3, 5000
_MOST_BYTES = 8 * 2**20
_SAME_PULSAR = 0.02  # of the period: no orbit moves it further
_SHORTEST = 1e-3  # seconds. The fastest pulsar known has a period of 1.4 ms
_PLACEHOLDER = 1e-3  # of the periods' scatter, as the error where none is given. The fit rescales it


@dataclass(frozen=True)
class PeriodTable:
    """The measured spin periods of one pulsar, from all of its files."""

    rows: list[PeriodRow]  # in order of time
    strays: list[PeriodRow]  # too far from the rest to be this pulsar's period
    position: tuple[str, str] | None  # RAJ and DECJ, if a table states them
    files: list[str]
    notes: list[str]  # sentences that say what was changed in reading


def _in_the_pars_unit(rows: list[PeriodRow], spin: float, tally: RepairNotes) -> list[PeriodRow]:
    """Bare numbers are milliseconds, unless only another unit agrees with the par."""
    usual, first = median(row.period for row in rows), rows[0]
    if abs(usual * spin - 1) < _SAME_PULSAR:
        return rows
    for name, factor in () if first.has_unit else (("seconds", 1e3), ("microseconds", 1e-3)):
        if abs(usual * factor * spin - 1) < _SAME_PULSAR:
            tally.add(f"the periods were read as {name}, to agree with the par", first.file, first.line)
            return [row.in_other_unit(factor) for row in rows]
    raise InputError(
        f"the period is {1e3 * usual:.6g} ms here but {1e3 / spin:.6g} ms in the par; check the pulsar and the"
        " harmonic, or name the unit in a heading such as: mjd f0(Hz) error",
        first.file,
        first.line,
    )


def _in_a_possible_unit(rows: list[PeriodRow], tally: RepairNotes) -> list[PeriodRow]:
    """With no par to check them by, bare numbers are milliseconds, unless no pulsar spins that fast."""
    if not (bare := [row for row in rows if not row.has_unit]) or median(row.period for row in bare) > _SHORTEST:
        return rows
    tally.add("the periods have no unit and were read as seconds, since they are under 1", bare[0].file, bare[0].line)
    return [row if row.has_unit else row.in_other_unit(1e3) for row in rows]


def _with_errors(rows: list[PeriodRow], tally: RepairNotes) -> list[PeriodRow]:
    scatter, stated = pstdev(row.period for row in rows), [row.error for row in rows if row.error]
    if len(set(stated)) == 1 and stated[0] > 2 * scatter > 0:
        tally.add(
            "the errors are all alike and far above the scatter, so they were rescaled", rows[0].file, rows[0].line
        )
        return [replace(row, error=_PLACEHOLDER * scatter) for row in rows]
    for row in (row for row in rows if not row.error):
        tally.add("no error is given, so a typical one was assumed, and the fit rescales it", row.file, row.line)
    typical = median(stated or [max(_PLACEHOLDER * scatter, 1e-12 * rows[0].period)])
    return [replace(row, error=row.error or typical) for row in rows]


def read_periods(sources: Sequence[Source], spin: float | None = None, fewest: int = _FEWEST) -> PeriodTable:
    """Read tables of spin periods and PRESTO .bestprof files as one table, in seconds and in order of time.

    Repeated periods are dropped, those more than 2% from the median are set aside as strays, and missing errors are
    filled in.

    Args:
        sources: The files, or their text.
        spin: The par's F0 in Hz, if there is a par. It settles the unit of bare numbers, and the periods must agree
            with it.
        fewest: The least number of periods to accept.

    Raises:
        InputError: If a file cannot be read, or the periods are too few, too many, or not all of this pulsar.
    """
    rows, position, notes, tally = list[PeriodRow](), None, list[str](), RepairNotes()
    for source in sources:
        lines = read_lines(source, notes, _MOST_BYTES)
        if any("Epoch_topo" in line or "Epoch_bary" in line for line in lines[:30]) and "=" in "".join(lines[:30]):
            more, stated = [read_bestprof(lines, source.name)], None
        else:
            more, stated = read_table(lines, source.name, tally)
        rows += _in_the_pars_unit(more, spin, tally) if spin and (len(more) > 1 or len(sources) == 1) else more
        position = position or stated
    if not rows:
        raise InputError("no file of periods was given; name at least one")
    rows = _in_the_pars_unit(rows, spin, tally) if spin else _in_a_possible_unit(rows, tally)
    usual, distinct = sorted(row.period for row in rows)[len(rows) // 2], dict[tuple[float, float], PeriodRow]()
    for row in rows:
        if distinct.setdefault((row.mjd, row.period), row) is not row:
            tally.add("a repeated period was dropped", row.file, row.line)
    strays = [row for row in distinct.values() if abs(row.period / usual - 1) > _SAME_PULSAR]
    if len(strays) > len(distinct) / 3:
        message = f"the period is {1e3 * strays[0].period:.6g} ms here but {1e3 * usual:.6g} ms elsewhere"
        raise InputError(f"{message}; give one pulsar's periods, in one unit", strays[0].file, strays[0].line)
    rows = sorted((row for row in distinct.values() if row not in strays), key=lambda row: row.mjd)
    if not fewest <= len(rows) <= _MOST or (fewest > 1 and rows[0].mjd == rows[-1].mjd):
        raise InputError(
            f"there are too few periods or too many ({len(rows)}); give {fewest} to {_MOST}, at different times",
            rows[0].file,
        )
    rows = _with_errors(rows, tally)
    return PeriodTable(rows, strays, position, [source.name for source in sources], notes + tally.notes())
