"""The spin periods at which single bursts line up, found with no starting guess, and the probability of each."""

from dataclasses import dataclass
from math import exp, log, pi, sqrt

import numpy as np

from fastapt_kernels.jit import Floats, Integers
from fastapt_kernels.periodogram.bursts import fit_bursts, scan_bursts

from ..model.grouping import group_observations
from ..model.spins import Spin
from ..model.weights import PERIODIC
from ..support.constants import DAY
from ..support.logs import log_sum
from ..support.watch import is_late
from .orbit_search import peaks_of

# From each period up, in seconds: the days over which a rough position and P1 keep the phase. 0 is one observation.
_COHERENT = {0.0: 0.0, 12.0: 3.0, 300.0: 100.0, 3000.0: 1000.0}
_OVERSAMPLING = 7  # trial frequencies in one Fourier bin. The ends are then at worst 0.04 turn from the middle
_MOST_BURSTS, _MOST_FREQUENCIES = 500, 1_500_000  # of one scan. The richest groups are taken, and long ones are cut
_PEAKS = 400  # that are fitted, of a scan of a million frequencies
# Turns: a wide start that finds any pulse, and a narrow one that is not misled by interference.
_FIRST_JITTERS = (0.13, 0.04)
_WORTH_REFITTING = -14.0  # of log evidence. Judged: a narrower pulse seldom gains more than this
_SUBHARMONICS = 24  # of the best peak, which are fitted too. It is the last harmonic that has a prior weight


@dataclass(frozen=True)
class Spins:
    """The outcome of a search of burst times: the spin frequencies at which the bursts line up."""

    peaks: list[Spin]  # the likeliest first
    seconds: tuple[float, float]  # the shortest and the longest period that were searched

    @property
    def log_total(self) -> float:
        """The natural log of the summed evidence of all the peaks and of random times, whose own evidence is 1."""
        return log_sum([0.0, *(peak.log_evidence for peak in self.peaks)])

    def probability(self, peak: Spin) -> float:
        """The posterior probability of one peak, against all the others and against random times."""
        return exp(peak.log_evidence - self.log_total)

    def log_prior_mass(self, frequency: float, error: float) -> float:
        """The natural log of the prior weight of a Gaussian peak at `frequency` with the width `error`, both in Hz.

        The prior is flat in the logarithm, so the peak's share is sqrt(2 pi) error / (frequency ln(longest / shortest))
        for that range of periods, and at most 1. It is multiplied by the prior odds that the bursts are periodic.
        """
        share = sqrt(2 * pi) * error / frequency / log(self.seconds[1] / self.seconds[0])
        return PERIODIC.log_odds[True] + min(log(share), 0.0)


