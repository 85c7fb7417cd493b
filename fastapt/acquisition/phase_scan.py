"""Orbits too slight to show in the periods, which still break the phase: the lattice search at each orbital period.

An orbit of given period is a sine and a cosine, and slow changes of those cover the periods nearby. Harmonics
stand for an eccentricity.
"""

from math import factorial, hypot, pi, sqrt
from typing import NamedTuple

import numpy as np

from fastapt_kernels.integer.closest import closest_counts
from fastapt_kernels.integer.gaussian_system import LEFT_OUT, eliminate, whiten
from fastapt_kernels.integer.lll import SETTLED
from fastapt_kernels.jit import Floats
from fastapt_kernels.periodogram.orbit_waves import allowed_wave, with_orbit_columns
from fastapt_kernels.timing import layout as at
from fastapt_kernels.timing.astrometry import SOLAR_MASS_SECONDS

from ..lattice.hypothesis import in_parts
from ..lattice.linearisation import Lineariser
from ..lattice.priors import rough_prior
from ..model.orbits import RoughOrbit, triangular_root
from ..model.problem import Problem
from ..model.rough import as_given
from ..support.constants import DAY, YEAR
from ..support.options.layers import PriorOptions
from ..support.watch import is_late
from .doppler import Shifts
from .orbit_search import SHORTEST_DAYS

_MOST_OBSERVATIONS = 60  # only the densest are scanned if there are more, since the cost goes as their square
# Fewer leave little beyond the spin, the position and the orbit's terms; more cost too much.
_FEWEST_POINTS, _MOST_POINTS = 14, 120
_WORK = 9e6  # trials times square points: about a quarter of a second
_LARGEST_MASS_FUNCTION = 0.02  # solar masses, at 1 sigma: heavier companions show in the periods
# Turns, where no observation measures a frequency. Judged: a search copes with a factor of 3.
_BLIND_AMPLITUDES = (0.3, 3.0)
_ECCENTRICITY = 0.13  # rms of each component. Judged: three harmonics describe an orbit up to about twice this
_PROMISING = 4.0  # of log evidence over incoherence, before the cost of the periods tried
_PROPOSED, _SURE = 8.0, 40.0  # likewise, for a peak to be proposed, and to end the scan
_PEAKS, _ORDERS = 5, 6  # that are proposed; and of the polynomial that covers the periods nearby
_INFLATION = 4.0  # of an orbit's errors, so that its prior does not repeat what the TOAs say
_WIDTH = 32  # partial counts. Judged: two thirds of the usual beam, since only the best count is wanted
_SLACK = 1.3  # of the errors that the frequencies leave on an amplitude. Judged: they come from the same TOAs
_YEARLY = 5e-7  # of light: the velocity error of a rough position


class Peak(NamedTuple):
    log_evidence: float
    frequency: float  # orbits a day
    counts: Floats  # one row: of the points that the system holds, in its parts of a turn


def _densest(problem: Problem) -> Problem:
    days = problem.observation_days
    if days.size <= _MOST_OBSERVATIONS:
        return problem
    first = int((days[_MOST_OBSERVATIONS - 1 :] - days[: 1 - _MOST_OBSERVATIONS]).argmin())
    return problem.subset((problem.observation >= first) & (problem.observation < first + _MOST_OBSERVATIONS))


