"""Templates: added up from the folds, one for each band unless their shapes agree."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.linear.statistics import chi2_sigmas
from fastapt_kernels.profiles.harmonics import Complex

from ..model.weights import ASYMMETRY
from ..support.logs import log_sum
from .fold import Fold
from .matching import best_phase, correlations

_OTHER_BAND = 1.15  # the ratio of two folds' frequencies. Judged: a profile changes little over less
_SAME_SHAPE = 3.5  # sigmas of chi-square. One shape passes it once in 4,000 times, and then only costs a JUMP
_SEEN = 2.0  # sigmas of power, in a run of harmonics. The template ends after the last such run that follows the rest
_FACTORS = range(2, 6)  # by which a fold's period may be too long
_DECISIVE = 50.0  # of log odds, at which the evidence for a factor is cut off


class ProfileSum(NamedTuple):
    """A sum of aligned profiles, each weighed by its S/N, from which a template is made.

    For profiles P, `total` is [harmonics] the sum of snr trust P, and `weight` is [harmonics] that of snr^2 trust. Such
    sums add, so one fold's share can be taken out again.
    """

    total: Complex
    weight: Floats

    @classmethod
    def of(cls, fold: Fold, profile: Complex, snr: float, size: int) -> "ProfileSum":
        """Return a sum that holds only [harmonics] this profile of the fold, padded with zeros to `size` harmonics."""
        padding = (0, size - profile.size)
        return cls(np.pad(snr * fold.trust * profile, padding), np.pad(snr**2 * fold.trust, padding))

    @classmethod
    def sum(cls, stacks: Sequence["ProfileSum"]) -> "ProfileSum":
        """Return the sum of several, which have the same number of harmonics."""
        return cls(np.sum([each.total for each in stacks], axis=0), np.sum([each.weight for each in stacks], axis=0))

    def without(self, own: "ProfileSum | None") -> "ProfileSum":
        """Return the sum less one fold's share `own`, since a template that held its noise would find that noise again.

        A lone fold has no other to be timed by, so the sum is then returned whole, as it is if `own` is None.
        """
        is_alone = own is None or own.weight.sum() > 0.999 * self.weight.sum()
        return self if own is None or is_alone else ProfileSum(self.total - own.total, self.weight - own.weight)

    def turned(self, phase: float) -> "ProfileSum":
        """Return the sum rotated so that what was at this phase, in turns, is at 0."""
        return self._replace(total=turned(self.total, phase))

    @property
    def mean(self) -> Complex:
        """Return [harmonics] the weighted mean profile, as it would be at a S/N of 1. Its variance is 1 / weight."""
        return self.total / np.maximum(self.weight, 1e-9)

    @property
    def template(self) -> Complex:
        """Return [harmonics] the mean profile with its noise turned down, and cut off where its power is lost in noise.

        Each harmonic is scaled by the share of its neighbours' power that is not noise (a Wiener filter).
        """
        excess = np.abs(self.total) ** 2 / np.maximum(2 * self.weight, 1e-9) - 1
        harmonics, totals = np.arange(excess.size), np.append(0.0, np.cumsum(excess))
        low, high = (np.clip(harmonics + side * (1 + harmonics // 5), 0, excess.size - 1) for side in (-1, 1))
        ratios, widths = (totals[high + 1] - totals[low]) / (high + 1 - low), high + 1 - low
        seen = np.flatnonzero(ratios * np.sqrt(widths) > _SEEN)
        lost = np.flatnonzero(seen > 2 * np.append(2, seen[:-1]) + 2)
        size = int(seen[lost[0] - 1 if lost.size else -1]) + 2 if seen.size and not (lost.size and not lost[0]) else 3
        ratios = np.maximum(ratios, 0.05)
        return np.asarray(self.mean * ratios / (1 + ratios))[:size]


def turned(harmonics: Complex, phase: float) -> Complex:
    """Return [harmonics] a profile rotated so that what was at this phase, in turns, is at 0.

    Harmonic k, counted from 1, is multiplied by exp(2 pi i k phase).
    """
    return np.asarray(harmonics * np.exp(2j * np.pi * phase * np.arange(1, harmonics.size + 1)))


def as_bins(harmonics: Complex, bins: int) -> Floats:
    """Return [bins] the value of the profile with these harmonics at the middle of each bin. Its mean is 0."""
    return correlations(turned(harmonics[: (bins - 1) // 2], 0.5 / bins), bins)


def peak_phase(harmonics: Complex) -> float:
    """Return the phase in turns, within half a turn of 0, at which the profile with these harmonics is highest."""
    return best_phase(harmonics, np.ones(harmonics.size, complex))[0]


def bands_of(folds: Sequence[Fold]) -> list[int]:
    """Return the number of each fold's band, from 0 for the lowest. A gap of over 15% in frequency starts a new one."""
    frequencies = np.array([each.frequency for each in folds])
    listed = np.unique(frequencies)
    return list(np.searchsorted(listed[:-1][listed[1:] > _OTHER_BAND * listed[:-1]], frequencies).tolist())


