"""The orbit search against NumPy, and whole solves against plain PINT."""

from time import perf_counter

import numpy as np

import fastapt
from fastapt.acquisition.orbit_search import SHORTEST_DAYS, find_orbits
from fastapt.cli.bench import median_seconds
from fastapt.inputs.orbit_records import periods_of
from fastapt.model.periods import Periods
from fastapt.reading import Source
from fastapt.reading.periods import read_periods
from fastapt_kernels.periodogram.orbit_scan import scan_circles
from tests.plain_pint import load_and_fit


def numpy_scan(data, frequencies):
    """The variance that a sinusoid removes at each frequency, in blocks that stay in the cache."""
    weights, gains = data.weights / data.weights.sum(), []
    for block in np.array_split(frequencies, frequencies.size // 1000 + 1):
        angles = 2 * np.pi * block[:, None] * data.days
        c, s = (each - (each @ weights)[:, None] for each in (np.cos(angles), np.sin(angles)))
        cc, ss, cs = (c * c) @ weights, (s * s) @ weights, (c * s) @ weights
        cy, sy = c @ (weights * data.values), s @ (weights * data.values)
        gains.append((ss * cy**2 + cc * sy**2 - 2 * cs * cy * sy) / (cc * ss - cs**2))
    return np.concatenate(gains)


def test_the_blind_search(benchmark, report, cases):
    tables = [periods_of(read_periods([Source(str(par.with_suffix(".per")))])) for par in cases("orbit")]
    report(
        "orbit: median blind search, s",
        np.median([median_seconds(lambda t=t: find_orbits(t), 1) for t in tables]),
        at_most=1,
    )
    mjds, none = np.sort(np.random.default_rng(0).uniform(56000, 56365, 30)), np.zeros(30)
    data, _ = Periods(mjds, 0.005 + 1e-7 * np.sin(mjds * 3), none + 1e-10, none, none + np.inf, none).for_scanning()
    step = 0.06 / 365
    frequencies = step * np.arange(3, int(1 / SHORTEST_DAYS / step))
    scores = benchmark(scan_circles, data, frequencies[0], step, frequencies.size)
    assert abs(scores.argmax() - numpy_scan(data, frequencies).argmax()) <= 1
    ratio = median_seconds(lambda: numpy_scan(data, frequencies), 3) / benchmark.stats["median"]
    report("orbit scan of 30 periods over a year: NumPy / kernel", ratio, at_least=20)


def test_whole_solves(benchmark, report, cases, tmp_path):
    ratios = []
    for par in cases("orbit")[:20]:
        started = perf_counter()
        result = fastapt.solve(par, par.with_suffix(".tim"), periods=par.with_suffix(".per"))
        seconds = perf_counter() - started
        if result.status == "solved":
            result.write(tmp_path, plots=False)
            ratios.append(
                seconds / median_seconds(lambda: load_and_fit(tmp_path / "solution.par", tmp_path / "solution.tim"), 1)
            )
    report("orbit: whole solve / plain PINT load and fit, median", np.median(ratios), at_most=10)
    nulls = benchmark.pedantic(lambda: [fastapt.solve(par, par.with_suffix(".tim")) for par in cases("null")[:10]])
    report(
        "null: slowest whole solve with the orbit search, s",
        max(each.record["timings"]["total"] for each in nulls),
        at_most=10,
    )
