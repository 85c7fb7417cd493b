"""PSRCHIVE's Timer format, which is big-endian and has no mark of its own."""

import struct
from collections.abc import Iterator
from math import degrees
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...core.constants import DAY
from ...core.errors import InputError
from ...reading.tim import FIRST_MJD, LAST_MJD
from ..fold import Archive, Header, Parts
from .common import check_size, check_source, position_of, runs, sexagesimal, text_of

HEADER, _PART_HEADER = 1024, 128  # bytes
_POLARISATIONS = {0: (1, 1), 1: (2, 2), 2: (4, 2), 5: (1, 1), 6: (4, 1)}  # by mode: how many, and how many are added
_DEDISPERSED = 0x10


def _at(raw: bytes, offset: int, form: str) -> Any:
    return struct.unpack_from(f">{form}", raw, offset)[0]


def is_timer(head: bytes) -> bool:
    if len(head) < HEADER or not FIRST_MJD <= _at(head, 112, "i") <= LAST_MJD:
        return False
    return 0 <= _at(head, 104, "d") <= 1 and all(0 < _at(head, offset, "i") < 2**20 for offset in (208, 232, 248))


def read_timer(path: Path, file: BinaryIO) -> Archive:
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

    def piece(part: int, offset: int, size: int) -> bytes:
        file.seek(first + part * width + offset)
        return file.read(size)

    def profiles(part: int) -> np.ndarray:
        return np.frombuffer(piece(part, _PART_HEADER + skipped, added * channels * kind.itemsize), kind).reshape(
            added, -1
        )

    def intensity(part: int) -> np.ndarray:
        rows = profiles(part)
        if not has_weights:
            return np.asarray(rows["values"].sum(axis=0) * _at(piece(part, _PART_HEADER, 4), 0, "f"), np.float32)
        is_live = (rows["weight"] > 0) & (rows["scale"] != 0)
        return np.asarray((rows["values"] * (is_live / np.where(is_live, rows["scale"], 1))[:, :, None]).sum(axis=0))

    def blocks() -> Iterator[np.ndarray]:
        return (np.array([intensity(part) for part in run]) for run in runs(count, channels * bins))

    heads = [piece(part, 0, _PART_HEADER) for part in range(count)]
    days, fractions, periods, lengths = (
        np.array([_at(each, at, form) for each in heads], float)
        for at, form in ((12, "i"), (16, "d"), (32, "d"), (72, "d"))
    )
    centre, bandwidth = _at(head, 336, "d"), _at(head, 344, "d")
    frequencies = centre + bandwidth * ((np.arange(channels) + 0.5) / channels - 0.5)
    frequencies = profiles(0)["frequency"][0].astype(float) if has_weights else frequencies
    position = position_of(sexagesimal(degrees(_at(head, 160, "d")) / 15), sexagesimal(degrees(_at(head, 168, "d"))))
    text = text_of(piece(0, -max(ephemeris, 0), max(ephemeris, 0)))
    header = Header(str(path), source, site, backend, "", _at(head, 192, "f"), bins, abs(bandwidth), position, text)
    parts = Parts(int(days[0]), (days - days[0] + fractions) * DAY, 1 / periods, lengths)
    return Archive(header, parts, frequencies, blocks(), centre if _at(head, 624, "i") & _DEDISPERSED else 0.0)
