"""A par and a tim that fastapt wrote, back in PINT's hands and with no download."""

from typing import Any

import astropy.units as u
import numpy as np

from ..reading import Source
from ..reading.par import read_par
from ..reading.tim import read_tim
from ..support.options.layers import BridgeOptions
from .export import set_phase_zero
from .prepare import barycentre, environment_of, load_model, time_order
from .session import quiet

_OF_THE_FIT = ("START", "FINISH", "NTOA", "CHI2", "TRES", "TRACK")  # which a rough par's reader drops


def as_written(par: Source, tim: Source, options: BridgeOptions) -> tuple[Any, Any]:
    """Load a par and a tim that fastapt wrote as PINT's `TimingModel` and `TOAs`.

    The TOAs are barycentred and in order of time, without those that are excluded. They have their pulse numbers if the
    tim gives one for each.
    """
    clean, listed = read_par(par), read_tim(tim).toas
    ordered = [listed[place] for place in time_order(listed)]
    model, _ = load_model(clean)
    toas, numbers = barycentre(ordered, model, environment_of(clean, options)), [toa.pulse_number for toa in ordered]
    with quiet():
        for name, value, *_ in (words for line in (par.text or "").splitlines() if len(words := line.split()) > 1):
            if name in _OF_THE_FIT:
                getattr(model, name).value = value
        if None not in numbers:
            toas.table["pulse_number"] = np.array(numbers, float) * u.one
        if None not in numbers and 0 in numbers:
            set_phase_zero(model, toas, numbers.index(0), ordered[numbers.index(0)])
    return model, toas
