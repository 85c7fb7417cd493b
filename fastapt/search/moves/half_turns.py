"""Half turns: the same hypothesis, counted in halves."""

from ...lattice.faults import BadPoints, HalfTurns, bad_points_of, with_bad_points
from ...lattice.glitches import GlitchIn
from ...lattice.weighing import Entry
from ..state import Contest, likeliest, outline, stripped
from .noise import with_each_noise

_FEW = 0.2  # of the points: the most that may be bad
_WIDE_BEAM = 192  # twice the errors in twice as many steps crowd the usual one


def disallow(contest: Contest, entry: Entry) -> None:
    """Weigh an entry that has half turns in whole turns, with its flipped points as bad.

    A few observations that are half a turn off may be simply bad. That is tried if under a fifth of the points are.
    """
    hypothesis = entry.hypothesis
    if hypothesis.fault(HalfTurns):
        flipped = (entry.weighing.counts[entry.row] % 1 > 0) & hypothesis.linearisation.mean(
            entry.weighing.kept.astype(float)
        ).astype(bool)
        if flipped.mean() < _FEW:
            whole = with_bad_points(hypothesis.with_fault(HalfTurns, None), bad_points_of(hypothesis) | flipped)
            contest.weigh(whole, entry.claim)


def allow(contest: Contest, entry: Entry) -> None:
    """Weigh the rival that some observations are half a turn off, by searching again in half turns.

    A template can lock on to an interpulse, and then no count in whole turns fits every observation. A start gives a
    new start. Any other entry is tried with and without its own noise and faults, and the best then with each noise.
    """
    hypothesis, glitches = entry.hypothesis, len(entry.hypothesis.changes(GlitchIn))
    if hypothesis.fault(HalfTurns) or contest.options.keep_all or contest.problem.known.all():
        return
    blind = stripped(entry).with_fault(HalfTurns, HalfTurns())
    if hypothesis in contest.starts:
        contest.weigh(blind, width=_WIDE_BEAM)
        contest.start(blind)
    elif contest.is_new("half turns", entry.rough, outline(entry), glitches, hypothesis.faults):
        tried = [blind, blind.with_noise(hypothesis.noise), hypothesis.with_fault(HalfTurns, HalfTurns())]
        tried.append(tried[-1].with_fault(BadPoints, None))
        best = likeliest(contest.weigh(each, entry.claim, _WIDE_BEAM).leader for each in dict.fromkeys(tried))
        with_each_noise(contest, best.hypothesis, best.claim)
