"""How sure it is that the best track passes through the pulsar's own peaks, and over which folds.

That is the premise of the contest which then counts the turns between those peaks.
"""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from fastapt_kernels.jit import Flags, Floats
from fastapt_kernels.profiles.harmonics import Complex
from fastapt_kernels.timing import layout as at

from ..effects.glitch import LONG_GAP, glitch_rate, log_gain_among_faults
from ..effects.white_noise import NOISE
from ..folds.fold_set import FoldSet
from ..folds.matching import profile_of
from ..folds.refolding import PredictedPhase
from ..folds.templates import ProfileSum, symmetry_evidence
from ..model.weights import HARMONIC
from ..search import Premise
from ..support.constants import DAY
from ..support.logs import LOG_10, log_sum
from .brightness import Brightness
from .pool import Check, Pool
from .tracks import Track, disputed, distinct, is_elsewhere, less_offsets

_MOST_TRIMMED = 0.15  # of the folds, at each end. Judged: with more given up, the track is no longer whole
_END_SHARES = (0.2, 0.85)  # of the doubt that `--odds` allows: what is aimed at for one end, and what will do
_GAP_SHARE = 0.1  # likewise for each side of a glitch or of a long gap
_LOST = 20.0  # of log weight by which a beam trails the leader if it has lost it. Its blur alone costs up to 10
_WHOLE = 0.8  # of the folds, that a track must hold over to be called a solution


@dataclass(frozen=True)
class TrackFinding:
    """What the search of faint folds found: the tracks, the folds that the best one holds, and the doubt about it."""

    fold_set: FoldSet  # with any interference that the search recognised taken out
    tracks: list[Track]  # the best first
    claimed: Flags  # the folds that the odds are about
    predicted: list[PredictedPhase]  # by the best track, at the folds' own spin
    premise: Premise  # the odds that there is no track, and that the true one takes other peaks or another harmonic
    factor: int  # the true spin over the folds'
    log10_harmonic_odds: float
    brightness: Brightness
    templates: dict[int, Complex]  # that the search used
    pulse_widths: Floats
    runs: int

    @property
    def incoherent(self) -> float:
        """The probability that there is no track, or that it was not found."""
        return float(np.exp(self.premise.log_absent - log_sum([0.0, *self.premise])))

    @property
    def is_found(self) -> bool:
        """Whether a track is likelier than none."""
        return self.incoherent < 0.5

    @property
    def is_whole(self) -> bool:
        """Whether the best track holds in enough of the folds to be called a solution."""
        return bool(self.claimed.mean() >= _WHOLE)


def _log_breaks(pool: Pool, leader: Track) -> Floats:
    """[folds] the log prior that the track is lost in the gap before each: at a glitch, by noise, or otherwise."""
    problem = leader.frame.samples.problem
    spin_down = (problem.timing.reference + leader.frame.model(leader.u))[at.F1]
    rate = glitch_rate(problem.spin, spin_down) * np.exp(log_gain_among_faults(problem, spin_down))
    gaps = np.diff(
        [each.fold.mjd for each in pool.fold_set.aligned_folds], prepend=pool.fold_set.aligned_folds[0].fold.mjd
    )
    # The phase that a random walk in F0 adds across a gap grows as the power 1.5 of its length.
    by_noise = NOISE[problem.is_recycled].weights["red"] * (gaps / problem.span) ** 1.5
    return np.asarray(np.log(np.exp(pool.log_break) + rate * gaps * DAY + by_noise))


