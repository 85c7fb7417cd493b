"""A rough orbit with its covariance: as a par has it, and as the prior of a search."""

from dataclasses import dataclass
from math import atan2, degrees, erf, hypot, log, pi, sqrt

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at
from fastapt_kernels.timing.astrometry import SOLAR_MASS_SECONDS

from ..support.constants import DAY
from ..support.record import Json
from .weights import ECCENTRICITY, WRONG_PB_RANGE

ENTRIES = [at.FB0, at.LONGITUDE, at.A1, at.EPS1, at.EPS2, at.F0]  # of a model vector, in a rough orbit's order
PULSAR_MASS = 1.4  # solar masses: the conventional value
_DECADES_OF_PERIOD, _DECADES_OF_SIZE = 5.0, 4.0  # over which PB, and A1 at a given PB, are flat in the logarithm
_HEAVIEST = 30.0  # mass function, in solar masses, beyond which the prior falls away
_ROUND = 0.02  # eccentricity up to which ELL1 is exact enough


def triangular_root(root: Floats) -> Floats:
    """Reduce a square root of a covariance to an upper triangle R with the same covariance: R.T R = root.T root.

    Args:
        root: [changes, parameters] independent 1-sigma changes, one a row.

    Returns:
        [the lesser of changes and parameters, parameters] the R of a QR decomposition.
    """
    return np.asarray(np.linalg.qr(root, "r"))


def true_anomalies(mean: Floats, eccentricity: Floats | float) -> tuple[Floats, Floats]:
    """Solve Kepler's equation, E - e sin(E) = M, by Newton's method, and return the true anomalies.

    Args:
        mean: Mean anomalies M of any shape, in orbits since periastron.
        eccentricity: One value, or an array that broadcasts to the shape of `mean`.

    Returns:
        The true anomalies in radians from -pi to pi, and their derivatives by the mean anomaly in radians per radian.
    """
    mean = 2 * pi * (mean - np.rint(mean))
    anomaly = mean + 0.85 * eccentricity * np.sign(mean)
    for _ in range(12):
        anomaly -= (anomaly - eccentricity * np.sin(anomaly) - mean) / (1 - eccentricity * np.cos(anomaly))
    root = np.sqrt(1 - eccentricity**2)
    true = np.arctan2(root * np.sin(anomaly), np.cos(anomaly) - eccentricity)
    return true, root / (1 - eccentricity * np.cos(anomaly)) ** 2


def mass_function(frequency: float, size: float) -> float:
    """Return the mass function, (2 pi FB0)^2 A1^3 / T_sun, in solar masses.

    Args:
        frequency: FB0, in orbits a second.
        size: A1, in light seconds.
    """
    return (2 * pi * frequency) ** 2 * size**3 / SOLAR_MASS_SECONDS


def least_companion_mass(function: float) -> float:
    """Return the least companion mass that a mass function allows, both in solar masses.

    The orbit is then seen edge on, so the mass m solves m^3 / (m + PULSAR_MASS)^2 = `function`.
    """
    return float(np.roots([1.0, *(-function * np.array([1, 2 * PULSAR_MASS, PULSAR_MASS**2]))]).real.max())


def log_prior_density(frequency: float, size: float) -> float:
    """Return the log of an unknown orbit's prior density, per unit of log PB, of orbital phase and of log A1.

    The density is flat, as if spread over five decades of PB and four of A1. Above a mass function of 30 solar masses,
    it falls as the inverse square of the mass function. Logarithms are natural, and the phase is in orbits.

    Args:
        frequency: FB0, in orbits a second.
        size: A1, in light seconds.
    """
    heavy = max(log(mass_function(frequency, size) / _HEAVIEST), 0.0)
    return -log(_DECADES_OF_PERIOD * _DECADES_OF_SIZE * log(10) ** 2) - 2 * heavy


def log_gain_from_range(pb_range: tuple[float, float] | None, days: float, relative_error: float) -> float:
    """Return the log of an orbit's prior given the user's range of PB, over its usual prior.

    The prior is flat in log PB within the range, but for a small share that stays as usual, since the range may be
    wrong. An orbit gains only for the part of its Gaussian that lies within the range.

    Args:
        pb_range: The lowest and highest PB, in days. If it is None, the result is 0.
        days: The orbit's PB.
        relative_error: The 1-sigma error of PB, over PB.
    """
    if pb_range is None:
        return 0.0
    low, high = (log(end / days) / (sqrt(2) * max(relative_error, 1e-12)) for end in pb_range)
    inside = (erf(high) - erf(low)) / 2
    narrowing = max(_DECADES_OF_PERIOD * log(10) / log(pb_range[1] / pb_range[0]), 1.0)
    return log(WRONG_PB_RANGE.weights[True] + WRONG_PB_RANGE.weights[False] * inside * narrowing)


