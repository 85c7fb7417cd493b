"""The method of Phillips & Ransom (2022), Algorithmic Pulsar Timing, on the kernels."""

from .records import AptRun, Resumed, Step
from .run import run_apt

__all__ = ["AptRun", "Resumed", "Step", "run_apt"]
