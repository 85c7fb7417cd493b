"""Advice on what to observe next, judged by following it."""

import csv
from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import AltAz, SkyCoord
from astropy.time import Time
from pint.observatory import get_observatory

import fastapt
from benchmarks.planning_study import study
from fastapt.cli import main

from ..pulsars import pulsar, write_pulsar


def result_folder(tmp_path, drawn, status):
    files = write_pulsar(tmp_path, drawn)
    result = fastapt.solve(files.par, files.tim)
    assert result.status == status
    result.write(tmp_path / "out", plots=False)
    return tmp_path / "out"


def observed_again(tmp_path, drawn, mjds, each=1):
    times = (np.array(mjds)[:, None] + 0.005 * np.arange(each)).ravel()
    noise = np.random.default_rng(0).normal(0, drawn.error, times.size)
    longer = replace(
        drawn,
        mjds=np.append(drawn.mjds, times),
        frequencies=np.append(drawn.frequencies, [1400.0] * times.size),
        noise=np.append(drawn.noise, noise),
    )
    files = write_pulsar(tmp_path, longer)
    result = fastapt.solve(files.par, files.tim)
    return result.status == "solved" and files.agrees(result.pulse_numbers)


@pytest.mark.slow
def test_planned_times_settle_more_than_random_ones():
    tallies, _ = study(25)
    assert tallies["planned"]["solved"] >= tallies["random"]["solved"] + 6
    assert tallies["planned"]["wrong"] == 0


def test_an_ambiguous_result_gets_times_when_the_source_is_up(tmp_path):
    drawn = pulsar(1, observations=12, error_range=(0.025, 0.025), decj_value=-10)
    folder = result_folder(tmp_path, drawn, "ambiguous")
    assert main(["plan", str(folder), "--from", "56082", "--to", "56200"]) == 0
    with (folder / "plan.csv").open() as file:
        mjds, elevations = np.array([(row["mjd"], row["elevation_deg"]) for row in csv.DictReader(file)], float).T
    frame = AltAz(obstime=Time(mjds, format="mjd"), location=get_observatory("gbt").location)
    assert SkyCoord(drawn.truth["RAJ"] * u.deg, -10 * u.deg).transform_to(frame).alt.deg == pytest.approx(
        elevations, abs=1.5
    )
    row = fastapt.plan(folder, 56082, 56200).rows[0]
    edges = Time([f"{row['utc'][:10]} {row[each]}" for each in ("rises_utc", "sets_utc")])
    frame = AltAz(obstime=edges, location=get_observatory("gbt").location)
    assert SkyCoord(drawn.truth["RAJ"] * u.deg, -10 * u.deg).transform_to(frame).alt.deg == pytest.approx(15, abs=1.5)
    assert elevations.min() >= 15 and mjds.min() >= 56082 and mjds.max() <= 56200
    assert (folder / "plan.png").exists() and observed_again(tmp_path, drawn, mjds[:1], each=4)


def test_far_too_few_observations_get_a_schedule_that_works(tmp_path):
    drawn = pulsar(times=56000 + np.array([0, 31.2, 77.4, 130.1, 201.7]), decj_value=70)
    advice = fastapt.plan(result_folder(tmp_path, drawn, "ambiguous"))
    assert observed_again(tmp_path, drawn, [row["mjd"] for row in advice.schedule])
    assert all(row["chance"] > 0.02 for row in advice.rows[:1]) and "chance of 0%" not in advice.advice


def test_an_unsolved_result_gets_a_plan_that_stands_without_its_toas(tmp_path):
    advice = fastapt.plan(result_folder(tmp_path, pulsar(incoherent=True, decj_value=30), "unsolved"))
    assert "connect by themselves" in advice.advice and 4 < advice.rows[0]["observations"] <= 14


def test_a_longer_solution_stays_safe_for_longer(tmp_path):
    def safe_days(span):
        advice = fastapt.plan(result_folder(tmp_path, pulsar(span=(span, span)), "solved"))
        assert advice.rows[0]["safe"] and not advice.rows[-1]["safe"]
        return int(advice.advice.split(" days after")[0].split()[-1])

    assert 30 < safe_days(250) < safe_days(900) / 2


def test_a_date_that_has_passed_is_overdue_whatever_the_window(tmp_path, monkeypatch):
    folder = result_folder(tmp_path, pulsar(span=(250, 250)), "solved")
    due = fastapt.plan(folder).due
    assert "is overdue" in fastapt.plan(folder).advice
    monkeypatch.setattr("fastapt.planning.advice._today", lambda: due - 5)
    late = fastapt.plan(folder, due + 900)
    assert "stays safe until" in fastapt.plan(folder).advice and "will be overdue" in late.advice
    assert late.due == pytest.approx(due, abs=5) and late.rows[0]["mjd"] >= due + 900 and not late.rows[0]["safe"]
    assert main(["plan", str(folder), "--no-plots"]) == 0 and not (folder / "plan.png").exists()


def test_an_orbit_with_unlikely_rivals_gets_a_plan(tmp_path):
    days = 56000 + np.cumsum(np.random.default_rng(3).uniform(0.5, 9, 9))
    periods = 5 * (1 + 1e-4 * np.cos(2 * np.pi * days / 1.37)) + np.random.default_rng(0).normal(0, 4e-5, days.size)
    np.savetxt(tmp_path / "p.per", np.column_stack((days, periods, np.full(days.size, 4e-5))))
    (found := fastapt.orbit(tmp_path / "p.per")).write(tmp_path / "out", plots=False)
    assert len(found.record["orbits"]) > 1 and "<img" in found._repr_html_()
    assert fastapt.plan(tmp_path / "out").rows[0]["mjd"] > days[-1]


def test_refusals(tmp_path):
    folder = result_folder(
        tmp_path, pulsar(times=56000 + np.array([0, 31.2, 77.4, 130.1, 201.7]), decj_value=-70), "ambiguous"
    )
    for where, window, cause in (
        (tmp_path, (), "no readable result.json"),
        (folder, (), "never 15 degrees up"),
        (folder, (56300, 56200), "empty"),
    ):
        with pytest.raises(fastapt.InputError, match=cause):
            fastapt.plan(where, *window)
