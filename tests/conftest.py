import gc
import os
import runpy
import shutil
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from .plain_pint import isolate

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

SHARED = Path(__file__).parents[2] / "shared"
STILL_CLOCK = Path(__file__).parent / "still_clock"


def pytest_configure():
    """This runs before any test module imports fastapt, which takes its clocks as it is imported."""
    runpy.run_path(str(STILL_CLOCK / "sitecustomize.py"))
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(STILL_CLOCK), os.environ.get("PYTHONPATH")]))
    for library in ("OPENBLAS", "MKL", "OMP"):  # the workers already fill the cores, and waiting threads spin
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    # A shell starts a background job with Ctrl-C ignored, and the programs that the tests start would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    """The slow tests of shared data are the longest. They go first, so that two workers end together on short ones."""
    items.sort(key=lambda item: not (item.get_closest_marker("slow") and "shared" in item.fixturenames))


@pytest.fixture(scope="session", autouse=True)
def offline_and_compiled(tmp_path_factory):
    isolate(tmp_path_factory.mktemp("cache"))
    from fastapt.compiling import EVERYTHING, ensure_compiled

    ensure_compiled(EVERYTHING)
    gc.freeze()  # PINT's import leaves a million objects, which every full collection would walk again
    gc.set_threshold(50_000, 20, 20)


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "cases").is_dir():
        pytest.skip("the shared cases are not here")
    return SHARED


@pytest.fixture(scope="session")
def track():
    from fastapt.bridge.session import Environment
    from fastapt.bridge.track import track_site

    return track_site("gbt", 56000, 57700, Environment.choose(None, None, None, None))


@pytest.fixture(scope="session")
def easy(tmp_path_factory):
    """A simulated pulsar that solves at once. Its files must not be changed."""
    from .pulsars import write_pulsar

    return write_pulsar(tmp_path_factory.mktemp("easy"))


@pytest.fixture
def stored(tmp_path):
    """A copy of what the first release wrote."""
    return shutil.copytree(Path(__file__).parent / "stored" / "format-1", tmp_path / "stored")
