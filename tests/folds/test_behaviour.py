"""Folds at the wrong harmonic, and pulsars that change mode or are eclipsed."""

import re
import shutil
from dataclasses import replace
from decimal import Decimal
from itertools import count

import numpy as np
import pytest

import fastapt
from fastapt.folds.matching import gaussian
from fastapt.folds.templates import turned
from fastapt.simulation import folds as simulated

from .making import DAYS, write_folds

MANY_DAYS = np.sort(np.concatenate((DAYS, DAYS[4:] + 1.2, DAYS[8:] + 5.3)))
DENSE_DAYS = 56000.3 + np.cumsum(np.random.default_rng(0).uniform(0.5, 3, 45))
SPIDER_DAYS = 56000.3 + np.cumsum(np.geomspace(0.15, 20, 44) * np.random.default_rng(2).uniform(0.7, 1.3, 44))


def with_f0_times(par, factor):
    par.write_text(re.sub(r"(?m)^F0 (\S+)", lambda match: f"F0 {Decimal(match[1]) * factor}", par.read_text()))


@pytest.mark.parametrize("factor", [2, 3])
@pytest.mark.parametrize(("snr", "days"), [(15, DAYS), (3, DENSE_DAYS)], ids=["bright", "faint"])
def test_single_pulses_overrule_a_par_at_a_harmonic(tmp_path, factor, snr, days):
    written = write_folds(tmp_path, times=days, snr=snr)
    with_f0_times(written.par, factor)
    written.assert_true(result := fastapt.solve(written.par, written.folder), tmp_path)
    assert result.parameters["F0"].value == pytest.approx(7.0, rel=1e-6)
    assert f"F0 was divided by {factor}" in result.summary()


def mixed(tmp_path, harmonic, places, **recipe):
    """A season in which the folds at these places are at a harmonic of the true spin."""
    written = write_folds(tmp_path, times=MANY_DAYS, snr=20, **recipe)
    other = write_folds(
        tmp_path / "other", lambda drawn: replace(drawn, harmonic=harmonic), times=MANY_DAYS, snr=20, **recipe
    )
    [shutil.copy(each, written.folder) for each in sorted(other.folder.iterdir())[places]]
    return written


@pytest.mark.parametrize(
    ("harmonic", "places"),
    [(2.0, slice(30)), (2.0, slice(35)), (3.0, slice(30)), (2.0, slice(9, 11)), (0.5, slice(30)), (0.5, slice(1))],
)
def test_the_slowest_single_pulse_decides_among_folds_at_two_periods(tmp_path, harmonic, places):
    written = mixed(tmp_path, harmonic, places)
    written.assert_true(result := fastapt.solve(written.folder), tmp_path)
    assert result.parameters["F0"].value == pytest.approx(7.0, rel=1e-6)
    assert all(each["toas"] for each in result.record["folds"]["files"])


def test_one_new_fold_at_the_true_period_corrects_an_update(tmp_path):
    files = sorted((written := mixed(tmp_path, 2.0, slice(35))).folder.iterdir())
    first = fastapt.solve(files[:35])
    assert first.parameters["F0"].value == pytest.approx(14.0, rel=1e-6)
    written.assert_true(result := fastapt.update(first, files[35:]), tmp_path)
    assert result.parameters["F0"].value == pytest.approx(7.0, rel=1e-6)


def altered(monkeypatch, cube_of):
    """`cube_of` is given each fold's place, its S/N, its pulse's phases, and a function that makes a cube."""
    places, make = count(), simulated._cube

    def replacement(profile, late, harmonic, rng):
        snr = np.linalg.norm(profile)
        return cube_of(next(places), snr, late, lambda shape, phases: make(shape, phases, harmonic, rng))

    monkeypatch.setattr(simulated, "_cube", replacement)


def two_peaks(first, second, apart=0.12):
    shape = first * gaussian(0.02, 31) + second * turned(gaussian(0.02, 31), -apart)
    return shape / np.linalg.norm(shape)


