"""Where to begin: the densest TOAs, or where the user says."""

from collections.abc import Iterator

import numpy as np

from fastapt_kernels.jit import Flags, Floats

from ..model.problem import Problem
from ..support.constants import DAY
from ..support.errors import InputError
from ..support.options.apt import AptOptions

Start = tuple[str, Flags]
_BLOCK = 512  # TOAs that are scored at once. It bounds the memory


def density(days: Floats) -> Floats:
    """Equation 2 of the paper: the sum of 1 / |t_i - t_x|. Times under a second apart count as a second."""
    scores = [
        (1 / np.maximum(np.abs(block[:, None] - days), 1 / DAY)).sum(axis=1) - DAY
        for block in np.split(days, range(_BLOCK, days.size, _BLOCK))
    ]
    return np.concatenate(scores)


def _with_neighbour(days: Floats, index: int) -> list[int]:
    distances = np.abs(days - days[index])
    distances[index] = np.inf
    return sorted((index, int(distances.argmin())))


def _by_toas(problem: Problem) -> Iterator[Start]:
    """As published: the densest TOA and its closest neighbour."""
    for index in np.argsort(-density(problem.mjds), kind="stable"):
        pair = _with_neighbour(problem.mjds, int(index))
        yield f"TOAs {pair[0]} and {pair[1]}", np.isin(np.arange(problem.mjds.size), pair)


def observations(problem: Problem, first: int, second: int) -> Start:
    name = f"group {first}" if first == second else f"groups {first} and {second}"
    return name, (problem.observation == first) | (problem.observation == second)


def first_observation(problem: Problem) -> Start:
    return observations(problem, 0, int(np.count_nonzero(problem.observation == 0) < 2))


def _by_observations(problem: Problem) -> Iterator[Start]:
    """The densest observation, with its closest neighbour if it has a single time."""
    days = problem.observation_days
    for index in np.argsort(-density(days), kind="stable").tolist():
        lasts = np.ptp(problem.mjds[problem.observation == index]) * DAY > 60
        yield observations(problem, *((index, index) if lasts else _with_neighbour(days, index)))


def _given(problem: Problem, points: tuple[int, int] | tuple[float, float]) -> Start:
    low, high = sorted(points)
    if isinstance(low, int) and isinstance(high, int):
        if high > problem.observation[-1]:
            raise InputError(f"--starting-points names group {high}, but the last is {problem.observation[-1]}")
        return observations(problem, low, high)
    chosen = (problem.mjds >= low) & (problem.mjds <= high)
    if not chosen.any():
        raise InputError(f"--starting-points: no TOA lies between MJD {low} and {high}; widen the range")
    return f"MJD {low} to {high}", chosen


def starts(problem: Problem, options: AptOptions) -> list[Start]:
    if options.starting_points is not None:
        return [_given(problem, options.starting_points)]
    ranked = _by_observations(problem) if options.improved(options.rank_observations) else _by_toas(problem)
    distinct: dict[str, Flags] = {}
    for name, chosen in ranked:
        distinct[name] = chosen
        if len(distinct) == options.max_starts:
            break
    return list(distinct.items())
