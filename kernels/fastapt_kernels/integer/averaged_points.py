"""From linear phases and a folding to the points that the search works on, in one call."""

import numpy as np

from ..jit import Flags, Floats, Integers, kernel
from .averaging import average
from .evidence import over_ladder
from .gaussian_system import KNOWN, LEFT_OUT, SOUGHT, Ladder


@kernel
def averaged_points(
    phases: Floats,
    columns: Floats,
    errors: Floats,
    fold: Floats,
    cluster: Integers,
    firsts: Integers,
    days: Floats,
    offsets: Floats,
    known: Flags,
    spare: Flags,
    usable: Flags,
    ladder: Ladder,
) -> tuple[Floats, Floats, Floats, Floats, Floats, Integers, Flags, Floats, tuple[float, float, float, float]]:
    """`average`, with what the search needs to know of each point and of the contrasts alone.

    Returns the averages, the offsets at each, the contrasts' triangle, each point's rank, variance and
    state, the TOAs kept, u from the contrasts, and then the scale of the error bars, the log density
    outside the triangle, and the contrasts' log evidence and chi-square.
    """
    count, folded = firsts.size, np.empty(phases.size)
    for i in range(phases.size):
        folded[i] = phases[i] - fold[i]
    means, variances, contrasts, kept, scale, log_density = average(
        folded, columns, errors, cluster, count, ladder.chain[0], spare, usable
    )
    state, rank, applied = np.empty(count, np.int64), np.empty(count), np.empty((offsets.shape[0], count))
    for c in range(count):
        state[c] = LEFT_OUT if variances[c] == np.inf else KNOWN if known[firsts[c]] else SOUGHT
        # The count is easiest to begin where the points are closest together.
        rank[c] = days[firsts[c + 1]] - days[firsts[c - 1]] if 0 < c < count - 1 else 1e9
        for k in range(offsets.shape[0]):
            applied[k, c] = offsets[k, firsts[c]]
    log_evidence, chi2, u = over_ladder(contrasts, ladder)
    return means, applied, contrasts, rank, variances, state, kept, u[0], (scale, log_density, log_evidence[0], chi2[0])
