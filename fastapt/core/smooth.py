"""Smooth departures from a plain timing model, as columns, for the search and for the fit alike."""

from enum import IntEnum
from math import factorial

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at

from .constants import YEAR
from .problem import Problem

_PARSEC = 206264.806  # astronomical units
_EARTH_ECCENTRICITY, _PERIHELION, _ANOMALISTIC_YEAR = 0.0167, 51547.5, 365.2596  # the last two in days


class Drift(IntEnum):
    """What changes smoothly, and PINT's counterparts."""

    F2 = 0  # the spin-down, at a steady rate, as it does between a young pulsar's glitches
    TORQUE = 1  # the spin-down, unsteadily, as a magnetar's does: F2, F3, F4 and F5
    DISPERSION = 2  # DM, with the solar wind: DM1, PLDMNoise and NE_SW
    ORBIT = 3  # the orbital phase, as a spider's does: FB1, FB2 and on


def dm_column(problem: Problem) -> Floats:
    """Turns for each unit of DM."""
    return -problem.timing.table[at.SPIN] * problem.timing.table[at.DISPERSION]


def dm_rate_column(problem: Problem) -> Floats:
    """Turns for each unit of DM1, if DMEPOCH is PEPOCH."""
    return dm_column(problem) * problem.timing.table[at.TIME] / YEAR


def wind_column(problem: Problem) -> Floats:
    """Turns for each electron per cm^3 at 1 au. Edwards, Hobbs & Manchester 2006, section 2.5.4."""
    closeness = np.linalg.norm(problem.timing.table[at.SUN : at.SUN + 3], axis=0)  # 1 / (1 - cos(elongation))
    elongation = np.arccos(np.clip(1 - 1 / np.maximum(closeness, 0.5), -1 + 1e-12, 1 - 1e-12))
    anomaly = 2 * np.pi * (problem.mjds - _PERIHELION) / _ANOMALISTIC_YEAR
    distance = 1 - _EARTH_ECCENTRICITY * np.cos(anomaly) + (_EARTH_ECCENTRICITY * np.sin(anomaly)) ** 2
    return dm_column(problem) * (closeness > 0) * (np.pi - elongation) / (np.sin(elongation) * distance * _PARSEC)


def power_column(seconds: Floats, order: int) -> Floats:
    """Cycles for each unit of a frequency's derivative of this order."""
    return seconds ** (order + 1) / factorial(order + 1)


def orbital_speed(problem: Problem) -> float:
    """Turns by which the pulses move, at most, if the orbit is one second early."""
    reference = problem.timing.reference
    return float(2 * np.pi * reference[at.FB0] * reference[at.A1] * problem.spin)
