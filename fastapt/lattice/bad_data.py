"""Hypotheses in which some points are at random phases."""

from collections.abc import Iterator

import numpy as np

from fastapt_kernels.consensus import find_bad_points
from fastapt_kernels.jit import Integers
from fastapt_kernels.points import LEFT_OUT, SOUGHT

from .ledger import Trial
from .rungs import most_bad

_TRIALS = 64
_PROPOSALS = 3
_MOST_POINTS_ONE_BY_ONE = 60


def consensus_states(trial: Trial, log_best: float, thorough: bool) -> list[Integers]:
    """The choices of bad points that could make this trial's hypothesis rival the best evidence so far."""
    view, count = trial.view, trial.state.size
    if trial.log_hope < 5 or not (view.state == SOUGHT).any():
        return []
    draws = np.random.default_rng(0).random((_TRIALS * (5 if thorough else 1), count))
    scores, bad = find_bad_points(
        view.points, *view.noise(trial.rung), view.state, view.space.ladder, draws, most_bad(count)
    )
    scores += view.log_base + np.log(trial.rung.weight)
    states: dict[bytes, Integers] = {}
    for row in np.argsort(-scores):
        if scores[row] > log_best - 12 and bad[row].any() and len(states) < _PROPOSALS:
            states.setdefault(bad[row].tobytes(), np.where(bad[row], LEFT_OUT, view.state))
    return list(states.values())


def neighbouring_states(trial: Trial) -> Iterator[Integers]:
    """Each choice of bad points that differs from the trial's in one. Of many points, only the loneliest."""
    sought = np.flatnonzero(trial.view.state == SOUGHT)
    if sought.size > _MOST_POINTS_ONE_BY_ONE:
        sought = sought[np.argsort(-trial.view.points.rank[sought])[:8]]
    for point in sought:
        state = trial.state.copy()
        state[point] = SOUGHT if state[point] == LEFT_OUT else LEFT_OUT
        yield state
