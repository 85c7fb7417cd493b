"""Timing noise: sinusoids with a steep power law. PINT's counterpart: PLRedNoise."""

from dataclasses import dataclass, replace
from functools import lru_cache
from math import ceil, hypot, log, sqrt

import numpy as np

from fastapt_kernels.jit import Floats

from ...core.constants import RECYCLED_SPIN
from ..hypothesis import Terms
from ..linearisation import Linearisation
from .scaled_errors import LARGEST_SCATTER

_INDICES = (3.5, 5.0, 7.0)  # a random walk in F0 has 4, and one in F1 has 6
_UNSEEN, _FEWEST_MODES = 0.5, 6  # sigmas of a mode's amplitude
_EFAC_STEP = 1.4
_SMALLEST, _LARGEST = 3e-4, 20.0  # turns
_FIRST_WEIGHT = {False: 0.015, True: 0.004}  # by whether the pulsar is recycled
_VARIANT_WEIGHT = 0.5  # for each way in which a model differs from those that are tried first


@lru_cache(maxsize=2)
def _waves(linearisation: Linearisation) -> Floats:
    """A sine and a cosine for each mode. The longest period is twice the span, so the ends need not meet."""
    days = linearisation.mjds
    modes = max(8, min(days.size // 2, 40), min(days.size // 12, 80))
    first = np.exp(1j * np.pi * (days - days[0]) / max(days[-1] - days[0], 1.0))
    waves = np.cumprod(np.broadcast_to(first, (modes, days.size)), axis=0)
    return np.stack((waves.imag, waves.real), axis=1)


def red_basis(linearisation: Linearisation, rms: float, index: float, error: float) -> tuple[Floats, float]:
    """Sinusoids that add up to red noise, and the rms of the faster ones, which white noise can stand for.

    That includes any mode too weak for all the points together to see, if their typical `error` is as given.
    """
    waves = _waves(linearisation)
    weakest = _UNSEEN * error * sqrt(2 / waves.shape[2])
    modes = min(max(ceil(3 * (rms / weakest) ** (2 / index)), _FEWEST_MODES), len(waves))
    amplitudes = rms * (np.arange(1, modes + 1) / 3) ** (-index / 2)
    basis = amplitudes[:, None, None] * waves[:modes]
    return basis.reshape(2 * modes, -1), float(amplitudes[-1]) * sqrt(modes / (index - 1))


@dataclass(frozen=True)
class RedNoise:
    """Noisy pulsars seldom have the right error bars either, so it has white noise of its own."""

    level: int  # its rms is twice that of the level below
    steepness: int = 1  # which of the indices
    efac_level: int = 1
    jitter_level: int = 0  # none, or from the typical error up, twofold
    error: float = 0.0  # typical of a point, in turns

    @property
    def rms(self) -> float:
        """Turns left after a quadratic is fitted."""
        return max(2 * self.error, _SMALLEST) * 2.0**self.level

    @property
    def name(self) -> str:
        return f"red noise of {self.rms:.2g} turn"

    @property
    def identity(self) -> tuple[object, ...]:
        return RedNoise, self.level, self.steepness, self.efac_level, self.jitter_level

    def terms(self, linearisation: Linearisation) -> Terms:
        efac = _EFAC_STEP**self.efac_level
        basis, beyond = red_basis(linearisation, self.rms, _INDICES[self.steepness], efac * self.error)
        # Most pulsars show little, but among those that show much, any amount is about as likely as another.
        rarity = 3 ** (min(max(self.level, 0), 4) / 2) * 1.5 ** (max(self.level - 4, 0) / 2)
        variants = self.level % 2 + abs(self.steepness - 1) + abs(self.efac_level - 1) + (self.jitter_level > 2)
        weight = _FIRST_WEIGHT[linearisation.problem.spin > RECYCLED_SPIN] / rarity * _VARIANT_WEIGHT**variants
        jitter = self.error * 2.0 ** (self.jitter_level - 1) * bool(self.jitter_level)
        return Terms(log(weight), efac, hypot(beyond, jitter), basis)

    def neighbours(self) -> list["RedNoise"]:
        steps = [
            replace(self, **{name: getattr(self, name) + step})
            for name in ("level", "efac_level", "jitter_level", "steepness")
            for step in (-1, 1)
        ]
        return [
            each
            for each in steps
            if min(each.level + 3, each.efac_level, each.jitter_level, each.steepness) >= 0
            and each.steepness < len(_INDICES)
            and self.error * max(_EFAC_STEP**each.efac_level, 2.0 ** (each.jitter_level - 1)) < LARGEST_SCATTER
        ]


def levels(linearisation: Linearisation) -> list[RedNoise]:
    """Those to try first: from twice the typical error up, fourfold."""
    every = (RedNoise(level, error=linearisation.typical_error) for level in range(0, 20, 2))
    return [each for each in every if each.rms < _LARGEST and each.error < LARGEST_SCATTER / 2]
