"""Extending a solution."""

from dataclasses import replace

import numpy as np
import pytest

import fastapt
from fastapt.cli import main

from ..plain_pint import load_and_fit
from ..pulsars import edited, glitched, late, pulsar, record_in, write_pulsar

LONG = pulsar(span=(900, 900))
OLD = int(np.count_nonzero(LONG.mjds < 56500))
NEW = LONG.mjds.size - OLD


def begun(tmp_path, drawn=LONG):
    files = write_pulsar(tmp_path, drawn)
    result = fastapt.solve(files.par, edited(files.tim, tmp_path / "old.tim", lambda lines: lines[: 2 + OLD]))
    assert result.status == "solved"
    result.write(tmp_path / "old", plots=False)
    return files, result


@pytest.mark.parametrize(
    ("solution", "only_new"), [("old", False), ("old", True), ("old/solution.par", True), ("alone.par", False)]
)
def test_old_counts_are_kept_and_new_ones_are_true(tmp_path, solution, only_new):
    files, old = begun(tmp_path)
    edited(tmp_path / "old" / "solution.par", tmp_path / "alone.par", list)
    tim = edited(files.tim, tmp_path / "new.tim", lambda lines: lines[(2 + OLD) * only_new :])
    assert main(["update", str(tmp_path / solution), str(tim), "-o", str(tmp_path / "new"), "--no-plots"]) == 0
    record = record_in(tmp_path / "new")
    assert record["pulse_numbers"][:OLD] == old.pulse_numbers and files.agrees(record["pulse_numbers"])
    assert record["update"] == {
        "old_toas": OLD,
        "added_toas": NEW,
        "flagged_toas": 0,
        "glitch": None,
        "new_toas": NEW,
        "recounted_toas": 0,
    }
    assert 3 < record["log10_odds"] < 30 and sum(record["residuals"]["new"]) == NEW
    assert load_and_fit(tmp_path / "new" / "solution.par", tmp_path / "new" / "solution.tim").resids.reduced_chi2 < 1.4


def test_one_new_toa_is_enough(tmp_path):
    files, _ = begun(tmp_path)
    result = fastapt.update(tmp_path / "old", edited(files.tim, tmp_path / "new.tim", lambda lines: [lines[2 + OLD]]))
    assert result.status == "solved" and result.pulse_numbers[-1] == files.numbers[OLD]


def test_a_parameter_joins_when_it_becomes_significant(tmp_path):
    files, old = begun(tmp_path, late(LONG, lambda mjds, _: 3e-24 * ((mjds - 56000) * 86400) ** 3 / 6))
    result = fastapt.update(tmp_path / "old", files.tim)
    assert set(result.parameters) - set(old.parameters) == {"F2"}
    assert None not in result.pulse_numbers


def test_a_bad_toa_is_flagged_and_not_absorbed(tmp_path):
    files, _ = begun(tmp_path, late(LONG, 0.3 * (np.arange(LONG.mjds.size) == OLD + 9)))
    record = fastapt.update(tmp_path / "old", files.tim).record
    assert ([toa["index"] for toa in record["left_out"]], record["update"]["glitch"]) == ([OLD + 9], None)


def test_it_takes_a_result_and_says_when_nothing_is_new(tmp_path):
    files, old = begun(tmp_path)
    result = fastapt.update(old, tmp_path / "old.tim")
    assert "Update: there were no new TOAs" in result.summary() and result.pulse_numbers == old.pulse_numbers
    assert f"Update: {NEW} TOAs were added" in fastapt.update(result, files.tim).summary()


@pytest.mark.parametrize("size", [2e-8, 5e-6])
def test_a_new_glitch_is_fitted_and_flagged_once(tmp_path, size):
    files, _ = begun(tmp_path, glitched(LONG, {"GLEP": 56700, "GLF0": size}))
    result = fastapt.update(tmp_path / "old", files.tim)
    flagged = result.record["update"]["glitch"]
    assert flagged["after"] < 56700 < flagged["before"] and flagged["delta_f0"] == pytest.approx(size, rel=0.1)
    assert "New glitch" in result.warnings[0] and files.agrees(result.pulse_numbers, result.segments)
    again = fastapt.update(result, files.tim)
    assert again.glitches == result.glitches and again.record["update"]["glitch"] is None


