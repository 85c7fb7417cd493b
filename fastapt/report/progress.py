"""Telling someone who waits what is going on: on a terminal in one line, and in a file in a few plain ones."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import perf_counter

from ..support.watch import Watch

PATIENCE = 2.0  # seconds before anything is shown
_REFRESH = 0.25
_WIDTH = 79


def on_terminal() -> bool:
    """Whether stderr is a terminal."""
    return bool(sys.stderr and sys.stderr.isatty())


def say(line: str) -> None:
    """Print a message on a line of its own on stderr. Work goes on if nobody is listening."""
    with suppress(OSError, ValueError):
        print("\r\033[K" * on_terminal() + f"fastapt: {line}", file=sys.stderr, flush=True)


def _narrate(watch: Watch, done: threading.Event) -> None:
    started, due = perf_counter(), PATIENCE
    with suppress(OSError, ValueError):
        while not done.wait(_REFRESH):
            if (seconds := perf_counter() - started) < due:
                continue
            line = f"{seconds:.0f} s: {watch.stage}{f' ({watch.detail})' * bool(watch.detail)}"
            if on_terminal():
                print(f"\r\033[Kfastapt: {line}"[: _WIDTH + 4], end="", file=sys.stderr, flush=True)
            else:
                say(line)
                due = 2 * seconds
        if on_terminal():
            print("\r\033[K", end="", file=sys.stderr, flush=True)


@contextmanager
def narrated(watch: Watch, shown: bool) -> Iterator[None]:
    """Show the time taken and the watch's present stage on stderr while the block runs, if `shown`.

    Nothing appears for the first two seconds. A thread does the telling, since one step of PINT's can take many
    seconds.
    """
    if not shown:
        yield
        return
    narrator = threading.Thread(target=_narrate, args=(watch, done := threading.Event()), daemon=True)
    narrator.start()
    try:
        yield
    finally:
        done.set()
        narrator.join()
