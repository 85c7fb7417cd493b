"""What a paper's table says of one solved pulsar. The fitted values are read from the text of its solution.par."""

import math
import re
import warnings
from contextlib import redirect_stdout
from decimal import ROUND_HALF_EVEN, Decimal
from io import StringIO
from typing import NamedTuple

import numpy as np

from fastapt_kernels.jit import Floats

from ..model.derived import derived_figures
from ..model.geometry import OBLIQUITY, to_ecliptic
from ..model.orbits import PULSAR_MASS, least_companion_mass, mass_function
from ..support.constants import DAY, YEAR
from ..support.record import Record

SECTIONS = DATA, MEASURED, HELD, DERIVED, ASSUMED = (
    "Data", "Measured quantities", "Quantities held fixed", "Derived quantities", "Assumptions"
)  # fmt: skip
_MEASURED = 3.0  # sigmas, under which a limit is given in place of a value
_LIMITS = {1: 1.96, 2: 2.45}  # sigmas within which 95% lie, in one dimension and in two
_GLITCH_TERMS = {
    "GLPH": "step in phase",
    "GLF0": "step in frequency",
    "GLF1": "step in its derivative",
    "GLF0D": "step that decays",
}
_NOISE = ("EFAC", "EQUAD", "ECORR", "TNREDAMP", "TNDMAMP")
_GALACTIC_POLE, _NODE = np.radians((192.85948, 27.12825)), math.radians(122.93192)  # J2000, as Hipparcos defines them
# PINT's name: the words, the symbol in LaTeX, and the unit.
_NAMES = {
    "RAJ": ("Right ascension, J2000", r"\alpha", "hh:mm:ss"),
    "DECJ": ("Declination, J2000", r"\delta", "dd:mm:ss"),
    "ELONG": ("Ecliptic longitude", r"\lambda", "deg"),
    "ELAT": ("Ecliptic latitude", r"\beta", "deg"),
    "PMRA": ("Proper motion in RA", r"\mu_\alpha \cos\delta", "mas/yr"),
    "PMDEC": ("Proper motion in Dec", r"\mu_\delta", "mas/yr"),
    "PMELONG": ("Proper motion in longitude", r"\mu_\lambda \cos\beta", "mas/yr"),
    "PMELAT": ("Proper motion in latitude", r"\mu_\beta", "mas/yr"),
    "PX": ("Parallax", r"\varpi", "mas"),
    "F0": ("Spin frequency", r"\nu", "Hz"),
    "F1": ("Frequency derivative", r"\dot\nu", "Hz/s"),
    "F2": ("Second derivative", r"\ddot\nu", "Hz/s^2"),
    "DM": ("Dispersion measure", r"\mathrm{DM}", "pc/cm^3"),
    "PB": ("Orbital period", "P_b", "d"),
    "FB0": ("Orbital frequency", "f_b", "Hz"),
    "A1": ("Projected semi-major axis", "x", "lt-s"),
    "TASC": ("Time of the ascending node", r"T_\mathrm{asc}", "MJD"),
    "T0": ("Time of periastron", "T_0", "MJD"),
    "ECC": ("Eccentricity", "e", ""),
    "OM": ("Longitude of periastron", r"\omega", "deg"),
    "EPS1": ("First Laplace-Lagrange parameter", r"e \sin\omega", ""),
    "EPS2": ("Second Laplace-Lagrange parameter", r"e \cos\omega", ""),
    "OMDOT": ("Advance of periastron", r"\dot\omega", "deg/yr"),
    "PBDOT": ("Orbital period derivative", r"\dot P_b", "s/s"),
    "GAMMA": ("Einstein delay", r"\gamma", "s"),
    "M2": ("Companion's mass", "m_c", "solar masses"),
    "SINI": ("Sine of the inclination", r"\sin i", ""),
    "PEPOCH": ("Epoch of the spin frequency", "", "MJD"),
    "POSEPOCH": ("Epoch of the position", "", "MJD"),
}


class Quantity(NamedTuple):
    section: str
    words: str
    symbol: str = ""
    unit: str = ""


