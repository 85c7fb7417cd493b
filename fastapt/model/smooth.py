"""Smooth departures from a plain timing model, as columns, for the search and for the fit alike."""

from math import factorial

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at

from ..support.constants import YEAR
from .problem import Problem

_PARSEC = 206264.806  # astronomical units
_EARTH_ECCENTRICITY, _PERIHELION, _ANOMALISTIC_YEAR = 0.0167, 51547.5, 365.2596  # the last two in days


def dm_column(problem: Problem) -> Floats:
    """Return the [TOAs] turns of phase for each pc/cm^3 of DM: minus the spin frequency times the delay per unit DM."""
    return -problem.timing.table[at.SPIN] * problem.timing.table[at.DISPERSION]


def dm_rate_column(problem: Problem) -> Floats:
    """Return the [TOAs] turns of phase for each pc/cm^3 a year of DM1, if DMEPOCH is PEPOCH."""
    return dm_column(problem) * problem.timing.table[at.TIME] / YEAR


def wind_column(problem: Problem) -> Floats:
    """Return the [TOAs] turns of phase for each electron per cm^3 of solar wind at 1 au, which is PINT's NE_SW.

    A density n at 1 au adds a DM of n au^2 (pi - theta) / (r sin(theta)), where theta is the pulsar's elongation from
    the Sun and r is the Earth's distance from it (Edwards, Hobbs & Manchester 2006, section 2.5.4).
    """
    closeness = np.linalg.norm(problem.timing.table[at.SUN : at.SUN + 3], axis=0)  # 1 / (1 - cos(elongation))
    elongation = np.arccos(np.clip(1 - 1 / np.maximum(closeness, 0.5), -1 + 1e-12, 1 - 1e-12))
    anomaly = 2 * np.pi * (problem.mjds - _PERIHELION) / _ANOMALISTIC_YEAR
    distance = 1 - _EARTH_ECCENTRICITY * np.cos(anomaly) + (_EARTH_ECCENTRICITY * np.sin(anomaly)) ** 2
    return dm_column(problem) * (closeness > 0) * (np.pi - elongation) / (np.sin(elongation) * distance * _PARSEC)


def power_column(seconds: Floats, order: int) -> Floats:
    """Return the cycles that a unit of a frequency's derivative adds: seconds^(order + 1) / (order + 1)!.

    Args:
        seconds: [TOAs] the time since the frequency's epoch.
        order: The order of the derivative, such as 2 for F2 or FB2.
    """
    return seconds ** (order + 1) / factorial(order + 1)


def orbital_speed(problem: Problem) -> float:
    """Return 2 pi FB0 A1 F0: the most turns by which the pulses move if a round orbit is one second early."""
    reference = problem.timing.reference
    return float(2 * np.pi * reference[at.FB0] * reference[at.A1] * problem.spin)
