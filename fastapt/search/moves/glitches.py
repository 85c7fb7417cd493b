"""A glitch added where the count suggests one, and then changed until it fits."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.linear.least_squares import triangularise
from fastapt_kernels.timing import layout as at

from ...lattice.faults import LostEnd, bad_points_of, with_bad_points
from ...lattice.glitches import SIZES, GlitchIn, rung_of
from ...lattice.hypothesis import Hypothesis, fitted_sizes
from ...lattice.noise import AS_STATED, RedNoise
from ...lattice.weighing import Claim, Entry
from ...model.weights import RECOVERY
from ...support.constants import DAY
from ..state import Contest, Grade, likeliest, outline
from .noise import with_each_noise, with_tuned_noise

_ROUNDS = 8  # of improvement. It only bounds the cost, since a climb ends when nothing gains
MANY_POINTS = 200  # with more, every noise model is too slow to try again at each step
HOPELESS = 25.0  # of log evidence behind the best, once a hypothesis has had a round of improvement
_FEW_POINTS = 40  # among more, a glitch can be significant and still leave the chi-square in order
_MOST_GAPS = 150  # that the residuals are matched against. The glitch is moved to its own gap afterward
_PROMISING = -3.0  # log odds from the residuals alone. Judged: fitting it properly can gain that much
_MOST_GLITCHES = 9  # as many as TEMPO holds
_LONG = 0.15  # of the span: the gaps between campaigns, in which --thorough found rivals that had been missed
_LATE = 8  # observations. Judged: with more after it, a glitch is found by following the count


def spin_down(entry: Entry) -> float:
    """Return the entry's fitted F1, in Hz/s."""
    return float(entry.rough.problem.timing.reference[at.F1] + entry.model[at.F1])


def with_glitches(
    contest: Contest, base: Hypothesis, glitches: list[GlitchIn], claim: Claim, model: Floats | None
) -> Entry:
    """The best count under `base` with these glitches in place of its own. One gap holds only one."""
    distinct = sorted({glitch.gap: glitch for glitch in glitches}.values())
    others = [each for each in base.linearisation.lineariser.changes if not isinstance(each, GlitchIn)]
    return contest.carry(base, claim, model, changes=(*others, *distinct))


def replaced(contest: Contest, entry: Entry, old: GlitchIn | None, new: GlitchIn | None) -> Entry:
    """Weigh the entry with the glitch `new` in place of `old`, and return the best entry. Either may be None.

    A new glitch that lies outside the observations is left out.
    """
    glitches = [each for each in entry.hypothesis.changes(GlitchIn) if each != old]
    glitches += [new] if new and 0 < new.gap <= contest.problem.observation[-1] else []
    return with_glitches(contest, entry.hypothesis, glitches, entry.claim, entry.model)


def _variants(contest: Contest, entry: Entry, glitch: GlitchIn, size: float) -> Iterator[Entry]:
    fitted = replace(glitch, rung=rung_of(size, entry.rough.problem.spin), sign=1 if size > 0 else -1)
    rungs = [replace(glitch, rung=rung) for rung in (glitch.rung - 1, glitch.rung + 1) if 0 <= rung < SIZES.size]
    recoveries = [replace(glitch, recovery=each) for each in RECOVERY.weights]
    is_dense = entry.weighing.dof > MANY_POINTS  # then the fitted size is the right one, and gaps have one best
    for variant in dict.fromkeys([None, fitted, *rungs * (not is_dense)]):
        yield replaced(contest, entry, glitch, variant)
    for side in (-1, 1):
        yield (near := replaced(contest, entry, glitch, replace(glitch, gap=glitch.gap + side)))
        if not is_dense or near.log_evidence > entry.log_evidence - HOPELESS:
            yield replaced(contest, entry, glitch, replace(glitch, gap=glitch.gap + 3 * side))
    for variant in recoveries:
        yield replaced(contest, entry, glitch, variant)
    hypothesis, observation = entry.hypothesis, entry.weighing.linearisation.observation
    bad = bad_points_of(hypothesis)
    if (beside := bad & (np.abs(observation - glitch.gap + 0.5) < 4)).any():  # they may have been its first signs
        mended = with_bad_points(hypothesis, bad & ~beside)
        others = [each for each in hypothesis.changes(GlitchIn) if each != glitch]
        for gap in {glitch.gap, max(int(observation[beside][0]), 1), int(observation[beside][-1]) + 1}:
            if gap <= observation[-1]:
                yield with_glitches(contest, mended, [*others, replace(glitch, gap=gap)], entry.claim, entry.model)


