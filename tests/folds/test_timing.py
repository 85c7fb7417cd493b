"""Cleaning, templates and the errors of TOAs, against the pulse that was put in."""

import numpy as np
import pytest

import fastapt
from fastapt.folds.formats.writing import pfd_bytes
from fastapt.reading import Source
from fastapt.reading.periods import read_periods

from .making import misses, plain_fold
from .test_formats import FWHM, timed


def spoilt(fold, kind):
    cube, phases, rng = fold.cube.copy(), (np.arange(64) + 0.5) / 64, np.random.default_rng(1)
    if kind == "bursts":
        cube[[2, 9]] += 25 * np.exp(-0.5 * ((phases - 0.7) / 0.03) ** 2)
    elif kind == "tone":
        cube += 2 * np.sin(2 * np.pi * (2 * phases + rng.random((16, 1, 1))))
    elif kind == "noisy channel":
        cube[:, 1] += 8 * rng.standard_normal((16, 64))
    else:
        cube[:, 2] = 0.0
    return fold._replace(cube=cube)


@pytest.mark.parametrize("kind", ["bursts", "tone", "noisy channel", "dead channel"])
def test_interference_is_taken_out_and_said(tmp_path, kind):
    (tmp_path / "a.pfd").write_bytes(pfd_bytes(spoilt(plain_fold(snr=25, drift=0.6), kind)))
    result = fastapt.toas(tmp_path, template=FWHM)
    (turns, errors), (row,) = misses(result.tim, drift=0.6), result.record["folds"]["files"]
    assert np.abs(turns / errors).max() < 4 and row["snr"] > 18 and kind.split()[0] in row["cleaned"]


def test_a_pulsar_that_is_on_for_a_few_parts_is_not_cleaned_away(tmp_path):
    bright, quiet = plain_fold(snr=120, dm=0.0), plain_fold(snr=0, dm=0.0)
    cube = np.where(np.isin(np.arange(16), [3, 4, 11, 12])[:, None, None], bright.cube, quiet.cube)
    (tmp_path / "a.pfd").write_bytes(pfd_bytes(bright._replace(cube=cube)))
    assert fastapt.toas(tmp_path, template=FWHM).record["folds"]["files"][0]["snr"] > 18


def test_the_folds_own_template_gives_honest_errors_near_the_limit_and_can_be_given_again(tmp_path):
    for day in range(40):
        (tmp_path / f"{day}.pfd").write_bytes(pfd_bytes(plain_fold(snr=9, seed=day)._replace(start=56000.25 + day)))
    (result := fastapt.toas(tmp_path, parts=1, bands=1)).write(tmp_path / "out")
    limit = np.sqrt(2) * 0.02 / 9
    for each in (result, fastapt.toas(tmp_path, parts=1, bands=1, template=tmp_path / "out" / "template.bestprof")):
        turns, errors = misses(each.tim)
        assert turns.size >= 38 and abs(turns.mean()) < 0.004
        assert 0.75 < np.std(turns / errors) < 1.25 and turns.std() < 1.25 * limit


def test_the_period_and_the_dm_are_measured(tmp_path):
    for day in range(3):
        fold = plain_fold(snr=60, drift=2.0, seed=day, dm=36.0)
        header = fold.header.__class__(**vars(fold.header) | {"dm": 30.0, "site": "@"})
        (tmp_path / f"{day}.pfd").write_bytes(pfd_bytes(fold._replace(header=header, start=56000.25 + day)))
    (result := fastapt.toas(tmp_path)).write(tmp_path / "out", plots=False)
    rows = read_periods([Source(str(tmp_path / "out" / "periods.per"))]).rows
    assert all(abs(row.period - 1 / (5 - 2 / 800)) < 4 * row.error < 1e-6 for row in rows)
    assert result.record["folds"]["dm"] == pytest.approx(36.0, abs=0.15)


def test_noise_gives_no_toa(tmp_path):
    assert timed(tmp_path, pfd_bytes(plain_fold(snr=0))).splitlines()[2:] == []


def test_a_steady_tone_in_a_few_folds_does_not_become_the_template(tmp_path):
    times = (np.arange(16)[:, None, None] + 0.5) / 16
    for day in range(10):
        fold = plain_fold(snr=14, seed=day, dm=0.0)
        tone = 1.5 * (day % 4 == 0) * np.sin(2 * np.pi * (3 * (np.arange(64) + 0.5) / 64 + 2 * times))
        (tmp_path / f"{day}.pfd").write_bytes(pfd_bytes(fold._replace(start=56000.25 + day, cube=fold.cube + tone)))
    turns, errors = misses(fastapt.toas(tmp_path, parts=1, bands=1).tim, dm=0.0)
    assert turns.size == 10 and np.abs((turns - np.median(turns)) / errors).max() < 4
