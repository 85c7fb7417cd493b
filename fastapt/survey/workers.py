"""Local worker processes, any of which can die or overrun without harm to the others.

The standard library's pools share one queue, so they lose every task when one worker is killed.
"""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from fastapt_kernels import jit
from fastapt_kernels.timing.threaded import limit_threads

Job = Callable[[Any], Any]
_TRIES = 2  # a worker may be killed once through no fault of its pulsar


class Failure(NamedTuple):
    """The reason why a task gave no result, which is returned in the result's place."""

    message: str


_DIED = Failure("its worker process died twice, perhaps for lack of memory; try fewer --jobs")


class _Compiling(NamedTuple):
    """A worker's word that it has begun or ended compiling a kernel, which is not charged to its task's timeout."""

    has_begun: bool


def use_one_thread() -> None:
    """Limit this process's kernels and numerical libraries to one thread, since the workers share the cores."""
    limit_threads(1)
    threadpool_limits(1)


def overran(seconds: float) -> Failure:
    """Return the Failure of a task that was not finished within so many seconds."""
    return Failure(f"not finished within {seconds:g} s; raise --timeout")


def _follow(parent: int) -> None:
    """End this worker if its parent is killed outright."""
    while os.getppid() == parent:
        time.sleep(0.3)
    os._exit(1)


@contextmanager
def _reporting(pipe: Connection, _kernel: str) -> Iterator[None]:
    pipe.send(_Compiling(True))
    try:
        yield
    finally:
        pipe.send(_Compiling(False))


def _serve(job: Job, pipe: Connection, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_follow, args=(parent,), daemon=True).start()
    use_one_thread()
    jit.GUARDS.insert(0, partial(_reporting, pipe))  # first, so that it covers a wait for another worker's compiling
    gc.set_threshold(200_000, 20, 20)  # a task makes many objects, and few of them need the collector
    with suppress(EOFError, OSError):
        while True:
            task = pipe.recv()
            try:
                outcome = job(task)
            except Exception as error:
                outcome = Failure(f"internal error ({type(error).__name__}: {error}); please report it")
            pipe.send(outcome)


class _Worker:
    def __init__(self, job: Job) -> None:
        # A fork inherits PINT and the kernels already loaded, which saves seconds a worker.
        context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(job, theirs, os.getpid()), daemon=True)
        self.process.start()
        theirs.close()
        self.index, self.task, self.tries, self.deadline = 0, None, 0, 0.0
        self._times_left: list[float] = []  # seconds, as each kernel that is now compiling found them

    def give(self, index: int, task: Any, tries: int, timeout: float) -> None:
        self.index, self.task, self.tries, self.deadline = index, task, tries + 1, time.monotonic() + timeout
        with suppress(OSError):  # if it has just died, reading from it will tell
            self.pipe.send(task)

    def note(self, word: _Compiling) -> None:
        """Stop the task's clock, or start it again."""
        if word.has_begun:
            self._times_left.append(self.deadline - time.monotonic())
            self.deadline = float("inf")
        else:
            self.deadline = time.monotonic() + self._times_left.pop()

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


def run_locally(job: Job, tasks: Iterable[Any], jobs: int, timeout: float) -> Iterator[tuple[int, Any]]:
    """Run `job` on each task in up to `jobs` processes, and yield each task's index and its result or Failure.

    They come as they finish. A task is stopped after `timeout` seconds. A killed worker's task gets one more try.
    """
    fresh, again = ((index, task, 0) for index, task in enumerate(tasks)), deque[tuple[int, Any, int]]()
    idle, busy, finished = list[_Worker](), list[_Worker](), list[tuple[int, Any]]()
    try:
        while True:
            while len(busy) < jobs and (entry := again.popleft() if again else next(fresh, None)):
                busy.append(idle.pop() if idle else _Worker(job))
                busy[-1].give(*entry, timeout)
            yield from finished  # only now, so that the workers do not wait for the caller
            if not busy:
                return
            patience = min(worker.deadline for worker in busy) - time.monotonic()
            ready, finished = wait([worker.pipe for worker in busy], min(max(patience, 0), 3600)), []
            for worker in [each for each in busy if each.pipe in ready or each.deadline < time.monotonic()]:
                try:
                    outcome = worker.pipe.recv() if worker.pipe in ready else overran(timeout)
                except (EOFError, OSError):
                    outcome = _DIED
                if isinstance(outcome, _Compiling):
                    worker.note(outcome)
                    continue
                busy.remove(worker)
                if worker.pipe in ready and outcome is not _DIED:
                    idle.append(worker)
                else:
                    worker.stop()
                if outcome is _DIED and worker.tries < _TRIES:
                    again.append((worker.index, worker.task, worker.tries))
                else:
                    finished.append((worker.index, outcome))
    finally:
        for worker in idle + busy:
            worker.stop()
