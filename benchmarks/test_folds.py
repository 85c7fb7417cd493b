"""The cost of timing folds, as ratios to reading them and to a solve of TOAs."""

import shutil
from time import perf_counter

import numpy as np
import pytest
from astropy.io import fits

import fastapt
from fastapt.folds.fold import Header
from fastapt.folds.formats.writing import PlainFold, psrfits_bytes

from .conftest import SHARED_CASES
from .timing import run_python


def least_seconds(work, rounds=3):
    times = []
    for _ in range(rounds):
        started = perf_counter()
        work()
        times.append(perf_counter() - started)
    return min(times)


def test_archives_become_toas_in_little_more_than_reading_them(report):
    def load():
        for path in home.iterdir():
            with fits.open(path) as units:
                np.array(units["SUBINT"].data["DATA"])

    if not (home := SHARED_CASES.parent / "folds" / "J1643-1224").is_dir():
        pytest.skip("the shared folds are not here")
    ratio = least_seconds(lambda: fastapt.toas(home)) / least_seconds(load)
    report("100 archives to TOAs, over Astropy loading their data", ratio, at_most=3)


def test_a_solve_of_folds_beside_a_solve_of_their_toas(tmp_path, report):
    fastapt.simulate(tmp_path, name="psr", seed=1, folds=True)
    fastapt.toas(tmp_path / "psr").write(made := tmp_path / "toas", plots=False)
    of_folds, of_tim = (
        min(run_python("-m", "fastapt", "solve", *inputs, "-o", tmp_path / "out")[0] for _ in range(3))
        for inputs in ([tmp_path / "psr"], [made / "toas.par", made / "toas.tim"])
    )
    report("a whole solve of folds, over one of their tim", of_folds / of_tim, at_most=2)


def test_the_cost_follows_the_number_of_files(tmp_path, report):
    times = tmp_path / "days.txt"
    times.write_text("\n".join(map(str, 56000 + np.cumsum(np.random.default_rng(0).uniform(0.6, 3, 300)))))
    fastapt.simulate(tmp_path, name="many", seed=1, folds=True, cadence=str(times))
    files = sorted((tmp_path / "many").iterdir())
    ratio = least_seconds(lambda: fastapt.solve(files), 2) / least_seconds(lambda: fastapt.solve(files[:30]))
    report("a solve of 300 folds, over one of 30", ratio, at_most=12)


def write_large_archive(path, parts=512, channels=1024, bins=2048):
    """Two gigabytes: one row, written again and again with a later time."""
    cube = np.random.default_rng(0).standard_normal((1, channels, bins)) + 0.05 * (np.arange(bins) < 40)
    header = Header("", "J1", "gbt", "BE", "FE", 0.0, bins, 400.0, ("12:00:00", "20:00:00"))
    path.write_bytes(
        psrfits_bytes(PlainFold(header, 56000.25, 10.0, (5.0, 0.0), np.linspace(1200, 1600, channels), cube))
    )
    with fits.open(path) as units:
        head, start, width = units[1].header.copy(), units[1].fileinfo(), units[1].header["NAXIS1"]
    content, head["NAXIS2"] = path.read_bytes(), parts
    row = bytearray(content[start["datLoc"] : start["datLoc"] + width])
    with path.open("wb") as file:
        file.write(content[: start["hdrLoc"]] + head.tostring().encode())
        for part in range(parts):
            row[8:16] = np.array(5.0 + 10 * part, ">f8").tobytes()
            file.write(row)
        file.write(bytes(-parts * width % 2880))


def test_memory_follows_one_part_of_a_large_archive(tmp_path, report):
    (folder := tmp_path / "large").mkdir()
    write_large_archive(folder / "large.ar")
    _, megabytes = run_python("-m", "fastapt", "toas", folder, "-o", tmp_path / "out")
    shutil.rmtree(folder)
    report("MB to time an archive of 2 GB", megabytes, at_most=600)
