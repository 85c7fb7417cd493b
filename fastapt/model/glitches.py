"""What a glitch does to the phase, for the search and for the fit alike."""

from collections.abc import Iterable

import numpy as np

from fastapt_kernels.jit import Floats

TERMS = ("GLPH", "GLF0", "GLF1", "GLF0D")
RECOVERIES = ("GLF0D", "GLF0D'", 'GLF0D"')  # PINT takes each after the first as another glitch at the same epoch


def glitch_columns(seconds: Floats, decays: Iterable[float]) -> Floats:
    """Compute the phase that a unit of each of a glitch's `TERMS` adds, with a GLF0D for each time of decay.

    At a time t after the glitch, the rows are 1 for GLPH, t for GLF0, t^2 / 2 for GLF1, and tau (1 - exp(-t / tau)) for
    the GLF0D that decays in a time tau.

    Args:
        seconds: [TOAs] the time since the glitch, which must be 0 before it.
        decays: The time of decay of each recovery, in seconds.

    Returns:
        [3 + decays, TOAs] turns per unit of each term.
    """
    return np.array([seconds > 0, seconds, seconds**2 / 2, *(-each * np.expm1(-seconds / each) for each in decays)])
