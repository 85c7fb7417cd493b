"""A par's FB2, FB3 and ORBWAVE terms, which the kernels take as seconds by which the orbit is ahead."""

from typing import Any

import numpy as np

from fastapt_kernels.timing import layout as at
from fastapt_kernels.timing.layout import Timing
from fastapt_kernels.timing.orbit import orbit_delay

from ..model.smooth import power_column
from ..support.constants import DAY
from .parameter_map import SWINGING, ParameterMap, value_of


def with_swings(timing: Timing, model: Any, mapping: ParameterMap) -> Timing:
    """Puts their values into the table, and the columns of those that are fitted."""
    table, reference, kind = timing.table, timing.reference, timing.orbit
    terms = [each for name in model.params if (each := SWINGING.fullmatch(name)) and model[name].value is not None]
    if kind is None or not terms:
        return timing
    emitted = table[at.ORBIT_TIME] - table[at.ORBIT_DELAY]
    for _ in range(4):  # the delay and the time at which the orbit is read depend on each other
        times = emitted + table[at.ORBIT_DELAY]
        table[at.ORBIT_TIME] = times
        for term in terms:
            name, (order, wave, harmonic) = term[0], term.groups()
            if order:
                orbits = power_column(times, int(order))
            else:
                since = times + float(value_of(model, mapping.epoch_name) - value_of(model, "ORBWAVE_EPOCH")) * DAY
                angles = float(value_of(model, "ORBWAVE_OM")) * (int(harmonic) + 1) * since
                orbits = np.cos(angles) if wave == "C" else np.sin(angles)
            table[at.ORBIT_TIME] += float(value_of(model, name)) * orbits / reference[at.FB0]
            if name in mapping.swings:
                table[at.COLUMNS - at.LINEAR + mapping.index[name]] = orbits / reference[at.FB0]
        orbit_delay(reference[: at.LINEAR], kind, table[at.ORBIT_TIME], table[at.ORBIT_DELAY])
    return timing._replace(first_swing=reference.size - len(mapping.swings), swings=len(mapping.swings))
