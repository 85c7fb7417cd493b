"""Half turns: the same hypothesis, counted in halves."""

from ...lattice.faults import BadPoints, HalfTurns
from ...lattice.glitches import GlitchIn
from ...lattice.weighing import Entry
from ..state import Contest, likeliest, outline, stripped
from .noise import with_each_noise

_WIDE_BEAM = 192  # twice the errors in twice as many steps crowd the usual one


def allow(contest: Contest, entry: Entry) -> None:
    hypothesis = entry.hypothesis
    if hypothesis.fault(HalfTurns) or contest.options.keep_all or contest.problem.known.all():
        return
    blind = stripped(entry).with_fault(HalfTurns, HalfTurns())
    if hypothesis in contest.starts:
        contest.weigh(blind, width=_WIDE_BEAM)
        contest.start(blind)
    elif contest.is_new(
        "half turns", entry.rough, outline(entry), len(hypothesis.changes(GlitchIn)), hypothesis.faults
    ):
        tried = [blind, blind.with_noise(hypothesis.noise), hypothesis.with_fault(HalfTurns, HalfTurns())]
        tried.append(tried[-1].with_fault(BadPoints, None))
        best = likeliest(contest.weigh(each, entry.claim, _WIDE_BEAM).leader for each in dict.fromkeys(tried))
        with_each_noise(contest, best.hypothesis, best.claim)
