"""The noise models. Their sizes are multiples of a point's typical error, so they mean the same at any spin."""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import takewhile
from math import ceil, exp, hypot, log, sqrt

import numpy as np

from fastapt_kernels.jit import Floats

from ..model import weights
from ..model.problem import Problem
from ..support.constants import DAY
from .changes import Columns
from .hypothesis import NoiseModel, Terms
from .linearisation import Linearisation

_LARGEST_SCATTER = 0.1  # turns: beyond this an observation says next to nothing about its count
_LARGEST_JITTER = 0.06  # turns. Judged: with twice this, the verdict refuses the fit
_LARGEST_DM_JITTER = 0.12  # turns in the lowest band. Judged: the higher bands have far less, and hold the count
_SMALLEST_RED, _LARGEST_RED = 3e-4, 20.0  # turns. Less changes no count, and with more the phases are as good as random
# Sigmas of amplitude under which a mode counts as white noise, and the fewest modes. Judged.
_UNSEEN, _FEWEST_MODES = 0.5, 6
_MOST_MODES_AS_COLUMNS = 14  # it bounds the cost of a beam, which grows with the number of columns
_EFAC_STEP = 1.4  # no value is then more than a fifth from a step


def _log_kind(kind: str, linearisation: Linearisation) -> float:
    return weights.NOISE[linearisation.problem.is_recycled].log[kind]


@dataclass(frozen=True)
class ScaledErrors:
    """Error bars that are all too small by one factor. PINT's counterpart: EFAC."""

    efac: float

    @property
    def is_trouble(self) -> bool:
        return self.efac != 1

    def name(self, linearisation: Linearisation) -> str:
        return "error bars as stated" if self.efac == 1 else f"error bars x {self.efac:g}"

    def terms(self, linearisation: Linearisation) -> Terms:
        if self.efac == 1:
            return Terms(_log_kind("stated", linearisation))
        return Terms(_log_kind("scaled", linearisation) + weights.ERROR_FACTOR.log[self.efac], self.efac)


AS_STATED = ScaledErrors(1.0)


@dataclass(frozen=True)
class Jitter:
    """A random offset common to the TOAs of each observation. PINT's nearest counterpart: ECORR."""

    level: int
    is_trouble = True

    def rms(self, linearisation: Linearisation) -> float:
        """From twice the typical error up: fourfold while too small to trouble a count, and then twofold."""
        turns = 2 * linearisation.typical_error
        for _ in range(self.level):
            turns *= max(2.0, min(0.002 / turns, 4.0))
        return turns

    def name(self, linearisation: Linearisation) -> str:
        return f"jitter of {self.rms(linearisation):.2g} turn"

    def terms(self, linearisation: Linearisation) -> Terms:
        log_prior = _log_kind("jitter", linearisation) + weights.JITTER_LEVEL.log[self.level]
        return Terms(log_prior, jitter=self.rms(linearisation))


@dataclass(frozen=True)
class DmJitter:
    """A DM that differs from one observation to the next. PINT's nearest counterpart: a flat PLDMNoise."""

    level: int
    is_trouble = True

    def rms(self, linearisation: Linearisation) -> float:
        """Turns in the lowest band, in the same steps as jitter."""
        return Jitter(self.level).rms(linearisation)

    def name(self, linearisation: Linearisation) -> str:
        return f"a DM that varies by {self.terms(linearisation).dm_jitter:.2g}"

    def terms(self, linearisation: Linearisation) -> Terms:
        log_prior = _log_kind("DM", linearisation) + weights.JITTER_LEVEL.log[self.level]
        return Terms(log_prior, dm_jitter=self.rms(linearisation) / linearisation.turns_per_dm.max())


def _waves(linearisation: Linearisation) -> Floats:
    return _waves_at(linearisation.mjds.tobytes())