def _rounded(value: Decimal, place: int) -> Decimal:
    return value.quantize(Decimal(1).scaleb(place), ROUND_HALF_EVEN) + 0


def _last_place(error: float) -> tuple[int, int]:
    """That of the error's last digit, and its digits. It keeps two if the first is a 1."""
    place = math.floor(math.log10(error))
    place -= error / 10.0**place < 1.95
    return place, round(error / 10.0**place)


def bracketed(text: str, error: float) -> str:
    """Such as 2.2245731(4) or -4.2(5)e-14. The error of a sexagesimal angle is in its last field's unit."""
    place, digits = _last_place(error)
    if angle := re.fullmatch(r"([+-]?)(\d+):(\d+):([\d.]+)", text):
        seconds = _rounded(3600 * int(angle[2]) + 60 * int(angle[3]) + Decimal(angle[4]), shown := min(place, 0))
        (whole, minutes), rest = divmod(int(seconds // 60), 60), f"{seconds % 60:0{2 - shown + bool(shown)}.{-shown}f}"
        return f"{angle[1]}{whole:02d}:{minutes:02d}:{rest}({digits * 10 ** (place - shown)})"
    value = _rounded(Decimal(text), place)
    power = max(value.adjusted() if value else place, place + len(str(digits)) - 1)
    if power < -3 or (power > 3 and place > 0):
        return f"{value.scaleb(-power):.{power - place}f}({digits})e{power}"
    return f"{value:.{max(-place, 0)}f}({digits * 10 ** max(place, 0)})"


def _two_digits(value: float, rounding_up: bool = False) -> str:
    power = math.floor(math.log10(abs(value) or 1))
    value = math.ceil(value / 10.0 ** (power - 1)) * 10.0 ** (power - 1) if rounding_up else value
    return f"{value:.{max(1 - power, 0)}f}" if -3 < power < 3 else re.sub(r"e\+?(-?)0?", r"e\1", f"{value:.1e}")


def _degrees(text: str) -> float:
    size = sum(abs(float(part)) / 60**place for place, part in enumerate(text.split(":")))
    return -size if text.startswith("-") else size


def galactic(stated: dict[str, str]) -> tuple[float, float]:
    """Longitude and latitude in degrees."""
    is_ecliptic = "ELONG" in stated
    names, scale = (("ELONG", "ELAT"), 1) if is_ecliptic else (("RAJ", "DECJ"), 15)
    along, up = np.radians((scale * _degrees(stated[names[0]]), _degrees(stated[names[1]])))
    x, y, z = to_ecliptic(OBLIQUITY * is_ecliptic).T @ [
        np.cos(along) * np.cos(up),
        np.sin(along) * np.cos(up),
        np.sin(up),
    ]
    declination, apart = _GALACTIC_POLE[1], math.atan2(y, x) - _GALACTIC_POLE[0]
    across = math.hypot(x, y)
    latitude = math.asin(z * math.sin(declination) + across * math.cos(declination) * math.cos(apart))
    turn = math.atan2(
        across * math.sin(apart), z * math.cos(declination) - across * math.sin(declination) * math.cos(apart)
    )
    return math.degrees(_NODE - turn) % 360, math.degrees(latitude)


def _distance(longitude: float, latitude: float, dm: float) -> str | None:
    """By the NE2025 model of Ocker & Cordes, if their package is installed."""
    try:
        from mwprop.nemod.NE2025 import ne2025
    except ImportError:
        return None
    with warnings.catch_warnings(action="ignore"), redirect_stdout(StringIO()):
        values = ne2025(ldeg=longitude, bdeg=latitude, dmd=dm, ndir=1, classic=False, dmd_only=True)[1]
    return "> " * (str(values.get("limdist", "")).strip() == ">") + _two_digits(float(values["DIST"]))


def _eccentricity_limit(record: Record, size: float) -> float:
    """From the residuals, in which an eccentricity shows at twice the orbital frequency. `size` is A1."""
    series = {name: np.array(values, float) for name, values in record["residuals"].items()}
    series = {name: values[series["kept"] > 0] for name, values in series.items()}
    years, phases = (series["mjd"] - series["mjd"].mean()) * DAY / YEAR, 2 * np.pi * series["orbital_phase"]

    def wave(angles: Floats) -> list[Floats]:
        return [np.sin(angles), np.cos(angles)]

    fitted = [
        years**0,
        years,
        years**2,
        *wave(2 * np.pi * years),
        *wave(phases),
        *(years * each for each in wave(phases)),
    ]
    scale = size * record["fit"]["spin_hz"] / 2
    design = np.array([*(scale * each for each in wave(2 * phases)), *fitted]).T / series["error"][:, None]
    solver = np.linalg.pinv(design)[:2]
    looseness = max(float(np.std(series["after"] / series["error"])), 1.0)
    error = looseness * float(np.linalg.norm(solver, 2))
    return float(np.linalg.norm(solver @ (series["after"] / series["error"]))) + _LIMITS[2] * error


def _orbit_rows(record: Record, stated: dict[str, str]) -> dict[Quantity, str]:
    size, fitted = float(stated["A1"]), record["parameters"]
    days = float(stated["PB"]) if "PB" in stated else 1 / (float(stated["FB0"]) * DAY)
    function, spread = (
        mass_function(1 / (days * DAY), size),
        3 * fitted["A1"]["uncertainty"] / size if "A1" in fitted else 0.0,
    )
    rows = {
        Quantity(DERIVED, "Mass function", "f", "solar masses"): (
            bracketed(repr(function), function * spread) if spread else _two_digits(function)
        ),
        Quantity(DERIVED, "Minimum companion mass", r"m_{c,\min}", "solar masses"): _two_digits(
            least_companion_mass(function)
        ),
        Quantity(ASSUMED, "Binary model"): stated["BINARY"],
        Quantity(ASSUMED, "Mass of the pulsar", "m_p", "solar masses"): f"{PULSAR_MASS:g}",
    }
    parts = [fitted[name] for name in ("EPS1", "EPS2", "ECC") if name in fitted]
    value = math.hypot(*(float(stated.get(name, 0)) for name in ("EPS1", "EPS2", "ECC")))
    error, name = max((each["uncertainty"] for each in parts), default=0.0), Quantity(DERIVED, "Eccentricity", "e")
    if parts and value < _MEASURED * error:
        rows[name] = "< " + _two_digits(value + _LIMITS[2] * error, True)
    elif parts and "ECC" not in fitted:
        rows[name] = bracketed(repr(value), error)
    elif not parts and not value and (limit := _eccentricity_limit(record, size)) < 1:
        rows[name] = "< " + _two_digits(limit, True)
    return rows


def _spin_rows(record: Record) -> dict[Quantity, str]:
    spin, rate = (record["parameters"].get(name) for name in ("F0", "F1"))
    figures = derived_figures(
        record["fit"]["spin_hz"] if spin is None else spin["value"], spin["uncertainty"] if spin else 0.0,
        rate["value"] if rate else 0.0, rate["uncertainty"] if rate else 0.0,
    )  # fmt: skip
    rows, slowing, error = {}, figures["period_derivative"], figures["period_derivative_error"]
    if spin:
        rows[Quantity(DERIVED, "Spin period", "P", "s")] = bracketed(
            str(1 / Decimal(spin["text"])), figures["period_error"]
        )
    if rate and abs(slowing) < _MEASURED * error:
        limit = abs(rate["value"]) + _LIMITS[1] * rate["uncertainty"]
        rows[Quantity(DERIVED, "Size of the frequency derivative", r"|\dot\nu|", "Hz/s")] = "< " + _two_digits(
            limit, True
        )
    elif rate:
        rows[Quantity(DERIVED, "Period derivative", r"\dot P", "s/s")] = bracketed(repr(slowing), error)
    for value, name in (
        (figures["age_years"], Quantity(DERIVED, "Characteristic age", r"\tau_c", "yr")),
        (figures["field_gauss"], Quantity(DERIVED, "Surface magnetic field", "B", "G")),
        (figures["power_erg_s"], Quantity(DERIVED, "Spin-down power", r"\dot E", "erg/s")),
    ):
        if value:
            rows |= {name: _two_digits(value), Quantity(ASSUMED, "Moment of inertia", "I", "g cm^2"): "1e45"}
    return rows


def _glitch_words(name: str) -> str:
    """Any other parameter goes by PINT's name."""
    term, _, number = name.partition("_")
    return f"Glitch {number}: {_GLITCH_TERMS[term]}" if term in _GLITCH_TERMS else name


def paper_rows(record: Record, par: str) -> dict[Quantity, str]:
    """One solved pulsar's column of a paper's table, as the text of each quantity's cell.

    A measured value has its 1-sigma error in brackets, as in 2.2245731(4). An upper limit holds with a probability of
    95%.

    Args:
        record: the pulsar's result.
        par: the text of its solution.par.
    """
    stated = {each[0]: each[1] for each in map(str.split, par.splitlines()) if len(each) > 1}
    fit, fitted = record["fit"], record["parameters"]
    rows = {
        Quantity(DATA, "First and last TOA", unit="MJD"): f"{fit['start']:.0f} to {fit['finish']:.0f}",
        Quantity(DATA, "Number of TOAs"): str(fit["toas_kept"]),
        Quantity(
            DATA, "Weighted rms residual", unit="us"
        ): f"{fit['rms_us']:.{max(2 - int(math.log10(fit['rms_us'] or 1)), 0)}f}",
        Quantity(DATA, "Reduced chi-square"): f"{fit['reduced_chi2'] or 0:.2f}",
    }
    for name in dict.fromkeys([*_NAMES, *fitted]):
        words = _NAMES.get(name) or (_glitch_words(name), "", fitted[name]["unit"].replace(" ", ""))
        if (
            name in fitted
            and (error := fitted[name]["uncertainty"])
            and not name.startswith(("JUMP", "DMX", "ORBWAVE"))
        ):
            rows[Quantity(MEASURED, *words)] = bracketed(
                fitted[name]["text"], error * (3600 if name in ("RAJ", "DECJ") else 1)
            )
        elif (
            name in _NAMES
            and re.search("[1-9]", stated.get(name, ""))
            and (name != "POSEPOCH" or fitted.keys() & {"PMRA", "PMELONG"})
        ):
            rows[Quantity(HELD, *words)] = re.sub(r"(?:\.0*|(\.\d*?)0+)(?=$|e)", r"\1", stated[name])
    for number, glitch in enumerate(record.get("glitches", ()), 1):
        rows[Quantity(HELD, f"Epoch of glitch {number}", unit="MJD")] = f"{glitch['mjd']:.1f}"
    if stated.keys() & {"RAJ", "ELONG"}:
        longitude, latitude = galactic(stated)
        rows[Quantity(DERIVED, "Galactic longitude", "l", "deg")] = f"{longitude:.3f}"
        rows[Quantity(DERIVED, "Galactic latitude", "b", "deg")] = f"{latitude:.3f}"
        if (dm := float(stated.get("DM", 0))) > 0 and (distance := _distance(longitude, latitude, dm)):
            rows[Quantity(DERIVED, "DM distance by NE2025", "d", "kpc")] = distance
    rows |= _spin_rows(record) | (_orbit_rows(record, stated) if "BINARY" in stated else {})
    return rows | {
        Quantity(ASSUMED, "Solar system ephemeris"): record["assumed"]["ephemeris"],
        Quantity(ASSUMED, "Clock"): record["assumed"]["clock"],
        Quantity(ASSUMED, "Site clock corrections"): "applied" if record["assumed"]["clock_files"] else "none",
        Quantity(ASSUMED, "Time units"): stated.get("UNITS", "TDB"),
        Quantity(ASSUMED, "Noise terms"): ", ".join(sorted({each for each in stated if each in _NOISE})) or "none",
    }
