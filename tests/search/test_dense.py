"""Hundreds of observations or more, and a transit telescope's cadence."""

from dataclasses import replace

import numpy as np
import pytest

import fastapt
from fastapt import Options
from fastapt.connecting.searching import connect
from fastapt.model.rough import as_given
from fastapt.search import rank_counts
from fastapt.search.state import Contest
from fastapt.simulation.memory import problem_of
from fastapt.support.constants import DAY, SIDEREAL_DAY
from fastapt_kernels.integer.best_counts import best_counts
from fastapt_kernels.timing import layout as at

from ..pulsars import counts_are_right, late, pulsar, red_noise, write_pulsar


def transits(count):
    return 56000 + np.arange(count) * SIDEREAL_DAY / DAY


@pytest.mark.parametrize(
    ("count", "recipe"),
    [(60, {}), (1000, {}), (1500, {"f1_value": -8e-12}), (700, {"f0_value": 60.0, "f1_value": -1e-15})],
)
def test_transits_leave_only_the_alias_in_doubt_and_the_nearest_comes_first(track, count, recipe):
    problem, truth = problem_of(pulsar(1, transits(count), **recipe), track)
    solution = rank_counts(problem, Options().search)
    leader = solution.candidates[0]
    assert solution.alias_day == SIDEREAL_DAY and -3.5 < solution.log10_odds < 0
    assert abs(leader.model[at.F0] * SIDEREAL_DAY) < 0.6
    assert np.unique(np.diff(leader.counts - truth)).size == 1


def test_eight_years_of_transits_are_never_solved_and_no_spans_are_sought(tmp_path):
    files = write_pulsar(tmp_path, times=transits(3000))
    result = fastapt.solve(files.par, files.tim)
    assert result.status == "ambiguous" and "whole turns in each sidereal day" in result.summary().splitlines()[1]
    assert (result.record["spans"], result.record["orbit_search"]) == ([], None)
    assert result.record["search"]["hypotheses"] < 20


@pytest.mark.parametrize("count", [80, 400])
def test_a_count_that_was_only_proposed_gets_its_rivals(track, count):
    problem, truth = problem_of(pulsar(1, transits(count), f1_value=-2e-11), track)
    hypothesis = Contest(problem, Options().search).open(as_given(problem)).hypothesis
    linearisation, form = hypothesis.linearisation, hypothesis.form()
    mixture = linearisation.prior.mixture
    # Searched under a prior that allows no spin-down, and weighed under the usual ones.
    blind = mixture._replace(searched=mixture.searched[2:3].copy(), searched_log_weights=np.zeros(1))
    proposal = linearisation.point_counts(truth + problem.pulses, linearisation.kept)[None]
    blind.searched[0, -1] = 1e-20
    given = form.points, form.offsets, form.variances, form.columns, form.state, blind
    found, proposed = (best_counts(*given, each, -np.inf, 48, 24)[1] for each in (proposal[:0], proposal))
    assert found.max() < proposed.max() - 50
    assert np.count_nonzero(proposed > proposed.max() - 3) > 5


def test_so_do_observations_at_one_time_of_day(tmp_path):
    files = write_pulsar(tmp_path, times=56000.0 + np.arange(500))
    result = fastapt.solve(files.par, files.tim)
    assert result.record["reasons"][0].endswith("each solar day") and "each solar day" in result.warnings[0]


def test_a_few_observations_at_other_hour_angles_choose_the_alias(track):
    times = np.sort([*transits(400), 56100.2, 56210.31, 56333.13])
    problem, truth = problem_of(pulsar(2, times), track)
    connection = connect(problem, Options())
    assert connection.status == "solved" and counts_are_right(connection, truth)


@pytest.mark.parametrize("incoherent", [False, True])
def test_many_observations_in_two_bands_need_no_column_each(track, incoherent):
    days = 56000 + 2.0 * np.arange(260) + np.random.default_rng(0).uniform(-0.3, 0.3, 260)
    drawn = pulsar(times=(days[:, None] + [0, 0.005]).ravel(), incoherent=incoherent)
    drawn = replace(late(drawn, red_noise(drawn.mjds, 0.05)), frequencies=np.tile([400.0, 1400.0], 260))
    problem, truth = problem_of(drawn, track)
    if incoherent:
        contest = Contest(problem, Options().search)
        assert not contest.is_credible(contest.open(as_given(problem)))
    else:
        connection = connect(problem, Options())
        assert connection.status == "solved"
        assert np.ptp((connection.fit.counts - truth).reshape(-1, 2), axis=0).tolist() == [0, 0]
