"""What to observe next: to settle an ambiguous result, to reach a solution, or to keep one."""

from .advice import plan

__all__ = ["plan"]
