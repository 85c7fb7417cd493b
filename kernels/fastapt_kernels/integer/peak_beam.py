"""A beam of Kalman filters that chooses the turn and the peak together, where each point has a likelihood of phase.

All the filters share one covariance, so a node is only a mean and a weight. Where a point's phase is less certain than
its peaks are wide, each node splits into one child for each turn and each peak. Elsewhere a node is only weighed and
nudged, as in assumed-density filtering.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Floats, Integers, inline, inner, kernel
from ..linear.statistics import LOG_ROOT_TAU

FREE = 1e9  # turns: the prior error of an offset. It dwarfs all else, and rounding still leaves 1e-7 turn
APART = 0.3  # turns by which two tracks must differ at some point to give another count
_ONE_TURN = 0.15  # turns of error, under which all but 1 in 1,000 children are within half a turn
_DEPTH = 22.0  # of log weight below the best node. The true one is that far down once in e^22
_HOPELESS = 11.0  # of log odds that the truth has already been dropped, at which the beam gives up
_PAST_THE_WORST = 12.0  # of log width below its greatest, at which the rest of an order cannot matter


class Sizes(NamedTuple):
    """What each point's likelihood is worth, whichever phase its peaks have."""

    widths: Floats  # [points] turns: the sigma of each peak
    information: Floats  # [points] Fisher's, in 1/turn^2
    gains: Floats  # [points] the mean of the log likelihood at the true phase, less a margin


class Route(NamedTuple):
    """The points in the order in which they are taken, and the filter's step at each."""

    order: Integers  # [levels] the point that is taken at each
    steps: Floats  # [levels, parameters] the mean's change per turn of miss, or with no split per unit of log slope
    variances: Floats  # [levels] square turns: of the predicted phase, with that of a peak where nodes split
    splits: np.ndarray  # [levels] whether nodes split there. If not, they follow the slope of the log likelihood
    log_width: float  # the log of about how many nodes the beam needs


@kernel
def route_from(columns: Floats, root: Floats, sizes: Sizes, first: int, stop: int, is_whole: bool) -> Route:
    """Choose the order of the points, by growing a stretch on whichever side is better predicted.

    The covariance that all the filters share is updated at each point, by Potter's square-root form. Nodes split at a
    point whose predicted phase is less certain than its peaks are wide.

    Args:
        columns: [points, parameters] turns per unit of each parameter, with the points in order of time.
        root: [parameters, parameters] such that the parameters' covariance is root @ root.T.
        sizes: what each point's likelihood is worth.
        first: the first of the points first:stop that `root` already allows for.
        stop: the end of those points. If it equals `first`, there are none, and the route starts at that point.
        is_whole: whether to take every point. If not, the route ends once the hardest part is past, or at 64 points.

    Returns:
        The route through the points outside first:stop.
    """
    count, size = columns.shape
    root, spread, levels = root.copy(), np.empty((2, size)), 0
    room = count - (stop - first) if is_whole else min(count - (stop - first), 64)
    order, steps, variances = np.empty(room, np.int64), np.zeros((room, size)), np.empty(room)
    splits, log_width, greatest, sides = np.empty(room, np.bool_), 0.0, 0.0, np.empty(2)
    while levels < room and (is_whole or log_width > greatest - _PAST_THE_WORST):
        for side in range(2):
            point, sides[side] = stop if side == 0 else first - 1, np.inf
            if 0 <= point < count:
                sides[side] = 0.0
                for j in range(size):
                    spread[side, j] = 0.0
                    for i in range(size):
                        spread[side, j] += columns[point, i] * root[i, j]
                    sides[side] += spread[side, j] ** 2
        side = 0 if sides[0] <= sides[1] or (first == stop and stop < count) else 1
        point, variance = stop if side == 0 else first - 1, sides[side]
        first, stop = min(first, point), max(stop, point + 1)
        splits[levels] = variance > sizes.widths[point] ** 2
        noise = sizes.widths[point] ** 2 if splits[levels] else 1 / sizes.information[point]
        total = variance + noise
        for i in range(size):  # Potter's update of a square root
            along = 0.0
            for j in range(size):
                along += root[i, j] * spread[side, j]
            steps[levels, i] = along / total if splits[levels] else along
            for j in range(size):
                root[i, j] -= along * spread[side, j] / (total + np.sqrt(total * noise))
        if splits[levels]:
            log_width += 0.5 * np.log((total if variance < 0.01 * FREE**2 else 1 / (2 * np.pi)) / noise)
        log_width -= sizes.gains[point]
        order[levels], variances[levels] = point, total if splits[levels] else variance
        greatest, levels = max(greatest, log_width), levels + 1
    return Route(order[:levels], steps[:levels], variances[:levels], splits[:levels], greatest)


