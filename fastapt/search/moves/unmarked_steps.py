"""A step in phase where no flag changes: put in where the residuals jump, moved, or taken out."""

from collections.abc import Iterable

import numpy as np

from ...lattice.faults import UnmarkedSteps
from ...lattice.glitches import SIZES, GlitchIn
from ...lattice.hypothesis import Hypothesis
from ...lattice.noise import AS_STATED
from ...lattice.smooth import Smooth
from ...lattice.weighing import Entry
from ...model.problem import Problem
from ..state import Contest, likeliest, outline, stripped
from .glitches import climb, spin_down
from .noise import with_each_noise

_FEWEST_BETWEEN = 4  # observations: fewer could as well be bad, or follow a glitch
_NEIGHBOURS = 3  # gaps on each side, whose median slope predicts the change across a gap
_SUDDEN = 6.0  # times the median miss: 4 sigmas
_MOST_STEPS = 8  # judged: with more, the data need mending before they are timed
_WORTH_NOISE = 25.0  # of log evidence behind the entry. Judged: another noise model seldom gains more


def _is_allowed(problem: Problem, gaps: list[int]) -> bool:
    """Each stretch must be long enough to show that the spin goes on as before. Trusted counts hold no step."""
    edges, days = np.array([0, *gaps, problem.observation[-1] + 1]), problem.observation_days
    if np.diff(edges).min() < _FEWEST_BETWEEN or problem.known[problem.observation >= gaps[0]].any():
        return False
    lengths, waits = days[edges[1:] - 1] - days[edges[:-1]], days[edges[1:-1]] - days[edges[1:-1] - 1]
    return bool((waits < np.minimum(lengths[1:], lengths[:-1])).all())


def _sudden_gaps(entry: Entry) -> list[int]:
    """Where the phase changes far more than it does in the gaps nearby, the most sudden first."""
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
    slopes = np.lib.stride_tricks.sliding_window_view(
        np.pad(change / wait, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1
    )
    misses = change - np.median(slopes, axis=1) * wait
    misses = np.abs(misses - np.rint(misses))
    bar = _SUDDEN * max(float(np.median(misses)), linearisation.typical_error)
    return list(dict.fromkeys(gap[np.argsort(-misses)][: np.count_nonzero(misses > bar)].tolist()))


def _with(contest: Contest, entry: Entry, base: Hypothesis, gaps: Iterable[int], *less: type) -> list[Entry]:
    ordered = sorted(set(gaps))
    if ordered and not _is_allowed(contest.problem, ordered):
        return []
    changes = [each for each in entry.weighing.lineariser.changes if not isinstance(each, (UnmarkedSteps, *less))]
    changes += [UnmarkedSteps(tuple(ordered))] * bool(ordered)
    noises = dict.fromkeys((base.noise, AS_STATED))
    return [contest.carry(base.with_noise(noise), entry.claim, entry.model, changes=tuple(changes)) for noise in noises]


def vary(contest: Contest, entry: Entry) -> None:
    """Weigh the entry with steps in phase where no flag changes, as when a clock is reset.

    Red noise, half turns, bad observations and glitches can each stand in for steps. So steps are added where the
    residuals jump, and are put in place of the entry's glitches. Each of its own steps is also taken out, and moved by
    one gap either way.
    """
    hypothesis, glitches = entry.hypothesis, entry.hypothesis.changes(GlitchIn)
    if not contest.may_win(entry) or not contest.is_new("unmarked", entry.rough, outline(entry), len(glitches)):
        return
    own = [gap for each in hypothesis.changes(UnmarkedSteps) for gap in each.gaps]
    bare, more, tried = Hypothesis(hypothesis.linearisation, hypothesis.noise), list(own), list[Entry]()
    for gap in _sudden_gaps(entry):
        if len(more) < _MOST_STEPS and _is_allowed(contest.problem, sorted([*more, gap])):
            more.append(gap)
            tried += _with(contest, entry, bare, more)
    if glitches:
        tried += _with(contest, entry, stripped(entry), [*own, *(each.gap for each in glitches)], GlitchIn)
    for gap in own:
        for moved in ([], [gap - 1], [gap + 1]):
            tried += _with(contest, entry, hypothesis, {*own, *moved} - {gap})
    if tried and (best := likeliest(tried)).log_evidence > entry.log_evidence - _WORTH_NOISE:
        with_each_noise(contest, best.hypothesis, best.claim)


def as_glitches(contest: Contest, entry: Entry) -> None:
    """Weigh the rival that each of the entry's unmarked steps is a glitch, in the same gap or the one before.

    A glitch also steps the phase, and at a regular cadence it can then add a whole turn to every gap. So it may fit as
    well with another count. Every size that could show is tried.
    """
    hypothesis, problem = entry.hypothesis, entry.rough.problem
    own = [gap for each in hypothesis.changes(UnmarkedSteps) for gap in each.gaps]
    for gap in own if contest.options.glitches and contest.may_win(entry) else ():
        if not contest.is_new("step as glitch", entry.rough, outline(entry), gap, len(own)):
            continue
        others = [each for each in entry.weighing.lineariser.changes if not isinstance(each, UnmarkedSteps | Smooth)]
        others += [UnmarkedSteps(tuple(each for each in own if each != gap))] * (len(own) > 1)
        glitches = [
            GlitchIn(place, rung, spin_down=spin_down(entry))
            for place in {gap - 1, gap} - {each.gap for each in hypothesis.changes(GlitchIn)}
            for rung in range(SIZES.size)
        ]
        least = hypothesis.linearisation.typical_error / problem.spin
        tried = [
            contest.carry(hypothesis, entry.claim, entry.model, changes=(*others, each))
            for each in glitches
            if each.since(problem)[-1] * SIZES[each.rung] > least
        ]
        if tried:
            climb(contest, best := likeliest(tried), best.claim)
