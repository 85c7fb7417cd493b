"""PRESTO's .pfd: plain, folded with polycos, or barycentred."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from fastapt_kernels.jit import Floats

from ...core.constants import DAY
from ...core.errors import InputError
from ..fold import BARYCENTRE, Archive, Header, Parts
from .common import check_size, position_of, runs, text_of
from .inf import read_inf, top_frequency
from .predictors import NotCovered, Phase, nearest_zeros, polyco_blocks, polyco_phase

_MOST_PARTS, _LONGEST_TEXT = 10_000, 1000
_NUMBERS = 9 * 8 + 3 * 32 + 7 * 8  # bytes between the position and the trial DMs
_STATISTICS = 7  # for each profile


def byte_order(head: bytes) -> str | None:
    """None if this is no .pfd."""
    for order in "<>" if len(head) >= 52 else ():
        sizes = struct.unpack_from(f"{order}13i", head)
        if 0 < sizes[4] <= _MOST_PARTS and min(sizes[3:7]) > 0 <= min(sizes[:3]) and 0 <= sizes[12] < _LONGEST_TEXT:
            return order
    return None


def _polycos(path: Path, is_events: bool, day: int, start: float) -> tuple[Phase, np.longdouble]:
    if not (beside := path.with_name(path.name + ".polycos")).is_file():
        raise InputError(f"was folded with polycos, and {beside.name} is missing; put that file beside it", path)
    try:
        phase = polyco_phase(polyco_blocks(beside.read_text(errors="replace")))
        return phase, np.longdouble(0) if is_events else phase(day, np.array([start]))[0]
    except NotCovered:
        raise
    except (ValueError, IndexError, StopIteration):
        raise InputError(f"its {beside.name} is damaged; restore that file, or fold again", path) from None


def _series_frequency(path: Path, data_file: str, lowest: float) -> tuple[float, str]:
    """A time series is dedispersed to its top channel, which only its .inf gives."""
    if (inf := path.with_name(Path(data_file).stem + ".inf")).is_file():
        return top_frequency(read_inf(inf)), ""
    return lowest, f"{inf.name} is missing, so its TOAs have the lowest channel's frequency in place of the top one's"


def read_pfd(path: Path, file: BinaryIO) -> Archive:
    order = byte_order(file.read(52))
    file.seek(0)

    def take(form: str) -> Any:
        return struct.unpack(f"{order}{form}", file.read(struct.calcsize(f"{order}{form}")))

    trial_dms, periods, slopes, bands, count, bins, channels, *_ = take("12i")
    data_file, candidate, telescope, _ = (text_of(file.read(min(abs(take("i")[0]), _LONGEST_TEXT))) for _ in range(4))
    trials, values = 8 * (trial_dms + periods + slopes), 8 * count * bands * (bins + _STATISTICS)
    check_size(path, needed := file.tell() + _NUMBERS + trials + values)
    position = position_of(*map(text_of, take("16s16s"))) if path.stat().st_size >= needed + 32 else None
    step, _, _, site_epoch, barycentric_epoch, speed, lowest, width, dm = take("9d")
    flag, *series = take("64xf4x3d")
    if take("7d")[0]:
        raise InputError("this fold already removes an orbit; fold again without one, or with a par", path)
    first = file.seek(trials, 1)
    file.seek(first + 8 * count * bands * bins)
    samples = np.frombuffer(file.read(8 * count * bands * _STATISTICS), f"{order}f8")[::_STATISTICS].reshape(count, -1)

    is_barycentred = flag == 1 and barycentric_epoch > 0
    day, fraction = divmod(barycentric_epoch if is_barycentred else site_epoch, 1)
    start, lengths = fraction * DAY, step * samples.max(axis=1)
    if candidate.startswith("PSR_") and not any((barycentric_epoch, speed, *series[1:])):
        phase, zero = _polycos(path, flag == 1, int(day), start)
    else:
        zero = np.longdouble(0)

        def phase(_: int, seconds: Floats) -> np.ndarray:
            since = (seconds - start).astype(np.longdouble)
            return since * (series[0] + since * (series[1] / 2 + since * series[2] / 6))

    times, spins = nearest_zeros(phase, int(day), start + lengths.max() * np.arange(count) + lengths / 2, zero)
    frequencies, note = lowest + width * ((np.arange(bands) + 1) * (channels / bands) - 1), ""
    if channels == 1:
        frequencies[:], note = (
            (np.inf, "") if is_barycentred or not lowest else _series_frequency(path, data_file, lowest)
        )

    def blocks() -> Iterator[np.ndarray]:
        file.seek(first)
        for run in runs(count, bands * bins):
            sums = np.frombuffer(file.read(8 * len(run) * bands * bins), f"{order}f8").reshape(len(run), bands, bins)
            yield sums / np.maximum(samples[run], 1.0)[:, :, None]

    source = re.sub(r"^PSR_", "", candidate) if candidate.startswith("PSR_") else ""
    site = BARYCENTRE if is_barycentred else telescope
    header = Header(str(path), source, site, "PRESTO", "", dm, bins, abs(width) * channels, position, note=note)
    return Archive(header, Parts(int(day), times, spins, lengths), frequencies, blocks())
