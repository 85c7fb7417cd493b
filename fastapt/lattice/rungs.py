"""The ladder of noise models, and the prior cost of bad data."""

from dataclasses import dataclass
from math import comb, log

import numpy as np

from fastapt_kernels.jit import Floats

_RED_INDEX = 5.0
_LARGEST_SCATTER = 0.1  # turns: beyond this an observation says next to nothing about its count


@dataclass(frozen=True)
class Rung:
    """A noise model for the averaged TOAs, in turns, and its prior weight."""

    level: int  # its place on the ladder
    name: str
    weight: float
    efac: float = 1.0
    jitter: float = 0.0  # common to an observation
    red: float = 0.0  # rms left after a quadratic is fitted


STATED = Rung(0, "error bars as stated", 0.75)


def looser_rungs(typical_error: float, recycled: bool) -> list[Rung]:
    """The rungs after STATED, for averages whose typical error is given."""
    rungs = [
        Rung(level, f"error bars x {efac:g}", weight, efac)
        for level, efac, weight in ((1, 1.7, 0.1), (2, 3.0, 0.03), (3, 5.5, 0.005))
        if efac * typical_error < _LARGEST_SCATTER
    ]
    level, jitter, weight = 100, 2 * typical_error, 0.02
    while jitter < 0.06:
        rungs.append(Rung(level, f"jitter of {jitter:.2g} turn", weight, jitter=jitter))
        level, jitter, weight = level + 1, jitter * max(2.0, min(0.002 / jitter, 4.0)), weight / 2
    level, red, weight = 200, 2 * typical_error, 0.004 if recycled else 0.015
    while red < min(3000 * typical_error, 5.0) and typical_error < _LARGEST_SCATTER / 2:
        rungs.append(Rung(level, f"red noise of {red:.2g} turn", weight, 1.4, red=red))
        level, red, weight = level + 1, red * 4, weight / 3
    return rungs


def red_basis(days: Floats) -> tuple[Floats, float]:
    """Sinusoids that add up to unit red noise, and the rms of the faster ones left out.

    Their longest period is twice the span, so the noise is not forced to end where it began.
    """
    modes = np.arange(1, min(40, max(8, days.size // 2)) + 1)
    angles = np.pi * modes[:, None] * (days - days[0]) / max(np.ptp(days), 1.0)
    amplitudes = (modes[:, None] / 3) ** (-_RED_INDEX / 2)
    beyond = amplitudes[-1, 0] * np.sqrt(modes[-1] / (_RED_INDEX - 1))
    return np.concatenate((amplitudes * np.sin(angles), amplitudes * np.cos(angles))), float(beyond)


def most_bad(points: int) -> int:
    return max(points // 5, 1)


def log_bad_prior(bad: int, points: int) -> float:
    """The prior that just these `bad` points are at random phases. One data set in twelve has some."""
    return 0.0 if bad == 0 else log(0.04) + (bad - 1) * log(0.5) - log(comb(points, bad))
