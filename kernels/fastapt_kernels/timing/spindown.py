"""Rotational phase. PINT's counterpart: Spindown. Edwards, Hobbs & Manchester 2006, equation 120."""

from ..jit import inline


@inline
def spindown_phase(time: float, phase: float, f0: float, f1: float, f2: float) -> float:
    """Return phase + f0 t + f1 t^2 / 2 + f2 t^3 / 6 in turns, for a time t in seconds and f0 in Hz."""
    return phase + time * (f0 + time * (0.5 * f1 + time * (f2 * (1 / 6))))


@inline
def spin_frequency(time: float, f0: float, f1: float, f2: float) -> float:
    """Return f0 + f1 t + f2 t^2 / 2 in Hz, for a time t in seconds."""
    return f0 + time * (f1 + 0.5 * time * f2)
