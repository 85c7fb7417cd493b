"""Archives that PSRCHIVE has zapped, scrunched, joined, split or converted, against the TOAs of its own `pat`."""

import os
import shutil
import subprocess
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest

import fastapt
from fastapt.folds.files import open_archive
from fastapt.folds.formats.writing import pfd_bytes, psrfits_bytes
from fastapt.reading import Source
from fastapt.reading.tim import read_tim

from .making import misses, plain_fold
from .test_published import later

pytestmark = pytest.mark.skipif(not shutil.which("pat"), reason="PSRCHIVE is not on the path")
STEPS = {
    "zap": ["paz", "-m", "-I", "-w", "0", "-z", "1"],
    "-F": ["pam", "-m", "-F"],
    "-T": ["pam", "-m", "-T"],
    "-D": ["pam", "-m", "-D"],
    "-p": ["pam", "-m", "-p"],
    "-b": ["pam", "-m", "-b", "2"],
    "--setnchn": ["pam", "-m", "--setnchn", "2"],
    "-a": ["pam", "-a", "Timer", "-e", "timer"],
    "psradd": ["psradd", "-o", "all.ar"],
    "psrsplit": ["psrsplit", "-n", "1"],
}


def run(folder, *words):
    """A conda environment that is not activated lacks the variable that says where the PSRFITS definition is."""
    prefix = Path(shutil.which(words[0])).resolve().parents[1]
    defaults = {"PSRFITSDEFN": prefix / "share" / "psrheader.fits", "TEMPO2": prefix / "share" / "tempo2"}
    environment = {name: str(path) for name, path in defaults.items() if path.exists()} | dict(os.environ)
    return subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True, check=True).stdout


def apply(folder, step):
    before = sorted(each.name for each in folder.iterdir())
    if step != "psradd" or len(before) > 1:
        run(folder, *STEPS[step], *before)
    if len(list(folder.iterdir())) > len(before):
        [(folder / each).unlink() for each in before]


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("simulated") / "folds").mkdir()
    for day in range(2):
        fold = plain_fold(snr=150, seed=day, shape=(4, 4, 128))._replace(start=56000.25 + day)
        (folder / f"day{day}.ar").write_bytes(psrfits_bytes(fold))
    (folder.parent / "a.std").write_bytes(psrfits_bytes(plain_fold(snr=3000, seed=9, shape=(1, 4, 128))))
    run(folder.parent, "pam", "-m", "-F", "a.std")
    return folder, folder.parent / "a.std"


@pytest.fixture(scope="module")
def real(shared, tmp_path_factory):
    """Two Parkes observations of PSR J1643-1224, and a standard from all those of their backend."""
    (folder := tmp_path_factory.mktemp("real") / "folds").mkdir()
    files = sorted((shared / "folds" / "J1643-1224").glob("s*"))
    for place in (3, 4):
        shutil.copyfile(files[place], folder / f"day{place}.ar")
    return folder, shutil.copyfile(shared / "mistakes" / "folds" / "row_frequencies" / "a.std", folder.parent / "a.std")


@pytest.fixture(scope="module")
def polarised(shared, tmp_path_factory):
    """Parkes again, with four polarisations and several rows, cut down to four channels."""
    (folder := tmp_path_factory.mktemp("polarised") / "folds").mkdir()
    shutil.copyfile(next((shared / "folds" / "others").glob("uwl*")), folder / "uwl.ar")
    run(folder, "pam", "-m", "--setnchn", "4", "uwl.ar")
    return folder, shutil.copyfile(shared / "folds" / "others" / "template.std", folder.parent / "a.std")


def compared(folder, standard):
    """For each of pat's TOAs: by how many of its sigmas ours is later, and our error over its."""
    files = sorted(folder.iterdir())
    theirs = read_tim(Source("pat", run(folder, "pat", "-s", standard, "-f", "tempo2", *map(str, files)))).toas
    archive = open_archive(files[0])
    made = fastapt.toas(folder, template=standard, parts=32, bands=archive.frequencies.shape[1])
    ours, dm = read_tim(Source("ours", made.tim)).toas, archive.header.dm
    ours, theirs = (sorted(each, key=lambda toa: round(toa.mjd, 1)) for each in (ours, theirs))
    foldings = [open_archive(each).parts for each in files]
    mjds, spins = np.hstack([(each.day + each.times / 86400, each.spins) for each in foldings])
    assert len(ours) == len(theirs) and not made.record["folds"]["refused"]
    # Both go by time and then by channel. Of a dedispersed archive, pat gives no channel's own frequency.
    rows = []
    for one, other in zip(ours, theirs, strict=True):
        spin = spins[np.abs(mjds - one.mjd).argmin()]
        assert archive.aligned_to or one.frequency == pytest.approx(other.frequency, abs=0.002)
        rows.append(
            (((later(one, other, dm) * spin + 0.5) % 1 - 0.5) / spin * 1e6 / other.error, one.error / other.error)
        )
    return np.array(rows).T


