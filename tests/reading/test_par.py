"""Par files as people have them, and what a par and a tim settle between them."""

import tarfile

import pytest

from fastapt import InputError
from fastapt.reading import Source, read_pair
from fastapt.reading.par import read_par

SKY = "PSR J1\nRAJ 12:00:00\nDECJ -30:00:00\nDM 10\nPEPOCH 56000\n"
BASE = SKY + "F0 4\n"
ORBIT = BASE + "PB 2\nA1 3\n"


def read(text):
    return read_par(Source("x.par", text))


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("P0 0.25\nP1 1e-15", {"F0": 4, "F1": -1.6e-14}),
        ("P0 0.25\nP1 2.0", {"F0": 4, "F1": -3.2e-14}),
        ("f0\t0.4D+01 1\nF1 \u22121.5d-15 1 2D-17  ", {"F0": 4, "F1": -1.5e-15}),
        ("F0 4\nNE_SW 4\nSOLARN0 4.000\nCLK TT(TAI)\nCLOCK tt(tai)\nTRES nan\nC F1 9\n# F1 9", {"NE_SW": 4, "F1": 0}),
        ("F0 4\nF3 1e-30", {"F1": 0, "F2": 0}),
        ("F0 4\nBINARY ELL1\nPB 2\nA1 3\nTASC 56000\nE 1e-4\nOM 90", {"EPS1": 1e-4}),
        (
            "F0 4\nBINARY DD\nPB 2\nA1 3\nT0 56000\nSINI 1.0002 1 0.001\nM2 -0.01 1 0.1",
            {"ECC": 0, "SINI": 0.9999, "M2": 0},
        ),
    ],
)
def test_values(lines, expected):
    par = read(SKY + lines)
    assert {name: par.entries[name].number for name in expected} == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("tail", "fit", "error"),
    [("", False, None), ("1", True, None), ("1e-6", False, 1e-6), ("0 2e-6", False, 2e-6), ("1 nan", True, None)],
)
def test_flags_and_errors(tail, fit, error):
    entry = read(f"{SKY}F0 4 {tail}").entries["F0"]
    assert (entry.fit, entry.error) == (fit, error)


@pytest.mark.parametrize(
    ("lines", "units"), [("", "TDB"), ("EPHVER 5", "TCB"), ("EPHVER 5\nUNITS TDB", "TDB"), ("UNITS SI", "TCB")]
)
def test_units(lines, units):
    assert read(BASE + lines).entries["UNITS"].value == units


@pytest.mark.parametrize(
    ("lines", "model"),
    [
        ("BINARY T2\nTASC 56000\nEPS1 0", "ELL1"),
        ("BINARY T2\nT0 56000\nKIN 60\nKOM 5", "DDK"),
        ("BINARY DDFWHE\nT0 56000", "DDH"),
        ("T0 56000", "DD"),
    ],
)
def test_binary_models_get_pints_names(lines, model):
    assert read(ORBIT + lines).entries["BINARY"].value == model


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SKY + "F1 -1e-15", "line 6: F1 has no F0"),
        (BASE + "F0 5", "line 7.*line 6"),
        (BASE + "P0 0.3", "line 6.*disagrees with P0"),
        (SKY + "F0 4,5", "line 6.*decimal point"),
        (SKY + "F0 -4", "line 6.*no pulsar"),
        (BASE + BASE.replace("J1", "J2"), "line 7.*joined"),
        (BASE.replace("12:00:00", "12.5"), "line 2.*hours or in degrees"),
        (BASE.replace("-30:00:00", "-30 15 20"), "line 3.*colons"),
        (BASE.replace("-30:00:00", "-95:00:00"), "line 3.*not on the sky"),
        (BASE.replace("DECJ -30:00:00\n", ""), "needs DECJ"),
        (BASE + "BINARY ELL1\nPB 2\nTASC 56000", "lacks A1"),
        (ORBIT + "BINARY DD", "lacks T0"),
        (ORBIT + "T0 56000\nECC 0.3", "needs OM"),
        (ORBIT + "T0 56000\nECC 1.2\nOM 0", "line 10.*ECC"),
        (BASE + "PB -2\nA1 3\nT0 56000", "line 7.*PB"),
        (BASE + "PB 0.001\nA1 300\nT0 56000", "A1.*speed"),
        (ORBIT + "T0 56000\nSINI 1.5", "SINI"),
        (ORBIT + "T0 56000\nBINARY MSS", "no binary model MSS"),
        ("FORMAT 1\nobs 1400 56000.5 10 gbt", "tim file"),
        ("", "no parameters"),
    ],
)
def test_faults_name_the_cause(text, cause):
    with pytest.raises(InputError, match=f"x.par.*{cause}"):
        read(text)


def test_an_archive_of_pars_is_named_as_one(tmp_path):
    (tmp_path / "one.par").write_text(BASE)
    with tarfile.open(tmp_path / "all.par", "w", format=tarfile.USTAR_FORMAT) as archive:
        for name in "abc":
            archive.add(tmp_path / "one.par", f"{name}.par")
    with pytest.raises(InputError, match="3 files joined"):
        read_par(Source(str(tmp_path / "all.par")))


def pair(par, tim, **options):
    return read_pair(Source("x.par", par), Source("x.tim", tim), **options)


def observations(days, tail="", frequency=1400, jumped=False):
    return "".join(
        f"{'JUMP' * jumped}\nobs {frequency} {56000 + day}.5 10 gbt {tail}\n{'JUMP' * jumped}\n" for day in days
    )


SCAFFOLDED = observations(range(8), jumped=True) + observations([9])
INSTRUMENT = observations(range(6)) + "JUMP\n" + observations(range(6, 12), frequency=350) + "JUMP\n"


@pytest.mark.parametrize(
    ("tim", "policy", "left"),
    [
        (SCAFFOLDED, "auto", 0),
        (SCAFFOLDED, "keep", 8),
        (INSTRUMENT, "auto", 1),
        (INSTRUMENT, "drop", 0),
        (INSTRUMENT + observations(range(20, 40), jumped=True), "auto", 1),
    ],
)
def test_scaffolding_is_dropped_and_an_instrument_is_kept(tim, policy, left):
    found = pair(BASE, tim, jumps=policy)
    assert (
        len(found.par.selecting)
        == len({toa.flags["tim_jump"] for toa in found.toas if "tim_jump" in toa.flags})
        == left
    )


def test_scaffolding_in_the_par_is_dropped_too():
    jumps = "".join(f"JUMP MJD {56000 + day} {56001 + day} 0 1\n" for day in range(7))
    found = pair(BASE + jumps + "JUMP -be none 0", observations(range(8)))
    assert found.par.selecting == []
    assert [word in " ".join(found.repairs) for word in ("timed by hand", "selects no TOA")] == [True, True]


def test_tempos_numbered_jump_belongs_to_the_tims_block():
    assert pair(BASE + "JUMP_1 -0.2 1 0.001", INSTRUMENT).par.selecting[0].text() == "JUMP -tim_jump 1 -0.2"


def test_gaps_are_filled_from_the_other_file():
    found = pair(BASE.replace("PEPOCH 56000\n", ""), observations(range(5)) + "obs 1400 56020.5 0 gbt")
    assert (found.par.value("PEPOCH"), found.toas[-1].error, len(found.repairs)) == (56010, 10, 2)
    with pytest.raises(InputError, match="only 2 usable"):
        pair(BASE, observations(range(2)))
    with pytest.raises(InputError, match="no position"):
        pair("F0 4", observations(range(5)))
