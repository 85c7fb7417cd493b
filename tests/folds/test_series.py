"""Dedispersed time series, folded here."""

import struct
from dataclasses import replace

import numpy as np
import pytest

import fastapt
from fastapt import InputError, Recipe
from fastapt.bridge.arrivals import model_phases
from fastapt.bridge.prepare import load_model
from fastapt.bridge.session import Environment
from fastapt.folds.fold import delays
from fastapt.reading import Source, Toa
from fastapt.reading.par import read_par
from fastapt.reading.tim import read_tim
from fastapt.simulation.files import pulsar_folds

from ..pulsars import EASY, pulsar
from .making import DAYS, Written

SAMPLES, STEP, TOP = 2**16, 0.004, 849.5
PAR = "PSR J1\nRAJ 12:00:00\nDECJ 20:00:00\nF0 2.5\nDM 30\nPEPOCH 56000\nEPHEM DE421\nCLOCK TT(TAI)\n"
INF = """ Telescope used                         =  GBT
 Instrument used                        =  GUPPI
 Object being observed                  =  J1
 J2000 Right Ascension (hh:mm:ss.ssss)  =  12:00:00.0000
 J2000 Declination     (dd:mm:ss.ssss)  =  20:00:00.0000
 Epoch of observation (MJD)             =  {start:.15f}
 Barycentered?           (1=yes, 0=no)  =  {barycentred}
 Number of bins in the time series      =  65536
 Width of each time series bin (sec)    =  0.004
 Any breaks in the data? (1=yes, 0=no)  =  0
 Dispersion measure (cm-3 pc)           =  30
 Central freq of low channel (Mhz)      =  800.5
 Total bandwidth (Mhz)                  =  50
 Number of channels                     =  50
 Channel bandwidth (Mhz)                =  1
"""


def phases_of(par, toas):
    model = load_model(read_par(Source("par", par)))[0]
    return model_phases(model, toas, Environment.choose(None, None, "DE421", "TT(TAI)"))


def all_samples(par, starts, snr=25.0, site="gbt"):
    """A pulse at PINT's phase 0, in white noise on a baseline that wanders by many times that."""
    seconds, frequency = np.linspace(0, SAMPLES * STEP, 4), TOP * (site == "gbt")
    nodes = [
        Toa("k", frequency, int(each), f"{each % 1:.15f}"[2:], 1.0, site).shifted(s) for each in starts for s in seconds
    ]
    rng = np.random.default_rng(0)
    for phases in phases_of(par, nodes).reshape(-1, 4):
        cubic = np.polyfit(seconds, np.asarray(phases - np.rint(phases[0]), float), 3)
        turns = np.polyval(cubic, (np.arange(SAMPLES) + 0.5) * STEP)
        pulse = np.exp(-0.5 * ((turns - np.rint(turns)) / 0.03) ** 2)
        noise = rng.standard_normal(SAMPLES) + 0.05 * np.cumsum(rng.standard_normal(SAMPLES))
        yield 100 + snr * pulse / (np.std(pulse) * SAMPLES**0.5) + noise


def write_dat(path, values, start=56000.25, barycentred=0, more=""):
    values.astype("<f4").tofile(path.with_suffix(".dat"))
    path.with_suffix(".inf").write_text(INF.format(start=start, barycentred=barycentred) + more)
    return path.with_suffix(".dat")


def write_sigproc(path, values, form="<f4", **changes):
    def text(word):
        return struct.pack("<i", len(word)) + word.encode()

    keys = {"telescope_id": 6, "data_type": 2, "nchans": 1, "nbits": 8 * np.dtype(form).itemsize, "tstart": 56000.25}
    keys |= {"tsamp": STEP, "fch1": TOP, "refdm": 30.0, "src_raj": 120000.0, "src_dej": 200000.0} | changes
    body = b"".join(
        text(key) + struct.pack("<i" if isinstance(value, int) else "<d", value) for key, value in keys.items()
    )
    head = text("HEADER_START") + text("source_name") + text("J1") + body + text("HEADER_END")
    path.write_bytes(head + values.astype(form).tobytes())
    return path