class _Groups:
    """Bursts in groups that each keep their phase."""

    def __init__(self, seconds: Floats, errors: Floats, days: float, fastest: float) -> None:
        labels = group_observations(seconds / DAY)
        if days:
            first, joined = -np.inf, []
            for start in seconds[np.diff(labels, prepend=-1) > 0].tolist():
                joined.append(start > first + days * DAY)
                first = start if joined[-1] else first
            labels = np.cumsum(joined)[labels] - 1
        self.labels, self.errors, self.starts = labels, errors, _starts(labels)
        self.times = seconds - (np.bincount(labels, seconds) / np.bincount(labels))[labels]
        pieces = (seconds - seconds[self.starts[labels]]) // (_MOST_FREQUENCIES / _OVERSAMPLING / fastest)
        self.pieces = np.cumsum((np.diff(labels, prepend=-1) > 0) | (np.diff(pieces, prepend=0) > 0)) - 1

    def scan(self, low: float, high: float) -> Floats:
        """The frequencies of the highest peaks, of each octave and of all."""
        sizes = np.bincount(self.pieces)
        richest = np.argsort(-sizes, kind="stable")
        taken = richest[(np.cumsum(sizes[richest]) - sizes[richest] < _MOST_BURSTS) & (sizes[richest] > 1)]
        chosen = np.flatnonzero(np.isin(self.pieces, taken))[: 2 * _MOST_BURSTS]
        if not chosen.size:
            return np.empty(0)
        times, starts = self.times[chosen], _starts(self.pieces[chosen])
        step = 1 / (_OVERSAMPLING * max(float((times[starts[1:] - 1] - times[starts[:-1]]).max()), 1 / high))
        scores = scan_bursts(times, starts, low, step, count := int((high - low) / step) + 1)
        found = [peaks_of(scores, int(_PEAKS * sqrt(count / 1e6)) + 4)]
        found += [peaks_of(scores[: count >> octave], 6) for octave in range(2, 12, 2)]
        return low + step * np.unique(np.concatenate(found))

    def fit(self, frequency: float, spins: Spins) -> Spin:
        """A wide pulse may really be a narrow one among interference."""
        wide = self._fit_from(frequency, _FIRST_JITTERS[0], spins)
        if wide.jitter < _FIRST_JITTERS[1] or wide.log_evidence < _WORTH_REFITTING:
            return wide
        return max(wide, self._fit_from(frequency, _FIRST_JITTERS[1], spins), key=lambda each: each.log_evidence)

    def _fit_from(self, frequency: float, jitter: float, spins: Spins) -> Spin:
        chances, residuals = np.empty(self.times.size), np.empty(self.times.size)
        frequency, error, jitter, log_likelihood = fit_bursts(
            self.times, self.errors, self.starts, frequency, jitter, chances, residuals
        )
        if not (np.isfinite(log_likelihood) and frequency > 0):
            return Spin(1.0, 1.0, 0.0, -np.inf, chances > 0, 0, residuals)
        strays = int(np.count_nonzero((chances >= 0) & (chances <= 0.5)))
        log_evidence = log_likelihood + spins.log_prior_mass(frequency, error)
        return Spin(frequency, error, jitter, log_evidence, chances > 0.5, strays, residuals)


def _starts(labels: Integers) -> Integers:
    return np.append(np.flatnonzero(np.diff(labels, prepend=-1)), labels.size)


def find_spins(seconds: Floats, errors: Floats, periods: tuple[float, float], is_barycentric: bool = True) -> Spins:
    """Search the arrival times of single bursts for a spin period, with no starting guess.

    The bursts are split into groups that each keep their phase: single observations for short periods, and longer runs
    for long ones. The highest peaks of a scan in frequency are fitted, and so are the subharmonics of the best.

    Args:
        seconds: [bursts] arrival times in seconds from any origin, in order.
        errors: [bursts] their errors, in seconds.
        periods: the shortest and the longest period to try, in seconds.
        is_barycentric: whether the times are. If not, they keep their phase only within an observation.
    """
    spins, found, groups = Spins([], periods), list[Spin](), []
    bands = _COHERENT if is_barycentric else {0.0: 0.0}
    for (shortest, days), longest in zip(bands.items(), [*list(bands)[1:], np.inf], strict=True):
        low, high = 1 / min(longest, periods[1]), 1 / max(shortest, periods[0])
        if low < high:
            groups.append((low, each := _Groups(seconds, errors, days, high)))
            for frequency in () if found and is_late() else each.scan(low, high).tolist():
                found.append(each.fit(frequency, spins))
                if is_late():
                    break
    for best in sorted(found, key=lambda peak: -peak.log_evidence)[: not is_late()]:
        for frequency in (best.frequency / np.arange(2, _SUBHARMONICS + 1)).tolist():
            found += [each.fit(frequency, spins) for low, each in groups if frequency >= low][:1]
    kept = np.empty((0, 2))
    for peak in sorted(found, key=lambda peak: -peak.log_evidence):
        is_new = (np.abs(kept[:, 0] - peak.frequency) > 3 * np.maximum(kept[:, 1], peak.error)).all()
        if is_new and peak.log_evidence > -1e6 and periods[0] <= 1 / peak.frequency <= periods[1]:
            spins.peaks.append(peak)
            kept = np.vstack((kept, (peak.frequency, peak.error)))
    return spins
