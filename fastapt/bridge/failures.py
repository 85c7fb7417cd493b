"""An exception inside PINT, kept apart from any finding about the pulsar."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..support.interrupts import raise_if_interrupted

_LONGEST_MESSAGE = 300  # characters, since some of PINT's messages hold whole arrays


class PintError(Exception):
    """An exception that PINT raised. Its text is the type and the message of the original, on one line."""


@contextmanager
def calling_pint() -> Iterator[None]:
    """Turn any exception of the block into a PintError. PINT raises a dozen kinds, from assertions up."""
    try:
        yield
    except Exception as error:
        raise_if_interrupted()
        words = str(error).split()
        text = f"{type(error).__name__}: {' '.join(words)}" if words else type(error).__name__
        raise PintError(text[:_LONGEST_MESSAGE]) from error
