"""The tracks that have been found, and the runs of the beam that add to them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fastapt_kernels.jit import Flags, Floats
from fastapt_kernels.profiles.harmonics import Complex

from ..folds.fold_set import FoldSet
from ..lattice.changes import Columns
from ..model.weights import BREAK
from ..support.watch import is_late
from .beams import BeamRun, Run, run_beam
from .brightness import Brightness
from .likelihoods import Likelihoods
from .samples import Frame
from .tracks import Measured, Track, Weigher, distinct

_LOCKED = 10.0  # the log weight of a beam that has surely found a track
_MOST_RESTARTS = 5  # it only ends a loop that stops when the leader stays the leader
_WIDTHS, _NEGLIGIBLE = (1500, 10_000, 60_000), -11.0  # of a check, which is widened until it drops no greater log share
_MOST_TRACKS, _WITHIN_REACH = 24, 25.0  # that are kept, and the log evidence by which they may trail
_WORTHLESS = -3.0  # log evidence. All such tracks together are within the weight that the beams drop
_FOLLOWED = 1e-3  # turns to which an adopted track is copied: far under the width of any faint pulse's peak
_PLAINLY_LOST = -2.0  # the log weight of a break, when the aim is only to see where a track stops fitting. Judged
_MISSED = -3.0  # the log likelihood of a run of folds under which a track has missed it. Judged
FEWEST_LOST = 4  # folds. Fewer cannot pay for the prior of any effect


class Check(NamedTuple):
    """A run from one end of the leader toward the other."""

    run: Run
    known: range  # the folds that it started from
    levels: int  # that lie within the leader's stretch
    log_weight: float  # that the leader itself should have there
    log_found: float  # the evidence of the best track that the run gave


@dataclass
class Pool:
    """The likelihoods of one set of folds, and the best tracks that have been found through them so far."""

    fold_set: FoldSet
    templates: dict[int, Complex]
    measured: Measured
    likelihoods: Likelihoods
    brightness: Brightness
    log_slopes: float  # the evidence of the measured slopes alone, which folds at unrelated phases have too
    tracks: list[Track] = field(default_factory=list)  # the best first
    log_dropped: float = 0.0  # the weight of all that the beams left unsearched. Before any has run, that is 1
    runs: int = 0

    @property
    def count(self) -> int:
        """The number of folds."""
        return len(self.fold_set.aligned_folds)

    @property
    def log_break(self) -> float:
        """The log prior probability that a track ends in any one gap, beyond what the rate of glitches gives."""
        return float(BREAK.log[True] - np.log(self.count))

    def mask(self, stretch: range) -> Flags:
        """Return [folds] flags of those in the stretch."""
        return (np.arange(self.count) >= stretch.start) & (np.arange(self.count) < stretch.stop)

    def _weigher(self, frame: Frame, stretch: range, components: Floats) -> Weigher:
        information = self.likelihoods.sizes.information * self.mask(stretch)
        return Weigher(frame, self.measured, information, frame.scales(components))

    def _weighed(self, frame: Frame, u: Floats, stretch: range) -> list[Track]:
        """Refine and weigh each row of u as a track that holds within this stretch, and says nothing of other folds."""
        mixture, breaks = frame.prior.mixture, (stretch.start > 0) + (stretch.stop < self.count)
        u, evidence = self._weigher(frame, stretch, mixture.scales).refined(u, self.likelihoods, mixture.log_weights)
        evidence += frame.prior.log_weight - self.log_slopes + breaks * self.log_break
        return [Track(frame, row, value, stretch) for row, value in zip(u, evidence.tolist(), strict=True)]

    def weighed_again(self, stretch: range) -> list[Track]:
        """Return all the tracks, refined and weighed over just this stretch of the folds."""
        return [
            track
            for frame in dict.fromkeys(each.frame for each in self.tracks)
            for track in self._weighed(frame, np.array([one.u for one in self.tracks if one.frame is frame]), stretch)
        ]

    def _best_stretch(self, phases: Floats, log_break: float) -> range:
        """Return the stretch in which these [folds] phases meet peaks, if giving up the rest is worth the breaks."""
        sums = np.append(0.0, np.cumsum(self.likelihoods.at(phases)[0]))
        stops = sums + log_break * (np.arange(sums.size) < self.count)
        starts = sums - log_break * (np.arange(sums.size) > 0)
        stop = int((stops[1:] - np.minimum.accumulate(starts)[:-1]).argmax()) + 1
        return range(int(starts[:stop].argmin()), stop)

    def _add(self, frame: Frame, run: Run) -> float:
        """Weigh the best nodes of a run as tracks. Returns the log evidence of the best of them."""
        self.runs += 1
        if not len(nodes := run.best(frame)):
            return -np.inf
        found = self._weighed(frame, nodes, range(self.count))
        if 2 < len(stretch := self._best_stretch(frame.means(nodes[0]), self.log_break)) < self.count:
            found += self._weighed(frame, nodes[:1], stretch)
        best = max((*self.tracks, *found), key=lambda each: each.log_evidence)
        least = max(best.log_evidence - _WITHIN_REACH, _WORTHLESS)
        self.tracks = distinct(
            [best, *(each for each in (*self.tracks, *found) if each.log_evidence > least)],
            self.likelihoods.pulse_widths,
        )
        del self.tracks[_MOST_TRACKS:]
        return max(each.log_evidence for each in found)

    def _copied(self, frame: Frame, track: Track, stretch: range) -> Floats:
        """Return the coordinates in another frame that follow a track's phases over this stretch."""
        scales, folds = frame.scales(frame.prior.mixture.searched[:1])[0], self.mask(stretch)
        design = np.vstack((frame.means.columns[folds] * scales / _FOLLOWED, np.eye(scales.size)))
        misses = np.append((track.phases - frame.means.phases)[folds] / _FOLLOWED, np.zeros(scales.size))
        norms = np.linalg.norm(design, axis=0)
        return np.asarray(scales * np.linalg.lstsq(design / norms, misses)[0] / norms)

    def adopt(self, frame: Frame, track: Track) -> None:
        """Weigh, under the frame's prior, a track that was found under another."""
        frame = frame.samples.linear(frame.prior, track.frame.model(track.u)[: frame.prior.centre.size])
        stretch = self._best_stretch(frame.means(u := self._copied(frame, track, track.stretch)), self.log_break)
        self.tracks = distinct([*self.tracks, *self._weighed(frame, u[None], stretch)], self.likelihoods.pulse_widths)

    def sure_stretch(self, track: Track) -> range:
        """Return the folds in which a track plainly passes through peaks.

        If it misses a run of them in between and then fits again, only the longer side of that run is sure.
        """
        whole = self._best_stretch(track.phases, _PLAINLY_LOST)
        if len(whole) < self.count - FEWEST_LOST + 1:
            return whole
        sums = np.append(0.0, np.cumsum(self.likelihoods.at(track.phases)[0][whole.start : whole.stop]))
        stop = int((np.maximum.accumulate(sums) - sums).argmax())
        start = int(sums[: stop + 1].argmax())
        if sums[stop] - sums[start] > _MISSED:
            return whole
        return max(whole[:start], whole[stop:], key=len)

    def extend(self, track: Track, effect: Columns, known: range, event_fold: int | None = None) -> float:
        """Follow a track beyond the folds in which it is known, with an effect added to its model.

        `event_fold` is the first fold after the effect, if that is a glitch or a step. Returns the log evidence of the
        best track that this finds.
        """
        frame = track.frame.with_effect(effect, track.u, event_fold)
        copy = Track(frame, self._copied(frame, track, known), track.log_evidence, known)
        return self._onward(copy, known, range(self.count), self._best_component(copy), _WIDTHS[:1]).log_found

    def search(self, attempt: BeamRun, width: int) -> None:
        """Make one run over all the folds with a beam of this width, and add its best tracks."""
        frame, mean, root, first, *_ = attempt
        run = run_beam(frame, self.likelihoods, mean, root, range(first, first), range(self.count), width)
        # What is dropped once a track has been found is counted by the runs that check that track.
        self.log_dropped = max(self.log_dropped, float(np.logaddexp.reduce(run.dropped[run.kept < _LOCKED])))
        self._add(frame, run)
        if run.kept[top := int(run.kept.argmax())] > max(run.kept[-1], 0.0) + _LOCKED:
            # It held a track and lost it, and the folds beyond have bent its last nodes.
            held = range(run.order[: top + 1].min(), run.order[: top + 1].max() + 1)
            self._add(frame, run_beam(frame, self.likelihoods, mean, root, range(first, first), held, width))

    def _onward(self, track: Track, known: range, within: range, component: int, widths: tuple[int, ...]) -> Check:
        """Run the beam from what the `known` folds alone say of a track, in case it is true only there."""
        frame, common = track.frame, range(max(within.start, track.stretch.start), min(within.stop, track.stretch.stop))
        part, whole = (
            self._weigher(frame, each, frame.prior.mixture.searched[[component]]) for each in (known, common)
        )
        (mean,), (before,) = part.refined(track.u[None], self.likelihoods, np.zeros(1))
        log_weight = float(whole.refined(track.u[None], self.likelihoods, np.zeros(1))[1][0] - before)
        for width in widths:
            run = run_beam(frame, self.likelihoods, mean, part.roots[0], known, within, width, track.phases)
            lost = np.logaddexp.reduce(run.dropped[: len(common) - len(known)]) - log_weight
            if not _NEGLIGIBLE < lost < 0 or is_late():
                break
        return Check(run, known, len(common) - len(known), log_weight, self._add(frame, run))

    def _best_component(self, track: Track) -> int:
        """Return the index of the searched component of the prior that suits a track best."""
        mixture = track.frame.prior.mixture
        evidence = self._weigher(track.frame, track.stretch, mixture.searched).step(track.u[None], self.likelihoods)[1][
            0
        ]
        return int((evidence + mixture.searched_log_weights).argmax())

    def follow_up(self) -> tuple[Check, Check]:
        """Go on from each third of the leader until it stays the leader. Returns its runs to its two ends."""
        for _ in range(_MOST_RESTARTS):
            leader = self.tracks[0]
            frame, first, stop, third = (
                leader.frame,
                leader.stretch.start,
                leader.stretch.stop,
                len(leader.stretch) // 3,
            )
            if frame.samples.problem.is_binary:  # an orbit is linear only nearby
                frame = frame.samples.linear(frame.prior, frame.model(leader.u))
                self.tracks[0] = leader = self._weighed(frame, leader.u[None], leader.stretch)[0]
            component = self._best_component(leader)
            backward = self._onward(leader, range(stop - third, stop), range(stop), component, _WIDTHS)
            forward = self._onward(leader, range(first, first + third), range(first, self.count), component, _WIDTHS)
            self._onward(leader, range(first + third, stop - third), range(self.count), 0, _WIDTHS[:1])
            if self.tracks[0].log_evidence < leader.log_evidence + 0.1 or is_late():
                break
        self.tracks = [leader, *(each for each in self.tracks if each is not leader)]
        return backward, forward
