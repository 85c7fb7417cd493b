"""An orbital phase that wanders, as a spider's does. PINT's counterparts: FB1, FB2 and on."""

from collections.abc import Iterator

import numpy as np

from fastapt_kernels.timing import layout as at

from ..lattice.changes import Columns
from ..model.problem import Problem
from ..model.smooth import orbital_speed, power_column
from ..model.solution import Candidate
from ..model.weights import shares, whether
from ..support.constants import DAY
from .effect import Situation, Suggestion
from .smooth import SEEN, SmoothChange, suggest_sizes, with_series

CHANCE = (  # for a slow pulsar, and for a recycled one
    whether(0.01, "A short orbit wanders. Judged."),
    whether(0.2, "Judged: that many short orbits are spiders."),
)
SIZE = shares((0.03, 0.3, 3.0, 30.0), (2, 3, 3, 2), "Seconds of rms. Spiders' nodes move by up to a minute.")
_SLOPE = -2.0  # of amplitude with frequency, for a random walk in the orbital period
_MOST_TERMS = 12  # judged: finer changes are taken up as noise, and more terms lose precision
_SPIDER = 2.0  # days: the longest orbit whose companion is close enough to make it wander


class OrbitWander(SmoothChange):
    """Its size is in seconds by which the orbit is ahead or behind."""

    def columns(self, problem: Problem) -> Columns:
        """Return its log prior odds, and polynomials of falling sizes, from the quadratic up."""
        log_prior = CHANCE[problem.is_recycled].log_odds[True] + SIZE.log[self.size]
        shape = (np.arange(2.0, self.terms + 2) / 2) ** _SLOPE
        return Columns(log_prior, gaussians=self.polynomials(problem, 2, shape), trouble="orbit", swing=True)

    def add_to_fit(self, problem: Problem, candidate: Candidate) -> Problem:
        """Return the problem with as many derivatives of the orbital frequency as the search allowed."""
        period = 1 / problem.timing.reference[at.FB0]
        seconds = problem.timing.table[at.ORBIT_TIME]
        columns = {f"FB{order}": period * power_column(seconds, order) for order in range(2, self.terms + 1)}
        return with_series(problem, at.FB1, columns, swing=True)


def suggest(situation: Situation) -> Iterator[Suggestion]:
    """Suggest each size that could show, for an orbit of at most two days. Each term needs two spare observations."""
    problem = situation.entry.rough.problem
    if not problem.is_binary or problem.parameters.frozen[at.FB1] or problem.timing.swings:
        return
    terms = min((int(problem.observation[-1]) - 3) // 2, _MOST_TERMS)
    if problem.timing.reference[at.FB0] * DAY * _SPIDER >= 1 and terms >= 2:
        least = SEEN * float(np.median(problem.errors))
        sizes = [size for size in SIZE.weights if size * orbital_speed(problem) > least]
        yield from suggest_sizes(situation, [OrbitWander.across(problem, size, terms) for size in sizes])
