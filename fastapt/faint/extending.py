"""Where a track stops fitting, the glitches and the timing noise of the contest may let it go on."""

from collections.abc import Iterator

import numpy as np

from fastapt_kernels.timing import layout as at

from ..core.watch import is_late
from ..lattice.changes import Columns
from ..lattice.glitches import GlitchIn
from ..lattice.noise import red_noise_columns
from .pool import Pool
from .tracks import Track

_FEWEST_LOST = 4  # folds. Fewer cannot pay for the prior of any effect
_NOISE_LEVELS = (0.03, 0.12, 0.5)  # turns of rms. Less moves no peak, and with more a faint pulse cannot be followed
_GLITCH_SIZES = range(2, 11)  # places on the contest's ladder: dF/F from 1e-9 to 1e-5
_MOST_EFFECTS = 3  # that are added one after another. It bounds the cost
_WORTH_IT = 1.0  # of log evidence, that an effect must gain for another to be tried


def _glitches(track: Track, fold: int) -> Iterator[Columns]:
    """One of each size, just before this fold."""
    knots = track.frame.knots
    problem = knots.problem
    gap = int(problem.observation[knots.places[fold][0]])
    spin_down = float((problem.timing.reference + track.frame.model(track.u))[at.F1])
    for size in _GLITCH_SIZES if gap else ():
        glitch = GlitchIn(gap, size, spin_down=spin_down).columns(problem)
        yield glitch._replace(log_prior=glitch.log_prior + glitch.log_among_faults)


def _effects(pool: Pool, track: Track, sure: range, with_glitches: bool) -> Iterator[tuple[Columns, range]]:
    """Each effect that may explain the folds beyond the `sure` ones, and the folds from which to follow it."""
    margin = len(sure) // 8  # the last few that fit may do so by chance, or only by bending the model
    inner = range(sure.start + margin * (sure.start > 0), sure.stop - margin * (sure.stop < pool.count))
    error = float(np.median(pool.likelihoods.sizes.information)) ** -0.5 / 2
    for rms in _NOISE_LEVELS:
        yield red_noise_columns(track.frame.knots.problem, rms, error, len(_NOISE_LEVELS)), inner
    for lost, edge in ((sure.start, sure.start), (pool.count - sure.stop, sure.stop)):
        if with_glitches and lost >= _FEWEST_LOST:
            yield from ((glitch, inner) for glitch in _glitches(track, edge))


def extend_leader(pool: Pool, with_glitches: bool) -> bool:
    """Try to follow the best track through the folds that it misses. Returns whether a better track was found."""
    first = pool.tracks[0]
    for _ in range(_MOST_EFFECTS):
        leader = pool.tracks[0]
        if pool.count - len(sure := pool.sure_stretch(leader)) < _FEWEST_LOST or len(sure) < _FEWEST_LOST:
            break
        for effect, known in _effects(pool, leader, sure, with_glitches):
            if not is_late():
                pool.extend(leader, effect, known)
        if pool.tracks[0].log_evidence < leader.log_evidence + _WORTH_IT:
            break
    return pool.tracks[0] is not first
