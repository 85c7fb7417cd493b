"""The delay of any orbit, and its derivatives."""

from typing import Any

import numpy as np

from ..jit import Flags, Floats, inner, kernel
from . import layout as at
from .orbit_eccentric import eccentric_delay
from .orbit_ell1 import ell1_delay

_STEP = 1e-40  # of a complex-step derivative, which is exact for any step so small


@kernel
def orbit_delay(orbit: Any, kind: int, times: Floats, out: Any) -> None:
    """Compute the delay that a binary orbit adds to each pulse, by the ELL1, BT or DD model.

    The equations are in `ell1_delay` and `eccentric_delay`.

    Args:
        orbit: [entries] a model vector of absolute values, not offsets. It is complex for a complex-step derivative.
        kind: `layout.ELL1`, `layout.BT` or `layout.DD`.
        times: [TOAs] barycentric arrival times, in seconds since the orbit's epoch.
        out: [TOAs] receives the delays in seconds. It has the type of `orbit`.
    """
    if kind == at.ELL1:
        ell1_delay(orbit, times, out)
    else:
        eccentric_delay(orbit, kind, times, out)


@inner
def orbit_derivatives(orbit: Floats, kind: int, times: Floats, wanted: Flags, out: Floats) -> None:
    """Fill the wanted orbital rows of `out` [entries, TOAs] with d delay / d parameter, in seconds per unit.

    The complex step, f'(x) = Im f(x + ih) / h (Squire & Trapp 1998), is exact to rounding, and the derivatives cannot
    drift apart from the delay that they belong to. `orbit`, `kind` and `times` are as for `orbit_delay`.
    """
    stepped = np.empty(orbit.size, np.complex128)
    delay = np.empty(times.size, np.complex128)
    for parameter in range(at.A1, at.LINEAR):
        if wanted[parameter]:
            for j in range(orbit.size):
                stepped[j] = complex(orbit[j], _STEP if j == parameter else 0.0)
            orbit_delay(stepped, kind, times, delay)
            for i in range(times.size):
                out[parameter, i] = delay[i].imag / _STEP