@pytest.mark.parametrize(("size", "each", "updates"), [(3e-6, 1, 6), (4e-8, 3, 6)])
def test_daily_updates_through_a_glitch_end_where_one_solve_does(tmp_path, size, each, updates):
    days = 56000 + np.arange(250 + each * updates) + np.random.default_rng(0).uniform(0, 0.05, 250 + each * updates)
    epoch = days[253] - 1 / (size * 86400) if size > 1e-6 else 56249.5  # the fourth day lands on a whole turn
    files = write_pulsar(tmp_path, glitched(pulsar(times=days, f0_value=3.1), {"GLEP": epoch, "GLF0": size}))
    result = fastapt.solve(files.par, edited(files.tim, tmp_path / "x.tim", lambda lines: lines[:252]))
    for stop in range(250 + each, days.size + 1, each):
        new = edited(files.tim, tmp_path / "x.tim", lambda lines, stop=stop: lines[2 + stop - each : 2 + stop])
        result = fastapt.update(result, new)
        assert result.status == "solved" and len(result.pulse_numbers) == stop
        assert replace(files, numbers=files.numbers[:stop]).agrees(result.pulse_numbers, result.segments)
    at_once, (glitch,) = fastapt.solve(files.par, files.tim), result.glitches
    assert (result.pulse_numbers, result.segments) == (at_once.pulse_numbers, at_once.segments)
    assert glitch["after"] < epoch < glitch["before"] and glitch["mjd"] == pytest.approx(at_once.glitches[0]["mjd"])


def test_a_last_count_that_was_wrong_is_changed_and_the_result_says_so(tmp_path):
    days = 56000 + np.cumsum(np.random.default_rng(0).uniform(1, 3, 40) ** 2.5)
    days = np.concatenate((days, days[-1] + 30 + np.arange(8) ** 1.7))
    size = 1 / (25 * 86400)  # a whole turn by the first observation after it
    files = write_pulsar(tmp_path, glitched(pulsar(times=days), {"GLEP": days[40] - 25, "GLF0": size}))
    old = fastapt.solve(files.par, edited(files.tim, tmp_path / "x.tim", lambda lines: lines[:43]), odds=20)
    assert old.status == "solved" and old.segments == [0] * 41
    result = fastapt.update(old, files.tim)
    assert result.status == "solved" and files.agrees(result.pulse_numbers, result.segments)
    assert result.record["update"]["recounted_toas"] == 1 and "have changed the count" in " ".join(result.warnings)


def test_two_misses_at_the_end_are_held_back_as_a_possible_glitch(tmp_path):
    days = np.unique(LONG.mjds.round())
    files, _ = begun(tmp_path, glitched(LONG, {"GLEP": days[-2] - 5, "GLF0": 3e-6}))
    result = fastapt.update(tmp_path / "old", files.tim)
    assert result.status == "solved" and files.agrees(result.pulse_numbers) and result.glitches == []
    assert result.record["update"]["glitch"]["after"] < days[-2] - 5 < result.record["update"]["glitch"]["before"]
    assert "at or after a possible glitch" in {toa["reason"] for toa in result.record["left_out"]}


def test_new_toas_that_never_connect_leave_the_old_solution_standing(tmp_path):
    phases = np.random.default_rng(0).uniform(-0.5, 0.5, 99)
    files, old = begun(tmp_path, late(LONG, lambda mjds, observation: phases[observation] * (mjds > 56500)))
    result = fastapt.update(old, files.tim)
    assert result.status == "solved" and result.pulse_numbers[OLD:] == [None] * NEW


def test_counts_that_only_the_user_vouched_for_still_hold(tmp_path):
    files = write_pulsar(tmp_path, pulsar(times=56000 + np.array([0, 20, 47, 90, 133, 200, 260, 311, 318])))
    numbered = [
        f"{line} -pn {n}" for line, n in zip(files.tim.read_text().splitlines()[2:10], files.numbers, strict=False)
    ]
    old = fastapt.solve(files.par, edited(files.tim, tmp_path / "x.tim", lambda _: numbered), trust_pn=True)
    result = fastapt.update(old, files.tim)
    assert result.status == "solved" and files.agrees(result.pulse_numbers) and None not in result.pulse_numbers[:6]


def test_the_old_solution_is_never_overwritten(tmp_path):
    files, _ = begun(tmp_path)
    before = {path: path.read_bytes() for path in (tmp_path / "old").iterdir()}
    assert main(["update", str(tmp_path / "old"), str(files.tim), "-o", str(tmp_path / "old")]) == 2
    with pytest.raises(fastapt.InputError, match="overwritten"):
        fastapt.update(tmp_path / "old", files.tim).write(tmp_path / "old")
    assert before == {path: path.read_bytes() for path in (tmp_path / "old").iterdir()}
