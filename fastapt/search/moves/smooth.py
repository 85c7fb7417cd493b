"""A smooth departure put in or resized: of the spin-down, of DM, or of the orbital phase."""

from ...lattice.faults import StepWithNoJump, UnmarkedSteps
from ...lattice.glitches import GlitchIn
from ...lattice.hypothesis import Hypothesis
from ...lattice.incoherence import log_promise
from ...lattice.noise import AS_STATED, ScaledErrors
from ...lattice.smooth import Smooth, possible
from ...lattice.weighing import Entry
from ...model.smooth import Drift
from ..state import Contest, likeliest, outline, stripped
from .glitches import MANY_POINTS, with_best_noise

_WORTH_NOISE = 25.0  # of log evidence behind the entry: other noise seldom makes up more
_TOO_LARGE = 1.8  # of log evidence lost: nearly what a tenfold wider prior costs, so a wider one only loses more
_STAND_INS = GlitchIn, StepWithNoJump, UnmarkedSteps
_OF_THE_SPIN = {Drift.F2, Drift.TORQUE}  # either takes the place of the other


def _with(contest: Contest, entry: Entry, base: Hypothesis, drift: Drift, new: Smooth, *less: type) -> Entry:
    """With `new` in place of the entry's own departure of that kind, and with no changes of the types in `less`."""
    same = _OF_THE_SPIN if drift in _OF_THE_SPIN else {drift}
    changes = [each for each in entry.weighing.lineariser.changes if not isinstance(each, less)]
    changes = [each for each in changes if not (isinstance(each, Smooth) and each.drift in same)]
    return contest.carry(base, *contest.footing(entry), changes=(*changes, new))


def _on_a_count(contest: Contest, entry: Entry, drift: Drift) -> None:
    """Whatever else the entry needs may be standing in for the departure, so it is weighed without that too."""
    hypothesis, tried = entry.hypothesis, list[Entry]()
    ways: list[tuple[Hypothesis, tuple[type, ...]]] = [(hypothesis, ())]
    if hypothesis.faults or any(isinstance(each, _STAND_INS) for each in entry.weighing.lineariser.changes):
        ways.append((stripped(entry, hypothesis.noise), _STAND_INS))
    for base, less in ways:
        sized: list[Entry] = []
        for each in possible(entry.rough.problem, drift):
            noises = dict.fromkeys((base.noise, AS_STATED) if entry.weighing.dof < MANY_POINTS else (base.noise,))
            sized.append(likeliest(_with(contest, entry, base.with_noise(n), drift, each, *less) for n in noises))
            if sized[-1].log_evidence < likeliest(sized).log_evidence - _TOO_LARGE:
                break
        tried += [likeliest(sized)] if sized else []
    for best in tried:
        if best.log_evidence > entry.log_evidence - _WORTH_NOISE:
            with_best_noise(contest, best)


def _blind(contest: Contest, entry: Entry, drift: Drift) -> None:
    """It becomes a start only if the observations, each by itself, call for it. Else it would crowd out the others."""
    for each in possible(entry.rough.problem, drift):
        blind = contest.carry(stripped(entry), None, None, changes=(*outline(entry)[0], each)).hypothesis
        if log_promise(blind.linearisation) > log_promise(entry.weighing.linearisation):
            contest.start(blind)
        elif contest.weigh(blind).log_expected > 0 and drift is not Drift.DISPERSION:
            contest.weigh(blind.with_noise(ScaledErrors(3.0)))


def try_each(contest: Contest, entry: Entry) -> None:
    """Weigh the rival that the spin-down, DM or the orbital phase changes smoothly, each at the sizes that could show.

    If the model lacked such a change, red noise, a false glitch or a false step would win in its place. So a credible
    count is weighed with each change, both with and without its faults, glitches and steps. While nothing is coherent,
    each change is also searched blind.
    """
    hypothesis, is_coherent = entry.hypothesis, contest.is_coherent(entry)
    key = entry.rough, outline(entry), len(hypothesis.changes(GlitchIn)), is_coherent
    if not contest.is_new("smooth", key) or entry.rough.proposal.spin:
        return
    for drift in Drift:
        if contest.is_credible(entry):
            _on_a_count(contest, entry, drift)
        if not is_coherent and not hypothesis.changes(Smooth) and not contest.is_coherent():
            _blind(contest, entry, drift)
