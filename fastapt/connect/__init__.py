"""From a Problem to a judged solution, with no PINT in between."""

from .judged import Connection, connect
from .spans import Span

__all__ = ["Connection", "Span", "connect"]
