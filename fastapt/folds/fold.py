"""A folded observation: as a file holds it, and reduced to what timing needs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.profiles.harmonics import Cube
from fastapt_kernels.timing.table import DISPERSION_CONSTANT

from ..core.constants import DAY

BARYCENTRE = "@"


@dataclass(frozen=True)
class Header:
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

    @property
    def name(self) -> str:
        return Path(self.file).name


class Parts(NamedTuple):
    """A pulse at phase x of a part arrived x / spin seconds after the part's time, at the channel's frequency."""

    day: int  # MJD
    times: Floats  # seconds from the start of that day to a moment of phase 0 near the middle of each part
    spins: Floats  # Hz, at which each was folded
    lengths: Floats  # seconds


class Archive(NamedTuple):
    """A file that is open. Its data are read only as `blocks` is."""

    header: Header
    parts: Parts
    frequencies: Floats  # MHz; infinite if dispersion has been taken out altogether
    blocks: Iterator[np.ndarray]  # runs of parts, as [part, channel, bin]. A dead profile is flat
    aligned_to: float = 0.0  # the frequency to which the channels have already been dedispersed, if any


def delays(frequencies: Floats) -> Floats:
    """Seconds for each unit of DM."""
    return DISPERSION_CONSTANT / frequencies**2


def middle_frequency(frequencies: Floats) -> float:
    """The one whose dispersion delay is their mean, to the kHz."""
    mean = float(np.mean(frequencies**-2.0))
    return round(mean**-0.5, 3) if frequencies.size > 1 and mean else float(frequencies[0])


@dataclass(frozen=True, eq=False)
class Fold:
    """Each profile is in units of its own noise, which has a variance of 1 in the real and the imaginary parts."""

    header: Header
    parts: Parts
    frequencies: Floats
    cube: Cube
    gains: Floats  # how strong a steady pulsar would be in each profile. Their squares add up to 1
    trust: Floats  # for each harmonic: 1, or less where its noise is larger
    cleaned: str = ""  # what was taken out, in words

    @cached_property
    def frequency(self) -> float:
        return middle_frequency(self.frequencies)

    @cached_property
    def spin(self) -> float:
        return float(np.median(self.parts.spins))

    @cached_property
    def length(self) -> float:
        times, lengths = self.parts.times, self.parts.lengths
        return float(times[-1] - times[0] + (lengths[0] + lengths[-1]) / 2)

    @cached_property
    def mjd(self) -> float:
        return self.parts.day + float(self.parts.times.mean()) / DAY

    @cached_property
    def places(self) -> Floats:
        """Of the parts in time, from -0.5 at the start to 0.5 at the end."""
        return (self.parts.times - self.parts.times.mean()) / self.length

    @cached_property
    def turns(self) -> Floats:
        """Whole turns of the folding from the first part's time to each part's."""
        _, times, spins, _ = self.parts
        return np.cumsum(np.append(0.0, np.rint(np.diff(times) * (spins[1:] + spins[:-1]) / 2)))

    @cached_property
    def sweep(self) -> Floats:
        """Turns by which each unit of DM delays each profile, against the middle frequency."""
        return np.outer(self.parts.spins, delays(self.frequencies) - delays(np.array([self.frequency])))

    def at_harmonic(self, factor: int) -> "Fold":
        """As if it had been folded at this many times its spin frequency."""
        if factor == 1:
            return self
        cube = np.ascontiguousarray(self.cube[:, :, factor - 1 :: factor])
        parts = self.parts._replace(spins=factor * self.parts.spins)
        return replace(self, parts=parts, cube=cube, trust=self.trust[factor - 1 :: factor])
