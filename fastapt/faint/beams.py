"""Runs of the beam: blind from the most promising stretches, and onward from part of a track that was found."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fastapt_kernels.integer.peak_beam import APART, Sizes, follow, route_from
from fastapt_kernels.jit import Floats

from .likelihoods import Likelihoods
from .samples import Frame
from .tracks import Measured, less_offsets, start_of

_MOST_TRACKS, _MOST_NODES = 8, 3000  # that one run puts forward, and among which it looks for them
_SAME_STRETCH = 10  # folds. Starts nearer than this meet the same noise, and so fail together
LUCK = 4.0  # the scatter of the log width that a true track needs, measured on simulated folds at a S/N of 2
_CAUTION = 0.7  # of its information that a fold is credited with, so that nodes split often enough to keep hold
_SAME_COST = 1.0  # of log width, within which a narrower prior is no easier to search


class Run(NamedTuple):
    """What one run of the beam leaves: its last filters, and the weight that it kept and dropped at each fold."""

    nodes: Floats  # the u of the last ones
    log_weights: Floats
    order: np.ndarray  # the fold of each level
    kept: Floats  # the log weight after each level
    dropped: Floats  # and that which was lost at it

    def best(self, frame: Frame) -> Floats:
        """Return [tracks, coordinates] the u of the heaviest filter of each count, for the first few counts."""
        nodes = self.nodes[np.argsort(-self.log_weights)[:_MOST_NODES]]
        left, picked = less_offsets(frame.means(nodes), frame.blocks, slice(None)), list[Floats]()
        while len(nodes) and len(picked) < _MOST_TRACKS:
            picked.append(nodes[0])
            is_other = np.abs(left - left[0]).max(axis=1) > APART
            nodes, left = nodes[is_other], left[is_other]
        return np.reshape(picked, (-1, self.nodes.shape[1]))


class BeamRun(NamedTuple):
    """A run that could be made: a Gaussian prior of u, the fold to start from, and how hopeful and costly it is."""

    frame: Frame
    mean: Floats
    root: Floats
    first: int  # the fold from which it starts
    promise: float  # of the logarithm of its chance, but for a constant
    log_width: float


def run_beam(
    frame: Frame,
    likelihoods: Likelihoods,
    mean: Floats,
    root: Floats,
    known: range,
    within: range,
    width: int,
    own: Floats | None = None,
) -> Run:
    """Follow a beam of Kalman filters over the folds `within`, outward from those that are `known`.

    Args:
        mean: [coordinates] the mean of u, which already allows for the known folds.
        root: [coordinates, coordinates] a square root of its covariance.
        width: how many filters are kept after each fold.
        own: [folds] the phases of a track that the run is to check, if there is one.
    """
    own = np.full(len(frame.blocks), np.nan) if own is None else own
    some = slice(within.start, within.stop)
    phases, columns = (each[some] for each in frame.means)
    sizes, root = Sizes(*(each[some] for each in likelihoods.sizes)), np.ascontiguousarray(root)
    sizes = sizes._replace(information=_CAUTION * sizes.information)
    route = route_from(columns, root, sizes, known.start - within.start, known.stop - within.start, True)
    tables = likelihoods.predicted(order := route.order + within.start, route.variances, route.splits)
    nodes, weights, kept, dropped = follow(
        mean.copy(), phases, columns, route, likelihoods.peaks[some], tables, own[some], width
    )
    return Run(nodes, weights, order, kept, dropped)


def log_widths(columns: Floats, root: Floats, sizes: Sizes) -> Floats:
    """Return [folds] the log of about how many filters a beam needs, if it starts from each fold."""
    root = np.ascontiguousarray(root)
    return np.array([route_from(columns, root, sizes, each, each, False).log_width for each in range(len(columns))])


def _attempts_in(frame: Frame, measured: Measured, sizes: Sizes) -> Iterator[BeamRun]:
    mixture, wider = frame.prior.mixture, np.inf
    start = start_of(frame, measured, mixture.searched)
    # A wide prior also finds what a narrower one would, if it finds anything.
    log_weights = np.logaddexp.accumulate((mixture.searched_log_weights + start.log_evidence)[::-1])[::-1]
    for mean, root, log_weight in zip(start.means, start.roots, log_weights + frame.prior.log_weight, strict=True):
        costs = log_widths(frame.means.columns, root, sizes)
        if costs.min() < wider - _SAME_COST:
            wider, promises = costs.min(), log_weight - costs / LUCK
            while np.isfinite(promises[first := int(promises.argmax())]):
                yield BeamRun(frame, mean, root, first, float(promises[first]), float(costs[first]))
                promises[max(first - _SAME_STRETCH, 0) : first + _SAME_STRETCH + 1] = -np.inf


def attempts_of(frames: Sequence[Frame], measured: Measured, sizes: Sizes) -> list[BeamRun]:
    """Return the runs that are worth making, each with a prior and a fold to start from, the most promising first."""
    listed = [each for frame in frames for each in _attempts_in(frame, measured, sizes)]
    return sorted(listed, key=lambda each: -each.promise)
