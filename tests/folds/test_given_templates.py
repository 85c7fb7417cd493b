"""Templates that the user gives: how each is read, and where its phase 0 lies."""

import numpy as np
import pytest

import fastapt
from fastapt import InputError
from fastapt.folds.formats.writing import pfd_bytes
from fastapt.reading.profile_table import read_profile

from .making import misses, plain_fold

PHASES = (np.arange(64) + 0.5) / 64
PULSE = np.round(0.25 + np.exp(-0.5 * ((PHASES - 0.4) / 0.02) ** 2) + 0.01 * np.sin(np.arange(64) ** 2), 4)
PDV = "File: a.std Src: J1 Nsub: 1 Nch: {} Npol: {} Nbin: 64 RMS: 0.2"


def table(form, heading=None, order=slice(None)):
    rows = [
        form.format(bin=place, phase=place / 64, flux=each, less=0.3 * each, more=1.1 * each)
        for place, each in enumerate(PULSE)
    ]
    return [*filter(None, [heading]), *rows[order]]


@pytest.mark.parametrize(
    "lines",
    [
        table("{flux}"),
        table("{bin} {flux}"),
        table("{bin},{flux}", "bin,flux"),
        table("{flux},{bin}", "flux,bin"),
        table("{flux}\t{phase:.3f}"),
        table('"{bin}","{flux}"', '"bin","flux"'),
        table("{bin},{flux}", "bin,flux", slice(None, None, -1)),
        table("{bin},{less},{flux}", "bin,error,intensity"),
        [each.replace(".", ",") for each in table("{bin};{flux}", "bin;flux")],
        [each.replace(".", ",") for each in table("{bin} {flux}")],
        [each.replace(".", ",") for each in table("{flux}")],
        [" ".join(table("{flux}"))],
        table("0 0 {bin} {flux} {less} -{less} {more}", PDV.format(1, 4)),
        table("0 0 {bin} {flux} {more} {less} {less}", PDV.format(1, 4)),
    ],
    ids=lambda lines: lines[1 % len(lines)][:30],
)
def test_each_form_of_table_gives_the_intensity(lines):
    assert np.corrcoef(read_profile(lines, "t"), PULSE)[0, 1] > 0.99999


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        (table("{bin} {flux}")[:20] + table("{bin} {flux}")[21:], "line 21: a bin is missing"),
        (table("{bin} {flux}")[:20] + table("{bin} {flux}")[19:], "line 21: a bin is missing or repeated"),
        ([*table("{bin},{flux}")[:20], "20,", *table("{bin},{flux}")[21:]], "line 21: this line lacks a number"),
        ([*table("{flux}")[:20], "nan", *table("{flux}")[21:]], "line 21: 'nan' is no row of numbers"),
        (table("{bin},", "bin,flux"), "only counts the bins"),
        (table("{bin} {flux} {less}"), "any of 2 columns"),
        (table("0 0 {bin} {flux}", PDV.format(8, 1)), "pdv -FTt"),
        (table("0 0 {bin} {more} {flux} {less} {less}", PDV.format(1, 4)), "pdv -FTpt"),
        (table("0 0 {bin} {flux}", PDV.format(1, 1))[:40], "has 39 bins, and its heading says 64"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_doubtful_table_is_refused_with_its_cure(lines, said):
    with pytest.raises(InputError, match=said):
        read_profile(lines, "t")


def phase_of_toas(tmp_path, name, lines):
    (tmp_path / "a.pfd").write_bytes(pfd_bytes(plain_fold(snr=300)))
    (tmp_path / name).write_text("\n".join(lines))
    return misses(fastapt.toas(tmp_path / "a.pfd", template=tmp_path / name).tim)[0].mean()


def test_a_plain_profile_is_taken_as_it_is(tmp_path):
    assert phase_of_toas(tmp_path, "a.txt", table("{bin} {flux}")) == pytest.approx(-0.4, abs=5e-4)


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("a.bestprof", table("{bin} {flux}")),
        ("a.txt", table("{bin} {flux}", "# Input file       =  a.fits")),
        ("a.gaussians", ["const = 0.1 +/- 0", "phas1 = 0.71 +/- 0.01", "fwhm1 = 0.047 +/- 0.01", "ampl1 = 3 +/- 1"]),
    ],
)
def test_a_template_of_presto_has_the_zero_that_get_toas_gives_it(tmp_path, name, lines):
    """That program puts the peak of the first harmonic on the first bin, and takes that bin's middle for phase 0."""
    assert phase_of_toas(tmp_path, name, lines) == pytest.approx(-0.5 / 64, abs=3e-3 if len(lines) > 9 else 3e-4)
