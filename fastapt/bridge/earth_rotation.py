"""The IERS table that ships with Astropy, parsed once and then kept as arrays."""

from contextlib import suppress
from functools import cache
from io import BytesIO
from zipfile import BadZipFile

import astropy.units as u
import astropy_iers_data
import numpy as np
from astropy.utils import iers

from ..support.storage import cache_folder, write_atomically

_UNITS = {"MJD": u.d, "UT1_UTC": u.s, "PM_x": u.arcsec, "PM_y": u.arcsec}


def _parse() -> np.ndarray:
    """Final values where they exist, from 1962 on, and then the rapid ones and the predictions."""
    final, rapid = iers.IERS_B.read(iers.IERS_B_FILE), iers.IERS_A.read(iers.IERS_A_FILE)
    later = rapid["MJD"] > final["MJD"][-1]
    return np.array(
        [
            np.concatenate((final[name].to_value(unit), rapid[name][later].to_value(unit)))
            for name, unit in _UNITS.items()
        ]
    )


@cache
def rotation_table() -> iers.IERS:
    stored = cache_folder() / f"iers-{astropy_iers_data.__version__}.npy"
    try:
        columns = np.load(stored)
    except (OSError, ValueError, EOFError, BadZipFile):
        columns, buffer = _parse(), BytesIO()
        np.save(buffer, columns)
        with suppress(OSError):  # with nowhere to keep it, the next run parses again
            write_atomically(stored, buffer.getvalue())
    return iers.IERS({name: column * unit for (name, unit), column in zip(_UNITS.items(), columns, strict=True)})


@cache
def _last_leap_second_day() -> float:
    return float(iers.LeapSeconds.from_iers_leap_seconds(astropy_iers_data.IERS_LEAP_SECOND_FILE).expires.mjd)


def table_warnings(last_mjd: float) -> list[str]:
    ends = {
        "Earth-rotation table, which can cost a microsecond": float(rotation_table()["MJD"][-1].value),
        "leap-second table: a leap second since then would put them 1 s off": _last_leap_second_day(),
    }
    return [
        f"TOAs after MJD {end:.0f} are past the {what}. Run `pip install --upgrade astropy-iers-data`."
        for what, end in ends.items()
        if last_mjd > end
    ]
