"""What a glitch does to the phase, for the search and for the fit alike."""

from collections.abc import Iterable

import numpy as np

from fastapt_kernels.jit import Floats

TERMS = ("GLPH", "GLF0", "GLF1", "GLF0D")
RECOVERIES = ("GLF0D", "GLF0D'", 'GLF0D"')  # PINT takes each after the first as another glitch at the same epoch


def glitch_columns(seconds: Floats, decays: Iterable[float]) -> Floats:
    """Turns per unit of each of the `TERMS`, with a GLF0D for each time of decay. `seconds` are 0 before the glitch."""
    return np.array([seconds > 0, seconds, seconds**2 / 2, *(-each * np.expm1(-seconds / each) for each in decays)])
