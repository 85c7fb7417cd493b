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
    """Measured spin periods as velocities along the line of sight, scaled for a scan."""

    days: Floats  # [periods] from the middle of the data
    values: Floats  # [periods] in units of their rms, less their weighted mean
    weights: Floats  # [periods] which add up to their number
    accelerations: Floats  # [periods] in the units of the values, a day
    variances: Floats  # [periods] of the accelerations, on the scale of `weights`: infinite where there is none


@inline
def _acceleration_weight(data: Velocities, point: int, frequency: float) -> float:
    """Return an acceleration's weight, 1 / (variance + (2 pi frequency)^2), for a frequency in orbits a day."""
    return 1.0 / (data.variances[point] + (TAU * frequency) ** 2)


@inner
def _unexplained(data: Velocities, frequency: float) -> tuple[float, float, float]:
    """Return the weighted sum of squares with no orbit, the summed log of the accelerations' weights, and the rows.

    The rows are the number of velocities and accelerations together.
    """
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
    """Return what the best cosine and sine take off the sum of squares, for trial `k`, beside a free offset.

    `sums` [7, trials] holds the weighted sums of c, s, cc, cs, ss, yc and ys, where c and s are the two curves and y is
    the data. `count` is the sum of the velocities' weights.
    """
    cc, cs = sums[2, k] - sums[0, k] ** 2 / count, sums[3, k] - sums[0, k] * sums[1, k] / count
    ss, yc, ys = sums[4, k] - sums[1, k] ** 2 / count, sums[5, k], sums[6, k]
    floor = np.float32(1e-4) * count  # keeps a curve that the data barely sample from explaining anything
    cc, ss = cc + floor, ss + floor
    return (yc * (yc * ss - ys * cs) + ys * (ys * cc - yc * cs)) / (cc * ss - cs * cs)


@inline
def _add_rows(sums: Any, cosines: Any, sines: Any, weight: Any, value: Any, has_offset: bool) -> None:
    """Add one measurement to the `sums` of `_explained`, for every trial. Only a velocity `has_offset`."""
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
    """Return the log likelihood with the noise level fitted, up to a constant.

    It is log_weights / 2 - (rows - 3) / 2 log((total - explained) / rows + a small floor).
    """
    return 0.5 * log_weights - 0.5 * (rows - 3) * np.log(max(total - explained, 0.0) / rows + 0.05 * _MISMATCH**2)


@kernel
def scan_circles(data: Velocities, first: float, step: float, count: int) -> Floats:
    """Score a circular orbit at each frequency of a grid.

    At frequency f, an offset plus a cos(2 pi f t) + b sin(2 pi f t) is fitted by weighted least squares to the
    velocities, and its rate of change to the accelerations.

    Args:
        data: the velocities and accelerations.
        first: the lowest frequency, in orbits a day.
        step: the grid's spacing, in orbits a day.
        count: the number of frequencies.

    Returns:
        [count] the log likelihoods of `_score`.
    """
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
    """Score the best of many eccentric orbits at each frequency of a grid.

    A shape is an eccentricity and a mean anomaly at day 0. For each, an offset plus a cos v + b sin v is fitted as in
    `scan_circles`, where v is the true anomaly.

    Args:
        data: the velocities and accelerations.
        table: [steps, 4, shapes] in single precision. For each step of orbital phase through one orbit, it holds cos v,
            sin v and their derivatives by the mean anomaly in radians.
        first: the lowest frequency, in orbits a day.
        step: the grid's spacing, in orbits a day.
        count: the number of frequencies.

    Returns:
        scores: [count] the log likelihood of `_score` for the best shape.
        best: [count] the index of that shape.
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
    """Score a grid of orbital frequencies, for velocities that are known only up to a whole number of wraps.

    A wrap is the spacing of a measurement's aliases. A template is a velocity curve m in wraps, and its score is |sum
    exp(2 pi i (wraps - m))|^2 / N over the N measurements, which no whole wrap or common offset changes.

    Args:
        days: [measurements] their times, in days.
        wraps: [measurements] the velocities, in wraps.
        table: [steps, 2, templates] cos(2 pi m) and sin(2 pi m), for each step of orbital phase through one orbit.
        first: the lowest frequency, in orbits a day.
        step: the grid's spacing, in orbits a day.
        count: the number of frequencies.

    Returns:
        scores: [count] the best template's score, which is at most N.
        best: [count] the index of that template.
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
