"""What is compiled ahead is what a solve needs, and what is compiled later costs no time limit."""

import subprocess
import sys

import pytest
from numba.core import event

from fastapt.support.watch import doing, is_late, start_limit, watching
from fastapt_kernels import jit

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
    monkeypatch.setattr(jit, "CACHE_FOLDERS", set())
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
