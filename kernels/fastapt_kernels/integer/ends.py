"""How much of a count's evidence comes from the observations at either end."""

import numpy as np

from ..jit import Floats, Integers, kernel
from ..linear.least_squares import add_scaled, dot
from ..linear.statistics import LOG_ROOT_TAU
from .gaussian_system import LEFT_OUT, SOUGHT, Points, eliminate, whiten
from .in_turn import identity, padded, take_in

_SLIP = 0.7  # turns across its gap: a smaller glitch shows before it can change a count
_FEWEST_DECADES = 0.15  # of glitch sizes that are always taken to pass unseen within an observation. Judged


@kernel
def densities_in_turn(
    points: Points, offsets: Floats, noise: Floats, shared: Floats, state: Integers, scales: Floats, counts: Floats
) -> Floats:
    """Each point's log density given all later ones, and in a second row given all earlier ones.

    It is 0 for a point that is left out, or that is the first to meet a free offset.
    """
    count = noise.size
    densities, rank, live = np.zeros((2, count)), np.empty(count), np.empty(count, np.int64)
    for forward in range(2):
        for j in range(count):
            rank[j], live[j] = j if forward else -j, LEFT_OUT if state[j] == LEFT_OUT else SOUGHT
        system = eliminate(points, offsets, noise, shared, live, rank, counts)
        spread, phases, _ = whiten(system, points.contrasts, scales)
        size, levels = padded(len(spread)), phases.size
        columns, gains, variances = np.zeros((levels, size)), np.empty((levels, size)), np.empty(levels)
        for level in range(levels):
            j = level if forward else levels - 1 - level
            variances[level] = system.noise[j]
            for k in range(len(spread)):
                columns[level, k] = spread[k, j]
        take_in(identity(size), columns, variances, gains)
        mean = np.zeros(size)
        for level in range(levels):
            j, variance = level if forward else levels - 1 - level, variances[level]
            miss = phases[j] - system.vectors[-1, j] + dot(columns[level], mean)
            add_scaled(mean, -miss, gains[level])
            densities[forward, system.remaining[j]] = -LOG_ROOT_TAU - 0.5 * (np.log(variance) + miss * miss / variance)
    return densities


@kernel
def frequency_errors(mjds: Floats, errors: Floats, observation: Integers) -> Floats:
    """How well each observation measures the spin frequency by itself, in Hz."""
    sums, start = np.zeros((3, observation[-1] + 1)), 0.0
    for i in range(mjds.size):
        start = mjds[i] if i == 0 or observation[i] != observation[i - 1] else start
        for power in range(3):
            sums[power, observation[i]] += (86400.0 * (mjds[i] - start)) ** power / errors[i] ** 2
    for each in range(sums.shape[1]):
        sums[0, each] = 1.0 / np.sqrt(max(sums[2, each] - sums[1, each] ** 2 / sums[0, each], 1e-6))
    return sums[0]


@kernel
def log_break_priors(rate: float, largest: float, days: Floats, visible: Floats) -> Floats:
    """That the gap before each point holds a glitch that slips a turn, and that the observations beside it hide.

    There are `rate` glitches a second in each decade of size, up to `largest` Hz. Those above `visible` would show.
    """
    log_priors = np.full(days.size, -np.inf)
    for j in range(1, days.size):
        gap = max(86400.0 * (days[j] - days[j - 1]), 1.0)
        decades = np.log10(min(largest, max(visible[j - 1], visible[j])) * gap / _SLIP)
        log_priors[j] = np.log(min(rate * gap * max(decades, _FEWEST_DECADES), 1.0))
    return log_priors


@kernel
def log_gains_by_break(terms: Floats, observation: Integers, days: Floats, log_priors: Floats) -> Floats:
    """For the gap before each point: the log evidence gained if a break there frees the earlier points, or the later.

    `terms` are what each point adds to the evidence, in the rows of `densities_in_turn`. A freed observation has a
    density of 1, but its points still agree with each other, and so does a second observation soon after it.
    """
    count = days.size
    gains = np.full((2, count), -np.inf)
    for later in range(2):
        total, beyond = 0.0, np.inf  # days from the innermost freed observation to the next
        for step in range(count - 1):
            j = count - 1 - step if later else step
            inner = j - 1 if later else j + 1
            if observation[inner] != observation[j]:
                total, gap = total + terms[later, j], abs(days[inner] - days[j])
                gains[later, max(j, inner)] = log_priors[max(j, inner)] - total + np.log(max(0.4 * gap / beyond, 1.0))
                beyond = gap
            else:
                total += min(terms[later, j], 0.0)
    return gains