def _doubts(pool: Pool, leader: Track, check: Check) -> Floats:
    """For each level of a run from part of the leader: the chance that the leader's count has failed by then.

    It fails at a break, where the beam dropped the truth, and where a rival leaves it.
    """
    run, frame = check.run, leader.frame
    log_break = _log_breaks(pool, leader)[run.order + (run.order < check.known.start)]
    weights = np.append(np.logaddexp(np.append(0.0, run.kept[:-1]) + log_break, run.dropped), -np.inf)
    apart = less_offsets(frame.means(run.nodes) - leader.phases, frame.blocks, pool.mask(check.known))
    is_apart = np.hstack(
        (is_elsewhere(apart, pool.likelihoods.pulse_widths)[:, run.order], np.ones((len(apart), 1), bool))
    )
    np.logaddexp.at(weights, is_apart.argmax(axis=1), run.log_weights)
    own = pool.likelihoods.at(leader.phases)[0][run.order[: check.levels]]
    log_leader = float(np.logaddexp.reduce(weights[check.levels :]))
    if log_leader < check.log_weight - _LOST:
        weights[check.levels] = log_leader = check.log_weight
    breaks = (
        log_leader - np.cumsum(own[::-1])[::-1] + log_break[: check.levels]
    )  # in case the beam's weights are too low
    weights[: check.levels] = np.maximum(weights[: check.levels], breaks)
    return np.asarray(np.exp(np.logaddexp.accumulate(weights) - np.logaddexp.reduce(weights))[: check.levels])


def _end(pool: Pool, leader: Track, check: Check, last: int, odds: float) -> tuple[int, float]:
    """The last fold that is claimed on one side, and the doubt on that side. A few doubtful folds are given up."""
    if not (doubts := _doubts(pool, leader, check)).size:
        return last, 0.0
    sure = (int(np.count_nonzero(doubts < share / odds)) for share in _END_SHARES)
    level = next((each for each in sure if each >= max(doubts.size - _MOST_TRIMMED * pool.count, 1)), doubts.size) - 1
    return int(check.run.order[level]), float(doubts[level])


def _without_loose_folds(pool: Pool, track: Track, stretch: range, odds: float) -> tuple[Flags, float]:
    """Return [folds] flags of those in the stretch that the track surely holds, and the chance that some it does not.

    At a glitch, a step or a long gap the track starts afresh, so the folds beyond cannot vouch for those before. Each
    side is therefore an end like any other: the track may have been lost a few folds earlier, and met only noise since.
    """
    own = pool.likelihoods.at(track.phases)[0]
    log_breaks = _log_breaks(pool, track)
    gaps = np.diff([each.fold.mjd for each in pool.fold_set.aligned_folds])
    long_gaps = np.flatnonzero(gaps > LONG_GAP * gaps.sum()) + 1
    claimed, doubt = pool.mask(stretch), 0.0
    for fold in {*track.frame.samples.event_folds, *long_gaps.tolist()} & set(stretch[1:]):
        earlier, later = np.arange(fold - 1, stretch.start, -1), np.arange(fold, stretch.stop - 1)
        for folds, log_priors in ((earlier, log_breaks[earlier]), (later, log_breaks[later + 1])):
            # The odds that just so many folds beside the gap are lost, from none up, and then that more are.
            log_odds = np.append(0.0, log_priors - np.cumsum(own[folds]))
            beyond = np.append(np.logaddexp.accumulate(log_odds[::-1])[-2::-1], -np.inf)
            chances = np.exp(beyond - np.logaddexp.reduce(log_odds))
            given_up = int(np.count_nonzero(chances > _GAP_SHARE / odds))
            claimed[folds[:given_up]] = False
            doubt += float(chances[given_up])
    return claimed, doubt


def _without_disputes(pool: Pool, tracks: list[Track], claimed: Flags, odds: float) -> tuple[Flags, float]:
    """Give up the few folds in which a strong rival takes other peaks. Also returns the log odds of the rivals left."""
    best, allowed, left = tracks[0], _WHOLE * pool.count, list[float]()
    for rival in tracks[1:]:
        log_odds = rival.log_evidence - best.log_evidence
        undisputed = claimed & ~disputed(best, rival, pool.likelihoods.pulse_widths)
        if log_odds > np.log(_END_SHARES[0] / odds) and np.count_nonzero(undisputed) >= allowed:
            claimed = undisputed
        elif (undisputed != claimed).any():
            left.append(log_odds)
    return claimed, log_sum(left)


