"""Orbits from periods and from TOAs alone, against simulated truth."""

import json
from dataclasses import replace

import numpy as np
import pytest

import fastapt
from fastapt.cli import main
from fastapt.reading import Source

from ..pipeline.checks import assert_pint_reproduces, solved, without
from ..pulsars import edited, pulsar, record_in, write_pulsar

BINARY = {"f0_value": 150.0, "f1_value": -1e-15, "withhold_orbit": True}


def table(mjds, days, speed, error=1e-7):
    """Of a round orbit. The speed is in units of c, and the error in ms."""
    periods = 5 * (1 + speed * np.cos(2 * np.pi * mjds / days)) + np.random.default_rng(0).normal(0, 1e-7, mjds.size)
    return Source("psr.per", "".join(f"{mjd} {period} {error}\n" for mjd, period in zip(mjds, periods, strict=True)))


def times(span=300, count=25):
    return 56000 + np.sort(np.random.default_rng(1).uniform(0, span, count))


@pytest.mark.parametrize("kind", ["ell1", "dd"])
def test_periods_lead_to_a_solution_that_pint_reproduces(tmp_path, kind):
    drawn = pulsar(binary=kind, **BINARY)
    files = write_pulsar(tmp_path, drawn)
    result = solved(files, periods=tmp_path / "psr.per")
    assert result.parameters["PB"].value == pytest.approx(drawn.truth["PB"], rel=1e-6)
    assert "mass function" in result.summary()
    assert_pint_reproduces(result, tmp_path / "out")
    assert fastapt.plan(tmp_path / "out").due > result.record["fit"]["finish"] + 100


@pytest.mark.parametrize("error", [1e-7, 1e-9, 0, 0.1])
def test_a_blind_search_finds_the_orbit_the_bad_period_and_the_true_errors(error):
    lines = table(times(), 0.37, 1e-4, error).text.splitlines()
    lines[6] = f"{lines[6].split()[0]} 5.002 {error}"
    found = fastapt.orbit(Source("psr.per", "\n".join(lines)))
    best = found.record["orbits"][0]
    assert found.status == "found" and [each["line"] for each in found.record["bad_periods"]] == [7]
    assert best["parameters"]["PB"]["value"] == pytest.approx(0.37, abs=4 * best["parameters"]["PB"]["uncertainty"])
    assert best["mass_function"] == pytest.approx(0.37 * 86400 * 1e-12 / (2 * np.pi * 4.9255e-6), rel=0.05)
    assert found.record["period_error"] == pytest.approx(1e-10, rel=0.7, abs=0)


@pytest.mark.parametrize(("status", "days", "speed"), [("constant", 1.0, 0.0), ("arc", 900.0, 3e-5)])
def test_what_is_no_whole_orbit_is_called_so(status, days, speed):
    assert fastapt.orbit(table(times(), days, speed)).status == status


def test_daily_periods_leave_aliases_and_the_plan_breaks_the_rhythm(tmp_path):
    mjds = np.round(times(60, 20)) + 0.25
    (tmp_path / "psr.per").write_text(table(np.unique(mjds), 0.31, 1e-4).text)
    out = tmp_path / "out"
    assert main(["orbit", str(tmp_path / "psr.per"), "-o", str(out)]) == 3
    assert json.loads((out / "orbit.json").read_text())["status"] == "ambiguous"
    assert {"orbit.par", "orbit-2.par", "orbit.png"} < {path.name for path in out.iterdir()}
    plan = fastapt.plan(out)
    assert plan.rows[0]["chance"] > 0.8 and abs((plan.due - 0.25 + 0.5) % 1 - 0.5) > 0.005


def test_a_light_companion_is_found_in_the_toas_alone(tmp_path):
    drawn = pulsar(binary="ell1", withhold_orbit=True)
    drawn = replace(drawn, truth=drawn.truth | {"PB": 41.0, "A1": 0.4}, rough=drawn.rough | {"F0": 7.00001})
    files = write_pulsar(tmp_path, drawn)
    assert solved(files).parameters["PB"].value == pytest.approx(41, rel=1e-3)
    unaided = fastapt.solve(files.par, files.tim, no_orbit_search=True)
    assert unaided.status != "solved" and unaided.record["orbit_search"] is None


def test_a_pars_wrong_orbit_is_set_aside(tmp_path):
    files = write_pulsar(tmp_path, binary="ell1", **BINARY)
    orbit = ["BINARY ELL1", "PB 3.3 1 1e-6", "A1 2.0 1 1e-4", "TASC 56000.1 1 1e-5"]
    par = edited(files.par, tmp_path / "wrong.par", lambda lines: without("BINARY")(lines) + orbit)
    result = solved(files, par, periods=[tmp_path / "psr.per"], fit=["F2", "PB"])
    assert "set aside" in result.warnings[0] and "F2" in result.parameters


def test_incoherent_toas_get_no_orbit_and_the_range_is_stated(tmp_path):
    files = write_pulsar(tmp_path, incoherent=True)
    result = fastapt.solve(files.par, files.tim)
    assert result.status == "unsolved" and result.record["orbit_search"]["orbits"] == []
    assert "Orbit: none found. The TOAs were searched for PB from" in result.summary()


def test_a_batch_takes_periods_and_notices_when_they_go(tmp_path):
    write_pulsar(cases := tmp_path / "in", binary="ell1", **BINARY)
    (manifest := cases / "list.csv").write_text("name,par,tim,periods\npsr,psr.par,psr.tim,*.per\n")
    for source in (manifest, cases):
        assert (
            fastapt.batch(source, tmp_path / source.stem, jobs=1, plots=False, no_orbit_search=True)[0]["status"]
            == "solved"
        )
    (cases / "psr.per").unlink()
    fastapt.batch(cases, tmp_path / "list", jobs=1, plots=False, no_orbit_search=True)
    assert record_in(tmp_path / "list" / "psr")["status"] == "unsolved"


def test_a_population_searches_for_orbits_only_when_asked(tmp_path):
    settings = {"binary": "ell1", "withhold_orbit": True, "jobs": 1, "plots": False, "error_range": (0.003, 0.003)}
    asked = fastapt.population(4, tmp_path, orbit_search=True, check=1, **settings)
    assert asked["outcomes"]["solved"] >= 3 and asked["checks"][0]["agrees"]
    assert fastapt.population(4, tmp_path, check=0, **settings)["outcomes"]["solved"] == 0
