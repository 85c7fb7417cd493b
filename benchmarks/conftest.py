"""Every figure is a ratio to a baseline timed in the same run. The ratios are printed at the end, with their goals."""

import os
from pathlib import Path

import pytest

from tests.plain_pint import isolate

from .goals import pytest_runtest_call, pytest_terminal_summary, report  # noqa: F401

SHARED_CASES = Path(__file__).parents[2] / "shared" / "cases"


@pytest.fixture(scope="session", autouse=True)
def one_core_offline(tmp_path_factory):
    for library in ("OPENBLAS", "MKL", "OMP"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    isolate(tmp_path_factory.mktemp("cache"))
    from fastapt.compiling import EVERYTHING, ensure_compiled
    from fastapt.survey.workers import use_one_thread

    use_one_thread()
    ensure_compiled(EVERYTHING)


@pytest.fixture(scope="session")
def cases(tmp_path_factory):
    """The pars of a shared set of cases or, where that is absent, of pulsars simulated like it."""
    import fastapt

    def find(name):
        if (SHARED_CASES / name).is_dir():
            return sorted((SHARED_CASES / name).glob("*.par"))
        folder = tmp_path_factory.mktemp(name)
        if name == "orbit":
            return fastapt.simulate(folder, 20, seed=0, binary="ell1", withhold_orbit=True)
        if name == "transient":
            return fastapt.simulate(folder, 20, seed=0, transient=True)
        if name == "null":
            return fastapt.simulate(folder, 10, seed=0, incoherent=True)
        if name == "binary":
            return [par for kind in ("ell1", "dd") for par in fastapt.simulate(folder, 20, seed=0, binary=kind)]
        return fastapt.simulate(folder, 100, seed=0)

    return find
