"""The near rivals of a count with glitches: each glitch absent, resized, moved, or merged with the next."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...lattice.faults import StepWithNoJump, TakenBack, bad_points_of, with_bad_points
from ...lattice.glitches import SIZES, GlitchIn, rung_of
from ...lattice.hypothesis import fitted_sizes
from ...lattice.weighing import Entry
from ...model.weights import RECOVERY
from ...support.constants import DAY
from ..state import Contest, likeliest, outline
from .glitches import HOPELESS, climb, replaced, with_best_noise, with_glitches

_FADED = 12.0  # behind the best: gaps further from a glitch than one this poor are not tried
# Gaps by which a glitch is moved. They grow, so that dense data cost little more than sparse.
_STRIDES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)
_NEARBY = 4  # gaps. Simulated glitches were misplaced by up to this many
_USUAL_RECOVERY = sorted(RECOVERY.weights)[1]


def survey(contest: Contest, entry: Entry) -> None:
    """Weigh each of the entry's glitches as absent, at other sizes and recoveries, and in other gaps.

    Any of these may allow another count, and together they give the glitch its odds and its range of dates. It is moved
    each way in growing strides, until the evidence has faded.
    """
    problem, glitches = entry.rough.problem, entry.hypothesis.changes(GlitchIn)
    for glitch in glitches if contest.may_win(entry) else ():
        if not contest.is_new("survey", entry.rough, outline(entry), glitch, len(glitches), entry.hypothesis.faults):
            continue
        with_best_noise(contest, replaced(contest, entry, glitch, None))
        # A size far from its own can fit only by adding whole turns between observations.
        aliasing = rung_of(0.3 / (np.median(np.diff(problem.observation_days)) * DAY), problem.spin)
        for rung in range(SIZES.size):
            if abs(rung - glitch.rung) <= 2 or max(rung, glitch.rung) >= aliasing:
                replaced(contest, entry, glitch, replace(glitch, rung=rung))
        for recovery in RECOVERY.weights:  # one that is hardly seen can take up an observation of the next gap
            for step in (-1, 0, 1):
                replaced(contest, entry, glitch, replace(glitch, gap=glitch.gap + step, recovery=recovery))
        for side in (-1, 1):
            for gap in (glitch.gap + side * stride for stride in _STRIDES):
                moved = replaced(contest, entry, glitch, replace(glitch, gap=gap))
                if not 0 < gap < problem.observation[-1] or moved.log_evidence < entry.log_evidence - _FADED:
                    break


def shift(contest: Contest, entry: Entry) -> None:
    """Weigh each glitch moved by up to four gaps, with another account of the faults around it.

    A glitch in the wrong gap can hide a step, a stray or a bad observation, if those between happen to fit. So it is
    moved with a step at any change of setup beside it, without the TOAs that were taken back, and with the bad points
    nearby cleared or replaced by one observation that it passes.
    """
    problem, hypothesis, glitches = contest.problem, entry.hypothesis, entry.hypothesis.changes(GlitchIn)
    observation, bad = hypothesis.linearisation.observation, bad_points_of(hypothesis)
    for glitch in glitches if contest.may_win(entry) else ():
        if not contest.is_new(
            "shift",
            entry.rough,
            outline(entry),
            glitch.gap,
            len(glitches),
            hypothesis.faults,
            *hypothesis.changes(TakenBack),
        ):
            continue
        near, tried = np.abs(observation - glitch.gap + 0.5) < _NEARBY, []
        changed = [np.diff(each.toas[np.unique(problem.observation, return_index=True)[1]]) for each in problem.setups]
        hidden = [
            StepWithNoJump(place)
            for place, each in enumerate(changed)
            if each[max(glitch.gap - 2, 0) : glitch.gap + 1].any()
        ]
        steps = sorted({*hypothesis.changes(StepWithNoJump), *hidden})
        rest = [each for each in entry.weighing.lineariser.changes if type(each) not in (StepWithNoJump, GlitchIn)]
        rests = dict.fromkeys((tuple(rest), tuple(each for each in rest if not isinstance(each, TakenBack))))
        has_more = len(steps) > len(hypothesis.changes(StepWithNoJump)) or len(rests) > 1
        for gap in range(max(glitch.gap - _NEARBY, 1), min(glitch.gap + _NEARBY, int(observation[-1])) + 1):
            between = (observation >= gap) != (observation >= glitch.gap)
            choices = [bad] * has_more
            if (bad & near).any():
                choices += [bad & ~near | (observation == each) for each in (-1, *np.unique(observation[between]))]
            moved = replace(glitch, gap=gap, recovery=glitch.recovery or _USUAL_RECOVERY)
            others = sorted({each.gap: each for each in (*glitches, moved) if each != glitch}.values())
            tried += [
                contest.carry(
                    with_bad_points(hypothesis, each), entry.claim, entry.model, changes=(*steps, *others, *kept)
                )
                for each in choices
                for kept in rests
            ]
        if tried and (best := likeliest(tried)).log_evidence > entry.log_evidence - HOPELESS:
            climb(contest, best, best.claim)


def merge(contest: Contest, entry: Entry) -> None:
    """Weigh each two successive glitches within eight gaps as one glitch of their summed size.

    Two glitches close together may be one, with a bad observation beside it. The one is tried in either gap, with no
    further observation bad and with each from the first gap to the second.
    """
    hypothesis, glitches = entry.hypothesis, entry.hypothesis.changes(GlitchIn)
    observation, bad = hypothesis.linearisation.observation, bad_points_of(hypothesis)
    for (first, early), (second, late) in pairwise(zip(glitches, fitted_sizes(hypothesis, entry.model), strict=True)):
        is_close = second.gap - first.gap <= 2 * _NEARBY and contest.may_win(entry) and not contest.options.keep_all
        if is_close and contest.is_new("merge", entry.rough, outline(entry), first.gap, second.gap):
            one = replace(first, rung=rung_of(early + late, entry.rough.problem.spin), recovery=_USUAL_RECOVERY)
            others = [each for each in glitches if each not in (first, second)]
            bases = [
                with_bad_points(hypothesis, bad | (observation == each))
                for each in (-1, *range(first.gap, second.gap + 1))
            ]
            ones = replace(one, sign=1), replace(one, sign=1, gap=second.gap)
            best = likeliest(
                with_glitches(contest, base, [*others, each], entry.claim, entry.model)
                for base in bases
                for each in ones
            )
            if best.log_evidence > entry.log_evidence - HOPELESS:
                climb(contest, best, best.claim)
