"""From files to files, checked by plain PINT."""

import random
from dataclasses import replace

import numpy as np
import pytest
from pint.fitter import WLSFitter
from pint.models import get_model, get_model_and_toas

import fastapt
from fastapt.bridge import prepare
from fastapt.model.grouping import group_observations

from ..plain_pint import load_and_fit
from ..pulsars import edited, late, pulsar, red_noise, write_pulsar
from .checks import assert_pint_reproduces, solved, without


def test_the_fit_is_pints_own_fit_from_the_true_model(easy, tmp_path):
    result, truth = solved(easy), load_and_fit(easy.sol, easy.tim).model
    assert set(result.parameters) == {"RAJ", "DECJ", "F0", "F1"}
    for name, ours in result.parameters.items():
        assert float(result.model[name].value - truth[name].value) == pytest.approx(0, abs=0.05 * ours.uncertainty)
    assert_pint_reproduces(result, tmp_path)


def test_the_answer_does_not_change_with_toa_order(easy, tmp_path):
    order = random.Random(0).sample(range(len(easy.numbers)), len(easy.numbers))
    shuffled = edited(easy.tim, tmp_path / "x.tim", lambda lines: [lines[2 + i] for i in order])
    first, second = solved(easy), fastapt.solve(easy.par, shuffled)
    assert second.pulse_numbers == [first.pulse_numbers[i] for i in order]
    assert (second.parameters, second.log10_odds) == (first.parameters, first.log10_odds)


@pytest.mark.parametrize("epoch", ["PEPOCH 56431.7", "PEPOCH 55700", "PEPOCH 48000", ""])
def test_nor_with_pepoch_or_without_tzr_lines(easy, tmp_path, epoch):
    par = edited(easy.par, tmp_path / "x.par", lambda lines: [*without("PEPOCH", "TZR")(lines), epoch])
    first, second = solved(easy), solved(easy, par)
    assert second.pulse_numbers == first.pulse_numbers
    assert second.record["fit"]["chi2"] == pytest.approx(first.record["fit"]["chi2"], abs=0.01)


def test_an_ecliptic_par_in_tcb_with_a_period(easy, tmp_path):
    model = get_model(str(easy.par))
    sky = model.coords_as_ECL()
    lines = [f"LAMBDA {sky.lon.deg}", f"BETA {sky.lat.deg}", f"P0 {1 / model.F0.value}", "EPHVER 5", "SOLARN0 4"]
    par = edited(easy.par, tmp_path / "x.par", lambda old: [*without("RAJ", "DECJ", "F0", "UNITS")(old), *lines])
    result = solved(easy, par)
    assert set(result.parameters) == {"ELONG", "ELAT", "F0", "F1"}
    assert_pint_reproduces(result, tmp_path)


def test_pint_objects_go_in_unchanged_and_come_out_ready_to_fit(easy):
    model, toas = get_model_and_toas(str(easy.par), str(easy.tim))
    before = model.as_parfile(include_info=False), toas.table.colnames
    result = solved(easy, model, toas)
    assert (model.as_parfile(include_info=False), toas.table.colnames) == before
    assert WLSFitter(result.toas, result.model).fit_toas() == pytest.approx(result.record["fit"]["chi2"], abs=0.01)


def test_bad_toas_stay_in_the_tim_as_comments_with_their_reason(tmp_path):
    files = write_pulsar(tmp_path, late(pulsar(), lambda mjds, obs: 0.4 * (obs == 11) + 0.3 * (mjds == mjds[1])))
    result = solved(files)
    assert_pint_reproduces(result, tmp_path / "out")
    lines = (tmp_path / "out" / "solution.tim").read_text().splitlines()[2:]
    assert [line.startswith("C ") for line in lines] == [number is None for number in result.pulse_numbers]
    assert {line.split("left out: ")[1] for line in lines if line.startswith("C ")} == {"stray TOA", "bad observation"}
    assert result.record["left_out"][0]["line"] == 4


def test_an_instruments_offset_is_fitted(tmp_path):
    drawn = late(pulsar(), lambda _, observation: 0.31 * (observation >= 14))
    files, first = write_pulsar(tmp_path, drawn), 2 + int(np.argmax(group_observations(drawn.mjds) >= 14))
    result = solved(
        files, tim=edited(files.tim, tmp_path / "x.tim", lambda lines: [*lines[:first], "JUMP", *lines[first:], "JUMP"])
    )
    assert result.parameters["JUMP1"].value == pytest.approx(-0.31 / 7, abs=4 * result.parameters["JUMP1"].uncertainty)
    assert_pint_reproduces(result, tmp_path / "out")


