"""One simulated pulsar of a population, timed from its folds."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from fastapt_kernels.jit import Floats

from ..connecting.by_track import Way, is_better, is_enough, track_connection, ways_for
from ..connecting.connection import Connection
from ..connecting.searching import connect
from ..faint.leaning import lean
from ..faint.search import find_track
from ..fitting import Fit
from ..folds.arrivals import own_arrivals
from ..folds.fold_set import FoldSet, find_pulses
from ..pipeline import Result, solve
from ..simulation.draw import Pulsar
from ..simulation.files import pulsar_folds, true_phases
from ..simulation.memory_folds import MemoryFolds
from ..support.options.recipe import Recipe
from ..support.options.solve import Options
from ..support.storage import write_atomically
from ..support.watch import now

_SAME_PULSE = 0.35  # turns, within which a TOA must lie of the pulse whose number it has


def is_on_pulses(numbers: Floats, phases: Floats) -> bool:
    """Return whether pulse numbers are the TOAs' true phases to within 0.35 turn, but for a constant.

    Both arrays are [TOAs], in turns. A number of NaN is for a TOA that has none.
    """
    apart = (numbers - phases)[np.isfinite(numbers)]
    return bool(np.abs(apart - np.median(apart)).max() < _SAME_PULSE)


def _timed(way: Way, fold_set: FoldSet, folds: MemoryFolds, options: Options) -> tuple[Connection, Floats]:
    if way is Way.TOAS:
        problem, phases = folds.problem_of(own_arrivals(fold_set, options.folds, False))
        return connect(problem, options, listed=1), phases
    started, outcome = now(), find_track(fold_set, folds.samples, options.search)
    seconds, leaning = now() - started, lean(outcome, options.folds, None)
    problem, phases = folds.problem_of(leaning.arrivals, outcome.factor)
    return track_connection(outcome, leaning, problem, np.arange(phases.size), options, seconds), phases


def time_in_memory(folds: MemoryFolds, options: Options) -> tuple[Connection, bool]:
    """Time simulated folds as `solve` would, up to its first fit.

    Returns the connection, and whether its count is right.
    """
    fold_set = find_pulses(folds.samples.folds, options.folds, None, folds.samples.folds[0].header.dm)
    ways = ways_for(fold_set, options)
    connection, phases = _timed(ways[0], fold_set, folds, options)
    if ways[1:] and not is_enough(connection, fold_set):
        second = _timed(ways[1], fold_set, folds, options)
        connection, phases = second if is_better(second[0], connection) else (connection, phases)
    return connection, has_true_counts(connection.fit, phases)


def has_true_counts(fit: Fit, phases: Floats) -> bool:
    """Return whether the fit's pulse numbers are right, but for a constant in each segment.

    `phases` [TOAs] are the true ones, in turns. The fit may know that some TOAs are half a turn from their pulses.
    """
    halves = 0.0 if fit.problem.flipped is None else 0.5 * fit.problem.flipped
    numbers = np.where(fit.kept, fit.counts + fit.problem.pulses - halves, np.nan)
    return all(is_on_pulses(numbers[own], phases[own]) for own in _segments(fit.problem.segments, fit.kept))


def _segments(segments: np.ndarray, kept: np.ndarray) -> list[np.ndarray]:
    return [segments == each for each in np.unique(segments[kept])]


def time_through_files(
    pulsar: Pulsar, recipe: Recipe, options: Options, rng: np.random.Generator
) -> tuple[Result, bool]:
    """Solve a pulsar from the folds that `simulate` would write. Return the result, and whether its count is right."""
    with TemporaryDirectory() as folder:
        for name, content in pulsar_folds("pulsar", pulsar, recipe, rng, options.clock_dir).items():
            write_atomically(Path(folder, name), content)
        result = solve(Path(folder, "pulsar.par"), Path(folder, "pulsar"), options)
    numbers, segments = np.array(result.pulse_numbers, float), np.array(result.segments, float)
    phases = true_phases(pulsar, recipe, str(result._texts["as-read.tim"]), options.clock_dir)
    return result, all(is_on_pulses(numbers[own], phases[own]) for own in _segments(segments, np.isfinite(numbers)))
