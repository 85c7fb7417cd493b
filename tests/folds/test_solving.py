"""From a folder of folds to a solution."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import fastapt
from fastapt.cli.main import main
from fastapt.simulation import folds as simulated

from ..pipeline.checks import assert_pint_reproduces
from ..pulsars import record_in
from .making import DAYS, write_folds


@pytest.fixture(scope="module")
def season(tmp_path_factory):
    return write_folds(tmp_path_factory.mktemp("season"))


def test_a_folder_alone_is_solved_and_reported(season, tmp_path, capsys):
    out = tmp_path / "out"
    assert main(["solve", str(season.folder), "-o", str(out)]) == 0
    assert "Folds: 16 of 16 gave TOAs" in capsys.readouterr().out and main(["report", str(out)]) == 0
    season.assert_true(result := fastapt.load(out), tmp_path)
    assert_pint_reproduces(result, tmp_path / "again")
    assert {"folds.png", "folds.csv", "template.bestprof"} < {each.name for each in out.iterdir()}
    assert (out / "report.html").read_text().count("<img") == 2
    rows = np.array([each["profile"] for each in record_in(out)["folds"]["files"]])
    assert (np.abs((rows.argmax(axis=1) + 32.5) % 64 - 32) < 8).mean() > 0.9


def test_an_update_reads_only_the_new_folds_and_equals_one_solve(season, tmp_path):
    files = sorted(season.folder.iterdir())
    for folder, some in (("old", files[:13]), ("new", files[13:])):
        (tmp_path / folder / "psr").mkdir(parents=True)
        [shutil.copy(each, tmp_path / folder / "psr") for each in some]
    assert [row["status"] for row in fastapt.batch(tmp_path / "old", tmp_path / "first", jobs=1, plots=False)] == [
        "solved"
    ]
    shutil.rmtree(tmp_path / "old")
    fastapt.update_batch(tmp_path / "first", tmp_path / "new", tmp_path / "second", jobs=1, plots=False)
    updated, whole = fastapt.load(tmp_path / "second" / "psr"), fastapt.solve(season.folder)
    assert updated.pulse_numbers == whole.pulse_numbers and updated.record["update"]["recounted_toas"] == 0
    assert updated.parameters["F1"].value == pytest.approx(whole.parameters["F1"].value, rel=1e-6, abs=0)
    assert updated.record["update"]["new_toas"] == sum(each["toas"] for each in whole.record["folds"]["files"][13:])


def test_a_tim_can_follow_folds_and_folds_a_tim(season, tmp_path):
    files = sorted(season.folder.iterdir())
    for name, some in (("early", files[:12]), ("late", files[12:])):
        fastapt.toas(some, template=0.05).write(tmp_path / name, plots=False)
    first = fastapt.solve(season.par, tmp_path / "early" / "toas.tim")
    season.assert_true(fastapt.update(first, files[12:]), tmp_path)
    season.assert_true(fastapt.update(fastapt.solve(files[:12]), tmp_path / "late" / "toas.tim"), tmp_path)


def test_a_binary_needs_no_orbit(tmp_path):
    days = 56000.3 + np.cumsum(np.geomspace(0.4, 22, 24) * np.random.default_rng(2).uniform(0.7, 1.3, 24))
    written = write_folds(
        tmp_path, times=days, binary="ell1", withhold_orbit=True, f0_value=200.0, f1_value=-1e-15, snr=25
    )
    written.assert_true(result := fastapt.solve(written.folder), tmp_path)
    orbit = fastapt.orbit(written.folder).record["orbits"][0]["parameters"]
    assert orbit["PB"]["value"] == pytest.approx(result.parameters["PB"].value, rel=1e-3)


@pytest.mark.parametrize("interpulse", [None, 0.7])
def test_twice_the_period_is_told_from_an_interpulse(tmp_path, monkeypatch, interpulse):
    def with_interpulse(*arguments):
        drawn = draw(*arguments)
        profile = drawn.profile * (1 + interpulse * (-1.0) ** np.arange(1, drawn.profile.size + 1))
        return drawn._replace(profile=profile / np.linalg.norm(profile))

    draw = simulated.draw_brightness
    if interpulse:
        monkeypatch.setattr(simulated, "draw_brightness", with_interpulse)
    written = write_folds(tmp_path, lambda drawn: replace(drawn, harmonic=1.0 if interpulse else 0.5), snr=25)
    written.assert_true(result := fastapt.solve(written.folder), tmp_path)
    assert result.parameters["F0"].value == pytest.approx(7.0, rel=1e-6)


def test_a_band_with_another_profile_gets_its_own_template_and_a_jump(tmp_path):
    days = np.sort(np.concatenate((DAYS, DAYS[4:] + 1.2)))
    written = write_folds(tmp_path, times=days, second_band=820.0, snr=30)
    for file in sorted(written.folder.iterdir())[2::3]:
        file.unlink()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(simulated, "log_uniform", lambda *_: 0.07)
        other = write_folds(tmp_path / "other", times=days, second_band=820.0, snr=30)
    [shutil.copy(each, written.folder) for each in sorted(other.folder.iterdir())[2::3]]
    written.assert_true(result := fastapt.solve(written.par, written.folder), tmp_path)
    assert "JUMP1" in result.parameters and len(result.record["folds"]["templates"]) == 2


def test_faint_folds_between_bright_ones_are_won_back_and_marked(tmp_path):
    days = np.sort(np.concatenate((DAYS, DAYS[6:-1] + 3.3)))
    written, faint = write_folds(tmp_path, times=days), write_folds(tmp_path / "faint", times=days, snr=3.5)
    [shutil.copy(each, written.folder) for each in sorted(faint.folder.iterdir())[7:-1:2]]
    written.assert_true(result := fastapt.solve(written.folder), tmp_path)
    assert sum(each["leans"] for each in result.record["folds"]["files"]) >= 4
    assert any(
        "-lean" in each for each in fastapt.solve(written.par, tmp_path / "written" / "solution.tim").record["repairs"]
    )
