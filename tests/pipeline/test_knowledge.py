"""What the user knows helps, and is named where the data contradict it."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import fastapt
from fastapt.cli import main

from ..folds.making import SPARSE_DAYS, write_folds
from ..plain_pint import load_and_fit
from ..pulsars import edited, glitched, late, pulsar, record_in, write_pulsar

FEW = 56000 + np.array([0, 20, 47, 90, 133, 200, 260, 311])
ARCSECOND = 1 / 3600


def located(drawn, arcseconds_off=0.0, error=ARCSECOND):
    """With the true position in its rough par, or one so far north of it, stated to `error` degrees."""
    position = {"RAJ": drawn.truth["RAJ"], "DECJ": drawn.truth["DECJ"] + arcseconds_off * ARCSECOND}
    errors = {"RAJ": error / math.cos(math.radians(position["DECJ"])), "DECJ": error}
    return replace(drawn, rough=drawn.rough | position, errors=drawn.errors | errors)


def numbered(files, folder, is_given=lambda toa: True, slip=lambda toa: 0):
    def change(lines):
        pairs = enumerate(zip(lines[2:], files.numbers, strict=True))
        return [f"{line} -pn {number + slip(toa)}" if is_given(toa) else line for toa, (line, number) in pairs]

    return edited(files.tim, folder / "numbered.tim", change)


def said(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.mark.parametrize("options", [{}, {"position_error": 1 / 60}])
def test_a_true_position_settles_an_ambiguous_count(tmp_path, options):
    drawn = pulsar(
        times=56000 + np.array([0, 20.137, 47.391, 90.243, 133.478, 200.712, 260.169, 311.654, 340.91, 388.023])
    )
    rough, known = write_pulsar(tmp_path / "rough", drawn), write_pulsar(tmp_path / "known", located(drawn))
    assert fastapt.solve(rough.par, rough.tim).status == "ambiguous"
    result = fastapt.solve(known.par, known.tim, **options)
    assert result.status == "solved" and known.agrees(result.pulse_numbers) and not said(result, "contradict")


@pytest.mark.parametrize("options", [{}, {"position_error": 1 / 60}, {"trust_par_errors": True}])
@pytest.mark.parametrize("arcseconds", [20, 1800])
def test_a_false_position_is_named_and_does_not_spoil_the_count(tmp_path, options, arcseconds):
    files = write_pulsar(tmp_path, located(pulsar(), arcseconds))
    result = fastapt.solve(files.par, files.tim, **options)
    assert result.status == "solved" and files.agrees(result.pulse_numbers)
    assert said(result, "contradict the position") and said(result, "30 arcmin" if arcseconds > 60 else " arcsec from")


def test_a_placeholder_is_no_knowledge(easy):
    assert not said(fastapt.solve(easy.par, easy.tim), "contradict")


def test_a_false_error_of_f0_is_named(easy):
    result = fastapt.solve(easy.par, easy.tim, f0_error=1e-8)
    assert result.status == "solved" and easy.agrees(result.pulse_numbers) and said(result, "contradict the F0")


def test_a_position_better_than_timing_is_held_and_sharpens_the_spin_down(tmp_path):
    drawn = pulsar(times=56000 + np.cumsum(np.arange(1, 25) ** 0.5))
    rough, known = write_pulsar(tmp_path / "rough", drawn), write_pulsar(tmp_path / "known", located(drawn, 0.7))
    timed, result = fastapt.solve(rough.par, rough.tim), fastapt.solve(known.par, known.tim)
    assert result.status == "solved" and said(result, "held RAJ and DECJ")
    rate = result.parameters["F1"]
    assert rate.uncertainty < timed.parameters["F1"].uncertainty / 3
    assert rate.value == pytest.approx(drawn.truth["F1"], abs=3 * rate.uncertainty)
    result.write(tmp_path / "out", plots=False)
    refit = load_and_fit(tmp_path / "out" / "solution.par", tmp_path / "out" / "solution.tim").model
    assert refit.DECJ.frozen and refit.DECJ.uncertainty_value == pytest.approx(ARCSECOND, rel=0.01)
    assert refit.F1.uncertainty_value < rate.uncertainty  # which allows for the position's error
    assert result.parameters["DECJ"].uncertainty == pytest.approx(ARCSECOND, rel=0.01)
    assert not fastapt.solve(known.par, known.tim, fit=("RAJ", "DECJ")).model.DECJ.frozen


def test_an_asserted_count_has_no_odds(tmp_path, capsys):
    files = write_pulsar(tmp_path, pulsar(times=FEW))
    assert (
        main(["solve", str(files.par), str(numbered(files, tmp_path)), "--trust-pn", "-o", str(tmp_path / "out")]) == 0
    )
    printed, record = capsys.readouterr().out, record_in(tmp_path / "out")
    assert "8 TOAs were asserted" in printed and "10^" not in printed
    assert record["log10_odds"] is None and record["asserted"]["toas"] == 8
    assert math.isnan(fastapt.load(tmp_path / "out").log10_odds)


def test_counts_that_are_refused_or_connect_only_in_part_have_no_odds_either(tmp_path):
    files = write_pulsar(tmp_path)
    refused = fastapt.solve(files.par, numbered(files, tmp_path, slip=lambda toa: toa > 80), trust_pn=True)
    assert refused.status == "unsolved" and refused.record["log10_odds"] is None
    phases = np.random.default_rng(0).uniform(-0.5, 0.5, 99)
    files = write_pulsar(tmp_path, late(pulsar(), lambda mjds, observation: phases[observation] * (mjds > 56100)))
    in_part = fastapt.solve(files.par, numbered(files, tmp_path, lambda toa: pulsar().mjds[toa] < 56100), trust_pn=True)
    assert in_part.status == "ambiguous" and "asserted" in in_part.summary() and "10^300" not in in_part.summary()


TROUBLES = {
    "a glitch": lambda drawn: glitched(drawn, {"GLEP": 56330, "GLF0": 2e-6}),
    "a glitch at the end": lambda drawn: glitched(drawn, {"GLEP": np.unique(drawn.mjds.round())[-2] - 5, "GLF0": 3e-6}),
    "twice the spin": lambda drawn: replace(drawn, harmonic=2.0),
    "a bad observation": lambda drawn: late(drawn, lambda _, observation: 0.3 * (observation == 12)),
}


@pytest.mark.parametrize(
    ("trouble", "which"),
    [each for each in product(TROUBLES, ["first", "last", "alternate"]) if each != ("a glitch at the end", "first")],
)
def test_true_counts_of_half_the_toas_lose_nothing(tmp_path, trouble, which):
    files = write_pulsar(tmp_path, TROUBLES[trouble](pulsar()))
    size = len(files.numbers)
    is_given = {
        "first": lambda toa: 2 * toa < size,
        "last": lambda toa: 2 * toa >= size,
        "alternate": lambda toa: toa % 2,
    }[which]
    result = fastapt.solve(files.par, numbered(files, tmp_path, is_given), trust_pn=True)
    assert result.status == "solved" and files.agrees(result.pulse_numbers, result.segments, least_kept=0.8)
    dropped = [toa for toa in range(size) if is_given(toa) and result.pulse_numbers[toa] is None]
    assert (
        said(result, f"{len(dropped)} TOA") and said(result, "with an asserted count")
        if dropped
        else result.record["asserted"]
    )


def test_a_rival_can_be_chosen(tmp_path):
    files = write_pulsar(tmp_path, pulsar(times=FEW))
    rival = fastapt.solve(files.par, files.tim).record["rivals"][0]
    result = fastapt.solve(files.par, files.tim, choose=2)
    assert result.status == "solved" and result.pulse_numbers == rival["pulse_numbers"]
    assert result.record["log10_odds"] is None and result.record["search"]["probability"] == rival["probability"]
    assert "asserted with --choose 2" in result.summary() and result.record["crosscheck"]["agrees"]
    again = fastapt.update(result, files.tim)
    assert again.status == "ambiguous" and said(again, "only chosen")


def test_a_rival_can_be_chosen_from_folds(tmp_path):
    written = write_folds(tmp_path, times=SPARSE_DAYS, snr=12.0)
    rival = fastapt.solve(written.par, written.folder).record["rivals"][0]
    result = fastapt.solve(written.par, written.folder, choose=2)
    assert result.status == "solved" and result.record["log10_odds"] is None
    assert result.parameters["F0"].value == pytest.approx(rival["parameters"]["F0"]["value"], abs=2e-8)


def test_a_choice_that_does_not_exist_is_refused(easy):
    with pytest.raises(fastapt.InputError, match="--choose is 8, but only"):
        fastapt.solve(easy.par, easy.tim, choose=8)


def test_update_asserts_the_counts_of_a_par_only_when_asked(tmp_path):
    files = write_pulsar(tmp_path, pulsar(times=FEW))
    (tmp_path / "mine.par").write_text(
        fastapt.solve(files.par, files.tim, choose=2).model.as_parfile(include_info=False)
    )
    result = fastapt.update(tmp_path / "mine.par", files.tim, trust_pn=True)
    assert result.status == "solved" and result.record["asserted"]["toas"] == 8 and result.record["par"]["rank"] == 1
    assert fastapt.update(result, files.tim).pulse_numbers == result.pulse_numbers


MARKS = {
    "C": lambda line: f"C {line}",
    "#": lambda line: f"#{line.strip()}",
    "C with a reason": lambda line: f"C {line.strip()}  # interference",
    "SKIP": lambda line: f"SKIP\n{line}\nNOSKIP",
}


@pytest.mark.parametrize(
    ("mark", "file"), [*((mark, "new.tim") for mark in MARKS), ("C", "old/solution.tim"), ("#", "old/as-read.tim")]
)
def test_update_leaves_out_toas_that_were_commented_out(easy, tmp_path, mark, file):
    fastapt.solve(easy.par, easy.tim).write(tmp_path / "old", plots=False)
    edited(easy.tim, tmp_path / "new.tim", lambda lines: lines if file == "new.tim" else lines[-1:])
    edited(tmp_path / file, tmp_path / file, lambda lines: [*lines[:12], MARKS[mark](lines[12]), *lines[13:]])
    result = fastapt.update(tmp_path / "old", tmp_path / "new.tim")
    later = fastapt.update(result, edited(easy.tim, tmp_path / "last.tim", lambda lines: lines[-1:]))
    for each in (result, later):
        (left_out,) = each.record["left_out"]
        assert each.status == "solved" and left_out["reason"] == "cut by a comment"
        assert left_out["mjd"] == pytest.approx(float(easy.tim.read_text().splitlines()[12].split()[2]), abs=1e-8)
    assert not fastapt.update(later, easy.tim).record["left_out"]


def test_update_leaves_out_a_toa_that_was_commented_out_of_a_candidate(easy, tmp_path):
    old = fastapt.solve(easy.par, easy.tim, odds=1e30)
    old.write(tmp_path / "old", plots=False)
    tim = tmp_path / "old" / "candidate-1.tim"
    edited(tim, tim, lambda lines: [*lines[:12], f"C {lines[12]}", *lines[13:]])
    result = fastapt.update(tmp_path / "old", edited(easy.tim, tmp_path / "new.tim", lambda lines: lines[-1:]))
    assert old.status == "ambiguous"
    assert [each["reason"] for each in result.record["left_out"]] == ["cut by a comment"]


def test_update_leaves_out_a_fold_whose_toas_were_commented_out(tmp_path):
    written = write_folds(tmp_path)
    fastapt.solve(written.par, written.folder).write(tmp_path / "old", plots=False)
    tim = tmp_path / "old" / "solution.tim"
    name = tim.read_text().splitlines()[20].split()[0]
    edited(tim, tim, lambda lines: [f"C {line}" if name in line else line for line in lines])
    result = fastapt.update(tmp_path / "old", written.folder)
    for each in (result, fastapt.update(result, written.folder)):
        assert each.status == "solved" and name not in {flags["name"] for flags in each.toas.table["flags"]}
        assert "commented out" in each.record["folds"]["refused"][0]["reason"]
