"""Compiling each group of kernels once, in one process at a time, before a search that needs it is timed."""

import hashlib
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from time import perf_counter

import llvmlite.binding
import numba
import numpy as np

import fastapt_kernels
from fastapt_kernels.jit import CACHE_FOLDERS

from ..acquisition.doppler import Shifts, unwrappings
from ..acquisition.orbit_search import find_orbits
from ..acquisition.spin_search import find_spins
from ..apt import run_apt
from ..core.constants import DAY, YEAR
from ..core.options.recipe import Recipe
from ..core.options.solve import Options
from ..core.site_track import SiteTrack
from ..fitting import finish
from ..lattice import rank_counts
from ..simulation.draw import draw_pulsar
from ..simulation.memory import problem_of


def toy_track() -> SiteTrack:
    """A telescope on a circular orbit, which needs no ephemeris."""
    angles = 2 * np.pi * np.arange(400) * DAY / YEAR
    position, velocity = (
        np.array((np.cos(a), 0.92 * np.sin(a), 0.4 * np.sin(a))) for a in (angles, angles + np.pi / 2)
    )
    return SiteTrack(55999.0, 1.0, np.concatenate((499 * position, 1e-4 * velocity, np.zeros((6, angles.size)))).T)


@cache
def load_kernels() -> None:
    """Solve small problems that between them call every kernel."""
    easy, track = Recipe(f0_value=5, span=(200, 200), error_range=(0.002, 0.002), beam_range=(2, 2)), toy_track()
    pulsar, options = draw_pulsar(easy, None, 0, 0), Options(time_limit=1e6)
    run_apt(problem_of(pulsar, track)[0], options.apt, False)
    for drawn in (
        draw_pulsar(replace(easy, binary="dd"), None, 0, 0),
        draw_pulsar(replace(easy, incoherent=True), None, 0, 0),
        draw_pulsar(replace(easy, span=(380, 380), glitches=1, glitch_range=(1e-7, 1e-7)), None, 0, 0),
        replace(pulsar, noise=3 * pulsar.noise + 0.3 * (np.arange(pulsar.noise.size) == 1)),
    ):
        problem = problem_of(drawn, track)[0]
        finish(problem, rank_counts(problem, options.search).candidates[0], False)


@cache
def _load_orbit_kernels() -> None:
    days = np.cumsum(np.arange(1.0, 12.0))
    shifts = Shifts(days, 1e-4 * np.sin(days) ** 5, *np.outer([1e-7, 1e-3, 600], np.ones(days.size)))
    find_orbits(shifts.periods(10.0, shifts.values))
    unwrappings(shifts._replace(mjds=days / 100))


def _load_spin_kernels() -> None:
    find_spins(np.array([0.0, 3.0, 7.0, 8.0]), np.full(4, 0.01), (0.5, 2.0))


_LATER = "periodogram"  # the folder of the kernels that are compiled only when they are needed
_GROUPS: dict[str, tuple[Callable[[], object], str]] = {
    "core": (load_kernels, "the kernels for this machine. This takes a minute or two"),
    "spins": (_load_spin_kernels, "the spin search. This takes some seconds"),
    "orbits": (_load_orbit_kernels, "the orbit search. This takes some seconds"),
}


def _sources_key(group: str) -> str:
    """The core's kernels call none of the periodograms."""
    paths = sorted(Path(fastapt_kernels.__file__).parent.rglob("*.py"))
    stamps = [(path.name, path.stat().st_mtime_ns) for path in paths if group != "core" or path.parent.name != _LATER]
    return hashlib.sha256(repr(stamps).encode()).hexdigest()


def _compile(group: str, stamp: Path | None, key: str) -> None:
    if stamp and stamp.exists() and stamp.read_text() == key:  # another process did it meanwhile
        return
    load, what = _GROUPS[group]
    print(f"fastapt: compiling {what}, once.", file=sys.stderr, flush=True)
    if group == "core" and stamp and stamp.exists():
        # Numba notices a change in a kernel's own file, but not in the files of those that it calls.
        for stale in (path for folder in CACHE_FOLDERS for path in Path(folder).glob("*.nb[ic]")):
            stale.unlink(missing_ok=True)
    load()
    if stamp:
        with suppress(OSError):
            stamp.write_text(key)


@cache
def _ensure(group: str) -> None:
    folder, key = min(CACHE_FOLDERS, default=None), _sources_key(group)
    machine = f"{llvmlite.binding.get_host_cpu_name()}-{sys.implementation.cache_tag}-{numba.__version__}"
    stamp = Path(folder, f"ready-{group}-{machine}") if folder else None
    with suppress(OSError):
        if stamp and stamp.read_text() == key:
            return
    from filelock import FileLock

    lock: AbstractContextManager[object] = FileLock(Path(folder, "compiling.lock")) if folder else nullcontext()
    with lock:
        _compile(group, stamp, key)


def ensure_compiled(group: str = "core") -> float:
    """Returns the seconds that it took, which no time limit is charged."""
    started = perf_counter()
    for each in dict.fromkeys(("core", group)):
        _ensure(each)
    return perf_counter() - started
