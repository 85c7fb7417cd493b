"""A velocity curve is linear in all but its frequency, eccentricity and mean anomaly: so scan a grid of those.

Times are in days from the middle of the data, velocities in units of their rms, and accelerations in those a day.
The sums are in single precision, which doubles their speed and is ample for a scan.
"""

from typing import Any, NamedTuple

import numpy as np

from ..jit import Floats, Integers, inline, inner, kernel
from ..trig import TAU, sincos_turns

_BLOCK = 256  # frequencies that share one set of weights
_MISMATCH = 0.15  # the share of the signal by which the nearest curve of the grid may miss it


class Velocities(NamedTuple):
    days: Floats
    values: Floats  # less their weighted mean
    weights: Floats  # which add up to their number
    accelerations: Floats
    variances: Floats  # of the accelerations, on the scale of `weights`: infinite where there is none


@inline
def _acceleration_weight(data: Velocities, point: int, frequency: float) -> float:
    return 1.0 / (data.variances[point] + (TAU * frequency) ** 2)


@inner
def _unexplained(data: Velocities, frequency: float) -> tuple[float, float, float]:
    """With no orbit: the sum of squares, the log of the product of the accelerations' weights, and the rows."""
    total, log_weights, rows = 0.0, 0.0, float(data.days.size)
    for i in range(data.days.size):
        total += data.weights[i] * data.values[i] ** 2
        if data.variances[i] < np.inf:
            weight = _acceleration_weight(data, i, frequency)
            total, log_weights, rows = (
                total + weight * data.accelerations[i] ** 2,
                log_weights + np.log(weight),
                rows + 1,
            )
    return total, log_weights, rows


@inline
def _explained(sums: Any, k: int, count: Any) -> Any:
    """What the best cosine and sine take off the sum of squares. `sums` holds c, s, cc, cs, ss, yc and ys."""
    cc, cs = sums[2, k] - sums[0, k] ** 2 / count, sums[3, k] - sums[0, k] * sums[1, k] / count
    ss, yc, ys = sums[4, k] - sums[1, k] ** 2 / count, sums[5, k], sums[6, k]
    floor = np.float32(1e-4) * count  # keeps a curve that the data barely sample from explaining anything
    cc, ss = cc + floor, ss + floor
    return (yc * (yc * ss - ys * cs) + ys * (ys * cc - yc * cs)) / (cc * ss - cs * cs)


@inline
def _add_rows(sums: Any, cosines: Any, sines: Any, weight: Any, value: Any, has_offset: bool) -> None:
    linear, product = weight * np.float32(has_offset), weight * value
    for k in range(cosines.size):
        c, s = cosines[k], sines[k]
        sums[0, k] += linear * c
        sums[1, k] += linear * s
        sums[2, k] += weight * c * c
        sums[3, k] += weight * c * s
        sums[4, k] += weight * s * s
        sums[5, k] += product * c
        sums[6, k] += product * s


@inline
def _score(total: float, explained: float, log_weights: float, rows: float) -> float:
    """The log likelihood with the noise level fitted."""
    return 0.5 * log_weights - 0.5 * (rows - 3) * np.log(max(total - explained, 0.0) / rows + 0.05 * _MISMATCH**2)


