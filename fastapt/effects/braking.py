"""A spin-down that changes smoothly. PINT's counterparts: F2, and F3 to F5."""

from collections.abc import Iterator
from math import log

import numpy as np

from fastapt_kernels.timing import layout as at

from ..lattice.changes import Columns
from ..model.problem import Problem
from ..model.smooth import power_column
from ..model.solution import Candidate
from ..model.weights import STEADY_BRAKING, UNSTEADY_TORQUE, shares
from .effect import Effect, Situation, Suggestion
from .smooth import SmoothChange, suggest_sizes, with_series

F2_SIZE = shares((0.1, 1.0, 10.0, 100.0, 1000.0), (8, 4, 2, 1, 1), "Turns of rms. Judged: Vela has 100 in ten years.")
TORQUE_SIZE = shares((0.5, 5.0, 50.0), (2, 2, 1), "Turns of rms. Judged.")
_BRAKING_INDEX = 30.0  # judged typical between a young pulsar's glitches. Vela's published F2 gives 52
_TORQUE_SHAPE = np.array([3.0, 1.0, 0.4, 0.2, 0.1])  # of the quadratic and the next terms: about a random walk in F1
_HIGHEST_ORDER = 5  # judged: beyond F5 a polynomial is only timing noise, and loses precision
_FEWEST_OBSERVATIONS = 8  # three more than the parameters of a plain model


class Braking(SmoothChange):
    """A spin-down that changes at a steady rate, as it does between a young pulsar's glitches. Its size is in turns."""

    def columns(self, problem: Problem) -> Columns:
        """Return its log prior odds, and one cubic polynomial."""
        log_prior = STEADY_BRAKING[problem.is_recycled].log_odds[True] + F2_SIZE.log[self.size]
        return Columns(log_prior, gaussians=self.polynomials(problem, 3, np.ones(1)), trouble="braking")

    def joined(self, old: Effect) -> Effect | None:
        """Return this one in place of any other change of the spin-down."""
        return self if isinstance(old, Braking) else None

    def add_to_fit(self, problem: Problem, candidate: Candidate) -> Problem:
        """Return the problem with F2."""
        return with_series(problem, at.F2, {})


class UnsteadyTorque(Braking):
    """A spin-down that changes unsteadily, as a magnetar's does."""

    def columns(self, problem: Problem) -> Columns:
        """Return its log prior odds, and five polynomials of falling sizes, from the quadratic up."""
        log_prior = UNSTEADY_TORQUE[problem.is_recycled].log_odds[True] + TORQUE_SIZE.log[self.size]
        return Columns(log_prior, gaussians=self.polynomials(problem, 2, _TORQUE_SHAPE), trouble="braking")

    def add_to_fit(self, problem: Problem, candidate: Candidate) -> Problem:
        """Return the problem with F2 to F5."""
        seconds = problem.timing.table[at.TIME]
        columns = {f"F{order}": power_column(seconds, order) for order in range(3, _HIGHEST_ORDER + 1)}
        return with_series(problem, at.F2, columns)


def steady_sizes(problem: Problem) -> list[Braking]:
    """Return steady braking at each size from the least up, if F2 is not frozen and there are eight observations."""
    if problem.parameters.frozen[at.F2] or problem.observation[-1] + 1 < _FEWEST_OBSERVATIONS:
        return []
    return [Braking.across(problem, size, 1) for size in F2_SIZE.weights]


def suggest(situation: Situation) -> Iterator[Suggestion]:
    """Suggest steady braking and an unsteady torque, each at each of its sizes."""
    problem = situation.entry.rough.problem
    if steady := steady_sizes(problem):
        yield from suggest_sizes(situation, steady)
        torques = [UnsteadyTorque.across(problem, size, _TORQUE_SHAPE.size) for size in TORQUE_SIZE.weights]
        yield from suggest_sizes(situation, torques)


def expected_braking(problem: Problem, spin_down: float) -> Braking | None:
    """Return the braking that a pulsar with this F1, in Hz/s, is likely to show, if that could trouble a count.

    It expects F2 = n F1^2 / F0 with a braking index n of 30, and takes the size that is nearest to the rms of that
    cubic in turns.
    """
    if not (choices := steady_sizes(problem)):
        return None
    cubic = _BRAKING_INDEX * spin_down**2 / problem.spin * choices[0].reach ** 3 / 6
    rms = cubic * 2 / (5 * np.sqrt(7))  # what is left of it once a line is taken out
    return min(choices, key=lambda each: abs(log(each.size / rms))) if rms > choices[0].size / 2 else None
