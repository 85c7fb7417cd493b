"""The default method: one contest among all explanations of the TOAs. docs/architecture.md describes it."""

from .outcome import rank_counts

__all__ = ["rank_counts"]
