"""The table for a paper."""

import csv
import re
import shutil
import subprocess
from decimal import Decimal

import astropy.units as u
import pytest
from astropy.coordinates import SkyCoord
from hypothesis import given
from hypothesis import strategies as st
from pint.derived_quantities import companion_mass, mass_funct

import fastapt
from fastapt.cli import main
from fastapt.report.paper_rows import bracketed, galactic

from ..pulsars import pulsar, write_pulsar


def unbracketed(cell):
    """A value and its error. An angle's are in its last field's unit."""
    sign, text, digits, power = re.fullmatch(r"'?(-?)([\d:.]+)\((\d+)\)(?:e(-?\d+))?", cell).groups("0")
    value = sum(Decimal(part) * 60**place for place, part in enumerate(reversed(text.split(":"))))
    error = Decimal(digits).scaleb(-len(text.partition(".")[2]))
    return (-value if sign else value).scaleb(int(power)), error.scaleb(int(power))


@pytest.mark.parametrize(
    ("text", "error", "shown"),
    [
        ("2.2245731042", 3.9e-8, "2.22457310(4)"),
        ("-4.1865e-14", 5.3e-15, "-4.2(5)e-14"),
        ("56002.22176304", 1.7e-6, "56002.2217630(17)"),
        ("7:35:59.9996", 0.0096, "07:36:00.000(10)"),
        ("-0:56:28.2", 28.0, "-00:56:28(30)"),
        ("1e-18", 3e-16, "0(3)e-16"),
    ],
)
def test_errors_are_in_the_last_digits(text, error, shown):
    assert bracketed(text, error) == shown


@given(st.floats(-1e6, 1e6), st.floats(1e-9, 1e3), st.integers(-20, 0))
def test_a_bracketed_value_reads_back(value, error, power):
    read, its_error = map(float, unbracketed(bracketed(repr(value * 10.0**power), error * 10.0**power)))
    assert abs(read * 10.0**-power - value) < 0.3 * error + 1e-9 and its_error == pytest.approx(
        error * 10.0**power, rel=0.3, abs=0
    )


@pytest.mark.parametrize("stated", [{"RAJ": "19:55:27.9", "DECJ": "-00:08:43"}, {"ELONG": "309.69", "ELAT": "48.68"}])
def test_galactic_coordinates_are_astropys(stated):
    frame, unit = ("icrs", u.hourangle) if "RAJ" in stated else ("barycentricmeanecliptic", u.deg)
    true = SkyCoord(*stated.values(), unit=(unit, u.deg), frame=frame).galactic
    assert galactic(stated) == pytest.approx((true.l.deg, true.b.deg), abs=2e-4)


@pytest.fixture(scope="module")
def tabled(tmp_path_factory):
    home, results = tmp_path_factory.mktemp("table"), []
    for name, drawn in (
        ("=J1_&", pulsar(f1_value=-1e-21, f0_value=7)),
        ("J1234-5678", pulsar(binary="ell1", f0_value=200)),
    ):
        files = write_pulsar(home, drawn)
        files.par.write_text(re.sub(r"PSR \S+", lambda _, name=name: f"PSR {name}", files.par.read_text()))
        results.append(result := fastapt.solve(files.par, files.tim))
        result.write(home / str(len(results)), plots=False)
    assert main(["table", str(home / "1"), str(home / "2"), "-o", str(home)]) == 0
    with (home / "table.csv").open() as file:
        return home, results, drawn, {row[1]: row[3:] for row in csv.reader(file)}


def test_its_values_are_those_of_the_par(tabled):
    _, results, _, rows = tabled
    assert rows["quantity"] == ["'=J1_&", "J1234-5678"]
    model = results[1].model
    for words, name, scale in (
        ("Spin frequency", "F0", 1), ("Frequency derivative", "F1", 1), ("Orbital period", "PB", 1),
        ("Right ascension, J2000", "RAJ", 3600), ("Declination, J2000", "DECJ", 3600),
    ):  # fmt: skip
        (value, error), true = unbracketed(rows[words][1]), getattr(model, name)
        assert abs(value - scale * Decimal(str(true.quantity.value))) < error
        assert float(error) == pytest.approx(scale * true.uncertainty_value, rel=0.3, abs=0)
    assert float(unbracketed(rows["Mass function"][1])[0]) == pytest.approx(
        mass_funct(model.PB.quantity, model.A1.quantity).value, rel=1e-4
    )
    least = companion_mass(model.PB.quantity, model.A1.quantity, 90 * u.deg, 1.4 * u.Msun).value
    assert float(rows["Minimum companion mass"][1]) == pytest.approx(least, rel=0.05)


def test_what_is_not_measured_gets_a_limit(tabled):
    _, results, drawn, rows = tabled
    assert float(rows["Size of the frequency derivative"][0][2:]) > 1.9 * results[0].parameters["F1"].uncertainty
    assert "Characteristic age" not in rows or rows["Characteristic age"][0] == ""
    true, cell = (drawn.truth["EPS1"] ** 2 + drawn.truth["EPS2"] ** 2) ** 0.5, rows["Eccentricity"][1]
    assert (
        true < float(cell[2:]) < 1e-3 if cell[0] == "<" else float(unbracketed(cell)[0]) == pytest.approx(true, rel=0.5)
    )


def test_the_latex_compiles(tabled):
    home = tabled[0]
    assert r"=J1\_\& & J1234$-$5678" in (home / "table.tex").read_text()
    if not shutil.which("pdflatex"):
        pytest.skip("there is no pdflatex here")
    (home / "paper.tex").write_text(r"\documentclass{article}\begin{document}\input{table}\end{document}")
    subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=home, check=True, stdin=subprocess.DEVNULL)


def test_only_a_solution_goes_into_a_table(tmp_path):
    files = write_pulsar(tmp_path, pulsar(incoherent=True))
    with pytest.raises(fastapt.InputError, match="is unsolved, so it has no solution"):
        fastapt.table(fastapt.solve(files.par, files.tim))
