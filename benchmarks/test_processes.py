"""Whole processes: one solve, a batch, and populations."""

import json
from statistics import median

import pytest

from fastapt.cli.bench import median_seconds
from tests.plain_pint import load_and_fit

from .timing import run_python

PLAIN_PINT = """
import sys
from pint.fitter import WLSFitter
from pint.models import get_model_and_toas
model, toas = get_model_and_toas(sys.argv[1], sys.argv[2])
WLSFitter(toas, model).fit_toas()
"""


def fastapt_process(*words):
    return run_python("-m", "fastapt", *words)


def test_one_solve(benchmark, report, cases, tmp_path):
    par = cases("paper")[0]
    words = "solve", par, par.with_suffix(".tim"), "-o", tmp_path
    benchmark.pedantic(fastapt_process, words, rounds=1, warmup_rounds=1)
    solved = tmp_path / "solution.par", tmp_path / "solution.tim"
    ours, theirs = zip(
        *((fastapt_process(*words)[0], run_python("-c", PLAIN_PINT, *solved)[0]) for _ in range(7)), strict=True
    )
    report("one solve with its plot / a plain PINT load and fit, processes", median(ours) / median(theirs), at_most=1)
    report("one solve, s", median(ours))
    report("fastapt --help, s", median(fastapt_process("--help")[0] for _ in range(7)), at_most=0.3)


def test_batch(benchmark, report, cases, tmp_path):
    pars = cases("paper")
    elapsed, _ = benchmark.pedantic(
        fastapt_process, ("batch", pars[0].parent, "-o", tmp_path, "--no-plots", "-j", 1), rounds=1
    )
    solved = sorted(tmp_path.glob("*/solution.par"))
    assert len(solved) > 0.8 * len(pars)
    plain = sum(
        median_seconds(lambda par=par: load_and_fit(par, par.with_suffix(".tim")), 1) for par in solved[::3]
    ) / len(solved[::3])
    report("batch, start-up included / a plain PINT load and fit, a pulsar", elapsed / len(pars) / plain, at_most=1.5)
    report("batch, s a pulsar and core", elapsed / len(pars))


def population(out, count, jobs):
    elapsed, peak = fastapt_process("population", "--count", count, "-j", jobs, "-o", out)
    assert json.loads((out / "population.json").read_text())["outcomes"]["solved"] > 0.9 * count
    return count / elapsed, peak


@pytest.mark.slow
def test_population(benchmark, report, tmp_path):
    (_, small), (one_core, _) = population(tmp_path, 10_000, 2), population(tmp_path, 30_000, 1)
    two_cores, _ = population(tmp_path, 30_000, 2)
    _, large = benchmark.pedantic(population, (tmp_path, 100_000, 2), rounds=1)
    report("population of 30,000: two cores / one", two_cores / one_core, at_least=1.7)
    report("population: peak memory at 100,000 / at 10,000", large / small, at_most=1.2)
