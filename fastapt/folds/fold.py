"""A folded observation: as a file holds it, and reduced to what timing needs."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import gcd
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastapt_kernels.jit import Flags, Floats
from fastapt_kernels.profiles.harmonics import Cube
from fastapt_kernels.timing.table import DISPERSION_CONSTANT

from ..support.constants import DAY

BARYCENTRE = "@"


@dataclass(frozen=True)
class Header:
    """The facts that a file states about an observation.

    `folds.npz` stores them, so every new field needs a default.
    """

    file: str
    source: str
    site: str
    backend: str
    receiver: str
    dm: float
    bins: int
    bandwidth: float  # MHz
    position: tuple[str, str] | None = None  # RAJ and DECJ
    ephemeris: str = ""  # the text of the par that it was folded with
    note: str = ""  # anything that the reader had to assume
    digest: str = ""  # by which an update knows the file again
    rows: str = ""  # which of the file's rows it is, as "8-15", if the file holds other observations too
    further_files: tuple[tuple[str, str], ...] = ()  # the name and the digest of each other file that holds part of it
    start: float = 0.0  # MJD from which its rows are timed. The pieces of a PSRFITS file that was split share it
    is_smooth: bool = False  # whether it is a single profile with no noise, as a smoothed template is
    orbit_removed: str = ""  # the file and the line that say so, if an orbit was taken out of its times

    @property
    def label(self) -> str:
        """Return the path of its file, with its rows if the file holds other observations too, as in "all.ar[8-15]"."""
        return f"{self.file}[{self.rows}]" if self.rows else self.file

    @property
    def name(self) -> str:
        """Return the label without its folder."""
        return Path(self.label).name


class Parts(NamedTuple):
    """The time, the folding frequency and the length of each part (sub-integration) of a fold, as [parts] arrays.

    A pulse at phase x of a part arrived x / spin seconds after the part's time, at the channel's frequency.
    """

    day: int  # MJD
    times: Floats  # seconds from the start of that day to a moment of phase 0 near the middle of each part
    spins: Floats  # Hz, at which each was folded
    lengths: Floats  # seconds

    @property
    def turns_between(self) -> Floats:
        """Return [parts - 1] the turns of the folding from each part's time to the next part's."""
        return np.diff(self.times) * (self.spins[1:] + self.spins[:-1]) / 2


def delays(frequencies: Floats) -> Floats:
    """Return the dispersion delay K / f^2, in seconds for each unit of DM, at each of these frequencies f in MHz."""
    return DISPERSION_CONSTANT / frequencies**2


def middle_frequency(frequencies: Floats) -> float:
    """Return the frequency whose dispersion delay is the mean of these frequencies' delays, in MHz to the kHz."""
    mean = float(np.mean(frequencies**-2.0))
    return round(mean**-0.5, 3) if mean and np.ptp(frequencies) else float(frequencies.flat[0])


@dataclass(frozen=True, eq=False)
class Fold:
    """One observation, reduced to the Fourier harmonics of a profile for each part in time and each channel.

    Each profile is in units of its own noise, which has a variance of 1 in the real and the imaginary parts. The
    harmonics start at k = 1. `gains` is [parts, channels] and `trust` is [harmonics]: they are the weights with which
    profiles and harmonics are added up. A profile with a gain of 0 is called dead, and any other live.
    """

    header: Header
    parts: Parts
    frequencies: Floats  # [channels] MHz
    cube: Cube  # [parts, channels, harmonics]
    gains: Floats  # how strong a steady pulsar would be in each profile. Their squares add up to 1
    trust: Floats  # for each harmonic: 1, or less where its noise is larger
    cleaned: str = ""  # what was taken out, in words
    part_frequencies: Floats | None = None  # [parts, channels] MHz, if they differ from one part to another
    repeats: int = 1  # if it was folded at so many times this spin, it gives the phase only to within 1 / repeats turn

    @cached_property
    def delays(self) -> Floats:
        """Return [parts, channels] the dispersion delay of each profile, in seconds for each unit of DM."""
        frequencies = self.frequencies if self.part_frequencies is None else self.part_frequencies
        return np.broadcast_to(delays(frequencies), self.gains.shape)

    @cached_property
    def frequency(self) -> float:
        """Return the middle frequency of the band in MHz, whose dispersion delay is the mean of the channels'."""
        return middle_frequency(self.frequencies)

    @cached_property
    def spin(self) -> float:
        """Return the median frequency at which the parts were folded, in Hz."""
        return float(np.median(self.parts.spins))

    @cached_property
    def length(self) -> float:
        """Return the seconds from the start of the first part to the end of the last."""
        times, lengths = self.parts.times, self.parts.lengths
        return float(times[-1] - times[0] + (lengths[0] + lengths[-1]) / 2)

    @cached_property
    def mjd(self) -> float:
        """Return the mean of the parts' times, as an MJD."""
        return self.parts.day + float(self.parts.times.mean()) / DAY

    @cached_property
    def places(self) -> Floats:
        """Return [parts] each part's time from their mean, over the fold's length: from about -0.5 to 0.5."""
        return (self.parts.times - self.parts.times.mean()) / self.length

    @cached_property
    def turns(self) -> Floats:
        """Return [parts] the whole turns of the folding from the first part's time to each part's."""
        return np.cumsum(np.append(0.0, np.rint(self.parts.turns_between)))

    @cached_property
    def sweep(self) -> Floats:
        """Return [parts, channels] the turns by which a unit of DM delays each profile behind the middle frequency."""
        return self.parts.spins[:, None] * (self.delays - delays(np.array([self.frequency])))

    def frequency_of(self, parts: slice, channels: slice) -> float:
        """Return the frequency in MHz of the sum of these profiles: that with their mean dispersion delay."""
        if self.part_frequencies is None:
            return middle_frequency(self.frequencies[channels])
        weights = self.gains[parts, channels] ** 2 + 1e-30
        squares = np.average(self.part_frequencies[parts, channels] ** -2.0, axis=0, weights=weights)
        return round(float(squares.mean()) ** -0.5, 3)

    def at_harmonic(self, factor: int) -> "Fold":
        """Return the fold as if it had been folded at `factor` times its spin frequency.

        Only the harmonics that are multiples of `factor` remain.
        """
        if factor == 1:
            return self
        cube = np.ascontiguousarray(self.cube[:, :, factor - 1 :: factor])
        parts = self.parts._replace(spins=factor * self.parts.spins)
        repeats = self.repeats // gcd(self.repeats, factor)
        return replace(self, parts=parts, cube=cube, trust=self.trust[factor - 1 :: factor], repeats=repeats)

    def slowed(self, factor: int) -> "Fold":
        """Return the fold as if it had been folded at its spin frequency over `factor`.

        It then shows `factor` equal pulses for each that it had. The harmonics that it lacks get no trust.
        """
        if factor == 1:
            return self
        cube = np.zeros((*self.gains.shape, factor * self.trust.size), np.complex64)
        cube[:, :, factor - 1 :: factor] = self.cube
        trust = np.zeros(cube.shape[2])
        trust[factor - 1 :: factor] = self.trust
        times = self.parts.times - self.turns % factor / self.parts.spins
        parts = self.parts._replace(times=times, spins=self.parts.spins / factor)
        return replace(self, parts=parts, cube=cube, trust=trust, repeats=factor * self.repeats)

    def only(self, parts: Flags) -> "Fold":
        """Return the fold with all but the flagged [parts] dead. At least one of those that stay must be live."""
        gains = self.gains * parts[:, None]
        return replace(self, cube=self.cube * parts[:, None, None], gains=gains / np.linalg.norm(gains))
