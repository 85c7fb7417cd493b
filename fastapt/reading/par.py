"""A par's spin, position, units and noise, in the forms that PINT takes."""

import re
from decimal import Decimal

from ..support.errors import InputError
from .orbit import clean_orbit
from .par_lines import ALIASES, Par, ParLine, read_par_lines
from .text import Source, number

ALL_TOAS = ("MJD", "0", "99999")
EVERY_TOA_FLAG = ("-fastapt", "all")  # as a solution spells that
_SPINS = (1e-6, 1e4)  # Hz
_FRAMES = (("RAJ", "DECJ", "PMRA", "PMDEC"), ("ELONG", "ELAT", "PMELONG", "PMELAT"))
_ADDABLE = re.compile(r"F[2-9]|DM[1-9]|FD[1-9]|A1DOT|EDOT|EPS[12]DOT|NE_SW")


def _slack(entry: ParLine) -> float:
    """As a share of its value: three times its error, and its rounding."""
    return (3 * (entry.error or 0) + 0.5 * 10.0 ** int(Decimal(entry.value).as_tuple().exponent)) / entry.number


def _spin_from_period(par: Par) -> None:
    period, rate, bend = (par.entries.pop(name, None) for name in ("P0", "P1", "P2"))
    if period and period.number <= 0:
        par.entries["P0"] = period
        raise par.refuse("P0 must be positive; give the period in seconds", "P0")
    if period and "F0" not in par.entries:
        par.put("F0", f"{1 / Decimal(period.value):.20g}", period, period.error and period.error / period.number**2)
        par.note("P0 was converted to F0", period)
    if "F0" not in par.entries:
        if derivative := rate or next((par.entries[name] for name in ("F1", "F2") if par.value(name)), None):
            raise InputError(
                f"{derivative.name} has no F0 or P0 to go with; add one, or remove this line to search for the spin",
                par.file,
                derivative.line,
            )
        par.put("F0", 1)
        par.has_spin = False
    spin = par.value("F0")
    if not _SPINS[0] <= spin <= _SPINS[1]:
        raise par.refuse(f"F0 is {spin:g} Hz, which no pulsar has; give F0 in Hz, or P0 in seconds", "F0")
    if period and abs(period.number * spin - 1) > 1e-6 + min(_slack(period) + _slack(par.entries["F0"]), 0.01):
        raise par.refuse(f"F0 disagrees with P0 on line {period.line}; remove one", "F0")
    if period and _slack(period) < _slack(par.entries["F0"]) / 10 and par.entries["F0"].line != period.line:
        par.put("F0", f"{1 / Decimal(period.value):.20g}", period, period.error and period.error / period.number**2)
        par.note("P0 is more precise than F0, and was used", period)
    if rate and "F1" not in par.entries:
        unit = 1e-15 if abs(rate.number) > 1e-7 else 1.0
        par.put("F1", -rate.number * unit * spin**2, rate, rate.error and rate.error * unit * spin**2)
        par.note("P1 was converted to F1" + ", from TEMPO's units of 1e-15" * (unit < 1), rate)
    if bend and "F2" not in par.entries:
        par.put("F2", 2 * par.value("F1") ** 2 / spin - bend.number * spin**2, bend)
    if abs(par.value("F1")) > 1e-6:
        raise par.refuse(f"F1 is {par.value('F1'):g}, which no pulsar has; give it in Hz/s", "F1")


def _position(par: Par) -> None:
    for frame, other in (_FRAMES, _FRAMES[::-1]):
        present = [name for name in frame[:2] if name in par.entries]
        if len(present) == 1:
            raise par.refuse(
                f"{present[0]} needs {({*frame[:2]} - {*present}).pop()} beside it; add that line", present[0]
            )
        for name in other if present else ():
            if (
                (entry := par.entries.get(name))
                and name in other[2:]
                and entry.number
                and other[0] not in par.entries
                and frame[2] not in par.entries
            ):
                raise par.refuse(f"{name} does not go with {frame[0]}; give position and motion in one frame", name)
        for name in other if present else ():
            if entry := par.entries.pop(name, None):
                par.note(f"{name} was dropped in favour of {frame[0]} and {frame[1]}", entry)
    if abs(par.value("ELAT")) > 90 or abs(par.value("ELONG")) > 360:
        raise par.refuse("the ecliptic position is not on the sky; give it in degrees", "ELAT")


