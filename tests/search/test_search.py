"""The lattice method and its verdict, on pulsars whose counts are known."""

from dataclasses import replace

import numpy as np
import pytest

from fastapt import Options, Recipe
from fastapt.connecting.binarity import binary_hint
from fastapt.connecting.searching import connect
from fastapt.connecting.spans import connected_spans
from fastapt.simulation.draw import draw_pulsar
from fastapt.simulation.memory import problem_of
from fastapt.support.watch import start_limit, watching
from fastapt_kernels.timing import layout as at

from ..pulsars import counts_are_right, late, pulsar, red_noise


def attempt(drawn, track, **options):
    problem, truth = problem_of(drawn, track)
    connection = connect(problem, Options(no_orbit_search=True, **options))
    return connection, counts_are_right(connection, truth, block=problem.band)


def solved(drawn, track, **options):
    connection, right = attempt(drawn, track, **options)
    assert (connection.status, right) == ("solved", True), connection.verdict
    return connection


@pytest.mark.parametrize(
    ("recipe", "count", "least"),
    [
        ({}, 200, 188),
        ({"cadence": "sparse"}, 100, 94),
        ({"second_band": 820}, 60, 53),
        ({"binary": "ell1"}, 25, 18),
        ({"binary": "dd"}, 25, 14),
    ],
)
@pytest.mark.slow
def test_most_of_a_population_is_solved_and_none_wrongly(track, recipe, count, least):
    outcomes = [attempt(draw_pulsar(Recipe(**recipe), None, 5, index), track) for index in range(count)]
    rights = [right for connection, right in outcomes if connection.status == "solved"]
    assert all(rights)
    assert len(rights) >= least


@pytest.mark.parametrize(("recipe", "count"), [({}, 80), ({"cadence": "sparse"}, 30), ({"binary": "ell1"}, 6)])
@pytest.mark.slow
def test_incoherent_data_are_never_solved(track, recipe, count):
    drawn = (draw_pulsar(Recipe(incoherent=True, **recipe), None, 5, index) for index in range(count))
    assert "solved" not in {attempt(each, track)[0].status for each in drawn}


def test_too_few_observations_are_ambiguous(track):
    connection, _ = attempt(pulsar(times=56000 + np.array([0, 20, 47, 90, 133, 200, 260])), track)
    assert connection.status == "ambiguous"
    assert len(connection.solution.candidates) > 1


@pytest.mark.parametrize("cadence", ["paper", "sparse"])
def test_strays_and_a_bad_observation_are_left_out(track, cadence):
    drawn = pulsar(cadence=cadence)
    bad = problem_of(drawn, track)[0].observation == 9
    strays = np.isin(np.arange(bad.size), [1, 40])
    connection = solved(late(drawn, 0.37 * bad + 0.3 * strays), track)
    assert (connection.fit.kept == ~(bad | strays)).all()


def test_a_bad_observation_of_a_fast_pulsar_in_two_bands(track):
    drawn = pulsar(f0_value=600, density_range=(0.02, 0.02))
    drawn = replace(drawn, frequencies=np.where(np.arange(drawn.mjds.size) % 2, 820.0, 1400.0))
    bad = problem_of(drawn, track)[0].observation == 12
    assert (solved(late(drawn, 0.4 * bad), track).fit.kept == ~bad).all()


def test_keep_all_leaves_nothing_out_and_does_not_call_it_solved(track):
    connection, _ = attempt(late(pulsar(), lambda _, observation: 0.45 * (observation == 9)), track, keep_all=True)
    assert connection.fit.kept.all()
    assert connection.status != "solved"


def test_error_bars_that_are_too_small_are_scaled(track):
    drawn = pulsar()
    noise = solved(replace(drawn, noise=3 * drawn.noise), track).fit.noise
    assert noise.efac == pytest.approx(3, rel=0.2)
    assert not noise.is_correlated


def test_jitter_makes_the_uncertainties_honest(track):
    pulls = []
    for index in range(12):
        jitter = np.random.default_rng(index).normal(0, 0.012, 99)
        drawn = late(pulsar(index), lambda _, observation, jitter=jitter: jitter[observation])
        fit = solved(drawn, track).fit
        pulls += [
            (fit.model[entry] - drawn.truth[name] + drawn.rough[name]) / fit.uncertainties[entry]
            for name, entry in (("F0", at.F0), ("F1", at.F1))
        ]
    assert 0.4 < np.std(pulls) < 1.6


def test_red_noise_is_connected_and_modelled(track):
    drawn = pulsar(times=56000 + np.cumsum(np.random.default_rng(0).uniform(1, 20, 90)))
    fit = solved(late(drawn, red_noise(drawn.mjds, 0.15)), track).fit
    assert fit.noise.red_amplitude > 0
    assert fit.kept.mean() > 0.95


def test_f2_is_added_only_when_it_is_there(track):
    assert at.F2 not in solved(pulsar(), track).fit.free
    fit = solved(late(pulsar(), lambda mjds, _: -1e-22 * ((mjds - 56000) * 86400) ** 3 / 6), track).fit
    assert fit.model[at.F2] == pytest.approx(1e-22, abs=4 * fit.uncertainties[at.F2])


@pytest.mark.parametrize(
    "blur", [{"rblur": 1.5, "dblur": -1.0}, {"f0blur": 4e-3}, {"f1_value": 3e-13}, {"f1_value": -2e-10}]
)
def test_priors_widen_when_the_par_is_far_off(track, blur):
    assert solved(pulsar(decj_value=40, **blur), track).fit.kept[:-1].all()  # a glitch may come before the last


