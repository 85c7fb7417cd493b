"""Batches: many workers, bad pulsars, killed processes, and a real Dask cluster."""

import csv
import itertools
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import pytest

import fastapt
from fastapt.cli import main
from fastapt.survey.cluster import run_on_cluster
from fastapt.survey.workers import Failure, run_locally

from ..pulsars import edited, record_in, run_program

COUNT = 12


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    folder = tmp_path_factory.mktemp("survey")
    fastapt.simulate(folder, COUNT, seed=8)
    return folder


@pytest.fixture(scope="module")
def expected(survey, tmp_path_factory):
    out = tmp_path_factory.mktemp("expected")
    fastapt.batch(survey, out, jobs=1, plots=False)
    return {
        name: [status, numbers, pytest.approx(odds, abs=1e-6), pytest.approx(fitted, rel=1e-9, abs=0)]
        for name, (status, numbers, odds, fitted) in results(out).items()
    }


def results(out):
    """Processes can differ in the last digits, by which copy of a shared kernel they loaded first."""
    records = {path.parent.name: record_in(path.parent) for path in out.glob("*/result.json")}
    return {
        name: [
            *(record[key] for key in ("status", "pulse_numbers", "log10_odds")),
            {(term, key): each[key] for term, each in record["parameters"].items() for key in ("value", "uncertainty")},
        ]
        for name, record in records.items()
    }


def stamps(out):
    return {path.parent.name: path.stat().st_mtime_ns for path in out.glob("*/result.json")}


def summary(out):
    with (out / "summary.csv").open(newline="") as file:
        return list(csv.DictReader(file))


SIGNALLED = """
import os, sys, psutil
from fastapt.cli import run
from fastapt.survey.running import Progress

number, pulsars = int(sys.argv.pop(1)), int(sys.argv.pop(1))
advance = Progress.advance

def advance_and_signal(bar, count):
    advance(bar, count)
    if bar.done >= pulsars:
        print(len(psutil.Process().children()), flush=True)
        os.kill(os.getpid(), number)

Progress.advance = advance_and_signal
run()
"""


def run_until_signalled(number, pulsars, *words):
    """Run the program, which prints how many workers it has and gets the signal once so many pulsars are done.

    This returns only when the workers have gone too, since they hold its output open.
    """
    command = [sys.executable, "-c", SIGNALLED, *map(str, (int(number), pulsars, *words))]
    return subprocess.run(command, capture_output=True)


def test_results_do_not_depend_on_the_number_of_workers(survey, expected, tmp_path):
    assert run_program("batch", survey, "-o", tmp_path, "-j", 3).returncode == 0
    assert results(tmp_path) == expected and len(expected) == COUNT
    assert {row["name"]: row["status"] for row in summary(tmp_path)} == {
        name: each[0] for name, each in expected.items()
    }
    assert len(list(tmp_path.glob("*/residuals.png"))) == COUNT


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_batch_resumes_and_loses_and_repeats_nothing(survey, expected, tmp_path, how):
    words = "batch", survey, "-o", tmp_path, "-j", 2, "--no-plots"
    run = run_until_signalled(how, 3, *words)
    assert b"Traceback" not in run.stderr
    done = stamps(tmp_path)
    assert (int(run.stdout), len(done)) == (2, 3)
    assert run_program(*words).returncode == 0
    assert results(tmp_path) == expected and len(summary(tmp_path)) == COUNT
    assert done.items() <= stamps(tmp_path).items()


def test_only_changed_input_or_options_are_redone(survey, tmp_path):
    folder, out = tmp_path / "in", tmp_path / "out"
    shutil.copytree(
        survey, folder, ignore=lambda _, names: [name for name in names if name[5:7] not in ("1.", "2.", "3.")]
    )
    (folder / "fake_3.tim").rename(folder / "toas")
    (folder / "fake_3.tim").write_text("INCLUDE toas\n")

    def redone(**options):
        before = stamps(out)
        fastapt.batch(folder, out, jobs=1, plots=False, **options)
        return sorted(name[5:] for name, _ in stamps(out).items() - before.items())

    assert (redone(), redone()) == (["1", "2", "3"], [])
    edited(folder / "toas", folder / "toas", lambda lines: lines[:-1])
    (out / "fake_1" / "as-read.par").unlink()
    assert (redone(), redone(odds=500)) == (["1", "3"], ["1", "2", "3"])


