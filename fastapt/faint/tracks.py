"""A track is a timing model that passes through a peak of most folds. Here it is refined and weighed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastapt_kernels.integer.peak_beam import APART, FREE
from fastapt_kernels.jit import Flags, Floats, Integers
from fastapt_kernels.profiles.harmonics import Complex

from ..folds.fold_set import FoldSet
from ..folds.matching import filter_for
from ..model.weights import BAD_POINTS
from .likelihoods import Drifts, Likelihoods
from .samples import Frame, shares_of

_OWN_DRIFT = 6.5  # the S/N from which a fold's own search measures its drift. Below it, noise often wins
_SLOPE_MARGIN, _OUTLYING = 1.3, 4.0  # on a drift's error, whose tails are long at such a S/N; and sigmas
_MOST_SEEDS = 6  # the earliest such folds, among which the discovery is. It bounds the cost
_OTHER_PEAK = 2.0  # pulse widths by which two tracks must differ in a fold, beyond whole turns, to take other peaks
_ROUNDS, _DAMPING = 14, 0.7  # of Fisher scoring. A peak may be twice as sharp as the mean that it goes by


class Measured(NamedTuple):
    """The slopes of the folds that are bright enough to show their own."""

    slopes: Floats
    roots: Floats  # one over their errors, or 0


@dataclass(frozen=True, eq=False)
class Track:
    """A timing model, given by its coordinates u in a frame, with its evidence and the folds in which it holds."""

    frame: Frame
    u: Floats
    log_evidence: float  # against folds at unrelated phases
    stretch: range  # the folds in which it holds

    @cached_property
    def phases(self) -> Floats:
        """[folds] turns by which it is ahead of the folding, on average over each fold."""
        return self.frame.means(self.u)


def less_offsets(apart: Floats, blocks: Integers, chosen: Flags | slice) -> Floats:
    """Return the turns between two tracks, less their mean over the chosen folds of each block that shares an offset.

    Args:
        apart: [..., folds] turns by which one track is ahead of the other.
        blocks: [folds] labels, as `Frame.blocks` gives them.
        chosen: the folds over which the means are taken. A block with none of them keeps only its fractions of a turn.
    """
    members = blocks == np.arange(blocks.max() + 1)[:, None]
    shares = members[:, chosen] / np.maximum(members[:, chosen].sum(axis=1, keepdims=True), 1)
    # The offset is a mean of phases, and not of turns, so that a slip of whole turns does not move it.
    waves = np.exp(2j * np.pi * apart[..., chosen]) @ shares.T
    phases = np.angle(waves) / (2 * np.pi)
    apart = apart - (phases + np.rint(apart[..., chosen] @ shares.T - phases)) @ members
    return np.asarray(np.where(members[~shares.any(axis=1)].any(axis=0), apart - np.rint(apart), apart))


@dataclass(frozen=True, eq=False)
class Weigher:
    """The evidence for tracks by Laplace's method, from the measured slopes and the folds that have information."""

    frame: Frame
    measured: Measured
    information: Floats
    scales: Floats  # a row for each component

    @cached_property
    def _design(self) -> Floats:
        rows = self.frame.means.columns * np.sqrt(self.information)[:, None]
        return np.vstack((rows, (self.frame.slopes.columns * self.measured.roots[:, None])[self.measured.roots > 0]))

    @cached_property
    def _triangles(self) -> Floats:
        priors = np.eye(self.scales.shape[1]) / self.scales[:, None]
        data = np.broadcast_to(np.linalg.qr(self._design, "r"), (len(priors), min(self._design.shape), len(priors[0])))
        return np.asarray(np.linalg.qr(np.concatenate((data, priors), axis=1), "r"))

    @cached_property
    def roots(self) -> Floats:
        """[components, coordinates, coordinates] a square root of the covariance of u under each component."""
        norms = np.linalg.norm(self._triangles, axis=1)
        return np.asarray(np.linalg.inv(self._triangles / norms[:, None]) / norms[:, :, None])

    @cached_property
    def _log_volumes(self) -> Floats:
        """[components] the log volume of each posterior over that of its prior. An offset's prior is one turn wide."""
        diagonals = np.abs(np.diagonal(self._triangles, axis1=1, axis2=2))
        fixed = np.linalg.matrix_rank(self.frame.offsets * (self.information > 0)[:, None])
        return np.asarray(fixed * np.log(FREE * np.sqrt(2 * np.pi)) - np.log(diagonals * self.scales).sum(axis=1))

    def step(self, u: Floats, likelihoods: Likelihoods | None) -> tuple[Floats, Floats]:
        """Take one step of Fisher scoring from each row of u [tracks, coordinates], under each component of the prior.

        With no `likelihoods`, only the measured slopes count.

        Returns:
            The changes of u [tracks, components, coordinates], and the log evidence [tracks, components] once they are
            made.
        """
        off = (self.measured.slopes - self.frame.slopes(u)) * self.measured.roots
        logs, gradients = -0.5 * (off**2).sum(axis=1), off * self.measured.roots @ self.frame.slopes.columns
        if likelihoods:
            values, slopes = (each * (self.information > 0) for each in likelihoods.at(self.frame.means(u)))
            logs, gradients = logs + values.sum(axis=1), gradients + slopes @ self.frame.means.columns
        sigmas = u[:, None] / self.scales
        pulls = np.einsum("tri,rij->trj", gradients[:, None] - sigmas / self.scales, self.roots)
        evidence = logs[:, None] + 0.5 * (pulls**2 - sigmas**2).sum(axis=2) + self._log_volumes
        return np.einsum("rij,trj->tri", self.roots, pulls), evidence

    def refined(self, u: Floats, likelihoods: Likelihoods, log_weights: Floats) -> tuple[Floats, Floats]:
        """Move each row of u [tracks, coordinates] to the top of its peak.

        Returns those rows, and [tracks] the log evidence of each peak, summed over the components with their
        `log_weights`.
        """
        for _ in range(_ROUNDS):
            steps, evidence = self.step(u, likelihoods)
            u = u + _DAMPING * steps[np.arange(len(u)), (evidence + log_weights).argmax(axis=1)]
        return u, np.logaddexp.reduce(self.step(u, likelihoods)[1] + log_weights, axis=1)