def test_a_millisecond_pulsars_topocentric_f0_is_within_reach(track):
    solved(pulsar(f0_value=500, f1_value=-1e-15, f0blur=0.025), track)


def test_the_users_priors_and_threshold_count(track):
    drawn = pulsar(observations=10, error_range=(0.03, 0.03), beam_range=(1, 1), index=4)
    assert attempt(drawn, track)[0].status == "ambiguous"
    solved(drawn, track, position_error=0.7, f1_range=(-3e-14, -1e-14))
    right, wrong = (attempt(pulsar(), track, f1_sign=sign)[0].solution.incoherent for sign in ("negative", "positive"))
    assert 30 < wrong / right < 1000  # a wrong prior costs about the 1 in 100 that is allowed for it
    assert attempt(pulsar(observations=13), track, odds=1e60)[0].status == "ambiguous"


def test_a_search_that_runs_out_of_time_is_not_solved(track):
    with watching():
        start_limit(1e-6)
        connection, _ = attempt(late(pulsar(), lambda mjds, _: red_noise(mjds, 0.03)), track)
    assert connection.solution.timed_out
    assert connection.status != "solved"


def test_dm_takes_the_alias_nearest_the_par_and_warns(track):
    drawn = pulsar(f0_value=300, second_band=820)
    connection = solved(replace(drawn, rough=drawn.rough | {"DM": drawn.truth["DM"] + 0.25}), track)
    assert connection.fit.model[at.DM] == pytest.approx(-0.25, abs=0.01)
    assert any("DM is aliased" in warning for warning in connection.warnings)


def test_two_close_frequencies_are_two_bands(track):
    drawn = pulsar(second_band=1518, f0_value=60)
    assert any("DM is aliased" in warning for warning in solved(drawn, track).warnings)


def test_a_transit_telescope_gets_the_sidereal_alias_named(track):
    days = np.cumsum(np.random.default_rng(0).integers(1, 30, 30)) * 86164.0905 / 86400
    connection, _ = attempt(pulsar(times=56000 + days, f0blur=4e-6), track)
    assert connection.status == "ambiguous"
    assert any("sidereal" in warning for warning in connection.warnings)


def test_the_mirror_position_near_the_ecliptic_is_named(track):
    connection = solved(pulsar(raj_value=90, decj_value=23.62, dblur=-0.15, rblur=0.02), track)
    assert any("mirror" in warning for warning in connection.warnings)


def test_a_lone_early_toa_is_set_aside_rather_than_guessed(track):
    times = np.concatenate(([56000.0], 57200 + np.cumsum(np.random.default_rng(0).uniform(0.5, 20, 25))))
    connection = solved(pulsar(times=times, error_range=(0.01, 0.01)), track)
    assert connection.fit.kept.tolist() == [False] + [True] * 25


@pytest.mark.parametrize("size", [3e-7, 2e-6, 2e-5])
def test_with_no_glitch_search_a_glitch_leaves_the_span_on_each_side(track, size):
    drawn = late(pulsar(span=(900, 900)), lambda mjds, _: -size * 86400 * np.maximum(mjds - 56400, 0))
    problem, truth = problem_of(drawn, track)
    assert connect(problem, Options(no_glitches=True, no_orbit_search=True)).status != "solved"
    before, after = connected_spans(problem, Options().search)
    assert before.mjds[0] < 56001 and 56290 < before.mjds[1] < 56400 + 0.03 / (size * 86400)
    assert after.mjds[0] > 56370
    assert all(counts_are_right(span.connection, truth[span.chosen], least_kept=0.5) for span in (before, after))


def test_a_binary_with_no_orbit_gets_the_hint_and_others_do_not(track):
    for index in range(6):
        drawn = pulsar(index, binary="ell1", f0_value=[30, 300][index % 2])
        problem, _ = problem_of(drawn, track)
        table = problem.timing.table
        table[at.FRACTION] += table[at.ORBIT_DELAY] * problem.spin
        assert "may be a binary" in binary_hint(replace(problem, timing=problem.timing._replace(orbit=at.ISOLATED)))
    isolated = (draw_pulsar(Recipe(incoherent=True), None, 5, index) for index in range(60))
    assert not any(binary_hint(problem_of(drawn, track)[0]) for drawn in isolated)


def test_an_orbit_with_no_stated_errors_is_connected(track):
    drawn = pulsar(binary="dd", f0_value=200)
    errors = {name: error for name, error in drawn.errors.items() if name in ("F0", "F1", "RAJ", "DECJ")}
    assert solved(replace(drawn, errors=errors), track).fit.kept.all()


def test_an_orbit_miscounted_across_a_long_gap_is_put_right(track):
    campaign = np.cumsum(np.linspace(0.3, 18, 22))
    times = (np.concatenate((campaign, campaign + 800))[:, None] + [0, 0.01, 0.02]).ravel()
    drawn = pulsar(times=56000 + times, binary="ell1", f0_value=12, error_range=(0.002, 0.002))
    orbit = {"PB": 2.0, "A1": 1.5, "TASC": 56050.3}
    slip = 2.0 * 2.0 / 800  # one orbit across the gap
    drawn = replace(
        drawn,
        truth=drawn.truth | orbit,
        rough=drawn.rough | orbit | {"PB": 2 + slip},
        errors=drawn.errors | {"PB": slip, "A1": 0.005, "TASC": 0.002},
    )
    fit = solved(drawn, track).fit
    assert 1 / (fit.problem.timing.reference + fit.model)[at.FB0] / 86400 == pytest.approx(2.0, abs=1e-6)
