"""The K best integer vectors n for (y - n)' (L D L')^-1 (y - n), level by level.

A level is one entry of n. `target` [levels] is y in turns, `lower` [levels, levels] is the unit lower triangular L, and
`diagonal` [levels] is D: each level's variance in square turns, given the levels before it. A `radius` is a limit on
the chi-square.
"""

import numpy as np

from ..jit import Floats, Integers, inline, inner, part
from ..linear.statistics import LOG_ROOT_TAU, log_add

_NEGLIGIBLE = 24.0  # of chi-square, beyond the best branch that was dropped


@inner
def round_in_turn(
    lower: Floats, diagonal: Floats, target: Floats, chosen: Floats, fixed: int, radius: float, misses: Floats
) -> float:
    """Keep the first `fixed` integers of `chosen`, and round each later one given those before (Babai 1986).

    `misses` receives each level's prediction less its integer, in turns. Returns the chi-square, or a partial sum of it
    as soon as that passes `radius`.
    """
    chi2 = 0.0
    for i in range(target.size):
        expected = target[i]
        for j in range(i):
            expected -= lower[i, j] * misses[j]
        if i >= fixed:
            chosen[i] = np.rint(expected)
        misses[i] = expected - chosen[i]
        chi2 += misses[i] ** 2 / diagonal[i]
        if chi2 > radius:
            break
    return chi2


@inline
def _sift(heap: Integers, costs: Floats, size: int, node: int) -> None:
    """Restore the order of a worst-first heap of slots below `node`."""
    while 2 * node + 1 < size:
        child = 2 * node + 1
        if child + 1 < size and costs[heap[child + 1]] > costs[heap[child]]:
            child += 1
        if costs[heap[child]] <= costs[heap[node]]:
            break
        heap[child], heap[node] = heap[node], heap[child]
        node = child


@inner
def grow(
    centres: Floats, costs: Floats, variance: float, radius: float, parents: Integers, choices: Floats, out: Floats
) -> tuple[int, float, float, bool]:
    """Branch each of one level's nodes over its next integer, and keep the best children that `out` has room for.

    A node has the chi-square `costs`, and predicts the next integer at `centres` with this `variance`, in square turns.
    Each child's node, integer and chi-square are written to `parents`, `choices` and `out`.

    Returns their number, the log of the summed exp(-chi2 / 2) of those dropped, the least chi-square dropped, and
    whether any inside the radius was dropped for want of room.
    """
    width, size, crowded, floor, lost = out.size, 0, False, np.inf, 0.0
    heap = np.arange(width)
    base, sigma = np.inf, np.sqrt(variance)
    for node in range(costs.size):
        base = min(base, costs[node])
    # Every node's nearest child comes first, so that few of the others enter the heap only to leave it.
    for sweep in range(3):
        for node in range(costs.size):
            nearest = np.rint(centres[node])
            stride = 1.0 if (centres[node] > nearest) == (sweep == 1) else -1.0
            choice = nearest + stride * (sweep > 0)
            while True:
                miss = abs(centres[node] - choice)
                cost = costs[node] + miss * miss / variance
                if not cost <= radius or (size == width and cost >= out[heap[0]]):  # NaN too ends the loop
                    crowded, floor = crowded or cost <= radius, min(floor, cost)
                    if cost < floor + _NEGLIGIBLE and cost - base < 1000.0:  # and all beyond it on this side
                        lost += np.exp(0.5 * (base - cost)) * (1.0 + (sweep > 0) * variance / (miss + 0.8 * sigma))
                    break
                full = size == width
                slot = heap[0] if full else size
                if full:
                    crowded, floor = True, min(floor, out[slot])
                    lost += np.exp(0.5 * (base - out[slot]))
                parents[slot], choices[slot], out[slot] = node, choice, cost
                if not full:
                    size += 1
                if size == width:
                    for top in range(0 if full else width // 2, -1, -1):
                        _sift(heap, out, size, top)
                if sweep == 0:
                    break
                choice += stride
    return size, np.log(lost) - 0.5 * base, floor, crowded


@inline
def trace_back(parents: Integers, choices: Floats, leaves: int) -> Floats:
    """Return the integers [leaves, levels] that led to each leaf, from `parents` and `choices` [levels, width]."""
    found = np.empty((leaves, choices.shape[0]))
    for leaf in range(leaves):
        node = leaf
        for level in range(choices.shape[0] - 1, -1, -1):
            found[leaf, level] = choices[level, node]
            node = parents[level, node]
    return found


@part
def beam_search(
    lower: Floats, diagonal: Floats, target: Floats, radius: float, width: int
) -> tuple[Floats, Floats, float, float, bool]:
    """Find up to `width` integer vectors with a chi-square within `radius`, keeping the best `width` at each level.

    Returns them as [found, levels] in no order, their chi-squares, the log of the probability density expected among
    the branches dropped, the least chi-square that a dropped branch can reach, and whether the search was exhaustive. A
    dropped branch is expected to keep its density so far, since a wrapped density averages 1.
    """
    levels = target.size
    parents, choices = np.empty((levels, width), np.int64), np.empty((levels, width))
    pending, next_pending = np.empty((width, levels)), np.empty((width, levels))
    costs, next_costs, centres, column = np.zeros(width), np.empty(width), np.empty(width), np.empty(levels)
    for i in range(levels):
        pending[0, i] = target[i]
    size, log_peak, log_dropped, floor, exhaustive = 1, 0.0, -np.inf, np.inf, True
    for level in range(levels):
        for node in range(size):
            centres[node] = pending[node, level]
        size, log_lost, least, crowded = grow(
            centres[:size], costs[:size], diagonal[level], radius, parents[level], choices[level], next_costs
        )
        log_peak -= LOG_ROOT_TAU + 0.5 * np.log(diagonal[level])
        log_dropped = log_add(log_dropped, log_peak + log_lost)
        floor, exhaustive = min(floor, least), exhaustive and not crowded
        if size == 0:
            break
        for i in range(level + 1, levels):
            column[i] = lower[i, level]
        for node in range(size):
            parent = parents[level, node]
            miss = centres[parent] - choices[level, node]
            for i in range(np.uint64(level + 1), np.uint64(levels)):
                next_pending[node, i] = pending[parent, i] - column[i] * miss
        pending, next_pending, costs, next_costs = next_pending, pending, next_costs, costs
    return trace_back(parents, choices, size), costs[:size], log_dropped, floor, exhaustive
