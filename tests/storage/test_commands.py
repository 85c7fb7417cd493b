"""Every command that writes leaves the whole old result or the whole new one."""

import resource
import shutil

import numpy as np
import pytest

import fastapt
from fastapt.cli import main
from fastapt.report import pages
from fastapt.simulation import files as simulated
from fastapt.survey import batch as batching
from fastapt.survey.unfinished import Unfinished

from ..pulsars import record_in, write_pulsar
from .failing import assert_always_whole, failures, full_from, full_once, is_tidy, killed, visible, without_links

EVERY_FAILURE = pytest.mark.parametrize("fail", [killed, full_once])


@pytest.fixture
def out(tmp_path, from_folds):
    """A result from folds, and a file of the user's."""
    from_folds.write(tmp_path / "out", plots=False)
    (tmp_path / "out" / "notes.txt").write_text("the user's")
    return tmp_path / "out"


@pytest.mark.parametrize("has_links", [True, False])
@pytest.mark.parametrize("fail", [killed, full_from])
def test_a_result_loads_as_the_old_or_the_new(out, from_folds, from_toas, fail, has_links, monkeypatch):
    if not has_links:
        without_links(monkeypatch)

    def look(folder):
        plain = visible(folder)
        loaded = fastapt.load(folder)
        assert is_tidy(folder) and (plain == visible(folder) or not has_links)
        assert (loaded.record, loaded._texts) in [(each.record, each._texts) for each in (from_folds, from_toas)]
        return visible(folder)

    assert_always_whole(out, lambda: from_toas.write(out, plots=False), fail, look)
    assert (out / "notes.txt").exists() and not (out / "folds.npz").exists()


def test_an_update_starts_from_a_folder_whose_writer_was_killed_and_is_written_back(out, season, from_folds, tmp_path):
    for _ in failures(out, lambda: from_folds.write(out, plots=False), killed):
        if (out / "folds.npz").is_symlink():
            break
    shutil.rmtree(tmp_path / "original")
    one_fold = min(season.folder.iterdir())
    assert (out / "folds.npz").is_symlink() and fastapt.update(out, one_fold).pulse_numbers == from_folds.pulse_numbers
    updated = fastapt.update(fastapt.load(out), one_fold)
    assert_always_whole(out, lambda: updated.write(out, plots=False), full_once)


def test_a_limit_on_the_size_of_files_leaves_the_old_result(out, season, capsys):
    before = visible(out)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (39 * 1024, limits[1]))
    try:
        code = main(["solve", str(season.folder), "-o", str(out), "--no-plots"])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert code == 2 and "File too large" in capsys.readouterr().err
    assert visible(out) == before and is_tidy(out)


def mistype(out):
    assert main(["solve", "mistyped.par", "mistyped.tim", "-o", str(out), "--no-plots"]) == 2


@pytest.mark.slow
def test_an_error_moves_the_result_aside_in_one_step(out):
    good = visible(out)
    assert_always_whole(out, lambda: mistype(out), killed)
    assert visible(out / "previous") | {"notes.txt": b"the user's"} == good and record_in(out)["status"] == "error"


def test_later_errors_leave_that_result_alone_even_after_a_report(out, from_folds):
    mistype(out)
    assert main(["report", str(out)]) == 0
    mistype(out)
    assert main(["update", str(out / "previous"), "mistyped.tim", "-o", str(out)]) == 2
    assert fastapt.load(out / "previous")._texts == from_folds._texts


def test_a_failed_update_does_not_replace_the_result_that_it_started_from(out, from_folds, from_toas):
    mistype(out)
    from_toas.write(out, plots=False)
    assert main(["update", str(out / "previous"), "mistyped.tim", "-o", str(out)]) == 2
    assert fastapt.load(out / "previous")._texts == from_folds._texts and fastapt.load(out).record == from_toas.record


