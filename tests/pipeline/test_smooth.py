"""Smooth departures, unmarked steps and precise pars. PINT makes the TOAs, and refits what is written."""

from dataclasses import replace

import numpy as np
import pytest

import fastapt
from fastapt import Options
from fastapt.connecting.searching import connect
from fastapt.model.grouping import group_observations
from fastapt.simulation.irregularities import draw_orbital_wander
from fastapt.simulation.memory import problem_of

from ..pulsars import counts_are_right, edited, glitched, late, pulsar, red_noise, write_pulsar
from .checks import assert_pint_reproduces, solved

DAYS = 56000 + np.cumsum(np.geomspace(0.7, 25, 48) * np.random.default_rng(3).uniform(0.6, 1.4, 48))
TIMES = (DAYS[:, None] + [0.0, 0.012, 0.03]).ravel()
FAST = {"f0_value": 300.0, "f1_value": -1e-15, "times": TIMES, "error_range": (0.001, 0.001)}


def with_truth(drawn, **values):
    return replace(drawn, truth=drawn.truth | values)


def assert_true(result, drawn, *names):
    for name in names:
        ours = result.parameters[name]
        assert abs(ours.value - drawn.truth[name]) < 4 * ours.uncertainty < abs(drawn.truth[name]), name


def test_a_changing_torque_is_written_as_derivatives_and_not_as_glitches(tmp_path):
    drawn = with_truth(pulsar(times=TIMES, f1_value=-8e-12), F2=2e-21, F3=-3e-28)
    assert_pint_reproduces(result := solved(write_pulsar(tmp_path, drawn)), tmp_path / "out")
    assert_true(result, drawn, "F2", "F3")
    assert result.record["glitches"] == [] and "F4" not in result.parameters


def test_the_solar_wind_and_a_drifting_dm(tmp_path):
    drawn = pulsar(**FAST, raj_value=270.0, decj_value=-17.0)
    drawn = with_truth(drawn, NE_SW=9.0, DM1=2e-3, DMEPOCH=drawn.truth["PEPOCH"])
    drawn = replace(drawn, frequencies=np.tile([150.0, 165.0, 1400.0], DAYS.size))
    files = write_pulsar(tmp_path, drawn)
    assert_pint_reproduces(result := solved(files), tmp_path / "out")
    assert_true(result, drawn, "NE_SW", "DM1")


def test_a_wandering_dm_is_written_as_noise(tmp_path):
    drawn = replace(pulsar(**FAST), frequencies=np.tile([400.0, 430.0, 1400.0], DAYS.size))
    drawn = late(drawn, red_noise(drawn.mjds, 0.02) * (400 / drawn.frequencies) ** 2)
    assert_pint_reproduces(result := solved(write_pulsar(tmp_path, drawn)), tmp_path / "out")
    assert "TNDMAMP" in result.record["fit"]["noise"] and not {"GLF0_1", "JUMP1"} & set(result.parameters)


def test_a_spider_gets_orbital_frequency_derivatives_and_its_own_par_solves_again(tmp_path):
    drawn = pulsar(**FAST, binary="ell1")
    orbit = {"PB": 0.25, "A1": 0.8, "TASC": 56000.1, "EPS1": 0.0, "EPS2": 0.0}
    drawn = replace(
        with_truth(drawn, **orbit), rough=drawn.rough | orbit, errors={"PB": 2e-8, "A1": 1e-4, "TASC": 2e-5}
    )
    drawn = with_truth(drawn, **draw_orbital_wander(drawn.truth, drawn.mjds, 0.1, np.random.default_rng(0)))
    assert_pint_reproduces(result := solved(files := write_pulsar(tmp_path, drawn)), out := tmp_path / "out")
    assert {"FB0", "FB1", "FB2", "FB3"} < set(result.parameters) and result.record["fit"]["rms_turns"] < 0.0015
    assert "FB3" in solved(files, par=out / "solution.par").parameters


def test_steps_that_no_flag_marks_get_jumps_by_date(tmp_path):
    drawn = pulsar(**FAST)
    drawn = late(drawn, lambda _, observation: 0.2 * (observation > 15) - 0.45 * (observation > 33))
    assert_pint_reproduces(result := solved(write_pulsar(tmp_path, drawn)), tmp_path / "out")
    assert [300 * result.parameters[name].value for name in ("JUMP1", "JUMP2")] == pytest.approx([-0.2, 0.25], abs=0.01)


