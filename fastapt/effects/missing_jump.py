"""An offset at a change of backend, receiver, site or band, for which the par has no JUMP.

PINT's counterpart: PhaseJump.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..fitting import Fit
from ..lattice.changes import Columns
from ..model.problem import Problem, Setup
from ..model.solution import Candidate
from ..model.weights import whether
from .effect import Edit, Effect, Family, Situation, Suggestion, TimingEffect, effects_of

CHANCE = whether(0.05, "A change of setup has an offset and no JUMP. Judged: people usually think of the JUMP.")
_TIGHT = 0.8  # of the error bars. Residuals as small as this leave no room for an offset


@dataclass(frozen=True, order=True)
class MissingJump(TimingEffect):
    """A free offset on the TOAs of one setup."""

    setup: int  # its index in `problem.setups`

    family = Family.STEP
    is_in_outline = True

    def columns(self, problem: Problem) -> Columns:
        """Return the JUMP's log prior odds, and a free offset on the TOAs of its setup."""
        offset = problem.setups[self.setup].toas.astype(float)
        return Columns(CHANCE.log_odds[True], (offset,), trouble="step")

    def joined(self, old: Effect) -> Effect | None:
        """Return None unless the two are the same, since each setup has a JUMP of its own."""
        return self if old == self else None

    def add_to_fit(self, problem: Problem, candidate: Candidate) -> Problem:
        """Return the problem with a JUMP on its setup."""
        return with_jump(problem, problem.setups[self.setup])


def with_jump(problem: Problem, setup: Setup) -> Problem:
    """Return the problem with a further JUMP, in seconds, on the TOAs of this setup."""
    entry = problem.timing.reference.size
    wider = problem.with_columns(problem.spin * setup.toas[None].astype(float), offsets=1)
    return replace(wider, steps=(*problem.steps, (entry, setup)))


def jumps_near(problem: Problem, gap: int) -> tuple[MissingJump, ...]:
    """Return a JUMP for each setup that begins or ends in the gap before this observation, or in one beside it."""
    firsts = np.unique(problem.observation, return_index=True)[1]
    nearby = firsts[max(gap - 2, 0) : gap + 2]
    return tuple(MissingJump(place) for place, setup in enumerate(problem.setups) if np.diff(setup.toas[nearby]).any())


def _additions(problem: Problem, present: set[MissingJump]) -> Iterator[Edit]:
    """Yield one more JUMP, and then one for every setup that the same flag tells apart."""
    by_flag: dict[str, list[MissingJump]] = {}
    for place, setup in enumerate(problem.setups):
        if MissingJump(place) not in present:
            by_flag.setdefault(setup.selector[0], []).append(MissingJump(place))
    for jumps in by_flag.values():
        yield from (Edit((each,)) for each in jumps)
    yield from (Edit(tuple(jumps)) for jumps in by_flag.values() if len(jumps) > 1)


def suggest(situation: Situation) -> Iterator[Suggestion]:
    """Suggest a JUMP for each setup that has none, unless the entry fits too well to need one."""
    entry = situation.entry
    problem = entry.rough.problem
    if not problem.setups or (situation.is_plain and entry.explains(_TIGHT)):
        return
    gaps = tuple(gap for each in effects_of(entry) for gap in each.gaps)  # a glitch in the JUMP's own gap would hide it
    edits = _additions(problem, set(entry.hypothesis.changes(MissingJump)))
    yield Suggestion(edits, occasion=(entry.weighing.lineariser.cell, gaps), stand_ins=Family.BAD_DATA)


def describe(fit: Fit) -> Iterator[str]:
    """Yield a sentence for each JUMP that was added to the fit, whether or not a flag marks its TOAs."""
    for entry, setup in fit.problem.steps:
        turns = fit.model[entry] * fit.problem.spin
        yield (
            f"The TOAs with {' '.join(setup.selector)} are {turns:+.2g} turn from the rest, so a JUMP was added."
            " The number of whole turns across that JUMP cannot be known."
        )
