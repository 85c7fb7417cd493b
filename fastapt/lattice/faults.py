"""What can be wrong with the TOAs. Glitches have a file of their own."""

from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from math import comb, log

import numpy as np

from fastapt_kernels.integer.gaussian_system import LEFT_OUT
from fastapt_kernels.jit import Flags, Floats

from ..model import weights
from ..model.problem import Problem, Setup
from .changes import Columns
from .hypothesis import Hypothesis, Terms
from .linearisation import Linearisation

_LOG_EITHER_GROUP = log(2)  # flipping all the other observations instead gives the same solution


def log_bad_prior(bad: int, points: int) -> float:
    """Return the log prior odds that one particular set of `bad` points is at random phases, against that none is.

    Each further bad point halves the odds, and all sets of one size among the `points` share them equally:

        odds = (odds of any bad point) * 2^-bad / C(points, bad)
    """
    return 0.0 if bad == 0 else weights.BAD_POINTS.log_odds[True] + bad * log(0.5) - log(comb(points, bad))


@dataclass(frozen=True)
class BadPoints:
    """The fault that some points are at random phases: interference, a wrong time stamp, or a TOA of noise."""

    toas: tuple[int, ...]  # indices of their TOAs, which mean the same under any grouping into points

    def among(self, linearisation: Linearisation) -> Flags:
        """Return [points] flags of the linearisation's points that are bad, apart from those it already leaves out."""
        toas = np.zeros(linearisation.kept.size, bool)
        toas[list(self.toas)] = True
        return toas[linearisation.clusters.firsts] & (linearisation.state != LEFT_OUT)

    def terms(self, linearisation: Linearisation) -> Terms:
        """Return the fault's log prior odds and the points that it leaves out.

        A bad observation of several points is one fault, and its points still agree with each other. So it gets a free
        offset and is not left out.
        """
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
    """Return [points] flags of the points that the hypothesis's `BadPoints` fault marks, all False if it has none."""
    fault = hypothesis.fault(BadPoints)
    return fault.among(hypothesis.linearisation) if fault else np.zeros(hypothesis.linearisation.state.size, bool)


def with_bad_points(hypothesis: Hypothesis, bad: Flags) -> Hypothesis:
    """Return the hypothesis with the points flagged in `bad` [points] as its bad points, in place of any others."""
    toas = tuple(bad[hypothesis.linearisation.clusters.label].nonzero()[0].tolist())
    return hypothesis.with_fault(BadPoints, BadPoints(toas) if toas else None)


@dataclass(frozen=True)
class LostEnd:
    """The fault that nothing connects from one observation on.

    That happens after a glitch with too little beyond it to show what it is.
    """

    gap: int  # the first observation after the break
    log_prior: float = field(compare=False)  # the log prior odds of a break in that gap

    def terms(self, linearisation: Linearisation) -> Terms:
        """Return the terms that treat every point beyond the break as bad, at the prior cost of the one break."""
        lost = (linearisation.problem.observation >= self.gap) != isinstance(self, LostStart)
        return BadPoints(tuple(np.flatnonzero(lost).tolist())).terms(linearisation)._replace(log_prior=self.log_prior)


class LostStart(LostEnd):
    """The fault that nothing connects before the observation `gap`."""


class BadStart(LostStart):
    """A `LostStart` whose cause is that the first observations are of no use, and not a break in the spin."""


@dataclass(frozen=True)
class HalfTurns:
    """The fault that some observations are half a turn off, because the template locked on to an interpulse.

    Counts then come in halves of a turn.
    """

    def terms(self, linearisation: Linearisation) -> Terms:
        """Return the log prior odds of any half turns, and ask for counting in halves. `weigh_flips` weighs which."""
        return Terms(weights.HALF_TURNS.log_odds[True], parts=2)