def test_a_batch_resumes_under_any_spelling_and_after_a_move_and_names_lone_pars(survey, tmp_path, monkeypatch, capsys):
    (folder := tmp_path / "old" / "in").mkdir(parents=True)
    (tmp_path / "old" / "clocks").mkdir()
    for name in ("fake_1.par", "fake_2.par", "fake_2.tim", "fake_3.par"):
        shutil.copy(survey / name, folder)
    shutil.copy(survey / "fake_1.tim", folder / "toas")
    (folder / "fake_1.tim").write_text("INCLUDE toas\n")

    def run(home, prefix):
        monkeypatch.chdir(home)
        fastapt.batch(f"{prefix}in", f"{prefix}out", jobs=1, plots=False, clock_dir=f"{prefix}clocks")
        return stamps(home / f"{prefix}out")

    first = run(tmp_path / "old", "")
    assert "fake_3.par has no fake_3.tim" in capsys.readouterr().err and len(first) == 2
    assert run(folder, "../") == first
    shutil.copytree(tmp_path / "old", tmp_path / "new")
    assert run(tmp_path, "new/") == first
    edited(folder / "toas", tmp_path / "new" / "in" / "toas", lambda lines: lines[:-1])
    assert [name for name, _ in run(tmp_path, "new/").items() - first.items()] == ["fake_1"]


def test_a_manifest_with_a_bad_pulsar_and_hostile_names(survey, tmp_path, capsys):
    names = ["<b>=1+1/../x", "=cmd()", "../../up", "broken"]
    par = edited(survey / "fake_1.par", tmp_path / "x.par", lambda lines: [f"PSR {names[0]}", *lines[1:]])
    rows = [f'{name};{par.name};"{survey / ("none" if name == "broken" else "fake_1.tim")}"' for name in names]
    (tmp_path / "list.csv").write_text("\r\n".join(["Name;Par;Tim", *rows, ";;"]), encoding="utf-8-sig")
    out = tmp_path / "deep" / "er" / "out"
    assert main(["batch", str(tmp_path / "list.csv"), "-o", str(out), "-j", "1"]) == 2
    assert "broken" in capsys.readouterr().err
    assert [(row["name"], row["status"] == "error") for row in summary(out)] == [
        (names[0], False),
        ("'=cmd()", False),
        (names[2], False),
        ("broken", True),
    ]
    assert {path.parent.parent for path in tmp_path.rglob("result.json")} == {out}
    for folder in (out, out / summary(out)[0]["folder"]):
        assert main(["report", str(folder)]) == 0
        page = (folder / "report.html").read_text()
        assert "&lt;b&gt;=1+1/../x" in page and "<b>" not in page


def troublesome(task):
    kind, marker = task
    if kind == "dies" or (kind == "dies once" and not marker.exists()):
        marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    if kind == "hangs":
        threading.Event().wait()
    return 1 / (kind != "raises")


def test_a_worker_that_dies_hangs_or_raises_costs_only_its_task(tmp_path, monkeypatch):
    kinds = ["fine", "dies", "dies once", "hangs", "raises", "fine"]
    outcomes = {}
    # The clock stands still until every other task has ended, and then it is past the timeout.
    clock = SimpleNamespace(monotonic=lambda: float(len(outcomes) == len(kinds) - 1), sleep=time.sleep)
    monkeypatch.setattr("fastapt.survey.workers.time", clock)
    for index, outcome in run_locally(troublesome, [(kind, tmp_path / kind) for kind in kinds], 2, timeout=0.1):
        outcomes[index] = outcome
    assert [isinstance(outcomes[index], Failure) for index in range(6)] == [False, True, False, True, True, False]
    assert "died" in outcomes[1].message and "--timeout" in outcomes[3].message


def one_thread_each(distributed, workers):
    addresses = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    return distributed.LocalCluster(n_workers=workers, threads_per_worker=1, **addresses)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    with one_thread_each(distributed, 2) as cluster, distributed.Client(cluster, set_as_default=False) as made:
        yield made


@pytest.mark.slow
def test_a_dask_cluster_gives_the_local_results(survey, expected, client, tmp_path):
    assert main(["batch", str(survey), "-o", str(tmp_path), "--no-plots", "--scheduler", client.scheduler.address]) == 0
    assert results(tmp_path) == expected


def test_also_when_a_dask_worker_is_killed_halfway(survey, expected, client, tmp_path, monkeypatch):
    victims = list(client.run(os.getpid).values())[:1]

    def kill_at_the_fourth(bar, count):
        if len(stamps(tmp_path)) == 4:
            os.kill(victims.pop(), signal.SIGKILL)

    monkeypatch.setattr("fastapt.survey.running.Progress.advance", kill_at_the_fourth)
    fastapt.batch(survey, tmp_path, client=client, plots=False)
    assert results(tmp_path) == expected and not victims