def padded(path, values, is_listed):
    values[20_000:35_000] = values.mean() + 40 + is_listed * np.arange(15_000)
    pairs = " On/Off bin pair #  1  =  0 , 19999\n On/Off bin pair #  2  =  35000 , 65535\n"
    return write_dat(path, values, more=pairs * is_listed)


WRITERS = {
    "dat": write_dat,
    "listed padding": lambda path, values: padded(path, values, True),
    "flat padding": lambda path, values: padded(path, values, False),
    "barycentred": lambda path, values: write_dat(path, values, barycentred=1),
    "sigproc": write_sigproc,
    "8 bits": lambda path, values: write_sigproc(path, np.rint(3 * (values - values.mean()) + 128), "u1"),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_series_gives_the_times_of_pints_pulses(kind, tmp_path):
    (values,) = all_samples(PAR, [56000.25], site="@" if kind == "barycentred" else "gbt")
    (par := tmp_path / "J1.par").write_text(PAR)
    made = fastapt.toas(WRITERS[kind](tmp_path / "J1.tim", values), par, template=0.07)
    toas = read_tim(Source("t", made.tim)).toas
    phases = np.asarray(phases_of(PAR, toas), float)
    pulls = (phases - np.rint(phases)) / [2.5e-6 * toa.error for toa in toas]
    assert len(toas) > 2 and np.abs(pulls).max() < 3.5
    assert made.record["folds"]["files"][0]["snr"] == pytest.approx(25 * (0.88 if "padding" in kind else 1), rel=0.2)


@pytest.mark.parametrize("harmonic", [1, 2])
def test_a_folder_of_series_is_solved_even_from_a_harmonic(harmonic, tmp_path):
    drawn = replace(pulsar(0, times=DAYS), harmonic=harmonic)
    texts = pulsar_folds("J1", drawn, Recipe(**EASY), np.random.default_rng(0))
    for name in ("J1.par", "J1.sol"):
        (tmp_path / name).write_text(texts[name])
    (folder := tmp_path / "J1").mkdir()
    for place, (start, values) in enumerate(zip(DAYS, all_samples(texts["J1.sol"], DAYS), strict=True)):
        write_dat(folder / f"day{place}", values, start)
    result = fastapt.solve(tmp_path / "J1.par", folder)
    Written(folder, None, tmp_path / "J1.sol").assert_true(result, tmp_path)
    assert any("F0 was divided by 2" in each for each in result.record["repairs"]) == (harmonic == 2)


def cut_short(path, values):
    return write_dat(path, values[:1000])


def without_inf(path, values):
    write_dat(path, values).with_suffix(".inf").unlink()
    return path.with_suffix(".dat")


@pytest.mark.parametrize(
    ("write", "said"),
    [
        (cut_short, "is cut short"),
        (without_inf, "J1.inf is missing"),
        (lambda path, values: write_sigproc(path, values, data_type=1, nchans=64), "is a filterbank"),
        (lambda path, values: write_sigproc(path, values, telescope_id=0), "names no known site"),
        (lambda path, values: write_sigproc(path, values, tsamp=0.3), "too coarse"),
        (lambda path, values: write_sigproc(path, values, colour=1), "unknown key"),
        (lambda path, values: write_dat(path, 0 * values + 1), "no usable data"),
    ],
)
def test_a_bad_series_is_named_with_its_cure(write, said, tmp_path):
    (par := tmp_path / "J1.par").write_text(PAR)
    path = write(tmp_path / "J1.tim", np.random.default_rng(0).standard_normal(SAMPLES))
    with pytest.raises(InputError, match=rf"{path.name}: .*{said}.*; "):
        fastapt.toas(path, par)


def test_a_series_needs_a_par(tmp_path):
    with pytest.raises(InputError, match="give a par with F0"):
        fastapt.toas(write_dat(tmp_path / "J1", np.random.default_rng(0).standard_normal(SAMPLES)))


def test_a_damaged_sigproc_header_never_gives_a_traceback(tmp_path):
    (par := tmp_path / "J1.par").write_text(PAR)
    rng, refused = np.random.default_rng(0), 0
    whole = write_sigproc(path := tmp_path / "J1.tim", rng.standard_normal(4096)).read_bytes()
    for _ in range(40):
        content = bytearray(whole)
        content[rng.integers(16, 240)] = rng.integers(256)
        path.write_bytes(content)
        try:
            fastapt.toas(path, par)
        except InputError:
            refused += 1
    assert 10 < refused < 40


@pytest.mark.parametrize("barycentred", [0, 1])
def test_a_toa_does_not_move_with_the_dm_of_its_series(tmp_path, barycentred):
    """Each channel's pulse is at the par's DM, and the channels are added at another."""
    (par := tmp_path / "J1.par").write_text(PAR)
    (values,) = all_samples(PAR, [56000.25], snr=200, site="@" if barycentred else "gbt")
    left = -20 * (np.mean(delays(np.arange(800.5, 850))) - (0 if barycentred else delays(np.array(TOP))))
    spectrum = np.fft.rfft(values) * np.exp(-2j * np.pi * np.fft.rfftfreq(SAMPLES, STEP) * left)
    path = write_dat(tmp_path / "J1", np.fft.irfft(spectrum), barycentred=barycentred)
    inf = path.with_suffix(".inf")
    inf.write_text(inf.read_text().replace("=  30\n", "=  50\n"))
    inf.rename(path.with_suffix(".INF"))
    toas = read_tim(Source("t", fastapt.toas(tmp_path, par, template=0.07).tim)).toas
    phases = np.asarray(phases_of(PAR, toas), float)
    assert toas and np.abs(phases - np.rint(phases)).max() < 0.002 < abs(2.5 * left) / 4


def test_the_inf_of_peasoup_gives_the_same_toas(tmp_path):
    (par := tmp_path / "J1.par").write_text(PAR)
    (values,) = all_samples(PAR, [56000.25])
    usual, inf = fastapt.toas(path := write_dat(tmp_path / "J1", values), par).tim, path.with_suffix(".inf")
    inf.write_text(inf.read_text().replace("=  GBT", "=  6").replace("=  1\n", "=  50.000000\n"))
    assert fastapt.toas(path, par).tim == usual


def test_an_inf_that_is_cut_anywhere_is_refused(tmp_path):
    (par := tmp_path / "J1.par").write_text(PAR)
    path = write_dat(tmp_path / "J1", np.random.default_rng(0).standard_normal(SAMPLES))
    text = (
        path.with_suffix(".inf")
        .read_text()
        .replace("=  50\n Channel", "=  40\n Channel")
        .replace("=  1\n", "=  1.25\n")
    )
    for length in [*range(0, len(text) - 3, 17), len(text) - 2, len(text) - 3]:
        path.with_suffix(".inf").write_text(text[:length])
        with pytest.raises(InputError, match=r"J1\.inf.*; "):
            fastapt.toas(path, par)


def test_a_series_without_its_orbit_needs_a_par_without_one(tmp_path):
    (values,) = all_samples(PAR, [56000.25], site="@")
    path = write_dat(tmp_path / "J1", values, barycentred=1, more=" Orbit removed?  (1=yes, 0=no)  =  1\n")
    (par := tmp_path / "J1.par").write_text(PAR + "BINARY ELL1\nPB 0.8\nA1 2.1\nTASC 56000.1\n")
    with pytest.raises(InputError, match=r"J1\.inf, line 16.*take the orbit out of the par"):
        fastapt.toas(path, par)
    par.write_text(PAR)
    assert "not true times of arrival" in fastapt.toas(path, par).summary()
