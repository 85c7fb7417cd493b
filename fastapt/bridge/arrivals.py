"""When a model's pulses arrive, according to PINT."""

from typing import Any

import numpy as np

from ..reading import Toa
from ..reading.par_lines import Par
from .prepare import barycentre, load_model
from .session import Environment, offline, quiet
from .toas import load_toas

_CLOSE_ENOUGH = 2e-9  # seconds: a few times the rounding of an MJD in long double


def pulse_arrivals(
    par: Par, toas: list[Toa], zero: Toa, late: np.ndarray, clock_dir: str | None
) -> tuple[list[Toa], list[int]]:
    """Move each TOA to a given phase after the model's nearest pulse, as a simulation needs.

    Args:
        par: the true model. It must have F0, EPHEM and CLOCK.
        toas: the approximate arrival times.
        zero: the TOA that defines phase 0 of pulse 0.
        late: [TOAs] turns after its pulse at which each TOA is to lie.
        clock_dir: a folder of clock files, or None.

    Returns:
        The moved TOAs, and the pulse number of each, counted from `zero`.
    """
    model, _ = load_model(par)
    environment = Environment.choose(None, clock_dir, par.entries["EPHEM"].value, par.entries["CLOCK"].value)
    numbers = None
    for _ in range(6):  # each pass gains a factor of v/c
        loaded = load_toas([zero, *toas], environment)
        with quiet():
            phase = model.phase(loaded, abs_phase=False)
        whole, fraction = (np.asarray(part.value[1:] - part.value[0]) for part in phase)
        numbers = whole + np.rint(fraction) if numbers is None else numbers
        seconds = np.asarray((numbers - whole) + late - fraction, float) / par.value("F0")
        if np.abs(seconds).max() < _CLOSE_ENOUGH:
            break
        toas = [toa.shifted(shift) for toa, shift in zip(toas, seconds.tolist(), strict=True)]
    return toas, [int(number) for number in np.asarray(numbers)]


def model_phases(model: Any, toas: list[Toa], environment: Environment) -> np.ndarray:
    """PINT's pulse phase of a model at each TOA, whole turns included.

    Returns:
        [TOAs] turns in long double, counted from the model's TZRMJD if it has one.
    """
    loaded = barycentre(toas, model, environment)
    with offline(environment):
        whole, fraction = model.phase(loaded, abs_phase="AbsPhase" in model.components)
    return np.asarray(whole.value, np.longdouble) + np.asarray(fraction.value, np.longdouble)
