"""Blind cases and published files, where they are at hand."""

import subprocess
import sys

import pytest

import fastapt
from fastapt.bridge.prepare import load_model
from fastapt.reading import Source
from fastapt.reading.par import read_par
from fastapt.reading.tim import read_tim

from .pulsars import record_in


@pytest.mark.parametrize(
    ("name", "best", "solved"),
    [
        ("paper", 100, 95),
        ("sparse", 60, 58),
        ("null", 0, 0),
        ("dirty", 56, 48),
        ("real", 62, 59),
        ("binary", 37, 32),
        ("real-binary", 8, 8),
    ],
)
def test_scores(shared, tmp_path, name, best, solved):
    cases = shared / "cases" / name
    fastapt.batch(cases, tmp_path, plots=False, clock_dir=shared / "clock" if "real" in name else None)
    score = subprocess.run(
        [sys.executable, shared / "score.py", cases, tmp_path, f"--best={best}", f"--solved={solved}"],
        capture_output=True,
    )
    assert score.returncode == 0, score.stdout
    if name == "real":
        assert {
            record_in(tmp_path / each)["status"] for each in ("47TucAA", "example1", "example2", "example4", "NGC6440E")
        } == {"solved"}


def test_both_methods_count_a_real_pulsar_alike(shared):
    par = shared / "cases" / "real" / "NGC6440E.par"
    lattice, apt = (fastapt.solve(par, par.with_suffix(".tim"), method=method) for method in ("lattice", "apt"))
    assert (apt.status, apt.pulse_numbers) == ("solved", lattice.pulse_numbers)


def test_every_published_file_is_read_but_the_archive(shared):
    for path in (shared / "files").iterdir():
        if path.name.startswith("J0405"):
            with pytest.raises(fastapt.InputError, match="11 files joined"):
                read_par(Source(str(path)))
        elif path.suffix == ".par":
            assert load_model(read_par(Source(str(path))))[0].F0.value > 0
        else:
            assert len(read_tim(Source(str(path))).toas) > 10


@pytest.mark.parametrize(("par", "tim"), [("J0335+6623_lynch+18",) * 2, ("NGC1851E_T1_DDH", "NGC1851E_T1")])
def test_published_solutions_come_back(shared, par, tim):
    result = fastapt.solve(shared / "files" / f"{par}.par", shared / "files" / f"{tim}.tim", clock_dir=shared / "clock")
    published = read_par(Source(str(shared / "files" / f"{par}.par")))
    assert result.status == "solved"
    for ours, theirs in (("F0", "F0"), ("F1", "F1"), ("JUMP1", "JUMP_1")):
        assert result.parameters[ours].value == pytest.approx(
            published.value(theirs), abs=0.3 * published.entries[theirs].error
        )