def sub_bands(drawn):
    count = drawn.mjds.size
    return replace(
        drawn,
        mjds=np.repeat(drawn.mjds, 4),
        frequencies=np.tile([1399.7, 1399.9, 1400.1, 1400.3], count),
        noise=np.random.default_rng(0).normal(0, drawn.error, 4 * count),
    )


DAYS = 56000 + np.cumsum(np.random.default_rng(0).uniform(1, 18, 60))
JITTER = np.random.default_rng(1).normal(0, 0.015, 99)


@pytest.mark.parametrize(
    ("term", "drawn"),
    [
        ("EFAC", late(pulsar(), 2 * pulsar().noise)),
        ("EQUAD", late(pulsar(), lambda _, observation: JITTER[observation])),
        (
            "ECORR",
            late(sub_bands(pulsar(times=DAYS[:40], f0_value=300, dm=0)), lambda _, observation: JITTER[observation]),
        ),
        ("TNREDAMP", late(pulsar(times=DAYS), red_noise(DAYS, 0.08))),
    ],
)
def test_noise_terms_that_are_needed_are_written_and_then_honoured(tmp_path, term, drawn):
    files = write_pulsar(tmp_path, drawn)
    result = solved(files)
    assert None not in result.pulse_numbers[:-1]  # a noisy pulsar may have glitched before its last TOA
    assert term in result.record["fit"]["noise"]
    assert_pint_reproduces(result, tmp_path / "out")
    again = solved(files, tmp_path / "out" / "solution.par")
    assert again.record["fit"]["noise"] == {}
    assert again.parameters["F1"].uncertainty == pytest.approx(result.parameters["F1"].uncertainty, rel=0.02)


def test_pint_checks_a_round_orbit_together_with_correlated_noise(tmp_path):
    files = write_pulsar(tmp_path, binary="ell1", f0_value=200.0, f1_value=-1e-15)
    noisy = edited(files.par, tmp_path / "noisy.par", lambda lines: [*lines, "TNREDAMP -14", "TNREDGAM 4", "TNREDC 5"])
    check = solved(files, noisy).record["crosscheck"]
    assert check["agrees"] and check["fitter"] == "GLSFitter"


PRECISE = {"f0_value": 400, "span": (1500, 1500), "error_range": (0.0003, 0.0003), "decj_value": -20, "raj_value": 280}
ECCENTRIC = {"PB": 1.5, "A1": 4.0, "T0": 56000.4, "ECC": 0.3, "OM": 100.0}
CIRCULAR = {"PB": 1.5, "A1": 2.0, "TASC": 56000.4, "EPS1": 0.0, "EPS2": 0.0}


@pytest.mark.parametrize(
    ("orbit", "hidden"),
    [
        ({}, {"PMRA": 12.0, "PMDEC": -30.0, "PX": 5.0}),
        (CIRCULAR, {"EPS1": 2e-5, "EPS2": -1e-5}),
        (CIRCULAR, {"PBDOT": 5e-11}),
        (CIRCULAR, {"M2": 1.0, "SINI": 0.99}),
        (ECCENTRIC, {"OMDOT": 0.002}),
    ],
)
def test_f_tests_add_what_the_par_lacks(tmp_path, orbit, hidden):
    drawn = pulsar(**PRECISE)
    binary = None if not orbit else "dd" if "T0" in orbit else "ell1"
    errors = drawn.errors | {name: 1e-6 for name in orbit if not name.startswith("EPS")}
    files = write_pulsar(
        tmp_path,
        replace(drawn, binary=binary, truth=drawn.truth | orbit | hidden, rough=drawn.rough | orbit, errors=errors),
    )
    result = solved(files)
    assert set(result.parameters) - {"F0", "F1", "RAJ", "DECJ"} - {*orbit} == {*hidden} - {*orbit}
    for name, value in hidden.items():
        assert result.parameters[name].value == pytest.approx(value, abs=4 * result.parameters[name].uncertainty)
    assert_pint_reproduces(result, tmp_path / "out")


@pytest.mark.parametrize(
    ("model", "kind", "extra"),
    [
        ("BT", "dd", []),
        ("T2", "dd", ["XDOT 0 1"]),
        ("DDH", "dd", ["H3 1e-8 1", "STIGMA 0.5"]),
        ("DDK", "dd", ["KIN 60", "KOM 30", "PX 0.001", "PMRA 0.001", "PMDEC 0.001"]),
        ("DDGR", "dd", ["MTOT 0.001", "M2 0.0009"]),
        ("ELL1H", "ell1", ["H3 1e-8 1"]),
    ],
)
def test_other_binary_models_go_through_pints_columns(tmp_path, model, kind, extra):
    files = write_pulsar(tmp_path, binary=kind, f0_value=100)
    par = edited(files.par, tmp_path / "x.par", lambda lines: [*without("BINARY")(lines), f"BINARY {model}", *extra])
    assert_pint_reproduces(solved(files, par), tmp_path / "out")


