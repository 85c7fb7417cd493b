"""Loading Matplotlib on a second core while the first loads PINT, which saves a sixth of a solve."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection

from ..report.drawing import draw_residuals
from ..support.record import Record


def _serve(pipe: Connection, parents: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parents.close()  # so that the parent's death ends the wait
    with suppress(Exception):  # the parent then draws for itself, and reports any fault
        from ..report.residual_plot import residual_plot

        pipe.send(residual_plot(pipe.recv()))


@contextmanager
def plotter(wanted: bool) -> Iterator[Callable[[Record], bytes]]:
    """A function that draws a record's residuals."""
    # Once NumPy is loaded there is little to gain, and there may be threads that a fork would break.
    if not wanted or sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2 or "numpy" in sys.modules:
        yield draw_residuals
        return
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=_serve, args=(theirs, ours), daemon=True)
    process.start()
    theirs.close()

    def draw(record: Record) -> bytes:
        try:
            ours.send(record)
            return bytes(ours.recv())
        except (EOFError, OSError):
            return draw_residuals(record)

    try:
        yield draw
    finally:
        process.kill()
        process.join()
