"""One pulsar from files to a result: read, prepare, connect, cross-check, record."""

from .result import Result
from .single import solve

__all__ = ["Result", "solve"]