@dataclass(frozen=True, eq=False)
class RoughOrbit:
    """A Keplerian orbit and the spin frequency that goes with it, with their Gaussian errors.

    The six `values` are FB0 in orbits a second, the mean longitude in orbits since the ascending node at the epoch, A1
    in light seconds, EPS1 = e sin(omega), EPS2 = e cos(omega), and F0 in Hz. Their covariance is root.T @ root.
    """

    epoch: float  # MJD
    values: Floats  # [6]
    root: Floats  # [changes, 6] each row is an independent 1-sigma change of the values

    @classmethod
    def from_state(cls, state: Json) -> "RoughOrbit":
        """Rebuild an orbit from the `state` of its `OrbitRecord`."""
        return cls(state["epoch"], np.array(state["values"]), np.array(state["root"]))

    @property
    def days(self) -> float:
        """The orbital period, in days."""
        return 1 / (float(self.values[0]) * DAY)

    @property
    def eccentricity(self) -> float:
        """The eccentricity, sqrt(EPS1^2 + EPS2^2)."""
        return hypot(*self.values[3:5])

    @property
    def errors(self) -> Floats:
        """The [6] 1-sigma errors of the values."""
        return np.linalg.norm(self.root, axis=0)

    @property
    def is_round(self) -> bool:
        """Whether the eccentricity, and the errors of EPS1 and EPS2, are all small enough for the ELL1 model."""
        return bool(self.eccentricity < _ROUND and self.errors[3:5].max() < _ROUND)

    @property
    def mass_function(self) -> float:
        """The mass function, in solar masses."""
        return mass_function(self.values[0], self.values[2])

    @property
    def least_companion_mass(self) -> float:
        """The companion's mass if the orbit is seen edge on, in solar masses."""
        return least_companion_mass(self.mass_function)

    def spin_periods(self, mjds: Floats) -> Floats:
        """Return the spin period that appears at the barycentre at each of these MJDs, in seconds.

        It is (1 + v) / F0. The velocity along the line of sight, in units of c and at a true anomaly A, is v = 2 pi FB0
        A1 (cos(A + omega) + e cos(omega)) / sqrt(1 - e^2).
        """
        frequency, longitude, size, h, k, spin = self.values
        omega, e = atan2(h, k), min(self.eccentricity, 0.99)
        true, _ = true_anomalies(longitude - omega / (2 * pi) + frequency * DAY * (mjds - self.epoch), e)
        return np.asarray((1 + 2 * pi * frequency * size / np.sqrt(1 - e * e) * (np.cos(true + omega) + k)) / spin)

    def at_harmonic(self, ratio: float) -> "RoughOrbit":
        """Return the same orbit, of a pulsar that spins `ratio` times as fast."""
        factors = np.array([1, 1, 1, 1, 1, ratio])
        return RoughOrbit(self.epoch, self.values * factors, self.root * factors)

    def at_epoch(self, epoch: float) -> "RoughOrbit":
        """Return the same orbit with its longitude and its errors carried to another epoch, which is an MJD."""
        step = np.eye(6)
        step[0, 1] = (epoch - self.epoch) * DAY
        return RoughOrbit(epoch, self.values @ step, self.root @ step)

    def at_par_epoch(self, is_round: bool) -> "RoughOrbit":
        """Return the same orbit at the nearest ascending node (TASC) if `is_round`, or else periastron (T0)."""
        wanted = 0.0 if is_round else atan2(*self.values[3:5]) / (2 * pi) % 1
        moved = self.at_epoch(self.epoch + ((wanted - self.values[1] + 0.5) % 1 - 0.5) * self.days)
        moved.values[1] = wanted
        return moved

    def par_values(self, is_round: bool) -> dict[str, tuple[float, float]]:
        """Return the value and the 1-sigma error of each orbital parameter, under a par's names and in its units.

        They are PB, A1, TASC, EPS1 and EPS2 of ELL1 if `is_round`, and otherwise PB, A1, T0, ECC and OM of DD.
        """
        orbit, e = self.at_par_epoch(is_round), max(self.eccentricity, 1e-9)
        (frequency, longitude, size, h, k, _), errors = orbit.values.tolist(), orbit.errors.tolist()
        common = {"PB": (self.days, self.days * errors[0] / frequency), "A1": (size, errors[2])}
        if is_round:
            return common | {
                "TASC": (orbit.epoch, errors[1] * self.days),
                "EPS1": (h, errors[3]),
                "EPS2": (k, errors[4]),
            }
        turns = orbit.root[:, 3:5] @ [k, -h] / e**2 / (2 * pi)
        return common | {
            "T0": (orbit.epoch, min(float(np.linalg.norm(turns - orbit.root[:, 1])), 0.5) * self.days),
            "ECC": (e, float(np.linalg.norm(orbit.root[:, 3:5] @ [h, k])) / e),
            "OM": (degrees(2 * pi * longitude), 360 * min(float(np.linalg.norm(turns)), 0.5)),
        }

    def log_prior_mass(self, pb_range: tuple[float, float] | None = None) -> float:
        """Return the log of the prior probability that a binary has an orbit within this one's Gaussian.

        `pb_range` is the user's range of PB, in days, if there is one.
        """
        frequency, _, size, h, k, _ = self.values
        scaled = self.root[:, [3, 4, 0, 1, 2]] / [1, 1, frequency, 1, size]
        widths = np.abs(triangular_root(scaled).diagonal())
        spread = widths[0] * widths[1]
        shape = sum(
            weight * spread / (spread + sigma**2) * np.exp(-(h * h + k * k) / (2 * (spread + sigma**2)))
            for sigma, weight in ECCENTRICITY.weights.items()
        )
        volume = np.log(np.minimum(np.sqrt(2 * pi) * widths[2:], 1.0)).sum()
        gain = log_gain_from_range(pb_range, self.days, self.errors[0] / frequency)
        return float(log_prior_density(frequency, size) + gain + volume + np.log(shape))
