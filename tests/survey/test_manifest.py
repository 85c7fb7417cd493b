"""Options for single pulsars, as columns of a manifest."""

import shutil
from dataclasses import dataclass, fields

import pytest

import fastapt
from fastapt import AptOptions, InputError, Options
from fastapt.support.options.declare import option, positive
from fastapt.survey import fingerprint
from fastapt.survey.batch import Solver
from fastapt.survey.cases import find_cases, find_tims

from ..pulsars import record_in
from .test_batch import one_thread_each, stamps


@pytest.fixture
def write(easy, tmp_path):
    """Writes a manifest from its further columns and each row's cells in them. The pulsars are a, b and so on."""
    home = shutil.copytree(easy.par.parent, tmp_path / "in")

    def write_manifest(columns, *rows):
        lines = [f"{name},psr.par,psr.tim,{cells}" for name, cells in zip("abcd", rows, strict=False)]
        (home / "list.csv").write_text("\n".join([f"name,par,tim,{columns}", *lines]))
        return home / "list.csv"

    return write_manifest


def options_in(manifest, **batch):
    solver = Solver(Options(**batch), False, None)
    return [solver.options_for(case) for case in find_cases(manifest)]


def stored(out, name):
    return {path.name: record_in(path)["options"][name] for path in out.iterdir() if path.is_dir()}


@pytest.mark.parametrize("heading", ["position_error", "position-error", "--position-error", '"Position Error"'])
def test_a_cell_is_for_its_pulsar_and_an_empty_one_means_the_batchs_value(write, heading, capsys):
    first, second = options_in(write(f"{heading},keep_all", "2.5,FALSE", ""), position_error=9, keep_all=True)
    assert (first, second) == (Options(position_error=2.5), Options(position_error=9, keep_all=True))
    assert capsys.readouterr().err == ""


def test_every_declared_option_is_a_column(write, capsys):
    names = [spec.name for kind in (Options, AptOptions) for spec in fields(kind) if spec.name != "apt"]
    assert options_in(write(",".join(names), "")) == [Options()] and capsys.readouterr().err == ""


def test_lists_ranges_and_the_papers_options(write):
    manifest = write("fit,f1_range,method,RAJ_lim", '"F1,F2","-1e-12,0"', "F1 F2,,apt,3", ",,lattice")
    assert options_in(manifest)[:2] == [
        Options(fit=("F1", "F2"), f1_range=(-1e-12, 0)),
        Options(fit=("F1", "F2"), method="apt", apt=AptOptions(raj_lim=3)),
    ]
    assert options_in(manifest, method="apt", apt=AptOptions(max_starts=2))[2] == Options()


def test_paths_are_relative_to_the_manifest(write):
    manifest = write("template,clock_dir,ephem", "psr.sol,clocks,mine.bsp", "0.05,,DE421")
    (manifest.parent / "clocks").mkdir()
    (manifest.parent / "mine.bsp").touch()
    files, others = ([each.template, each.clock_dir, each.ephem] for each in options_in(manifest))
    assert files == [str(manifest.parent / name) for name in ("psr.sol", "clocks", "mine.bsp")]
    assert others == ["0.05", None, "DE421"]


