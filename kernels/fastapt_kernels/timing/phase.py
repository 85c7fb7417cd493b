"""The phase of trial models, as a difference from the reference model that float64 can hold.

A TOA's absolute phase is the reference's whole turns, kept apart as integers, plus what these
functions return.
"""

import numpy as np

from ..jit import Floats, inline, inner, kernel
from . import layout as at
from .astrometry import direction_change, moved_direction, solar_system_delay
from .layout import Timing
from .orbit import orbit_delay
from .spindown import spindown_phase


@inline
def delayed_phase(table: Floats, toa: int, delay: float, phase: float, f0: float, f1: float, f2: float) -> float:
    """Return a model's phase at one TOA in turns, given its `delay` less the reference's in seconds.

    `phase`, `f0`, `f1` and `f2` are offsets from the reference, in turns, Hz, Hz/s and Hz/s^2.
    """
    spun = spindown_phase(table[at.TIME, toa] - delay, phase, f0, f1, f2)
    return table[at.FRACTION, toa] + spun - delay * table[at.SPIN, toa]


@inline
def _add_orbit(kind: int | None, timing: Timing, model: Floats, work: Floats, out: Floats) -> None:
    """Add the model's orbital delay less the reference's to `out`, in seconds, if there is an orbit.

    `out` comes in holding the change of the Solar System's delays, which shifts the times at which the orbit is read.
    """
    if kind is not None:
        table, reference = timing.table, timing.reference
        times, delay, orbit = work[0, : out.size], work[1, : out.size], work[2, : at.LINEAR]
        for j in range(at.LINEAR):
            orbit[j] = reference[j] + model[j]
        for i in range(out.size):
            times[i] = table[at.ORBIT_TIME, i] - out[i]
        for parameter in range(timing.first_swing, timing.first_swing + timing.swings):
            for i in range(out.size):
                times[i] += model[parameter] * table[at.COLUMNS + parameter - at.LINEAR, i]
        orbit_delay(orbit, kind, times, delay)
        for i in range(out.size):
            out[i] += delay[i] - table[at.ORBIT_DELAY, i]


@inner
def delay_change(timing: Timing, model: Floats, work: Floats, out: Floats) -> None:
    """Write a model's delay less the reference's to `out` [TOAs], in seconds.

    For a binary, the rows of `work` are left holding the orbit's times, its delays and its absolute parameters.
    """
    table, count = timing.table, out.size
    shift, motion = direction_change(timing.reference, model)
    dm = model[at.DM]
    for i in range(count):
        out[i] = solar_system_delay(table, i, moved_direction(table, i, shift, motion), dm)
    _add_orbit(timing.orbit, timing, model, work, out)


@inner
def workspace(timing: Timing) -> Floats:
    """Allocate the three rows of scratch that `delay_change` needs."""
    return np.empty((3, max(timing.table.shape[1], at.LINEAR)))


@inner
def delay_to_phase(timing: Timing, model: Floats, out: Floats) -> None:
    """Turn the seconds from `delay_change` into the model's phase in turns, in place, with its linear terms."""
    table, phase, f0, f1, f2 = timing.table, model[at.PHASE], model[at.F0], model[at.F1], model[at.F2]
    for i in range(out.size):
        out[i] = delayed_phase(table, i, out[i], phase, f0, f1, f2)
    for parameter in range(at.LINEAR, model.size):
        value, column = model[parameter], table[at.COLUMNS + parameter - at.LINEAR]
        if value != 0.0 and not 0 <= parameter - timing.first_swing < timing.swings:
            for i in range(out.size):
                out[i] += value * column[i]


@kernel
def trial_phases(timing: Timing, models: Floats) -> Floats:
    """Compute the unwrapped phase of every model at every TOA.

    Let d be the model's delay less the reference's, t the reference's pulsar time since PEPOCH, and f its spin
    frequency then. With PHASE, F0, F1 and F2 the model's offsets, and s = t - d,

        phase = fraction - f d + PHASE + F0 s + F1 s^2 / 2 + F2 s^3 / 6 + the linear terms,

    where the fraction is the reference's phase less its whole turns.

    Args:
        timing: the TOAs' table and the reference model.
        models: [models, entries] offsets from the reference model, in the order and units of `layout`.

    Returns:
        [models, TOAs] the phases in turns, less the reference model's whole turns.
    """
    out = np.empty((models.shape[0], timing.table.shape[1]))
    work = workspace(timing)
    for m in range(models.shape[0]):
        delay_change(timing, models[m], work, out[m])
        delay_to_phase(timing, models[m], out[m])
    return out
