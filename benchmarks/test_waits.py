"""What people wait for, against the first release run by the same Python in the same run."""

import json
import subprocess
import tarfile
from io import BytesIO
from pathlib import Path
from statistics import median

import numpy as np
import pytest

import fastapt
from tests.pulsars import late, pulsar, red_noise, write_pulsar

from .timing import run_python

FIRST_RELEASE = "d8f5cf3"
ROOT = Path(__file__).parents[1]
ROUNDS = 3


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    archive = subprocess.run(["git", "-C", ROOT, "archive", FIRST_RELEASE], capture_output=True)
    if archive.returncode:
        pytest.skip("this copy has no history")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def seconds(tree, *words, **environment):
    return run_python("-P", "-m", "fastapt", *words, PYTHONPATH=f"{tree}:{tree / 'kernels'}", **environment)[0]


@pytest.mark.slow
def test_the_first_demo(report, release, tmp_path):
    def run(tree, turn):
        return seconds(tree, "demo", "-o", tmp_path, NUMBA_CACHE_DIR=str(tmp_path / f"{tree.name}{turn}"))

    then, now = np.median([[run(tree, turn) for tree in (release, ROOT)] for turn in range(ROUNDS)], axis=0)
    report("first demo, two cores / the first release", now / then, at_most=0.45)
    report("first demo, s", now)


@pytest.mark.slow
def test_population(report, release, tmp_path):
    def run(tree, count):
        seconds(tree, "population", "--count", count, "--seed", 7, "-o", tmp_path)
        summary = json.loads((tmp_path / "population.json").read_text())
        return summary["pulsars_a_second"], summary["outcomes"]["solved"] / count

    run(release, 10)
    then, now = np.median([[run(tree, 20_000) for tree in (release, ROOT)] for _ in range(ROUNDS)], axis=0)
    report("population of 20,000: rate / the first release's", now[0] / then[0], at_least=1.5)
    report("population of 20,000: pulsars a second on two cores", now[0])
    report("population: percent of pulsars solved, less the first release's", 100 * (now[1] - then[1]), at_least=-1)


@pytest.mark.slow
def test_batch(report, release, cases, tmp_path):
    folder = cases("paper")[0].parent

    def run(tree, out):
        return seconds(tree, "batch", folder, "--no-plots", "-j", 1, "-o", tmp_path / out)

    seconds(release, "demo", "-o", tmp_path / "demo")
    ratio = median(run(ROOT, f"now{turn}") / run(release, f"then{turn}") for turn in range(ROUNDS))
    report("batch --no-plots, start-up included / the first release", ratio, at_most=0.7)


def test_daily_observations_with_red_noise(report, tmp_path):
    def files(count, seed):
        drawn = pulsar(seed, 56000 + np.arange(count) + np.random.default_rng(seed).uniform(-0.1, 0.1, count))
        return write_pulsar(tmp_path / f"{count}-{seed}", late(drawn, red_noise(drawn.mjds, 0.05, seed)))

    def solving(case):
        result = fastapt.solve(case.par, case.tim)
        assert result.status == "solved" and case.agrees(result.pulse_numbers, result.segments)
        return result.record["timings"]["total"] - result.record["timings"]["compile"]

    solving(files(300, 0))
    few, many = (median(solving(files(count, seed)) for seed in range(5)) for count in (300, 3000))
    report("3,000 / 300 daily observations with red noise: whole solve", many / few, at_most=12)
    report("3,000 daily observations: whole solve, s", many)
    case = files(3000, 0)
    peak = run_python("-m", "fastapt", "solve", case.par, case.tim, "-o", tmp_path / "out")[1]
    report("3,000 daily observations: whole process, MB", peak, at_most=500)
