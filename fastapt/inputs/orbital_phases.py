"""The orbital phase of each part of each fold, by which an eclipse is found."""

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at

from ..folds.eclipses import Mimics
from ..folds.fold_set import FoldSet
from ..model.orbits import true_anomalies
from ..model.problem import Problem
from ..support.constants import DAY, YEAR


def _barycentric_seconds(problem: Problem, mjds: Floats) -> Floats:
    """Return the barycentric seconds since the orbit's epoch at these MJDs at the site.

    The light's travel time is taken to be a yearly wave, which is fitted to that of the problem's TOAs.
    """

    def waves(days: Floats) -> Floats:
        angles = 2 * np.pi * days * DAY / YEAR
        return np.column_stack((np.ones(days.size), np.sin(angles), np.cos(angles)))

    lead = problem.timing.table[at.ORBIT_TIME] - (problem.mjds - problem.pepoch) * DAY
    return np.asarray((mjds - problem.pepoch) * DAY + waves(mjds) @ np.linalg.lstsq(waves(problem.mjds), lead)[0])


def orbital_phases(fold_set: FoldSet, problem: Problem, model: Floats | None = None) -> list[Floats]:
    """Return, for each fold, [parts] the pulsar's true longitude in turns from the ascending node, from 0 to 1.

    That is (true anomaly + OM) / 2 pi, so the pulsar is behind its companion at 0.25. `problem` is that of a binary's
    TOAs from these folds, and `model` [parameters] holds any offsets from its reference model.
    """
    orbit = problem.timing.reference + (0.0 if model is None else model)
    mjds = [each.fold.parts.day + each.fold.parts.times / DAY for each in fold_set.aligned_folds]
    seconds = _barycentric_seconds(problem, np.concatenate(mjds))
    eccentricity = min(float(np.hypot(orbit[at.EPS1], orbit[at.EPS2])), 0.999)
    periastron = np.arctan2(orbit[at.EPS1], orbit[at.EPS2])
    longitudes = orbit[at.LONGITUDE] + seconds * (orbit[at.FB0] + seconds * orbit[at.FB1] / 2)
    true = true_anomalies(longitudes - periastron / (2 * np.pi), eccentricity)[0]
    return np.split((true + periastron) / (2 * np.pi) % 1, np.cumsum([each.size for each in mjds])[:-1])


def mimics_of(problem: Problem, model: Floats) -> Mimics:
    """Return the terms of a binary's fitted orbit that could have absorbed an eclipse's delay.

    They are the Shapiro delay, of range 2 F0 M2 with M2 in seconds, and what the fit added to EPS1 and EPS2, times
    F0 A1 / 2. These are in turns of the pulse. `model` [parameters] holds the offsets from the problem's reference
    model.
    """
    orbit = problem.timing.reference + model
    eps1, eps2 = problem.spin * orbit[at.A1] / 2 * model[[at.EPS1, at.EPS2]]
    return Mimics(2 * problem.spin * float(orbit[at.M2]), float(orbit[at.SINI]), float(eps1), float(eps2))
