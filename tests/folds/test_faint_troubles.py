"""Faint pulsars with glitches, timing noise, long gaps and interference."""

from dataclasses import replace

import numpy as np
import pytest

import fastapt
from fastapt import Recipe
from fastapt.bridge.session import Environment
from fastapt.bridge.track import track_site
from fastapt.folds.formats.writing import pfd_bytes
from fastapt.simulation.cadence import time_range
from fastapt.simulation.draw import draw_pulsar
from fastapt.simulation.memory_folds import folds_of
from fastapt.survey.fold_population import time_in_memory

from .making import misses, plain_fold
from .test_faint import DAYS, in_memory

TWO_CAMPAIGNS = DAYS + 150 * (np.arange(DAYS.size) >= 28)


def with_glitch(day, step):
    return lambda drawn: replace(drawn, truth=drawn.truth | {"GLEP_1": 56000.0 + day, "GLF0_1": step, "GLF1_1": 0.0})


@pytest.mark.parametrize("step", [5e-7, 5e-6])
def test_a_faint_pulsar_is_followed_through_a_glitch(step):
    connection, is_right = in_memory(change=with_glitch(60, step), snr=4.0)
    assert connection.status == "solved" and is_right
    assert len(connection.fit.problem.glitches) == 1 and connection.fit.kept.mean() > 0.8


def test_a_faint_pulsar_is_followed_through_a_step_in_phase():
    def stepped(drawn):
        return replace(drawn, noise=0.4 * (drawn.mjds > 56060), troubles=("step",))

    connection, _ = in_memory(change=stepped, red_noise=(1e-9, 1e-9), snr=4.0)
    (entry, _), problem = *connection.fit.problem.steps, connection.fit.problem
    assert connection.status == "solved" and connection.fit.kept.size > 0.8 * DAYS.size and not problem.glitches
    assert abs(connection.fit.model[entry] * problem.spin) == pytest.approx(0.4, abs=0.05)


def test_a_faint_pulsar_is_followed_through_timing_noise():
    connection, is_right = in_memory(red_noise=(0.15, 0.15), snr=4.0)
    assert connection.status == "solved" and is_right and connection.fit.kept.mean() > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("index", range(3))
@pytest.mark.parametrize("trouble", [{"red_noise": (0.2, 0.45)}, {"change": with_glitch(130, 1.5e-7)}])
def test_no_wrong_count_is_solved_across_a_gap_of_months(trouble, index):
    connection, is_right = in_memory(index, TWO_CAMPAIGNS, snr=3.0, **trouble)
    assert is_right or connection.status != "solved"


def test_a_bright_pulse_with_no_dispersion_is_not_taken_for_the_pulsar(tmp_path):
    for day in range(4):
        fold = plain_fold(snr=14.0, seed=day, dm=60.0)
        if day == 2:
            spike = plain_fold(snr=50.0, phase=0.7, seed=9, dm=0.0).cube - plain_fold(snr=0.0, seed=9).cube
            fold = fold._replace(cube=fold.cube + spike)
        (tmp_path / f"{day}.pfd").write_bytes(pfd_bytes(fold._replace(start=fold.start + day)))
    turns, errors = misses(fastapt.toas(tmp_path).tim, dm=60.0)
    assert turns.size >= 4 and np.abs((turns - np.median(turns)) / errors).max() < 4


def test_broadband_bursts_are_not_taken_for_a_periodic_signal(tmp_path):
    for day in range(4):
        fold = plain_fold(snr=14.0, seed=day, dm=60.0)
        if day >= 2:
            fold.cube[[3, 11], :, 40:43] += 15.0
        (tmp_path / f"{day}.pfd").write_bytes(pfd_bytes(fold._replace(start=fold.start + day)))
    rows = fastapt.toas(tmp_path).record["folds"]["files"]
    assert all(11 < row["snr"] < 17 and "periodic" not in row["cleaned"] for row in rows)
    assert "bursts" in rows[2]["cleaned"]


def test_two_campaigns_have_one_long_gap():
    for index in range(5):
        gaps = np.sort(np.diff(draw_pulsar(Recipe(cadence="campaigns"), None, 0, index).mjds))
        assert 59 < gaps[-1] < 181 and gaps[-2] < 30


@pytest.mark.slow
def test_a_population_of_faint_pulsars_with_troubles(tmp_path):
    summary = fastapt.population(6, tmp_path, jobs=1, check=0, plots=False, folds=True, troubles=True, snr=4.0)
    rows = (tmp_path / "population.csv").read_text().splitlines()[1:]
    assert all("glitch" in row or "red-noise" in row for row in rows) and len(rows) == 6
    assert summary["outcomes"]["solved"] > 0 and summary["outcomes"]["wrongly solved"] == 0


def troubled(index, seed=2082):
    """One pulsar of `population --folds --troubles --snr 3`, and whether its best count is right."""
    recipe = Recipe(folds=True, troubles=True, snr=3.0)
    track = track_site("gbt", *time_range(recipe, None), Environment.choose(None, None, None, "TT(TAI)"))
    folds = folds_of(draw_pulsar(recipe, None, seed, index), track, recipe, np.random.default_rng([seed, index, 2]))
    return time_in_memory(folds, fastapt.Options())


@pytest.mark.slow
@pytest.mark.parametrize("index", [47, 353], ids=["before a misplaced glitch", "before a long gap"])
def test_folds_in_which_the_track_met_only_noise_are_not_claimed(index):
    connection, is_right = troubled(index)
    assert is_right and connection.solution.log10_odds > 1


@pytest.mark.slow
@pytest.mark.parametrize("index", [100, 173, 197])
def test_a_turn_that_timing_noise_slipped_across_a_gap_gets_modest_odds(index):
    connection, is_right = troubled(index)
    assert is_right or connection.solution.log10_odds < 1.5


@pytest.mark.slow
@pytest.mark.parametrize("index", [15, 57, 803])
def test_a_run_of_folds_that_the_track_misses_is_searched_with_timing_noise(index):
    connection, is_right = troubled(index, 2083)
    assert is_right or connection.solution.log10_odds < 1


@pytest.mark.slow
def test_a_bright_fold_beyond_the_end_of_the_track_is_not_counted_for_landing_on_a_whole_turn():
    connection, is_right = troubled(56, 2086)
    assert is_right and connection.status == "solved" and not connection.fit.kept[0]