def assert_agrees(source, steps, tmp_path):
    folder = shutil.copytree(source[0], tmp_path / "folds")
    for step in steps:
        apply(folder, step)
    sigmas, ratios = compared(folder, source[1])
    worst, ratio = np.abs(sigmas).max(), np.median(ratios)
    print(f"worst {worst:.3f} sigma, errors {ratio:.3f} of pat's")
    assert worst < 0.5 and 0.8 < ratio < 1.25


@pytest.mark.parametrize("source", ["simulated", "real", "polarised"])
@pytest.mark.parametrize("step", STEPS)
def test_each_step_leaves_the_toas_and_the_errors_of_pat(source, step, request, tmp_path):
    assert_agrees(request.getfixturevalue(source), [step], tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["simulated", "real", "polarised"])
@pytest.mark.parametrize("steps", list(permutations(STEPS, 2)), ids=" then ".join)
def test_each_pair_of_steps_does_too(source, steps, request, tmp_path):
    assert_agrees(request.getfixturevalue(source), steps, tmp_path)


def test_a_whole_season_has_the_errors_of_pat(real, shared):
    sigmas, ratios = compared(shared / "folds" / "J1643-1224", real[1])
    print(f"season: rms {np.std(sigmas):.3f} sigma, errors {np.median(ratios):.3f} of pat's")
    assert sigmas.size == 800 and np.std(sigmas) < 0.3 and 0.9 < np.median(ratios) < 1.1


@pytest.mark.parametrize("form", ["PSRFITS", "Timer"])
@pytest.mark.parametrize("step", [None, "psradd", "psrsplit", "-F", "zap", "-T"])
def test_a_converted_pfd_keeps_its_true_times_or_is_refused(form, step, tmp_path):
    for day in range(2):
        fold = plain_fold(snr=100, seed=day)._replace(start=56000.25 + day, length=801.7)
        (tmp_path / f"day{day}.pfd").write_bytes(pfd_bytes(fold))
        run(tmp_path, "pam", "-a", form, "-e", "ar", f"day{day}.pfd")
        (tmp_path / f"day{day}.pfd").unlink()
    if step:
        apply(tmp_path, step)
    if step == "-T" or len(list(tmp_path.iterdir())) not in (1, 2, 32):  # psrsplit loses rows of some Timer files
        with pytest.raises(fastapt.InputError, match="scrunched in time"):
            fastapt.toas(tmp_path)
    else:
        turns, errors = misses((made := fastapt.toas(tmp_path, template=0.047)).tim)
        assert len(made.record["folds"]["files"]) == 2 and np.abs(turns / errors).max() < 4


@pytest.mark.parametrize("smoothed", [False, True])
def test_a_standard_in_the_folder_is_not_timed(simulated, smoothed, tmp_path):
    folder = shutil.copytree(simulated[0], tmp_path / "folds")
    run(folder, "psradd", "-T", "-P", "-j", "F", "-o", "sum.ar", "day0.ar", "day1.ar")
    if smoothed:
        run(folder, "psrsmooth", "-W", "sum.ar")
    record = fastapt.toas(folder).record["folds"]
    assert [Path(each["file"]).name for each in record["files"]] == ["day0.ar", "day1.ar"]
    assert ["is a template" in each["reason"] for each in record["refused"]] == [True] * (1 + smoothed)


@pytest.mark.skipif(not shutil.which("tempo2"), reason="tempo2 is not on the path")
@pytest.mark.parametrize("site", ["Jodrell Bank", "Sardinia Radio Telescope", "GB43m", "MWA128T", "MeerKAT", "LOFAR"])
def test_tempo2_reads_every_toa_at_the_right_site(site, tmp_path):
    fold = plain_fold()
    (path := tmp_path / "-a b\t#1.pfd").write_bytes(pfd_bytes(fold._replace(header=replace(fold.header, site=site))))
    (template := tmp_path / f"{'long name ' * 8}.txt").write_text("\n".join(["1"] + ["0.5"] + ["0"] * 29 + ["0.5"]))
    (made := fastapt.toas(path, template=template)).write(tmp_path / "out", plots=False)
    (tmp_path / "out" / "a.par").write_text((tmp_path / "out" / "toas.par").read_text() + "EPHEM DE405\n")
    printed = run(
        tmp_path / "out", "tempo2", "-output", "general2", "-s", "toa {pre}\n", "-nofit", "-f", "a.par", "toas.tim"
    )
    residuals = [float(line.split()[1]) for line in printed.splitlines() if line.startswith("toa ")]
    assert len(residuals) == made.record["folds"]["files"][0]["toas"] and np.ptp(residuals) < 0.004
