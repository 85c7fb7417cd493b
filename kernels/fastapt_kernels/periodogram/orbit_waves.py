"""An orbit of given period as Gaussian columns of phase: a sine and a cosine, their slow changes, and harmonics."""

import numpy as np

from ..jit import Floats, kernel
from ..linear.least_squares import add_scaled, dot

_SEEN = 0.7  # of a point's error. A term that stays under it is left to the noise


@kernel
def allowed_wave(
    days: Floats, lengths: Floats, whitener: Floats, shifts: Floats, frequency: float, largest: float
) -> Floats:
    """The cosine's and the sine's turns as measured frequencies leave them: the mean, and then a covariance root.

    `shifts` are those frequencies times `whitener`. They were measured at `days`, over `lengths` in seconds.
    `frequency` is in orbits a day, and `largest` is the prior's rms.
    """
    raw, rows = np.empty((2, days.size)), np.empty((2, days.size))
    for i in range(days.size):
        angle, size = 2 * np.pi * frequency * days[i], np.sin(np.pi * frequency * lengths[i] / 86400) * 2 / lengths[i]
        raw[0, i], raw[1, i] = -size * np.sin(angle), size * np.cos(angle)
    for i in range(days.size):
        rows[0, i], rows[1, i] = dot(whitener[i], raw[0]), dot(whitener[i], raw[1])
    a, b, d = dot(rows[0], rows[0]) + largest**-2, dot(rows[0], rows[1]), dot(rows[1], rows[1]) + largest**-2
    first, second, determinant, wave = dot(rows[0], shifts), dot(rows[1], shifts), a * d - b * b, np.zeros((3, 2))
    wave[0, 0], wave[0, 1] = (d * first - b * second) / determinant, (a * second - b * first) / determinant
    wave[1, 0], wave[2, 1] = np.sqrt(d / determinant), 1 / np.sqrt(d)
    wave[1, 1] = -wave[1, 0] * b / d
    return wave


@kernel
def with_orbit_columns(
    base: Floats,
    mixing: Floats,
    angles: Floats,
    powers: Floats,
    wave: Floats,
    sizes: tuple[float, float, float],
    drift: float,
    error: float,
) -> Floats:
    """`base`, which is the phases and then the unit Gaussians of a system, with an orbit's terms added to it.

    `mixing` takes a column of the points into that system. `sizes` are the rms turns of three harmonics. Each is
    multiplied by the `powers` of time for as long as a phase that is off by `drift` radians a span would show.
    """
    count, filled = angles.size, 3
    waves, columns = np.empty((6, count)), np.empty((3 + 6 * len(powers), count))
    for i in range(count):
        cosine, sine = waves[0, i], waves[1, i] = np.cos(angles[i]), np.sin(angles[i])
        for k in range(2, 6, 2):
            waves[k, i] = waves[k - 2, i] * cosine - waves[k - 1, i] * sine
            waves[k + 1, i] = waves[k - 1, i] * cosine + waves[k - 2, i] * sine
        for k in range(3):
            columns[k, i] = wave[k, 0] * cosine + wave[k, 1] * sine
    for order in range(len(powers)):
        reach = max(abs(powers[order, 0]), abs(powers[order, -1]))
        for k in range(0 if order else 2, 6):
            scale = sizes[k // 2] * ((k // 2 + 1) * drift) ** order
            if scale * reach > _SEEN * error:
                for i in range(count):
                    columns[filled, i] = scale * powers[order, i] * waves[k, i]
                filled += 1
    system = np.zeros((len(base) + filled - 1, base.shape[1]))
    for k in range(len(base)):
        add_scaled(system[k], 1.0, base[k])
    for k in range(filled):
        for i in range(count):
            add_scaled(system[len(base) + k - 1 if k else 0], columns[k, i], mixing[i])
    return system