@pytest.mark.parametrize("within_folds", [False, True])
def test_each_mode_gets_its_own_template(tmp_path, monkeypatch, within_folds):
    def cube_of(place, snr, late, make):
        first, second = (make(snr * each, late) for each in (two_peaks(1, 0.3), two_peaks(0.3, 1)))
        switch = switches[place] if within_folds else 16 * (place % 3 > 0)
        return np.concatenate((first[:switch], second[switch:]))

    switches = np.random.default_rng(0).integers(0, 17, MANY_DAYS.size)
    altered(monkeypatch, cube_of)
    written = write_folds(tmp_path, times=MANY_DAYS, snr=60 if within_folds else 18)
    files = sorted(written.folder.iterdir())
    result = fastapt.update(fastapt.solve(written.par, files[:-4]), files[-4:])
    written.assert_true(result, tmp_path)
    assert "Modes: the pulse has two shapes" in result.summary() and not result.record["update"]["recounted_toas"]
    jump = result.parameters["JUMP1"]
    assert abs(jump.value) < 4 * jump.uncertainty
    true_declination = re.search(r"DECJ (-?)(\d+):(\d+):(\S+)", written.sol.read_text())
    degrees = sum(float(true_declination[2 + place]) / 60**place for place in range(3))
    found = result.parameters["DECJ"]
    assert abs(abs(found.value) - degrees) < 4 * found.uncertainty


@pytest.mark.parametrize("snr", [8, 30, 300])
def test_one_shape_is_not_split(tmp_path, snr):
    for index in range(3):
        written = write_folds(tmp_path / str(index), times=MANY_DAYS, index=index, snr=snr)
        assert len(fastapt.toas(written.folder).record["folds"]["templates"]) == 1


def spider(tmp_path, monkeypatch, delay, hidden, index=0):
    """An orbit of half a day. The pulse is late by a Gaussian in orbital phase, and is gone near its middle."""
    orbit = {"PB": 0.47, "A1": 0.19, "TASC": 56000.2, "EPS1": 0.0, "EPS2": 0.0}

    def with_orbit(drawn):
        errors = drawn.errors | {"PB": 3e-7, "A1": 3e-4, "TASC": 1e-4}
        return replace(drawn, truth=drawn.truth | orbit, rough=drawn.rough | orbit, errors=errors)

    def cube_of(place, snr, late, make):
        phases = (SPIDER_DAYS[place] + np.linspace(0, 0.012, 16) - orbit["TASC"]) / orbit["PB"]
        apart = ((phases + 0.25) % 1 - 0.5)[:, None]
        late = late + delay * np.exp(-0.5 * (apart / 0.08) ** 2)
        return np.where(
            np.abs(apart[:, :, None]) < hidden, make(0 * two_peaks(1, 0), late), make(snr * two_peaks(1, 0), late)
        )

    altered(monkeypatch, cube_of)
    return write_folds(tmp_path, with_orbit, SPIDER_DAYS, index, binary="ell1", f0_value=170.0, f1_value=-1e-15)


@pytest.mark.parametrize(("delay", "hidden"), [(0.6, 0.1), (0.08, 0.05), (0.05, 0.0)])
def test_the_delayed_parts_of_an_eclipse_are_left_out(tmp_path, monkeypatch, delay, hidden):
    written = spider(tmp_path, monkeypatch, delay, hidden)
    written.assert_true(result := fastapt.solve(written.par, written.folder), tmp_path)
    start, end = result.record["folds"]["eclipse"]
    assert (
        (start + 0.25) % 1 - 0.25 < 0.14 and 0.36 < end < 0.56 and f"phase {start:.2f} to {end:.2f}" in result.summary()
    )
    assert abs(result.parameters["A1"].value - 0.19) < 4 * result.parameters["A1"].uncertainty
    assert "it lies in the eclipse" in {each["left_out"] for each in result.record["folds"]["files"]}


def test_a_binary_with_no_eclipse_keeps_every_fold(tmp_path, monkeypatch):
    written = spider(tmp_path, monkeypatch, 0.0, 0.0)
    written.assert_true(result := fastapt.solve(written.par, written.folder), tmp_path)
    assert "eclipse" not in result.record["folds"] and all(each["toas"] for each in result.record["folds"]["files"])
