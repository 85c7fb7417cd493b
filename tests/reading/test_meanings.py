"""Lines that change the timing mean what tempo2 and TEMPO mean by them."""

import numpy as np
import pytest

from fastapt import InputError, Options
from fastapt.bridge.prepare import prepare
from fastapt.reading import Source, read_pair, tim_text
from fastapt.reading.par import read_par
from fastapt.reading.tim import read_tim

PAR = "PSR a\nRAJ 18:00:00\nDECJ 11:00:00\nF0 1\nPEPOCH 56000\nDM 1\n"


def toas(tail="", site="gbt", name="obs"):
    return "".join(f" {name}{i} 1400 {56000 + i}.123456789 30 {site} -f L {tail * (i > 3)}\n" for i in range(6))


def prepared(par="", tim=None):
    return prepare(read_pair(Source("p", PAR + par), Source("t", tim or toas())), Options().bridge)


@pytest.mark.parametrize(
    ("par", "tim", "error"),
    [
        ("", "EFAC 3\nEQUAD 40\n", 150),
        ("", "SIGMA 30\nEQUAD 40\n", 30),
        ("", "T2EFAC -f L 3\nT2EQUAD -f L 40\n", 150),
        ("T2EFAC -f L 3\n", "T2EFAC -f L 3\n", 90),
        ("", "EFLOOR 45\n", 45),
        ("", "EFAC 3\nESET 7\n", 7),
        ("", "GLOBAL_EFAC 2\nEFAC 3\n", 180),
        ("T2EFAC -f L 3\nT2EQUAD -f L 40\n", "", 150),
        ("TNEF -f L 3\nTNEQ -f L -4.39794\n", "", 98.49),
        ("TNGlobalEF 3\nTNGlobalEQ -4.39794\n", "", 98.49),
        ("EFAC MJD 55000 56002.5 3\nTNGlobalEQ -4.39794\n", "", 98.49),
    ],
)
def test_errors(par, tim, error):
    assert 1e6 * prepared(par, tim + toas()).problem.errors[0] == pytest.approx(error, abs=0.01)


@pytest.mark.parametrize(
    ("jump", "tim"),
    [
        ("-j A", toas("-j A -j B")),
        ("-j B", toas("-j A -j B")),
        ("NAME puppi", toas().replace("obs4", "x_puppi_4").replace("obs5", "puppi_5")),
    ],
)
def test_jumps_find_their_toas_also_when_read_again(jump, tim):
    first = prepared(f"JUMP {jump} 0\n", tim)
    again = prepare(read_pair(Source("p", first.pair.par.text()), Source("t", tim)), Options().bridge)
    assert first.problem.jump_masks.tolist() == again.problem.jump_masks.tolist() == [[0, 0, 0, 0, 1, 1]]


def test_radd_is_seconds_and_pnadd_accumulates():
    moved = prepared(tim=toas("-radd 0.01")).problem.timing.table[0] - prepared().problem.timing.table[0]
    assert moved == pytest.approx([0, 0, 0, 0, 0.01, 0.01], abs=1e-5)
    assert [toa.pulse_number for toa in read_tim(Source("t", toas("-pn 10 -pnadd 2"))).toas[4:]] == [12, 14]


@pytest.mark.parametrize(
    ("line", "used", "note"),
    [
        ("I x 1400 56010.123456 30 gbt", [False], "deleted"),
        ("CHIME_1 1400 56010.123456 30 gbt", [True], "tempo2 would skip it"),
        ("x 1400 56010.123456 -nan gbt", [False], "not finite"),
        ("1                820.000 58100.3000014039638      inf", [False], "not finite"),
        ("c                820.000 58100.3000014185549   735.76", [True], "VLA"),
        ("Warning!  Bad return from FFTFIT.", [], "a message"),
        (" x 1400 56010.123456 30 gbt -dmo 0.1", [True], "-dmo can change the timing"),
    ],
)
def test_odd_lines_are_applied_or_named(line, used, note):
    tim = read_tim(Source("t", toas() + line))
    assert [not toa.excluded for toa in tim.toas[6:]] == used
    assert any("line 7" in each and note in each for each in tim.notes)