@inline
def _looked_up(table: Floats, phase: float) -> tuple[float, float]:
    """Interpolate a table over one turn linearly at `phase`, and return its value and its slope per turn.

    The table's last entry repeats its first.
    """
    place = (phase - np.floor(phase)) * (table.size - 1)
    index = min(int(place), table.size - 2)
    rise = table[index + 1] - table[index]
    return table[index] + (place - index) * rise, rise * (table.size - 1)


@inner
def _halved(children: Floats, size: int, width: int) -> tuple[int, float]:
    """Move about the best `width` of the first `size` children to the front, by the log weights in their first column.

    Returns how many were kept, and the log weight at which the rest were cut.
    """
    low, high = np.inf, -np.inf
    for child in range(size):
        low, high = min(low, children[child, 0]), max(high, children[child, 0])
    counts, scale = np.zeros(1024, np.int64), 1023 / (high - low + 1e-9)
    for child in range(size):
        counts[int((high - children[child, 0]) * scale)] += 1
    last, total = 0, counts[0]
    while last < 1023 and total + counts[last + 1] <= width:
        last += 1
        total += counts[last]
    cut, kept = high - (last + 1) / scale, 0
    for child in range(size):
        if children[child, 0] > cut and kept < width:
            for j in range(3):
                children[kept, j] = children[child, j]
            kept += 1
    return kept, cut


@inner
def _split(
    centres: Floats, weights: Floats, peaks: Floats, variance: float, floor: float, children: Floats
) -> tuple[int, float]:
    """Split each node into a child for each peak and each turn, and keep the best whose log weights pass `floor`.

    `centres` are the nodes' predicted phases in turns, and `weights` their log weights. A row of `children` gets a log
    weight, a parent, and a miss in turns. Returns their number and the log weight at which the rest were cut.
    """
    size, width, is_free = 0, children.shape[0] // 2, variance > 0.01 * FREE**2
    log_peak, best = 0.0 if is_free else -LOG_ROOT_TAU - 0.5 * np.log(variance), weights.max()
    phases, masses, cut = peaks[0], peaks[1], floor + 0.0
    for peak in range(phases.size):
        if best + masses[peak] + log_peak <= cut:  # the peaks come in falling order
            break
        for node in range(centres.size):
            top = weights[node] + masses[peak] + log_peak
            if top <= cut:
                continue
            miss = phases[peak] - centres[node]
            miss -= np.rint(miss)
            step = -1.0 if miss > 0 else 1.0
            while True:  # the turns on either side, nearest first
                weight = top - 0.5 * miss * miss / variance
                if not weight > cut:
                    break
                children[size, 0], children[size, 1], children[size, 2] = weight, node, miss
                size += 1
                if size == children.shape[0]:
                    size, cut = _halved(children, size, width)
                if is_free:  # whole turns of an offset are all one solution
                    break
                miss, step = miss + step, -step - np.sign(step)
    if size > width:
        size, cut = _halved(children, size, width)
    return size, cut


