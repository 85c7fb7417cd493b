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
    """Where the telescope and the Sun are at each TOA, as vectors in the frame of the par's position."""

    position: Floats  # [3, TOAs] of the telescope from the barycentre, in light seconds
    velocity: Floats  # [3, TOAs] of the telescope, in light seconds a second
    sun: Floats  # [3, TOAs] the Sun's position from the telescope, in light seconds


@dataclass(frozen=True)
class Epochs:
    """The seconds from PEPOCH to a model's other epochs: POSEPOCH, and the orbit's TASC or T0."""

    position: float = 0.0
    orbit: float = 0.0


def to_ecliptic(tilt: float) -> Floats:
    """Return the [3, 3] matrix that rotates equatorial vectors into an ecliptic frame of obliquity `tilt` radians."""
    return np.array([[1, 0, 0], [0, np.cos(tilt), np.sin(tilt)], [0, -np.sin(tilt), np.cos(tilt)]])


def direction(reference: Floats) -> Floats:
    """Return the [3] unit vector to the pulsar, in the frame of the par, from the reference model's [entries]."""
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
    """Build the table from which the kernels compute the phase of any trial model at these TOAs.

    Args:
        geometry: The telescope and the Sun at each TOA.
        reference: [entries] the reference model's values, in the order and units of `layout.py`.
        orbit: The binary model: ISOLATED, ELL1, BT or DD of `layout.py`.
        epochs: The epochs of the position and of the orbit.
        times: [TOAs] the times of emission at the pulsar, in seconds since PEPOCH.
        frequencies: [TOAs] the radio frequencies at the telescope, in MHz.
        columns: [parameters, TOAs] turns per unit of each linear parameter after parallax. By default they are 0.

    Returns:
        The Timing, with zeros in its FRACTION row, where the reference model's fractional phases belong.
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
