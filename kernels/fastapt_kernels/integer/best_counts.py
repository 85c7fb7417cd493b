"""The best counts under one hypothesis about the noise and the bad data."""

import numpy as np

from ..jit import Floats, Integers
from .dense_counts import dense_counts
from .gaussian_system import LEFT_OUT, MixturePrior, Points
from .sparse_counts import Counted, sparse_counts

MANY_POINTS = 200  # beyond which the exact search, whose cost goes as their cube, gives way to a filter


def best_counts(
    points: Points,
    offsets: Floats,
    noise: Floats,
    shared: Floats,
    state: Integers,
    mixture: MixturePrior,
    proposals: Floats,
    log_floor: float,
    width: int,
    keep: int,
) -> Counted:
    """Find the likeliest whole turns at every point, and the evidence for each such vector of counts.

    `sparse_counts` searches up to MANY_POINTS points, and `dense_counts` more. If a proposal beats all that the search
    found, the search is run again with that proposal's nearest rivals proposed as well.

    Args:
        points: the averaged TOAs.
        offsets: [offsets, points] 1 where each free phase offset applies, and 0 elsewhere.
        noise: [points] the independent variances, in square turns.
        shared: [Gaussians, points] the correlated noise, in turns per unit of each independent unit Gaussian.
        state: [points] KNOWN, SOUGHT or LEFT_OUT.
        mixture: the mixture prior on the parameters u.
        proposals: [proposals, points] counts to weigh whether or not the search finds them.
        log_floor: the log evidence below which a count is not listed, unless it is the best or a proposal.
        width: the most partial counts that the beam holds.
        keep: the most counts that one search under one prior returns.

    Returns:
        counts: [listed, points] in turns, and 0 at the points that are left out or that anchor an offset.
        log_evidence: [listed] summed over the components of the prior.
        chi2: [listed] with the prior's term, under each count's best component.
        means: [listed, parameters] the mean u, likewise.
        log_rest: the log evidence that is not in the list.
        log_expected: the log evidence that is typical of a true vector.
        searched: the number of points searched.
        exhaustive: whether all of the search was exhaustive.
    """
    is_dense = noise.size > MANY_POINTS and np.count_nonzero(state != LEFT_OUT) - len(offsets) > MANY_POINTS
    search = dense_counts if is_dense else sparse_counts
    counted, searched = search(points, offsets, noise, shared, state, mixture, proposals, log_floor, width, keep)
    counts, log_evidence = counted[:2]
    if searched == len(counts) or (best := log_evidence.argmax()) < searched or log_evidence[best] < log_floor:
        return counted
    # A search that missed the best count has missed its rivals too. They differ from it by what fits perfect data.
    contrasts = points.contrasts.copy()
    contrasts[:, -1] = 0.0
    perfect = points._replace(phases=np.zeros(noise.size), contrasts=contrasts)
    differences = search(perfect, offsets, noise, shared, state, mixture, proposals[:0], -np.inf, width, keep)[0][0]
    proposals = np.concatenate((proposals, counts[best] + differences))
    return search(points, offsets, noise, shared, state, mixture, proposals, log_floor, width, keep)[0]
