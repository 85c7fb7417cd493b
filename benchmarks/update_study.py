"""Chains of updates through a glitch, one observation at a time, compared with the true counts.

usage: python -m benchmarks.update_study [CHAINS] [SEED]

Even chains are daily: 250 single TOAs, and then 15 updates. Odd ones are monthly: an opening campaign, two years of
observations of three TOAs, and then 10 updates. The glitch, of 1e-9 to 1e-5 of F0, comes within the first three.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from fastapt import Options, Recipe
from fastapt.bridge.session import Environment
from fastapt.bridge.track import track_site
from fastapt.compiling import EVERYTHING, ensure_compiled
from fastapt.connecting.searching import connect
from fastapt.pipeline.update import with_old_counts
from fastapt.simulation.draw import draw_pulsar
from fastapt.simulation.irregularities import draw_glitches, log_uniform
from fastapt.simulation.memory import problem_of
from tests.pulsars import counts_are_right


def glitching_pulsar(seed, index):
    """The pulsar, and how many of its observations the first solve has."""
    rng = np.random.default_rng([seed, index, 1])
    if index % 2:
        days, old = np.cumsum([0, 0.6, 1.3, 2, 4, 7, 12, *rng.uniform(24, 36, 34)]), 31
        times = (days[:, None] + [0, 0.01, 0.02]).ravel()
    else:
        days, old = np.arange(265) + rng.uniform(-0.1, 0.1, 265), 250
        times = days
    error = log_uniform(rng, 0.001, 0.02)
    recipe = Recipe(
        f0_value=log_uniform(rng, 1.5, 15), f1_value=-log_uniform(rng, 1e-14, 1e-11), error_range=(error, error)
    )
    pulsar = draw_pulsar(recipe, 56001 + times, seed, index)
    glitch = draw_glitches(pulsar.truth, 56001 + days[old - 1 : old + 3], 1, recipe.glitch_range, rng)
    return replace(pulsar, truth=pulsar.truth | glitch), old


def chain(index, seed, track):
    pulsar, old = glitching_pulsar(seed, index)
    (whole, truth), options = problem_of(pulsar, track), Options(no_orbit_search=True)
    first_after = int(np.searchsorted(whole.observation_days, pulsar.truth["GLEP_1"]))
    connection, events = connect(whole.subset(whole.observation < old), options), set()
    if connection.status != "solved":
        return {"first solve not solved"}
    for stop in range(old + 1, whole.observation[-1] + 2):
        problem, fit = whole.subset(whole.observation < stop), connection.fit
        before = np.full(problem.mjds.size, np.nan)
        before[: fit.kept.size] = np.where(fit.kept, fit.counts + fit.problem.pulses, np.nan)
        connection = connect(with_old_counts(problem, before), options)
        wrong = connection.status == "solved" and not counts_are_right(
            connection, truth[: problem.mjds.size], glitches=9, least_kept=0
        )
        if wrong:
            events.add("ever wrong, two or more after the glitch" if stop - first_after > 1 else "wrong with one after")
        if connection.status != "solved":
            return events | {"chain stopped"}
    at_once, fit = connect(whole, options), connection.fit
    same = (at_once.fit.kept == fit.kept).all() and (at_once.fit.counts == fit.counts)[fit.kept].all()
    outcomes = {
        "ends wrong": wrong,
        "ends with the glitch fitted": bool(fit.problem.glitches),
        "ends with TOAs held back": not fit.kept[-1],
        "ends unlike one solve": not same,
        "ends solved where one solve is not": at_once.status != "solved",
    }
    return events | {name for name, happened in outcomes.items() if happened}


def main(chains="200", seed="0"):
    ensure_compiled(EVERYTHING)
    track = track_site("gbt", 56000, 57400, Environment.choose(None, None, None, None))
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(partial(chain, seed=int(seed), track=track), range(int(chains)), chunksize=5))
    print(f"{len(outcomes):4} chains")
    for name, count in Counter(name for each in outcomes for name in each).most_common():
        print(f"{count:4} {name}", *([i for i, each in enumerate(outcomes) if name in each] if count <= 12 else []))


if __name__ == "__main__":
    main(*sys.argv[1:])
