"""Solutions as tempo2 and TEMPO need them, and faults of the surroundings."""

import os
import re
from dataclasses import replace

import numpy as np
import pytest

import fastapt
from fastapt.bridge.clocks import Clocks
from fastapt.bridge.earth_rotation import table_warnings
from fastapt.bridge.portable import portable
from fastapt.bridge.sites import find_site
from fastapt.reading import Source, Toa
from fastapt.reading.par import read_par

from ..pulsars import edited, late, pulsar, red_noise, run_program, write_pulsar
from .checks import assert_pint_reproduces, solved


def test_a_noisy_solution_is_spelled_for_all_three_and_read_back(tmp_path):
    drawn = pulsar(times=56000 + np.cumsum(np.random.default_rng(1).uniform(0.5, 9, 90)))
    files = write_pulsar(tmp_path, late(drawn, red_noise(drawn.mjds, 0.1) + drawn.noise))
    assert_pint_reproduces(result := solved(files), out := tmp_path / "out")
    par, tim = ((out / f"solution.{suffix}").read_text() for suffix in ("par", "tim"))
    assert re.search(r"(?m)^T2E(FAC|QUAD) -fastapt all ", par) and not re.search(r"(?m)^(E[FQ]|CLOCK|DMDATA)", par)
    assert {"TNsubtractPoly", "CLK", "NE_SW", "CORRECT_TROPOSPHERE"} < {line.split()[0] for line in par.splitlines()}
    assert all(re.match(r"(C)? .* -fastapt all", line) for line in tim.splitlines()[2:])
    assert fastapt.update(edited(out / "solution.par", tmp_path / "a.par", list), files.tim).status == result.status


def test_other_choices_of_toas_become_flags_and_sites_get_names():
    toas = [Toa("a", 430.0, 56000, "5", 1.0, "3"), Toa("b", 1400.0, 56001, "5", 1.0, "k")]
    lines = "EFAC freq 400.0 500.0 2.0", "JUMP tel fast 0.1 1", "JUMP MJD 56000.25 56001.0 0.2 1", "TZRSITE meerkat"
    par, (first, second) = portable("\n".join(lines), toas)
    assert par.splitlines()[:4] == [
        "T2EFAC -fastapt0 FREQ:400:500 2.0",
        "JUMP -fastapt1 TEL:fast 0.1 1",
        "JUMP -fastapt2 MJD:56000.25:56001 0.2 1",
        "TZRSITE m",
    ]
    assert (first.site, [*first.flags], second.site, [*second.flags]) == (
        "ao",
        ["fastapt0", "fastapt2"],
        "fast",
        ["fastapt1"],
    )
    again = read_par(Source("a.par", "F0 1\n" + par))
    assert [each.selector for each in again.selecting] == [
        ("FREQ", "400", "500"),
        ("TEL", "fast"),
        ("MJD", "56000.25", "56001"),
    ]


def test_rates_are_in_tempos_units_and_zeros_that_it_lacks_are_left_out():
    par, _ = portable("A1DOT 1.5e-14 1 2e-15\nPBDOT -2.4e-12\nNE_SW1 0.0\nA1DOT2 0.0\nNE_SW2 0.5", [])
    assert par.splitlines()[:3] == ["XDOT 0.015 1 0.002", "PBDOT -2.4", "NE_SW2 0.5"]
    assert {find_site(name).name for name in ("GB43m", "GB 140FT", "NRAO20")} == {"gb140"}


def test_trusted_counts_with_a_slipped_turn_are_not_solved(tmp_path):
    files = write_pulsar(tmp_path)
    slip = int(np.searchsorted(pulsar().mjds, 56380))

    def numbered(lines):
        return [
            f"{line} -pn {n + (i >= slip)}" for i, (line, n) in enumerate(zip(lines[2:], files.numbers, strict=True))
        ]

    assert fastapt.solve(files.par, edited(files.tim, tmp_path / "x.tim", numbered), trust_pn=True).status != "solved"


def test_on_the_ecliptic_the_errors_cover_the_truth(tmp_path):
    drawn = pulsar(raj_value=0.02, decj_value=0.02 * 0.4335, f0_value=2.7)
    drawn = replace(drawn, rough=drawn.rough | {"RAJ": 0.021, "DECJ": 0.035})
    model = solved(write_pulsar(tmp_path, drawn)).model
    for name, degrees in (("RAJ", 15), ("DECJ", 1)):
        miss = (degrees * model[name].value - drawn.truth[name] + 180) % 360 - 180
        assert abs(miss) < 3.5 * degrees * model[name].uncertainty_value


def test_an_ascii_locale(easy, tmp_path):
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    run = run_program("solve", easy.par, easy.tim, "-o", tmp_path, env=ascii_only)
    assert (run.returncode, run.stderr) == (0, "")


@pytest.mark.parametrize(("closing", "is_short"), [("6e-05", False), ("0", True)])
def test_a_clone_of_the_clock_repository_and_a_closing_row(tmp_path, closing, is_short):
    (folder := tmp_path / "T2runtime" / "clock").mkdir(parents=True)
    (folder / "mo2gps.clk").write_text(f"# UTC(MO) UTC(GPS)\n57000 1e-05\n58367 6e-05\n65000 {closing}\n")
    clocks = Clocks(str(tmp_path), "TT(TAI)")
    assert clocks.corrections(find_site("mo"), np.array([59000.0])) == pytest.approx(6e-5, abs=1e-7)
    assert ("mo2gps.clk" in clocks.short) == is_short


def test_toas_past_the_tables_are_warned_of():
    assert table_warnings(58000.0) == []
    assert ["Earth-rotation" in each for each in table_warnings(69000.0)] == [True, False]


def test_measured_noise_joins_the_pars_own_term_so_that_the_solution_can_be_read_again(easy, tmp_path):
    (par := tmp_path / "psr.par").write_text(easy.par.read_text() + "EFAC MJD 0 99999 0.3\n")
    fastapt.solve(par, easy.tim).write(tmp_path / "out", plots=False)
    solution = tmp_path / "out" / "solution.par"
    (efac,) = (float(line.split()[-1]) for line in solution.read_text().splitlines() if "EFAC" in line)
    assert 0.7 < efac < 1.3 and fastapt.solve(solution, easy.tim).status == "solved"
