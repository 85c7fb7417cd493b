"""The kernels in a user's hands: phases, chi-squares and fits of many models at once. docs/engine.md describes it."""

from ..trials import EngineFit
from .engine import Engine

__all__ = ["Engine", "EngineFit"]