@inner
def _lost_elsewhere(centres: Floats, weights: Floats, peaks: Floats, variance: float, cut: float, own: float) -> float:
    """Return the log weight of the children under the cut that lie over APART turns from the phase `own`.

    Only the nearest turn of each peak counts.
    """
    total, log_peak = 0.0, -LOG_ROOT_TAU - 0.5 * np.log(variance)
    for peak in range(peaks.shape[1]):
        for node in range(centres.size):
            miss = peaks[0, peak] - centres[node]
            miss -= np.rint(miss)
            under = weights[node] + peaks[1, peak] + log_peak - 0.5 * miss * miss / variance - cut
            if -_DEPTH < under <= 0 and abs(centres[node] + miss - own) > APART:
                total += np.exp(under)
    return cut + np.log(total)


@kernel
def follow(
    start: Floats, phases: Floats, columns: Floats, route: Route, peaks: Floats, tables: Floats, own: Floats, width: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """Take a beam of Kalman filters along a route, choosing the turn and the peak at each point.

    The beam gives up early if the weight that it has dropped dwarfs the weight that it still holds.

    Args:
        start: [parameters] the mean from which it starts.
        phases: [points] with all the parameters at zero, in turns.
        columns: [points, parameters] turns per unit of each parameter.
        route: from `route_from`.
        peaks: [points, 2, peaks] the phases in turns and the log masses of each point's peaks, the greatest first.
        tables: [levels, samples + 1] each level's log likelihood over one turn of predicted phase, smoothed by the
            prediction's variance. The last entry repeats the first.
        own: [points] the phases of a track that is being checked, in turns, or NaN. What is dropped beside that track
            has the same count, and so is no loss.
        width: the most nodes to keep.

    Returns:
        means: [nodes, parameters] of the last nodes.
        weights: [nodes] their log weights.
        kept: [levels] the log of the weight that was kept at each level, and minus infinity after giving up.
        dropped: [levels] the log of the weight that was dropped at each.
    """
    levels, size = route.steps.shape
    means, spare, children = np.empty((width, size)), np.empty((width, size)), np.empty((2 * width, 3))
    weights, centres, grown = np.zeros(width), np.empty(width), np.empty(width)
    kept, dropped, nodes, all_dropped = np.full(levels, -np.inf), np.full(levels, -np.inf), 1, -np.inf
    for j in range(size):
        means[0, j] = start[j]
    for level in range(levels):
        point, step, best, total = route.order[level], route.steps[level], -np.inf, 0.0
        for node in range(nodes):
            centre = phases[point]
            for j in range(size):
                centre += columns[point, j] * means[node, j]
            value, slope = _looked_up(tables[level], centre)
            centres[node], grown[node] = centre if route.splits[level] else slope, weights[node] + value
            best = max(best, grown[node])
        for node in range(nodes):
            total += np.exp(grown[node] - best)
        kept[level], born = best + np.log(total), 0
        if route.splits[level]:
            variance = route.variances[level]
            floor = best - _DEPTH - (0.5 * np.log(1 + variance) if variance < 0.01 * FREE**2 else 0.0)
            born, cut = _split(centres[:nodes], weights[:nodes], peaks[point], variance, floor, children)
            share, is_checking = 0.0, variance < _ONE_TURN**2 and own[point] == own[point]
            if is_checking:
                dropped[level] = _lost_elsewhere(
                    centres[:nodes], weights[:nodes], peaks[point], variance, cut, own[point]
                )
            for child in range(born):
                weights[child], parent = children[child, 0], int(children[child, 1])
                share += np.exp(weights[child] - kept[level])
                for j in range(size):
                    spare[child, j] = means[parent, j] + step[j] * children[child, 2]
            means, spare = spare, means
            if not is_checking:  # the table is good to 1%, so a lesser loss is taken from what can lie under the cut
                dropped[level] = kept[level] + np.log(1 - share) if share < 0.98 else cut + np.log(4.0 * born)
            kept[level] += np.log(share)
        else:
            for node in range(nodes):
                if grown[node] > best - _DEPTH:
                    weights[born] = grown[node]
                    for j in range(size):
                        means[born, j] = means[node, j] + step[j] * centres[node]
                    born += 1
        nodes, all_dropped = born, np.logaddexp(all_dropped, dropped[level])
        if kept[level] < all_dropped - _HOPELESS or nodes == 0:
            break
    return means[:nodes], weights[:nodes], kept, dropped
