"""PSRFITS in fold mode. Astropy reads the headers, and the rows are read a few at a time."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from fastapt_kernels.jit import Floats

from ...core.errors import InputError
from ...reading.text import number
from ..fold import Archive, Header, Parts
from .common import check_size, check_source, position_of, runs, text_of
from .predictors import Phase, Polyco, chebyshev_phase, nearest_zeros, polyco_phase, spins_of

_TYPES = {"L": "u1", "B": "u1", "I": ">i2", "J": ">i4", "K": ">i8", "E": ">f4", "D": ">f8", "C": ">c8", "M": ">c16"}
_WANTED = ("SUBINT", "HISTORY", "PSRPARAM", "POLYCO", "T2PREDICT")
_RECORD = 2880  # bytes
_WHOLE = 0.01  # turns within which rows are a whole number of periods apart


class _Table:
    def __init__(self, header: Any, file: BinaryIO) -> None:
        self.header, self.file, self.start = header, file, file.tell()
        self.width, self.count = int(header["NAXIS1"]), int(header["NAXIS2"])
        self.columns: dict[str, tuple[int, np.dtype]] = {}
        offset = 0
        for place in range(1, int(header["TFIELDS"]) + 1):
            (digits, code), *_ = re.findall(r"(\d*)([A-Z])", header[f"TFORM{place}"])
            repeat = -(-int(digits or 1) // 8) if code == "X" else int(digits or 1)
            kind = np.dtype(f"S{repeat}" if code in "AX" else (_TYPES[code], (repeat,)))
            self.columns[header[f"TTYPE{place}"]], offset = (offset, kind), offset + kind.itemsize
        if offset != self.width:
            raise ValueError("the columns do not fill a row")

    def read(self, name: str, rows: range | None = None) -> np.ndarray:
        (offset, kind), pieces = self.columns[name], []
        for row in range(self.count) if rows is None else rows:
            self.file.seek(self.start + row * self.width + offset)
            pieces.append(self.file.read(kind.itemsize))
        return np.frombuffer(b"".join(pieces), kind)

    def last(self, name: str) -> float:
        return float(self.read(name, range(self.count - 1, self.count))[0, 0]) if name in self.columns else 0.0

    def text(self) -> str:
        return "\n".join(map(text_of, self.read(next(iter(self.columns))).tolist()))


def _tables(path: Path, file: BinaryIO) -> tuple[Any, dict[str, _Table]]:
    from astropy.io import fits

    primary, tables, size = fits.Header.fromfile(file), {}, path.stat().st_size
    while (start := file.tell()) + _RECORD <= size:
        # Parsing a header is most of the cost of a small file, so those of no use are only skimmed.
        head = file.read(_RECORD)
        while not re.search(rb"^(?:.{80})*?END {77}", head[-_RECORD:], re.DOTALL):
            check_size(path, file.tell() + _RECORD)
            head += file.read(_RECORD)
        cards = dict(re.findall(rb"(NAXIS[12]|PCOUNT|EXTNAME) *= *'?([\w-]+)", head))
        length = int(cards[b"NAXIS1"]) * int(cards[b"NAXIS2"]) + int(cards.get(b"PCOUNT", 0))
        check_size(path, start + len(head) + max(length, 0))
        if (name := cards.get(b"EXTNAME", b"").decode()) in _WANTED and length > 0:
            tables[name] = _Table(fits.Header.fromstring(head), file)
        file.seek(start + len(head) + -(-max(length, 0) // _RECORD) * _RECORD)
    return primary, tables


def _number(header: Any, key: str) -> float:
    """0 for the star that stands for no value."""
    return number(str(header.get(key, ""))) or 0.0


def _predictor(tables: dict[str, _Table], frequency: float) -> Phase | None:
    if "T2PREDICT" in tables:
        return chebyshev_phase(tables["T2PREDICT"].text(), frequency)
    if "POLYCO" in tables:
        columns = (tables["POLYCO"].read(name)[:, 0].astype(np.longdouble) for name in ("REF_MJD", "REF_PHS", "REF_F0"))
        rows = zip(*columns, tables["POLYCO"].read("NSPAN")[:, 0], tables["POLYCO"].read("COEFF"), strict=True)
        return polyco_phase([Polyco(*row) for row in rows])
    return None


def _parts(path: Path, primary: Any, tables: dict[str, _Table], frequency: float) -> tuple[Parts, str]:
    rows, day, note = tables["SUBINT"], int(primary["STT_IMJD"]), ""
    start, epochs = float(primary["STT_SMJD"]) + float(primary["STT_OFFS"]), rows.header.get("EPOCHS")
    times, lengths = start + rows.read("OFFS_SUB")[:, 0], rows.read("TSUBINT")[:, 0].astype(float)
    if (phase := _predictor(tables, frequency)) and epochs == "VALID":
        spins = spins_of(phase, day, times)
    elif phase:
        zero = np.longdouble(0) if epochs == "MIDTIME" else phase(day, np.array([start]))[0]
        times, spins = nearest_zeros(phase, day, times, zero)
    elif "PERIOD" in rows.columns and (periods := rows.read("PERIOD")[:, 0].astype(float)).all():
        spins = 1 / periods
        turns = np.diff(times) * (spins[1:] + spins[:-1]) / 2
        is_converted = (
            np.allclose(np.diff(times), lengths[1:], 1e-7, 0) and (abs(turns - np.rint(turns)) > _WHOLE).any()
        )
        if is_converted or epochs not in ("VALID", "MIDTIME"):
            first = start - lengths[0] / 2 * is_converted
            times = first + np.rint((times - first) * spins) / spins
            note = "it seems to be converted from a .pfd, which loses any period derivative" * bool(is_converted)
    else:
        raise InputError("has neither a predictor nor a folding period; install an ephemeris with pam -E", path)
    return Parts(day, times + _number(primary, "BE_DELAY"), spins, lengths), note


def _profiles(rows: _Table, channels: int, bins: int) -> Iterator[np.ndarray]:
    polarisations = 2 if str(rows.header.get("POL_TYPE", "")).startswith("AABB") and rows.header["NPOL"] > 1 else 1
    for run in runs(rows.count, rows.columns["DATA"][1].shape[0]):
        raw = rows.read("DATA", run).reshape(len(run), -1, channels, bins)
        scales = rows.read("DAT_SCL", run).reshape(len(run), -1, channels, 1).astype(np.float32)
        total = raw[:, 0] * scales[:, 0]  # the offsets do not matter to a pulse
        if polarisations > 1:
            total += raw[:, 1] * scales[:, min(1, scales.shape[1] - 1)]
        total[~(rows.read("DAT_WTS", run) > 0)] = 0.0
        yield total


def read_psrfits(path: Path, file: BinaryIO) -> Archive:
    with warnings.catch_warnings(action="ignore"):  # of cards that break the standard
        primary, tables = _tables(path, file)
        mode, source = (str(primary.get(key, "")).strip() for key in ("OBS_MODE", "SRC_NAME"))
        if mode == "SEARCH":
            raise InputError("is in search mode; fold it first, with prepfold or dspsr", path)
        check_source(path, "CAL" if mode in ("CAL", "LEVCAL", "FON", "FOF", "PCM") else source)
        if "SUBINT" not in tables:
            raise InputError("is FITS, but has no folded data (no SUBINT table); copy it again, or remove it", path)
        rows, history = tables["SUBINT"], tables.get("HISTORY")
        frequencies: Floats = rows.read("DAT_FREQ", range(1))[0].astype(float)
        centre = (history and history.last("CTR_FREQ")) or _number(primary, "OBSFREQ") or float(frequencies.mean())
        parts, note = _parts(path, primary, tables, centre)
        width = np.ptp(frequencies) * frequencies.size / (frequencies.size - 1) if frequencies.size > 1 else 0.0
        site, backend, receiver, *angles = (
            str(primary.get(key, "")).strip() for key in ("TELESCOP", "BACKEND", "FRONTEND", "RA", "DEC")
        )
        header = Header(
            str(path), source.removeprefix("PSR_"), site, backend, receiver,
            _number(rows.header, "DM") or _number(primary, "CHAN_DM"), int(rows.header["NBIN"]),
            float(width) or abs(_number(rows.header, "CHAN_BW")), position_of(*angles),
            tables["PSRPARAM"].text() if "PSRPARAM" in tables else "", note,
        )  # fmt: skip
        aligned_to = centre if history and history.last("DEDISP") else 0.0
    return Archive(header, parts, frequencies, _profiles(rows, frequencies.size, header.bins), aligned_to)