def _red_level(entry: Entry) -> int | None:
    """That of its red noise, if it has any and so many points that other noise is slow to try."""
    noise = entry.hypothesis.noise
    return noise.level if isinstance(noise, RedNoise) and entry.weighing.dof > MANY_POINTS else None


def with_best_noise(contest: Contest, entry: Entry) -> Entry:
    """Weigh the entry under other noise models, and return the likeliest entry.

    If it has red noise and many points, that noise is only tuned.
    """
    if _red_level(entry) is not None:
        contest.is_new("noise", entry.weighing.linearisation, entry.hypothesis.faults)
        return with_tuned_noise(contest, entry)
    return with_each_noise(contest, entry.hypothesis, entry.claim)


def climb(contest: Contest, entry: Entry, claim: Claim, only: GlitchIn | None = None) -> None:
    """A new glitch is seldom within reach until it is fitted, so it is changed for as long as the evidence grows.

    `claim` is where it came from. If `only` one of the entry's glitches is new, the others are left as they are.
    """
    level = _red_level(entry) if contest.may_win(entry) else None
    tuned = with_best_noise(contest, entry) if level else entry
    # If it needs as much red noise as before, then no white noise could do.
    entry = tuned if level and (_red_level(tuned) or 0) >= level else with_each_noise(contest, entry.hypothesis, claim)
    settled = set(entry.hypothesis.changes(GlitchIn)) - {only} if only else set()
    for _ in range(_ROUNDS):
        before = entry
        for place in reversed(range(len(entry.hypothesis.changes(GlitchIn)))):
            glitches, sizes = entry.hypothesis.changes(GlitchIn), fitted_sizes(entry.hypothesis, entry.model)
            if place < len(glitches) and glitches[place] not in settled:
                entry = likeliest([entry, *_variants(contest, entry, glitches[place], sizes[place])])
        if entry is before:
            return
        entry = with_best_noise(contest, entry)
        behind = max(contest.ledger.log_best, contest.ledger.log_incoherent) - entry.log_evidence
        if behind > max(HOPELESS, 3 * (entry.log_evidence - before.log_evidence)):
            return


def _likely_ramps(entry: Entry, hypothesis: Hypothesis) -> list[GlitchIn]:
    """The gap where a step in frequency would best take up the entry's residuals, under the hypothesis's noise."""
    problem, linearisation, form = entry.rough.problem, hypothesis.linearisation, hypothesis.form()
    used, days, last = form.state >= 0, linearisation.mjds, int(problem.observation[-1])
    spread = np.linspace(2, last - 1, _MOST_GAPS).round().astype(int)
    gaps = np.setdiff1d([*spread, *range(max(last - 12, 2), last)], [each.gap for each in hypothesis.changes(GlitchIn)])
    firsts = np.searchsorted(linearisation.observation, gaps)
    ramps = np.maximum(days - (days[firsts - 1] + days[firsts])[:, None] / 2, 0.0) * DAY * form.parts
    scaled = form.points.columns * linearisation.prior.ladder.chain[0][:, None]
    model = np.concatenate((form.offsets * 1e4, form.columns, scaled))
    rows = np.concatenate((model, ramps, entry.residuals(form)[None]))[:, used] / np.sqrt(form.variances[used])
    vectors = np.hstack((rows, np.eye(len(rows), len(model))))
    triangularise(vectors, len(model))
    lengths = np.linalg.norm(vectors[len(model) : -1], axis=1) + 1e-30
    sigmas, found = -vectors[len(model) : -1] @ vectors[-1] / lengths, []
    for best in {int(sigmas.argmax()), int(sigmas.argmin())} if gaps.size else ():
        rung, sign = rung_of(sigmas[best] / lengths[best], problem.spin), 1 if sigmas[best] > 0 else -1
        glitch = GlitchIn(int(gaps[best]), rung, 0.0, sign, spin_down(entry))
        if sigmas[best] ** 2 / 2 + glitch.log_prior(problem) > _PROMISING and abs(sigmas[best]) > 3:
            found.append(glitch)
    return found


