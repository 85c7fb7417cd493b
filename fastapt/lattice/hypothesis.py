"""The one form of every hypothesis: a linearisation of the timing model, and the ways in which the data depart from it.

Under Gaussian priors a departure comes down to some of: extra columns, free offsets, points left out, a change of
phases, and a prior weight. What can vary within an observation, as an orbit or a glitch does, goes into the
linearisation instead: see changes.py.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from math import log
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from fastapt_kernels.integer.gaussian_system import LEFT_OUT, Points
from fastapt_kernels.jit import Flags, Floats, Integers

from .linearisation import Linearisation

_MOST_JITTER_COLUMNS = 200  # the cost of a hypothesis grows as their square


class Terms(NamedTuple):
    """What one departure does to the points, in turns."""

    log_prior: float
    efac: float = 1.0  # on their errors
    jitter: float = 0.0  # rms of a column for each observation
    columns: Floats | None = None  # rows: what an independent unit Gaussian adds to each point
    offsets: Floats | None = None  # rows: 1 where a free offset applies
    left_out: Flags | None = None  # points at random phases
    uncounted: Flags | None = None  # points that still take part, but whose counts mean nothing
    shifts: Floats | None = None  # added to their phases


class Departure(Protocol):
    """One thing that can be wrong. Each kind is a frozen dataclass in a file of `hypotheses/`."""

    @property
    def identity(self) -> Hashable:
        """Equal for two departures that are one possibility, whose evidence must be counted once."""

    def terms(self, linearisation: Linearisation) -> Terms: ...


Fault = TypeVar("Fault", bound=Departure)


class NoiseModel(Departure, Protocol):
    """The departure that every hypothesis has just one of."""

    @property
    def name(self) -> str: ...


@dataclass(frozen=True)
class ScaledErrors:
    """The simplest noise model, and with a factor of 1 the one that every search starts from."""

    name: str
    weight: float
    efac: float

    @property
    def identity(self) -> str:
        return self.name

    def terms(self, linearisation: Linearisation) -> Terms:
        return Terms(log(self.weight), self.efac)


AS_STATED = ScaledErrors("error bars as stated", 0.75, 1.0)


class Form(NamedTuple):
    """All of a hypothesis's terms together, as the kernels take them."""

    log_prior: float
    points: Points
    variances: Floats
    columns: Floats
    offsets: Floats
    state: Integers  # of each point in the search
    counted: Flags | None  # the points whose counts mean something, if not all that the linearisation has


class Hypothesis(NamedTuple):
    linearisation: Linearisation
    noise: NoiseModel
    faults: tuple[Departure, ...] = ()

    @property
    def identity(self) -> Hashable:
        """The same wherever the model was linearised."""
        return self.linearisation.origin, self.noise.identity, *(fault.identity for fault in self.faults)

    def at(self, linearisation: Linearisation) -> "Hypothesis":
        return Hypothesis(linearisation, self.noise, self.faults)

    def with_noise(self, noise: NoiseModel) -> "Hypothesis":
        return Hypothesis(self.linearisation, noise, self.faults)

    def fault(self, kind: type[Fault]) -> Fault | None:
        return next((each for each in self.faults if type(each) is kind), None)

    def with_fault(self, kind: type[Fault], fault: Fault | None) -> "Hypothesis":
        """With this fault, or with none, in place of any other of its kind."""
        faults = [each for each in self.faults if type(each) is not kind] + ([fault] if fault else [])
        return Hypothesis(self.linearisation, self.noise, tuple(sorted(faults, key=lambda each: type(each).__name__)))

    def form(self) -> Form:
        linearisation, log_prior, counted = self.linearisation, 0.0, None
        variances, columns = linearisation.stated_noise
        points, offsets, state = linearisation.points, linearisation.points.offsets, linearisation.state
        for departure in (self.noise, *self.faults):
            terms = departure.terms(linearisation)
            log_prior += terms.log_prior
            if terms.efac != 1:
                variances = variances * terms.efac**2
            if terms.columns is not None:
                columns = np.concatenate((columns, terms.columns))
            if terms.jitter:
                variances, columns = _with_jitter(linearisation, variances, columns, terms.jitter)
            if terms.offsets is not None:
                offsets = np.concatenate((offsets, terms.offsets))
            if terms.shifts is not None:
                points = points._replace(phases=points.phases + terms.shifts)
            if terms.left_out is not None:
                state = np.where(terms.left_out, LEFT_OUT, state)
            for lost in (terms.left_out, terms.uncounted):
                if lost is not None:
                    counted = ~lost if counted is None else counted & ~lost
        return Form(log_prior, points, variances, columns, offsets, state, counted)


def _with_jitter(linearisation: Linearisation, variances: Floats, columns: Floats, rms: float) -> tuple[Floats, Floats]:
    """An observation of one point needs no column for it, only a larger variance."""
    if not linearisation.shares_observations:
        return variances + rms**2, columns
    observation = linearisation.observation
    members = np.bincount(observation)
    if np.count_nonzero(members > 1) > _MOST_JITTER_COLUMNS:
        # Each point then gets so much of its own that their mean has the right variance.
        return variances + rms**2 * members[observation], columns
    several = observation == np.flatnonzero(members > 1)[:, None]
    return variances + rms**2 * (members[observation] == 1), np.concatenate((columns, rms * several))
