"""Real folds, against the TOAs that PRESTO and PSRCHIVE made from them."""

from decimal import Decimal

import numpy as np
import pytest

import fastapt
from fastapt.bridge.arrivals import model_phases
from fastapt.bridge.prepare import load_model
from fastapt.bridge.session import Environment
from fastapt.folds.fold import delays
from fastapt.reading import Source
from fastapt.reading.par import read_par
from fastapt.reading.tim import read_tim

from .making import read_fold


def later(ours, theirs, dm):
    """Seconds, at one frequency."""
    lags = delays(np.array([ours.frequency or np.inf, theirs.frequency or np.inf]))
    days = Decimal(f"{ours.day}.{ours.fraction}") - Decimal(f"{theirs.day}.{theirs.fraction}")
    return float(days * 86400) - dm * (lags[0] - lags[1])


def test_toas_agree_with_prestos_to_a_tenth_of_their_errors(shared):
    references = sorted((shared / "folds" / "presto").glob("*.ref_n4_s?.tim"))
    for reference in references:
        path = reference.with_name(reference.name.partition(".ref")[0])
        fold, theirs = read_fold(path), read_tim(Source(str(reference))).toas
        made = fastapt.toas(path, template=0.1, parts=4, bands=len(theirs) // 4, as_folded=True)
        for ours, other in zip(read_tim(Source("t", made.tim)).toas, theirs, strict=True):
            spin = np.interp(ours.mjd, fold.parts.day + fold.parts.times / 86400, fold.parts.spins)
            # A time series has one frequency, which PRESTO's TOAs give wrongly. They also lack the half bin.
            seconds = later(ours, other, fold.header.dm * (fold.frequencies.size > 1))
            turns = (seconds * spin - 0.5 / fold.header.bins + 0.5) % 1 - 0.5
            # Three sub-bands show no pulse, so each program times a different peak of their noise.
            assert abs(turns) / spin < 1e-7 * other.error or float(ours.flags["snr"]) < 2, reference.name
    assert len(references) == 9


def test_every_other_file_gives_a_profile_or_a_reason(shared):
    for path in (shared / "folds" / "others").iterdir():
        try:
            (row,) = fastapt.toas(path).record["folds"]["files"]
        except fastapt.InputError as error:
            assert "PINT knows no site" in str(error)
        else:
            assert row["snr"] > 10 or "1744" in path.name


@pytest.mark.slow
def test_a_millisecond_pulsar_gets_its_published_counts_and_toas(shared, tmp_path):
    home = shared / "folds" / "J1643-1224"
    result = fastapt.solve(home.with_suffix(".par"), home, clock_dir=shared / "clock")
    result.write(tmp_path, plots=False)
    ours, par = read_tim(Source(str(tmp_path / "solution.tim"))).toas, read_par(Source(str(home.with_suffix(".sol"))))
    par.entries = {name: each for name, each in par.entries.items() if not name.startswith("DMX")}
    phases = model_phases(load_model(par)[0], ours, Environment.choose(None, str(shared / "clock"), None, None))
    assert result.status == "solved" and np.ptp(phases - [toa.pulse_number for toa in ours]) < 0.1
    listed = read_tim(Source(str(home.with_suffix(".reference.tim")))).toas
    theirs = {(toa.name.rpartition("/")[2], round(toa.frequency)): toa for toa in listed}
    periods = {path.name: 1 / read_fold(path).spin for path in home.iterdir()}
    turns = np.array([later(toa, theirs[toa.name, round(toa.frequency)], 62.4) / periods[toa.name] for toa in ours])
    assert turns.size == 800 and np.std((turns - turns[0] + 0.5) % 1) / 216.37 < 2e-6
