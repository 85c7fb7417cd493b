"""A glitch's terms as a par has them: what each does to the phase, and how far the par's values are knowledge."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from fastapt_kernels.jit import Floats

from ..support.constants import DAY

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


class Knowledge(Enum):
    """How much a par's glitch tells the search, which depends on where its terms came from."""

    EPOCH = auto()  # no size is given. That makes a glitch near the epoch likely, at any size
    FITTED = auto()  # its terms may have been fitted to these very TOAs, so they say only where to look
    SIZES = auto()  # its terms come from elsewhere. It stays in the model, unless it fits better without them
    HELD = auto()  # the user holds some of its terms fixed, so it stays in the model


class GlitchTerms(NamedTuple):
    """The lines of a par that share one glitch number, in PINT's units."""

    number: int
    values: tuple[float, ...]  # GLPH, GLF0, GLF1 and GLF0D
    errors: tuple[float, ...]  # of the same, or 0
    second_derivative: float  # GLF2
    decay_days: float  # GLTD, or 0

    def columns(self, seconds: Floats) -> Floats:
        """Return the turns for a unit of each of the `values`, as [4, TOAs].

        `seconds` is the [TOAs] time since the glitch's epoch, and must be 0 before it.
        """
        return glitch_columns(seconds, [(self.decay_days or 1.0) * DAY])


@dataclass(frozen=True)
class StatedGlitch:
    """All that the par says of a glitch at one epoch. A further recovery has its own number, and so its own `terms`."""

    mjd: float
    knowledge: Knowledge
    terms: tuple[GlitchTerms, ...]
    entries: tuple[int, ...]  # of the model vector
    is_in_model: bool = True  # if not, its entries are held at 0 and the search weighs it

    @property
    def delta_f0(self) -> float:
        """The whole step in Hz: GLF0 and every GLF0D."""
        return sum(each.values[1] + each.values[3] for each in self.terms)

    @property
    def decay_days(self) -> tuple[float, ...]:
        """The GLTD of each recovery that has one, in days."""
        return tuple(each.decay_days for each in self.terms if each.decay_days > 0)

    def turns(self, days: Floats) -> Floats:
        """Return the [TOAs] turns of phase that the glitch adds at `days`, which are [TOAs] MJDs at the pulsar."""
        seconds = np.maximum(days - self.mjd, 0.0) * DAY
        turns = np.zeros(days.size)
        for each in self.terms:
            turns += np.array(each.values) @ each.columns(seconds) + each.second_derivative * seconds**3 / 6
        return turns

    def gap(self, observation_days: Floats) -> int | None:
        """Return the index of the first observation after the glitch, or None if it lies outside the observations.

        `observation_days` has the MJD of each observation, in rising order.
        """
        gap = int(np.searchsorted(observation_days, self.mjd))
        return gap if 0 < gap < observation_days.size else None
