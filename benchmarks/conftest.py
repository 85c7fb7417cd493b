"""Every figure is a ratio to a baseline timed in the same run. The ratios are printed at the end, with their goals."""

import os
from pathlib import Path

import pytest

from tests.plain_pint import isolate

SHARED_CASES = Path(__file__).parents[2] / "shared" / "cases"
_RATIOS = []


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


@pytest.fixture
def report(request):
    """Record a figure and its goal."""

    def record(what, value, at_least=None, at_most=None):
        goal = f"at least {at_least:g}" if at_least else f"at most {at_most:g}" if at_most else ""
        missed = (at_least and value < at_least) or (at_most and value > at_most)
        _RATIOS.append(f"{what:<68}{value:>12,.2f}  {goal}{'  MISSED' if missed else ''}")
        if "benchmark" in request.fixturenames:
            request.getfixturevalue("benchmark").extra_info[what] = value

    return record


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("ratios")
    for line in _RATIOS:
        terminalreporter.line(line)