def test_a_task_that_kills_the_only_dask_worker_fails_alone():
    distributed = pytest.importorskip("distributed")
    import dask

    def job(task):
        return os._exit(1) if task == 1 else task

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        one_thread_each(distributed, 1) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        outcomes = dict(run_on_cluster(client, job, range(4), 60))
    assert isinstance(outcomes.pop(1), Failure) and outcomes == {0: 0, 2: 2, 3: 3}


def test_a_dask_worker_that_dies_while_it_is_polled_stops_nothing(client, monkeypatch):
    asked = []

    def closed():
        asked.append(True)
        raise OSError("Stream is closed")

    minutes = itertools.count(step=60)  # so that the workers are polled at every chance
    monkeypatch.setattr("fastapt.survey.cluster.time", SimpleNamespace(monotonic=minutes.__next__))
    monkeypatch.setattr(client, "call_stack", closed)
    assert dict(run_on_cluster(client, lambda task: task, range(2), 60)) == {0: 0, 1: 1} and asked


def population_rows(out):
    with (out / "population.csv").open(newline="") as file:
        return [
            {key: value for key, value in row.items() if not key.endswith("seconds")} for row in csv.DictReader(file)
        ]


def test_a_population_is_the_same_locally_and_on_dask_and_through_files(client, tmp_path):
    assert (
        main(
            [
                "population",
                "--count",
                "120",
                "--seed",
                "3",
                "--check",
                "3",
                "-o",
                str(tmp_path / "a"),
                "--span",
                "250,400",
            ]
        )
        == 0
    )
    outcome = fastapt.population(120, tmp_path / "b", seed=3, client=client, check=3, span=(250, 400))
    rows = population_rows(tmp_path / "a")
    assert rows == population_rows(tmp_path / "b") and [int(row["index"]) for row in rows] == list(range(120))
    assert (
        outcome["outcomes"]["solved"]
        == sum((row["status"], row["count_right"]) == ("solved", "True") for row in rows)
        > 110
    )
    assert [check["agrees"] for check in outcome["checks"]] == [True] * 3
    assert {path.name for path in (tmp_path / "a").iterdir()} == {"population.csv", "population.json", "population.png"}


@pytest.mark.slow
def test_a_population_by_the_papers_method_and_an_incoherent_one(tmp_path):
    assert (
        fastapt.population(6, tmp_path, method="apt", check=1, jobs=1, plots=False, beam_range=(2, 10))["outcomes"][
            "solved"
        ]
        >= 4
    )
    null = fastapt.population(20, tmp_path, incoherent=True, check=1, jobs=1)
    assert (null["count_right"], null["outcomes"]["wrongly solved"], null["checks"][0]["agrees"]) == (0, 0, True)


@pytest.mark.slow
def test_a_killed_population_resumes_unless_the_settings_differ(tmp_path):
    out, growing = tmp_path / "a", tmp_path / "a" / "population.unfinished.csv"
    words = "population", "--count", 1500, "--check", 1, "-j", 1, "--no-plots", "-o", out
    assert b"\r" not in run_until_signalled(signal.SIGKILL, 200, *words).stderr
    done = growing.read_text().count("\n") - 1
    with growing.open("a") as file:
        file.write(f"{done},7.3,-1e")  # as if it died in the middle of a row
    shutil.copytree(out, tmp_path / "b")
    shutil.copytree(out, tmp_path / "c")
    resumed = fastapt.population(done + 50, out, check=1, jobs=1, plots=False)
    afresh = fastapt.population(done + 50, tmp_path / "d", check=1, jobs=1, plots=False)
    assert (resumed["resumed"], afresh["resumed"]) == (done, 0)
    assert population_rows(out) == population_rows(tmp_path / "d")
    assert all(resumed[key] == afresh[key] for key in ("outcomes", "calibration"))
    assert [(each["index"], each["agrees"]) for each in resumed["checks"]] == [(afresh["checks"][0]["index"], True)]
    assert {path.name for path in out.iterdir()} == {"population.csv", "population.json"}
    assert fastapt.population(20, tmp_path / "b", check=0, jobs=1, plots=False, seed=1)["resumed"] == 0
    assert fastapt.population(20, tmp_path / "c", check=0, jobs=1, plots=False)["count"] == 20
