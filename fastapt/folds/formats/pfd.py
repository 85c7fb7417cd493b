"""PRESTO's .pfd: plain, folded with polycos, or barycentred."""

import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from fastapt_kernels.jit import Floats, Integers

from ...support.constants import DAY
from ...support.errors import InputError
from ..archive import Archive
from ..fold import BARYCENTRE, Header, Parts
from .common import beside, check_size, position_of, runs, text_of
from .inf import read_inf
from .predictors import NotCovered, Phase, nearest_zeros, polyco_blocks, polyco_phase

_MOST_PARTS, _LONGEST_TEXT = 10_000, 1000
_NUMBERS = 9 * 8 + 3 * 32 + 7 * 8  # bytes between the position and the trial DMs
_STATISTICS = 7  # for each profile
_POSITION = re.compile(rb"Unknown|[+-]?\d\d?:\d")  # how the text of a position starts. Files from before 2003 have none


def byte_order(head: bytes) -> str | None:
    """Return "<" or ">" for the byte order of a .pfd that starts with these bytes, or None if this is no .pfd."""
    for order in "<>" if len(head) >= 52 else ():
        sizes = struct.unpack_from(f"{order}13i", head)
        if 0 < sizes[4] <= _MOST_PARTS and min(sizes[3:7]) > 0 <= min(sizes[:3]) and 0 <= sizes[12] < _LONGEST_TEXT:
            return order
    return None


def _polycos(path: Path, is_events: bool, day: int, start: float) -> tuple[Phase, np.longdouble]:
    """Return the phase of the folding, and its value at the leading edge of the first bin."""
    if not (polycos := beside(path, f"{path.name}.polycos")).is_file():
        raise InputError(f"was folded with polycos, and {polycos.name} is missing; put that file beside it", path)
    try:
        phase = polyco_phase(polyco_blocks(polycos.read_text(errors="replace")))
        return phase, np.longdouble(0) if is_events else phase(day, np.array([start]))[0]
    except NotCovered:
        raise
    except (ValueError, IndexError, StopIteration):
        raise InputError(f"its {polycos.name} is damaged; restore that file, or fold again", path) from None


def _of_a_series(archive: Archive, data_file: str) -> Archive:
    """Return the fold of a time series with the band and the DM from the series' .inf, if that lies beside it.

    The .pfd itself has only the lowest channel.
    """
    header, shape = archive.header, archive.frequencies.shape
    path, is_barycentred = Path(header.file), header.site == BARYCENTRE
    if (described := beside(path, f"{Path(data_file).stem}.inf")).is_file():
        inf = read_inf(described)
        band, dm = inf.band, inf.number("dispersion") if inf.is_radio else 0.0
        return archive._replace(
            header=replace(header, dm=dm, bandwidth=band.width, orbit_removed=inf.orbit_removed),
            frequencies=np.full(shape, band.middle),
            aligned_to=np.inf if is_barycentred else band.top,
        )
    if is_barycentred or not archive.frequencies.any():
        return archive._replace(frequencies=np.full(shape, np.inf))
    note = f"{described.name} is missing, so its TOAs have the lowest channel's frequency in place of the top one's"
    return archive._replace(header=replace(header, note=note))


def read_pfd(path: Path, file: BinaryIO) -> Archive:
    """Read all but the profiles of the .pfd at `path`, which is open as `file`.

    The phase of the folding comes from the .polycos beside it if it was folded with those, and otherwise from the
    frequency and the two derivatives in its header. InputError is raised if the fold has removed an orbit by itself.
    """
    order = byte_order(file.read(52))
    file.seek(0)

    def take(form: str) -> Any:
        return struct.unpack(f"{order}{form}", file.read(struct.calcsize(f"{order}{form}")))

    trial_dms, periods, slopes, bands, count, bins, channels, *_ = take("12i")
    data_file, candidate, telescope, _ = (text_of(file.read(min(abs(take("i")[0]), _LONGEST_TEXT))) for _ in range(4))
    trials, values = 8 * (trial_dms + periods + slopes), 8 * count * bands * (bins + _STATISTICS)
    needed = file.tell() + _NUMBERS + trials + values
    has_position = bool(_POSITION.match(file.read(32))) or path.stat().st_size >= needed + 32
    check_size(path, needed + 32 * has_position)
    file.seek(-32, 1)
    position = position_of(*map(text_of, take("16s16s"))) if has_position else None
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
    # With -barypolycos, only the file of polycos tells the fold from a plain one whose par has no F1.
    has_polycos = beside(path, f"{path.name}.polycos").is_file() if is_barycentred else not (barycentric_epoch or speed)
    if candidate.startswith("PSR_") and has_polycos and not any(series[1:]):
        is_events = flag == 1 and not (is_barycentred and data_file.lower().endswith(".dat"))
        phase, zero = _polycos(path, is_events, int(day), start)
    else:
        zero = np.longdouble(0)

        def phase(_: int, seconds: Floats) -> np.ndarray:
            since = (seconds - start).astype(np.longdouble)
            return since * (series[0] + since * (series[1] / 2 + since * series[2] / 6))

    times, spins = nearest_zeros(phase, int(day), start + lengths.max() * np.arange(count) + lengths / 2, zero)
    frequencies = lowest + width * ((np.arange(bands) + 1) * (channels / bands) - 1)

    def read(rows: Integers) -> Iterator[np.ndarray]:
        with path.open("rb") as again:
            for run in runs(rows, bands * bins):
                again.seek(first + 8 * bands * bins * int(run[0]))
                raw = again.read(8 * bands * bins * int(np.ptp(run) + 1))
                sums = np.frombuffer(raw, f"{order}f8").reshape(-1, bands, bins)[run - run[0]]
                yield sums / np.maximum(samples[run], 1.0)[:, :, None]

    source = re.sub(r"^PSR_", "", candidate) if candidate.startswith("PSR_") else ""
    site = BARYCENTRE if is_barycentred else telescope
    header = Header(str(path), source, site, "PRESTO", "", dm, bins, abs(width) * channels, position)
    parts = Parts(int(day), times, spins, lengths)
    archive = Archive(header, parts, np.tile(frequencies, (count, 1)), np.ones((count, bands)), read)
    return _of_a_series(archive, data_file) if channels == 1 else archive
