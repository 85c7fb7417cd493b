"""A smooth departure as a change of the timing model: a few columns with Gaussian priors."""

from dataclasses import dataclass, field
from math import log

import numpy as np
from numpy.polynomial.legendre import legvander

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at

from ..model import weights
from ..model.problem import Problem
from ..model.smooth import Drift, dm_column, orbital_speed, wind_column
from ..support.constants import DAY
from .changes import Columns

_TORQUE_SHAPE = (3.0, 1.0, 0.4, 0.2, 0.1)  # of the quadratic and the next four terms: roughly, a random walk in F1
_WIND = 4.0, 6.0  # the mean and the sigma of NE_SW, which cover the defaults of tempo2 (4) and TEMPO (10)
_DM_SLOPE = -4 / 3  # of amplitude with frequency, for Kolmogorov turbulence
_ORBIT_SLOPE = -2.0  # likewise, for a random walk in the orbital period
_MOST_DM_MODES, _MOST_ORBIT_TERMS = 15, 12  # judged: finer changes are taken up as noise, and more terms lose precision
_SPIDER = 2.0  # days: the longest orbit whose companion is close enough to make it wander
_WIDE = 1.05  # the ratio of frequencies from which a change of DM differs from a change of phase
_SEEN, _LARGEST_DM_EFFECT = 0.3, 3.0  # of a TOA's error, and turns: the range of effects that are worth weighing


def orbit_terms(problem: Problem) -> int:
    """How many derivatives of the orbital frequency may wander: one for every two observations to spare."""
    return min((int(problem.observation[-1]) - 3) // 2, _MOST_ORBIT_TERMS)


@dataclass(frozen=True, order=True)
class Smooth:
    """A smooth change with time of the spin-down, of DM or of the orbital phase, with a prior of one size."""

    drift: Drift
    size: float  # the rms: turns for the spin, pc/cm^3 for DM, and seconds for the orbit
    # These are of all the TOAs, so that it means the same for a stretch of them.
    middle: float = field(compare=False)  # seconds from PEPOCH
    reach: float = field(compare=False)  # seconds to either end
    terms: int = field(compare=False)  # how many polynomials it has, or for DM how many pairs of a sine and a cosine

    @classmethod
    def of(cls, problem: Problem, drift: Drift, size: float) -> "Smooth":
        """Return the change of this kind and rms `size`, with a span and a number of terms to suit the TOAs."""
        first, last = problem.timing.table[at.TIME, [0, -1]].tolist()
        modes = min(int(problem.observation[-1]) // 2 + 1, _MOST_DM_MODES)
        terms = (1, len(_TORQUE_SHAPE), modes, orbit_terms(problem))[drift]
        return cls(drift, size, (first + last) / 2, max((last - first) / 2, DAY), terms)

    def _polynomials(self, places: Floats, first: int) -> Floats:
        """Return [terms, TOAs] Legendre polynomials from the order `first` up, each with an rms of 1 over -1 to 1."""
        orders = np.arange(first + self.terms)
        return np.asarray((legvander(places, orders[-1]) * np.sqrt(2 * orders + 1)).T[first:])

    def columns(self, problem: Problem) -> Columns:
        """Return the change's log prior odds, and its columns [TOAs] with their Gaussian priors.

        They are functions of the time, scaled to run from -1 to 1 across the TOAs. F2 is one cubic Legendre polynomial.
        An unsteady torque and a wandering orbit are series of them, from the quadratic up and with falling sizes. DM is
        the solar wind, and sinusoids whose amplitudes fall as in Kolmogorov turbulence.
        """
        places, steps = (problem.timing.table[at.TIME] - self.middle) / self.reach, np.arange(1.0, self.terms + 1)
        log_prior = weights.DRIFTS[self.drift][problem.is_recycled].log_odds[True]
        log_prior += weights.DRIFT_SIZES[self.drift].log[self.size]
        weighted = Columns(log_prior, trouble=self.drift.name)
        if self.drift is Drift.DISPERSION:
            angles, sizes = np.pi / 2 * steps[:, None] * places, np.tile(self.size * steps**_DM_SLOPE, 2)
            waves = np.concatenate((np.sin(angles), np.cos(angles))) * dm_column(problem)
            wander = [(wave, 0.0, size) for wave, size in zip(waves, sizes.tolist(), strict=True) if size]
            return weighted._replace(gaussians=((wind_column(problem), *_WIND), *wander))
        is_orbit = self.drift is Drift.ORBIT
        shape = np.array(_TORQUE_SHAPE) if self.drift is Drift.TORQUE else ((steps + 1) / 2) ** _ORBIT_SLOPE
        terms = zip(
            self._polynomials(places, 3 if self.drift is Drift.F2 else 2), (self.size * shape).tolist(), strict=True
        )
        return weighted._replace(gaussians=tuple((column, 0.0, size) for column, size in terms), swing=is_orbit)


def possible(problem: Problem, drift: Drift) -> list[Smooth]:
    """Return a `Smooth` for each size of a drift that the par leaves open and these TOAs could show, from the least up.

    The list is empty unless there are eight observations for a drift of the spin, frequencies 5% apart for one of DM,
    or an orbit of at most two days and eight observations for one of the orbit.
    """
    known, reference, error = problem.parameters, problem.timing.reference, float(np.median(problem.errors))
    sizes = list(weights.DRIFT_SIZES[drift].weights)
    if drift is Drift.DISPERSION:
        if known.frozen[at.DM] or not problem.frequencies.max() > _WIDE * problem.frequencies.min():
            return []
        spread = float(np.ptp(dm_column(problem)))
        sizes = [size for size in sizes if not size or _SEEN * error < size * spread < _LARGEST_DM_EFFECT]
    elif drift is Drift.ORBIT:
        is_open = problem.is_binary and not known.frozen[at.FB1] and not problem.timing.swings
        if not is_open or reference[at.FB0] * DAY * _SPIDER < 1 or orbit_terms(problem) < 2:
            return []
        sizes = [size for size in sizes if size * orbital_speed(problem) > _SEEN * error]
    elif known.frozen[at.F2] or problem.observation[-1] < 7:
        return []
    return [Smooth.of(problem, drift, size) for size in sizes]


def braking(problem: Problem, spin_down: float) -> Smooth | None:
    """Return the F2 change that a pulsar with this spin-down is likely to show, if that is enough to trouble a count.

    It expects F2 = n F1^2 / F0, with the braking index n of `weights.BRAKING_INDEX`, and takes the size that is nearest
    to the rms of that cubic in turns. `spin_down` is F1 in Hz/s. The result is None if the cubic is too small, or if
    `possible` allows no F2.
    """
    if not (choices := possible(problem, Drift.F2)):
        return None
    cubic = weights.BRAKING_INDEX * spin_down**2 / problem.spin * choices[0].reach ** 3 / 6
    rms = cubic * 2 / (5 * np.sqrt(7))  # what is left of it once a line is taken out
    return min(choices, key=lambda each: abs(log(each.size / rms))) if rms > choices[0].size / 2 else None
