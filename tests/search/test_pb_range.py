"""A range of PB is a prior: a true one helps, and a false one is overruled and named."""

import json
from dataclasses import replace

import numpy as np
import pytest

import fastapt
from fastapt.cli import main
from fastapt.model.orbits import log_gain_from_range

from ..pipeline.checks import solved
from ..pulsars import pulsar, record_in, write_pulsar
from .test_orbits import BINARY, table, times


def about_range(warnings):
    return [each for each in warnings if "--pb-range" in each]


def best_days(found):
    return found.record["orbits"][0]["parameters"]["PB"]["value"]


@pytest.mark.parametrize("relative_error", [1e-3, 0.3])
def test_the_prior_on_pb_still_adds_up_to_one(relative_error):
    days = np.geomspace(0.04, 4000, 50_001)  # the five decades of the usual prior
    gains = [log_gain_from_range((2.0, 3.0), each, relative_error) for each in days]
    assert np.exp(gains).mean() == pytest.approx(1, rel=1e-3)


def test_a_range_picks_one_of_the_daily_aliases(tmp_path):
    daily = table(np.unique(np.round(times(60, 20)) + 0.25), 0.31, 1e-4)
    (tmp_path / "psr.per").write_text(daily.text)
    assert fastapt.orbit(daily).status == "ambiguous"
    assert main(["orbit", str(tmp_path / "psr.per"), "--pb-range", "0.3,0.32", "-o", str(tmp_path), "--no-plots"]) == 0
    record = json.loads((tmp_path / "orbit.json").read_text())
    assert record["orbits"][0]["parameters"]["PB"]["value"] == pytest.approx(0.31, rel=1e-3)
    assert record["given_pb_range_days"] == [0.3, 0.32] and not about_range(record["warnings"])


def test_a_range_reaches_below_the_usual_shortest_orbit():
    found = fastapt.orbit(table(times(20), 0.02, 1e-4), pb_range=(0.015, 0.03))
    assert found.status == "found" and best_days(found) == pytest.approx(0.02, rel=1e-3)
    assert "PB was given as 0.015 to 0.03 days" in found.summary()


def test_periods_overrule_a_false_range():
    found = fastapt.orbit(table(times(), 0.37, 1e-4), pb_range=(2, 5))
    assert found.status == "found" and best_days(found) == pytest.approx(0.37, rel=1e-3)
    assert "contradicts --pb-range 2,5" in found.summary()
    constant = fastapt.orbit(table(times(), 1.0, 0.0), pb_range=(2, 5))
    assert constant.status == "constant" and "No orbit was found" in constant.summary()


@pytest.mark.parametrize(("factors", "is_true"), [((0.8, 1.3), True), ((3, 4), False)])
def test_a_solve_from_periods_takes_a_range_and_an_update_keeps_it(tmp_path, factors, is_true):
    drawn = pulsar(binary="ell1", **BINARY)
    files, days = write_pulsar(tmp_path, drawn), drawn.truth["PB"]
    result = solved(files, periods=tmp_path / "psr.per", pb_range=[each * days for each in factors])
    for each in (result, fastapt.update(result, files.tim)):
        assert each.parameters["PB"].value == pytest.approx(days, rel=1e-6) and "PB was given as" in each.summary()
        assert bool(about_range(each.warnings)) != is_true


def light_companion(folder, days, size, mjds=None):
    drawn = pulsar(times=mjds, binary="ell1", withhold_orbit=True)
    drawn = replace(drawn, truth=drawn.truth | {"PB": days, "A1": size}, rough=drawn.rough | {"F0": 7.00001})
    return write_pulsar(folder, drawn)


@pytest.mark.slow
def test_a_range_leads_the_scan_of_phases_to_a_short_orbit(tmp_path):
    files = light_companion(tmp_path, 0.41, 0.06, 56000 + np.cumsum(np.geomspace(0.1, 25, 40)))
    unaided, aided = fastapt.solve(files.par, files.tim), solved(files, pb_range=(0.4, 0.43))
    assert "PB" not in unaided.parameters
    assert aided.parameters["PB"].value == pytest.approx(0.41, rel=1e-4) and not about_range(aided.warnings)


def test_toas_overrule_a_false_range_in_a_batch(tmp_path):
    files = light_companion(tmp_path / "in", 41.0, 0.4)
    (tmp_path / "in" / "psr.per").unlink()
    fastapt.batch(tmp_path / "in", tmp_path / "out", jobs=1, plots=False, pb_range=(78, 86))
    record = record_in(tmp_path / "out" / "psr")
    assert record["status"] == "solved" and files.agrees(record["pulse_numbers"])
    assert record["parameters"]["PB"]["value"] == pytest.approx(41, rel=1e-3) and about_range(record["warnings"])


def test_a_range_is_named_if_the_par_has_another_pb_or_no_orbit_is_needed(tmp_path):
    binary = write_pulsar(tmp_path / "binary", binary="ell1", f0_value=150.0, f1_value=-1e-15)
    assert "The par's orbit" in about_range(solved(binary, pb_range=(900, 1000)).warnings)[0]
    isolated = write_pulsar(tmp_path / "isolated")
    assert "connect with no orbit" in about_range(solved(isolated, pb_range=(1, 2)).warnings)[0]


@pytest.mark.parametrize("pb_range", [(2, 2), (3, 2), (0, 1), "1", "a,b"])
def test_a_bad_range_is_refused(pb_range):
    with pytest.raises(fastapt.InputError, match="--pb-range"):
        fastapt.orbit(table(times(), 0.37, 1e-4), pb_range=pb_range)
