"""`best_counts` for hundreds of points or more. Plain Python, since each kernel that it calls runs for long."""

import numpy as np

from ..jit import Floats, Integers
from ..linear.least_squares import with_prior
from .closest import closest_counts
from .evidence import compress, weigh
from .gaussian_system import Ladder, Points, eliminate, whiten
from .in_turn import counts_in_turn, outward_places
from .sparse_counts import RIVAL_MARGIN, Counted

# Points are taken in turn, unless more than this many are poorly predicted and the lattice is still affordable.
_FEW_POOR, _AFFORDABLE = 3, 600


def dense_counts(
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
    """So many points swamp any prior. A narrower one is searched only if more aliases fit than can be listed."""
    rank = outward_places(points.rank)
    system = eliminate(points, offsets, noise, shared, state, rank, proposals)
    count, tiers, places = system.noise.size, state[system.remaining], rank[system.remaining]
    pool = [system.vectors[len(system.vectors) - len(proposals) :]]
    triangle, _, _ = compress(system, points.contrasts, pool[0][:0])
    log_narrowest, log_rest, log_expected = with_prior(triangle, ladder.scales.min(axis=0))[2], -np.inf, -np.inf
    for scales, log_weight in zip(ladder.chain, ladder.chain_log_weights.tolist(), strict=True):
        boost = max(log_narrowest - with_prior(triangle, scales)[2], 0.0)
        spread, phases, log_contrasts = whiten(system, points.contrasts, scales)
        margin = 2 * (RIVAL_MARGIN + boost)
        found, log_typical, log_unlisted, exhaustive, poor, is_aliased = counts_in_turn(
            spread, system.noise, phases, tiers, places, margin, keep
        )
        pool.append(found)
        if poor > _FEW_POOR and count <= _AFFORDABLE:
            floor = log_floor - log_contrasts - boost
            found, log_best, log_typical, log_dropped, log_unlisted, exhaustive = closest_counts(
                spread, system.noise, phases, tiers, floor, margin, width, keep
            )
            pool.append(found)
            if not exhaustive or (len(found) == keep and log_unlisted > max(floor, log_best - boost - RIVAL_MARGIN)):
                log_unlisted, exhaustive = np.logaddexp(log_dropped, log_unlisted), False
        log_expected = max(log_expected, log_typical)
        log_rest = np.logaddexp(log_rest, log_contrasts + log_unlisted + (log_weight if is_aliased else boost))
        if not is_aliased:
            break
    distinct = np.array(list({row.tobytes(): row for part in pool for row in part + 0.0}.values()))  # -0.0 is 0.0
    counts = np.zeros((len(distinct), noise.size))
    counts[:, system.remaining] = distinct
    log_evidence, chi2, means = weigh(system, points.contrasts, ladder, distinct)
    return counts, log_evidence, chi2, means, float(log_rest), log_expected, count, exhaustive and not is_aliased
