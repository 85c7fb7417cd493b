"""Where a track stops fitting, the glitches and the timing noise of the contest may let it go on."""

import numpy as np

from fastapt_kernels.timing import layout as at

from ..effects.glitch import GlitchIn
from ..effects.red_noise import red_noise_columns
from ..lattice.changes import Columns
from ..support.watch import is_late
from .pool import Pool
from .tracks import Track

_FEWEST_LOST = 4  # folds. Fewer cannot pay for the prior of any effect
_NOISE_LEVELS = (0.03, 0.12, 0.5)  # turns of rms. Less moves no peak, and with more a faint pulse cannot be followed
_GLITCH_SIZES = range(2, 11)  # places among the contest's sizes: dF/F from 1e-9 to 1e-5
_MOST_EFFECTS = 3  # that are added one after another. It bounds the cost
_NEAR, _FARTHEST = 10.0, 6  # a glitch is moved on while it stays within this log evidence of the best, by so many folds
_WORTH_IT = 1.0  # of log evidence, that an effect must gain for another to be tried


def _glitch(track: Track, fold: int, size: int) -> Columns | None:
    """One of this size just before this fold, or None if no observation comes before that."""
    samples = track.frame.samples
    problem = samples.problem
    if not 0 < fold < len(samples.places) or not (gap := int(problem.observation[samples.places[fold][0]])):
        return None
    spin_down = float((problem.timing.reference + track.frame.model(track.u))[at.F1])
    glitch = GlitchIn(gap, size, spin_down=spin_down).columns(problem)
    return glitch._replace(log_prior=glitch.log_prior + glitch.log_among_faults)


def _try_glitches(pool: Pool, track: Track, edge: int, known: range) -> None:
    """Every size of glitch where the track stops fitting, and then the likeliest size in the gaps around that.

    A faint fold seldom shows on which side of a glitch it lies. The tracks that differ on that are rivals.
    """
    evidence = {
        size: pool.extend(track, glitch, known, edge)
        for size in _GLITCH_SIZES
        if (glitch := _glitch(track, edge, size))
    }
    if not evidence or (best := max(evidence.values())) < track.log_evidence - _NEAR:
        return
    size = max(evidence, key=evidence.__getitem__)
    for step in (-1, 1):
        fold = edge + step
        while (glitch := _glitch(track, fold, size)) and abs(fold - edge) <= _FARTHEST and not is_late():
            before = (
                range(known.start, min(known.stop, fold))
                if edge >= known.stop
                else range(max(known.start, fold), known.stop)
            )
            if len(before) < _FEWEST_LOST or (found := pool.extend(track, glitch, before, fold)) < best - _NEAR:
                break
            best, fold = max(best, found), fold + step


def _try_effects(pool: Pool, track: Track, sure: range, with_glitches: bool) -> None:
    """Follow the track from its `sure` folds under each effect that may explain the others."""
    margin = len(sure) // 8  # the last few that fit may do so by chance, or only by bending the model
    known = range(sure.start + margin * (sure.start > 0), sure.stop - margin * (sure.stop < pool.count))
    error = float(np.median(pool.likelihoods.sizes.information)) ** -0.5 / 2
    for rms in _NOISE_LEVELS:
        pool.extend(track, red_noise_columns(track.frame.samples.problem, rms, error, len(_NOISE_LEVELS)), known)
    for lost, edge in ((sure.start, sure.start), (pool.count - sure.stop, sure.stop)):
        if with_glitches and lost >= _FEWEST_LOST and not is_late():
            _try_glitches(pool, track, edge, known)


def extend_leader(pool: Pool, with_glitches: bool) -> bool:
    """Try to follow the best track through the folds that it misses. Returns whether a better track was found."""
    first = pool.tracks[0]
    for _ in range(_MOST_EFFECTS):
        leader = pool.tracks[0]
        sure = pool.sure_stretch(leader)
        if min(len(sure), pool.count - len(sure)) < _FEWEST_LOST or is_late():
            break
        _try_effects(pool, leader, sure, with_glitches)
        if pool.tracks[0].log_evidence < leader.log_evidence + _WORTH_IT:
            break
    return pool.tracks[0] is not first
