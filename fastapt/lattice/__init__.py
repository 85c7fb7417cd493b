"""The default method: phase connection as integer least squares."""

from .search import search

__all__ = ["search"]
