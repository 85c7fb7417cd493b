"""Tables of periods in each dress, and .bestprof files."""

import pytest

from fastapt import InputError
from fastapt.reading import Source
from fastapt.reading.period_rows import read_bestprof
from fastapt.reading.periods import read_periods

MJDS, PERIODS = (56000.5, 56001.5, 56003.25), (0.0050001, 0.0050002, 0.0049999)
BESTPROF = """# Telescope        =  GBT
# Epoch_topo       =  56000.0
# Epoch_bary (MJD) =  56000.001
# T_sample         =  0.001
# Data Folded      =  1728000
# P_topo (ms)      =  5.1 +/- 1e-6
# P_bary (ms)      =  5.0 +/- 2e-6
# P'_bary (s/s)    =  1e-11 +/- 3e-12
# P_orb (s)        =  N/A
"""


def read(heading, line, spin=None):
    text = heading + "\n" + "\n".join(map(line, MJDS, PERIODS))
    return read_periods([Source("t.per", text)], spin)


@pytest.mark.parametrize(
    ("heading", "line"),
    [
        ("", lambda t, p: f"{t} {1e3 * p} 1e-6"),
        (" 17:56:53.67 -22:51:18.6", lambda t, p: f"{t}\t{1e3 * p} 1e-6 120.5 0.29 32 f.ar"),
        ("MJD,Period (s),Error", lambda t, p: f"{t},{p},1e-9"),
        ('"p_err_us";"period_us";"mjd"', lambda t, p: f"0.001;{1e6 * p};{t}"),
        ("error,mjd,period_ms\n,,", lambda t, p: f"1e-6,{t},{1e3 * p}"),
        ("# epoch freq(MHz) F0 [Hz] F0_err", lambda t, p: f"{t} 1400 {1 / p} {1e-9 / p**2}"),
        ("Our periods, 2024\n\nMJD;P_bary;err\n;[ms];[us]", lambda t, p: f"{t};{1e3 * p};0.001".replace(".", ",")),
        ("DM_err,DM,err,P_bary (ms),MJD", lambda t, p: f"0.2,50.1,1e-6,{1e3 * p},{t}"),
        ("MJD,Period (ms)", lambda t, p: f"{t},{1e3 * p:.7f}(10)"),
        ("MJD Period (s)", lambda t, p: f"{t} {p} +/- 1e-9"),
        ("Date,MJD,P_bary (ms),err,DM,DM_err", lambda t, p: f"2012-03-14,{t},{1e3 * p},1e-6,50.1,0.2"),
        ("MJD,P_topo (ms),P_topo_err,P_bary (ms),P_bary_err", lambda t, p: f"{t},5.1,1e-3,{1e3 * p},1e-6"),
        ("mjd\tperiod\terror\n56000.1\tn/a\t1\n\t5\t1", lambda t, p: f"{t}\t{1e3 * p} ms\t1 ns"),
    ],
)
def test_every_dress_gives_the_same_periods(heading, line):
    rows = read(heading, line, 200.0).rows
    assert [row.mjd for row in rows] == list(MJDS)
    assert [row.period for row in rows] == pytest.approx(PERIODS, rel=1e-12)
    assert [(1e9 * row.error, row.derivative) for row in rows] == [(pytest.approx(1), 0)] * 3


@pytest.mark.parametrize(
    ("heading", "factor"), [("", 1), ("mjd p err fdot err", -4e4), ("mjd p err accel err", 299792458 / 0.005)]
)
def test_derivatives(heading, factor):
    row = read(heading, lambda t, p: f"{t} {1e3 * p} 1e-6 {2e-12 * factor} {1e-13 * abs(factor)}").rows[0]
    assert (1e12 * row.derivative, 1e13 * row.derivative_error) == pytest.approx((2, 1), rel=1e-3)


def test_bare_seconds_are_caught_by_the_par():
    table = read("", lambda t, p: f"{t} {p} 1e-9", 200.0)
    assert table.rows[0].period == pytest.approx(PERIODS[0]) and "seconds" in table.notes[0]


@pytest.mark.parametrize(
    ("heading", "line", "message"),
    [
        ("", lambda t, p: f"{t} {2e3 * p} 1e-6", "line 2: the period is 10.0002 ms here but 5 ms"),
        ("", lambda t, p: f"{t} five 1e-6", "line 2: the period is 'five'"),
        ("", lambda t, p: f"{1e3 * p} {t} 1e-6", "line 2: .* not a usable MJD"),
        ("mjd period(fortnights)", lambda t, p: f"{t} {p}", "line 1: the unit"),
        ("mjd p_topo err", lambda t, p: f"{t} {1e3 * p} 1e-6", "line 1: topocentric"),
        ("when what", lambda t, p: f"{t} {p}", "line 1: .* neither a period nor a heading"),
    ],
)
def test_doubtful_tables_are_refused_by_their_line(heading, line, message):
    with pytest.raises(InputError, match=message):
        read(heading, line, 200.0)


def test_with_no_par_a_period_under_one_is_in_seconds():
    table = read("MJD,P0,P0_err", lambda t, p: f"{t},{p},1e-9")
    assert (table.rows[0].period, table.rows[0].error) == pytest.approx((PERIODS[0], 1e-9), rel=1e-9, abs=0)


def test_a_bestprof_is_moved_from_its_start_to_its_middle():
    row = read_bestprof(BESTPROF.splitlines(), "b")
    assert (row.mjd, row.period) == pytest.approx((56000.011, 0.005 + 864e-11), abs=1e-11)
    assert (row.site, row.length, row.derivative_error) == (None, 1728, 3e-12)
    with pytest.raises(InputError, match="line 9: this fold already removes an orbit"):
        read_bestprof(BESTPROF.replace("N/A", "8000").splitlines(), "b")


def test_a_fold_by_an_ephemeris_gives_its_period_at_the_start_and_no_derivative():
    lines = ["# Candidate = PSR_1200+5000", *(line for line in BESTPROF.splitlines() if "_bary" not in line)]
    row = read_bestprof([*lines, "# P'_topo (s/s) = 4e-12 +/- 5e-12"], "b")
    assert (row.mjd, row.period, row.derivative_error) == pytest.approx(
        (56000.0, 0.0051 + 4e-12 * 864, float("inf")), abs=1e-12
    )


def test_a_derivative_that_was_not_searched_is_no_measurement():
    assert read_bestprof(BESTPROF.replace("1e-11 +", "1e-18 +").splitlines(), "b").derivative_error == float("inf")


@pytest.mark.parametrize(("column", "derivative"), [("fdot", -(0.25**2) * 1e-6), ("acceleration", 0.25e-6 / 299792458)])
def test_a_slope_follows_the_unit_that_the_periods_turn_out_to_have(column, derivative):
    rows = "".join(f"{56000 + day} 0.25000{day} 1e-7 1e-6 1e-7\n" for day in range(4))
    table = read_periods([Source("t", f"mjd period error {column} {column}_error\n{rows}")], 4.0)
    assert table.rows[0].derivative == pytest.approx(derivative, rel=1e-4, abs=0)
