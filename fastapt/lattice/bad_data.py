"""Hypotheses in which some points are at random phases."""

from collections.abc import Iterator

import numpy as np

from fastapt_kernels.consensus import find_bad_points
from fastapt_kernels.jit import Flags, Floats, Integers
from fastapt_kernels.points import LEFT_OUT, SOUGHT

from .ledger import Trial
from .rungs import Rung, most_bad
from .views import View

_TRIALS = 64
_MOST_FOR_PAIRS = 20
_PROPOSALS = 4
_AGREEING_POINT = 8.0  # the log score that a further point of one bad observation should not have lost
_MOST_ONE_BY_ONE = 50


def _orders(units: int, thorough: bool) -> list[tuple[Floats, int]]:
    """Orders to take the observations in, and how many to hold back, with 0 for as many as can be."""
    random = np.random.default_rng(0).random((_TRIALS * (4 if thorough and units > _MOST_FOR_PAIRS else 1), units))
    if not thorough or units > _MOST_FOR_PAIRS:
        return [(random, 0)]
    # So few observations can spare only two, and random subsets would seldom miss both bad ones.
    first, second = np.triu_indices(units, 1)
    pairs = np.tile(np.arange(units) / units, (first.size, 1))
    pairs[np.arange(first.size), first] = pairs[np.arange(first.size), second] = 2.0
    return [(random, 0), (pairs + 1e-3 * np.arange(units), 2)]


def _consensus(view: View, rung: Rung, draws: Floats, spare: int) -> tuple[Floats, Flags]:
    count = view.state.size
    if view.shares_observations:
        masks = view.observation_masks
        draws, spare = draws @ masks + 1e-9 * np.arange(count), spare * round(count / len(masks))
    scores, bad = find_bad_points(
        view.points, *view.noise(rung), view.state, view.space.ladder, draws, most_bad(count), spare
    )
    if view.shares_observations:
        bad |= (2 * bad @ masks.T > masks.sum(axis=1)) @ masks > 0
        scores += _AGREEING_POINT * (bad.sum(axis=1) - (bad @ masks.T > 0).sum(axis=1))
    return scores + view.log_base + np.log(rung.weight), bad


def consensus_states(trial: Trial, log_best: float, thorough: bool) -> list[Integers]:
    """The choices of bad points that could make this trial's hypothesis rival the best evidence so far."""
    view, states = trial.view, dict[bytes, Integers]()
    if trial.log_hope < 4 or not (view.state == SOUGHT).any():
        return []
    outcomes = [_consensus(view, trial.rung, *order) for order in _orders(view.problem.observation[-1] + 1, thorough)]
    scores, bad = (np.concatenate(part) for part in zip(*outcomes, strict=True))
    for row in np.argsort(-scores)[: 8 * _PROPOSALS]:
        if scores[row] > log_best - 12 and bad[row].any() and len(states) < _PROPOSALS:
            states.setdefault(bad[row].tobytes(), np.where(bad[row] & (view.state == SOUGHT), LEFT_OUT, view.state))
    return list(states.values())


def neighbouring_states(trial: Trial) -> Iterator[Integers]:
    """Each choice of bad points that differs from the trial's in one observation; of many, the loneliest."""
    view = trial.view
    observation = view.problem.observation[view.clusters.firsts]
    sought = np.flatnonzero(view.state == SOUGHT)
    doubted = np.unique(observation[sought])
    if doubted.size > _MOST_ONE_BY_ONE:
        doubted = np.unique(observation[sought[np.argsort(-view.points.rank[sought])[:8]]])
    for members in (sought[observation[sought] == each] for each in doubted):
        state = trial.state.copy()
        state[members] = SOUGHT if (state[members] == LEFT_OUT).all() else LEFT_OUT
        yield state