class Start(NamedTuple):
    """The Gaussian of u under each of some components of the prior, once the measured slopes are known."""

    means: Floats
    roots: Floats
    log_evidence: Floats


def start_of(frame: Frame, measured: Measured, components: Floats) -> Start:
    """Return what the measured slopes alone say of u, under these [components, coordinates] sigmas of the prior."""
    weigher = Weigher(frame, measured, np.zeros(measured.roots.size), scales := frame.scales(components))
    (means,), (evidence,) = weigher.step(np.zeros((1, scales.shape[1])), None)
    return Start(means, weigher.roots, evidence)


def _own_slopes(fold_set: FoldSet, templates: dict[int, Complex]) -> Measured:
    measured = Measured(np.zeros(len(fold_set.aligned_folds)), np.zeros(len(fold_set.aligned_folds)))
    brightest = max(each.snr for each in fold_set.aligned_folds)
    for place, each in enumerate(fold_set.aligned_folds):
        levers = shares_of(each.fold)[1]
        if each.is_detected and each.snr >= min(_OWN_DRIFT, brightest) and levers.any():
            sharpness = filter_for(each.fold, templates[each.shape]).sharpness
            spread = 1 / float(np.sum(levers**2 / np.maximum(shares_of(each.fold)[0], 1e-30)))
            measured.slopes[place] = -levers @ each.alignment.offsets
            measured.roots[place] = min(each.snr, 30.0) * np.sqrt(sharpness * spread) / _SLOPE_MARGIN
    return measured


def _sigmas_off(frame: Frame, own: Measured, believed: Measured) -> Floats:
    """[folds] by how many of its errors each fold's own slope misses the model that the believed slopes give."""
    mean = start_of(frame, believed, frame.prior.mixture.searched[1:2]).means[0]
    return np.asarray(np.abs(own.slopes - frame.slopes(mean)) * own.roots)


