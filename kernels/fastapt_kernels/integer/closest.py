"""Integer least squares from end to end: factor, reduce, search, and map the integers back."""

import numpy as np

from ..jit import Floats, Integers, inner, kernel, part, variable
from ..linear.statistics import LOG_ROOT_TAU, log_add
from .beam import beam_search, round_in_turn
from .factor import factorise
from .lll import reduce_basis

_RECOVERABLE = 100.0  # the most chi-square that a neighbour could win back at later levels


@inner
def _rank(best: Floats, slots: Integers, chi2: Floats, vector: Floats, cost: float) -> float:
    """Put a vector into the sorted list unless it is there. Returns the chi-square that fell off the end.

    `slots` are the rows of `best` in order, so that no row need be moved.
    """
    place = chi2.size
    while place > 0 and chi2[place - 1] > cost:
        place -= 1
    for other in range(chi2.size):
        if abs(chi2[other] - cost) < 1e-3 + 1e-6 * cost:
            same = True
            for i in range(vector.size):
                same = same and best[slots[other], i] == vector[i]
            if same:
                return np.inf
    if place == chi2.size:
        return cost
    fallen, slot = chi2[-1], slots[-1]
    for other in range(chi2.size - 1, place, -1):
        chi2[other], slots[other] = chi2[other - 1], slots[other - 1]
    chi2[place], slots[place] = cost, slot
    for i in range(vector.size):
        best[slot, i] = vector[i]
    return fallen


@part
def k_best(
    lower: Floats, diagonal: Floats, target: Floats, radius: float, margin: float, width: int, keep: int
) -> tuple[Floats, Floats, float, float, bool]:
    """Find the `keep` best integer vectors with a chi-square within `radius` and within `margin` of the best, in order.

    The vector from plain rounding is a candidate wherever it lies. The arguments and the other results are those of
    `beam_search`, except that the least chi-square dropped gives way to the log of the summed exp(-chi2 / 2) known to
    lie outside the list.
    """
    levels = target.size
    best, slots, chi2 = np.zeros((keep, levels)), np.arange(keep), np.full(keep, np.inf)
    vector, misses = np.empty(levels), np.empty(levels)
    cost = round_in_turn(lower, diagonal, target, vector, variable(0), np.inf, misses)
    _rank(best, slots, chi2, vector, min(cost, 1e300))
    radius = min(radius, cost + margin)
    found, costs, log_dropped, floor, exhaustive = beam_search(lower, diagonal, target, radius, width)
    log_outside = -0.5 * floor if exhaustive else -np.inf
    for leaf in range(costs.size):
        log_outside = log_add(log_outside, -0.5 * _rank(best, slots, chi2, found[leaf], costs[leaf]))
    if not exhaustive:
        # A crowded beam can drop the best vector's close neighbours, which are its likeliest rivals.
        leader, slack = best[slots[0]].copy(), np.empty(levels)
        round_in_turn(lower, diagonal, target, leader, levels, np.inf, slack)
        for level in range(levels):
            for side in range(2):
                if (1.0 - 2.0 * slack[level] * (2 * side - 1)) / diagonal[level] > margin + _RECOVERABLE:
                    continue
                for i in range(level + 1):
                    vector[i] = leader[i]
                vector[level] += 2 * side - 1
                reach = min(radius, chi2[-1], chi2[0] + margin)
                cost = round_in_turn(lower, diagonal, target, vector, level + 1, reach, misses)
                if cost < reach:
                    log_outside = log_add(log_outside, -0.5 * _rank(best, slots, chi2, vector, cost))
    count = 1
    while count < keep and chi2[count] <= chi2[0] + margin:
        count += 1
    if count < keep:
        log_outside = log_add(log_outside, -0.5 * chi2[count])
    ranked = np.empty((count, levels))
    for place in range(count):
        for i in range(levels):
            ranked[place, i] = best[slots[place], i]
    return ranked, chi2[:count], log_dropped, log_outside, exhaustive


@kernel
def closest_counts(
    spread: Floats,
    noise: Floats,
    phases: Floats,
    tiers: Integers,
    log_floor: float,
    margin: float,
    width: int,
    keep: int,
    enough: float,
) -> tuple[Floats, float, float, float, float, bool]:
    """Find the likeliest whole turns n in `phases`, by integer least squares.

    It minimises (phases - n)' Q^-1 (phases - n), where Q = spread' spread + diag(noise). Q is factored by `factorise`,
    reduced by `reduce_basis` and searched by a beam. Densities are those of the Gaussian with the covariance Q, with
    the phases in turns.

    Args:
        spread: [Gaussians, points] turns per unit of each independent unit Gaussian. It is overwritten.
        noise: [points] the independent variances, in square turns.
        phases: [points] in turns.
        tiers: [points] 0 for a point that is known to have no whole turns, 1 for one to search, and more to ignore it.
        log_floor: nothing with a lower log density is sought. At least one vector is returned all the same.
        margin: the most chi-square by which a listed vector may be worse than the best.
        width: the most partial counts that the beam holds.
        keep: the most vectors to return.
        enough: the sigma in turns below which `reduce_basis` makes a level no smaller.

    Returns:
        counts: [found, points] best first, and 0 at the points that were not searched.
        log_best: the log density of the best.
        log_typical: that of a typical true vector, whose chi-square is 1 for each point searched.
        log_dropped: the log density expected in the branches that the beam dropped.
        log_outside: the log density known to lie outside the list.
        exhaustive: whether the beam had room for every branch within those limits.
    """
    known, levels = variable(0), variable(0)
    for tier in tiers:
        known += tier == 0
        levels += tier <= 1
    lower, diagonal, order = factorise(spread, noise, tiers, levels)
    size = levels - known
    expected, whole = np.empty(levels), np.zeros(levels)
    log_known, log_peak = 0.0, 0.0
    for i in range(levels):
        expected[i] = phases[order[i]]
        for j in range(min(i, known)):
            expected[i] -= lower[i, j] * expected[j]
        if i < known:
            log_known -= LOG_ROOT_TAU + 0.5 * (np.log(diagonal[i]) + expected[i] ** 2 / diagonal[i])
        else:
            log_peak -= LOG_ROOT_TAU + 0.5 * np.log(diagonal[i])
            whole[i] = np.rint(expected[i])
            expected[i] -= whole[i]
    lower, diagonal, target = lower[known:, known:].copy(), diagonal[known:], expected[known:]
    back = reduce_basis(lower, diagonal, target, enough)
    log_peak += log_known
    found, chi2, log_dropped, log_outside, exhaustive = k_best(
        lower, diagonal, target, 2.0 * (log_peak - log_floor), margin, width, keep
    )
    counts = np.zeros((found.shape[0], phases.size))
    original = np.empty(size, np.int64)
    for m in range(found.shape[0]):
        for i in range(size):
            original[i] = 0
        for j in range(size):
            multiple = np.int64(found[m, j])
            for i in range(size):
                original[i] += multiple * back[j, i]
        for i in range(size):
            counts[m, order[known + i]] = whole[known + i] + original[i]
    log_best, log_typical = log_peak - 0.5 * chi2[0], log_peak - 0.5 * size
    return counts, log_best, log_typical, log_known + log_dropped, log_peak + log_outside, exhaustive
