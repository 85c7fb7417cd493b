"""How often the best orbit of a simulated table is the true one, against its stated probability.

usage: python -m benchmarks.orbit_study TABLES [SEED]
"""

import sys
from itertools import pairwise

import numpy as np

from fastapt.acquisition.orbit_search import find_orbits
from fastapt.model.orbits import RoughOrbit
from fastapt.model.periods import Periods

BINS = (0, 0.3, 0.6, 0.9, 0.99, 1.0001)


def trial(rng):
    """7 to 16 periods within the same six hours of the day, so that many tables are ambiguous."""
    count, span, days = rng.integers(7, 17), rng.uniform(20, 200), 10 ** rng.uniform(-1, 1.7)
    mjds = 56000 + np.sort(np.round(rng.uniform(0, span, count)) * 0.99727 + rng.uniform(0, 0.25, count))
    shape = rng.uniform(0.05, 0.6) * np.exp(2j * np.pi * rng.random()) * (rng.random() < 0.25)
    size = 10 ** rng.uniform(-1, 0.5) * days ** (2 / 3)
    orbit = RoughOrbit(
        56000, np.array([1 / days / 86400, rng.random(), size, shape.imag, shape.real, 200.0]), np.eye(6)
    )
    errors, none = (
        np.full(count, 0.005 * 2 * np.pi * size / days / 86400 * 10 ** rng.uniform(-2.5, -0.8)),
        np.zeros(count),
    )
    periods = Periods(mjds, rng.normal(orbit.spin_periods(mjds), errors), errors, none, none + np.inf, none)
    found = find_orbits(periods)
    if not found.fits:
        return 0.0, False
    best, probability = found.distinct()[0]
    return probability, abs(1 / found.rough(best).days - 1 / days) * periods.span < 0.3


def main(count, seed=0):
    stated, right = np.array([trial(np.random.default_rng([seed, index])) for index in range(count)]).T
    print("| stated probability | tables | right | expected |", "| --- " * 4 + "|", sep="\n")
    for low, high in pairwise(BINS):
        chosen = (stated >= low) & (stated < high)
        print(f"| {low} to {high:.2g} | {chosen.sum()} | {right[chosen].sum():.0f} | {stated[chosen].sum():.1f} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