@pytest.mark.parametrize(
    ("columns", "cells", "message"),
    [
        ("--odds", "many", "line 3: the column --odds cannot be 'many': give a number"),
        ("odds", '"2,000"', "line 3: the column odds cannot be '2,000': give a number, with a point .* no commas"),
        ("keep_all", "perhaps", "line 3: the column keep_all cannot be 'perhaps': give True or False"),
        ("template", "lost.txt", "line 3: the column template cannot be 'lost.txt': there is no such file"),
        ("ephem", "DE999", "line 3: in the column ephem: the ephemeris DE999 is not on this machine; run"),
        ("fit,freeze", "F1,F1", "line 3: in the columns fit, freeze: F1 is in both"),
        ("max_starts", "3", "line 3: in the column max_starts: .* add --method apt"),
        ("fit", "F1,F2", "line 3: has more cells than the heading; put quotes"),
        ("fit,freeze", "F1,F2,", "line 3: has more cells than the heading; put quotes"),
        ("odds,--odds", "10,20", "line 1: the column --odds is there twice"),
    ],
)
def test_a_bad_value_is_named_before_anything_is_solved(write, tmp_path, columns, cells, message):
    with pytest.raises(InputError, match=f"list.csv, {message}"):
        fastapt.batch(write(columns, "", cells), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_an_unknown_column_is_named_and_ignored(write, capsys):
    assert options_in(write("positon_error,remarks", "2,bright, and near")) == [Options()]
    slip, remarks = capsys.readouterr().err.splitlines()
    assert "list.csv, line 1" in slip and "'positon_error'" in slip and slip.endswith("the nearest is position_error")
    assert "'remarks'" in remarks and remarks.endswith("ignored")


def test_the_options_reach_the_solve_and_only_a_changed_row_is_redone(write, tmp_path):
    out = tmp_path / "out"

    def redone(*rows):
        before = stamps(out)
        fastapt.batch(write("freeze,odds", *rows), out, jobs=1, plots=False, odds=500)
        return sorted(name for name, _ in stamps(out).items() - before.items())

    assert redone("", "F1,2000") == ["a", "b"] and stored(out, "odds") == {"a": 500, "b": 2000}
    assert ["F1" in record_in(out / name)["parameters"] for name in "ab"] == [True, False]
    assert (redone(",500", "f1,2e3"), redone("", "")) == ([], ["b"])


def test_an_update_of_a_batch_takes_them_too(write, tmp_path, capsys):
    manifest = write("position_error", "", "20", "")
    fastapt.batch(manifest, tmp_path / "old", jobs=1, plots=False)
    manifest.write_text("name,par,tim,odds,method\na,psr.par,psr.tim,2000,lattice\nc,,,3000")
    rows = fastapt.update_batch(tmp_path / "old", manifest, tmp_path / "new", jobs=1, plots=False)
    assert [row["status"] for row in rows] == ["solved"] * 3
    assert stored(tmp_path / "new", "odds") == {"a": 2000, "b": 1000, "c": 3000}
    assert stored(tmp_path / "new", "position_error") == {"a": None, "b": 20, "c": None}
    (warning,) = (line for line in capsys.readouterr().err.splitlines() if "column" in line)
    assert "'method' is not an option of update" in warning
    manifest.write_text("name,tim,odds\na,,")
    with pytest.raises(InputError, match="line 2: needs a tim"):
        find_tims(manifest)


@pytest.mark.slow
def test_they_reach_a_dask_worker(write, tmp_path):
    distributed = pytest.importorskip("distributed")
    manifest = write("odds", "", "2000")
    with one_thread_each(distributed, 1) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        fastapt.batch(manifest, tmp_path / "out", client=client, plots=False)
    done = stamps(tmp_path / "out")
    fastapt.batch(manifest, tmp_path / "out", jobs=1, plots=False)
    assert stored(tmp_path / "out", "odds") == {"a": 1000, "b": 2000} and stamps(tmp_path / "out") == done


def test_a_new_option_at_its_default_leaves_the_digest_of_release_0_3(monkeypatch):
    @dataclass(frozen=True, kw_only=True)
    class Later(Options):
        later: float = option(1.0, positive, "an option of a later release")

    monkeypatch.delenv("PINT_CLOCK_OVERRIDE", raising=False)
    monkeypatch.setattr(fingerprint, "__version__", "0.3.0")
    released = "4f97667f825a66620a608fe7f5595166fca5fcacf7456111c15f3a97916054fd"  # as that release computes it
    assert fingerprint.settings_digest(Options(), True) == fingerprint.settings_digest(Later(), True) == released
    assert fingerprint.settings_digest(Later(later=2), True) != released