def test_a_file_that_is_mostly_prose_is_refused():
    with pytest.raises(InputError, match="line 7"):
        read_tim(Source("t", toas() + "this is not data\n" * 7))


def test_written_toas_start_with_a_space_and_never_look_like_the_parkes_format():
    for length in range(1, 45):
        lines = tim_text(read_tim(Source("t", toas(name="C" + "h" * length))).toas).splitlines()[2:]
        assert all(line[0] == " " and line[41:42] != "." for line in lines)


def test_ordinary_pars():
    assert read_par(Source("p", PAR.replace("11:00:00", "11:00:00 1 " + "19" * 70 + ".000000"))).entries["DECJ"].fit
    both = PAR.replace("F0 1", "F0 2.71828 8e-6\nP0 0.367879 1e-6")
    assert read_par(Source("p", both)).value("F0") == pytest.approx(2.71828, abs=1e-5)
    with pytest.raises(InputError, match="line 3: DECJ '11 18' is ambiguous"):
        read_par(Source("p", PAR.replace("11:00:00", "11 18")))


def test_sites():
    assert "site 6 was taken for vla" in prepared(tim=toas(site="6")).repairs[-1]
    assert set(prepared(tim=toas(site="uGMRT")).toas.table["obs"]) == {"gmrt"}
    assert np.isfinite(prepared(tim=toas(site="IE613")).problem.timing.table).all()
    with pytest.raises(InputError, match="did you mean effelsberg"):
        prepared(tim=toas(site="efelsberg"))


def test_a_satjump_moves_its_toas_once_however_often_it_is_read():
    """The sign is that of tempo2 2025.02.1, whose barycentric times moved by the value."""
    plain, jumped = prepared(tim=toas("-be new")), prepared("SATJUMP -be new -1.25 0\n", toas("-be new"))
    again = read_pair(Source("p", jumped.pair.par.text_as_read()), Source("t", tim_text(jumped.pair.toas)))
    for each in (jumped, prepare(again, Options().bridge)):
        moved = 86400 * (each.toas.table["tdbld"] - plain.toas.table["tdbld"])
        assert np.array(moved, float) == pytest.approx([0, 0, 0, 0, -1.25, -1.25], abs=1e-6)


def test_flags_on_the_next_line_belong_to_the_toa_above():
    first, second = read_tim(Source("t", " a 1400 56000.5 1 gbt\n -padd 0.25\n -be x\n b 1400 56001.5 1 gbt\n")).toas
    assert (first.flags, second.flags) == ({"padd": "0.25", "be": "x"}, {})
    with pytest.raises(InputError, match="line 3"):
        read_tim(Source("t", " a 1400 56000.5 1 gbt\nEFAC 2\n -padd 0.25\n"))


def test_an_error_too_small_for_a_double_is_no_error():
    assert read_par(Source("p", PAR + "PX 1 4.3291316979397179281e-4943\n")).entries["PX"].error is None


def test_orbits_as_tempo2_writes_them_reach_pint():
    orbit = "BINARY T2\nPB 0.5 1 1e-6\nA1 0.1\nTASC 56000.1\n"
    model = prepared(orbit + "FB2 1e-26\n").model
    assert (model.FB0.value, model.FB0.uncertainty_value) == pytest.approx((1 / 43200, 2e-6 / 43200), rel=1e-12, abs=0)
    model = prepared(orbit + "PB_2 98\nA1_2 0.001\nT0_2 56030\n").model
    assert (model.BINARY.value, model.BINARY2.value, model.PB_2.value) == ("ELL1", "DD", 98)
    with pytest.raises(InputError, match="line 11: PINT has room for two orbits"):
        prepared(orbit + "PB_3 98\n")