@kernel
def scan_circles(data: Velocities, first: float, step: float, count: int) -> Floats:
    """The score of a circular orbit at each frequency, in orbits a day."""
    size, scores = data.days.size, np.empty(count)
    turns, waves = np.empty((size, 2, _BLOCK), np.float32), np.empty((2, _BLOCK), np.float32)
    for i in range(size):
        for k in range(_BLOCK):
            turns[i, 1, k], turns[i, 0, k] = sincos_turns(k * step * data.days[i])
    for start in range(0, count, _BLOCK):
        frequency, sums = first + start * step, np.zeros((7, _BLOCK), np.float32)
        middle = frequency + step * _BLOCK / 2
        for i in range(size):
            sine, cosine = sincos_turns(frequency * data.days[i])
            c, s = np.float32(cosine), np.float32(sine)
            for k in range(_BLOCK):
                waves[0, k], waves[1, k] = (
                    c * turns[i, 0, k] - s * turns[i, 1, k],
                    s * turns[i, 0, k] + c * turns[i, 1, k],
                )
            _add_rows(sums, waves[0], waves[1], np.float32(data.weights[i]), np.float32(data.values[i]), True)
            if data.variances[i] < np.inf:
                for k in range(_BLOCK):
                    rate = np.float32(TAU * frequency) + np.float32(TAU * step) * np.float32(k)
                    waves[0, k], waves[1, k] = -rate * waves[1, k], rate * waves[0, k]
                weight = np.float32(_acceleration_weight(data, i, middle))
                _add_rows(sums, waves[0], waves[1], weight, np.float32(data.accelerations[i]), False)
        total, log_weights, rows = _unexplained(data, middle)
        for k in range(min(_BLOCK, count - start)):
            scores[start + k] = _score(total, _explained(sums, k, np.float32(size)), log_weights, rows)
    return scores


@kernel
def scan_shapes(data: Velocities, table: Any, first: float, step: float, count: int) -> tuple[Floats, Integers]:
    """The score of the best of many eccentric orbits at each frequency, and which it is.

    `table` gives, for each step of orbital phase and each shape, the cosine and sine of the true anomaly and
    their derivatives by the mean anomaly.
    """
    size, (steps, _, shapes) = data.days.size, table.shape
    scores, best = np.empty(count), np.empty(count, np.int64)
    sums, gains = np.empty((7, shapes), np.float32), np.empty(shapes, np.float32)
    total, log_weights, rows, middle = 0.0, 0.0, 0.0, 0.0
    for index in range(count):
        frequency = first + index * step
        if index % _BLOCK == 0:
            middle = frequency + step * _BLOCK / 2
            total, log_weights, rows = _unexplained(data, middle)
        for j in range(7):
            for k in range(shapes):
                sums[j, k] = 0.0
        rate = TAU * frequency
        for i in range(size):
            orbits = frequency * data.days[i]
            row = table[min(int((orbits - np.floor(orbits)) * steps), steps - 1)]
            _add_rows(sums, row[0], row[1], np.float32(data.weights[i]), np.float32(data.values[i]), True)
            if data.variances[i] < np.inf:
                weight = np.float32(_acceleration_weight(data, i, middle) * rate**2)
                _add_rows(sums, row[2], row[3], weight, np.float32(data.accelerations[i] / rate), False)
        for k in range(shapes):
            gains[k] = _explained(sums, k, np.float32(size))
        best[index] = 0
        for k in range(shapes):
            if gains[k] > gains[best[index]]:
                best[index] = k
        scores[index] = _score(total, gains[best[index]], log_weights, rows)
    return scores, best


@kernel
def scan_wrapped(
    days: Floats, wraps: Floats, table: Any, first: float, step: float, count: int
) -> tuple[Floats, Integers]:
    """For velocities that are known only up to whole `wraps`: how well the best template lines them up, and which.

    `table` gives, for each step of orbital phase and each template, the cosine and sine of its wraps.
    """
    steps, _, templates = table.shape
    scores, best, sums = np.empty(count), np.empty(count, np.int64), np.empty((2, templates), np.float32)
    waves = np.empty((days.size, 2), np.float32)
    for i in range(days.size):
        waves[i, 1], waves[i, 0] = sincos_turns(wraps[i])
    for index in range(count):
        for k in range(templates):
            sums[0, k] = sums[1, k] = 0.0
        for i in range(days.size):
            orbits, c, s = (first + index * step) * days[i], waves[i, 0], waves[i, 1]
            row = table[min(int((orbits - np.floor(orbits)) * steps), steps - 1)]
            for k in range(templates):
                sums[0, k] += c * row[0, k] + s * row[1, k]
                sums[1, k] += s * row[0, k] - c * row[1, k]
        scores[index] = -1.0
        for k in range(templates):
            power = sums[0, k] ** 2 + sums[1, k] ** 2
            if power > scores[index]:
                scores[index], best[index] = power, k
        scores[index] /= days.size
    return scores, best
