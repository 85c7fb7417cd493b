"""Each kind of orbit, with each kind of noise and of event: simulated by PINT, solved, and refitted by PINT.

The rough par tells of the orbit and the JUMP, but of neither the noise nor the glitch.
"""

from io import StringIO
from itertools import product

import astropy.units as u
import numpy as np
import pytest
from astropy.time import TimeDelta
from pint.models import get_model
from pint.toa import get_TOAs_array

import fastapt

from ..pulsars import is_true
from .checks import assert_pint_reproduces

SPIN = 30.0  # Hz
ERROR = 60.0  # microseconds, which is 0.002 turn
BANDS = (800.0, 820.0, 1400.0, 1420.0)  # MHz. ECORR needs simultaneous TOAs, and DM noise needs two bands
OBSERVATIONS = 48
SETTINGS = "PSR grid\nPEPOCH 56250\nEPHEM DE421\nCLOCK TT(TAI)\nUNITS TDB\nTZRMJD 56000\nTZRSITE gbt\nTZRFRQ 1400\n"
TRUE_PULSAR = f"RAJ 19:00:00\nDECJ 10:00:00\nF0 {SPIN}\nF1 -4e-14\nDM 30\n"
ROUGH_PULSAR = f"RAJ 19:00:08\nDECJ 10:02:00\nF0 {SPIN + 3e-7} 1\nF1 0\nDM 30.02\n"
# Each parameter's true value, and the error of the rough one.
ORBITS = {
    "isolated": {},
    "ELL1": {"PB": (2.3, 1e-5), "A1": (3.1, 1e-3), "TASC": (56250.4, 2e-4), "EPS1": (0, 0), "EPS2": (0, 0)},
    "DD": {"PB": (7.7, 2e-5), "A1": (9.2, 1e-3), "T0": (56250.4, 5e-4), "ECC": (0.3, 1e-4), "OM": (100, 0.02)},
}
# The true model's lines, and the term that the solution must have for them.
NOISES = {
    "white": ("", None),
    "ECORR": ("ECORR mjd 0 99999 250\n", "ECORR"),
    "red": ("TNREDAMP -9.8\nTNREDGAM 4\nTNREDC 20\n", "TNREDAMP"),
    "DM": ("TNDMAMP -10.2\nTNDMGAM 2.5\nTNDMC 20\n", "TNDMAMP"),
}
EVENTS = {"plain": "", "glitch": "GLEP_1 56260\nGLF0_1 2e-6\n", "JUMP": "JUMP -be new 0.011\n"}
CELLS = list(product(ORBITS, NOISES, EVENTS))


def orbit_lines(orbit, sigmas_off):
    lines = [f"BINARY {orbit}\n"] if ORBITS[orbit] else []
    for name, (value, error) in ORBITS[orbit].items():
        lines.append(f"{name} {value + sigmas_off * error!r} 1 {error}\n" if error else f"{name} {value}\n")
    return "".join(lines)


def simulate_with_pint(truth, tim, rng):
    """Write TOAs of the model with its noise, and return their pulse numbers and whether each is of the new backend."""
    gaps = np.concatenate(([0, 0.1, 0.9, 1.2, 2.1, 3.3], rng.uniform(4, 19, OBSERVATIONS - 6)))
    days = np.repeat(56000 + np.cumsum(gaps), len(BANDS))
    is_new = days > 56300
    toas = get_TOAs_array(
        days,
        "gbt",
        errors=ERROR * u.us,
        freqs=np.tile(BANDS, OBSERVATIONS) * u.MHz,
        flags=[{"be": "new" if each else "old"} for each in is_new],
        ephem="DE421",
        include_bipm=False,
    )
    noise = rng.normal(0, 1e-6 * ERROR, days.size)
    if truth.has_correlated_errors:
        amplitudes = rng.normal(0, np.sqrt(truth.noise_model_basis_weight(toas).astype(float)))
        noise += np.asarray(truth.noise_model_designmatrix(toas) @ amplitudes, float)
    # One step to the nearest pulse is enough: the Doppler shift leaves under 2 microseconds, beside errors of 60.
    phase = truth.phase(toas, abs_phase=True)
    toas.adjust_TOAs(TimeDelta((noise - np.asarray(phase.frac, float) / SPIN) * u.s))
    toas.write_TOA_file(tim, include_info=False)
    return np.asarray(phase.int, np.int64), is_new


@pytest.mark.slow
@pytest.mark.parametrize(("orbit", "noise", "event"), CELLS)
def test_it_is_solved_with_the_true_counts_and_pint_refits_it_alike(tmp_path, orbit, noise, event):
    noise_lines, noise_term = NOISES[noise]
    truth = get_model(StringIO(SETTINGS + TRUE_PULSAR + orbit_lines(orbit, 0) + noise_lines + EVENTS[event]))
    rng = np.random.default_rng(CELLS.index((orbit, noise, event)))
    numbers, is_new = simulate_with_pint(truth, tmp_path / "grid.tim", rng)
    jump = "JUMP -be new 0 1\n" * (event == "JUMP")
    (tmp_path / "grid.par").write_text(SETTINGS + ROUGH_PULSAR + orbit_lines(orbit, 0.8) + jump)

    result = fastapt.solve(tmp_path / "grid.par", tmp_path / "grid.tim")

    assert result.status == "solved", result.record["reasons"]
    glitches = int(event == "glitch")
    assert is_true(result.pulse_numbers, result.segments, numbers, glitches, is_new * bool(jump), least_kept=0.95)
    assert len(result.glitches) == glitches
    assert ("JUMP1" in result.parameters) == bool(jump)
    assert noise_term is None or noise_term in result.record["fit"]["noise"]
    assert result.record["crosscheck"]["fitter"] == ("GLSFitter" if noise_term else "WLSFitter")
    assert_pint_reproduces(result, tmp_path / "out")
