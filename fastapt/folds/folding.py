"""A time series folded in parts, a block at a time, with its baseline and its padding taken out."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.polynomial import Chebyshev

from fastapt_kernels.jit import Floats, Integers
from fastapt_kernels.profiles.series import add_to_profile

from ..support.errors import InputError
from .archive import Archive
from .fold import Parts
from .formats.predictors import nearest_zeros
from .formats.series import Series

# The most that a reduced fold keeps of parts and of bins, and enough bins to measure the noise.
_MOST_PARTS, _FEWEST_BINS, _MOST_BINS = 32, 32, 512
_BLOCK = 2**20  # samples that are read at once: 8 MB as floats
_WINDOW_SECONDS, _WINDOW_SAMPLES = 0.5, 64  # the least over which the baseline is averaged
_FEWEST_SAMPLES = 4  # in one turn. With fewer, even the second harmonic is aliased


def _samples(series: Series, file: BinaryIO, first: int, stop: int) -> Floats:
    """Read the samples from `first` up to `stop`, with NaN in place of padding."""
    size = np.dtype(series.form).itemsize
    file.seek(series.first_byte + first * size)
    values = np.frombuffer(file.read((stop - first) * size), series.form).astype(float)
    if series.real:
        is_real = np.zeros(values.size, bool)
        for start, last in series.real:
            is_real[max(start - first, 0) : max(last + 1 - first, 0)] = True
        values[~is_real] = np.nan
    return values


def fold_series(series: Series, phase: Chebyshev) -> Archive:
    """Return a time series as an archive of one channel and up to 32 rows, which are folded when they are read.

    `phase` gives the turns at a time in seconds from the series' start. InputError is raised if a turn has fewer than
    four samples, or the series has fewer than two turns.
    """
    spin_at, step = phase.deriv(), series.step
    turn = 1 / (float(spin_at(series.samples * step / 2)) * step)  # in samples
    if not _FEWEST_SAMPLES <= turn <= series.samples / 2:
        fault = "is too coarse" if turn < _FEWEST_SAMPLES else "is too short"
        raise InputError(f"{fault} for a period of {1e3 * turn * step:.4g} ms; check the par's F0", series.header.file)
    # A mean over whole turns holds none of the pulse's shape, so taking it out leaves that shape as it is.
    window = round(turn * np.ceil(min(max(_WINDOW_SECONDS / step, _WINDOW_SAMPLES), series.samples / 2) / turn))
    windows, bins = series.samples // window, int(np.clip(2 ** np.ceil(np.log2(turn)), _FEWEST_BINS, _MOST_BINS))
    count = int(np.clip(windows // 2, 1, _MOST_PARTS))
    edges, block = (
        np.append(np.arange(count) * windows // count * window, series.samples),
        max(_BLOCK // window, 1) * window,
    )

    def profile_of(file: BinaryIO, start: int, end: int) -> Floats:
        profile, used = np.zeros(bins), 0
        for first in range(start, end, block):
            values = _samples(series, file, first, min(first + block, end))
            places = np.linspace(0.0, values.size, 4)
            cubic = np.polyfit(places / values.size, phase(step * (first + 0.5 + places)), 3)
            used += add_to_profile(values, window, cubic, profile)
        return profile / max(used, 1)

    def read(rows: Integers) -> Iterator[np.ndarray]:
        with Path(series.header.file).open("rb") as file:
            yield np.array([[profile_of(file, int(edges[row]), int(edges[row + 1]))] for row in rows])

    middles = series.start + step * (edges[1:] + edges[:-1]) / 2
    times, spins = nearest_zeros(
        lambda _, seconds: phase(seconds - series.start), series.day, middles, np.longdouble(0)
    )
    parts = Parts(series.day, times, spins, step * np.diff(edges))
    frequencies = np.full((count, 1), series.band.middle)
    return Archive(replace(series.header, bins=bins), parts, frequencies, np.ones((count, 1)), read, series.frequency)