@lru_cache(maxsize=16)
def log_flip_priors(observations: int) -> Floats:
    """Return [observations + 1] the log probability of one pattern of half turns, by how many observations it flips.

    Each number of flips k, from none to all n, is equally likely, so a pattern has the probability 1 / ((n + 1) C(n,
    k)). An interpulse that is much like the pulse flips nearly half, so only the prior weights can tell such a pattern
    from twice the spin.
    """
    flipped = np.arange(1, observations + 1)
    log_patterns = np.append(0.0, np.log((observations + 1 - flipped) / flipped).cumsum())
    return -log(observations + 1) - log_patterns


def weigh_flips(linearisation: Linearisation, counts: Floats, used: Flags) -> Floats:
    """Return [counts] the log prior of each count's pattern of half turns.

    Args:
        counts: [counts, points] turns, in halves. They are changed in place: each block is moved by half a turn if that
            makes its larger group whole.
        used: [points] those whose counts mean something.
    """
    blocks = linearisation.block_masks
    counts += 0.5 * (4 * (counts - np.floor(counts)) @ (blocks * used).T > blocks @ used) @ blocks
    halves = 2 * (counts - np.floor(counts))[:, used]
    starts = np.flatnonzero(np.diff(linearisation.observation[used], prepend=-1))
    off, sizes = np.add.reduceat(halves, starts, axis=1), np.diff(starts, append=used.sum())
    split = np.minimum(off, sizes - off).sum(axis=1) * weights.SPLIT_OBSERVATION.log_odds[True]
    flipped = np.count_nonzero(2 * off > sizes, axis=1)
    return np.asarray(log_flip_priors(starts.size)[flipped] + _LOG_EITHER_GROUP + split)


@dataclass(frozen=True, order=True)
class StepWithNoJump:
    """An offset at a change of backend, receiver, site or band with no JUMP. PINT's counterpart: PhaseJump."""

    setup: int  # its index in `problem.setups`

    def columns(self, problem: Problem) -> Columns:
        """Return the step's log prior odds, and a free offset on the TOAs of its setup."""
        offset = problem.setups[self.setup].toas.astype(float)
        return Columns(weights.STEP.log_odds[True], (offset,), trouble="step")


@dataclass(frozen=True)
class UnmarkedSteps:
    """Steps in phase that begin where no flag changes, as at a clock's reset. PINT's counterpart: PhaseJump, by MJD."""

    gaps: tuple[int, ...]  # the first observation after each

    def setups(self, problem: Problem) -> list[Setup]:
        """Return a setup, selected by a range of MJD, for each stretch after the first.

        Stretches meet in the middle of each step's gap. The last is open, so that later TOAs join it.
        """
        firsts = np.searchsorted(problem.observation, self.gaps)
        edges = [*np.round((problem.mjds[firsts - 1] + problem.mjds[firsts]) / 2, 3).tolist(), 99999.0]
        return [
            Setup(("MJD", str(start), str(end)), (start < problem.mjds) & (problem.mjds < end))
            for start, end in pairwise(edges)
        ]

    def columns(self, problem: Problem) -> Columns:
        """Return a free offset for each stretch after the first, and the log prior odds of steps in just these gaps.

        The prior falls geometrically with the number of steps, and is shared equally among all choices of gaps.
        """
        count = len(self.gaps)
        log_prior = weights.UNMARKED_STEP.log_odds[True] - log(comb(int(problem.observation[-1]), count))
        log_prior += (count - 1) * weights.ANOTHER_STEP.log[True] + weights.ANOTHER_STEP.log[False]
        return Columns(log_prior, tuple(each.toas.astype(float) for each in self.setups(problem)), trouble="step")


@dataclass(frozen=True)
class TakenBack:
    """The change that some TOAs are good after all, though their own observation could not show it."""

    toas: tuple[int, ...]  # their indices

    def columns(self, problem: Problem) -> Columns:
        """Return no column and no prior cost, but only the TOAs that must not be taken for strays."""
        return Columns(0.0, spared=self.toas)
