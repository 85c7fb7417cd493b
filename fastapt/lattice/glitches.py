"""A glitch in one gap between observations. PINT's counterpart: Glitch. docs/glitches.md gives the sources."""

from dataclasses import dataclass, field
from math import log, log10, pi

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at

from ..model import weights
from ..model.glitches import glitch_columns
from ..model.problem import Problem
from ..model.stated_glitches import Knowledge
from ..support.constants import DAY, RECYCLED_SPIN, YEAR
from .changes import Changes, Columns

SIZES = np.logspace(-10, -4, 13)  # dF/F of each component. Their weights and source are in model/weights.py
WEIGHTS = np.array(list(weights.GLITCH_SIZE.weights.values()))
_WIDTH = 0.3  # of a component, as a share of its size: so narrow that a large glitch cannot pass for a small one
RATE_STEP = 5e-3  # rms step of F1, as a share of F1
_DECAYS = np.array([8.0, 30.0, 120.0, 500.0]) * DAY  # together they follow any recovery time between them
_SLIP = 1.0  # turns that a glitch can add across its gap, beyond which the offset there is free


def glitch_rate(spin: float, spin_down: float) -> float:
    """Return the prior rate, per second, of glitches of any size in `SIZES`.

    The rate is such that glitches win back a fixed share of the spin-down (Espinoza et al. 2011):

        rate = share * |F1| / (F0 * mean dF/F)

    A least rate is added, which is lower for a recycled pulsar, and the sum is capped.

    Args:
        spin: F0 in Hz.
        spin_down: F1 in Hz/s.
    """
    rate = weights.SPIN_DOWN_REVERSED * abs(spin_down) / (spin * float(SIZES @ WEIGHTS))
    return min(rate + weights.LEAST_GLITCH_RATE[spin > RECYCLED_SPIN] / YEAR, weights.GREATEST_GLITCH_RATE / YEAR)


def log_gain_among_faults(spin: float, spin_down: float) -> float:
    """Return the log of the factor by which the rate of glitches rises if the pulsar has some other trouble.

    The rate is then at least `weights.GLITCH_RATE_AMONG_FAULTS` a year. A recycled pulsar gains nothing. `spin` is F0
    in Hz, and `spin_down` is F1 in Hz/s.
    """
    least = weights.GLITCH_RATE_AMONG_FAULTS / YEAR * (spin <= RECYCLED_SPIN)
    return log(max(least / glitch_rate(spin, spin_down), 1.0))


def rung_of(size: float, spin: float) -> int:
    """Return the index of the dF/F in `SIZES` that is nearest, in its logarithm, to |size| / spin. Both are in Hz."""
    return min(max(round(2 * log10(max(abs(size) / spin, 1e-30) / SIZES[0])), 0), SIZES.size - 1)


@dataclass(frozen=True, order=True)
class GlitchIn:
    """A glitch of about a given size, at an unknown epoch within one gap between observations."""

    gap: int  # the first observation after it
    rung: int  # the index of its dF/F in SIZES: one component of the mixture prior on size
    recovery: float = 0.0  # the scale of the part that decays, as a share of the step
    sign: int = 1  # -1 for an anti-glitch
    spin_down: float = field(default=0.0, compare=False)  # Hz/s: the pulsar's F1, as far as it is known

    def first_toa(self, problem: Problem) -> int:
        """Return the index of the first TOA after the glitch."""
        return int(np.searchsorted(problem.observation, self.gap))

    def chance(self, problem: Problem) -> float:
        """Return the prior probability of a glitch of any size in its gap: the rate times the gap's length, at most 1.

        That holds if nothing is known of this pulsar's glitches.
        """
        first = self.first_toa(problem)
        expected = glitch_rate(problem.spin, self.spin_down) * (problem.mjds[first] - problem.mjds[first - 1]) * DAY
        return min(float(expected), 1.0)

    def log_prior(self, problem: Problem) -> float:
        """Return the log prior probability of a glitch in this gap with this size, recovery and sign."""
        kind = weights.RECOVERY.log[self.recovery] + weights.ANTI_GLITCH.log[self.sign < 0]
        return log(self.chance(problem) * WEIGHTS[self.rung]) + kind

    def since(self, problem: Problem) -> Floats:
        """Return [TOAs] the seconds from the middle of its gap to each TOA after it, and 0 for each TOA before."""
        times, first = problem.timing.table[at.TIME], self.first_toa(problem)
        return (times - (times[first - 1] + times[first]) / 2) * (problem.observation >= self.gap)

    def decays(self, problem: Problem) -> list[float]:
        """Return the recovery times to allow, in seconds: the usual ones, and any that the par gives for its gap.

        The list is empty if the glitch has no recovery.
        """
        if not self.recovery:
            return []
        stated = [each for each in problem.stated_glitches if each.gap(problem.observation_days) == self.gap]
        return [*_DECAYS, *(days * DAY for each in stated for days in each.decay_days)]

    def columns(self, problem: Problem) -> Columns:
        """Return the glitch's columns of the design matrix, with their priors.

        At t seconds after the middle of the gap, the glitch adds these turns:

            offset + dF0 t + dF1 t^2 / 2 + sum over tau of d_tau (tau (1 - exp(-t / tau)) - t)

        The Gaussian columns are those of dF0, which comes first, of dF1 and of each d_tau. So dF0 is the whole step,
        and d_tau is the part of it that decays. The epoch within the gap shows only as the offset. If the step could
        add more than a turn across the gap, the offset is free and a new segment starts. Otherwise the offset is one
        more Gaussian column.
        """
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
