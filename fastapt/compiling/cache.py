"""Numba's cache, shared safely by processes. Time spent compiling is announced, and charged to no limit."""

import hashlib
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from time import perf_counter

import numba
from filelock import FileLock

import fastapt_kernels
from fastapt_kernels import jit
from fastapt_kernels.numba_internals import COMPILER_LOCK, before_compiling, processor_name

from ..report.progress import say
from ..support.storage import write_atomically
from ..support.watch import current


def folder() -> Path | None:
    """Where stamps and locks go. None if nothing can be cached."""
    return min(map(Path, jit.CACHE_FOLDERS), default=None)


@contextmanager
def locked(name: str, wait: bool = True) -> Iterator[bool]:
    """Gives False if another process has it and we did not `wait`. Where there can be no locks, work goes on."""
    with ExitStack() as stack:
        is_ours = True
        try:
            if home := folder():
                stack.enter_context(FileLock(home / f"{name}.lock", timeout=-1 if wait else 0))
        except TimeoutError:
            is_ours = False
        except (OSError, NotImplementedError):
            pass
        yield is_ours


@cache
def _sources_key() -> str:
    paths = sorted(Path(fastapt_kernels.__file__).parent.rglob("*.py"))
    return hashlib.sha256(repr([(path.name, path.stat().st_mtime_ns) for path in paths]).encode()).hexdigest()


def _stamp(name: str, for_this_machine: bool) -> Path | None:
    machine = f"-{processor_name()}-{sys.implementation.cache_tag}-{numba.__version__}"
    return (home := folder()) and home / f"ready-{name}{machine * for_this_machine}"


def is_stamped(name: str, for_this_machine: bool = True) -> bool:
    with suppress(OSError):
        return bool((path := _stamp(name, for_this_machine)) and path.read_text() == _sources_key())
    return False


def stamp(name: str, for_this_machine: bool = True) -> None:
    with suppress(OSError):
        if path := _stamp(name, for_this_machine):
            write_atomically(path, _sources_key())


@cache
def _drop_if_stale() -> None:
    """Numba notices a change in a kernel's own file, but not in the files of those that it calls."""
    with locked("sources"):
        if (home := folder()) and not is_stamped("sources", False):
            for stale in (path for each in jit.CACHE_FOLDERS for path in Path(each).glob("*.nb[ic]")):
                stale.unlink(missing_ok=True)
            for stale in home.glob("ready-*"):
                stale.unlink(missing_ok=True)
            stamp("sources", False)


class _Compiling:
    """What this process is compiling, and what it has said about that."""

    depth = 0  # of kernels that are being compiled or loaded, and of `paused`
    is_announced = False
    said: set[str] = set()  # noqa: RUF012

    def announce(self) -> None:
        watch = current()
        task = f" ({watch.detail or watch.stage})" * (watch.limit < float("inf"))
        if self.depth and not self.is_announced and task not in self.said:
            self.said.add(task)
            say(f"compiling more kernels{task}, once. That is not charged to the time limit.")


_STATE = _Compiling()


@contextmanager
def paused(is_announced: bool = False) -> Iterator[None]:
    """Stop the solve's clock. Unless `is_announced`, anything that then has to be compiled says so."""
    with COMPILER_LOCK:  # before any file's lock, or two threads could each wait for the other
        started, before = perf_counter(), _STATE.is_announced
        _STATE.depth, _STATE.is_announced = _STATE.depth + 1, before or is_announced
        try:
            _drop_if_stale()
            yield
        finally:
            _STATE.depth, _STATE.is_announced = _STATE.depth - 1, before
            current().paused += 0.0 if _STATE.depth else perf_counter() - started


@contextmanager
def _guard(kernel: str) -> Iterator[None]:
    """One process at a time has a kernel, so the second finds it in the cache."""
    with paused(), locked(kernel):
        yield


jit.GUARDS.append(_guard)
before_compiling(_STATE.announce)
