"""An archive, read a few parts at a time, as a small cube of harmonics that are each weighed by their noise."""

from itertools import pairwise

import numpy as np

from fastapt_kernels.jit import Floats, Integers
from fastapt_kernels.profiles.harmonics import Cube, aligned

from ..core.errors import InputError
from ..core.options.layers import FoldOptions
from ..reading.tim import FIRST_MJD, LAST_MJD
from .cleaning import loudness, scaled
from .fold import Archive, Fold, Parts, delays, middle_frequency

# These keep a fold under 1 MB. They leave room for a drift of 8 turns and for a pulse 0.3% wide.
_MOST_PARTS, _MOST_CHANNELS, _MOST_HARMONICS = 32, 16, 256
_FEWEST_BINS = 8  # with fewer there are too few harmonics to measure the noise by
_SAME_NOISE = 3.5  # sigmas within which a profile's noise is taken to be its neighbours'
_MOST_GAIN = 1.25  # times the usual: a profile that is quieter still is more likely weak than good
_FLAT = 1e-5  # of the usual noise: a profile this quiet is dead, and only rounding is left of it


def _check(archive: Archive) -> None:
    (day, times, spins, lengths), frequencies = archive.parts, archive.frequencies
    faults = {
        "its date": not (FIRST_MJD <= day <= LAST_MJD and (np.abs(times) < 1e8).all() and (np.diff(times) > 0).all()),
        "its folding period": not ((spins > 1e-6) & (spins < 1e4)).all() or np.ptp(spins) > 0.01 * spins[0],
        "its length": not ((lengths >= 0) & (lengths < 1e8)).all() or not lengths.any(),
        "its radio frequency": not (frequencies >= 1).all() or (np.isinf(frequencies).any() and frequencies.size > 1),
        "its DM": not abs(archive.header.dm) < 1e5,
        "its number of bins": archive.header.bins < _FEWEST_BINS,
    }
    if fault := next((name for name, is_faulty in faults.items() if is_faulty), None):
        raise InputError(f"{fault} is missing or impossible; mend the header, or fold again", archive.header.file)


