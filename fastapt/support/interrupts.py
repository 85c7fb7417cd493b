"""Ctrl-C. Python raises it wherever it happens to be, and a library may then turn it into another error or lose it."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_STATE = {"pressed": False}


def raise_if_interrupted() -> None:
    """Raise KeyboardInterrupt if Ctrl-C was pressed within `interruptible`, even if a library lost the first one."""
    if _STATE["pressed"]:
        raise KeyboardInterrupt


def _is_ours() -> bool:
    """Only the main thread gets signals, and a program that handles them itself is left alone."""
    is_main = threading.current_thread() is threading.main_thread()
    return is_main and signal.getsignal(signal.SIGINT) in (signal.default_int_handler, _note_and_raise)


def _note(number: int, frame: FrameType | None) -> None:
    _STATE["pressed"] = True


def _note_and_raise(number: int, frame: FrameType | None) -> None:
    _note(number, frame)
    raise KeyboardInterrupt


@contextmanager
def interruptible(is_deferred: bool = False) -> Iterator[None]:
    """Run a block in which Ctrl-C always ends as a KeyboardInterrupt. If `is_deferred`, the block is finished first.

    It does nothing outside the main thread, or in a program that handles the signal itself.
    """
    if not _is_ours():
        yield
        return
    raise_if_interrupted()
    before = signal.signal(signal.SIGINT, _note if is_deferred else _note_and_raise)
    try:
        yield
    except Exception:
        raise_if_interrupted()
        raise
    else:
        raise_if_interrupted()
    finally:
        signal.signal(signal.SIGINT, before)
        _STATE["pressed"] = _STATE["pressed"] and before is _note_and_raise
