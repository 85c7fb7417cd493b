"""The smallest glitch that is found, against cadence and precision.

usage: python -m benchmarks.glitch_study [TRIALS]

A 5 Hz pulsar with F1 = -1e-13 Hz/s has one TOA an observation for two years, and a glitch in the middle half. A size
counts as found if nine trials in ten are solved with the true counts and report the glitch within a factor of two.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import accumulate, product

import numpy as np

from fastapt import Options, Recipe
from fastapt.bridge.session import Environment
from fastapt.bridge.track import track_site
from fastapt.compiling import EVERYTHING, ensure_compiled
from fastapt.connecting.findings import glitch_records
from fastapt.connecting.searching import connect
from fastapt.simulation.draw import draw_pulsar
from fastapt.simulation.memory import problem_of
from tests.pulsars import counts_are_right

SPIN, CADENCES = 5.0, (3, 10, 30)  # Hz, days
NOISES = {"0.1 ms": (5e-4, None), "1 ms": (5e-3, None), "1 ms, and 0.05 turn of timing noise": (5e-3, (0.05, 0.05))}


def is_found(size, cadence, noise, index, track):
    rng, (error, red) = np.random.default_rng(index), NOISES[noise]
    days = 56001 + np.cumsum([0, 0.5, 1, 2, *cadence * rng.uniform(0.5, 1.5, 730 // cadence)])
    pulsar = draw_pulsar(
        Recipe(f0_value=SPIN, f1_value=-1e-13, error_range=(error, error), red_noise=red), days, 0, index
    )
    glitch = {"GLEP_1": rng.uniform(56180, 56550), "GLF0_1": size * SPIN}
    problem, truth = problem_of(replace(pulsar, truth=pulsar.truth | glitch), track)
    connection = connect(problem, Options(no_orbit_search=True))
    sizes = [each["fractional_size"] / size for each in glitch_records(connection.fit)]
    return (
        connection.status == "solved"
        and counts_are_right(connection, truth, glitches=1)
        and any(0.5 < each < 2 for each in sizes)
    )


def smallest(setting, trials, track):
    for size in np.logspace(-10, -7, 10):
        misses = (not is_found(size, *setting, index, track) for index in range(trials))
        if not any(total > trials // 10 for total in accumulate(misses)):
            return f"{size:.0e}".replace("e-0", "e-")
    return "none to 1e-7"


def main(trials="20"):
    ensure_compiled(EVERYTHING)
    track = track_site("gbt", 56000, 57000, Environment.choose(None, None, None, None))
    settings = list(product(CADENCES, NOISES))
    with ProcessPoolExecutor() as pool:
        found = dict(zip(settings, pool.map(partial(smallest, trials=int(trials), track=track), settings), strict=True))
    for noise in NOISES:
        print("|", noise, "|", " | ".join(found[cadence, noise] for cadence in CADENCES), "|")


if __name__ == "__main__":
    main(*sys.argv[1:])
