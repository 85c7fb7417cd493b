"""The timing table, from where the telescope was and what the reference model says."""

from dataclasses import dataclass

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at
from fastapt_kernels.timing.astrometry import sky_frame
from fastapt_kernels.timing.layout import Timing
from fastapt_kernels.timing.orbit import orbit_delay
from fastapt_kernels.timing.table import geometric_table

OBLIQUITY = np.radians(23.4392794)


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


def direction(reference: Floats) -> Floats:
    """The unit vector to the pulsar."""
    return np.array(sky_frame(reference[at.LON], reference[at.LAT])[0])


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
    rows = np.concatenate((geometry.position, geometry.velocity, geometry.sun))
    table = geometric_table(np.ascontiguousarray(rows), reference, times, epochs.position, frequencies)
    if columns is not None:
        table[at.COLUMNS + 1 :] = columns
    if orbit is not None:
        for _ in range(6):  # each pass gains a factor of v/c
            table[at.ORBIT_TIME] = times - epochs.orbit + table[at.ORBIT_DELAY]
            orbit_delay(reference[: at.LINEAR], orbit, table[at.ORBIT_TIME], table[at.ORBIT_DELAY])
    return Timing(table, reference, orbit)
