"""Glitches, half turns and timing noise as hypotheses, on pulsars whose counts are known."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.update_study import glitching_pulsar
from fastapt import Options, Recipe
from fastapt.connecting.findings import glitch_records
from fastapt.connecting.searching import connect
from fastapt.pipeline.update import with_old_counts
from fastapt.simulation.draw import draw_pulsar
from fastapt.simulation.memory import problem_of

from ..pulsars import counts_are_right, glitched, late, pulsar, red_noise

DAYS = 56000 + np.cumsum([0, 0.4, 1, 2, 4, 7, *np.random.default_rng(0).uniform(8, 25, 44)])
YOUNG = pulsar(times=(DAYS[:, None] + [0, 0.01, 0.02]).ravel(), f1_value=-3e-13)


def solved(drawn, track):
    problem, truth = problem_of(drawn, track)
    connection = connect(problem, Options())
    glitches = sum(name.startswith("GLEP") for name in drawn.truth)
    assert connection.status == "solved" and counts_are_right(connection, truth, glitches=glitches), connection.verdict
    return connection.fit


@pytest.mark.parametrize(
    ("size", "counted"), [(1.5e-8, True), (7e-8, True), (2e-6, False), (7e-5, False), (-7e-8, True)]
)
def test_a_glitch_is_measured_and_only_a_large_one_starts_a_segment(track, size, counted):
    fit = solved(glitched(YOUNG, {"GLEP": DAYS[30] + 3, "GLF0": size, "GLF1": -4e-16}), track)
    (glitch,) = glitch_records(fit)
    assert glitch["after"] < DAYS[30] + 3 < glitch["before"] and glitch["log10_odds"] > 1
    assert glitch["delta_f0"] == pytest.approx(size, rel=0.05, abs=4 * glitch["delta_f0_error"])
    assert glitch["delta_f1"] == pytest.approx(-4e-16, abs=4 * glitch["delta_f1_error"])
    assert (fit.problem.segments == (fit.problem.mjds > DAYS[30] + 3) * (not counted))[fit.kept].all()


def test_three_glitches_and_a_bad_observation(track):
    drawn = glitched(YOUNG, *({"GLEP": DAYS[k] + 2, "GLF0": size} for k, size in ((14, 3e-6), (26, 4e-8), (38, 1e-6))))
    fit = solved(late(drawn, lambda _, observation: 0.3 * (observation == 20)), track)
    assert [glitch["delta_f0"] for glitch in glitch_records(fit)] == pytest.approx([3e-6, 4e-8, 1e-6], rel=0.1)
    assert set(fit.problem.observation[~fit.kept]) == {20}


def test_a_recovery_is_fitted_only_where_there_is_one(track):
    glitch = {"GLEP": DAYS[20] + 5, "GLF0": 4e-6}
    (plain,), (recovering,) = (
        glitch_records(solved(glitched(YOUNG, glitch | more), track)) for more in ({}, {"GLF0D": 2e-7, "GLTD": 50})
    )
    assert plain["recovery_days"] is None and recovering["recovery_days"] == pytest.approx(50, rel=0.3)
    assert recovering["recovering_f0"] == pytest.approx(2e-7, rel=0.3)


def test_an_observation_that_fits_on_both_sides_of_a_glitch_is_held_back(track):
    fit = solved(glitched(YOUNG, {"GLEP": DAYS[31] - 5, "GLF0": 1 / (5 * 86400)}), track)
    assert {31} <= set(fit.problem.observation[~fit.kept]) <= {30, 31, 32}


def test_a_glitch_that_misses_and_hits_by_turns_is_not_taken_for_bad_data(track):
    days = np.concatenate((DAYS[:40], DAYS[39] + 20 * np.arange(1, 5)))
    drawn = pulsar(times=(days[:, None] + [0, 0.01, 0.02]).ravel(), f1_value=-3e-13)
    problem, truth = problem_of(glitched(drawn, {"GLEP": days[39] + 0.1, "GLF0": 0.5 / (20 * 86400)}), track)
    fit = (connection := connect(problem, Options())).fit
    assert connection.status == "ambiguous" or counts_are_right(connection, truth, glitches=1)
    assert connection.status == "ambiguous" or fit.problem.glitches or not fit.kept[-12:].any()


def test_a_young_pulsars_last_count_is_less_sure_than_a_recycled_ones(track):
    young, recycled = (
        connect(problem_of(pulsar(**spin), track)[0], Options()).solution.log10_odds
        for spin in ({"f1_value": -3e-12}, {"f0_value": 300, "f1_value": -1e-15})
    )
    assert 3 < young < recycled - 2


def test_timing_noise_of_turns_is_no_glitch(track):
    days = 56000 + np.cumsum(np.random.default_rng(1).uniform(0.5, 6, 260))
    fit = solved(late(pulsar(times=days, f1_value=-3e-12), red_noise(days, 1.5)), track)
    assert fit.problem.glitches == () and fit.noise.red_amplitude and fit.kept.mean() > 0.97


def test_observations_half_a_turn_off_are_kept(track):
    off = np.isin(problem_of(YOUNG, track)[0].observation, np.random.default_rng(0).choice(46, 16, replace=False))
    problem, truth = problem_of(late(YOUNG, 0.5 * off), track)
    connection = connect(problem, Options())
    assert connection.status == "solved" and connection.fit.kept.all() and (connection.fit.problem.flipped == off).all()
    assert np.ptp((connection.fit.counts - truth)[~off]) == 0 and "half a turn off" in connection.warnings[0]


@pytest.mark.slow
def test_a_population_with_glitches_is_mostly_solved_and_none_wrongly(track):
    recipe, outcomes = Recipe(glitches=1, f0_value=6, f1_value=-5e-13, error_range=(0.002, 0.015)), []
    for index in range(20):
        problem, truth = problem_of(draw_pulsar(recipe, YOUNG.mjds, 9, index), track)
        connection = connect(problem, Options())
        is_right = counts_are_right(connection, truth, glitches=2, least_kept=0.8)  # a fast recovery can pass for one
        outcomes += [is_right] * (connection.status == "solved")
    assert all(outcomes) and len(outcomes) >= 14


def test_simulated_timing_noise_has_the_rms_asked_for():
    quiet, noisy = (draw_pulsar(replace(Recipe(), red_noise=rms), None, 1, 0) for rms in (None, (0.5, 0.5)))
    assert np.std(noisy.noise - quiet.noise) == pytest.approx(0.5) and noisy.rough == quiet.rough


@pytest.mark.parametrize("index", [2, 6])
def test_placeholder_errors_in_the_par_do_not_call_for_effects_that_make_up_for_them(track, index):
    """A young pulsar, seen daily through a glitch. Its par claims errors of 1e-10, and is off by far more."""
    problem, _ = problem_of(glitching_pulsar(2035, index)[0], track)
    at_once = connect(problem, Options(no_orbit_search=True))
    counted = at_once.fit.kept & (problem.observation < problem.observation[-1])
    old_pulses = np.where(counted, at_once.fit.counts + problem.pulses, np.nan)
    updated = connect(with_old_counts(problem, old_pulses), Options(no_orbit_search=True))
    for each in (at_once, updated):
        assert each.status == "solved" and len(each.fit.problem.glitches) == 1 and not each.fit.problem.series
    assert (updated.fit.kept == at_once.fit.kept).all() and updated.fit.kept[0]
