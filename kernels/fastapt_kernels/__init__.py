"""Jitted functions on plain arrays, one topic a file. Internal to fastapt: not a public API.

Phases are in turns, times in seconds and angles in radians, unless a docstring says otherwise. Matrices keep one
parameter a row, so that the inner loops run over contiguous TOAs. Docstrings give an array's shape in brackets, as in
[parameters, TOAs]. A prime marks a transpose, and logarithms are natural.
"""

__all__: list[str] = []
