"""Where a track stops fitting, the effects of the contest may let it go on: noise, braking, a glitch or a step."""

import numpy as np

from fastapt_kernels.timing import layout as at

from ..effects.braking import steady_sizes
from ..effects.glitch import GlitchIn
from ..effects.red_noise import red_noise_columns
from ..effects.unmarked_steps import steps_at
from ..lattice.changes import Columns
from ..support.watch import is_late
from .pool import FEWEST_LOST, Pool
from .tracks import Track

_NOISE_LEVELS = (0.03, 0.12, 0.5)  # turns of rms. Less moves no peak, and with more a faint pulse cannot be followed
_BRAKING = (1.0, 10.0)  # turns of rms. Noise covers less than that
_GLITCH_SIZES = range(2, 11)  # places among the contest's sizes: dF/F from 1e-9 to 1e-5
_MOST_EFFECTS = 3  # that are added one after another. It bounds the cost
_NEAR, _FARTHEST = 10.0, 6  # an event is moved on while it stays within this log evidence of the best, by so many folds
_WORTH_IT = 1.0  # of log evidence, that an effect must gain for another to be tried


def _event(track: Track, fold: int, size: int | None) -> Columns | None:
    """Return a glitch of this size just before this fold, or a step in phase for no size. None means it cannot be."""
    samples = track.frame.samples
    problem = samples.problem
    if not 0 < fold < len(samples.places) or not (gap := int(problem.observation[samples.places[fold][0]])):
        return None
    if size is None:
        step = steps_at(problem, [gap])
        return step.columns(problem) if step else None
    spin_down = float((problem.timing.reference + track.frame.model(track.u))[at.F1])
    glitch = GlitchIn(gap, size, spin_down=spin_down).columns(problem)
    return glitch._replace(log_prior=glitch.log_prior + glitch.log_among_faults)


def _try_events(pool: Pool, track: Track, edge: int, known: range, sizes: list[int | None]) -> None:
    """Try each of these `_event`s where the track stops fitting, and then the likeliest in the gaps around that.

    A faint fold seldom shows on which side of an event it lies. The tracks that differ on that are rivals.
    """
    evidence = {size: pool.extend(track, event, known, edge) for size in sizes if (event := _event(track, edge, size))}
    if not evidence or (best := max(evidence.values())) < track.log_evidence - _NEAR:
        return
    size = max(evidence, key=evidence.__getitem__)
    for step in (-1, 1):
        fold = edge + step
        while (event := _event(track, fold, size)) and abs(fold - edge) <= _FARTHEST and not is_late():
            if edge >= known.stop:
                trusted = range(known.start, min(known.stop, fold))
            else:
                trusted = range(max(known.start, fold), known.stop)
            if len(trusted) < FEWEST_LOST or (found := pool.extend(track, event, trusted, fold)) < best - _NEAR:
                break
            best = max(best, found)
            fold += step


def _try_effects(pool: Pool, track: Track, sure: range, with_glitches: bool) -> None:
    """Follow the track from its `sure` folds under each effect that may explain the others."""
    problem = track.frame.samples.problem
    margin = len(sure) // 8  # the last few that fit may do so by chance, or only by bending the model
    known = range(sure.start + margin * (sure.start > 0), sure.stop - margin * (sure.stop < pool.count))
    error = float(np.median(pool.likelihoods.sizes.information)) ** -0.5 / 2
    for rms in _NOISE_LEVELS:
        pool.extend(track, red_noise_columns(problem, rms, error, len(_NOISE_LEVELS)), known)
    for braking in steady_sizes(problem):
        if braking.size in _BRAKING:
            pool.extend(track, braking.columns(problem), known)
    for lost, edge in ((sure.start, sure.start), (pool.count - sure.stop, sure.stop)):
        if lost >= FEWEST_LOST and not is_late():
            _try_events(pool, track, edge, known, [None, *_GLITCH_SIZES] if with_glitches else [None])


def extend_leader(pool: Pool, with_glitches: bool) -> bool:
    """Try to follow the best track through the folds that it misses. Returns whether a better track was found."""
    first = pool.tracks[0]
    for _ in range(_MOST_EFFECTS):
        leader = pool.tracks[0]
        sure = pool.sure_stretch(leader)
        if min(len(sure), pool.count - len(sure)) < FEWEST_LOST or is_late():
            break
        _try_effects(pool, leader, sure, with_glitches)
        if pool.tracks[0].log_evidence < leader.log_evidence + _WORTH_IT:
            break
    return pool.tracks[0] is not first
