"""The search for a track through faint folds: ever wider beams, until one finds a track that is beyond chance."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastapt_kernels.profiles.harmonics import Complex

from ..folds.fold_set import FoldSet, without_interference
from ..lattice.orbit_priors import orbit_cells
from ..lattice.priors import Prior, misinformed, other_beliefs
from ..model.problem import Problem
from ..model.rough import as_given
from ..support.logs import log_sum
from ..support.options.layers import PriorOptions, SearchOptions
from ..support.watch import current, doing, is_late
from .beams import attempts_of
from .extending import extend_leader
from .likelihoods import likelihoods_of
from .outcome import TrackFinding, outcome_of
from .pool import Pool
from .samples import Frame, PhaseSamples
from .shapes import search_templates
from .tracks import Track, drifts_of, measured_slopes, start_of

# The width of the beams, and how many attempts get one. Several starts gain more than one wide beam does.
ROUNDS = ((300, 8), (3_000, 8), (20_000, 4), (80_000, 2))
_THOROUGH = ((80_000, 12), (500_000, 4))  # further rounds, which cost about ten times all the others
_LEAST_PRESENCE = (-np.inf, -7.0, -3.0, -2.0)  # the log probability of a pulsar under which each round is spared
_BEYOND_REACH = 12.0  # of log width: three times the scatter of what a true track needs
_MOST_CELLS = 24  # of an orbit's prior, the likeliest first. It bounds the cost
_PROMISING, _FOUND = 2.0, 1e-9  # the log evidence of a track that is followed up, and the doubt that ends the search


def _priors(problem: Problem, options: PriorOptions) -> list[Prior]:
    """Return a prior for each cell of an orbit's prior, under each way of believing the errors that the par states."""
    usual, priors = as_given(problem), []
    for rough in (usual, *other_beliefs(usual, options), *misinformed(usual, options)):
        cells = sorted(orbit_cells(rough, options), key=lambda each: -each.log_weight)[:_MOST_CELLS]
        priors += [replace(each, log_weight=each.log_weight + rough.log_weight) for each in cells]
    return priors


def pool_of(
    fold_set: FoldSet, samples: PhaseSamples, options: SearchOptions, given: Complex | None
) -> tuple[Pool, list[Frame]]:
    """Turn the folds into likelihoods of phase, and return a pool with no track yet and a frame for each prior.

    A fold whose signal drifts as the pulsar's cannot has that signal subtracted first. `given` is the user's template
    as [harmonics], or None.
    """
    cells = _priors(samples.problem, options.priors)
    frames, templates = [samples.linear(each) for each in cells], search_templates(fold_set, given)
    measured, is_interference = measured_slopes(fold_set, frames[0], templates)
    if is_interference.any():
        fold_set = without_interference(fold_set, is_interference, given)
        templates = search_templates(fold_set, given)
        measured = measured_slopes(fold_set, frames[0], templates)[0]
    likelihoods, brightness = likelihoods_of(fold_set, drifts_of(fold_set, frames[0], measured), templates)
    logs = [
        start_of(frame, measured, cell.mixture.scales).log_evidence + cell.mixture.log_weights + cell.log_weight
        for frame, cell in zip(frames, cells, strict=True)
    ]
    log_slopes = log_sum(np.concatenate(logs).tolist()) - log_sum([each.log_weight for each in cells])
    return Pool(fold_set, templates, measured, likelihoods, brightness, log_slopes), frames


def _judged(pool: Pool, options: SearchOptions) -> TrackFinding:
    """Follow the best track so far as far as it goes, check it against its rivals, and return the finding."""
    if pool.tracks[0].log_evidence <= _PROMISING or len(pool.tracks[0].stretch) <= 2:
        return outcome_of(pool, None, options.odds)
    checks = pool.follow_up()
    if extend_leader(pool, options.glitches):
        checks = pool.follow_up()
    return outcome_of(pool, checks, options.odds)


def find_track(
    fold_set: FoldSet,
    samples: PhaseSamples,
    options: SearchOptions,
    given: Complex | None = None,
    hints: Sequence[Track] = (),
) -> TrackFinding:
    """Search for the timing model that passes through the pulsar's own peak in most folds.

    Beams of growing width are run from the most promising starts, until one finds a whole track that is beyond chance.
    docs/faint.md describes the method.

    Args:
        samples: the rough model's phase at a few moments of each fold.
        given: [harmonics] the user's template, or None to make one from the folds that are detected.
        hints: tracks that a search under other priors has found, which are weighed first.
    """
    doing("following the pulse through the faint folds")
    pool, frames = pool_of(fold_set, samples, options, given)
    for track in hints:
        pool.adopt(frames[0], track)
    attempts, judged = attempts_of(frames, pool.measured, pool.likelihoods.sizes), _PROMISING
    outcome, listed = None, pool.tracks
    rounds = [each for each, least in zip(ROUNDS, _LEAST_PRESENCE, strict=True) if pool.brightness.log_present > least]
    for width, count in ROUNDS + _THOROUGH if options.thorough else rounds:
        current().detail = f"a beam of {width:,}"
        for attempt in attempts[:count]:
            if pool.tracks and (
                is_late() or (attempt.log_width > np.log(width) + _BEYOND_REACH and not options.thorough)
            ):
                continue
            pool.search(attempt, width)
            if pool.tracks[0].log_evidence > judged + 0.5:
                outcome, judged, listed = _judged(pool, options), pool.tracks[0].log_evidence, list(pool.tracks)
                if outcome.incoherent < _FOUND and outcome.is_whole and not options.thorough:
                    return outcome
    # A track that was judged is judged again only if a rival has been found since.
    return outcome if outcome and pool.tracks == listed else _judged(pool, options)