def test_an_orbit_given_by_its_frequency_and_a_frozen_one(tmp_path):
    files = write_pulsar(tmp_path, binary="ell1", f0_value=100)
    _, period, _, error = next(line for line in files.par.read_text().splitlines() if line.startswith("PB")).split()
    frequency = 1 / (86400 * float(period))
    par = edited(
        files.par,
        tmp_path / "x.par",
        lambda lines: [*without("PB")(lines), f"FB0 {frequency} 1 {frequency * float(error) / float(period)}"],
    )
    result = solved(files, par, fit="FB1")
    assert {"FB0", "FB1"} <= set(result.parameters)
    assert_pint_reproduces(result, tmp_path / "out")
    orbit = [line for line in files.sol.read_text().splitlines() if line.startswith(("PB", "A1", "TASC", "EPS"))]
    known = edited(files.par, tmp_path / "y.par", lambda lines: [*without("PB", "A1", "TASC", "EPS")(lines), *orbit])
    assert set(solved(files, known, freeze="orbit", method="apt").parameters) == {"F0", "F1", "RAJ", "DECJ"}


def test_fit_and_freeze_override_the_f_tests(easy, tmp_path):
    result = solved(easy, fit="F2,F3,PMRA")
    assert set(result.parameters) == {"F0", "F1", "F2", "F3", "RAJ", "DECJ", "PMRA"}
    assert_pint_reproduces(result, tmp_path)
    assert set(solved(easy, easy.sol, freeze=["decj", "F1"]).parameters) == {"F0", "RAJ"}
    with pytest.raises(fastapt.InputError, match="--fit names RAJJ"):
        fastapt.solve(easy.par, easy.tim, fit="RAJJ")


def test_barycentred_toas_fit_no_position(tmp_path):
    files = write_pulsar(tmp_path, tzrsite="@")
    for par in (files.par, edited(files.par, tmp_path / "x.par", without("RAJ", "DECJ"))):
        result = solved(files, par)
        assert set(result.parameters) == {"F0", "F1"}
        assert "position cannot be fitted" in " ".join(result.warnings)


def test_pulse_numbers_are_a_hint_unless_trusted(easy, tmp_path):
    def numbered(files, slip):
        def change(lines):
            numbers = [n + slip * (i > 30) for i, n in enumerate(files.numbers)]
            return lines[:2] + [f"{line} -pn {n}" for line, n in zip(lines[2:], numbers, strict=True)]

        return edited(files.tim, tmp_path / "x.tim", change)

    assert "-pn flags disagree" in " ".join(solved(easy, tim=numbered(easy, 1)).warnings)
    assert fastapt.solve(easy.par, numbered(easy, 1), trust_pn=True).status != "solved"
    few = write_pulsar(tmp_path, pulsar(times=56000 + np.array([0, 20, 47, 90, 133, 200, 260, 311])))
    assert fastapt.solve(few.par, numbered(few, 0)).status == "ambiguous"
    solved(few, tim=numbered(few, 0), trust_pn=True)


def test_a_disagreement_with_pint_is_never_solved(easy, monkeypatch):
    true_geometry = prepare._geometry
    monkeypatch.setattr(
        prepare, "_geometry", lambda *given: replace(each := true_geometry(*given), position=1.5 * each.position)
    )
    result = fastapt.solve(easy.par, easy.tim)
    assert result.log10_odds > 3
    assert (result.status, result.record["crosscheck"]["agrees"]) == ("unsolved", False)


def test_with_no_glitch_search_a_glitch_is_ambiguous_with_its_longest_span_as_the_candidate(tmp_path):
    files = write_pulsar(tmp_path, late(pulsar(span=(900, 900)), lambda mjds, _: -0.2 * np.maximum(mjds - 56600, 0)))
    result = fastapt.solve(files.par, files.tim, no_glitches=True)
    result.write(tmp_path / "out")
    assert result.status == "ambiguous" and files.agrees(result.pulse_numbers, least_kept=0.5)
    assert result.record["spans"][0]["file"] == "candidate-1.par"
    fitter = load_and_fit(tmp_path / "out" / "candidate-1.par", tmp_path / "out" / "candidate-1.tim")
    assert fitter.resids.reduced_chi2 < 1.5 and 56450 < fitter.model.FINISH.value < 56601


def test_a_binary_with_no_orbit_is_unsolved_with_a_hint(tmp_path):
    files = write_pulsar(tmp_path, binary="ell1", f0_value=200)
    result = fastapt.solve(
        edited(files.par, tmp_path / "x.par", without("BINARY", "PB", "A1", "TASC", "EPS")),
        files.tim,
        no_orbit_search=True,
    )
    assert result.status == "unsolved" and "may be a binary" in result.warnings[0]
