"""What every effect offers to the search, and what the search tells it.

An effect only describes explanations, as `Edit`s of one that the search already has. It weighs nothing and never sees
the ledger. The general operations of `search/moves/editing.py` do that for every effect alike.
"""

from collections.abc import Callable, Iterable, Iterator
from enum import Flag, auto
from math import inf
from typing import ClassVar, NamedTuple, cast

from ..lattice.changes import Changes, Columns, in_order
from ..lattice.hypothesis import Departure, Terms
from ..lattice.linearisation import Linearisation
from ..lattice.weighing import BEAM_WIDTH, Entry
from ..model.problem import Problem
from ..model.solution import Candidate
from ..support.options.layers import SearchOptions

MANY_POINTS = 200  # with more, it is too slow to try every noise model and every size of an effect at each step
HOPELESS = 25.0  # of log evidence behind an entry: other noise or a better size seldom makes up more. Judged


class Family(Flag):
    """The families of effects, by which one effect names those that can be mistaken for it."""

    NONE = 0
    BAD_DATA = auto()
    HALF_TURNS = auto()
    STEP = auto()
    GLITCH = auto()
    SMOOTH = auto()
    TAKEN_BACK = auto()
    NOISE = auto()
    ANY = BAD_DATA | HALF_TURNS | STEP | GLITCH | SMOOTH | TAKEN_BACK | NOISE


class Edit(NamedTuple):
    """Another explanation of the data, given as the effects by which it differs from an entry of the ledger."""

    added: tuple["Effect", ...] = ()
    removed: tuple["Effect", ...] = ()

    def and_adding(self, *effects: "Effect") -> "Edit":
        """Return this edit with these further effects put in."""
        return Edit((*self.added, *effects), self.removed)


class Suggestion(NamedTuple):
    """Some edits of an entry that are alternatives to each other, such as one effect at several sizes.

    Attributes:
        edits: They are weighed in order. A generator costs nothing unless the suggestion is taken up.
        occasion: Of suggestions with equal occasions, on entries with the same effects, only the first is taken up.
        stand_ins: The families that may have been put in only because the true effect was missing. If there are any,
            each edit is also weighed without those effects, and with the error bars as stated.
        fade: The rest of the edits are skipped once one is this far behind the best, in log evidence.
        is_rough: Whether the best edit is only a first guess, so that its noise and its sizes are then improved.
        surveyed: The gaps in which the edits cover every break of the count, so that no more need be allowed for.
    """

    edits: Iterable[Edit]
    occasion: object = None
    stand_ins: Family = Family.NONE
    fade: float = inf
    is_rough: bool = True
    surveyed: range = range(0)


class Situation(NamedTuple):
    """An entry of the ledger, and how the contest stands."""

    entry: Entry
    options: SearchOptions
    is_credible: bool  # the entry has more evidence than incoherence
    may_win: bool  # it has 30 times as much
    is_coherent: bool  # it has a million times as much
    is_any_coherent: bool  # some entry has
    is_plain: bool  # the leading entry needs no effect at all
    is_clear: bool  # and no rival is near it, and no long gap could hide one
    has_long_gap: bool  # some gap between TOAs is longer than a quarter of their span


Suggester = Callable[[Situation], Iterator[Suggestion]]


class Effect:
    """One way in which the data depart from the rough model. Each kind is a frozen dataclass.

    A kind derives from `TimingEffect` or from `Fault`, and overrides only the methods below that apply to it.
    """

    family: ClassVar[Family]
    is_in_outline: ClassVar[bool] = False  # it touches so many TOAs that a blind search must be told of it
    shows_within_observations: ClassVar[bool] = False  # so single observations can call for it, with no count
    beam_width: ClassVar[int] = BEAM_WIDTH  # partial counts that the search which puts it in follows at once

    @property
    def gaps(self) -> tuple[int, ...]:
        """The gaps at which it begins, each given as the first observation after it, if it can be moved to others."""
        return ()

    def moved(self, gap: int, new_gap: int, problem: Problem) -> "Effect | None":
        """Return the effect with the one of its `gaps` replaced, or None if it cannot lie in the new one."""
        return None

    def standing_for(self, effects: tuple["Effect", ...], entry: Entry) -> "Effect":
        """Return the form of it that could best do the work of all these effects of the entry, its own included."""
        return self

    def outside(self, observations: range, entry: Entry) -> "Effect | None":
        """Return what is left of it without its part in these observations, or None if nothing is left."""
        return self

    def joined(self, old: "Effect") -> "Effect | None":
        """Return the one effect that stands for both it and an older one, or None if the two stand side by side."""
        return self if type(old) is type(self) else None

    def at_harmonic(self, ratio: float) -> "Effect":
        """Return the same effect for a spin that is `ratio` times as fast."""
        return self

    def removals(self, entry: Entry) -> Iterator[Edit]:
        """Yield the ways to explain the data without it, or without a part of it."""
        yield Edit(removed=(self,))

    def neighbours(self, entry: Entry) -> Iterator[Suggestion]:
        """Yield the small changes by which a first guess of it is improved."""
        yield from ()

    def variants(self, entry: Entry) -> Iterator[Suggestion]:
        """Yield its other sizes and forms, as far as any of them could allow another count."""
        yield from ()

    def add_to_fit(self, problem: Problem, candidate: Candidate) -> Problem:
        """Return the problem of the candidate's final fit with the effect's own parameters, which the par then gets."""
        return problem


class TimingEffect(Effect):
    """An effect on the phase of single TOAs, which becomes part of the timing model that is linearised."""

    def columns(self, problem: Problem) -> Columns:
        """Return its log prior odds, and its columns of the design matrix with their priors."""
        raise NotImplementedError


class Fault(Effect):
    """An effect on whole points, which needs no new linearisation."""

    def terms(self, linearisation: Linearisation) -> Terms:
        """Return its log prior odds, and what it does to the points."""
        raise NotImplementedError


def effects_of(entry: Entry) -> tuple[Effect, ...]:
    """Return the entry's timing effects, and then its faults."""
    return cast(tuple[Effect, ...], (*entry.weighing.lineariser.changes, *entry.hypothesis.faults))


def edited(effects: Iterable[Effect], edit: Edit) -> tuple[Changes, tuple[Departure, ...]]:
    """Apply an edit to some effects, and return the timing effects and the faults that result, each in their order."""
    result = [each for each in effects if each not in edit.removed]
    for new in edit.added:
        for old in list(result):
            if both := new.joined(old):
                result.remove(old)
                new = both
        result.append(new)
    changes = tuple(each for each in result if isinstance(each, TimingEffect))
    faults = [each for each in result if isinstance(each, Fault)]
    return in_order(changes), tuple(sorted(faults, key=lambda each: type(each).__name__))


def clearing(entry: Entry, observations: range, families: Family = Family.ANY, sparing: Effect | None = None) -> Edit:
    """Return the edit that takes whatever the entry has in these observations, of these families, out of it.

    The effect `sparing` stays as it is.
    """
    added, removed = list[Effect](), list[Effect]()
    for effect in effects_of(entry):
        if effect != sparing and effect.family in families and (rest := effect.outside(observations, entry)) != effect:
            removed.append(effect)
            added += [rest] if rest else []
    return Edit(tuple(added), tuple(removed))
