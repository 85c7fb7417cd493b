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
    """For TOAs emitted at `times`. Those and `posepoch` are seconds since PEPOCH."""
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
    """Between `rows`, which are `step` seconds apart and have the Sun from the barycentre. Position is a cubic."""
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