def _edges(count: int, most: int, multiple: int | None) -> Integers:
    """Of nearly equal groups, whose number is a multiple of the one that the user asked for."""
    groups = min(count, max(most // multiple, 1) * multiple if multiple else most)
    return np.arange(groups + 1) * count // groups


def _joined(parts: Parts, edges: Integers) -> Parts:
    """Each group's time is that of the phase 0 nearest to its middle."""
    if edges.size > parts.times.size:
        return parts
    middles, near = np.add.reduceat(parts.times, edges[:-1]) / np.diff(edges), (edges[:-1] + edges[1:]) // 2
    spins = np.interp(middles, parts.times, parts.spins)
    between = (spins + parts.spins[near]) / 2
    times = parts.times[near] + np.rint((middles - parts.times[near]) * between) / between
    return Parts(parts.day, times, spins, np.add.reduceat(parts.lengths, edges[:-1]))


def _variances(spectra: np.ndarray) -> Floats:
    """Of each profile's harmonics, from the upper half, where a pulse has little. 0 for a dead profile.

    One profile gives its noise only roughly, so it gets its channel's, and that the whole run's, unless it differs.
    """
    upper = spectra[:, :, spectra.shape[2] // 2 :]
    own = np.nan_to_num(np.mean(upper.real**2 + upper.imag**2, axis=2, dtype=float) / 2, posinf=0.0)
    if not own.any():
        return own
    live = own > _FLAT**2 * np.quantile(own[own > 0], 0.75)

    def settled(values: Floats, usual: Floats | float, samples: np.ndarray | int) -> Floats:
        return np.where(np.abs(values - usual) * np.sqrt(samples) < _SAME_NOISE * usual, usual, values)

    typical = np.sort(np.where(live, own, np.inf), axis=0)[(live.sum(axis=0) - 1) // 2, np.arange(own.shape[1])]
    is_usual = live & (own < typical * (1 + _SAME_NOISE / np.sqrt(upper.shape[2]))) & (own > typical / 4)
    counts = is_usual.sum(axis=0)
    channels = (own * is_usual).sum(axis=0) / np.maximum(counts, 1)
    alike = settled(channels, middle := np.median(channels[counts > 0]), counts * upper.shape[2]) == middle
    channels[alike] = channels[alike].mean() if alike.any() else 0.0
    return live * settled(own, channels, upper.shape[2])


def _weighed(block: np.ndarray, size: int) -> tuple[Cube, Floats]:
    """The harmonics in units of their noise, with phase 0 at the leading edge of bin 0; and that noise."""
    from scipy.fft import rfft

    bins = block.shape[2]
    spectra = rfft((block - block[:, :, :1]).astype(np.float32, copy=False))[:, :, 1 : (bins + 1) // 2]
    sigmas = np.sqrt(_variances(spectra))
    spectra = spectra[:, :, :size] * np.exp(-1j * np.pi * np.arange(1, size + 1) / bins).astype(np.complex64)
    spectra /= np.where(sigmas > 0, sigmas, 1.0)[:, :, None].astype(np.float32)
    spectra[sigmas == 0] = 0
    return spectra, sigmas


def reduce(archive: Archive, options: FoldOptions, dm: float | None = None) -> Fold:
    """Channels are added at `dm`, or else at the file's own."""
    _check(archive)
    header, parts, frequencies = archive.header, archive.parts, archive.frequencies
    rows, columns = (
        _edges(parts.times.size, _MOST_PARTS, options.parts),
        _edges(frequencies.size, _MOST_CHANNELS, options.bands),
    )
    middles = np.array([middle_frequency(frequencies[start:stop]) for start, stop in pairwise(columns)])
    lags = (header.dm if dm is None else dm) * (delays(frequencies) - delays(middles.repeat(np.diff(columns))))
    if archive.aligned_to:
        lags -= header.dm * (delays(frequencies) - delays(np.array([archive.aligned_to])))
    size, group = min((header.bins - 1) // 2, _MOST_HARMONICS), np.arange(rows.size - 1).repeat(np.diff(rows))
    cube, powers = np.zeros((rows.size - 1, middles.size, size), np.complex64), np.zeros((rows.size - 1, middles.size))
    first, usual, dead, noisy = 0, 0.0, 0, 0
    for block in archive.blocks:
        (spectra, sigmas), run = _weighed(block, size), slice(first, first := first + len(block))
        if not (live := sigmas > 0).any():
            dead += live.size
            continue
        usual = usual or float(np.median(sigmas[live]))
        gains = sigmas / usual if options.as_folded else live * np.minimum(usual / (sigmas + ~live), _MOST_GAIN)
        if frequencies.size > 2 * _MOST_CHANNELS and not options.as_folded:  # once added, a loud one would spoil many
            excess = np.sqrt(loudness(spectra, live))
            spectra, gains = scaled(spectra, 1 / excess), gains / excess
        dead, noisy = dead + int(np.sum(~live)), noisy + int(np.sum(live & (gains < 0.5)))
        spectra = aligned(np.ascontiguousarray(spectra), np.outer(parts.spins[run], lags))
        spectra *= gains[:, :, None].astype(np.float32)
        np.add.at(cube, group[run], np.add.reduceat(spectra, columns[:-1], axis=1))
        np.add.at(powers, group[run], np.add.reduceat(gains**2, columns[:-1], axis=1))
    if not powers.any() or not np.isfinite(cube).all():
        raise InputError("has no usable data: every profile is flat or has a weight of 0; remove it", header.file)
    cube /= np.sqrt(powers + (powers == 0))[:, :, None].astype(np.float32)
    total = parts.times.size * frequencies.size
    shares = {"dead": dead, "noisy": noisy * (not options.as_folded)}
    cleaned = ", ".join(f"{max(count / total, 0.01):.0%} {what}" for what, count in shares.items() if count)
    return Fold(header, _joined(parts, rows), middles, cube, np.sqrt(powers / powers.sum()), np.ones(size), cleaned)
