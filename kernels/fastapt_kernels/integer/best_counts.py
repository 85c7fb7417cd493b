"""The best counts under one hypothesis about the noise and the bad data."""

import numpy as np

from ..jit import Floats, Integers
from .dense_counts import dense_counts
from .gaussian_system import LEFT_OUT, Ladder, Points
from .sparse_counts import Counted, sparse_counts

MANY_POINTS = 200  # beyond which the exact search, whose cost goes as their cube, gives way to a filter


def best_counts(
    points: Points,
    offsets: Floats,
    noise: Floats,
    shared: Floats,
    state: Integers,
    ladder: Ladder,
    proposals: Floats,
    log_floor: float,
    width: int,
    keep: int,
) -> Counted:
    """`proposals` are counts to weigh whether or not the search finds them.

    Returns the counts (one vector a row), their log evidences, chi-squares and mean u, the log evidence not in the
    list, the log evidence typical of a true vector, the number of points searched, and whether all was exhaustive.
    """
    is_dense = noise.size > MANY_POINTS and np.count_nonzero(state != LEFT_OUT) - len(offsets) > MANY_POINTS
    search = dense_counts if is_dense else sparse_counts
    counted, searched = search(points, offsets, noise, shared, state, ladder, proposals, log_floor, width, keep)
    counts, log_evidence = counted[:2]
    if searched == len(counts) or (best := log_evidence.argmax()) < searched or log_evidence[best] < log_floor:
        return counted
    # A search that missed the best count has missed its rivals too. They differ from it by what fits perfect data.
    contrasts = points.contrasts.copy()
    contrasts[:, -1] = 0.0
    perfect = points._replace(phases=np.zeros(noise.size), contrasts=contrasts)
    differences = search(perfect, offsets, noise, shared, state, ladder, proposals[:0], -np.inf, width, keep)[0][0]
    proposals = np.concatenate((proposals, counts[best] + differences))
    return search(points, offsets, noise, shared, state, ladder, proposals, log_floor, width, keep)[0]
