"""Finding bad points by random consensus (Fischler & Bolles 1981).

Basis reduction mixes the points, so one bad point spoils every level of the search. Instead, connect
a random subset just large enough to have one answer, and see which of the others it predicts.
"""

import numpy as np

from ..jit import Flags, Floats, Integers, inner, kernel
from ..linear.least_squares import add_scaled
from ..linear.statistics import LOG_ROOT_TAU
from .closest import closest_counts
from .factor import absorb, next_point
from .gaussian_system import KNOWN, SOUGHT, MixturePrior, Points, eliminate, whiten
from .lll import SETTLED

_CONVINCING = 25.0  # of log evidence: 10^11 to 1, which no choice among the subsets gives by chance
_WIDTH = 6  # partial counts. Judged: a subset that needs more is no use as a consensus


@inner
def _admit(
    spread: Floats, noise: Floats, misses: Floats, tiers: Integers, log_bad: float, most: int, bad: Flags
) -> float:
    """Absorb the subset, then each other point that is likelier good than bad, and return the log density.

    `misses` are the phases less the subset's counts, in turns, and they and `spread` are overwritten. A rejected point
    is marked in `bad` and adds `log_bad`. With more than `most` rejected, the result is minus infinity.
    """
    count, log_density, rejected = noise.size, 0.0, 0
    variance, gain, done = np.empty(count), np.empty(count), np.zeros(count, np.bool_)
    for _ in range(count):
        best = next_point(spread, noise, tiers, done, variance)
        miss = misses[best] - (np.rint(misses[best]) if tiers[best] > SOUGHT else 0.0)
        log_term = -LOG_ROOT_TAU - 0.5 * (np.log(variance[best]) + miss * miss / variance[best])
        if tiers[best] > SOUGHT and log_term < log_bad and miss * miss > 9.0 * variance[best]:
            bad[best], log_term = True, log_bad
            rejected += 1
            if rejected > most:
                return -np.inf
        else:
            absorb(spread, best, noise[best], gain)
            add_scaled(misses, -miss, gain)
        log_density += log_term
    return log_density


@kernel
def find_bad_points(
    points: Points,
    noise: Floats,
    shared: Floats,
    state: Integers,
    mixture: MixturePrior,
    draws: Floats,
    most: int,
    spare: int,
) -> tuple[Floats, Flags]:
    """Look for bad points, by connecting random subsets of the points and testing the others against each.

    The size of the subsets is adjusted from trial to trial, unless `spare` fixes it. The trials stop once four of them
    are convincing.

    Args:
        points: the averaged TOAs.
        noise: [points] the independent variances, in square turns.
        shared: [Gaussians, points] the correlated noise, in turns per unit of each independent unit Gaussian.
        state: [points] KNOWN, SOUGHT or LEFT_OUT.
        mixture: the mixture prior on u. Each trial uses one of the priors of its `searched`.
        draws: [trials, points] uniform numbers that order the points. A subset takes the lowest.
        most: the most points that a trial may call bad.
        spare: subsets take all but the last `spare` points, or as few as will do if this is 0.

    Returns:
        scores: [trials] each trial's log density, less the cost of its bad points. It is minus infinity for a trial
            that has too many of them, or that was not run.
        bad: [trials, points] which points those are.
    """
    trials, steps = draws.shape[0], mixture.searched.shape[0]
    scores, bad = np.full(trials, -np.inf), np.zeros((trials, noise.size), np.bool_)
    sizes = np.full(steps, mixture.searched.shape[1] + 6)
    log_bad = np.log(0.3 / noise.size)
    convinced, width = 0, min(noise.size, _WIDTH)
    for trial in range(trials):
        step = steps // 2 if spare else steps - 1 - trial % min(steps, 4)
        system = eliminate(points, points.offsets, noise, shared, state, draws[trial], np.empty((0, noise.size)))
        count = system.noise.size
        size = count - spare if spare else min(sizes[step], count - 1)
        tiers = np.empty(count, np.int64)
        for i in range(count):
            ahead = 0
            for j in range(count):
                ahead += draws[trial, system.remaining[j]] < draws[trial, system.remaining[i]]
            tiers[i] = KNOWN if state[system.remaining[i]] == KNOWN else SOUGHT if ahead < size else SOUGHT + 1
        spread, phases, log_contrasts = whiten(system, points.contrasts, mixture.searched[step])
        found, _, log_typical, _, _, _ = closest_counts(
            spread.copy(), system.noise, phases, tiers, -10.0, 10.0, width, width, SETTLED
        )
        if log_typical < 0.0 or log_typical > 3.5:
            sizes[step] = max(size + int(np.rint(min(max((1.75 - log_typical) / 3.0, -3.0), 6.0))), 2)
        rejected = np.zeros(count, np.bool_)
        add_scaled(phases, -1.0, found[0])
        scores[trial] = log_contrasts + _admit(spread, system.noise, phases, tiers, log_bad, most, rejected)
        for i in range(count):
            bad[trial, system.remaining[i]] = rejected[i]
        convinced += scores[trial] - log_contrasts > _CONVINCING
        if convinced == 4:
            break
    return scores, bad