def test_two_recoveries_are_found_and_add_up_to_the_whole_step(tmp_path):
    days = np.sort(np.concatenate((DAYS[:30], DAYS[29] + np.geomspace(1.5, 400, 45))))
    first = {"GLEP": DAYS[29] + 1, "GLF0": 4e-6, "GLF0D": 3e-7, "GLTD": 6.0}
    drawn = pulsar(times=(days[:, None] + [0.0, 0.02]).ravel(), f1_value=-3e-12, error_range=(3e-4, 3e-4))
    files = write_pulsar(tmp_path, glitched(drawn, first, {"GLEP": first["GLEP"], "GLF0D": 6e-7, "GLTD": 90.0}))
    assert_pint_reproduces(result := solved(files), tmp_path / "out")
    for each in (result, solved(files, par=tmp_path / "out" / "solution.par")):
        assert [glitch["delta_f0"] for glitch in each.record["glitches"]] == pytest.approx([4.9e-6], rel=0.02)


@pytest.mark.parametrize(("error", "is_measured"), [(2e-4, True), (2e-3, False)])
def test_gamma_is_fitted_or_allowed_for(tmp_path, error, is_measured):
    drawn = pulsar(times=TIMES, f0_value=13.0, binary="dd", error_range=(error, error))
    orbit = {"PB": 0.38, "A1": 2.05, "T0": 56000.2, "ECC": 0.586, "OM": 128.0}
    errors = {"PB": 1e-6, "A1": 0.005, "T0": 1e-4, "ECC": 1e-3, "OM": 0.2}
    drawn = replace(with_truth(drawn, **orbit, OMDOT=3.03, GAMMA=0.0046), rough=drawn.rough | orbit, errors=errors)
    result = solved(write_pulsar(tmp_path, drawn))
    assert ("GAMMA" in result.parameters) == is_measured and "PBDOT" not in result.parameters
    assert any("widened" in each and "A1" in each for each in result.warnings) != is_measured
    assert_true(result, drawn, "A1", "OMDOT", "ECC")


@pytest.mark.parametrize("sigmas", [1, 20])
def test_a_precise_par_solves_a_few_toas_even_if_it_is_somewhat_worse_than_it_says(track, sigmas):
    drawn = pulsar(times=56000 + np.array([0, 61.3, 140.9, 233.2, 388.6, 497.1, 610.4, 777.7]))
    errors = {"RAJ": 1e-5, "DECJ": 1e-5, "F0": 1e-10, "F1": 1e-18}
    rough = drawn.truth | {name: drawn.truth[name] + sigmas * error for name, error in errors.items()}
    problem, truth = problem_of(replace(drawn, rough=rough, errors=errors), track)
    assert (connection := connect(problem, Options())).status == "solved" and counts_are_right(connection, truth)
    unstated = problem_of(replace(drawn, rough=rough, errors=dict.fromkeys(errors, 0.0)), track)[0]
    assert connect(unstated, Options(no_orbit_search=True)).status != "solved"


def test_a_bad_start_is_left_out(track):
    drawn = pulsar(times=TIMES)
    bad = group_observations(drawn.mjds) < 9
    drawn = replace(late(drawn, lambda _, each: bad * np.random.default_rng(0).random(99)[each]), bad=bad)
    problem, truth = problem_of(drawn, track)
    assert (connection := connect(problem, Options())).status == "solved" and counts_are_right(connection, truth)
    assert not connection.fit.kept[bad].any()


def test_a_weekly_cadence_has_its_aliases_named(track):
    problem, _ = problem_of(pulsar(times=56000.2 + 7.0 * np.arange(40), f0blur=3e-7), track)
    connection = connect(problem, Options())
    assert connection.status == "ambiguous" and any("in each 7 days" in each for each in connection.warnings)


def test_a_term_of_an_orbit_can_be_asked_for_before_the_orbit_is_found(tmp_path):
    files = write_pulsar(tmp_path, binary="dd", withhold_orbit=True, f0_value=30.0)
    assert "GAMMA" in solved(files, periods=tmp_path / "psr.per", fit=["GAMMA"]).parameters
    result = fastapt.orbit(tmp_path / "psr.per", edited(files.par, tmp_path / "a.par", lambda lines: lines[:5]))
    result.write(tmp_path / "orbit", plots=False)
    assert "orbit.par has no DM" in result.summary()
    fastapt.orbit(tmp_path / "psr.per", files.par).write(tmp_path / "orbit", plots=False)
    assert "TAI" not in (tmp_path / "orbit" / "orbit.par").read_text()
