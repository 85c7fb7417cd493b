"""Jitted functions on plain arrays, one topic a file. Internal to fastapt: not a public API.

Phases are in turns, times in seconds, angles in radians. Matrices keep one parameter a row, so
that the inner loops run over contiguous TOAs.
"""

__all__: list[str] = []
