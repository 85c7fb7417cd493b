"""Tables of the times of bursts."""

import pytest

import fastapt
from fastapt import InputError
from fastapt.reading import Source
from fastapt.reading.times import read_times

SECONDS = (10.0, 250.5, 1000.25)


def mjd(seconds):
    return f"{56000.5 + seconds / 86400:.12f}"


def read(heading, line, epoch=None):
    return read_times(Source("b.csv", "\n".join([heading, *map(line, SECONDS)])), None, 0.002, epoch, [])


@pytest.mark.parametrize(
    ("heading", "line"),
    [
        ("", mjd),
        ("", lambda s: f"{mjd(s)} 0.002"),
        ("# MJD err(ms)", lambda s: f"{mjd(s)} 2"),
        ("# MJD SNR", lambda s: f"{mjd(s)} 9"),
        ("MJD Sigma", lambda s: f"{mjd(s)} 9"),
        ("snr,dm,mjd\n9,56.7,n/a", lambda s: f"9,56.7,{mjd(s)}"),
        ("Bursts of 2012\nMJD;DM;error\n;;us", lambda s: f"{mjd(s)};56.7;2000".replace(".", ",")),
        ("# Epoch (MJD): 56000.5\n# DM Sigma Time (s) Sample", lambda s: f"56.7 8.1 {s} 12"),
        ("start_mjd,time_ms", lambda s: f"56000.5,{1e3 * s}"),
        ("MJD,Time (s)", lambda s: f"56000.5,{s}"),
        ("MJD,Time (s)", lambda s: f"{mjd(s)},{s}"),
        ("FORMAT 1", lambda s: f"b 1400 {mjd(s)} 2000 gbt"),
    ],
)
def test_every_dress_gives_the_same_times(heading, line):
    toas = read(heading, line)
    assert [(toa.mjd - 56000.5) * 86400 for toa in toas] == pytest.approx(SECONDS, abs=1e-5)
    assert [toa.error for toa in toas] == pytest.approx([2000] * 3)


def test_seconds_count_from_the_epoch_that_is_given():
    assert read("time (s)", str, 56000.5)[1].mjd == pytest.approx(float(mjd(250.5)), abs=1e-10)


@pytest.mark.parametrize(
    ("heading", "line", "message"),
    [
        ("time (s)", str, r"line 2: the column 'time\(s\)' gives no MJD.*--epoch"),
        ("time,snr", lambda s: f"{s},9", "line 2: the column 'time' gives no MJD"),
        ("", lambda s: f"{mjd(s)} 56.7 9", "line 2: it is not clear what the columns hold"),
        ("mjd_topo,mjd_bary", lambda s: f"{mjd(s)},{mjd(s)}", "line 1: both 'mjd_topo' and 'mjd_bary'"),
        ("mjd err(bins)", lambda s: f"{mjd(s)} 2", r"line 1: the unit of the column 'err\(bins\)'"),
        ("when,what", lambda s: f"{mjd(s)},2", "line 1: 'when what' is neither a time nor a heading"),
    ],
)
def test_a_doubtful_column_is_named(heading, line, message):
    with pytest.raises(InputError, match=message):
        read(heading, line)


def test_the_tables_that_people_sent(shared):
    truth = fastapt.orbit(shared / "cases" / "orbit" / "orbit003.per").record["orbits"][0]["parameters"]
    for path in (shared / "mistakes" / "tables").iterdir():
        if path.name.startswith("bursts"):
            assert fastapt.period(path).periods[0]["period"] == pytest.approx(1.139976, abs=2e-4), path.name
            continue
        found = fastapt.orbit(path).record["orbits"][0]["parameters"]
        for name in ("F0", "PB", "A1"):
            assert found[name]["value"] == pytest.approx(truth[name]["value"], abs=4 * found[name]["uncertainty"])
