"""Q = L D L' for Q = B' B + N, by a square-root Kalman pass (Potter 1963) that never forms Q."""

import numpy as np

from ..jit import Flags, Floats, Integers, inner, kernel
from ..linear.least_squares import add_scaled


@inner
def next_point(spread: Floats, noise: Floats, tiers: Integers, taken: Flags, variance: Floats) -> int:
    """Return the best predicted of the points left in the lowest tier, and mark it as `taken`.

    `variance` [points] receives every point's variance, in square turns.
    """
    for j in range(variance.size):
        variance[j] = noise[j]
    for k in range(spread.shape[0]):
        row = spread[k]
        for j in range(variance.size):
            variance[j] += row[j] * row[j]
    best = -1
    for j in range(variance.size):
        if not taken[j] and (
            best < 0 or tiers[j] < tiers[best] or (tiers[j] == tiers[best] and variance[j] < variance[best])
        ):
            best = j
    taken[best] = True
    return best


@inner
def absorb(spread: Floats, point: int, noise: float, gain: Floats) -> float:
    """Condition every point on one, whose own variance is `noise`, by updating `spread` in place.

    Returns that point's whole variance in square turns, and leaves each point's regression on it in `gain`.
    """
    variance = noise
    for j in range(gain.size):
        gain[j] = 0.0
    for k in range(spread.shape[0]):
        variance += spread[k, point] ** 2
        add_scaled(gain, spread[k, point], spread[k])
    for j in range(gain.size):
        gain[j] /= variance
    shrink = 1.0 / (1.0 + np.sqrt(noise / variance))
    for k in range(spread.shape[0]):
        add_scaled(spread[k], -shrink * spread[k, point], gain)
    return variance


@kernel
def factorise(spread: Floats, noise: Floats, tiers: Integers, levels: int) -> tuple[Floats, Floats, Integers]:
    """Order the points, and factor their covariance Q = B' B + N as L D L' in that order.

    The lowest tier comes first. Within a tier, the next point is the one best predicted by those before it.

    Args:
        spread: [Gaussians, points] B, in turns per unit of each independent unit Gaussian. It is overwritten.
        noise: [points] the diagonal of N, in square turns.
        tiers: [points] each point's tier.
        levels: how many points to take.

    Returns:
        lower: [levels, levels] the unit lower triangular L.
        diagonal: [levels] D, each point's variance given those before it, in square turns.
        order: [levels] the point at each level.
    """
    count = noise.size
    gains, diagonal = np.empty((levels, count)), np.empty(levels)
    order, taken, variance = np.empty(levels, np.int64), np.zeros(count, np.bool_), np.empty(count)
    for level in range(levels):
        best = order[level] = next_point(spread, noise, tiers, taken, variance)
        diagonal[level] = absorb(spread, best, noise[best], gains[level])
    lower = np.zeros((levels, levels))
    for i in range(levels):
        lower[i, i] = 1.0
        for j in range(i):
            lower[i, j] = gains[j, order[i]]
    return lower, diagonal, order
