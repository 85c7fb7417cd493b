"""The delay of a nearly circular orbit.

PINT's counterpart: BinaryELL1. Lange et al. 2001, carried to third order in eccentricity by Zhu et
al. 2019 and Fiore et al. 2023. `orbit` is a model vector of absolute values, real or complex.
"""

from typing import Any

import numpy as np

from ..jit import Floats, inline, inner
from ..trig import TAU, sincos_turns
from . import layout as at


@inline
def mean_longitude(time: float, longitude: Any, fb0: Any, fb1: Any) -> Any:
    """Return the orbits since the ascending node, longitude + fb0 t + fb1 t^2 / 2, at t seconds from the epoch."""
    return longitude + time * (fb0 + 0.5 * time * fb1)


@inner
def ell1_delay(orbit: Any, times: Floats, out: Any) -> None:
    """Write the ELL1 delay in seconds to `out`, at barycentric `times` in seconds since the orbit's epoch.

    The Roemer delay is x sum_j (a_j sin j Phi + b_j cos j Phi) for j from 1 to 4, where Phi is the mean longitude and
    the coefficients are polynomials in EPS1 and EPS2. It is turned from emission to arrival time to second order in
    v/c. The Shapiro delay, -2 M2 log(1 - SINI sin Phi), is then added.
    """
    x, h, k = orbit[at.A1], orbit[at.EPS1], orbit[at.EPS2]
    longitude, fb0, fb1 = orbit[at.LONGITUDE], orbit[at.FB0], orbit[at.FB1]
    a1, b1 = x * (1 - (5 * k * k + 3 * h * h) / 8), x * h * k / 4
    a2, b2 = x * k * (0.5 - (5 * k * k + 3 * h * h) / 12), x * h * (k * k / 2 + h * h / 3 - 0.5)
    a3, b3 = x * 3 * (k * k - h * h) / 8, -x * 3 * h * k / 4
    a4, b4 = x * k * (k * k / 3 - h * h), x * h * (h * h / 3 - k * k)
    for i in range(times.size):
        s1, c1 = sincos_turns(mean_longitude(times[i], longitude, fb0, fb1))
        s2, c2 = 2 * s1 * c1, c1 * c1 - s1 * s1
        s3, c3 = s2 * c1 + c2 * s1, c2 * c1 - s2 * s1
        s4, c4 = 2 * s2 * c2, c2 * c2 - s2 * s2
        first, second, third, fourth = a1 * s1 + b1 * c1, a2 * s2 + b2 * c2, a3 * s3 + b3 * c3, a4 * s4 + b4 * c4
        roemer = first + second + third + fourth
        rate = TAU * (fb0 + times[i] * fb1)
        speed = rate * (a1 * c1 - b1 * s1 + 2 * (a2 * c2 - b2 * s2) + 3 * (a3 * c3 - b3 * s3) + 4 * (a4 * c4 - b4 * s4))
        pull = -rate * rate * (first + 4 * second + 9 * third + 16 * fourth)
        out[i] = roemer * (1 - speed + speed * speed + 0.5 * roemer * pull)
    if orbit[at.M2] != 0:
        for i in range(times.size):
            sine, _ = sincos_turns(mean_longitude(times[i], longitude, fb0, fb1))
            out[i] -= 2 * orbit[at.M2] * np.log(1 - orbit[at.SINI] * sine)
