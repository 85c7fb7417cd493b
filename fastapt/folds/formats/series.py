"""Dedispersed time series: PRESTO's .dat with its .inf, and SIGPROC's .tim."""

import re
import struct
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.constants import DAY
from ...core.errors import InputError
from ...reading.tim import FIRST_MJD, LAST_MJD
from ..fold import BARYCENTRE, Header
from .common import check_size, check_source, position_of
from .inf import read_inf, top_frequency

SIGPROC = b"\x0c\0\0\0HEADER_START"
_LONGEST_HEADER, _LONGEST_TEXT = 2**16, 4096  # bytes
_KEYS = {
    "d": "tstart tsamp fch1 foff refdm src_raj src_dej az_start za_start period fchannel gal_l gal_b header_tobs"
    " raw_fch1 raw_foff",
    "i": "nbits nchans nifs data_type telescope_id machine_id barycentric pulsarcentric nbeams ibeam nsamples nbins",
    "q": "npuls",
    "b": "signed",
    "": "FREQUENCY_START FREQUENCY_END",
}
_FORMS = {key: form for form, keys in _KEYS.items() for key in keys.split()}
_TELESCOPES = {
    1: "Arecibo", 2: "Ooty", 3: "Nancay", 4: "Parkes", 5: "Jodrell", 6: "GBT", 7: "GMRT", 8: "Effelsberg", 9: "ATA",
    10: "SRT", 11: "LOFAR", 12: "VLA", 20: "CHIME", 21: "FAST", 64: "MeerKAT",
}  # fmt: skip


class Series(NamedTuple):
    """Where a file's samples are, and when each was taken."""

    header: Header
    day: int  # MJD
    start: float  # seconds from the start of that day to the start of the first sample
    step: float  # seconds
    samples: int
    frequency: float  # MHz, to which it was dedispersed; infinite if it is barycentred
    form: str = "<f4"
    first_byte: int = 0
    real: tuple[tuple[int, int], ...] = ()  # the first and the last sample of each run that is not padding


def _checked(series: Series, path: Path) -> Series:
    check_source(path, series.header.source)
    faults = {
        "its date": not FIRST_MJD <= series.day <= LAST_MJD,
        "its sampling time": not 1e-9 < series.step < 1e4,
        "its length": not 16 <= series.samples < 30 * DAY / max(series.step, 1e-9),
        "its radio frequency": not series.frequency >= 1,
    }
    if fault := next((name for name, is_faulty in faults.items() if is_faulty), None):
        raise InputError(f"{fault} is missing or impossible; mend the header", path)
    check_size(path, series.first_byte + series.samples * np.dtype(series.form).itemsize)
    return series


def open_dat(path: Path) -> Series:
    if not (beside := path.with_suffix(".inf")).is_file():
        raise InputError(f"is a time series, and {beside.name} is missing; put that file beside it", path)
    inf = read_inf(beside)
    inf.number("epoch of observation")
    day, fraction = divmod(Decimal(inf.text("epoch of observation")), 1)  # a float would lose a microsecond
    is_barycentred, is_radio = bool(inf.number("barycent")), bool(inf.text("central freq"))
    site = BARYCENTRE if is_barycentred else inf.text("telescope")
    header = Header(
        str(path), inf.text("object"), site, inf.text("instrument"), "",
        inf.number("dispersion") if is_radio else 0.0, 0, inf.number("total bandwidth") if is_radio else 0.0,
        position_of(inf.text("j2000 right"), inf.text("j2000 decl")),
    )  # fmt: skip
    pairs = [re.findall(r"\d+", text) for text in inf.texts("on/off")]
    real = tuple((int(first), int(last)) for first, last in pairs)
    step, samples = inf.number("width of each"), int(inf.number("number of bins"))
    frequency = np.inf if is_barycentred else top_frequency(inf)
    return _checked(Series(header, int(day), float(fraction) * DAY, step, samples, frequency, real=real), path)


def _sigproc_keys(path: Path) -> tuple[dict[str, Any], int]:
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
        keys[key] = text() if key not in _FORMS else _FORMS[key] and take(_FORMS[key])
    return keys, place


def _packed_angle(value: float) -> str:
    """From a number such as -123456.7."""
    digits = f"{abs(value):013.6f}"
    return f"{'-' * (value < 0)}{digits[:-11]}:{digits[-11:-9]}:{digits[-9:]}"


def open_sigproc(path: Path) -> Series:
    keys, first_byte = _sigproc_keys(path)
    if keys.get("data_type", 2) != 2 and keys.get("nchans", 1) > 1:
        raise InputError("is a filterbank, and not a time series; dedisperse or fold it first", path)
    form = {8: "i1" if keys.get("signed") else "u1", 16: "<u2", 32: "<f4"}.get(keys.get("nbits", 32))
    if form is None or keys.get("nifs", 1) > 1:
        raise InputError("is not one stream of 8, 16 or 32 bits a sample; dedisperse it again as that", path)
    site = BARYCENTRE if keys.get("barycentric") else _TELESCOPES.get(keys.get("telescope_id", 0))
    if site is None:
        raise InputError(
            f"its telescope_id of {keys.get('telescope_id', 0)} names no known site; mend the header", path
        )
    across, (day, fraction) = keys.get("foff", 0.0) * (keys.get("nchans", 1) - 1), divmod(keys["tstart"], 1)
    position = position_of(*(_packed_angle(keys.get(each, 0.0)) for each in ("src_raj", "src_dej")))
    header = Header(
        str(path), keys.get("source_name", ""), site, "", "", keys.get("refdm", 0.0), 0, abs(across), position
    )
    frequency = np.inf if site == BARYCENTRE else keys.get("fch1", 0.0) + max(across, 0.0)
    if site != BARYCENTRE and (beside := path.with_suffix(".inf")).is_file():  # PRESTO writes the lowest channel
        frequency = top_frequency(read_inf(beside))
    samples = (path.stat().st_size - first_byte) // np.dtype(form).itemsize
    return _checked(Series(header, int(day), fraction * DAY, keys["tsamp"], samples, frequency, form, first_byte), path)
