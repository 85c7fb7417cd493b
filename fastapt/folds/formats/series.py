"""Dedispersed time series: PRESTO's .dat with its .inf, and SIGPROC's .tim."""

import re
import struct
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...reading.tim import FIRST_MJD, LAST_MJD
from ...support.constants import DAY
from ...support.errors import InputError
from ..fold import BARYCENTRE, Header
from .common import SIGPROC_SITES, beside, check_size, check_source, position_of
from .inf import Band, read_inf

SIGPROC = b"\x0c\0\0\0HEADER_START"
_LONGEST_HEADER, _LONGEST_TEXT = 2**21, 4096  # bytes
_KEYS = {
    "d": "tstart tsamp fch1 foff refdm src_raj src_dej az_start za_start period fchannel gal_l gal_b header_tobs"
    " raw_fch1 raw_foff",
    "i": "nbits nchans nifs data_type telescope_id machine_id barycentric pulsarcentric nbeams ibeam nsamples nbins",
    "q": "npuls",
    "b": "signed",
    "": "FREQUENCY_START FREQUENCY_END",
}
_FORMS = {key: form for form, keys in _KEYS.items() for key in keys.split()}


class Series(NamedTuple):
    """The description of a time series: where its samples are in the file, and when each was taken."""

    header: Header
    day: int  # MJD
    start: float  # seconds from the start of that day to the start of the first sample
    step: float  # seconds
    samples: int
    band: Band
    form: str = "<f4"
    first_byte: int = 0
    real: tuple[tuple[int, int], ...] = ()  # the first and the last sample of each run that is not padding

    @property
    def frequency(self) -> float:
        """Return the frequency in MHz to which it was dedispersed: infinite if barycentring took out all delay."""
        return np.inf if self.header.site == BARYCENTRE else self.band.top


def _checked(series: Series, path: Path) -> Series:
    check_source(path, series.header.source)
    faults = {
        "its date": not FIRST_MJD <= series.day <= LAST_MJD,
        "its sampling time": not 1e-9 < series.step < 1e4,
        "its length": not 16 <= series.samples < 30 * DAY / max(series.step, 1e-9),
        "its radio frequency": not series.band.middle >= 1,
    }
    if fault := next((name for name, is_faulty in faults.items() if is_faulty), None):
        raise InputError(f"{fault} is missing or impossible; mend the header", path)
    check_size(path, series.first_byte + series.samples * np.dtype(series.form).itemsize)
    return series


def open_dat(path: Path) -> Series:
    """Read the description of a PRESTO .dat from the .inf beside it. Raise InputError if either cannot be used."""
    if not (described := beside(path, f"{path.stem}.inf")).is_file():
        raise InputError(f"is a time series, and {described.name} is missing; put that file beside it", path)
    inf = read_inf(described)
    day, fraction = divmod(inf.decimal("epoch of observation"), 1)  # a float would lose a microsecond
    site, band = BARYCENTRE if inf.number("barycent") else inf.site, inf.band
    header = Header(
        str(path), inf.text("object"), site, inf.text("instrument"), "",
        inf.number("dispersion") if inf.is_radio else 0.0, 0, band.width,
        position_of(inf.text("j2000 right"), inf.text("j2000 decl")), orbit_removed=inf.orbit_removed,
    )  # fmt: skip
    pairs = [re.findall(r"\d+", text) for text in inf.texts("on/off")]
    real = tuple((int(first), int(last)) for first, last in pairs)
    step, samples = inf.number("width of each"), int(inf.number("number of bins"))
    return _checked(Series(header, int(day), float(fraction) * DAY, step, samples, band, real=real), path)


def _sigproc_keys(path: Path) -> tuple[dict[str, Any], int]:
    """Read a SIGPROC header, and return its values by key, and the byte at which the samples start."""
    with path.open("rb") as file:
        head, place, keys = file.read(_LONGEST_HEADER), len(SIGPROC), dict[str, Any]()

    def take(form: str) -> Any:
        nonlocal place
        place += (size := struct.calcsize(f"<{form}"))
        return struct.unpack_from(f"<{form}", head, place - size)[0]

    def text() -> str:
        return str(take(f"{min(abs(take('i')), _LONGEST_TEXT)}s").decode("latin-1"))

    while (key := text()) != "HEADER_END":
        if key not in _FORMS and key not in ("source_name", "rawdatafile"):
            raise InputError(f"its header has the unknown key {key[:30]!r}; write it again with SIGPROC", path)
        value = text() if key not in _FORMS else _FORMS[key] and take(_FORMS[key])
        if key == "fchannel":  # it comes once for each channel
            keys.setdefault(key, []).append(value)
        else:
            keys[key] = value
    return keys, place


def _packed_angle(value: float) -> str:
    """Return a number such as -123456.7 as the text "-12:34:56.700000"."""
    digits = f"{abs(value):013.6f}"
    return f"{'-' * (value < 0)}{digits[:-11]}:{digits[-11:-9]}:{digits[-9:]}"


def _sigproc_band(keys: dict[str, Any]) -> Band:
    """Return the band from the header's list of channels, or else from the first channel and their spacing."""
    if "fchannel" in keys:
        channels = np.array(keys["fchannel"])
    else:
        count = int(np.clip(keys.get("nchans", 1), 1, _LONGEST_HEADER))
        channels = keys.get("fch1", 0.0) + keys.get("foff", 0.0) * np.arange(count)
    if keys.get("barycentric") and not channels.any():
        return Band(np.inf, np.inf, 0.0)
    return Band.of(channels, float(np.ptp(channels)) * channels.size / max(channels.size - 1, 1))


def open_sigproc(path: Path) -> Series:
    """Read the header of a SIGPROC time series. Raise InputError if it cannot be used.

    If a .inf lies beside it, that gives the band, and says whether an orbit was removed.
    """
    keys, first_byte = _sigproc_keys(path)
    if keys.get("data_type", 2) != 2 and keys.get("nchans", 1) > 1:
        raise InputError("is a filterbank, and not a time series; dedisperse or fold it first", path)
    form = {8: "i1" if keys.get("signed") else "u1", 16: "<u2", 32: "<f4"}.get(keys.get("nbits", 32))
    if form is None or keys.get("nifs", 1) > 1:
        raise InputError("is not one stream of 8, 16 or 32 bits a sample; dedisperse it again as that", path)
    site = BARYCENTRE if keys.get("barycentric") else SIGPROC_SITES.get(keys.get("telescope_id", 0))
    if site is None:
        raise InputError(
            f"its telescope_id of {keys.get('telescope_id', 0)} names no known site; mend the header", path
        )
    band, orbit_removed = _sigproc_band(keys), f"{path.name}, pulsarcentric" * bool(keys.get("pulsarcentric"))
    if (described := beside(path, f"{path.stem}.inf")).is_file():  # PRESTO's converter gives only the lowest channel
        inf = read_inf(described)
        band, orbit_removed = inf.band, inf.orbit_removed
    position = position_of(*(_packed_angle(keys.get(each, 0.0)) for each in ("src_raj", "src_dej")))
    header = Header(
        str(path), keys.get("source_name", ""), site, "", "", keys.get("refdm", 0.0), 0, band.width, position,
        orbit_removed=orbit_removed,
    )  # fmt: skip
    day, fraction = divmod(keys["tstart"], 1)
    samples = (path.stat().st_size - first_byte) // np.dtype(form).itemsize
    return _checked(Series(header, int(day), fraction * DAY, keys["tsamp"], samples, band, form, first_byte), path)