def _units(par: Par) -> None:
    version, units = par.entries.pop("EPHVER", None), par.entries.get("UNITS")
    if units and units.value not in ("TDB", "TCB", "SI"):
        raise par.refuse(f"UNITS is {units.value}; give TDB or TCB", "UNITS")
    tcb = units.value != "TDB" if units else bool(version and version.number == 5)
    if tcb:
        par.note(
            "TCB units" + ("" if units else ", which EPHVER 5 implies,") + " were converted to TDB", units or version
        )
    par.put("UNITS", "TCB" if tcb else "TDB", units)


def _noise(par: Par) -> None:
    for name, term in (("TNGLOBALEF", "EFAC"), ("TNGLOBALEQ", "TNEQ")):
        if entry := par.entries.pop(name, None):
            if number(entry.value) is None or (term == "EFAC" and entry.number <= 0):
                par.entries[name] = entry
                raise par.refuse(f"{name} is {entry.value}; give a {'positive ' * (term == 'EFAC')}number", name)
            par.selecting.append(ParLine(term, entry.value, entry.line, selector=ALL_TOAS))
            par.note(f"{name} was read as {term} for every TOA", entry)
    seen: dict[tuple[str, ...], ParLine] = {}
    for entry in par.selecting:
        if entry.name != "JUMP":
            entry.selector, entry.fit = ALL_TOAS if entry.selector in ((), EVERY_TOA_FLAG) else entry.selector, False
        earlier = seen.setdefault((entry.name, *(entry.selector or (str(entry.line),))), entry)
        if earlier.number != entry.number:
            par.entries[entry.name] = entry
            raise par.refuse(f"this {entry.name} has another value on line {earlier.line}; remove one", entry.name)
    par.selecting = list(seen.values())


def _hold_glitch_epochs(par: Par) -> None:
    """GLPH is fitted in place of GLEP, and PINT refuses a par that flags both."""
    for name, entry in par.entries.items():
        if re.fullmatch(r"GLEP_\d+", name) and entry.rest and entry.rest[0].upper() in ("1", "2", "Y"):
            entry.rest = ("0", *entry.rest[1:])


def read_par(source: Source, to_fit: tuple[str, ...] = ()) -> Par:
    """Read a par file, check it, and put its spin, position, units, noise and orbit in the forms that PINT takes.

    P0 and its derivatives become F0 and its derivatives, and a missing F1 or DM is set to 0. A par with no spin gets a
    stand-in F0 of 1 Hz, and its `has_spin` is False. Repairs are listed in its `notes`.

    Args:
        source: The file, or its text.
        to_fit: Parameters that must exist, so that they can be fitted. One that the par lacks is added as 0 if it is
            among `_ADDABLE`.

    Raises:
        InputError: If the file cannot be read, or a line is malformed, unphysical or at odds with another.
    """
    par = read_par_lines(source)
    for name in to_fit:
        if _ADDABLE.fullmatch(name := ALIASES.get(name, name)) and name not in par.entries:
            par.put(name, 0)
    _spin_from_period(par)
    for order in range(1, max((int(name[1:]) for name in par.entries if re.fullmatch(r"F\d\d?", name)), default=0) + 1):
        par.entries.setdefault(f"F{order}", ParLine(f"F{order}", "0"))
    par.entries.setdefault("F1", ParLine("F1", "0"))
    if "DM" not in par.entries:
        par.put("DM", 0)
        par.note("there is no DM, so 0 was assumed")
    _position(par)
    _units(par)
    _noise(par)
    _hold_glitch_epochs(par)
    clean_orbit(par)
    return par
