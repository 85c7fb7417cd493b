"""Blind cases and published files, where they are at hand."""

import pytest

import fastapt
from benchmarks.accuracy import SETS, score, shortfalls
from fastapt.bridge.prepare import load_model
from fastapt.bridge.topocentric import barycentred
from fastapt.reading import Source
from fastapt.reading.par import read_par
from fastapt.reading.period_rows import read_bestprof
from fastapt.reading.tim import read_tim

from .pulsars import is_true, record_in


@pytest.mark.parametrize("name", SETS)
@pytest.mark.slow
def test_each_set_keeps_its_solved_count_with_none_wrong(shared, tmp_path, name):
    tally, report = score(shared / "cases" / name, tmp_path, jobs=1)
    assert shortfalls(name, tally) == [], report
    if name == "real-hard":  # Vela is found though no start fits its errors. It takes too long to solve twice
        vela = record_in(tmp_path / "J0835-4510")
        assert vela["status"] == "solved" and len(vela["glitches"]) in (2, 3)


def test_a_noisy_pulsar_at_a_transit_telescope_is_not_solved_at_a_doubtful_alias(shared):
    par = shared / "cases" / "real-noisy" / "J1803-2137.par"
    result = fastapt.solve(par, par.with_suffix(".tim"), clock_dir=shared / "clock")
    assert result.status == "ambiguous" and any("sidereal" in warning for warning in result.warnings)


def test_both_methods_count_a_real_pulsar_alike(shared):
    par = shared / "cases" / "real" / "NGC6440E.par"
    lattice, apt = (fastapt.solve(par, par.with_suffix(".tim"), method=method) for method in ("lattice", "apt"))
    assert (apt.status, apt.pulse_numbers) == ("solved", lattice.pulse_numbers)


def test_every_published_file_is_read_but_the_archive(shared):
    for path in (shared / "files").iterdir():
        if path.name.startswith("J0405"):
            with pytest.raises(fastapt.InputError, match="11 files joined"):
                read_par(Source(str(path)))
        elif path.suffix == ".par":
            assert load_model(read_par(Source(str(path))))[0].F0.value > 0
        else:
            assert len(read_tim(Source(str(path))).toas) > 10


@pytest.mark.parametrize(("par", "tim"), [("J0335+6623_lynch+18",) * 2, ("NGC1851E_T1_DDH", "NGC1851E_T1")])
def test_published_solutions_come_back(shared, par, tim):
    result = fastapt.solve(shared / "files" / f"{par}.par", shared / "files" / f"{tim}.tim", clock_dir=shared / "clock")
    published = read_par(Source(str(shared / "files" / f"{par}.par")))
    assert result.status == "solved"
    for ours, theirs in (("F0", "F0"), ("F1", "F1"), ("JUMP1", "JUMP_1")):
        assert result.parameters[ours].value == pytest.approx(
            published.value(theirs), abs=0.3 * published.entries[theirs].error
        )


@pytest.mark.parametrize(
    ("name", "status", "published"),
    [
        ("J1756-2251.per", "found", {"PB": 0.319634, "A1": 2.7565, "ECC": 0.1806}),
        ("J1903+0327.per", "found", {"PB": 95.174, "A1": 105.59, "ECC": 0.4367}),
        ("J1101-6424.pdmp.per", "arc", {"PB": 9.6117, "A1": 14.025}),
    ],
)
def test_published_periods_give_the_published_orbit(shared, name, status, published):
    found = fastapt.orbit(shared / "periods" / name)
    assert found.status == status
    for key, value in published.items():
        ours = found.record["orbits"][0]["parameters"][key]
        assert ours["value"] == pytest.approx(value, abs=3 * ours["uncertainty"])


def test_a_topocentric_fold_is_barycentred_as_presto_does_it(shared):
    topo, bary = (next((shared / "periods").glob(f"Ter5_080912_{frame}*")) for frame in ("topo", "bary"))
    local, theirs = (read_bestprof(path.read_text().splitlines(), path.name) for path in (topo, bary))
    (ours,) = barycentred([local], read_par(Source("par", "PSR N\nRAJ 17:48:04.9\nDECJ -24:46:54\nF0 115.4\n")))
    at_the_start = theirs.period - theirs.derivative * theirs.length / 2
    assert ours.period == pytest.approx(at_the_start, abs=3 * theirs.error)
    assert abs(local.period - theirs.period) > 100 * theirs.error
    assert ours.mjd == pytest.approx(theirs.mjd - theirs.length / 2 / 86400, abs=2 / 86400)


def test_the_small_faults(shared, tmp_path):
    tally, _ = score(shared / "faults", tmp_path, jobs=1)
    unsolved = {
        path.parent.name for path in tmp_path.glob("*/result.json") if record_in(path.parent)["status"] != "solved"
    }
    assert tally["wrong"] == 0 and unsolved == {"dec_spaces", "flip_toa"} and tally["best"] == tally["cases"] - 2


@pytest.mark.parametrize(
    ("name", "least"), [("halved_noisy", "ambiguous"), ("glitch_in_gap", "solved"), ("false_time_limit", "ambiguous")]
)
def test_reported_troubles_have_the_true_count_first(shared, name, least):
    par = shared / "cases" / "reported" / f"{name}.par"
    result = fastapt.solve(par, par.with_suffix(".tim"))
    truth = [None if line == "x" else int(line.split()[0]) for line in par.with_suffix(".pn").read_text().splitlines()]
    assert not result.record["search"]["timed_out"]
    assert result.status in ("solved", least)
    assert is_true(result.pulse_numbers, result.segments, truth, glitches=1)


@pytest.mark.parametrize(("name", "status"), [("false_time_limit", "ambiguous"), ("two_recoveries", "solved")])
def test_a_thorough_search_agrees_about_glitches_in_long_gaps(shared, name, status):
    par = shared / "cases" / "reported" / f"{name}.par"
    assert {fastapt.solve(par, par.with_suffix(".tim"), thorough=each).status for each in (False, True)} == {status}


@pytest.mark.parametrize(("name", "solved"), [("noise", 0), ("ambiguous-orbit", 0), ("lost-orbit", 1), ("refused", 1)])
def test_an_update_of_a_batch_ends_as_one_solve_does(shared, tmp_path, name, solved):
    folder = shared / "mistakes" / "updates" / name
    old, new = (folder / "old", folder / "new") if (folder / "old").is_dir() else (folder, folder)
    fastapt.batch(old, tmp_path / "old", jobs=1, plots=False)
    updated = fastapt.update_batch(tmp_path / "old", new, tmp_path / "updated", jobs=1, plots=False)
    fastapt.batch(new, tmp_path / "once", jobs=1, plots=False)
    statuses = [row["status"] for row in updated]
    assert statuses and "error" not in statuses and statuses.count("solved") == solved
    for row in updated:
        ours, theirs = (record_in(tmp_path / each / row["name"]) for each in ("updated", "once"))
        assert (ours["status"], ours["pulse_numbers"]) == (theirs["status"], theirs["pulse_numbers"])
        assert ours["log10_odds"] == pytest.approx(theirs["log10_odds"], abs=1e-3)