class _PhaseScan:
    def __init__(self, problem: Problem, options: PriorOptions, shifts: Shifts | None, parts: int) -> None:
        prior = rough_prior(problem, options, np.empty((0, problem.timing.reference.size)))
        self.folded = folded = Lineariser(as_given(problem), 0, prior, (), False).foldings()[0]
        # The orbit has bent the contrasts a little, so they are trusted less.
        self.points = folded.points._replace(contrasts=folded.points.contrasts / 3)
        self.scales, self.parts = prior.usual, parts
        self.epoch, self.spin, self.span = float(np.round(folded.mjds.mean(), 3)), problem.spin, max(problem.span, 1.0)
        self.days = problem.pepoch + folded.mean(problem.timing.table[at.TIME]) / DAY - self.epoch
        self.variances, self.error = 1.4 * folded.variances / folded.efac**2, folded.typical_error / folded.efac
        self.powers = np.array([(self.days / self.span) ** order / factorial(order) for order in range(_ORDERS)])
        # Proposed counts are mixed as any column is, so proposing each point alone gives the matrix that mixes them.
        points, each = in_parts(self.points, parts), np.eye(self.days.size)
        self.system = system = eliminate(
            points, points.offsets, parts**2 * self.variances, each[:0], folded.state, points.rank, parts * each
        )
        spread, phases, _ = whiten(system, points.contrasts, self.scales)
        self.base, self.mixing = np.vstack((phases, spread)), system.vectors[-len(each) :]
        self.tiers = folded.state[system.remaining]
        self.measured: tuple[Floats, Floats, Floats, Floats] | None = None
        if shifts is not None:
            days, yearly = shifts.mjds - self.epoch, _YEARLY * self.spin
            angles = 2 * pi * days * DAY / YEAR
            others = np.array(
                [np.full(days.size, 1e-2), 1e-12 * DAY * days, yearly * np.cos(angles), yearly * np.sin(angles)]
            )
            others /= shifts.errors
            bases, sizes, _ = np.linalg.svd(others.T, full_matrices=False)
            whitener = (np.eye(days.size) - bases * (1 - 1 / np.hypot(1, sizes)) @ bases.T) / shifts.errors
            self.measured = days, shifts.lengths, whitener, whitener @ shifts.values

    def amplitudes(self, frequency: float) -> list[tuple[Floats, float]]:
        """The cosine's and the sine's turns as the periods leave them (mean, then covariance root), and their rms."""
        rate = 2 * pi * frequency / DAY
        largest = self.spin * (_LARGEST_MASS_FUNCTION * SOLAR_MASS_SECONDS / rate**2) ** (1 / 3)
        if self.measured is None:
            return [(np.eye(3, 2, -1) * min(each, largest), min(each, largest)) for each in _BLIND_AMPLITUDES]
        wave = allowed_wave(*self.measured, frequency, largest)
        wave[1:] *= _SLACK
        return [(wave, hypot(*wave.ravel().tolist()) / sqrt(2))]

    def step(self, amplitude: float) -> float:
        """Orbits across the span to the next period tried: finer for a larger orbit, to keep its columns few."""
        return float(min(max(2.5 * (self.error / amplitude) ** (1 / 3), 0.06), 0.5))

    def weigh(self, frequency: float, wave: Floats, amplitude: float, eccentricity: float) -> Peak:
        sizes = amplitude, eccentricity * amplitude / 2, eccentricity**2 * amplitude
        angles, drift = 2 * pi * frequency * self.days, 0.7 * pi * self.step(amplitude)
        rows = with_orbit_columns(self.base, self.mixing, angles, self.powers, wave, sizes, drift, self.error)
        counts, log_evidence, *_ = closest_counts(
            rows[1:], self.system.noise, rows[0], self.tiers, _PROMISING, 1.0, _WIDTH, 1, SETTLED
        )
        return Peak(log_evidence, frequency, counts)

    def _harmonic_fit(
        self, peak: Peak, frequency: float, widths: Floats, looseness: float = 1.0
    ) -> tuple[float, Floats, Floats]:
        """Chi-square, coefficients and their covariance root, of three harmonics and a drift in the first's phase."""
        used, angles = self.folded.state != LEFT_OUT, 2 * pi * frequency * self.days
        waves = [function(harmonic * angles) for harmonic in (1, 2, 3) for function in (np.cos, np.sin)]
        drifts = [self.days * waves[0], self.days * waves[1]]
        columns = np.vstack((waves, drifts, self.points.columns, self.points.offsets))
        scales = np.concatenate((widths, self.scales, np.full(len(self.points.offsets), 1e9)))
        roots = used / (looseness * np.sqrt(np.where(used, self.variances, 1.0)))
        design = np.vstack(((columns * roots).T * scales, np.eye(scales.size)))
        counts = np.zeros(used.size)
        counts[self.system.remaining] = peak.counts[0] / self.parts
        values = np.concatenate(((counts - self.points.phases) * roots, np.zeros(scales.size)))
        orthogonal, triangle = np.linalg.qr(design)
        inverse = np.linalg.inv(triangle)
        solution = inverse @ (orthogonal.T @ values)
        return float(np.square(design @ solution - values).sum()), (solution * scales)[:8], (inverse.T * scales)[:, :8]

    def orbit(self, peak: Peak) -> RoughOrbit:
        """The Keplerian orbit, to first order in its eccentricity, that the peak's counts call for."""
        widths = np.array([1e3] * 6 + [1e-9] * 2)
        frequency, reach = peak.frequency, 0.6 / self.span
        for _ in range(3):
            trials = np.linspace(max(frequency - reach, frequency / 2), frequency + reach, 13)
            frequency, reach = min(trials, key=lambda each: self._harmonic_fit(peak, each, widths)[0]), reach / 6
            size = max(np.hypot(*self._harmonic_fit(peak, frequency, widths)[1][:2]), self.error)
            widths[:6] = np.repeat([2 * size, _ECCENTRICITY * size / 2, _ECCENTRICITY**2 * size], 2)
        terms = self._harmonic_fit(peak, frequency, widths)[1]
        widths[6:] = size / self.span

        def values(terms: Floats) -> Floats:
            first = -complex(terms[1], terms[0])  # F0 A1 exp(2 pi i longitude)
            shape = -2 * complex(terms[3], terms[2]) * abs(first) / first**2
            faster = (-complex(terms[7], terms[6]) / first).imag / (2 * pi)
            return np.array(
                [
                    (frequency + faster) / DAY,
                    np.angle(first) / (2 * pi),
                    abs(first) / self.spin,
                    -shape.imag,
                    shape.real,
                    self.spin,
                ]
            )

        centre, rows = values(terms), self._harmonic_fit(peak, frequency, widths, _INFLATION)[2]
        root = np.array([values(terms + 1e-4 * row) - centre for row in rows])
        root[:, 1] -= np.rint(root[:, 1])
        squared = centre[3] ** 2 + centre[4] ** 2
        centre[3:5] *= min(0.8 / np.sqrt(squared + 1e-30), 1.0)
        neglected = np.diag([reach / DAY, squared / 6, squared * centre[2], squared, squared, 0.0])
        return RoughOrbit(self.epoch, centre, triangular_root(np.vstack((1e4 * root, neglected)))[:5])


