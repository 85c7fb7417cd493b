"""Spin frequencies at which single bursts line up, each group of them at a phase of its own.

Times are in seconds from the middle of their group, and group g holds the bursts from `starts[g]` to `starts[g + 1]`.
"""

import numpy as np

from ..jit import Floats, Integers, kernel
from ..linear.statistics import LOG_ROOT_TAU
from ..trig import TAU, sincos_turns, wrap

_BLOCK = 128  # frequencies at once: enough to fill the vector units, and few enough to stay in the cache
_ROUNDS = 9  # of fitting the pulse and choosing its bursts in turn. Judged
# Turns. Judged from known transients; the widest is hardly told from random times.
_LEAST_JITTER, _USUAL_JITTER, _MOST_JITTER = 0.002, 0.012, 0.13


@kernel
def scan_bursts(times: Floats, starts: Integers, first: float, step: float, count: int) -> Floats:
    """Score a grid of spin frequencies by how well the bursts within each group line up.

    The score at f is the sum over the groups of |sum exp(2 pi i f t)|, the length of their bursts' summed phasors
    (Rayleigh's R). The sums are in single precision.

    Args:
        times: [bursts] in seconds.
        starts: [groups + 1] the first burst of each group, and then the number of bursts.
        first: the lowest frequency, in Hz.
        step: the grid's spacing, in Hz.
        count: the number of frequencies.

    Returns:
        [count] the scores, which cannot exceed the number of bursts.
    """
    turns, scores = np.empty((times.size, 2, _BLOCK), np.float32), np.empty(count)
    for i in range(times.size):
        for k in range(_BLOCK):
            turns[i, 1, k], turns[i, 0, k] = sincos_turns(k * step * times[i])
    real, imaginary, total = np.empty(_BLOCK, np.float32), np.empty(_BLOCK, np.float32), np.empty(_BLOCK, np.float32)
    for block in range(0, count, _BLOCK):
        for k in range(_BLOCK):
            total[k] = 0.0
        for group in range(starts.size - 1):
            for k in range(_BLOCK):
                real[k] = imaginary[k] = 0.0
            for i in range(starts[group], starts[group + 1]):
                pair = sincos_turns((first + block * step) * times[i])
                sine, cosine, cosines, sines = np.float32(pair[0]), np.float32(pair[1]), turns[i, 0], turns[i, 1]
                for k in range(_BLOCK):
                    real[k] += cosine * cosines[k] - sine * sines[k]
                    imaginary[k] += sine * cosines[k] + cosine * sines[k]
            for k in range(_BLOCK):
                total[k] += np.sqrt(real[k] * real[k] + imaginary[k] * imaginary[k])
        for k in range(min(_BLOCK, count - block)):
            scores[block + k] = total[k]
    return scores


@kernel
def fit_bursts(
    times: Floats, errors: Floats, starts: Integers, frequency: float, jitter: float, chances: Floats, residuals: Floats
) -> tuple[float, float, float, float]:
    """Fit a Gaussian pulse over a floor of interference to the bursts' phases, by expectation-maximisation.

    A burst's residual r from its group's phase has density (1 - s) N(r; jitter^2 + (frequency * error)^2) + s, where
    s is the share of the bursts that are interference. The frequency, the jitter, s and each group's phase are fitted.

    Args:
        times: [bursts] in seconds, rising within each group.
        errors: [bursts] of the times, in seconds.
        starts: [groups + 1] the first burst of each group, and then the number of bursts.
        frequency: the first guess of the spin frequency, in Hz.
        jitter: the first guess of the bursts' rms scatter in phase, in turns.
        chances: [bursts] receives each burst's chance of being a pulse. It is -1 if the burst shares a rotation with
            the one before, and so says nothing of the period.
        residuals: [bursts] receives each burst's residual, in turns.

    Returns:
        frequency: in Hz.
        error: of the frequency, in Hz.
        jitter: in turns.
        log_likelihood: over that of random times, with the groups' phases and the jitter integrated out. It is -1e30 if
            the bursts do not constrain the frequency.
    """
    groups, used, stated, centres = starts.size - 1, 0, 0.0, np.empty(starts.size - 1)
    for group in range(groups):
        real, imaginary, last = 0.0, 0.0, -1e30
        for i in range(starts[group], starts[group + 1]):
            chances[i] = -1.0
            if (times[i] - last) * frequency > 0.5:
                sine, cosine = sincos_turns(frequency * times[i])
                real, imaginary, last, chances[i] = real + cosine, imaginary + sine, times[i], 1.0
                used, stated = used + 1, stated + (errors[i] * frequency) ** 2
        centres[group] = np.arctan2(imaginary, real) / TAU
    stray, stated, curvature, log_likelihood, dof = 0.1, stated / used, 0.0, 0.0, 0.0
    middles = np.empty(groups)
    for _ in range(_ROUNDS):
        curvature = slope = squares = pulses = dof = log_likelihood = 0.0
        for group in range(groups):
            weights = mean = middle = second = cross = square = members = 0.0
            for i in range(starts[group], starts[group + 1]):
                residual = residuals[i] = wrap(frequency * times[i] - centres[group])
                if chances[i] >= 0.0:
                    variance = jitter**2 + (errors[i] * frequency) ** 2
                    pulse = (1 - stray) * np.exp(-0.5 * residual**2 / variance - LOG_ROOT_TAU) / np.sqrt(variance)
                    chances[i], log_likelihood = pulse / (pulse + stray), log_likelihood + np.log(pulse + stray)
                    weight, members = chances[i] / variance, members + chances[i]
                    weights, mean, middle = weights + weight, mean + weight * residual, middle + weight * times[i]
                    second, cross = second + weight * times[i] ** 2, cross + weight * times[i] * residual
                    square += weight * residual**2
            middles[group] = times[starts[group]]
            if members < 0.7:  # its bursts disagree, so trust one
                centres[group] = frequency * middles[group]
                continue
            mean, middles[group] = mean / weights, middle / weights
            centres[group] += mean
            curvature, slope = curvature + second - middle * middles[group], slope + cross - middle * mean
            squares += (square - weights * mean**2) * members / weights
            pulses, dof = pulses + members, dof + max(members - 1.0, 0.0)
            log_likelihood += min(LOG_ROOT_TAU - 0.5 * np.log(weights), 0.0)
        if not curvature > 1e-9 / frequency**2:
            return frequency, frequency, jitter, -1e30
        change = -slope / curvature
        frequency, squares = frequency + change, max(squares + change * slope * (jitter**2 + stated), 0.0)
        for group in range(groups):
            centres[group] += change * middles[group]
        measured = (squares + _USUAL_JITTER**2 / 2) / max(dof - 0.5, 0.5)
        jitter = np.sqrt(min(max(measured - stated, _LEAST_JITTER**2, (jitter / 2.5) ** 2), _MOST_JITTER**2))
        stray = min((max(used - pulses, 0.0) + 0.1) / (used + 4), 0.4)
    log_occam = -0.5 * np.log(1 + 2 * dof) - 0.5 * np.log(1 + stray * used)
    return frequency, 1 / np.sqrt(curvature), jitter, log_likelihood + log_occam
