"""A model's phase together with its derivatives: the design matrix at any point."""

import numpy as np

from ..jit import Flags, Floats, inline, kernel
from . import layout as at
from .astrometry import SOLAR_MASS_SECONDS, direction_change, moved_direction, project, sky_frame
from .layout import Timing
from .orbit import orbit_derivatives
from .phase import delay_change, delay_to_phase, workspace
from .spindown import spin_frequency


@inline
def _add_orbit_rows(kind: int | None, work: Floats, wanted: Flags, rows: Floats) -> bool:
    """Fill the wanted orbital `rows` with d delay / d parameter, and return whether there is an orbit.

    The delay is in seconds. The row of LONGITUDE is always filled, since it gives the orbital speed. `work` is as
    `delay_change` leaves it.
    """
    if kind is not None:
        needed = wanted.copy()
        needed[at.LONGITUDE] = True
        orbit_derivatives(work[2, : at.LINEAR], kind, work[0, : rows.shape[1]], needed, rows)
    return kind is not None


@kernel
def design(timing: Timing, model: Floats, wanted: Flags) -> tuple[Floats, Floats]:
    """Compute a model's unwrapped phase at each TOA, and its derivative by each parameter.

    A parameter that acts through a delay has the derivative -f d delay / d parameter, where f is the spin frequency.
    The orbit's derivatives come from a complex step, and the others are analytic.

    Args:
        timing: the TOAs' table and the reference model.
        model: [entries] offsets from the reference model, in the order and units of `layout`.
        wanted: [entries] which orbital rows to fill, since those are costly. The row of LONGITUDE is filled for any
            orbit, and the rows that are not orbital always are.

    Returns:
        phase: [TOAs] in turns, less the reference model's whole turns.
        rows: [entries + 3, TOAs] d phase / d parameter, in turns per unit of each entry. The last three rows are for
            the Cartesian components of the unit vector to the pulsar.
    """
    table, reference, size = timing.table, timing.reference, model.size
    count = table.shape[1]
    phase, work = np.empty(count), workspace(timing)
    rows = np.zeros((size + 3, count))
    delay_change(timing, model, work, phase)
    binary = _add_orbit_rows(timing.orbit, work, wanted, rows)
    shift, motion = direction_change(reference, model)
    latitude = reference[at.LAT] + model[at.LAT]
    _, east, north = sky_frame(reference[at.LON] + model[at.LON], latitude)
    for i in range(count):
        time = table[at.TIME, i] - phase[i]
        rows[at.PHASE, i], rows[at.F0, i] = 1.0, time
        rows[at.F1, i], rows[at.F2, i] = time * time / 2, time * time * time / 6
        per_delay = -table[at.SPIN, i] - spin_frequency(time, model[at.F0], model[at.F1], model[at.F2])
        if binary:
            # A delay in the Solar System also changes when the orbit is read.
            orbital_speed = rows[at.LONGITUDE, i] * work[2, at.FB0]
            for parameter in range(at.A1, at.LINEAR):
                rows[parameter, i] *= per_delay
            per_delay *= 1.0 - orbital_speed
        change = moved_direction(table, i, shift, motion)
        shapiro = -2.0 * SOLAR_MASS_SECONDS / max(1.0 + project(table, at.SUN, i, change), 0.1)
        dispersion = table[at.DISPERSION, i]
        rows[at.DM, i] = per_delay * dispersion * (1.0 + project(table, at.DOPPLER, i, change))
        for axis in range(3):
            lever = table[at.LEVER + axis, i] + shapiro * table[at.SUN + axis, i]
            rows[size + axis, i] = per_delay * (lever + model[at.DM] * dispersion * table[at.DOPPLER + axis, i])
        eastward, northward = project(rows, size, i, east), project(rows, size, i, north)
        rows[at.LON, i], rows[at.LAT, i] = eastward * north[2], northward  # north[2] is cos(latitude)
        rows[at.PM_LON, i] = eastward * table[at.MOTION_TIME, i]
        rows[at.PM_LAT, i] = northward * table[at.MOTION_TIME, i]
    for parameter in range(at.LINEAR, size):
        for i in range(count):
            rows[parameter, i] = table[at.COLUMNS + parameter - at.LINEAR, i]
    for parameter in range(timing.first_swing, timing.first_swing + timing.swings):
        for i in range(count):
            rows[parameter, i] *= rows[at.LONGITUDE, i] * work[2, at.FB0]
    delay_to_phase(timing, model, phase)
    return phase, rows
