"""The one record of an explanation of the data: a linearised rough model, a noise model, and any faults.

Under Gaussian priors, noise and faults come down to some of: extra columns, free offsets, points left out, counting in
half turns, and a prior weight. What can vary within an observation, as an orbit or a glitch does, goes into the
linearisation instead: see changes.py.
"""

from collections.abc import Callable
from math import log
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from fastapt_kernels.integer.gaussian_system import LEFT_OUT, Points
from fastapt_kernels.jit import Flags, Floats, Integers

from ..model.weights import BAD_POINTS, FURTHER_TROUBLE, HALF_TURNS
from .linearisation import Linearisation

_MOST_JITTER_COLUMNS = 200  # the cost of a hypothesis grows as their square
_LOG_NO_FAULTS = BAD_POINTS.log[False] + HALF_TURNS.log[False]  # each fault gives its odds against this


# Given [counts, points] counts in fractions of a turn and [points] flags of those that mean something, such a function
# returns [counts] the log prior of each count's pattern of fractions.
WeighFractions = Callable[[Linearisation, Floats, Flags], Floats]


class Terms(NamedTuple):
    """What one departure does to the points, in turns."""

    log_prior: float
    efac: float = 1.0  # on their errors
    jitter: float = 0.0  # rms of a column for each observation
    columns: Floats | None = None  # [Gaussians, points] what each independent unit Gaussian adds to each point
    offsets: Floats | None = None  # [offsets, points] 1 where a free offset applies
    left_out: Flags | None = None  # [points] those at random phases
    uncounted: Flags | None = None  # [points] those that still take part, but whose counts mean nothing
    parts: int = 1  # of a turn, in which they are counted
    dm_jitter: float = 0.0  # rms of each point's own DM, in pc/cm^3
    weigh_fractions: WeighFractions | None = None  # if there is more than one part

    def variances(self, linearisation: Linearisation, stated: Floats) -> Floats:
        """Return [points] the variances in turns^2: the `stated` ones times EFAC^2, plus that of the DM jitter."""
        scaled = stated if self.efac == 1 else stated * self.efac**2
        return scaled + (self.dm_jitter * linearisation.turns_per_dm) ** 2 if self.dm_jitter else scaled


class Departure(Protocol):
    """A noise model or a fault. Each kind is a frozen dataclass, so two are one possibility if they are equal."""

    def terms(self, linearisation: Linearisation) -> Terms:
        """Return its log prior weight, and what it does to the points of this linearisation."""


Kind = TypeVar("Kind")


class NoiseModel(Departure, Protocol):
    """A departure that says how the points scatter about the timing model. Every hypothesis has exactly one."""

    @property
    def is_trouble(self) -> bool:
        """Whether it adds anything to the error bars."""

    def name(self, linearisation: Linearisation) -> str:
        """Return a few words that describe it and its size to the user."""


class Form(NamedTuple):
    """All of a hypothesis's terms together, as the kernels take them. The unit of phase is one of the `parts`."""

    log_prior: float  # of the noise and the faults, with the gain for troubles that come together
    points: Points
    variances: Floats  # [points] of the independent noise
    columns: Floats  # [Gaussians, points] the correlated noise, whose covariance is columns.T @ columns
    offsets: Floats  # [offsets, points] 1 where a free offset applies
    state: Integers  # [points] KNOWN, SOUGHT or LEFT_OUT in the search
    counted: Flags | None  # [points] those whose counts mean something, if not all that the linearisation has
    parts: int  # of a turn: 2 with half turns, and otherwise 1
    weigh_fractions: WeighFractions | None


class Hypothesis(NamedTuple):
    """An explanation of the TOAs, all but its count: a linearised rough model, a noise model, and any faults.

    Glitches, steps and smooth changes are part of the linearisation. `weighing.weigh` finds the likeliest counts.
    """

    linearisation: Linearisation
    noise: NoiseModel
    faults: tuple[Departure, ...] = ()

    @property
    def identity(self) -> object:
        """A key that is equal for hypotheses that differ only in the model at which they were linearised.

        It covers the rough model, its changes, the fold, the noise and the faults.
        """
        return self.linearisation.origin, self.noise, self.faults

    def at(self, linearisation: Linearisation) -> "Hypothesis":
        """Return the same noise and faults with another linearisation."""
        return Hypothesis(linearisation, self.noise, self.faults)

    def with_noise(self, noise: NoiseModel) -> "Hypothesis":
        """Return the same linearisation and faults with another noise model."""
        return Hypothesis(self.linearisation, noise, self.faults)

    def changes(self, kind: type[Kind]) -> list[Kind]:
        """Return its changes of one class, such as `GlitchIn`, in sorted order."""
        return [each for each in self.linearisation.lineariser.changes if isinstance(each, kind)]

    def fault(self, kind: type[Kind]) -> Kind | None:
        """Return its fault of exactly this class, and not of a subclass, or None if it has none."""
        return next((each for each in self.faults if type(each) is kind), None)

    def with_fault(self, kind: type, fault: Departure | None) -> "Hypothesis":
        """Return the hypothesis with `fault` in place of any fault of the class `kind`. None only removes that one."""
        faults = [each for each in self.faults if type(each) is not kind] + ([fault] if fault else [])
        return Hypothesis(self.linearisation, self.noise, tuple(sorted(faults, key=lambda each: type(each).__name__)))

    @property
    def trouble_count(self) -> int:
        """How many kinds of trouble it needs, apart from glitches."""
        return self.linearisation.lineariser.trouble_count + self.noise.is_trouble + len(self.faults)

    @property
    def log_gain_together(self) -> float:
        """What its log prior gains because troubles come together, while each departure gives its weight alone."""
        if not (count := self.trouble_count):
            return 0.0
        return (count - 1) * log(FURTHER_TROUBLE) + self.linearisation.lineariser.log_among_faults

    def form(self) -> Form:
        """Combine the terms of the noise model and of every fault into the arrays that the integer search takes."""
        linearisation, log_prior, counted, parts = self.linearisation, _LOG_NO_FAULTS, None, 1
        variances, columns = linearisation.stated_noise
        points, offsets, state = linearisation.points, linearisation.points.offsets, linearisation.state
        log_prior += self.log_gain_together
        weigh_fractions = None
        for departure in (self.noise, *self.faults):
            terms = departure.terms(linearisation)
            log_prior, parts = log_prior + terms.log_prior, parts * terms.parts
            variances = terms.variances(linearisation, variances)
            weigh_fractions = terms.weigh_fractions or weigh_fractions
            if terms.columns is not None:
                columns = np.concatenate((columns, terms.columns)) if len(columns) else terms.columns
            if terms.jitter:
                variances, columns = _with_jitter(linearisation, variances, columns, terms.jitter)
            if terms.offsets is not None:
                offsets = np.concatenate((offsets, terms.offsets))
            if terms.left_out is not None:
                state = np.where(terms.left_out, LEFT_OUT, state)
            for lost in (terms.left_out, terms.uncounted):
                if lost is not None:
                    counted = ~lost if counted is None else counted & ~lost
        if parts > 1:
            points, variances, columns = in_parts(points, parts), parts**2 * variances, parts * columns
        return Form(log_prior, points, variances, columns, offsets, state, counted, parts, weigh_fractions)


def in_parts(points: Points, parts: int) -> Points:
    """Return the points with their phases and design columns in units of 1 / `parts` of a turn."""
    return points._replace(phases=parts * points.phases, columns=parts * points.columns)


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
