"""The rows of a timing table that follow from where the telescope was."""

import numpy as np

from ..jit import Floats, kernel
from . import layout as at
from .astrometry import project, sky_frame

DISPERSION_CONSTANT = 1 / 2.41e-4  # s MHz^2 cm^3 / pc, by pulsar astronomers' convention
POSITION, VELOCITY, SUN = 0, 3, 6  # the first of three rows of a geometry
_KILOPARSEC = 1.02927125e11  # light seconds


@kernel
def geometric_table(geometry: Floats, reference: Floats, times: Floats, posepoch: float, frequencies: Floats) -> Floats:
    """Build a timing table from the telescope's place at each TOA and from the reference model.

    The rows are those of `layout`. The first linear column is parallax, in turns per milliarcsecond. The dispersion
    delay is that at the barycentric radio frequency, so it too depends on the direction.

    Args:
        geometry: [9, TOAs] the telescope's position from the barycentre in light seconds, its velocity in units of c,
            and the Sun's position from the telescope in light seconds, all in the frame of the par's position.
        reference: [entries] the reference model's own values.
        times: [TOAs] the times of emission, in seconds since PEPOCH.
        posepoch: POSEPOCH, in seconds since PEPOCH.
        frequencies: [TOAs] the radio frequencies at the telescope, in MHz.

    Returns:
        [rows, TOAs] the table. FRACTION, the orbit's two rows and the linear columns after parallax are left at zero.
    """
    table = np.zeros((at.COLUMNS + reference.size - at.LINEAR, times.size))
    start, east, north = sky_frame(reference[at.LON], reference[at.LAT])
    for i in range(times.size):
        time = table[at.TIME, i] = times[i]
        spin = table[at.SPIN, i] = reference[at.F0] + time * (reference[at.F1] + time * reference[at.F2] / 2)
        elapsed = table[at.MOTION_TIME, i] = time - posepoch
        eastward, northward = reference[at.PM_LON] * elapsed, reference[at.PM_LAT] * elapsed
        toward = (
            start[0] + eastward * east[0] + northward * north[0],
            start[1] + eastward * east[1] + northward * north[1],
            start[2] + eastward * east[2] + northward * north[2],
        )
        doppler = 1.0 - project(geometry, VELOCITY, i, toward)
        dispersion = table[at.DISPERSION, i] = DISPERSION_CONSTANT / (frequencies[i] * doppler) ** 2
        distance_squared, sun_squared = 0.0, 0.0
        for axis in range(3):
            distance_squared += geometry[POSITION + axis, i] ** 2
            sun_squared += geometry[SUN + axis, i] ** 2
        passage = max(np.sqrt(sun_squared) - project(geometry, SUN, i, toward), 1e-3)
        for axis in range(3):
            shift = table[at.DOPPLER + axis, i] = 2.0 * geometry[VELOCITY + axis, i] / doppler
            table[at.LEVER + axis, i] = reference[at.DM] * dispersion * shift - geometry[POSITION + axis, i]
            table[at.SUN + axis, i] = -geometry[SUN + axis, i] / passage * (distance_squared > 0.0)
        across_squared = distance_squared - project(geometry, POSITION, i, toward) ** 2
        table[at.COLUMNS, i] = -spin * across_squared / (2.0 * _KILOPARSEC)
    return table


@kernel
def interpolated_geometry(rows: Floats, places: Floats, step: float) -> Floats:
    """Interpolate the telescope's position and velocity, and the Sun's position, between evenly spaced samples.

    The position is the cubic that matches the positions and velocities on both sides (Hermite interpolation). The
    velocity and the Sun's barycentric position are linear.

    Args:
        rows: [samples, 9 or more] the telescope's position in light seconds, its velocity in units of c, and the Sun's
            position in light seconds, all from the barycentre. Further columns are not read.
        places: [times] the times wanted, in steps since the first sample.
        step: the seconds between samples.

    Returns:
        [9, times] the geometry that `geometric_table` takes, in which the Sun's position is from the telescope.
    """
    geometry = np.empty((SUN + 3, places.size))
    for i in range(places.size):
        index = min(max(int(places[i]), 0), rows.shape[0] - 2)
        t = places[i] - index
        for k in range(SUN + 3):
            geometry[k, i] = rows[index, k] + (rows[index + 1, k] - rows[index, k]) * t
        for axis in range(3):
            chord = rows[index + 1, axis] - rows[index, axis]
            early, late = step * rows[index, VELOCITY + axis] - chord, step * rows[index + 1, VELOCITY + axis] - chord
            geometry[axis, i] += t * (1.0 - t) * ((1.0 - t) * early - t * late)
            geometry[SUN + axis, i] -= geometry[axis, i]
    return geometry
