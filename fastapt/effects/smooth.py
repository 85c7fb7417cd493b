"""What braking, a wandering DM and a wandering orbit share: a few smooth columns with Gaussian priors of one size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.polynomial.legendre import legvander

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at

from ..model.problem import Problem
from ..support.constants import DAY
from .effect import Edit, Family, Situation, Suggestion, TimingEffect

SEEN = 0.3  # of a TOA's error: the least effect that is worth weighing
_TOO_LARGE = 1.8  # of log evidence lost: nearly what a tenfold wider prior costs, so a wider one only loses more


@dataclass(frozen=True, order=True)
class SmoothChange(TimingEffect):
    """A smooth change with time, whose prior has one size."""

    size: float  # the rms, in the unit that each kind gives
    # These are of all the TOAs, so that it means the same for a stretch of them.
    middle: float = field(compare=False)  # seconds from PEPOCH
    reach: float = field(compare=False)  # seconds to either end
    terms: int = field(compare=False)  # how many polynomials it has, or how many pairs of a sine and a cosine

    family = Family.SMOOTH
    is_in_outline = True
    shows_within_observations = True

    @classmethod
    def across(cls, problem: Problem, size: float, terms: int) -> Self:
        """Return the change of this rms and number of terms, over the span of the problem's TOAs."""
        first, last = problem.timing.table[at.TIME, [0, -1]].tolist()
        return cls(size, (first + last) / 2, max((last - first) / 2, DAY), terms)

    def places(self, problem: Problem) -> Floats:
        """Return [TOAs] the time of each, scaled to run from -1 to 1 across the span."""
        return np.asarray((problem.timing.table[at.TIME] - self.middle) / self.reach)

    def polynomials(self, problem: Problem, first: int, shape: Floats) -> tuple[tuple[Floats, float, float], ...]:
        """Return Legendre polynomials in time from the order `first` up, as the `gaussians` of a `Columns`.

        Each has an rms of 1 across the span, and its coefficient has the sigma `size` times `shape` [terms].
        """
        orders = np.arange(first + self.terms)
        columns = (legvander(self.places(problem), orders[-1]) * np.sqrt(2 * orders + 1)).T[first:]
        return tuple((column, 0.0, sigma) for column, sigma in zip(columns, (self.size * shape).tolist(), strict=True))


def suggest_sizes(situation: Situation, sizes: Sequence[SmoothChange]) -> Iterator[Suggestion]:
    """Suggest one kind of smooth change at each of its `sizes`, which run from the least up.

    If the model lacked such a change, red noise, bad observations, a false glitch or a false step would win in its
    place. With no credible count, it is suggested only while nothing is coherent.
    """
    entry = situation.entry
    is_idle = not situation.is_credible and (situation.is_any_coherent or entry.hypothesis.changes(SmoothChange))
    if sizes and not is_idle and not entry.rough.proposal.spin:
        edits = [Edit((each,)) for each in sizes]
        stand_ins = Family.BAD_DATA | Family.GLITCH | Family.STEP
        yield Suggestion(edits, (type(sizes[0]), situation.is_coherent), stand_ins, fade=_TOO_LARGE)


def with_series(problem: Problem, native: int | None, columns: dict[str, Floats], swing: bool = False) -> Problem:
    """Return the problem with a series of PINT's terms, of which the fit keeps only as many as it needs.

    Args:
        native: The entry of the model vector that is the series's first term, if the kernels have it.
        columns: The further terms by PINT's name, each with its [TOAs] turns per unit. The par's own stay the par's.
        swing: Whether the columns are instead seconds by which the orbit is ahead.
    """
    known = problem.parameters
    columns = {name: column for name, column in columns.items() if name not in known.linear_names}
    entries = dict(zip(columns, range(known.stated.size, known.stated.size + len(columns)), strict=True))
    first = [] if native is None or known.requested[native] else [native]
    shaped = np.reshape(list(columns.values()), (-1, problem.mjds.size))
    problem = problem.with_columns(shaped, swinging=range(len(columns) * swing))
    problem.parameters.requested[first] = True
    return replace(problem, terms={**problem.terms, **entries}, series=(*problem.series, (*first, *entries.values())))