@pytest.fixture(scope="module")
def pairs(season, from_folds, from_toas, tmp_path_factory):
    """For each command that returns something to write, two such things that differ."""
    tables = [
        write_pulsar(tmp_path_factory.mktemp("orbit"), binary="ell1", withhold_orbit=True, f0_value=spin).par
        for spin in (7.0, 9.0)
    ]
    bursts = np.array([0, 1, 3, 4, 8, 11, 12, 17, 23, 24]) / 86400
    return {
        "toas": [fastapt.toas(sorted(season.folder.iterdir())[:count]) for count in (2, 3)],
        "orbit": [fastapt.orbit(par.with_suffix(".per")) for par in tables],
        "period": [fastapt.period((56000 + period * bursts).tolist(), period_range=(1, 10)) for period in (2.1, 3.3)],
        "plan": [fastapt.plan(each, 57000) for each in (from_folds, from_toas)],
        "table": [fastapt.table(each) for each in (from_folds, from_toas)],
    }


@EVERY_FAILURE
@pytest.mark.parametrize("command", ["toas", "orbit", "period", "plan", "table"])
def test_the_other_results(pairs, tmp_path, command, fail):
    old, new = pairs[command]
    old.write(tmp_path / "out")
    no_plots = {} if command == "table" else {"plots": False}
    assert_always_whole(tmp_path / "out", lambda: new.write(tmp_path / "out", **no_plots), fail)
    assert not list(tmp_path.glob("out/*.png"))


def test_a_batch_keeps_each_pulsar_whole(out, from_toas, easy, tmp_path, monkeypatch):
    """The workers are replaced by their answer, since only the process that started them writes."""
    batch = tmp_path / "batch"
    shutil.copytree(out, batch / "psr")
    solver = batching.Solver(fastapt.Options(), False, lambda case, options: from_toas)
    (case,) = batching.find_cases(easy.par.parent)
    outcome = solver(case)
    del from_toas.record["case"], from_toas.record["fingerprint"]
    monkeypatch.setattr(batching, "run_tasks", lambda *_: (each for each in [(0, outcome)]))

    def run():
        fastapt.batch(easy.par.parent, batch, plots=False)

    assert_always_whole(batch, run, killed, lambda folder: visible(folder / "psr"))


@EVERY_FAILURE
def test_the_pages_of_a_batch_change_together(stored, fail, monkeypatch):
    for name in ("apt", "updated"):
        shutil.rmtree(stored / name)
    pages.write_report(stored)
    monkeypatch.setattr(pages, "result_page", lambda *_: "new")
    monkeypatch.setattr(pages, "document", lambda *_, **__: "new")
    assert_always_whole(stored, lambda: pages.write_report(stored), fail)


@EVERY_FAILURE
def test_a_simulated_pulsar_has_all_of_its_files_or_none(tmp_path, fail, monkeypatch):
    texts = {"psr/1.pfd": b"1", "psr/2.pfd": b"2", "psr.sol": "true", "psr.par": "rough"}
    monkeypatch.setattr(simulated, "pulsar_folds", lambda *_: dict(texts))
    (tmp_path / "out").mkdir()
    assert_always_whole(
        tmp_path / "out", lambda: fastapt.simulate(tmp_path / "out", name="psr", seed=1, folds=True), fail
    )


@EVERY_FAILURE
def test_a_population_ends_in_one_step(tmp_path, fail):
    out = tmp_path / "out"
    summary = {"population.json": '{\n "format_version": 1\n}\n'}
    Unfinished(out, ("index", "f0", "f1", "dm"), "old").finish(summary)
    so_far = Unfinished(out, ("index", "f0", "f1", "dm"), "new")
    so_far.add_rows([{"index": 0}])
    assert_always_whole(out, lambda: so_far.finish({"population.json": "new"}), fail)
    assert visible(out) == {"population.csv": b"index,f0,f1,dm\n0,,,\n", "population.json": b"new"}


def test_the_file_of_bench(tmp_path, monkeypatch):
    monkeypatch.setattr("fastapt.cli.bench.measure", lambda: {"toas": 1, "stages": []})
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "bench.json").write_text("old")
    assert_always_whole(tmp_path / "out", lambda: main(["bench", "-o", str(tmp_path / "out" / "bench.json")]), killed)
