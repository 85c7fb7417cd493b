"""Releases 0.1 and 0.2 saved some of their findings in as-read.par. This takes them out again."""

import re
from contextlib import suppress
from math import cos, pi, radians, sin
from pathlib import Path

import numpy as np

from ..model.orbits import RoughOrbit
from ..model.weights import SPIN_DOWN
from ..reading.orbit import remove_orbit
from ..reading.par import ALL_TOAS
from ..reading.par_lines import Par
from ..reading.period_rows import PeriodRow
from ..reading.tim import Tim
from ..support.constants import ARCMINUTE, DAY, POSITION_ERROR
from ..support.errors import InputError
from ..support.record import Json, Record
from .sources import read_period_files

_MEASURED_RED_NOISE = ("TNREDAMP", "TNREDGAM", "TNREDC", "RNAMP", "RNIDX", "TNDMAMP", "TNDMGAM", "TNDMC")
_FOUND_ORBITS = (["BINARY", "PB", "A1", "TASC", "EPS1", "EPS2"], ["BINARY", "PB", "A1", "T0", "ECC", "OM"])
_HARMONIC = re.compile(r"F0 was (?:corrected to (\d+) times|divided by (\d+))")


def forget_measured_noise(par: Par) -> None:
    """Remove from the par, in place, the kinds of noise term that fastapt measures.

    These are red noise, DM noise, and white noise that applies to all the TOAs.
    """
    par.selecting = [entry for entry in par.selecting if entry.name == "JUMP" or not entry.is_for_all_toas]
    for name in _MEASURED_RED_NOISE:
        par.entries.pop(name, None)


def _orbit_of(par: Par) -> RoughOrbit:
    """Return the orbit that release 0.2 wrote in this par, with its errors taken as independent."""
    value, days = par.value, par.value("PB")

    def error(name: str, default: float = 0.0) -> float:
        return (par.entries[name].error or 0.0) if name in par.entries else default

    omega, e, turn = radians(value("OM")), value("ECC"), radians(error("OM"))
    shape = [value("EPS1", e * sin(omega)), value("EPS2", e * cos(omega))]
    values = [1 / (days * DAY), omega / (2 * pi), value("A1"), *shape, value("F0")]
    late = error("TASC", error("T0")) / days
    loose = [error(name, np.hypot(error("ECC"), e * turn)) for name in ("EPS1", "EPS2")]
    errors = [error("PB") / days**2 / DAY, late, error("A1"), *loose, error("F0")]
    return RoughOrbit(value("TASC", value("T0")), np.array(values), np.diag(errors))


def _periods(record: Record, par: Par) -> tuple[PeriodRow, ...]:
    """Return the periods that the first solve was given. They were not stored, but their files may still be there."""
    if (search := record.get("orbit_search")) and search["source"] == "periods":
        with suppress(InputError):
            files = [name for name in record["inputs"][2:] if Path(name).suffix != ".tim"]
            return tuple(read_period_files(files, par).rows)
        par.note("the periods of the first solve are no longer where they were; give them again with --periods")
    return ()


def without_findings(
    record: Record, par: Par, tim: Tim, options: Json
) -> tuple[tuple[PeriodRow, ...], RoughOrbit | None]:
    """Take an earlier release's findings out of the stored par, tim and options, in place.

    `record` is the result.json that they were stored with. Returns the user's measured spin periods, and the orbit that
    was taken out of the par, or None.
    """
    is_chained = "update" in record or Path(record["inputs"][0]).name == "as-read.par"
    # A par with findings went through PINT. After an update, that is the only sign of them.
    is_rewritten = list(par.entries)[1:4] == ["EPHEM", "CLOCK", "UNITS"] and "PLANET_SHAPIRO" in par.entries
    is_suspect, orbit, search = is_chained and is_rewritten, None, record.get("orbit_search")
    has_jitter = any(each.name == "EQUAD" and each.selector == ALL_TOAS for each in par.selecting)
    if "update" in record:  # its pulse numbers are the old solution's
        options["trust_pn"] = False
        for toa in tim.toas:
            toa.pulse_number = None
    is_solution = is_suspect and all(each.error for each in map(par.entries.get, ("F0", "F1")) if each)
    if record.get("spin_search") or (is_suspect and has_jitter and par.entries["F0"].error and not par.value("F1")):
        forget_measured_noise(par)
        par.put("F0", 1)
        par.put("F1", 0)
        par.has_spin = False
        par.note("its spin was found by an earlier release, so the spin is searched for again")
    elif list(par.entries)[-6:] in _FOUND_ORBITS and (is_suspect or (search and search["orbits"])):
        orbit, par.entries["F0"].error = _orbit_of(par), None
        remove_orbit(par)
        par.note("its orbit was found by an earlier release, so it is weighed again like any other")
    elif is_solution and record["versions"]["fastapt"].startswith("0.1"):  # which updated from the solution itself
        forget_measured_noise(par)
        options["position_error"] = options.get("position_error") or POSITION_ERROR / ARCMINUTE
        options["trust_par_errors"] = False
        if abs(par.value("F1")) < max(SPIN_DOWN[False].weights):
            par.put("F1", 0)
    for up, down in (match.groups("1") for each in record["warnings"] if (match := _HARMONIC.search(each))):
        for entry in (entry for name, entry in par.entries.items() if re.fullmatch(r"F\d+", name)):
            entry.value = repr(entry.number * int(down) / int(up))
    return _periods(record, par), orbit
