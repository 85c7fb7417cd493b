"""White noise beyond the error bars, and what all noise models share.

The sizes of noise are multiples of a point's typical error, so they mean the same at any spin.
"""

from dataclasses import dataclass
from itertools import takewhile

from ..lattice.hypothesis import Terms
from ..lattice.linearisation import Linearisation
from ..model.problem import Problem
from ..model.weights import Choice, falling
from .effect import Effect, Family

NOISE = (  # for a slow pulsar, and for a recycled one
    Choice(
        {"stated": 0.75, "scaled": 0.125, "jitter": 0.04, "red": 0.075, "DM": 0.01},
        "Judged: most error bars are about right.",
    ),
    Choice(
        {"stated": 0.775, "scaled": 0.13, "jitter": 0.04, "red": 0.025, "DM": 0.03},
        "Recycled pulsars have less red noise, and TOAs precise enough to show DM.",
    ),
)
ERROR_FACTOR = Choice({1.7: 0.74, 3.0: 0.22, 5.5: 0.04}, "EFAC, in steps that leave no value far from one. Judged.")
JITTER_LEVEL = falling(range(24), 0.5, "Each level is half as likely as the one below. Judged.")
LARGEST_SCATTER = 0.1  # turns: beyond this an observation says next to nothing about its count
_LARGEST_JITTER = 0.06  # turns. Judged: with twice this, the verdict refuses the fit


def log_weight_of_noise(kind: str, problem: Problem) -> float:
    """Return the log prior probability that this pulsar's noise is of a kind that `NOISE` names."""
    return NOISE[problem.is_recycled].log[kind]


class NoiseEffect(Effect):
    """A noise model. Every hypothesis has exactly one, so the search exchanges it, and does not add or remove it.

    The final fit measures the noise afresh, in `fitting/noise.py`.
    """

    family = Family.NOISE

    @property
    def is_trouble(self) -> bool:
        """Whether it adds anything to the error bars."""
        return True


@dataclass(frozen=True)
class ScaledErrors(NoiseEffect):
    """Error bars that are all too small by one factor. PINT's counterpart: EFAC."""

    efac: float

    @property
    def is_trouble(self) -> bool:
        return self.efac != 1

    def name(self, linearisation: Linearisation) -> str:
        return "error bars as stated" if self.efac == 1 else f"error bars x {self.efac:g}"

    def terms(self, linearisation: Linearisation) -> Terms:
        if self.efac == 1:
            return Terms(log_weight_of_noise("stated", linearisation.problem))
        return Terms(log_weight_of_noise("scaled", linearisation.problem) + ERROR_FACTOR.log[self.efac], self.efac)


AS_STATED = ScaledErrors(1.0)


@dataclass(frozen=True)
class Jitter(NoiseEffect):
    """A random offset common to the TOAs of each observation. PINT's nearest counterpart: ECORR."""

    level: int

    def rms(self, linearisation: Linearisation) -> float:
        """Return its rms in turns.

        The levels rise from twice the typical error: fourfold while too small to trouble a count, and then twofold.
        """
        turns = 2 * linearisation.typical_error
        for _ in range(self.level):
            turns *= max(2.0, min(0.002 / turns, 4.0))
        return turns

    def name(self, linearisation: Linearisation) -> str:
        return f"jitter of {self.rms(linearisation):.2g} turn"

    def terms(self, linearisation: Linearisation) -> Terms:
        log_prior = log_weight_of_noise("jitter", linearisation.problem) + JITTER_LEVEL.log[self.level]
        return Terms(log_prior, jitter=self.rms(linearisation))


def levels_under(largest: float, linearisation: Linearisation) -> list[int]:
    """Return the levels of jitter whose rms is under `largest` turns."""
    return list(takewhile(lambda level: Jitter(level).rms(linearisation) < largest, JITTER_LEVEL.weights))


def first_levels(linearisation: Linearisation) -> list[ScaledErrors | Jitter]:
    """Return the error bars as stated, then each factor on them to try, and then each level of jitter."""
    error = linearisation.typical_error
    scaled = [ScaledErrors(efac) for efac in ERROR_FACTOR.weights if efac * error < LARGEST_SCATTER]
    return [AS_STATED, *scaled, *map(Jitter, levels_under(_LARGEST_JITTER, linearisation))]
