"""PSRFITS in fold mode. Astropy reads the headers, and the rows are read a few at a time."""

import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from fastapt_kernels.jit import Floats, Integers

from ...reading.text import number
from ...support.constants import DAY
from ...support.errors import InputError
from ..archive import Archive, RowTimes
from ..fold import Header, Parts
from .common import (
    check_size,
    check_source,
    epochs_without_predictor,
    live_rows,
    position_of,
    runs,
    site_of,
    text_of,
    without_zapped_frequencies,
)
from .predictors import NotCovered, Phase, Polyco, chebyshev_phase, nearest_zeros, polyco_phase, spins_of

_TYPES = {"L": "u1", "B": "u1", "I": ">i2", "J": ">i4", "K": ">i8", "E": ">f4", "D": ">f8", "C": ">c8", "M": ">c16"}
_WANTED = ("SUBINT", "HISTORY", "PSRPARAM", "POLYCO", "T2PREDICT")
_RECORD = 2880  # bytes
_TWO_HANDS = ("AABB", "XXYY", "YYXX", "LLRR", "RRLL")  # kinds of polarisation whose first two add up to the intensity


class _FitsTable:
    """A binary table in an open FITS file, whose columns are read only when they are asked for."""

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

    def read(self, name: str, rows: Iterable[int] | None = None, file: BinaryIO | None = None) -> np.ndarray:
        """Read one column of some rows, or of all. `file` is the same file, if it has been opened again."""
        (offset, kind), pieces, file = self.columns[name], [], file or self.file
        for row in range(self.count) if rows is None else rows:
            file.seek(self.start + int(row) * self.width + offset)
            pieces.append(file.read(kind.itemsize))
        return np.frombuffer(b"".join(pieces), kind)

    def number(self, name: str, row: int) -> float:
        """Read the number in one row of a column, or return 0 if there is no such column. Row -1 is the last."""
        return float(self.read(name, [row % self.count])[0, 0]) if name in self.columns else 0.0

    def text(self) -> str:
        """Read the first column as text, with a line for each row."""
        return "\n".join(map(text_of, self.read(next(iter(self.columns))).tolist()))


