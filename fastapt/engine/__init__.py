"""The kernels in a user's hands: phases, chi-squares and fits of many models at once. docs/engine.md describes it."""

from .engine import Engine
from .fits import EngineFit

__all__ = ["Engine", "EngineFit"]