@lru_cache(maxsize=2)
def _waves_at(mjds: bytes) -> Floats:
    """A sine and a cosine for each mode. The longest period is twice the span, so the ends need not meet."""
    days = np.frombuffer(mjds)
    modes = max(8, min(days.size // 2, 40), min(days.size // 12, 80))
    first = np.exp(1j * np.pi * (days - days[0]) / max(days[-1] - days[0], 1.0))
    waves = np.cumprod(np.broadcast_to(first, (modes, days.size)), axis=0)
    return np.stack((waves.imag, waves.real), axis=1)


def _red_basis(linearisation: Linearisation, rms: float, index: float, error: float) -> tuple[Floats, float]:
    """Sinusoids that add up to red noise, and the rms of the faster ones, which white noise can stand for.

    That includes any mode too weak for all the points together to see, if their typical `error` is as given.
    """
    waves = _waves(linearisation)
    weakest = _UNSEEN * error * sqrt(2 / waves.shape[2])
    modes = min(max(ceil(3 * (rms / weakest) ** (2 / index)), _FEWEST_MODES), len(waves))
    amplitudes = rms * (np.arange(1, modes + 1) / 3) ** (-index / 2)
    basis = amplitudes[:, None, None] * waves[:modes]
    return basis.reshape(2 * modes, -1), float(amplitudes[-1]) * sqrt(modes / (index - 1))


def red_noise_columns(problem: Problem, rms: float, error: float, levels: int) -> Columns:
    """Red noise as columns of the timing model itself, for a search that does not average its TOAs into points.

    Args:
        rms: turns left after a quadratic is fitted, as for `RedNoise`.
        error: turns. Modes that are weaker than this are left out.
        levels: how many sizes of noise share the prior weight of red noise.
    """
    waves, index = _waves_at(problem.mjds.tobytes()), RedNoise.index
    amplitudes = rms * (np.arange(1, len(waves) + 1) / 3) ** (-index / 2)
    modes = int(np.clip(np.count_nonzero(amplitudes > error), _FEWEST_MODES, _MOST_MODES_AS_COLUMNS))
    gaussians = [
        (wave, 0.0, size) for pair, size in zip(waves[:modes], amplitudes.tolist(), strict=False) for wave in pair
    ]
    return Columns(weights.NOISE[problem.is_recycled].log_odds["red"] - log(levels), gaussians=tuple(gaussians))


@dataclass(frozen=True)
class RedNoise:
    """Timing noise: sinusoids with a steep power law, and white noise of its own. PINT's counterpart: PLRedNoise."""

    level: int  # its rms is twice that of the level below
    index: float = 5.0
    efac_level: int = 1
    jitter_level: int = 0  # none, or from the typical error up, twofold
    is_trouble = True

    def rms(self, linearisation: Linearisation) -> float:
        """Turns left after a quadratic is fitted."""
        return max(2 * linearisation.typical_error, _SMALLEST_RED) * 2.0**self.level

    def name(self, linearisation: Linearisation) -> str:
        return f"red noise of {self.rms(linearisation):.2g} turn"

    def frequency_wander(self, linearisation: Linearisation) -> float:
        """The rms by which it moves F0, in Hz, once F1 and F2 have taken the slowest two modes."""
        modes = np.arange(3, len(_waves(linearisation)) + 1)
        rates = np.pi * modes / (max(float(np.ptp(linearisation.mjds)), 1.0) * DAY)
        return self.rms(linearisation) * float(np.linalg.norm(rates * (modes / 3) ** (-self.index / 2)))

    @property
    def log_share(self) -> float:
        """Of the weight of all red noise."""
        tuned = (
            weights.RED_IS_TUNED.log[True]
            + weights.RED_LEVEL.log.get(self.level, -np.inf)
            + weights.RED_INDEX.log[self.index]
            + weights.RED_EFAC_LEVEL.log.get(self.efac_level, -np.inf)
            + weights.RED_JITTER_LEVEL.log.get(self.jitter_level, -np.inf)
        )
        if (self.index, self.efac_level, self.jitter_level) != (5.0, 1, 0) or tuned == -np.inf:
            return tuned
        coarse = weights.RED_IS_TUNED.weights[False] * weights.RED_COARSE_LEVEL.weights.get(self.level, 0.0)
        return log(coarse + exp(tuned))

    def terms(self, linearisation: Linearisation) -> Terms:
        efac, error = _EFAC_STEP**self.efac_level, linearisation.typical_error
        basis, beyond = _red_basis(linearisation, self.rms(linearisation), self.index, efac * error)
        jitter = error * 2.0 ** (self.jitter_level - 1) * bool(self.jitter_level)
        return Terms(_log_kind("red", linearisation) + self.log_share, efac, hypot(beyond, jitter), basis)

    def neighbours(self, linearisation: Linearisation) -> list["RedNoise"]:
        steps = [
            replace(self, **{name: getattr(self, name) + step})
            for name in ("level", "efac_level", "jitter_level")
            for step in (-1, 1)
        ]
        steps += [replace(self, index=each) for each in weights.RED_INDEX.weights if 0 < abs(each - self.index) < 3]
        most = _LARGEST_SCATTER / linearisation.typical_error
        return [
            each
            for each in steps
            if each.log_share > -np.inf and max(_EFAC_STEP**each.efac_level, 2.0 ** (each.jitter_level - 1)) < most
        ]


def _levels_under(largest: float, linearisation: Linearisation) -> list[int]:
    """The levels of jitter whose rms is under `largest` turns."""
    return list(takewhile(lambda level: Jitter(level).rms(linearisation) < largest, weights.JITTER_LEVEL.weights))


@lru_cache(maxsize=2)
def noise_models(linearisation: Linearisation) -> list[NoiseModel]:
    """Those to try first, with each kind from its least up."""
    error, models = linearisation.typical_error, list[NoiseModel]([AS_STATED])
    models += [ScaledErrors(efac) for efac in weights.ERROR_FACTOR.weights if efac * error < _LARGEST_SCATTER]
    models += map(Jitter, _levels_under(_LARGEST_JITTER, linearisation))
    if linearisation.problem.band.any():
        models += map(DmJitter, _levels_under(_LARGEST_DM_JITTER, linearisation))
    red = map(RedNoise, weights.RED_COARSE_LEVEL.weights if error < _LARGEST_SCATTER / 2 else ())
    return models + [each for each in red if each.rms(linearisation) < _LARGEST_RED]