def _harmonics(fold_set: FoldSet, predicted: list[PredictedPhase], claimed: range, usual: float) -> dict[int, float]:
    """The log odds that each fold holds so many rotations, from the profile that they make along the track."""
    size, middle = (
        max(each.fold.trust.size for each in fold_set.aligned_folds),
        fold_set.aligned_folds[claimed[len(claimed) // 2]],
    )
    stack = ProfileSum.sum(
        [
            ProfileSum.of(
                each.fold, profile_of(each.fold, one.alignment), each.snr if each.is_detected else usual, size
            )
            for each, one in ((fold_set.aligned_folds[place], predicted[place]) for place in claimed)
            if each.shape == middle.shape
        ]
    )
    snr = float(np.sqrt(stack.weight.max()))
    evidence = symmetry_evidence([(stack.weight / snr**2, snr * stack.mean, snr)])
    return {1: 0.0} | {factor: HARMONIC.log_odds[Fraction(factor)] + each for factor, each in evidence.items()}


def outcome_of(pool: Pool, checks: tuple[Check, Check] | None, odds: float) -> TrackFinding:
    """Return the best track of the pool, with the folds that it can claim and the doubt that is left.

    Args:
        checks: the leader's runs to its first fold and to its last, or None if it was not worth following up.
        odds: that a solution needs. Doubtful folds are given up until the rest could reach them.
    """
    tracks, leader, doubt, harmonics = pool.tracks, pool.tracks[0], 0.0, {1: 0.0}
    stretch, ends = leader.stretch if checks else range(pool.count), (leader.stretch[0], leader.stretch[-1])
    if checks:
        (first, early), (last, late) = (_end(pool, leader, *each, odds) for each in zip(checks, ends, strict=True))
        stretch, doubt = range(first, last + 1), early + late
        tracks = distinct(pool.weighed_again(stretch), pool.likelihoods.pulse_widths)
        regained = max(leader.log_evidence - tracks[0].log_evidence, 0.0)  # to give up a few folds is no break
        tracks = [replace(each, log_evidence=each.log_evidence + regained) for each in tracks]
    best = tracks[0]
    predicted = best.frame.samples.predicted(best.frame.at_samples(best.u), pool.fold_set.dm)
    if checks:
        harmonics = _harmonics(pool.fold_set, predicted, stretch, max(pool.brightness.usual, 1.0))
        expected = best.frame.samples.problem.profile_evidence or {}
        harmonics = {factor: each + expected.get(factor, 0.0) for factor, each in harmonics.items()}
    factor = max(harmonics, key=harmonics.__getitem__)
    log_harmonics = log_sum([each - harmonics[factor] for other, each in harmonics.items() if other != factor])
    log_none = log_sum([pool.log_dropped, -pool.brightness.log_present]) - best.log_evidence
    claimed, inner_doubt = _without_loose_folds(pool, best, stretch, odds) if checks else (pool.mask(stretch), 0.0)
    claimed, log_rivals = _without_disputes(pool, tracks, claimed, odds)
    doubt += inner_doubt
    log_doubt = np.log(max(doubt, 1e-300) / max(1 - doubt, 1e-12))  # this covers the rivals that leave part way along
    return TrackFinding(
        fold_set=pool.fold_set,
        tracks=tracks,
        claimed=claimed,
        predicted=predicted,
        premise=Premise(log_none, log_sum([max(log_rivals, log_doubt), log_harmonics])),
        factor=factor,
        log10_harmonic_odds=min(-log_harmonics / LOG_10, 300.0),
        brightness=pool.brightness,
        templates=pool.templates,
        pulse_widths=pool.likelihoods.pulse_widths,
        runs=pool.runs,
    )