def scan_phases(
    problem: Problem,
    options: PriorOptions,
    shifts: Shifts | None,
    parts: int = 1,
    effort: float = 1.0,
    pb_range: tuple[float, float] | None = None,
) -> tuple[list[RoughOrbit], tuple[float, float] | None]:
    """Search the TOAs' phases for an orbit too slight to show in the periods, from the longest PB down.

    At each trial PB the orbit is a few linear terms, and the integer search says how well the TOAs then connect. Only
    the densest run of 60 observations is used if there are more.

    Args:
        problem: the TOAs, under a rough model with no orbit.
        options: what is believed about the errors of the rough model.
        shifts: each observation's own frequency, which limits the orbit's amplitude, or None if that is not measured.
        parts: the counts are in this many parts of a turn, so 2 allows for half turns.
        effort: the share of the usual work that is done. The scan stops when that is spent.
        pb_range: the shortest and longest PB in days. If it is given, all the work is spent within it.

    Returns:
        The few orbits that promise a count, the best first, and the shortest and longest PB in days that were covered.
        There are no orbits and the range is None if the points are too few, too many or too imprecise to scan.
    """
    scan = _PhaseScan(_densest(problem), options, shifts, parts)
    size = scan.days.size
    if not _FEWEST_POINTS <= size <= _MOST_POINTS or parts * scan.error > 0.05:
        return [], None
    first, last = 0.5 / scan.span, 1 / SHORTEST_DAYS
    if pb_range:
        first = max(first, 1 / pb_range[1])
        last = 1 / pb_range[0] + 0.5 / scan.span  # the longest step, so that the end of the range is covered
    frequency = first
    peaks, work, best = list[Peak](), 0.0, None
    while frequency < last and work < effort * _WORK and not is_late():
        steps = []
        for wave, amplitude in scan.amplitudes(frequency):
            steps.append(scan.step(amplitude))
            for eccentricity in (0.0, _ECCENTRICITY):
                if amplitude * (eccentricity / 2 or 1) > 1.5 * scan.error:
                    peaks.append(scan.weigh(frequency, wave, amplitude, eccentricity))
                    work += size**2 + 500
        work += 300
        frequency += min(steps) / scan.span
        best = max(peaks[-4:] + ([best] if best else []), key=lambda peak: peak.log_evidence, default=None)
        # An orbit first shows at half its frequency, as the harmonic of an eccentric one.
        if best and best.log_evidence > _SURE and (frequency - 2 * best.frequency) * scan.span > 2:
            break
    chosen: list[Peak] = []
    for peak in sorted((peak for peak in peaks if peak.log_evidence > _PROPOSED), key=lambda peak: -peak.log_evidence):
        if len(chosen) < _PEAKS and all(abs(peak.frequency - other.frequency) * scan.span > 0.7 for other in chosen):
            chosen.append(peak)
    return [scan.orbit(peak) for peak in chosen], (1 / frequency, 1 / first)