def _may_add(contest: Contest, entry: Entry, *why: object) -> bool:
    """Each way to add a glitch is tried once on each set of glitches."""
    if not (contest.options.glitches and contest.may_win(entry)) or contest.problem.observation[-1] < 5:
        return False
    count = len(entry.hypothesis.changes(GlitchIn))
    return count < _MOST_GLITCHES and contest.is_new("add", entry.rough, outline(entry), count, why)


def add_small(contest: Contest, entry: Entry) -> None:
    """Weigh the entry with one more glitch, too small to break the count.

    Such a glitch shows as a kink in the residuals. So a step in frequency is matched against them across the gaps, and
    the best of each sign, if it is promising, is added and improved by `climb`.
    """
    hypothesis = entry.hypothesis
    if entry.weighing.dof < _FEW_POINTS and not contest.options.thorough and contest.grade() is Grade.CLEAR:
        return
    if _may_add(contest, entry, "small", type(hypothesis.noise), hypothesis.faults):
        # Timing noise may have bent to the glitch.
        noises = dict.fromkeys([hypothesis.noise, *[AS_STATED] * isinstance(hypothesis.noise, RedNoise)])
        for glitch in dict.fromkeys(g for noise in noises for g in _likely_ramps(entry, hypothesis.with_noise(noise))):
            climb(contest, replaced(contest, entry, None, glitch), entry.claim, glitch)


def add_in_long_gaps(contest: Contest, entry: Entry) -> None:
    """Weigh the entry with one more glitch in, or just beside, each gap of over 15% of the span.

    A glitch there can slip a turn across the gap, and still be too small to see on either side. The sizes tried start
    from that which adds about 0.3 turn across the gap.
    """
    problem, thorough = entry.rough.problem, contest.options.thorough
    if not (contest.has_long_gap or thorough or contest.grade() < Grade.PLAIN) or not _may_add(contest, entry, "long"):
        return
    days = np.diff(problem.observation_days)
    for stated in problem.glitches:  # one gap holds only one
        days[(problem.observation_days[:-1] < stated.mjd) & (stated.mjd < problem.observation_days[1:])] = 0.0
    for place in np.flatnonzero(days >= min(_LONG * problem.span, days.max() if thorough else np.inf)).tolist():
        first = GlitchIn(place + 1, 0, spin_down=spin_down(entry))
        slipping = rung_of(0.3 / (2 * first.since(problem)[first.first_toa(problem)]), problem.spin)
        for gap, rung in product(range(place, place + 3), range(slipping, min(slipping + 4, SIZES.size))):
            replaced(contest, entry, None, replace(first, gap=gap, rung=rung))


def add_before_late_misses(contest: Contest, entry: Entry) -> None:
    """Weigh the rival that a glitch explains why one of the last eight observations is left out or half a turn off.

    A glitch has freedom enough to fit the few observations around a late miss, more so at a regular cadence. Every size
    that could show is tried in each of the two gaps before the first such miss.
    """
    problem, hypothesis, claim = entry.rough.problem, entry.hypothesis, entry.claim
    missed = np.flatnonzero(np.bincount(problem.observation, claim.kept & (claim.pulses % 1 == 0)) == 0)
    late = missed[missed > max(problem.observation[-1] - _LATE, 4)]
    if not late.size or not _may_add(contest, entry, "late", first := int(late[0])):
        return
    earlier = bad_points_of(hypothesis) & (hypothesis.linearisation.observation < first)
    base = with_bad_points(hypothesis.with_fault(LostEnd, None), earlier)
    for halves in outline(entry)[1] if not np.count_nonzero(claim.pulses[problem.observation < first] % 1) else ():
        base = base.with_fault(type(halves), None)
    for gap in (first - 1, first):
        for rung in range(SIZES.size):
            glitch = GlitchIn(gap, rung, spin_down=spin_down(entry))
            if glitch.since(problem)[-1] * problem.spin * SIZES[rung] > hypothesis.linearisation.typical_error:
                with_glitches(contest, base, [*hypothesis.changes(GlitchIn), glitch], claim, entry.model)
        contest.surveyed_gaps.add(gap)
