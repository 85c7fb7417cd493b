"""A missing JUMP, put in or taken out."""

from ...lattice.faults import StepWithNoJump
from ...lattice.glitches import GlitchIn
from ...lattice.weighing import Entry
from ...model.problem import Problem
from ..state import Contest, Grade, likeliest, outline, stripped
from .noise import with_each_noise


def _choices(problem: Problem, taken: set[StepWithNoJump]) -> list[tuple[StepWithNoJump, ...]]:
    """One more step, one for every setup that is told apart by the same flag, or one fewer."""
    families: dict[str, list[StepWithNoJump]] = {}
    for place, setup in enumerate(problem.setups):
        families.setdefault(setup.selector[0], []).append(StepWithNoJump(place))
    additions = [*({step} for family in families.values() for step in family), *map(set, families.values())]
    choices = [*(taken | added for added in additions if added - taken), *(taken - {step} for step in taken)]
    return list(dict.fromkeys(tuple(sorted(each)) for each in choices))


def add_or_remove(contest: Contest, entry: Entry) -> None:
    """Weigh the entry with a JUMP that the par lacks, or without one that was added.

    A change of backend, receiver, site or band can offset the phase, and then the true count does not fit. The rivals
    have one more step, a step for every setup that one flag tells apart, or one step fewer.
    """
    if not contest.problem.setups or (contest.grade() >= Grade.PLAIN and entry.explains(0.8)):
        return
    hypothesis, (claim, model) = entry.hypothesis, contest.footing(entry)
    others = [each for each in entry.weighing.lineariser.changes if not isinstance(each, StepWithNoJump)]
    gaps = tuple(each.gap for each in hypothesis.changes(GlitchIn))  # a glitch in the step's own gap would hide it
    if not contest.is_new("steps", entry.rough, entry.weighing.lineariser.cell, outline(entry), gaps, not claim):
        return
    tried = []
    for steps in _choices(contest.problem, set(hypothesis.changes(StepWithNoJump))):
        blind = contest.carry(stripped(entry), claim, model, changes=(*steps, *others))
        if hypothesis in contest.starts:
            contest.start(blind.hypothesis)
        tried += [blind, contest.weigh(hypothesis.at(blind.weighing.linearisation), claim).leader]
    if claim:
        with_each_noise(contest, (best := likeliest(tried)).hypothesis, best.claim)
