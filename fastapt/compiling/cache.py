"""Numba's cache, shared safely by processes. Time spent compiling is announced, and charged to no limit."""

import hashlib
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from time import perf_counter
from typing import Any

import llvmlite.binding
import numba
from filelock import FileLock
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

import fastapt_kernels
from fastapt_kernels import jit

from ..core.storage import write_atomically
from ..core.watch import current
from ..report.progress import say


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
    machine = f"-{llvmlite.binding.get_host_cpu_name()}-{sys.implementation.cache_tag}-{numba.__version__}"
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


@cache
def _spare_llvm() -> None:
    """Unrolling loops of unknown length takes a sixth of the compiling, and made no kernel measurably faster."""
    llvmlite.binding.set_option("fastapt", "-unroll-runtime=false")


class _Compiling(event.Listener):
    depth = 0  # of kernels that are being compiled or loaded, and of `paused`
    is_announced = False
    said: set[str] = set()  # noqa: RUF012

    def on_start(self, _: Any) -> None:
        if self.depth:
            _spare_llvm()
        watch = current()
        task = f" ({watch.detail or watch.stage})" * (watch.limit < float("inf"))
        if self.depth and not self.is_announced and task not in self.said:
            self.said.add(task)
            say(f"compiling more kernels{task}, once. That is not charged to the time limit.")

    def on_end(self, _: Any) -> None:
        pass


_STATE = _Compiling()


@contextmanager
def paused(is_announced: bool = False) -> Iterator[None]:
    """Stop the solve's clock. Unless `is_announced`, anything that then has to be compiled says so."""
    with global_compiler_lock:  # before any file's lock, or two threads could each wait for the other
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
event.register("numba:compile", _STATE)