def _agreeing_with(frame: Frame, own: Measured, fold: int) -> tuple[float, Measured]:
    """The slopes that agree with one fold's, and the log evidence for those being the pulsar's and the rest not."""
    believed = own._replace(roots=own.roots.copy())
    while np.count_nonzero(believed.roots) > 1:
        sigmas = _sigmas_off(frame, believed, believed)
        sigmas[fold] = 0.0
        if sigmas.max() < _OUTLYING:
            break
        believed.roots[sigmas.argmax()] = 0.0
    mixture, strays = frame.prior.mixture, own.roots[own.roots > believed.roots]
    log_evidence = np.logaddexp.reduce(start_of(frame, believed, mixture.scales).log_evidence + mixture.log_weights)
    # Interference has any slope within about a turn.
    return float(log_evidence + np.log(BAD_POINTS.weights[True] * np.sqrt(2 * np.pi) / strays).sum()), believed


def measured_slopes(fold_set: FoldSet, frame: Frame, templates: dict[int, Complex]) -> tuple[Measured, Flags]:
    """The slopes of the folds that show their own, and [folds] those whose signal drifts as the pulsar's cannot.

    Interference is often brighter than the pulsar, so where the slopes disagree, the likeliest group is believed.
    """
    own = _own_slopes(fold_set, templates)
    folds = np.flatnonzero(own.roots)[:_MOST_SEEDS].tolist()
    best = _agreeing_with(frame, own, int(own.roots.argmax()))
    if (best[1].roots < own.roots).any():
        best = max([best, *(_agreeing_with(frame, own, each) for each in folds)], key=lambda each: each[0])
    return best[1], (best[1].roots == 0) & (_sigmas_off(frame, own, best[1]) > 2 * _OUTLYING)


def drifts_of(fold_set: FoldSet, frame: Frame, measured: Measured) -> Drifts:
    """Return what is known of how the pulse moves across each fold, before any track is found.

    A fold keeps its own alignment if that measured its slope. The others follow the rough model.
    """
    start = start_of(frame, measured, frame.prior.mixture.scales)
    weights = np.exp((logs := start.log_evidence + frame.prior.mixture.log_weights) - np.logaddexp.reduce(logs))
    predicted = frame.samples.predicted(frame.at_samples(weights @ start.means), fold_set.dm)
    physical = frame.used.size  # an offset changes no slope, but its rounding would
    errors = np.linalg.norm(frame.slopes.columns[:, :physical] @ start.roots[:, :physical], axis=2).T
    alignments = [
        each.alignment if root else one.alignment
        for each, one, root in zip(fold_set.aligned_folds, predicted, measured.roots, strict=True)
    ]
    return Drifts(alignments, errors * (measured.roots == 0)[:, None], weights)


def is_elsewhere(apart: Floats, pulse_widths: Floats) -> Flags:
    """Return [..., folds] flags of where two tracks take other peaks and give another count.

    Those that differ by whole turns share their peaks, and so their TOAs. The contest of TOAs chooses between them.

    Args:
        apart: [..., folds] turns between the two tracks.
        pulse_widths: [folds] turns, as in `Likelihoods`.
    """
    return np.asarray((np.abs(apart) > APART) & (np.abs(apart - np.rint(apart)) > _OTHER_PEAK * pulse_widths))


def disputed(better: Track, rival: Track, pulse_widths: Floats) -> Flags:
    """[folds] those in which both tracks hold, and the rival takes another peak than the better one does."""
    both = slice(max(better.stretch.start, rival.stretch.start), min(better.stretch.stop, rival.stretch.stop))
    folds = np.zeros(pulse_widths.size, bool)
    if both.start < both.stop:
        apart = less_offsets((better.phases - rival.phases)[both], better.frame.blocks[both], slice(None))
        folds[both] = is_elsewhere(apart, pulse_widths[both])
    return folds


def distinct(tracks: Sequence[Track], pulse_widths: Floats) -> list[Track]:
    """Return the best track for each choice of peaks, the best first. Two that hold in different folds both stay."""
    kept: list[Track] = []
    for track in sorted(tracks, key=lambda each: -each.log_evidence):
        overlapping = (each for each in kept if set(each.stretch) & set(track.stretch))
        if all(disputed(each, track, pulse_widths).any() for each in overlapping):
            kept.append(track)
    return kept
