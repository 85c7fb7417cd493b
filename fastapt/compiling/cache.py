"""Numba's cache, shared safely by processes. Time spent compiling is announced, and charged to no limit."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from time import perf_counter

from filelock import FileLock

from fastapt_kernels import jit
from fastapt_kernels.numba_internals import COMPILER_LOCK, before_compiling, processor_name

from ..report.progress import say
from ..support.watch import current
from ..version import __version__


def folder() -> Path | None:
    """Where stamps and locks go. None if nothing can be cached."""
    return jit.CACHE_FOLDER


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


def _stamp(name: str) -> Path | None:
    """The file that says that the task or group of this name is compiled, for this release, processor and Python."""
    return (home := folder()) and home / f"ready-{name}-{__version__}-{processor_name()}-{sys.implementation.cache_tag}"


def is_stamped(name: str) -> bool:
    """Return whether the task or group of this name is in the cache."""
    return bool((path := _stamp(name)) and path.exists())


def stamp(name: str) -> None:
    """Note that the task or group of this name is in the cache, if that can be written."""
    with suppress(OSError):
        if path := _stamp(name):
            path.touch()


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