def _tables(path: Path, file: BinaryIO) -> tuple[Any, dict[str, _FitsTable]]:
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
            tables[name] = _FitsTable(fits.Header.fromstring(head), file)
        file.seek(start + len(head) + -(-max(length, 0) // _RECORD) * _RECORD)
    return primary, tables


def _number(header: Any, key: str) -> float:
    """Return the number under a header's key, or 0 if it is missing or is the star that stands for no value."""
    return number(str(header.get(key, ""))) or 0.0


def _text(header: Any, key: str) -> str:
    return str(header.get(key, "")).strip()


def _predictor(tables: dict[str, _FitsTable], frequency: float) -> Phase | None:
    if "T2PREDICT" in tables:
        return chebyshev_phase(tables["T2PREDICT"].text(), frequency)
    if "POLYCO" in tables:
        columns = (tables["POLYCO"].read(name)[:, 0].astype(np.longdouble) for name in ("REF_MJD", "REF_PHS", "REF_F0"))
        rows = zip(*columns, tables["POLYCO"].read("NSPAN")[:, 0], tables["POLYCO"].read("COEFF"), strict=True)
        return polyco_phase([Polyco(*row) for row in rows])
    return None


def _parts(path: Path, primary: Any, rows: _FitsTable, live: Integers, phase: Phase | None) -> tuple[Parts, RowTimes]:
    """Return the times, spins and lengths of the live rows, and what those times mean. `phase` is the predictor's."""
    day, start = int(primary["STT_IMJD"]), float(primary["STT_SMJD"]) + float(primary["STT_OFFS"])
    times = start + rows.read("OFFS_SUB", live)[:, 0].astype(float)
    lengths = rows.read("TSUBINT", live)[:, 0].astype(float)
    periods = rows.read("PERIOD", live)[:, 0].astype(float) if "PERIOD" in rows.columns else np.zeros(1)
    stated = rows.header.get("EPOCHS")
    if phase and stated == "VALID":
        try:
            return Parts(day, times, spins_of(phase, day, times), lengths), RowTimes.WHOLE_TURNS
        except NotCovered:  # psradd may keep the predictor of only one of the files that it joins
            if not periods.all():
                raise
    elif phase:
        zero = np.longdouble(0) if stated == "MIDTIME" else phase(day, np.array([start]))[0]
        return Parts(day, *nearest_zeros(phase, day, times, zero), lengths), RowTimes.WHOLE_TURNS
    if not periods.all():
        raise InputError("has neither a predictor nor a folding period; install an ephemeris with pam -E", path)
    parts = Parts(day, times, 1 / periods, lengths)
    epochs = epochs_without_predictor(parts, _text(primary, "SRC_NAME"), _text(primary, "BACKEND"))
    if epochs is RowTimes.MIDDLES or stated in ("VALID", "MIDTIME"):
        return parts, epochs
    return parts._replace(times=start + np.rint((times - start) / periods) * periods), RowTimes.WHOLE_TURNS


def _profiles(path: Path, rows: _FitsTable, wanted: Integers, channels: int) -> Iterator[np.ndarray]:
    """Yield the total intensity of these rows, a few at a time, as [rows, channels, bins]."""
    has_two_hands = _text(rows.header, "POL_TYPE").upper().startswith(_TWO_HANDS) and rows.header["NPOL"] > 1
    with path.open("rb") as file:
        for run in runs(wanted, rows.columns["DATA"][1].shape[0]):
            raw = rows.read("DATA", run, file).reshape(run.size, -1, channels, int(rows.header["NBIN"]))
            scales = rows.read("DAT_SCL", run, file).reshape(run.size, -1, channels, 1).astype(np.float32)
            total = raw[:, 0] * scales[:, 0]  # the offsets do not matter to a pulse
            if has_two_hands:
                total += raw[:, 1] * scales[:, min(1, scales.shape[1] - 1)]
            yield total


def _header(path: Path, primary: Any, tables: dict[str, _FitsTable], frequencies: Floats) -> Header:
    rows, backend = tables["SUBINT"], _text(primary, "BACKEND")
    bins, channels = int(rows.header["NBIN"]), frequencies.size
    width = np.ptp(frequencies) * channels / (channels - 1) if channels > 1 else 0.0
    return Header(
        file=str(path),
        source=_text(primary, "SRC_NAME").removeprefix("PSR_"),
        site=site_of(_text(primary, "TELESCOP"), backend),
        backend=backend,
        receiver=_text(primary, "FRONTEND"),
        dm=_number(rows.header, "DM") or _number(primary, "CHAN_DM"),
        bins=bins,
        bandwidth=float(width) or abs(_number(rows.header, "CHAN_BW")),
        position=position_of(_text(primary, "RA"), _text(primary, "DEC")),
        ephemeris=tables["PSRPARAM"].text() if "PSRPARAM" in tables else "",
        start=int(primary["STT_IMJD"]) + (float(primary["STT_SMJD"]) + float(primary["STT_OFFS"])) / DAY,
    )


def read_psrfits(path: Path, file: BinaryIO) -> Archive:
    """Read all but the profiles of the PSRFITS archive at `path`, which is open as `file`.

    Rows with no weight are left out, and BE_DELAY is added to the others' times. InputError is raised for a file in
    search mode, of a calibrator, or with no folded data.
    """
    with warnings.catch_warnings(action="ignore"):  # of cards that break the standard
        primary, tables = _tables(path, file)
        if (mode := _text(primary, "OBS_MODE")) == "SEARCH":
            raise InputError("is in search mode; fold it first, with prepfold or dspsr", path)
        check_source(path, "CAL" if mode in ("CAL", "LEVCAL", "FON", "FOF", "PCM") else _text(primary, "SRC_NAME"))
        if "SUBINT" not in tables:
            raise InputError("is FITS, but has no folded data (no SUBINT table); copy it again, or remove it", path)
        rows, history = tables["SUBINT"], tables.get("HISTORY")
        weights = rows.read("DAT_WTS").astype(float)
        live = live_rows(path, weights)
        frequencies = without_zapped_frequencies(rows.read("DAT_FREQ", live).astype(float), weights[live])
        centre = (history and history.number("CTR_FREQ", -1)) or _number(primary, "OBSFREQ") or frequencies.mean()
        parts, epochs = _parts(path, primary, rows, live, _predictor(tables, float(centre)))
        return Archive(
            _header(path, primary, tables, frequencies[0]),
            parts._replace(times=parts.times + _number(primary, "BE_DELAY")),
            frequencies,
            weights[live],
            lambda wanted: _profiles(path, rows, live[wanted], frequencies.shape[1]),
            float(centre) if history and history.number("DEDISP", -1) else 0.0,
            epochs,
        )
