"""The archives of PSR J1643-1224 with noise added, to find the faintest S/N at which they are still solved.

python -m benchmarks.added_noise SEED SNR...

The first archive keeps a S/N of at least 10, as a discovery would. Each level is solved from the rough par, and from
the ephemeris in the files.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from astropy.io import fits

import fastapt
from fastapt.bridge.arrivals import model_phases
from fastapt.bridge.prepare import load_model
from fastapt.bridge.session import Environment
from fastapt.reading import Source
from fastapt.reading.par import read_par
from fastapt.reading.tim import read_tim
from fastapt.survey.fold_population import is_on_pulses

from .conftest import SHARED_CASES

HOME, CLOCKS = SHARED_CASES.parent / "folds" / "J1643-1224", SHARED_CASES.parent / "clock"


def write_noisy(folder, snr, rng):
    """Every profile gets the same added noise, so the archives keep their own differences in brightness."""
    archives = [fits.open(path) for path in sorted(HOME.iterdir())]
    tables = [each["SUBINT"].data for each in archives]
    values = np.array([each["DATA"][0, 0] * each["DAT_SCL"][0][:, None] for each in tables], float)
    values -= values.mean(axis=2, keepdims=True)
    norms = np.linalg.norm(values, axis=2).sum(axis=1) / np.sqrt(values.shape[1])
    sigmas = np.full(norms.size, np.median(norms) / snr)
    sigmas[0] = min(sigmas[0], norms[0] / 10)
    for units, table, profiles, sigma in zip(archives, tables, values, sigmas, strict=True):
        profiles += rng.normal(0, sigma, profiles.shape)
        table["DAT_SCL"][0] = scale = np.abs(profiles).max() / 30_000
        table["DATA"][0, 0] = np.rint(profiles / scale)
        units.writeto(folder / Path(units.filename()).name, output_verify="ignore")
        units.close()


def is_right(result, folder):
    result.write(folder, plots=False)
    toas, par = read_tim(Source(str(folder / "as-read.tim"))).toas, read_par(Source(str(HOME.with_suffix(".sol"))))
    par.entries = {name: each for name, each in par.entries.items() if not name.startswith("DMX")}
    phases = model_phases(load_model(par)[0], toas, Environment.choose(None, str(CLOCKS), None, None))
    return is_on_pulses(np.array(result.pulse_numbers, float), np.asarray(phases - phases[0], float))


if __name__ == "__main__":
    for level in map(float, sys.argv[2:]):
        with TemporaryDirectory() as scratch:
            (folds := Path(scratch, "folds")).mkdir()
            write_noisy(folds, level, np.random.default_rng(int(sys.argv[1])))
            for name, rough in (("rough par", HOME.with_suffix(".par")), ("ephemeris", None)):
                solved = fastapt.solve(rough, folds, clock_dir=CLOCKS)
                counts = "right" if is_right(solved, Path(scratch, "out")) else "wrong"
                print(f"S/N {level:g}, {name}: {solved.status}, log10 odds {solved.log10_odds:.1f}, {counts} counts")
