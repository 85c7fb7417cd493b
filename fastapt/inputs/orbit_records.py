"""Orbits that were found, and the periods that they came from, as records."""

from dataclasses import asdict, replace
from math import inf

import numpy as np

from fastapt_kernels.jit import Flags

from ..model.orbits import RoughOrbit
from ..model.periods import Periods
from ..model.solution import OrbitSearch
from ..reading.period_rows import PeriodRow
from ..reading.periods import PeriodTable
from ..support.record import BadPeriodRecord, Json, OrbitRecord, OrbitSearchRecord


def periods_of(table: PeriodTable) -> Periods:
    """Return the rows of a table of spin periods as the arrays [periods] that the orbit search takes."""
    names = ("mjd", "period", "error", "derivative", "derivative_error", "length")
    return Periods(*(np.array([getattr(row, name) for row in table.rows], float) for name in names))


def period_rows(table: PeriodTable | None) -> list[Json]:
    """Return the rows of a table of spin periods as dicts for result.json, or an empty list if there is no table."""
    return [asdict(row) for row in table.rows] if table else []


def stored_periods(rows: list[Json]) -> tuple[PeriodRow, ...]:
    """Rebuild the rows that `period_rows` stored.

    JSON has no infinity, so that is put back as the error of each derivative that was not measured.
    """
    return tuple(replace(PeriodRow(**row), derivative_error=row["derivative_error"] or inf) for row in rows)


def bad_periods(table: PeriodTable, bad: Flags) -> list[BadPeriodRecord]:
    """Return the file, line and MJD of each period that was not used, in order of time.

    These are the table's strays, and the rows that `bad` marks. Its first [periods] flags go with the table's rows.
    """
    rows = table.strays + [row for row, is_bad in zip(table.rows, bad, strict=False) if is_bad]
    return [{"file": row.file, "line": row.line, "mjd": row.mjd} for row in sorted(rows, key=lambda row: row.mjd)]


def orbit_record(orbit: RoughOrbit, probability: float) -> OrbitRecord:
    """Return the record of one orbit that was found, with its probability.

    It holds the par's values and errors, the eccentricity, the mass function and the least companion mass. Its `state`
    lets `RoughOrbit.from_state` rebuild the orbit.
    """
    values = orbit.par_values(orbit.is_round) | {"F0": (float(orbit.values[5]), float(orbit.errors[5]))}
    return {
        "probability": probability,
        "parameters": {
            name: {"value": float(value), "uncertainty": float(error)} for name, (value, error) in values.items()
        },
        "eccentricity": orbit.eccentricity,
        "mass_function": float(orbit.mass_function),
        "least_companion_mass": orbit.least_companion_mass,
        "state": {"epoch": float(orbit.epoch), "values": orbit.values.tolist(), "root": orbit.root.tolist()},
    }


def search_record(search: OrbitSearch, table: PeriodTable | None) -> OrbitSearchRecord:
    """Return the record of an orbit search: its source, its range of PB, its first 8 orbits and any bad periods.

    `table` holds the user's spin periods, if there are any.
    """
    return {
        "source": search.source,
        "pb_range_days": list(search.days) if search.days else None,
        "orbits": [orbit_record(orbit, share) for orbit, share in search.orbits[:8]],
        "bad_periods": bad_periods(table, search.bad_periods) if table and search.bad_periods is not None else [],
        "period_error": search.period_error,
    }