def compare(first: ProfileSum, second: ProfileSum) -> tuple[float, bool]:
    """Return the phase in turns at which the second sum is most like the first, and whether their shapes then agree.

    They agree if the chi-square of their difference, once they are scaled alike, is less than 3.5 sigmas too high.
    """
    phase, _ = best_phase(second.template, first.template)
    size = max(first.template.size, second.template.size)
    ours, theirs = first.mean[:size], second.turned(phase).mean[:size]
    variances = [1 / np.maximum(each.weight[:size], 1e-9) for each in (first, second)]
    scale = np.linalg.norm(second.template) / np.linalg.norm(first.template)
    chi2 = float(np.sum(np.abs(theirs - scale * ours) ** 2 / (variances[1] + scale**2 * variances[0])))
    return phase, chi2_sigmas(chi2, 2.0 * size - 2) < _SAME_SHAPE


def symmetry_evidence(
    profiles: Sequence[tuple[Floats, Complex, float]], factors: Sequence[int] = _FACTORS
) -> dict[int, float]:
    """Return, for each factor, the log odds that a turn of the folds holds just so many rotations of the pulsar.

    Only every so-many-th harmonic then has power. Powers are used, and not the template, since that has had to choose
    among the equal peaks and so has made them unequal. The odds are a ratio of likelihoods, against unequal pulses as
    `ASYMMETRY` weighs them. Their log is cut off at 50, and below -50 it is given as minus infinity.

    Args:
        profiles: for each fold, [harmonics] its trust, [harmonics] its summed profile, and its S/N.
        factors: the numbers of rotations to try. One is left out unless every fold has twice that many harmonics.
    """
    from scipy.special import gammaln

    size = min(trust.size for trust, *_ in profiles)
    squares = np.array([snr**2 * trust[:size] for trust, _, snr in profiles])
    excesses = np.array([trust[:size] * np.abs(profile[:size]) ** 2 - 2 for trust, profile, _ in profiles])
    second, third = ((squares**power).sum(axis=0) + 1e-30 for power in (2, 3))
    powers, evidence = (squares * excesses).sum(axis=0) / second, {}
    floor = 2 * (squares + 1e-30).sum(axis=0) / second  # the noise that was taken out of them
    quantiles = -np.log((np.arange(64) + 0.5) / 64)[:, None]  # of an exponential distribution
    for factor in (each for each in factors if 2 * each <= size):
        harmonics = np.arange(1, size + 1)
        is_on = harmonics % factor == 0
        envelope = np.interp(harmonics, harmonics[is_on], np.maximum(powers[is_on], 0.0))
        # A wide pulse has nearly all its power below the first harmonic that equal pulses would share.
        envelope[: factor - 1] = np.maximum(envelope[: factor - 1], powers[:factor].mean())

        def log_likelihoods(true: Floats, others: np.ndarray = ~is_on) -> Floats:
            """Return the log likelihood of the power of each of the harmonics `others`, given their true powers.

            It is by the gamma distribution of the right mean and variance, since a few powers have a long tail.
            """
            scales = (4 / second + 4 * true * third / second**2) / (true + floor)
            shapes, scaled = (true + floor) / scales, np.maximum(powers + floor, 1e-9 * floor) / scales
            return np.asarray(((shapes - 1) * np.log(scaled) - scaled - gammaln(shapes) - np.log(scales))[..., others])

        unequal = [
            log_weight + (np.logaddexp.reduce(log_likelihoods(share**2 * envelope * quantiles)) - np.log(64)).sum()
            for share, log_weight in ASYMMETRY.log.items()
        ]
        log_odds = float(log_likelihoods(np.zeros(size)).sum()) - log_sum(unequal)
        evidence[factor] = min(log_odds, _DECISIVE) if log_odds > -_DECISIVE else -np.inf
    return evidence
