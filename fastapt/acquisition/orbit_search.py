"""The orbits that fit measured spin periods, found with no starting guess, and the probability of each."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from math import atan2, exp, hypot, log, pi, sqrt

import numpy as np

from fastapt_kernels.jit import Flags, Floats, Integers
from fastapt_kernels.periodogram import orbit_fit as entry
from fastapt_kernels.periodogram.orbit_fit import Priors, fit_orbit, predict
from fastapt_kernels.periodogram.orbit_scan import scan_circles, scan_shapes

from ..model.orbits import RoughOrbit, log_gain_from_range, log_prior_density, triangular_root, true_anomalies
from ..model.periods import Periods
from ..model.weights import ECCENTRICITY, YEARLY_ERROR
from ..support.constants import DAY, RECYCLED_SPIN
from ..support.watch import current, is_late

SHORTEST_DAYS = 1 / 24  # one hour: about the shortest orbit of any known radio pulsar
_SPANS = 5.0  # the longest orbit that is sought, in spans of the data. Any longer one is only a polynomial
_LEAST_SPAN = 0.01  # days, so that periods of one moment still give a scan
_VARYING = 1.6  # times their errors by which the periods must scatter for eccentric orbits to be scanned
_STEP = 0.06  # orbits across the span, from one frequency to the next
_MOST_FREQUENCIES = 4_000_000  # beyond which the shortest orbits are given up
# Eccentricities, and how many mean anomalies each needs, since periastron gets briefer.
_SHAPES = {0.2: 6, 0.35: 10, 0.5: 16, 0.65: 22, 0.78: 30, 0.88: 44}
_PIECE_WORK, _LEAST_PIECE = 10**8, 256  # operations between two looks at the clock, and frequencies in a kernel's block
_PHASE_STEPS = 256  # in the table of one orbit's velocities. It is several times finer than the most mean anomalies
# Of each scan: those that are always fitted, and the most that are. They bound the cost.
_FIRST_PEAKS, _MOST_PEAKS = 8, 150
_RIVAL_SCORE = 12.0  # behind the peak of a decisive orbit, within which others are fitted too
_DECISIVE = 25.0  # of log evidence over periods that scatter at random, which is what is expected of orbits not tried
SAME_ORBIT = 0.3  # orbits across the span. Another count of orbits differs by 1, so this leaves a margin
# Rms of P1 / P0 in 1/s, by whether the pulsar is recycled. Judged from the priors of F1.
_SPIN_DOWNS = {True: (2e-17, 2e-17, 5e-16), False: (3e-15, 3e-14, 2e-12)}


@dataclass(frozen=True, eq=False)
class Fitted:
    """One fit to the periods. It has no orbit if its K is 0."""

    model: Floats  # [entries] in the order and the units of the kernels' `orbit_fit.py`
    root: Floats  # [entries, entries] the covariance is root @ root.T
    bad: Flags  # [periods] those that the fit leaves out
    efac: float  # the factor on the periods' error bars
    log_evidence: float

    def predicted(self, periods: Periods) -> Floats:
        predict(self.model, periods.rows, values := np.empty(periods.rows.days.size))
        return values


@dataclass(frozen=True)
class Orbits:
    """The outcome of a search of spin periods: every orbit that was fitted, and the fit that has no orbit."""

    periods: Periods
    fits: list[Fitted]  # the likeliest first. Round and eccentric fits of one orbit are both here
    constant: Fitted  # the fit with no orbit
    days: tuple[float, float]  # the range of PB that was searched
    timed_out: bool = False

    @property
    def log_total(self) -> float:
        """The natural log of the summed evidence of all the fits, including the one with no orbit."""
        return float(np.logaddexp.reduce([each.log_evidence for each in (*self.fits, self.constant)]))

    def probability(self, fit: Fitted) -> float:
        """The posterior probability of one of the `fits`, or of `constant`: its share of the summed evidence."""
        return exp(fit.log_evidence - self.log_total)

    def distinct(self) -> list[tuple[Fitted, float]]:
        """The distinct orbits with their probabilities, the likeliest first.

        Fits that have the same count of orbits across the span, such as a round and an eccentric one, are one orbit.
        It is given by its likeliest fit, with the sum of their probabilities.
        """
        groups: list[list[Fitted]] = []
        for fit in self.fits:
            group = next((each for each in groups if _is_same(each[0], fit, self.periods.span)), None)
            group.append(fit) if group else groups.append([fit])
        return sorted(((each[0], sum(map(self.probability, each))) for each in groups), key=lambda pair: -pair[1])

    def rough(self, fit: Fitted) -> RoughOrbit:
        """Convert a fit to the periods into a rough orbit and spin for timing, with their covariance.

        The velocity amplitude K, in units of c, gives A1 = K sqrt(1 - e^2) PB / (2 pi).
        """

        def values(model: Floats) -> Floats:
            frequency, (h, k) = model[entry.FREQUENCY] / DAY, model[entry.EPS1 : entry.EPS2 + 1]
            size = model[entry.SPEED] * sqrt(max(1 - h * h - k * k, 1e-4)) / (2 * pi * frequency)
            return np.array(
                [frequency, model[entry.LONGITUDE], size, h, k, 1 / self.periods.period / (1 + model[entry.OFFSET])]
            )

        steps = [(values(fit.model + 1e-3 * column) - values(fit.model - 1e-3 * column)) * 500 for column in fit.root.T]
        return RoughOrbit(self.periods.epoch, values(fit.model), triangular_root(np.array(steps)))


def _is_same(one: Fitted, other: Fitted, span: float) -> bool:
    return bool(abs(one.model[entry.FREQUENCY] - other.model[entry.FREQUENCY]) * span < SAME_ORBIT)


@cache
def shape_table() -> tuple[np.ndarray, Floats, Floats]:
    """What `scan_shapes` takes, and each shape's eccentricity and mean anomaly."""
    eccentricities = np.repeat(list(_SHAPES), list(_SHAPES.values()))
    anomalies = np.concatenate([np.arange(count) / count for count in _SHAPES.values()])
    true, rates = true_anomalies((np.arange(_PHASE_STEPS)[:, None] + 0.5) / _PHASE_STEPS + anomalies, eccentricities)
    table = np.stack((np.cos(true), np.sin(true), -rates * np.sin(true), rates * np.cos(true)), axis=1)
    return table.astype(np.float32), eccentricities, anomalies


