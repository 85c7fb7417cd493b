"""The hypothesis that every count must beat: each observation is at an unrelated phase."""

from itertools import pairwise

import numpy as np

from fastapt_kernels.integer.best_counts import best_counts
from fastapt_kernels.integer.gaussian_system import LEFT_OUT, Points
from fastapt_kernels.jit import Floats, Integers

from ..support.logs import log_sum
from ..support.watch import is_late
from .hypothesis import Terms, in_parts
from .linearisation import Linearisation

_UNLIKELY = 13.0  # of log evidence behind the likeliest folding: not worth a search
_MOST_TOGETHER, _PART = 200, 40  # observations. More are weighed in parts, as each has an offset of its own
_LOG_FLOOR = -49.0  # a count within the observations that is this unlikely cannot matter


def incoherent_evidence(
    linearisation: Linearisation, noise: Terms, state: Integers, proposals: Floats, parts: int = 1
) -> float:
    """Return the log evidence of the points and contrasts with a free offset for each observation.

    It is summed over the counts within the observations. The caller adds `linearisation.log_base` and the log prior of
    any departure.

    Args:
        noise: the terms of a noise model. Only its EFAC and its DM jitter are used, since the free offsets take up
            whatever is common to an observation.
        state: [points] KNOWN, SOUGHT or LEFT_OUT.
        proposals: [counts, points] counts to weigh whether or not the search finds them, in parts of a turn. It may be
            empty.
        parts: the parts of a turn in which the points are counted.
    """
    points, mixture = in_parts(linearisation.points, parts), linearisation.prior.mixture
    variances, shared = linearisation.stated_noise
    variances, shared = (
        np.where(state == LEFT_OUT, 1.0, parts**2 * noise.variances(linearisation, variances)),
        parts * shared,
    )
    observation = linearisation.observation

    def of_part(part: slice) -> float:
        def cut(rows: Floats) -> Floats:
            return np.ascontiguousarray(rows[:, part])

        masks = observation[part] == np.unique(observation[part])[:, None]
        offsets = np.concatenate((masks, cut(points.offsets[1:])))
        some = Points(points.phases[part], cut(points.columns), offsets, points.contrasts, points.rank[part])
        _, log_evidence, _, _, log_rest, _, _, _ = best_counts(
            some, offsets, variances[part], cut(shared), state[part], mixture, cut(proposals), _LOG_FLOOR, 16, 8
        )
        return log_sum([*log_evidence, log_rest])

    if observation[-1] < _MOST_TOGETHER:
        return of_part(slice(None))
    # Each part pays for the model again, which is little beside what so many observations say for or against a count.
    starts = np.searchsorted(observation, np.arange(0, observation[-1] + _PART + 1, _PART)).tolist()
    log_contrasts = linearisation.log_incoherent - linearisation.log_base
    return log_contrasts + sum(of_part(slice(*ends)) - log_contrasts for ends in pairwise(starts))


def log_promise(linearisation: Linearisation) -> float:
    """Return the log evidence of the observations, each by itself, which says how well a rough model folds them.

    It includes the prior weight of the rough model, and needs no count between observations, so it can rank models
    while nothing connects. Where an observation has several points, it is the better of the evidences with the error
    bars as they are and three times as large.
    """
    if not linearisation.shares_observations:
        return linearisation.log_incoherent
    if linearisation.log_promise is None:
        loose = (
            incoherent_evidence(linearisation, Terms(0.0, efac), linearisation.state, np.empty((0, 0)))
            for efac in (1.0, 3.0)
        )
        linearisation.log_promise = linearisation.log_base + max(loose)
    return linearisation.log_promise


def likely_foldings(foldings: list[Linearisation]) -> list[Linearisation]:
    """Return the foldings that the observations, each by itself, do not rule out, with the likeliest first.

    They are ranked by `log_promise`. Past the time limit, those that are not yet ranked are dropped.
    """
    if len(foldings) == 1:
        return foldings
    evidence = [log_promise(each) for place, each in enumerate(foldings) if not (place and is_late())]
    return [foldings[i] for i in np.argsort(evidence)[::-1] if evidence[i] > max(evidence) - _UNLIKELY]
