"""What a method returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastapt_kernels.jit import Flags, Floats

from .orbits import RoughOrbit
from .problem import Glitch, Problem
from .rough import RoughModel
from .spins import Spin


@dataclass(frozen=True)
class Candidate:
    """One way to count the turns, with the timing model and the departures from it that go with that count."""

    rough: RoughModel  # that its counts and its model are measured from
    counts: Floats  # [TOAs] whole turns to add to `problem.pulses`
    kept: Flags  # [TOAs] where the count means something
    model: Floats  # [entries] offsets from the reference model of `problem`
    probability: float = 0.0
    noise: str = ""  # the noise model under which it is likeliest
    glitches: tuple[Glitch, ...] = ()  # beyond the par's
    flipped: Flags | None = None  # [TOAs] those whose counts hold once half a turn is added to their phases
    held_back: Flags | None = None  # [TOAs] those that might fit by chance
    orbit_wanders: bool = False
    # For each of its effects, the function that adds that effect's parameters to the problem of the final fit.
    fit_terms: tuple[Callable[[Problem, "Candidate"], Problem], ...] = ()

    @property
    def problem(self) -> Problem:
        """The problem of its rough model, with any spin or orbit that was found."""
        return self.rough.problem

    def model_for(self, problem: Problem) -> Floats:
        """Return [entries] its model for a problem with further parameters, each of which starts at 0."""
        missing = problem.timing.reference.size - self.model.size
        return np.concatenate((self.model, np.zeros(missing))) if missing else self.model


class OrbitSearch(NamedTuple):
    """What a search for an orbit covered, and the orbits that it found."""

    source: str  # "periods" or "TOAs"
    days: tuple[float, float] | None = None  # the range of PB that was covered
    period_error: float | None = None  # seconds, of one observation
    bad_periods: Flags | None = None  # [periods] which of the user's are bad
    orbits: tuple[tuple[RoughOrbit, float], ...] = ()  # the first candidate's first, with their probabilities


class SpinSearch(NamedTuple):
    """What a search for the spin period covered, and the spins that it found."""

    seconds: tuple[float, float]  # the range of periods
    periods: list[tuple[Spin, float]]  # the first candidate's first, with their probabilities


class DailyAlias(NamedTuple):
    """A rival that differs from the first candidate by whole turns in each day."""

    day: float  # seconds: sidereal or solar, or whatever other cadence the observations keep
    turns: int
    is_only_doubt: bool  # whether every close rival is such a one


@dataclass(frozen=True)
class Solution:
    """What a search returns: the candidate counts in order of rank, and the evidence about the first."""

    candidates: tuple[Candidate, ...]
    log10_odds: float  # against every rival, the unsearched remainder, and incoherence
    incoherent: float  # the probability that no count connects the observations
    explained: bool  # its residuals are as small as its noise model says
    scatter: float  # turns: what that model allows a typical observation
    exhaustive: bool  # whether the integer search was complete, under the first candidate's hypothesis
    timed_out: bool
    hypotheses: int  # how many were weighed, or the number of runs in a search of faint folds
    log_evidence: float  # of all counts and of incoherence together
    log10_harmonic_odds: float  # against the other harmonics alone
    possible_glitch: Glitch | None = None  # with too little connected beyond it to fit it
    has_bad_start: bool = False  # whether the observations before the first that is kept are taken to be of no use
    alias: DailyAlias | None = None
    orbit_search: OrbitSearch | None = None
    spin_search: SpinSearch | None = None

    @property
    def alias_day(self) -> float | None:
        """The length of a day in seconds, if the close rivals all differ by whole turns in each such day, or None."""
        return self.alias.day if self.alias and self.alias.is_only_doubt else None
