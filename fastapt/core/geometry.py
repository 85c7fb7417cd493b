"""The timing table, from where the telescope was and what the reference model says."""

from dataclasses import dataclass

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at
from fastapt_kernels.timing.astrometry import sky_frame
from fastapt_kernels.timing.layout import Timing
from fastapt_kernels.timing.orbit import orbit_delay

DISPERSION_CONSTANT = 1 / 2.41e-4  # s MHz^2 cm^3 / pc, by pulsar astronomers' convention
OBLIQUITY = np.radians(23.4392794)
_KILOPARSEC = 1.02927125e11  # light seconds


@dataclass(frozen=True)
class Geometry:
    """Vectors at each TOA, one component a row, in light seconds and in the frame of the par's position."""

    position: Floats  # of the telescope, from the barycentre
    velocity: Floats
    sun: Floats  # from the telescope


@dataclass(frozen=True)
class Epochs:
    """Seconds from PEPOCH to the other epochs."""

    position: float = 0.0
    orbit: float = 0.0


def to_ecliptic(tilt: float) -> Floats:
    """The rotation of equatorial vectors into an ecliptic frame."""
    return np.array([[1, 0, 0], [0, np.cos(tilt), np.sin(tilt)], [0, -np.sin(tilt), np.cos(tilt)]])


def direction(reference: Floats, elapsed: Floats) -> Floats:
    """The unit vector to the pulsar, `elapsed` seconds after POSEPOCH."""
    toward, east, north = np.array(sky_frame(reference[at.LON], reference[at.LAT]))
    return toward[:, None] + (reference[at.PM_LON] * east + reference[at.PM_LAT] * north)[:, None] * elapsed


def build_timing(
    geometry: Geometry,
    reference: Floats,
    orbit: int | None,
    epochs: Epochs,
    times: Floats,
    frequencies: Floats,
    columns: Floats | None = None,
) -> Timing:
    """The Timing of TOAs emitted at `times` since PEPOCH, with fractions of zero.

    `columns` are those of the linear parameters after parallax.
    """
    table = np.zeros((at.COLUMNS + reference.size - at.LINEAR, times.size))
    table[at.TIME] = times
    table[at.SPIN] = reference[at.F0] + times * (reference[at.F1] + times * reference[at.F2] / 2)
    table[at.MOTION_TIME] = times - epochs.position
    toward = direction(reference, table[at.MOTION_TIME])
    doppler = 1 - (geometry.velocity * toward).sum(axis=0)
    table[at.DISPERSION] = DISPERSION_CONSTANT / (frequencies * doppler) ** 2
    table[at.DOPPLER : at.DOPPLER + 3] = 2 * geometry.velocity / doppler
    dispersion_lever = reference[at.DM] * table[at.DISPERSION] * table[at.DOPPLER : at.DOPPLER + 3]
    table[at.LEVER : at.LEVER + 3] = dispersion_lever - geometry.position
    distance_squared = (geometry.position**2).sum(axis=0)
    passage = np.sqrt((geometry.sun**2).sum(axis=0)) - (geometry.sun * toward).sum(axis=0)
    table[at.SUN : at.SUN + 3] = -geometry.sun / np.maximum(passage, 1e-3) * (distance_squared > 0)
    across_squared = distance_squared - (geometry.position * toward).sum(axis=0) ** 2
    table[at.COLUMNS] = -table[at.SPIN] * across_squared / (2 * _KILOPARSEC)
    if columns is not None:
        table[at.COLUMNS + 1 :] = columns
    if orbit is not None:
        for _ in range(6):  # each pass gains a factor of v/c
            table[at.ORBIT_TIME] = times - epochs.orbit + table[at.ORBIT_DELAY]
            orbit_delay(reference[: at.LINEAR], orbit, table[at.ORBIT_TIME], table[at.ORBIT_DELAY])
    return Timing(table, reference, orbit)
