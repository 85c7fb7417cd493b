"""One pulsar from files to a result. Start reading at solving.py."""

from ..results.result import Result
from .solving import solve

__all__ = ["Result", "solve"]
