"""Kepler's equation in longitudes, which stay well defined when the orbit is circular.

With h = e sin(omega), k = e cos(omega), the mean longitude L = M + omega and the eccentric longitude
F = E + omega obey L = F - k sin F + h cos F (Broucke & Cefola 1972).
"""

from typing import Any

import numpy as np

from ..jit import Floats, inner
from ..trig import TAU, sincos_turns
from . import layout as at
from .orbit_ell1 import mean_longitude


@inner
def eccentric_longitude(orbit: Any, times: Floats, out: Any) -> None:
    """Solve Kepler's equation for F in turns, into `out`, at `times` in seconds since the orbit's epoch.

    `orbit` is a model vector of absolute values, real or complex. The number of Halley steps is fixed by the
    eccentricity, so that each pass vectorises.
    """
    h, k = orbit[at.EPS1], orbit[at.EPS2]
    longitude, fb0, fb1 = orbit[at.LONGITUDE], orbit[at.FB0], orbit[at.FB1]
    e_squared = h * h + k * k
    for i in range(times.size):
        mean = mean_longitude(times[i], longitude, fb0, fb1)
        sine, cosine = sincos_turns(mean)
        out[i] = mean + (k * sine - h * cosine) / (TAU * np.sqrt(1 - 2 * (k * cosine + h * sine) + e_squared))
    steps = 1 if e_squared.real < 0.02**2 else 2 if e_squared.real < 0.5**2 else 3 if e_squared.real < 0.8**2 else 6
    for _ in range(steps):
        for i in range(times.size):
            sine, cosine = sincos_turns(out[i])
            e_sin, slope = k * sine - h * cosine, 1 - k * cosine - h * sine
            miss = TAU * (out[i] - mean_longitude(times[i], longitude, fb0, fb1)) - e_sin
            out[i] -= miss * slope / (TAU * (slope * slope - 0.5 * miss * e_sin))
