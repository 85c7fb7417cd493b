"""Steps in phase that begin where no flag changes, as at a clock's reset. PINT's counterpart: PhaseJump, by MJD."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import comb, log

import numpy as np

from ..lattice.changes import Columns
from ..lattice.weighing import Entry
from ..model.problem import Problem, Setup
from ..model.solution import Candidate
from ..model.weights import whether
from .effect import Edit, Effect, Family, Situation, Suggestion, TimingEffect, effects_of
from .missing_jump import with_jump

CHANCE = whether(0.01, "The phase steps where no flag changes, as after a clock's reset. Judged.")
ANOTHER = whether(0.3, "It then steps again. Judged: such faults recur.")
_FEWEST_BETWEEN = 4  # observations: fewer could as well be bad, or follow a glitch
_NEIGHBOURS = 3  # gaps on each side, whose median slope predicts the change across a gap
_SUDDEN = 6.0  # times the median miss: 4 sigmas
_MOST_STEPS = 8  # judged: with more, the data need mending before they are timed


@dataclass(frozen=True)
class UnmarkedSteps(TimingEffect):
    """All of a hypothesis's steps together, since one makes another likelier."""

    firsts: tuple[int, ...]  # the first observation after each

    family = Family.STEP
    is_in_outline = True

    @property
    def gaps(self) -> tuple[int, ...]:
        return self.firsts

    def setups(self, problem: Problem) -> list[Setup]:
        """Return a setup, selected by a range of MJD, for each stretch after the first.

        Stretches meet in the middle of each step's gap. The last is open, so that later TOAs join it.
        """
        toas = np.searchsorted(problem.observation, self.firsts)
        edges = [*np.round((problem.mjds[toas - 1] + problem.mjds[toas]) / 2, 3).tolist(), 99999.0]
        return [
            Setup(("MJD", str(start), str(end)), (start < problem.mjds) & (problem.mjds < end))
            for start, end in pairwise(edges)
        ]

    def columns(self, problem: Problem) -> Columns:
        """Return a free offset for each stretch after the first, and the log prior odds of steps in just these gaps.

        The prior falls geometrically with the number of steps, and is shared equally among all choices of gaps.
        """
        count = len(self.firsts)
        log_prior = CHANCE.log_odds[True] - log(comb(int(problem.observation[-1]), count))
        log_prior += (count - 1) * ANOTHER.log[True] + ANOTHER.log[False]
        return Columns(log_prior, tuple(each.toas.astype(float) for each in self.setups(problem)), trouble="step")

    def moved(self, gap: int, new_gap: int, problem: Problem) -> Effect | None:
        return steps_at(problem, {*self.firsts} - {gap} | {new_gap})

    def outside(self, observations: range, entry: Entry) -> Effect | None:
        return steps_at(entry.rough.problem, (each for each in self.firsts if each not in observations))

    def removals(self, entry: Entry) -> Iterator[Edit]:
        """Yield the entry without each step in turn."""
        for gap in self.firsts:
            rest = self.outside(range(gap, gap + 1), entry)
            yield Edit((rest,) if rest else (), (self,))

    def add_to_fit(self, problem: Problem, candidate: Candidate) -> Problem:
        """Return the problem with a JUMP on each stretch after the first."""
        for setup in self.setups(problem):
            problem = with_jump(problem, setup)
        return problem


def steps_at(problem: Problem, gaps: Iterable[int]) -> UnmarkedSteps | None:
    """Return steps in these gaps, or None if there are none or they are not allowed.

    Each stretch must be long enough to show that the spin goes on as before. Trusted counts hold no step.
    """
    if not (firsts := sorted(set(gaps))):
        return None
    edges = np.array([0, *firsts, problem.observation[-1] + 1])
    if np.diff(edges).min() < _FEWEST_BETWEEN or problem.known[problem.observation >= firsts[0]].any():
        return None
    days = problem.observation_days
    lengths = days[edges[1:] - 1] - days[edges[:-1]]
    waits = days[edges[1:-1]] - days[edges[1:-1] - 1]
    return UnmarkedSteps(tuple(firsts)) if (waits < np.minimum(lengths[1:], lengths[:-1])).all() else None


def _sudden_gaps(entry: Entry) -> list[int]:
    """Return the gaps across which the phase changes far more than in those nearby, the most sudden first."""
    linearisation, problem, kept = entry.weighing.linearisation, entry.rough.problem, entry.weighing.kept
    phases = linearisation.linear.phases + entry.weighing.means[entry.row] @ linearisation.linear.columns
    # The points of one block differ only by the noise, and the others by their JUMPs too.
    block = linearisation.lineariser.blocks.kind
    changes, gaps, waits = [], [], []
    for toas in (np.flatnonzero(kept & (block == each)) for each in np.unique(block)):
        firsts = toas[np.diff(problem.observation[toas], prepend=-1) > 0]
        changes.append(np.diff((phases + entry.rough.pulses - entry.claim.pulses)[firsts]))
        gaps.append(problem.observation[firsts[1:]])
        waits.append(np.diff(problem.mjds[firsts]))
    change, gap, wait = map(np.concatenate, (changes, gaps, waits))
    if gap.size < 2 * _FEWEST_BETWEEN:
        return []
    padded = np.pad(change / wait, _NEIGHBOURS, "reflect")
    slopes = np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEIGHBOURS + 1)
    misses = change - np.median(slopes, axis=1) * wait
    misses = np.abs(misses - np.rint(misses))
    bar = _SUDDEN * max(float(np.median(misses)), linearisation.typical_error)
    return list(dict.fromkeys(gap[np.argsort(-misses)][: np.count_nonzero(misses > bar)].tolist()))


def _where_residuals_jump(entry: Entry) -> Iterator[Edit]:
    """Yield the entry's own steps with one more, then with two more, and so on."""
    gaps = [gap for each in entry.hypothesis.changes(UnmarkedSteps) for gap in each.gaps]
    for gap in _sudden_gaps(entry):
        if len(gaps) < _MOST_STEPS and gap not in gaps and (steps := steps_at(entry.rough.problem, [*gaps, gap])):
            gaps.append(gap)
            yield Edit((steps,))


def suggest(situation: Situation) -> Iterator[Suggestion]:
    """Suggest steps where the residuals jump, and steps in place of all the entry's glitches."""
    if not situation.may_win:
        return
    entry = situation.entry
    yield Suggestion(_where_residuals_jump(entry), "sudden", stand_ins=Family.BAD_DATA | Family.HALF_TURNS)
    effects = effects_of(entry)
    glitches = tuple(each for each in effects if each.family is Family.GLITCH)
    if glitches and (steps := steps_at(entry.rough.problem, (gap for each in effects for gap in each.gaps))):
        yield Suggestion([Edit((steps,), glitches)], "for glitches", stand_ins=Family.BAD_DATA)
