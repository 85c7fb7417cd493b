"""Glitches that the leading count itself suggests: a kink in its residuals, a long gap, or misses near its end."""

from dataclasses import replace

import numpy as np

from fastapt_kernels.jit import Integers
from fastapt_kernels.linear.least_squares import triangularise
from fastapt_kernels.timing import layout as at

from ..hypothesis import AS_STATED, Hypothesis
from ..ledger import Entry
from ..search import Search
from .bad_points import bad_points_of, with_bad_points
from .glitch_refining import refine, survey, weigh_glitches
from .glitches import SIZES, GlitchIn, glitches_of, rung_of
from .half_turns import HalfTurns, flipped_toas
from .lost_ends import LostEnd
from .red_noise import RedNoise

_FEW_POINTS = 40  # among more, a glitch can be significant and still leave the chi-square in order
_MOST_GAPS = 150  # that the residuals are matched against
_PROMISING = -3.0  # log odds, as estimated from the residuals alone
_MOST_SMALL_GLITCHES = 6
_LATE = 8  # observations


def _likely_ramps(search: Search, entry: Entry, hypothesis: Hypothesis) -> list[GlitchIn]:
    """The gap where a step in frequency would best take up the entry's residuals, under the hypothesis's noise."""
    problem, linearisation, form = search.problem, hypothesis.linearisation, hypothesis.form()
    used, days, last = form.state >= 0, linearisation.mjds, int(problem.observation[-1])
    spread = np.linspace(2, last - 1, _MOST_GAPS).round().astype(int)
    gaps = np.setdiff1d([*spread, *range(max(last - 12, 2), last)], [each.gap for each in glitches_of(hypothesis)])
    firsts = np.searchsorted(linearisation.observation, gaps)
    ramps = np.maximum(days - (days[firsts - 1] + days[firsts])[:, None] / 2, 0.0) * 86400
    scaled = form.points.columns * linearisation.prior.ladder.chain[0][:, None]
    model = np.concatenate((form.offsets * 1e4, form.columns, scaled))
    residuals = (
        form.points.phases - entry.weighing.counts[entry.row] + entry.weighing.means[entry.row] @ form.points.columns
    )
    rows = np.concatenate((model, ramps, residuals[None]))[:, used] / np.sqrt(form.variances[used])
    vectors = np.hstack((rows, np.eye(len(rows), len(model))))
    triangularise(vectors, len(model))
    lengths = np.linalg.norm(vectors[len(model) : -1], axis=1) + 1e-30
    sigmas = -vectors[len(model) : -1] @ vectors[-1] / lengths
    spin_down = float(problem.timing.reference[at.F1] + entry.model[at.F1])
    found = []
    for best in {int(sigmas.argmax()), int(sigmas.argmin())} if gaps.size else ():
        glitch = GlitchIn(
            int(gaps[best]),
            rung_of(sigmas[best] / lengths[best], problem.spin),
            0.0,
            1 if sigmas[best] > 0 else -1,
            spin_down,
        )
        if sigmas[best] ** 2 / 2 + glitch.log_prior(problem) > _PROMISING and abs(sigmas[best]) > 3:
            found.append(glitch)
    return found


def may_hide_a_small_one(search: Search) -> bool:
    points = search.ledger.weighings[0].counts.shape[1]
    return search.options.glitches and (points > _FEW_POINTS or not search.opened_clear) and search.is_coherent()


def propose_small(search: Search) -> None:
    """Those too small to break the count. Then each of the leader's is tried in every way that could rival it."""
    for _ in range(_MOST_SMALL_GLITCHES if search.problem.observation[-1] >= 5 else 0):
        leader = search.ledger.best
        hypothesis = leader.hypothesis
        # Timing noise may have bent to the glitch, and its first observations may have been called bad.
        noises = {hypothesis.noise: None} | ({AS_STATED: None} if isinstance(hypothesis.noise, RedNoise) else {})
        for glitch in {
            each for noise in noises for each in _likely_ramps(search, leader, hypothesis.with_noise(noise))
        }:
            entry = weigh_glitches(search, hypothesis, [*glitches_of(hypothesis), glitch], leader.claim, leader.model)
            refine(search, entry, leader.claim, glitch)
        if len(glitches_of(search.ledger.best.hypothesis)) <= len(glitches_of(hypothesis)):
            break
    if glitches_of(search.ledger.best.hypothesis):
        survey(search)


def may_lie_in_a_long_gap(search: Search) -> bool:
    return search.options.glitches and search.is_coherent() and search.has_long_gap


def propose_in_the_longest_gap(search: Search) -> None:
    """There a glitch too small to see on either side can still slip a turn."""
    problem, leader = search.problem, search.ledger.best
    gap = int(np.diff(problem.observation_days).argmax()) + 1
    others = [each for each in glitches_of(leader.hypothesis) if each.gap != gap]
    first = GlitchIn(gap, 0, spin_down=float(problem.timing.reference[at.F1] + leader.model[at.F1]))
    slipping = rung_of(0.3 / (2 * first.since(problem)[first.first_toa(problem)]), problem.spin)
    for rung in range(slipping, min(slipping + 4, SIZES.size)):
        weigh_glitches(search, leader.hypothesis, [*others, replace(first, rung=rung)], leader.claim, leader.model)


def _late_misses(search: Search) -> Integers:
    """Those of the last few observations that the leader calls bad or half a turn off."""
    leader, observation = search.ledger.best, search.problem.observation
    flipped = flipped_toas(leader.hypothesis)
    missed = np.flatnonzero(
        np.bincount(observation, leader.weighing.kept & (True if flipped is None else ~flipped)) == 0
    )
    return missed[missed > max(observation[-1] - _LATE, 4)]


def may_explain_late_misses(search: Search) -> bool:
    return search.options.glitches and search.is_coherent() and _late_misses(search).size > 1


def propose_before_late_misses(search: Search) -> None:
    """At a regular cadence a glitch can hit and miss in a pattern, so those between the misses prove little."""
    problem, leader, first = search.problem, search.ledger.best, int(_late_misses(search)[0])
    hypothesis, flips = leader.hypothesis, leader.hypothesis.fault(HalfTurns)
    earlier = hypothesis.linearisation.observation < first
    base = with_bad_points(hypothesis.with_fault(LostEnd, None), bad_points_of(hypothesis) & earlier)
    flipped = tuple(each for each in flips.identity if each < first) if flips else ()
    base = base.with_fault(HalfTurns, HalfTurns(flipped) if flipped else None)
    spin_down = float(problem.timing.reference[at.F1] + leader.model[at.F1])
    for gap in (first - 1, first):
        others = [each for each in glitches_of(hypothesis) if each.gap != gap]
        for rung in range(SIZES.size):
            glitch = GlitchIn(gap, rung, spin_down=spin_down)
            if glitch.since(problem)[-1] * problem.spin * SIZES[rung] > leader.weighing.linearisation.typical_error:
                weigh_glitches(search, base, [*others, glitch], leader.claim, leader.model)
        search.surveyed_gaps.add(gap)