def peaks_of(scores: Floats, most: int) -> Integers:
    """The highest local maxima, highest first."""
    padded = np.concatenate(([-np.inf], scores, [-np.inf]))
    places = np.flatnonzero((scores > padded[:-2]) & (scores >= padded[2:]))
    return places[np.argsort(-scores[places])[:most]]


def pieces(start: int, stop: int, cost: int) -> Iterator[slice]:
    """Frequencies for a tenth of a second's scanning at a time, until time is up. `cost` is the work for one."""
    size = _LEAST_PIECE * max(_PIECE_WORK // (cost * _LEAST_PIECE), 1)
    for first in range(start, stop, size):
        if first > start and is_late():
            return
        yield slice(first, min(first + size, stop))


def _priors(periods: Periods, eccentricities: list[float]) -> Priors:
    spin_downs, components, weights = _SPIN_DOWNS[1 / periods.period > RECYCLED_SPIN], [], []
    for eccentricity in eccentricities:
        for (yearly, weight), spin_down in zip(sorted(YEARLY_ERROR.weights.items()), spin_downs, strict=True):
            components.append([1, 1, 1, eccentricity, eccentricity, 1, 1e-2, spin_down * DAY, yearly, yearly])
            weights.append(weight * ECCENTRICITY.weights.get(eccentricity, 1.0))
    # Error bars are often right, or nearly. If not, they may be anything.
    efacs = 1.25 ** np.arange(-14.0, 64.0).astype(float)
    shares = 0.65 * np.exp(-0.5 * (np.log(efacs) / 0.2) ** 2) / 2.25 + np.where(
        efacs < 1, 0.002, 0.02 / (1 + np.log(efacs) ** 2 / 20)
    )
    order = np.argsort(np.abs(np.log(efacs)))
    return Priors(np.array(components, float), np.log(weights), efacs[order], np.log(shares / shares.sum())[order])


class _Fitter:
    def __init__(self, periods: Periods, pb_range: tuple[float, float] | None) -> None:
        self.pb_range = pb_range
        self.shortest = min([SHORTEST_DAYS, *(pb_range or ())]) / 1.2  # days: a fit may end a little beyond the scans
        self.longest = 2 * max([_SPANS * periods.span, *(pb_range or ())])
        self.periods, (self.scanned, self.unit) = periods, periods.for_scanning()
        round_one, *others = ECCENTRICITY.weights
        self.priors = _priors(periods, [round_one]), _priors(periods, others)
        self.fits: dict[tuple[bool, float], Fitted] = {}  # by whether it is eccentric, and its orbits across the span
        none = np.zeros(entry.SIZE)
        none[entry.FREQUENCY] = 1.0
        self.constant = Fitted(*fit_orbit(periods.rows, none, _priors(periods, [1.0]), periods.ranges))

    def _start(self, frequency: float, eccentricity: float, anomaly: float) -> Floats:
        data, true = self.scanned, true_anomalies(frequency * self.scanned.days + anomaly, eccentricity)
        roots, measured = np.sqrt(data.weights), 1 / np.sqrt(data.variances + (2 * pi * frequency) ** 2)
        cosines, sines, rates = np.cos(true[0]), np.sin(true[0]), 2 * pi * frequency * true[1]
        columns = np.hstack(
            (roots * [cosines, sines, np.ones(roots.size)], measured * [-sines * rates, cosines * rates, 0 * rates])
        )
        values = np.concatenate((data.values * roots, data.accelerations * measured))
        along, across, offset = np.linalg.solve(columns @ columns.T + 1e-4 * np.eye(3), columns @ values) * self.unit
        omega, speed = atan2(-across, along), max(hypot(along, across), 1e-3 * self.unit)
        h, k = eccentricity * np.sin(omega), eccentricity * np.cos(omega)
        centre = np.median(self.periods.rows.values[: roots.size] - self.unit * data.values)
        return np.array([frequency, anomaly + omega / (2 * pi), speed, h, k, 0, centre + offset - speed * k, 0, 0, 0])

    def fit(self, frequency: float, eccentricity: float = 0.0, anomaly: float = 0.0) -> None:
        """A round orbit's peak is also fitted as an eccentric one."""
        start, span = self._start(frequency, eccentricity, anomaly), self.periods.span
        for is_eccentric in (True,) if eccentricity else (False, True):
            model, root, bad, efac, log_evidence = fit_orbit(
                self.periods.rows, start, self.priors[is_eccentric], self.periods.ranges
            )
            frequency, speed = model[entry.FREQUENCY] / DAY, model[entry.SPEED]
            if not (
                np.isfinite(log_evidence) and speed > 0 and self.shortest < 1 / model[entry.FREQUENCY] < self.longest
            ):
                continue
            # The fit's evidence has Gaussians of these widths where the prior is flat.
            log_evidence += log_prior_density(frequency, speed / (2 * pi * frequency)) + log(
                0.5 * 0.25 * 0.7 * (2 * pi) ** 1.5
            )
            relative_error = float(np.linalg.norm(root[entry.FREQUENCY]) / model[entry.FREQUENCY])
            log_evidence += log_gain_from_range(self.pb_range, 1 / model[entry.FREQUENCY], relative_error)
            fit = Fitted(model, root, bad, efac, log_evidence)
            cycles = float(model[entry.FREQUENCY]) * span
            twins = [key for key in self.fits if key[0] == is_eccentric and abs(key[1] - cycles) < SAME_ORBIT]
            if all(log_evidence > self.fits[key].log_evidence for key in twins):
                for key in twins:
                    del self.fits[key]
                self.fits[is_eccentric, cycles] = fit

    def is_decisive(self) -> bool:
        """Whether an orbit fits so well that one not yet tried could hardly do better."""
        best = max(self.fits.values(), key=lambda fit: fit.log_evidence, default=self.constant)
        misses = np.abs(best.predicted(self.periods) - self.periods.rows.values)[: best.bad.size]
        is_close = best.efac < 2 or np.median(misses) < 0.02 * self.unit
        return best.log_evidence > self.constant.log_evidence + _DECISIVE and bool(is_close)

    def follow_up(self, scores: Floats, starts: Floats, most: int) -> None:
        """Fit the highest peaks. `starts` has a row of frequency, eccentricity and mean anomaly for each score."""
        for rank, peak in enumerate(peaks := peaks_of(scores, most).tolist()):
            if rank and is_late():
                return
            if rank >= _FIRST_PEAKS and scores[peak] < scores[peaks[0]] - _RIVAL_SCORE and self.is_decisive():
                return
            self.fit(*starts[:, peak].tolist())


class _Scan:
    """Orbital frequencies from `lowest` to `highest`, in orbits a day, whose peaks are given to a fitter."""

    def __init__(self, fitter: _Fitter, lowest: float, highest: float, most_peaks: int) -> None:
        self.fitter = fitter
        self.most_peaks = most_peaks
        self.step = _STEP / max(fitter.periods.span, _LEAST_SPAN)
        count = max(min(int((highest - lowest) / self.step), _MOST_FREQUENCIES), 1)
        self.frequencies = lowest + self.step * np.arange(count)

    def round_orbits(self) -> None:
        fitter, frequencies = self.fitter, self.frequencies
        scores = np.full(frequencies.size, -np.inf)
        for piece in pieces(0, frequencies.size, fitter.periods.mjds.size):
            scores[piece] = scan_circles(fitter.scanned, frequencies[piece.start], self.step, piece.stop - piece.start)
        zeros = np.zeros(frequencies.size)
        fitter.follow_up(scores, np.array([frequencies, zeros, zeros]), self.most_peaks)

    def eccentric_orbits(self) -> None:
        """An octave at a time, until an orbit is decisive."""
        fitter, frequencies = self.fitter, self.frequencies
        table, eccentricities, anomalies = shape_table()
        scores = np.full(frequencies.size, -np.inf)
        shapes = np.zeros(frequencies.size, np.int64)
        start = 0
        while start < frequencies.size and not fitter.is_decisive() and not is_late():
            part = slice(start, min(max(2 * start, 4000), frequencies.size))
            for piece in pieces(start, part.stop, fitter.periods.mjds.size * eccentricities.size):
                lowest, length = frequencies[piece.start], piece.stop - piece.start
                scores[piece], shapes[piece] = scan_shapes(fitter.scanned, table, lowest, self.step, length)
            for peak in start + peaks_of(scores[part], 1 if is_late() else _FIRST_PEAKS):
                fitter.fit(frequencies[peak], eccentricities[shapes[peak]], anomalies[shapes[peak]])
            start = part.stop
        if start:
            fitter.follow_up(
                scores, np.array([frequencies, eccentricities[shapes], anomalies[shapes]]), self.most_peaks
            )


def find_orbits(periods: Periods, most_peaks: int = _MOST_PEAKS, pb_range: tuple[float, float] | None = None) -> Orbits:
    """Search measured spin periods for Keplerian orbits, with no starting guess.

    Orbital periods are scanned from one hour to five times the span of the data, and the highest peaks are fitted.
    Round orbits are scanned first. Eccentric ones follow if the periods vary by more than their errors, unless an orbit
    is already decisive.

    Args:
        periods: barycentric spin periods, with their errors and any derivatives.
        most_peaks: how many peaks of one scan may be followed up. It bounds the cost.
        pb_range: the user's shortest and longest PB, in days. Orbits within it get more prior weight, and each kind
            is scanned there before it is scanned everywhere.
    """
    fitter, span = _Fitter(periods, pb_range), max(periods.span, _LEAST_SPAN)
    scans = [_Scan(fitter, 1 / (_SPANS * span), 1 / SHORTEST_DAYS, most_peaks)]
    if pb_range:
        scans.insert(0, _Scan(fitter, 1 / pb_range[1], 1 / pb_range[0] + 2 * _STEP / span, most_peaks))
    for scan in scans:
        scan.round_orbits()
    for scan in scans if fitter.constant.efac > _VARYING else ():
        scan.eccentric_orbits()
    fits = sorted(fitter.fits.values(), key=lambda fit: -fit.log_evidence)
    whole = scans[-1].frequencies
    return Orbits(periods, fits, fitter.constant, (1 / whole[-1], 1 / whole[0]), current().ran_out)
