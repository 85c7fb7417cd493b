"""The contract: files, exit codes and messages."""

import json
import shutil

import numpy as np
import pytest

import fastapt
from fastapt.cli import main

from ..pulsars import pulsar, record_in, run_program, write_pulsar

ALWAYS = {"result.json", "residuals.png", "as-read.par", "as-read.tim"}


def cli(*words):
    return main([str(word) for word in words])


def names_in(folder):
    return {path.name for path in folder.iterdir()}


def test_the_demo_solves_real_toas_quietly(tmp_path):
    run = run_program("demo", cwd=tmp_path)
    assert (run.returncode, run.stderr) == (0, "")
    assert "SOLVED" in run.stdout and run.stdout.count("\n") < 25
    assert names_in(tmp_path / "fastapt-demo") == ALWAYS | {"solution.par", "solution.tim"}
    assert record_in(tmp_path / "fastapt-demo")["parameters"]["F0"]["value"] == pytest.approx(61.485476554, abs=1e-9)
    assert (tmp_path / "fastapt-demo" / "residuals.png").read_bytes().startswith(b"\x89PNG")


def test_each_status_has_its_code_and_replaces_the_files_of_the_last(easy, tmp_path):
    out = tmp_path / "out"
    few = write_pulsar(tmp_path, pulsar(times=56000 + np.array([0, 20, 47, 90, 133, 200, 260])), "few")
    null = write_pulsar(tmp_path, name="null", incoherent=True)
    assert cli("solve", easy.par, easy.tim, "-o", out, "--f1-range", "-1e-12,0") == 0
    assert names_in(out) == ALWAYS | {"solution.par", "solution.tim"}
    record = record_in(out)
    assert record.keys() >= {"format_version", "log10_odds", "fit", "rivals", "crosscheck", "versions", "options"}
    assert easy.agrees(record["pulse_numbers"]) and record["timings"]["search"] > 0
    assert cli("solve", few.par, few.tim, "-o", out) == 3
    assert record_in(out)["status"] == "ambiguous"
    assert {"candidate-1.par", "candidate-2.par"} <= names_in(out) and "solution.par" not in names_in(out)
    assert cli("solve", null.par, null.tim, "-o", out) == 3
    assert (record_in(out)["status"], names_in(out)) == ("unsolved", ALWAYS)


@pytest.mark.parametrize(
    ("par", "tim", "cause"),
    [
        ("missing", "psr.tim", "missing: no such file"),
        ("psr.par", "empty", "empty: holds no TOAs"),
        ("psr.par", ".", "holds no folds"),
        ("psr.tim", "psr.par", "the par comes first"),
        ("psr.par", "short", "only 2 usable"),
        ("nowhere", "psr.tim", "no position"),
        ("psr.par", "lost", "lost, line 3: PINT knows no site"),
    ],
)
def test_bad_input_is_one_line_and_exit_2(easy, tmp_path, monkeypatch, capsys, par, tim, cause):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(easy.par.parent, ".", dirs_exist_ok=True)
    toas = easy.tim.read_text()
    texts = {
        "empty": "",
        "short": "\n".join(toas.splitlines()[:4]),
        "nowhere": "PSR x\nDM 3",
        "lost": toas.replace("gbt", "moon"),
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    assert cli("solve", par, tim, "-o", "out") == 2
    error = capsys.readouterr().err
    assert cause in error and error.count("\n") == 1
    assert record_in(tmp_path / "out")["status"] == "error"


@pytest.mark.parametrize(
    "words", [["--odds", "nan"], ["--method", "best"], ["--n_pred", "12"], ["--fit", "F1", "--freeze", "F1"]]
)
def test_bad_options_name_the_flag(easy, tmp_path, capsys, words):
    assert cli("solve", easy.par, easy.tim, "-o", tmp_path, *words) == 2
    assert "--" in capsys.readouterr().err


def test_nothing_is_lost_to_a_mistyped_path_or_to_an_output_named_as_input(easy, tmp_path):
    cli("solve", easy.par, easy.tim, "-o", tmp_path, "--no-plots")
    solution = (tmp_path / "solution.par").read_bytes()
    assert cli("solve", tmp_path / "solution.par", easy.tim, "-o", tmp_path) == 2
    assert (tmp_path / "solution.par").read_bytes() == solution
    for _ in range(2):
        assert cli("solve", "mistyped", easy.tim, "-o", tmp_path) == 2
    assert (tmp_path / "previous" / "solution.par").read_bytes() == solution
    assert cli("solve", easy.par, easy.tim, "-o", tmp_path / "result.json" / "below") == 2


def test_verbose_lets_pints_log_through(easy, tmp_path):
    assert "pint." in run_program("solve", easy.par, easy.tim, "-o", tmp_path, "--no-plots", "-v").stderr


@pytest.mark.slow
def test_bench_prints_a_table_and_writes_json(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("fastapt.cli.bench._REPEATS", 1)
    assert cli("bench", "-o", tmp_path / "bench.json") == 0
    stages, printed = json.loads((tmp_path / "bench.json").read_text())["stages"], capsys.readouterr().out
    assert len(stages) == 13 and all(stage["stage"] in printed for stage in stages)


def test_every_public_name_loads_and_unknown_options_are_refused(easy):
    assert all(getattr(fastapt, name) for name in fastapt.__all__)
    with pytest.raises(TypeError, match="positon_error"):
        fastapt.solve(easy.par, easy.tim, positon_error=3)
