"""Pulsars that are too faint to see in one fold."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import fastapt
from fastapt import InputError, Options, Recipe
from fastapt.cli.main import main
from fastapt.compiling.examples import toy_track
from fastapt.faint.likelihoods import Likelihoods, with_floor
from fastapt.faint.shapes import in_components
from fastapt.folds.matching import gaussian
from fastapt.folds.templates import turned
from fastapt.simulation import memory_folds
from fastapt.simulation.draw import draw_pulsar
from fastapt.survey.fold_population import time_in_memory
from fastapt_kernels.integer.peak_beam import FREE, follow, route_from

from ..pipeline.checks import assert_pint_reproduces
from .making import write_folds

DAYS = 56000.3 + np.cumsum(np.append([0, 0.2, 0.2], np.random.default_rng(0).uniform(0.6, 4, 52)))


def in_memory(index=0, times=DAYS, change=lambda drawn: drawn, **recipe):
    recipe = Recipe(**{"folds": True, "snr": 2.5, "f0_value": 5.0, "f1_value": -1e-14, "beam_range": (5, 5)} | recipe)
    drawn = change(draw_pulsar(recipe, times, 0, index))
    folds = memory_folds.folds_of(drawn, toy_track(), recipe, np.random.default_rng(index))
    return time_in_memory(folds, Options())


def assert_most_are_solved(**keywords):
    """For folds so marginal that their noise decides whether the odds pass 1,000 to 1."""
    found = [in_memory(index, **keywords) for index in range(4)]
    assert all(is_right for _, is_right in found) and sum(each.status == "solved" for each, _ in found) >= 3


def test_the_beam_adds_up_to_the_integral_over_a_grid():
    rng, grid, days = np.random.default_rng(1), np.arange(256) / 256, np.array([0.0, 0.3, 1.0, 1.7, 2.9, 4.0, 5.5, 7.0])
    peaks = np.stack((0.2 + 0.37 * days, rng.random(days.size)))
    values = np.exp(-0.5 * (((grid - peaks[:, :, None] + 0.5) % 1 - 0.5) / 0.03) ** 2).sum(axis=0) + 0.02
    likelihoods = Likelihoods(with_floor(values), np.full(days.size, 0.02))
    columns = np.stack((days, np.ones(days.size)), axis=1)
    route = route_from(columns, np.diag([0.5, FREE]), likelihoods.sizes, 0, 0, True)
    tables, unknown = likelihoods.predicted(route.order, route.variances, route.splits), np.full(days.size, np.nan)
    nodes, weights, kept, _ = follow(np.zeros(2), 0 * days, columns, route, likelihoods.peaks, tables, unknown, 50_000)
    rates = np.arange(-2.5, 2.5, 0.001)
    logs = likelihoods.at(rates[:, None, None] * days + grid[:, None])[0].sum(axis=2)
    integral = np.exp(logs).mean(axis=1) @ np.exp(-0.5 * (rates / 0.5) ** 2) * 0.001 / (0.5 * np.sqrt(2 * np.pi))
    assert kept[-1] == pytest.approx(np.log(integral), abs=0.7)
    assert nodes[weights.argmax(), 0] == pytest.approx(0.37, abs=0.02)


def test_a_template_in_components_keeps_nearly_all_of_the_signal():
    true = np.pad(gaussian(0.02), (0, 63))[:63]
    true += 0.4 * turned(true, 0.5)
    true /= np.linalg.norm(true)
    noise = np.random.default_rng(0).standard_normal((20, 63, 2)) @ [1, 1j]
    made = [in_components(12 * true + each) for each in noise]
    assert np.median([np.vdot(each, true[: each.size]).real / np.linalg.norm(each) for each in made]) > 0.95


@pytest.mark.parametrize(
    "recipe", [{}, {"f0_value": 300.0, "f1_value": -1e-15}, {"second_band": 820.0}, {"binary": "ell1", "snr": 3.0}]
)
def test_faint_pulsars_are_solved(recipe):
    connection, is_right = in_memory(**recipe)
    assert connection.status == "solved" and is_right


def test_a_precise_par_finds_the_pulsar_in_a_few_faint_folds():
    def published(drawn):
        return replace(
            drawn, rough=drawn.truth, errors=drawn.errors | {"F0": 1e-10, "F1": 1e-18, "RAJ": 1e-6, "DECJ": 1e-6}
        )

    assert_most_are_solved(times=56000.3 + 21.37 * np.arange(16), change=published)


def test_a_bright_discovery_proves_nothing():
    odds = [in_memory(index, incoherent=True)[0].solution.log10_odds for index in range(4)]
    assert max(odds) < 0


def test_the_search_starts_wherever_the_folds_are_dense():
    sparse = 56000.3 + np.array([0, 35.2, 61.1])
    assert_most_are_solved(times=np.append(sparse, DAYS + 80), snr=3.0)


def test_folds_at_one_hour_angle_leave_the_daily_aliases_open():
    days = 56000.3 + 0.99726957 * np.cumsum(np.random.default_rng(0).integers(1, 4, 50))
    connection, _ = in_memory(times=days, snr=3.0)
    spins = [each.model[1] for each in connection.solution.candidates[:2]]
    assert connection.status == "ambiguous" and abs(np.diff(spins)[0]) * 86164.1 == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(("day", "size"), list(product((50, 95), (1e-7, 1e-5))))
def test_no_wrong_count_is_claimed_across_a_glitch(day, size):
    def glitched(drawn):
        return replace(drawn, truth=drawn.truth | {"GLEP_1": 56000.0 + day, "GLF0_1": 5 * size, "GLF1_1": 0.0})

    connection, is_right = in_memory(change=glitched, snr=3.0)
    assert is_right or connection.solution.log10_odds < 0


@pytest.fixture(scope="module")
def faint(tmp_path_factory):
    written = write_folds(folder := tmp_path_factory.mktemp("faint"), times=DAYS, snr=2.5)
    (result := fastapt.solve(written.par, written.folder)).write(folder / "out", plots=False)
    return written, result, folder / "out"


def test_a_folder_of_faint_folds_gives_marked_toas_that_pint_fits(faint, tmp_path):
    written, result, out = faint
    written.assert_true(result, tmp_path)
    assert_pint_reproduces(result, tmp_path / "again")
    folds = result.record["folds"]
    assert (out / "solution.tim").read_text().count("-lean y") == sum(each["leans"] for each in folds["files"]) > 45
    assert folds["faint"]["snr"] == pytest.approx(2.5, abs=0.7)
    assert folds["templates"][0]["snr"] == pytest.approx(np.hypot(10, 2.7 * np.sqrt(54)), rel=0.2)


def test_toas_that_lean_cannot_be_solved_again(faint):
    written, _, out = faint
    with pytest.raises(InputError, match=r"solution\.tim.*-lean.*solve from the folds"):
        fastapt.solve(written.par, out / "solution.tim")
    assert fastapt.solve(out / "solution.par", out / "solution.tim", trust_pn=True).status == "solved"


def test_an_update_of_faint_folds_equals_one_solve(faint):
    written, whole, _ = faint
    files = sorted(written.folder.iterdir())
    early = fastapt.solve(written.par, files[:8])
    updated = fastapt.update(early, files[8:])
    assert early.status != "solved" and updated.pulse_numbers == whole.pulse_numbers
    assert updated.log10_odds == pytest.approx(whole.log10_odds)


def test_faint_folds_at_twice_the_period_are_not_solved_there(tmp_path):
    written = write_folds(tmp_path, lambda drawn: replace(drawn, harmonic=0.5), times=DAYS, snr=3.5, index=1)
    result = fastapt.solve(written.par, written.folder)
    assert result.parameters["F0"].value == pytest.approx(7.0) and result.record["search"]["probability"] > 0.5


def test_noise_is_unsolved_and_its_plan_asks_for_longer_observations(tmp_path, capsys):
    written = write_folds(tmp_path, times=DAYS[:30], incoherent=True)
    assert main(["solve", str(written.par), str(written.folder), "-o", str(tmp_path / "out"), "--no-plots"]) == 3
    assert "no track through the faint folds" in capsys.readouterr().out
    plan = fastapt.plan(tmp_path / "out", min_elevation=-90)
    assert plan.rows[0]["minutes_each"] > 40 and plan.rows[0]["snr_each"] > 1.3


def test_a_population_of_faint_folds(tmp_path):
    keywords = {"folds": True, "snr": 3.0, "cadence": "dense", "observations": 50}
    summary = fastapt.population(3, tmp_path, jobs=1, check=1, plots=False, **keywords)
    assert summary["outcomes"]["solved"] == 3 and summary["checks"][0]["through_files"]["count_right"]
