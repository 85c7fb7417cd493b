"""A glitch in one gap between observations. PINT's counterpart: Glitch. docs/glitches.md gives the sources."""

from dataclasses import dataclass, field
from math import log, log10, pi

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at

from ..core import weights
from ..core.constants import DAY, RECYCLED_SPIN, YEAR
from ..core.glitches import glitch_columns
from ..core.problem import Problem
from ..core.stated_glitches import Knowledge
from .changes import Changes, Columns
from .hypothesis import Hypothesis

SIZES = np.logspace(-10, -4, 13)  # the ladder of dF/F, whose weights and their source are in core/weights.py
WEIGHTS = np.array(list(weights.GLITCH_SIZE.weights.values()))
_WIDTH = 0.3  # of a rung, as a share of its size: narrow enough that a large glitch cannot pass for a small one
RATE_STEP = 5e-3  # rms step of F1, as a share of F1
_DECAYS = np.array([8.0, 30.0, 120.0, 500.0]) * DAY  # together they follow any recovery time between them
_SLIP = 1.0  # turns that a glitch can add across its gap, beyond which the offset there is free


def glitch_rate(spin: float, spin_down: float) -> float:
    """Glitches a second, of any size on the ladder."""
    rate = weights.SPIN_DOWN_REVERSED * abs(spin_down) / (spin * float(SIZES @ WEIGHTS))
    return min(rate + weights.LEAST_GLITCH_RATE[spin > RECYCLED_SPIN] / YEAR, weights.GREATEST_GLITCH_RATE / YEAR)


def log_gain_among_faults(spin: float, spin_down: float) -> float:
    least = weights.GLITCH_RATE_AMONG_FAULTS / YEAR * (spin <= RECYCLED_SPIN)
    return log(max(least / glitch_rate(spin, spin_down), 1.0))


def rung_of(size: float, spin: float) -> int:
    return min(max(round(2 * log10(max(abs(size) / spin, 1e-30) / SIZES[0])), 0), SIZES.size - 1)


@dataclass(frozen=True, order=True)
class GlitchIn:
    gap: int  # the first observation after it
    rung: int
    recovery: float = 0.0
    sign: int = 1
    spin_down: float = field(default=0.0, compare=False)  # the pulsar's F1, as far as it is known

    def first_toa(self, problem: Problem) -> int:
        return int(np.searchsorted(problem.observation, self.gap))

    def chance(self, problem: Problem) -> float:
        """Of a glitch of any size in its gap, if nothing is known of this pulsar's glitches."""
        first = self.first_toa(problem)
        expected = glitch_rate(problem.spin, self.spin_down) * (problem.mjds[first] - problem.mjds[first - 1]) * DAY
        return min(float(expected), 1.0)

    def log_prior(self, problem: Problem) -> float:
        kind = weights.RECOVERY.log[self.recovery] + weights.ANTI_GLITCH.log[self.sign < 0]
        return log(self.chance(problem) * WEIGHTS[self.rung]) + kind

    def since(self, problem: Problem) -> Floats:
        """Seconds from the middle of its gap to each TOA after it."""
        times, first = problem.timing.table[at.TIME], self.first_toa(problem)
        return (times - (times[first - 1] + times[first]) / 2) * (problem.observation >= self.gap)

    def decays(self, problem: Problem) -> list[float]:
        """Seconds over which its recovery may decay: the usual times, and any that the par gives for its gap."""
        if not self.recovery:
            return []
        stated = [each for each in problem.stated_glitches if each.gap(problem.observation_days) == self.gap]
        return [*_DECAYS, *(days * DAY for each in stated for days in each.decay_days)]

    def columns(self, problem: Problem) -> Columns:
        """The step in frequency comes first. The epoch within the gap shows only as an offset."""
        first = self.first_toa(problem)
        after, since, bend, *decays = glitch_columns(self.since(problem), self.decays(problem))
        size, rate_step = problem.spin * SIZES[self.rung], RATE_STEP * max(abs(self.spin_down), 1e-16)
        share, slip = self.recovery * size, 2 * since[first] * size
        gaussians = (
            (since, self.sign * size, _WIDTH * size),
            (bend, -0.4 * rate_step, rate_step),
            *((decay - since, 0.3 * self.sign * share, share) for decay in decays),
        )
        found = Columns(self.log_prior(problem), log_among_faults=log_gain_among_faults(problem.spin, self.spin_down))
        if slip > _SLIP:
            return found._replace(offsets=(after,), gaussians=gaussians, cut=first)
        return found._replace(gaussians=(*gaussians, (after, 0.0, _WIDTH * slip)))


def _share_of_gap(gap: int, stated_gap: int, gaps: int) -> float:
    """The chance that a glitch stated for one of the `gaps` is in this one. Nearby it falls as the distance squared."""
    where = weights.STATED_EPOCH.weights
    if gap == stated_gap:
        return where["its gap"]
    return where["nearby"] * 3 / (pi * (gap - stated_gap)) ** 2 + where["anywhere"] / gaps


def log_gain_from_epochs(problem: Problem, changes: Changes) -> float:
    """What the log prior of a hypothesis's glitches gains from the epochs that the par gives with no size.

    Each epoch stands for one glitch, so it raises the chance of only one, and the pairs that gain most are made first.
    """
    days = problem.observation_days
    epochs = {each.gap(days) for each in problem.stated_glitches if each.knowledge is Knowledge.EPOCH}
    glitches = [each for each in changes if isinstance(each, GlitchIn)]
    gains = {
        (glitch.gap, epoch): log(1 + _share_of_gap(glitch.gap, epoch, days.size - 1) / glitch.chance(problem))
        for glitch in glitches
        for epoch in epochs
        if epoch
    }
    total = 0.0
    while gains:
        gap, epoch = max(gains, key=gains.__getitem__)
        total += gains[gap, epoch]
        gains = {pair: gain for pair, gain in gains.items() if pair[0] != gap and pair[1] != epoch}
    return total


def fitted_sizes(hypothesis: Hypothesis, model: Floats) -> list[float]:
    """Each glitch's step in Hz, in a model vector of the hypothesis."""
    lineariser = hypothesis.linearisation.lineariser
    lengths = [len(each.columns(lineariser.rough.problem).gaussians) for each in lineariser.changes]
    firsts = zip(lineariser.changes, model.size - np.cumsum(lengths[::-1], dtype=int)[::-1], strict=True)
    return [float(model[first]) for change, first in firsts if isinstance(change, GlitchIn)]
