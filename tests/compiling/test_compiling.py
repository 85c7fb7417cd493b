"""What is compiled ahead is what a solve needs, and what is compiled later costs no time limit."""

import shutil
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from numba.core import event

from fastapt.cli import main
from fastapt.support.watch import doing, is_late, start_limit, watching
from fastapt.survey import workers
from fastapt_kernels import jit
from fastapt_kernels.cache_folder import cache_folder, folder_name

from ..pulsars import write_pulsar

LOADED_LATER = """
import sys
from contextlib import nullcontext
import fastapt
from fastapt.cli.demo import demo_input
from fastapt.compiling.signatures import usual_kernels
from fastapt_kernels import jit

for task in usual_kernels(len(sys.argv) > 1).values():
    task()
jit.GUARDS.append(lambda name: nullcontext(print(name)))
print(fastapt.solve(*sys.argv[1:] or demo_input()).status)
"""


@pytest.mark.parametrize("is_binary", [False, True])
def test_the_usual_kernels_are_all_that_an_easy_solve_calls(tmp_path, is_binary):
    files = write_pulsar(tmp_path, binary="ell1", f0_value=200.0, f1_value=-1e-15)
    words = [files.par, files.tim] * is_binary
    run = subprocess.run([sys.executable, "-c", LOADED_LATER, *words], capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["solved"]


def test_a_kernel_compiled_in_a_search_says_so_and_stops_the_clock(monkeypatch, capsys):
    monkeypatch.setattr(jit, "CACHE_FOLDER", None)
    namespace = {"__name__": "uncached"}
    exec("def twice(x): return 2 * x", namespace)  # with no file, it has no cache to be found in
    twice = jit.kernel(namespace["twice"])
    with event.install_recorder("numba:compile") as compiling, watching() as watch:
        for module in ("fastapt.support.watch", "fastapt.compiling.cache"):  # only compiling takes any time
            monkeypatch.setattr(f"{module}.perf_counter", lambda: 100.0 * len(compiling.buffer))
        start_limit(1.0)
        doing("doubling")
        assert twice(21) == 42
        assert watch.paused >= 100 and not is_late()
    assert "compiling more kernels (doubling)" in capsys.readouterr().err


def test_the_cache_is_found_after_a_move_and_not_after_a_change(tmp_path):
    sources = Path(jit.__file__).parent
    moved = shutil.copytree(sources, tmp_path / "moved", copy_function=shutil.copy, ignore=lambda *_: ["__pycache__"])
    script = """
from fastapt_kernels.linear import statistics as s
s.chi2_sigmas(3.0, 2.0)
print(len(s.chi2_sigmas.stats.cache_hits), s.__file__)
"""
    moved = moved.rename(tmp_path / "fastapt_kernels")
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["1", str(moved / "linear" / "statistics.py")]
    (moved / "trig.py").write_text((moved / "trig.py").read_text() + "\n")
    assert folder_name(moved) != folder_name(sources) == jit.CACHE_FOLDER.name


def test_a_place_that_cannot_be_made_is_passed_over(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    monkeypatch.setenv("FASTAPT_CACHE", str(tmp_path / "cache"))
    assert cache_folder() == tmp_path / "cache" / folder_name()


def test_the_compile_command_names_the_folder_or_says_that_there_is_none(capsys, monkeypatch):
    assert main(["compile"]) == 0
    assert str(jit.CACHE_FOLDER) in capsys.readouterr().out
    monkeypatch.setattr(jit, "CACHE_FOLDER", None)
    assert main(["compile"]) == 2
    assert "FASTAPT_CACHE" in capsys.readouterr().err


def compiling_for(seconds):
    with jit.GUARDS[0]("some kernel"):
        time.sleep(seconds)
    return "done"


def test_compiling_in_a_worker_is_not_charged_to_its_timeout(monkeypatch):
    def note_and_wait(worker, word):
        note(worker, word)
        words.append(word)

    words, note = [], workers._Worker.note
    monkeypatch.setattr(workers._Worker, "note", note_and_wait)
    # The clock stands still, but for a leap past the timeout once the compiling has begun.
    monkeypatch.setattr(workers, "time", SimpleNamespace(monotonic=lambda: 100.0 * bool(words), sleep=time.sleep))
    assert list(workers.run_locally(compiling_for, [0.2], 1, 5.0)) == [(0, "done")]
    assert [word.has_begun for word in words] == [True, False]
