"""What can be wrong with the TOAs. Glitches have a file of their own."""

from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from math import comb, log

import numpy as np

from fastapt_kernels.integer.gaussian_system import LEFT_OUT
from fastapt_kernels.jit import Flags, Floats

from ..core import weights
from ..core.problem import Problem, Setup
from .changes import Columns
from .hypothesis import Hypothesis, Terms
from .linearisation import Linearisation

_LOG_EITHER_GROUP = log(2)  # flipping all the other observations instead gives the same solution


def log_bad_prior(bad: int, points: int) -> float:
    """The odds that just these `bad` points are at random phases, against none."""
    return 0.0 if bad == 0 else weights.BAD_POINTS.log_odds[True] + bad * log(0.5) - log(comb(points, bad))


@dataclass(frozen=True)
class BadPoints:
    """Some points are at random phases: interference, a wrong time stamp, or a TOA of noise."""

    toas: tuple[int, ...]

    def among(self, linearisation: Linearisation) -> Flags:
        toas = np.zeros(linearisation.kept.size, bool)
        toas[list(self.toas)] = True
        return toas[linearisation.clusters.firsts] & (linearisation.state != LEFT_OUT)

    def terms(self, linearisation: Linearisation) -> Terms:
        """A bad observation of several points is one fault, and its points still agree: it gets a free offset."""
        bad = self.among(linearisation)
        if not linearisation.shares_observations:
            return Terms(log_bad_prior(int(np.count_nonzero(bad)), bad.size), left_out=bad)
        observation, live = linearisation.observation, linearisation.state != LEFT_OUT
        lost, members = np.bincount(observation, bad), np.bincount(observation, live)
        whole = ((observation == np.flatnonzero((lost == members) & (lost > 1))[:, None]) & live).astype(float)
        freed = whole.any(axis=0)
        log_prior = log_bad_prior(len(whole), lost.size) + log_bad_prior(int(np.count_nonzero(bad & ~freed)), bad.size)
        return Terms(log_prior, offsets=whole, left_out=bad & ~freed, uncounted=freed)


def bad_points_of(hypothesis: Hypothesis) -> Flags:
    fault = hypothesis.fault(BadPoints)
    return fault.among(hypothesis.linearisation) if fault else np.zeros(hypothesis.linearisation.state.size, bool)


def with_bad_points(hypothesis: Hypothesis, bad: Flags) -> Hypothesis:
    """The hypothesis with these points bad, in place of any others."""
    toas = tuple(bad[hypothesis.linearisation.clusters.label].nonzero()[0].tolist())
    return hypothesis.with_fault(BadPoints, BadPoints(toas) if toas else None)


@dataclass(frozen=True)
class LostEnd:
    """Nothing connects from one observation on, as after a glitch with too little beyond it to show what it is."""

    gap: int  # the first observation after the break
    log_prior: float = field(compare=False)

    def terms(self, linearisation: Linearisation) -> Terms:
        lost = (linearisation.problem.observation >= self.gap) != isinstance(self, LostStart)
        return BadPoints(tuple(np.flatnonzero(lost).tolist())).terms(linearisation)._replace(log_prior=self.log_prior)


class LostStart(LostEnd):
    """Nothing connects before it."""


class BadStart(LostStart):
    """That is because the first observations are of no use."""


@dataclass(frozen=True)
class HalfTurns:
    """Observations are half a turn off, because the template locked on to an interpulse. Counts then come in halves."""

    def terms(self, linearisation: Linearisation) -> Terms:
        return Terms(weights.HALF_TURNS.log_odds[True], parts=2)


@lru_cache(maxsize=16)
def log_flip_priors(observations: int) -> Floats:
    """The log probability of one pattern of half turns, by how many observations it flips, from none to all.

    Each number of flips is equally likely. An interpulse that is much like the pulse flips nearly half, so only the
    prior weights can tell such a pattern from twice the spin.
    """
    flipped = np.arange(1, observations + 1)
    log_patterns = np.append(0.0, np.log((observations + 1 - flipped) / flipped).cumsum())
    return -log(observations + 1) - log_patterns


def weigh_flips(linearisation: Linearisation, counts: Floats, used: Flags) -> Floats:
    """The log prior of each row's pattern of half turns. The counts are moved to make the larger group whole."""
    blocks = linearisation.block_masks
    counts += 0.5 * (4 * (counts - np.floor(counts)) @ (blocks * used).T > blocks @ used) @ blocks
    halves = 2 * (counts - np.floor(counts))[:, used]
    starts = np.flatnonzero(np.diff(linearisation.observation[used], prepend=-1))
    off, sizes = np.add.reduceat(halves, starts, axis=1), np.diff(starts, append=used.sum())
    split = np.minimum(off, sizes - off).sum(axis=1) * weights.SPLIT_OBSERVATION.log_odds[True]
    flipped = np.count_nonzero(2 * off > sizes, axis=1)
    return np.asarray(log_flip_priors(starts.size)[flipped] + _LOG_EITHER_GROUP + split)


@dataclass(frozen=True, order=True)
class Step:
    """An offset at a change of backend, receiver, site or band with no JUMP. PINT's counterpart: PhaseJump."""

    setup: int  # its place among the problem's

    def columns(self, problem: Problem) -> Columns:
        offset = problem.setups[self.setup].toas.astype(float)
        return Columns(weights.STEP.log_odds[True], (offset,), trouble="step")


@dataclass(frozen=True)
class UnmarkedSteps:
    """Offsets that begin where no flag changes. PINT's counterpart: PhaseJump, by MJD."""

    gaps: tuple[int, ...]  # the first observation after each

    def setups(self, problem: Problem) -> list[Setup]:
        """Each stretch after the first. The last is open, so that later TOAs join it."""
        firsts = np.searchsorted(problem.observation, self.gaps)
        edges = [*np.round((problem.mjds[firsts - 1] + problem.mjds[firsts]) / 2, 3).tolist(), 99999.0]
        return [
            Setup(("MJD", str(start), str(end)), (start < problem.mjds) & (problem.mjds < end))
            for start, end in pairwise(edges)
        ]

    def columns(self, problem: Problem) -> Columns:
        count = len(self.gaps)
        log_prior = weights.UNMARKED_STEP.log_odds[True] - log(comb(int(problem.observation[-1]), count))
        log_prior += (count - 1) * weights.ANOTHER_STEP.log[True] + weights.ANOTHER_STEP.log[False]
        return Columns(log_prior, tuple(each.toas.astype(float) for each in self.setups(problem)), trouble="step")


@dataclass(frozen=True)
class TakenBack:
    """TOAs that are good after all, though their own observation could not show it."""

    toas: tuple[int, ...]

    def columns(self, problem: Problem) -> Columns:
        return Columns(0.0, spared=self.toas)
