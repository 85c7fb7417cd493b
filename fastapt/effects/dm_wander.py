"""A DM that changes: smoothly, or from one observation to the next. PINT's counterparts: DM1, PLDMNoise and NE_SW."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fastapt_kernels.timing import layout as at

from ..lattice.changes import Columns
from ..lattice.hypothesis import Terms
from ..lattice.linearisation import Linearisation
from ..model.problem import Problem
from ..model.smooth import dm_column, dm_rate_column, wind_column
from ..model.solution import Candidate
from ..model.weights import shares, whether
from .effect import Situation, Suggestion
from .smooth import SEEN, SmoothChange, suggest_sizes, with_series
from .white_noise import JITTER_LEVEL, Jitter, NoiseEffect, levels_under, log_weight_of_noise

CHANCE = (  # for a slow pulsar, and for a recycled one
    whether(0.05, "DM wanders. Judged: few TOAs show it."),
    whether(0.3, "Judged: precise TOAs nearly all do."),
)
SIZE = shares(
    (0.0, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1),
    (4, 4, 3, 3, 3, 2, 2, 1),
    "The rms in pc/cm^3, or 0 for the solar wind alone. Judged. So many modes share it that it needs small steps.",
)
_WIND = 4.0, 6.0  # the mean and the sigma of NE_SW, which cover the defaults of tempo2 (4) and TEMPO (10)
_SLOPE = -4 / 3  # of amplitude with frequency, for Kolmogorov turbulence
_MOST_MODES = 15  # judged: finer changes are taken up as noise
_WIDE = 1.05  # the ratio of frequencies from which a change of DM differs from a change of phase
_LARGEST_EFFECT = 3.0  # turns across the band, beyond which a change is not worth weighing
_LARGEST_JITTER = 0.12  # turns in the lowest band. Judged: the higher bands have far less, and hold the count


def _with_dm_terms(problem: Problem) -> Problem:
    """Return the problem with DM1 and NE_SW, and with leave for its fit to measure DM noise."""
    if problem.dm_may_wander:
        return problem
    problem = with_series(problem, None, {"DM1": dm_rate_column(problem)})
    problem = with_series(problem, None, {"NE_SW": wind_column(problem)})
    return replace(problem, dm_may_wander=True)


class DmWander(SmoothChange):
    """The solar wind, and a DM that wanders smoothly. Its size is in pc/cm^3."""

    def columns(self, problem: Problem) -> Columns:
        """Return its log prior odds, the solar wind's column, and sinusoids whose sizes fall as in turbulence."""
        modes = np.arange(1.0, self.terms + 1)
        angles = np.pi / 2 * modes[:, None] * self.places(problem)
        waves = np.concatenate((np.sin(angles), np.cos(angles))) * dm_column(problem)
        sigmas = np.tile(self.size * modes**_SLOPE, 2).tolist()
        wander = [(wave, 0.0, sigma) for wave, sigma in zip(waves, sigmas, strict=True) if sigma]
        log_prior = CHANCE[problem.is_recycled].log_odds[True] + SIZE.log[self.size]
        return Columns(log_prior, gaussians=((wind_column(problem), *_WIND), *wander), trouble="DM")

    def add_to_fit(self, problem: Problem, candidate: Candidate) -> Problem:
        return _with_dm_terms(problem)


@dataclass(frozen=True)
class DmJitter(NoiseEffect):
    """The noise of a DM that differs from one observation to the next, as a flat PLDMNoise would give."""

    level: int

    def rms(self, linearisation: Linearisation) -> float:
        """Return its rms in turns in the lowest band, in the same steps as jitter."""
        return Jitter(self.level).rms(linearisation)

    def name(self, linearisation: Linearisation) -> str:
        return f"a DM that varies by {self.terms(linearisation).dm_jitter:.2g}"

    def terms(self, linearisation: Linearisation) -> Terms:
        log_prior = log_weight_of_noise("DM", linearisation.problem) + JITTER_LEVEL.log[self.level]
        return Terms(log_prior, dm_jitter=self.rms(linearisation) / linearisation.turns_per_dm.max())

    def add_to_fit(self, problem: Problem, candidate: Candidate) -> Problem:
        return _with_dm_terms(problem)


def first_levels(linearisation: Linearisation) -> list[DmJitter]:
    """Return each level of DM jitter to try, from the least up. There are none with only one band."""
    levels = levels_under(_LARGEST_JITTER, linearisation) if linearisation.problem.band.any() else []
    return list(map(DmJitter, levels))


def suggest(situation: Situation) -> Iterator[Suggestion]:
    """Suggest each size of smooth change that could show, if DM is not frozen and the frequencies are 5% apart."""
    problem = situation.entry.rough.problem
    if problem.parameters.frozen[at.DM] or not problem.frequencies.max() > _WIDE * problem.frequencies.min():
        return
    least = SEEN * float(np.median(problem.errors))
    spread = float(np.ptp(dm_column(problem)))
    sizes = [size for size in SIZE.weights if not size or least < size * spread < _LARGEST_EFFECT]
    modes = min(int(problem.observation[-1]) // 2 + 1, _MOST_MODES)
    yield from suggest_sizes(situation, [DmWander.across(problem, size, modes) for size in sizes])
