"""Spins from bursts, harmonics of a par's spin, and slow sources."""

from dataclasses import replace

import numpy as np
import pytest

import fastapt
from fastapt import Options, Recipe
from fastapt.connecting.searching import connect
from fastapt.model.derived import derived_figures
from fastapt.model.spins import with_spin
from fastapt.simulation.draw import draw_pulsar
from fastapt.simulation.memory import problem_of

from ..pipeline.checks import assert_pint_reproduces, solved, without
from ..pulsars import edited, late, pulsar, write_pulsar

# PSR J1819-1458, from the README of rratsolve (V. Morello).
J1819 = 59607 + np.array(
    [0.3866952756, 0.3930600505, 0.4015472327, 0.4185223751, 0.4286862792, 0.4470411329, 0.4591301745, 0.4689014586]
)
RRAT = {"transient": True, "f0_value": 0.7, "f1_value": -5e-15, "bursts": (6, 6)}


def at_spin(files, spin):
    return edited(files.par, files.par.with_name("x.par"), lambda lines: [*without("F0")(lines), f"F0 {spin}"])


def test_eight_real_bursts_give_the_published_period(tmp_path):
    (path := tmp_path / "times.txt").write_text("MJD\n" + "".join(f"{mjd:.10f} 0.01\n" for mjd in J1819))
    found = fastapt.period(path)
    assert found.periods[0]["period"] == pytest.approx(4.2632, abs=1e-4)
    assert fastapt.period(J1819).periods[0]["period"] == pytest.approx(4.2632, abs=1e-4)
    found.write(tmp_path / "out")
    assert (tmp_path / "out" / "period.png").exists() and "topocentric" in found.summary()


def test_a_position_makes_the_period_barycentric(tmp_path):
    files = write_pulsar(tmp_path, raj_value=270, decj_value=-20, **RRAT)
    best = fastapt.period(files.tim, raj="18:00:00", decj="-20:00:00").periods[0]
    assert best["period"] == pytest.approx(1 / 0.7, abs=4 * best["error"]) and best["error"] < 1e-5


@pytest.mark.parametrize(("text", "message"), [("59607.1\n59607.2\n", "only 2"), ("59607.1\nsoon\n", "line 2")])
def test_bad_times_are_refused(tmp_path, text, message):
    (tmp_path / "t").write_text(text)
    with pytest.raises(fastapt.InputError, match=message):
        fastapt.period(tmp_path / "t")


def test_a_par_with_no_spin_is_solved_and_pint_reproduces_it(tmp_path):
    result = solved(write_pulsar(tmp_path, **RRAT))
    assert result.parameters["F0"].value == pytest.approx(0.7, abs=1e-8)
    assert "characteristic age" in result.summary() and "bursts line up at 1.4285" in result.summary()
    assert_pint_reproduces(result, tmp_path / "out")


@pytest.mark.parametrize("spin", [0.15, 2.5, 1 / 420, 1 / 3000])
def test_any_period_is_found_among_interference(track, spin):
    problem, _ = problem_of(
        pulsar(**RRAT | {"f0_value": spin, "f1_value": -1e-14 * spin**2, "interference": 0.1}), track
    )
    connection = connect(problem, Options())
    assert connection.status == "solved" and connection.fit.problem.spin == pytest.approx(spin, rel=1e-3)


def test_two_narrow_components_are_not_taken_for_a_faster_pulsar(track):
    drawn, rng = pulsar(**RRAT), np.random.default_rng(0)
    noise = 0.1 * (rng.random(drawn.mjds.size) < 0.4) + rng.normal(0, 0.002, drawn.mjds.size)
    connection = connect(problem_of(replace(drawn, noise=noise), track)[0], Options())
    assert connection.fit.problem.spin == pytest.approx(0.7, rel=1e-4)


def test_random_times_are_not_solved(track):
    for index in range(8):
        problem, _ = problem_of(draw_pulsar(Recipe(transient=True, incoherent=True), None, 4, index), track)
        assert connect(problem, Options()).status != "solved"


@pytest.mark.parametrize(
    ("bursts", "advice"), [((12, 12), "observation"), ((0.01, 0.01), "bursts that come close together")]
)
def test_too_little_to_connect_still_gives_what_is_known_and_a_plan(tmp_path, bursts, advice):
    files = write_pulsar(
        tmp_path, times=56000 + np.array([0, 40, 95, 170, 260]), **RRAT | {"bursts": bursts, "decj_value": 30}
    )
    result = fastapt.solve(files.par, files.tim)
    assert result.status != "solved"
    if bursts[0] > 1:
        assert result.record["spin_search"]["periods"][0]["period"] == pytest.approx(1 / 0.7, rel=1e-4)
    result.write(tmp_path / "out", plots=False)
    assert advice in fastapt.plan(tmp_path / "out").advice


@pytest.mark.parametrize("factor", [2, 3, 4, 1 / 2, 1 / 3])
def test_a_par_at_a_harmonic_is_corrected(track, factor):
    problem, _ = problem_of(pulsar(), track)
    connection = connect(with_spin(problem, factor * problem.spin), Options())
    assert connection.status == "solved" and connection.fit.problem.spin == pytest.approx(problem.spin)
    assert "F0 was" in connection.warnings[0]


def test_a_harmonic_is_corrected_in_the_files_despite_a_bad_toa(tmp_path):
    drawn = pulsar()
    files = write_pulsar(tmp_path, late(drawn, 0.5 * (np.arange(drawn.mjds.size) == 20)))
    result = solved(files, at_spin(files, 2 * drawn.rough["F0"]))
    assert_pint_reproduces(result, tmp_path / "out")


def test_a_fifth_of_the_toas_on_an_interpulse_leave_the_spin_as_it_is(track):
    drawn = pulsar()
    drawn = late(drawn, 0.5 * (np.random.default_rng(0).random(drawn.mjds.size) < 0.2))
    connection = connect(problem_of(drawn, track)[0], Options())
    assert connection.status == "solved" and connection.fit.problem.spin == drawn.rough["F0"]


def test_a_wrong_spin_is_searched_afresh(tmp_path):
    files = write_pulsar(tmp_path, **RRAT)
    assert "searched afresh" in solved(files, at_spin(files, 0.913)).warnings[0]


def test_a_period_of_twenty_minutes_is_timed_over_decades(tmp_path):
    days = 47000 + np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, 40) * np.geomspace(1, 1200, 40))
    slow = {"f0_value": 1 / 1318, "f1_value": -1e-19, "f0blur": 1e-8, "error_range": (0.02, 0.02)}
    summary = solved(write_pulsar(tmp_path, times=days, **slow)).summary()
    assert "\n  P " in summary and " s (0.0" in summary


def test_the_crabs_derived_figures():
    figures = derived_figures(29.946923, 1e-6, -3.77535e-10, 1e-15)  # as in the ATNF catalogue
    assert [figures[key] for key in ("age_years", "field_gauss", "power_erg_s")] == pytest.approx(
        [1.26e3, 3.79e12, 4.5e38], rel=0.01
    )
    assert derived_figures(1.0, 1e-9, -1e-16, 1e-16)["age_years"] is None
