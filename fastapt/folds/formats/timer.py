"""PSRCHIVE's Timer format, which is big-endian and has no mark of its own."""

import struct
from collections.abc import Iterator
from math import degrees
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from fastapt_kernels.jit import Integers

from ...reading.tim import FIRST_MJD, LAST_MJD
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
    sexagesimal,
    site_of,
    text_of,
    without_zapped_frequencies,
)

HEADER, _PART_HEADER = 1024, 128  # bytes
_POLARISATIONS = {0: (1, 1), 1: (2, 2), 2: (4, 2), 5: (1, 1), 6: (4, 1)}  # by mode: how many, and how many are added
_DEDISPERSED = 0x10


def _at(raw: bytes, offset: int, form: str) -> Any:
    return struct.unpack_from(f">{form}", raw, offset)[0]


def is_timer(head: bytes) -> bool:
    """Return whether a file's first bytes are a Timer header, as judged by a plausible date and plausible sizes."""
    if len(head) < HEADER or not FIRST_MJD <= _at(head, 112, "i") <= LAST_MJD:
        return False
    return 0 <= _at(head, 104, "d") <= 1 and all(0 < _at(head, offset, "i") < 2**20 for offset in (208, 232, 248))


def read_timer(path: Path, file: BinaryIO) -> Archive:
    """Read all but the profiles of the Timer archive at `path`, which is open as `file`.

    Rows with no weight are left out. The archive reads the others' total intensity when it is asked to.
    """
    head = file.read(HEADER)
    bins, count, channels, predictor, ephemeris, mode = (_at(head, at, "i") for at in (208, 232, 248, 296, 300, 364))
    source, site, backend = (text_of(head[at : at + size]) for at, size in ((144, 16), (264, 16), (820, 8)))
    check_source(path, source)
    if mode not in _POLARISATIONS:
        raise InputError(
            f"has the polarisation mode {mode}, which is not known; convert it with pam -p -a PSRFITS", path
        )
    (stored, added), has_weights = _POLARISATIONS[mode], bool(_at(head, 684, "i"))
    profile = [("frequency", ">f4"), ("sizes", ">i4", 2), ("weight", ">f4"), ("scale", ">f4"), ("offset", ">f4")]
    skipped = 4 * channels * (1 + 2 * stored) if has_weights else 8
    width = _PART_HEADER + skipped + stored * channels * (24 * has_weights + 2 * bins)
    extra = _at(head, 828, "i") if backend in ("baseband", "scint") else 0
    first = HEADER + max(extra, 0) + max(predictor, 0) + max(ephemeris, 0)
    check_size(path, first + count * width)
    kind = np.dtype([*profile * has_weights, ("values", ">u2", bins)])

    def piece(file: BinaryIO, row: int, offset: int, size: int) -> bytes:
        file.seek(first + int(row) * width + offset)
        return file.read(size)

    def profiles(file: BinaryIO, row: int, polarisations: int) -> np.ndarray:
        raw = piece(file, row, _PART_HEADER + skipped, polarisations * channels * kind.itemsize)
        return np.frombuffer(raw, kind).reshape(polarisations, -1)

    def intensity(file: BinaryIO, row: int) -> np.ndarray:
        own = profiles(file, row, added)
        if not has_weights:
            return np.asarray(own["values"].sum(axis=0) * _at(piece(file, row, _PART_HEADER, 4), 0, "f"), np.float32)
        is_scaled = own["scale"] != 0
        return np.asarray((own["values"] * (is_scaled / np.where(is_scaled, own["scale"], 1))[:, :, None]).sum(axis=0))

    def read(rows: Integers) -> Iterator[np.ndarray]:
        with path.open("rb") as again:
            for run in runs(live[rows], channels * bins):
                yield np.array([intensity(again, row) for row in run])

    centre, bandwidth = _at(head, 336, "d"), _at(head, 344, "d")
    frequencies = np.tile(centre + bandwidth * ((np.arange(channels) + 0.5) / channels - 0.5), (count, 1))
    weights = np.ones((count, channels))
    for row in range(count if has_weights else 0):
        (own,) = profiles(file, row, 1)
        frequencies[row], weights[row] = own["frequency"], own["weight"]
    live = live_rows(path, weights)
    heads = [piece(file, row, 0, _PART_HEADER) for row in live]
    first_head = piece(file, 0, 0, _PART_HEADER)
    days, fractions, periods, lengths = (
        np.array([_at(each, at, form) for each in heads], float)
        for at, form in ((12, "i"), (16, "d"), (32, "d"), (72, "d"))
    )
    position = position_of(sexagesimal(degrees(_at(head, 160, "d")) / 15), sexagesimal(degrees(_at(head, 168, "d"))))
    text = text_of(piece(file, 0, -max(ephemeris, 0), max(ephemeris, 0)))
    header = Header(
        str(path), source, site_of(site, backend), backend, "", _at(head, 192, "f"), bins, abs(bandwidth), position,
        text, start=_at(first_head, 12, "i") + _at(first_head, 16, "d"),
    )  # fmt: skip
    parts = Parts(int(days[0]), (days - days[0] + fractions) * DAY, 1 / periods, lengths)
    return Archive(
        header,
        parts,
        without_zapped_frequencies(frequencies[live], weights[live]),
        weights[live],
        read,
        centre if _at(head, 624, "i") & _DEDISPERSED else 0.0,
        RowTimes.WHOLE_TURNS if predictor > 0 else epochs_without_predictor(parts, source, backend),
        keeps_start=False,
    )
