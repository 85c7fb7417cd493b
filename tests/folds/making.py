"""Folds whose truth is known, and a check of a result's TOAs against PINT's phases of the true model."""

from typing import NamedTuple

import numpy as np

from fastapt import Recipe
from fastapt.bridge.arrivals import model_phases
from fastapt.bridge.prepare import load_model
from fastapt.bridge.session import Environment
from fastapt.folds.files import open_archive, reduced
from fastapt.folds.fold import Header, delays
from fastapt.folds.formats.writing import PlainFold
from fastapt.reading import Source
from fastapt.reading.par import read_par
from fastapt.reading.tim import read_tim
from fastapt.simulation.files import pulsar_folds
from fastapt.support.options.layers import FoldOptions

from ..pulsars import EASY, pulsar

DAYS = 56000.3 + np.array(
    [0, 0.15, 0.9, 2.1, 4.3, 8.2, 15.4, 26.1, 41.3, 60.2, 84.4, 111.1, 140.3, 175.2, 214.4, 260.1]
)
SPARSE_DAYS = 56000.3 + np.array([0, 20.1, 47.3, 90.2, 133.4, 200, 260.1, 311.3, 350])  # too few to settle a count
FREQUENCIES = np.array([700.0, 760.0, 820.0, 880.0])


def plain_fold(snr=40.0, phase=0.3, drift=0.0, seed=0, shape=(16, 4, 64), dm=30.0, width=0.02):
    """A Gaussian pulse that is at `phase` in the middle of the fold, at infinite frequency. The spin is 5 Hz."""
    parts, channels, bins = shape
    frequencies = np.linspace(700.0, 880.0, channels)
    centres = phase + drift * ((np.arange(parts) + 0.5) / parts - 0.5)[:, None] + 5.0 * dm * delays(frequencies)
    pulse = np.exp(-0.5 * ((((np.arange(bins) + 0.5) / bins - centres[:, :, None] + 0.5) % 1 - 0.5) / width) ** 2)
    pulse -= pulse.mean(axis=2, keepdims=True)
    cube = snr * pulse / np.linalg.norm(pulse) + np.random.default_rng(seed).standard_normal(shape)
    header = Header("", "J1", "gbt", "BE", "FE", dm, bins, 180.0 * channels / (channels - 1), ("12:00:00", "20:00:00"))
    return PlainFold(header, 56000.25, 800.0, (5.0, 0.0), frequencies, cube)


def read_fold(path):
    return reduced(open_archive(path), FoldOptions())


def misses(tim, phase=0.3, drift=0.0, dm=30.0):
    """Of the TOAs of a `plain_fold` from its pulse, and their errors, in turns."""
    toas = read_tim(Source("t", tim)).toas
    seconds = np.array([(float(f"0.{toa.fraction}") - 0.25) * 86400 for toa in toas])
    lags = dm * delays(np.array([toa.frequency for toa in toas]))
    turns = 5.0 * (seconds - lags) - phase - drift * (seconds / 800 - 0.5)
    return (turns + 0.5) % 1 - 0.5, np.array([5e-6 * toa.error for toa in toas])


class Written(NamedTuple):
    folder: object
    par: object
    sol: object

    def residuals(self, result, tmp_path):
        """Of the true phases from the result's pulse numbers, and their errors, in turns."""
        result.write(tmp_path / "written", plots=False)
        toas = read_tim(Source(str(tmp_path / "written" / "solution.tim"))).toas
        par = read_par(Source(str(self.sol)))
        phases = model_phases(load_model(par)[0], toas, Environment.choose(None, None, "DE421", "TT(TAI)"))
        turns = np.asarray(phases - [toa.pulse_number for toa in toas], float)
        templates = np.array([toa.flags["tmplt"] for toa in toas])
        for each in set(templates):
            turns[templates == each] -= np.median(turns[templates == each])
        return turns, np.array([1e-6 * toa.error * par.value("F0") for toa in toas])

    def assert_true(self, result, tmp_path):
        assert result.status == "solved", result.record["reasons"]
        turns, errors = self.residuals(result, tmp_path)
        assert np.abs(turns).max() < 0.25 and 0.6 < np.std(turns / errors) < 1.4


def write_folds(folder, change=lambda drawn: drawn, times=DAYS, index=0, name="psr", **recipe):
    drawn = change(pulsar(index, times=times, **recipe))
    for file, content in pulsar_folds(name, drawn, Recipe(**EASY | recipe), np.random.default_rng(index)).items():
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        (folder / file).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Written(folder / name, folder / f"{name}.par", folder / f"{name}.sol")
