"""The general operations on effects: put one in, take one out, vary one, and account afresh for the place around one.

None of them knows any one kind of effect. Each file of `effects/` says where its own is likely, and what its variants
are.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from math import inf

from fastapt_kernels.jit import Floats

from ...effects.bad_data import BadPoints
from ...effects.effect import (
    HOPELESS,
    MANY_POINTS,
    Edit,
    Effect,
    Suggester,
    Suggestion,
    clearing,
    edited,
    effects_of,
)
from ...effects.missing_jump import jumps_near
from ...effects.white_noise import AS_STATED, ScaledErrors
from ...lattice.hypothesis import Hypothesis, NoiseModel
from ...lattice.incoherence import log_promise
from ...lattice.weighing import BEAM_WIDTH, Claim, Entry
from ..state import Contest, likeliest, summary
from .noise import costly_red_level, with_best_noise, with_each_noise
from .points import seek

_ROUNDS = 8  # of improvement. It only bounds the cost, since a climb ends when nothing gains
_FADED = 12.0  # of log evidence behind the entry: gaps further off than one this poor are not tried
# Gaps by which an effect is moved. They grow, so that dense data cost little more than sparse.
_STRIDES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)
_NEARBY = 4  # gaps. Simulated glitches were misplaced by up to this many

Footing = tuple[Claim | None, Floats | None]  # pulse numbers to propose and a model to linearise at, or None for each


def weigh_edit(
    contest: Contest, entry: Entry, edit: Edit, noise: NoiseModel | None = None, footing: Footing | None = None
) -> Entry:
    """Weigh the entry's hypothesis with an edit made, and return the likeliest entry of that.

    Args:
        noise: the noise model, if not the entry's.
        footing: what to build on, if not the entry's own pulse numbers and model.
    """
    changes, faults = edited(effects_of(entry), edit)
    hypothesis = Hypothesis(entry.weighing.linearisation, noise or entry.hypothesis.noise, faults)
    if changes == entry.weighing.lineariser.changes:
        width = max((each.beam_width for each in edit.added), default=BEAM_WIDTH)
        return contest.weigh(hypothesis, footing[0] if footing else entry.claim, width).leader
    return contest.carry(hypothesis, *(footing or (entry.claim, entry.model)), changes=changes)


def _until_faded(entries: Iterable[Entry], fade: float, log_best: float = -inf) -> Iterator[Entry]:
    """Yield the entries up to the first that is `fade` behind the best so far, which starts at `log_best`."""
    for entry in entries:
        yield entry
        log_best = max(log_best, entry.log_evidence)
        if entry.log_evidence < log_best - fade:
            return


def _weigh_each(contest: Contest, entry: Entry, suggestions: Iterable[Suggestion]) -> list[Entry]:
    """Weigh variants of the entry. Each suggestion leads away from it, and is followed until the evidence fades."""
    tried = list[Entry]()
    for suggestion in suggestions:
        entries = (weigh_edit(contest, entry, edit) for edit in suggestion.edits)
        tried += _until_faded(entries, suggestion.fade, entry.log_evidence)
    return tried


def improve(contest: Contest, entry: Entry, claim: Claim, settled: Iterable[Effect] = ()) -> None:
    """Change an entry's noise and its effects for as long as the evidence grows.

    A new effect is seldom within reach of the leader until that is done.

    Args:
        claim: the pulse numbers that the entry came from, which are weighed under each noise model too.
        settled: effects that are left as they are.
    """
    level = costly_red_level(entry) if contest.may_win(entry) else None
    tuned = with_best_noise(contest, entry) if level else entry
    needs_as_much = level and (costly_red_level(tuned) or 0) >= level  # then no white noise could do
    entry = tuned if needs_as_much else with_each_noise(contest, entry.hypothesis, claim)
    settled = set(settled)
    for _ in range(_ROUNDS):
        before = entry
        for effect in reversed(effects_of(before)):
            if effect not in settled and effect in effects_of(entry) and (near := list(effect.neighbours(entry))):
                without = Suggestion(effect.removals(entry))
                entry = likeliest([entry, *_weigh_each(contest, entry, [without, *near])])
        if entry is before:
            return
        entry = with_best_noise(contest, entry)
        behind = max(contest.ledger.log_best, contest.ledger.log_incoherent) - entry.log_evidence
        if behind > max(HOPELESS, 3 * (entry.log_evidence - before.log_evidence)):
            return


def _add_to_a_count(contest: Contest, entry: Entry, suggestion: Suggestion, edits: list[Edit]) -> None:
    """Weigh the edits beside all that the entry has, and again in place of whatever may be standing in for them."""
    effects, noises = effects_of(entry), [entry.hypothesis.noise]
    if suggestion.stand_ins and noises != [AS_STATED] and entry.weighing.dof < MANY_POINTS:
        noises.append(AS_STATED)
    stand_ins = tuple(each for each in effects if each.family in suggestion.stand_ins)
    for without in dict.fromkeys(((), stand_ins)):
        bare = (Edit(edit.added, edit.removed + without) for edit in edits)
        entries = (likeliest(weigh_edit(contest, entry, edit, noise) for noise in noises) for edit in bare)
        best = likeliest(_until_faded(entries, suggestion.fade))
        if suggestion.is_rough and best.log_evidence > entry.log_evidence - HOPELESS:
            improve(contest, best, best.claim, settled=effects)


def _add_to_a_start(contest: Contest, entry: Entry, edits: list[Edit]) -> None:
    """Search each edit with no count to go by, and make it a start for the other moves.

    An effect that shows within single observations becomes one only if they call for it. Else its many sizes would
    crowd out the other starts.
    """
    lesser = tuple(each for each in effects_of(entry) if not each.is_in_outline)
    for edit in edits:
        blind = weigh_edit(contest, entry, Edit(edit.added, edit.removed + lesser), AS_STATED, (None, None))
        must_show = all(each.shows_within_observations for each in edit.added)
        if not must_show or log_promise(blind.weighing.linearisation) > log_promise(entry.weighing.linearisation):
            contest.start(blind.hypothesis)
        elif blind.weighing.log_expected > 0:
            contest.weigh(blind.hypothesis.with_noise(ScaledErrors(3.0)))


def adding(*suggesters: Suggester) -> Callable[[Contest, Entry], None]:
    """Return the move that weighs an entry with each effect that these functions of `effects/` suggest for it."""

    def add(contest: Contest, entry: Entry) -> None:
        situation = contest.situation(entry)
        is_start = entry.hypothesis in contest.starts and not situation.is_coherent
        for suggest in suggesters:
            for suggestion in suggest(situation):
                if not contest.is_new(suggest, summary(entry), situation.is_credible, suggestion.occasion):
                    continue
                if edits := list(suggestion.edits):
                    contest.surveyed_gaps.update(suggestion.surveyed)
                    if situation.is_credible:
                        _add_to_a_count(contest, entry, suggestion, edits)
                    if is_start and all(each.is_in_outline for edit in edits for each in edit.added):
                        _add_to_a_start(contest, entry, edits)

    return add


def take_out(contest: Contest, entry: Entry) -> None:
    """Weigh the entry without each of its effects in turn.

    One may have stood in for another that has since been found. That matters most to a rival, which inherits the
    leader's effects and would pay for those that it does not need.
    """
    for effect in effects_of(entry):
        if not contest.is_new("without", summary(entry), effect, entry.hypothesis.faults):
            continue
        for edit in effect.removals(entry):
            without = weigh_edit(contest, entry, edit)
            if contest.may_win(entry):
                with_best_noise(contest, without)
                if effect.shows_within_observations and entry.log_evidence >= contest.ledger.log_best:
                    # It may have bent to a few bad observations, and those can make a wrong fold look the best.
                    for folded in contest.linearised(without.weighing.lineariser, entry.model):
                        seek(contest, contest.weigh(without.hypothesis.at(folded), entry.claim).leader)


def _moved_away(entry: Entry, effect: Effect) -> Iterator[Suggestion]:
    """Yield the effect moved each way from each of its gaps, in growing strides."""
    for gap in effect.gaps:
        for side in (-1, 1):
            places = (effect.moved(gap, gap + side * stride, entry.rough.problem) for stride in _STRIDES)
            yield Suggestion([Edit((each,), (effect,)) for each in places if each], fade=_FADED)


def vary(contest: Contest, entry: Entry) -> None:
    """Weigh each of the entry's effects in its other forms, and in other gaps until the evidence has faded.

    Any of these may allow another count, and together they give a glitch its odds and its range of dates.
    """
    for effect in effects_of(entry) if contest.may_win(entry) else ():
        if contest.is_new("variants", summary(entry), effect, entry.hypothesis.faults):
            _weigh_each(contest, entry, chain(effect.variants(entry), _moved_away(entry, effect)))


def _other_accounts(contest: Contest, entry: Entry, effect: Effect, gap: int) -> Iterator[Edit]:
    """Yield the effect in each gap near this one, with the other effects there cleared away.

    In their place it has nothing, or one bad observation among the gaps that they and it were in. Each is also given
    with a JUMP at every change of setup beside the gap.
    """
    problem = entry.rough.problem
    jumps = tuple(each for each in jumps_near(problem, gap) if each not in effects_of(entry))
    for new_gap in range(gap - _NEARBY, gap + _NEARBY + 1):
        if not (moved := effect.moved(gap, new_gap, problem)):
            continue
        nearby = range(min(gap, new_gap) - _NEARBY, max(gap, new_gap) + _NEARBY + 1)
        added, removed = clearing(entry, nearby, sparing=effect)
        alone = Edit((*added, moved.standing_for((*removed, effect), entry)), (*removed, effect))
        edits = [alone] if removed else []
        gaps = [gap, new_gap, *(each for other in removed for each in other.gaps if each in nearby)]
        for between in range(min(gaps), max(gaps) + 1) if removed and not contest.options.keep_all else ():
            edits.append(alone.and_adding(BadPoints.of(problem.observation == between)))
        yield from edits
        yield from (each.and_adding(*jumps) for each in edits or [alone] if jumps)


def account_afresh(contest: Contest, entry: Entry) -> None:
    """Weigh other accounts of the place around each glitch or step.

    One in the wrong gap can hide a JUMP, a stray or a bad observation, if those between happen to fit. And two that are
    close together may be one, with a bad observation beside it.
    """
    effects = effects_of(entry)
    lesser = tuple(each for each in effects if not each.gaps)
    for effect in effects if contest.may_win(entry) else ():
        for gap in effect.gaps:
            if contest.is_new("afresh", summary(entry), gap, lesser):
                tried = [weigh_edit(contest, entry, edit) for edit in _other_accounts(contest, entry, effect, gap)]
                if tried and (best := likeliest(tried)).log_evidence > entry.log_evidence - HOPELESS:
                    improve(contest, best, best.claim)
