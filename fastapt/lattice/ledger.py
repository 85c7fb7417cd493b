"""The evidence for every count under every hypothesis tried, and the odds that follow from it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from math import exp, log
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from fastapt_kernels.integer.agreement import same_solution
from fastapt_kernels.jit import Flags, Floats, Integers
from fastapt_kernels.linear.statistics import chi2_sigmas

from .hypothesis import Hypothesis

LOG_10 = log(10)
_NEGLIGIBLE = 20.0  # of log evidence behind the best: such counts are rivals without being compared
_EXPLAINED = 3.3  # sigmas of excess chi-square: 1 true count in 2,000 has more


class Claim(NamedTuple):
    """Counts of the TOAs, and how far they are vouched for."""

    counts: Floats
    kept: Flags
    block: Integers | None = None  # they hold up to a constant in each, beyond the problem's own JUMPs
    cuts: tuple[int, ...] = ()  # the first TOA of each new segment

    def segment(self, toas: Integers) -> Integers:
        return np.searchsorted(self.cuts, toas, "right")


@dataclass(eq=False)
class Weighing:
    """The likeliest counts under one hypothesis, and their evidence."""

    hypothesis: Hypothesis
    kept: Flags  # the TOAs whose counts mean something
    counts: Floats  # of the points, one vector a row
    log_evidence: list[float]  # with every prior weight
    chi2: Floats  # of the points and the contrasts
    means: Floats  # the best u for each
    log_rest: float  # the evidence of all counts that are not listed
    log_expected: float  # what the points would typically add to the evidence of a true count
    dof: int
    exhaustive: bool

    def __post_init__(self) -> None:
        self.log_best = max(self.log_evidence)
        self.best = self.log_evidence.index(self.log_best)
        self.linearisation, self.identity = self.hypothesis.linearisation, self.hypothesis.identity

    @property
    def leader(self) -> "Entry":
        return Entry(self, self.best)

    @property
    def log_total(self) -> float:
        return log_sum([*self.log_evidence, self.log_rest])

    def blocks_beside(self, claim: Claim) -> Integers:
        """Within these its counts must differ from the claim's by a constant, if they are to agree."""
        block = self.linearisation.blocks.block
        if claim.block is not None and claim.block is not block:
            block = block * (claim.block.max() + 1) + claim.block
        return block * (len(claim.cuts) + 1) + claim.segment(np.arange(block.size)) if claim.cuts else block

    def cuts_through(self, claim: Claim) -> list[int]:
        """Its gaps that cannot be counted across, of those that the claim does count across."""
        if not (cuts := self.linearisation.changes.cuts):
            return []
        shared = np.flatnonzero(claim.kept & self.kept)
        segment, places = claim.segment(shared), np.searchsorted(shared, cuts).tolist()
        return [
            cut
            for cut, place in zip(cuts, places, strict=True)
            if 0 < place < shared.size and segment[place - 1] == segment[place]
        ]

    def supports(self, claim: Claim) -> Flags:
        """For each of its counts."""
        return _Stack(self, self.counts, np.zeros(len(self.counts), np.int64), self.kept[None]).supports(claim)


class _Stack(NamedTuple):
    """The counts of weighings that have one linearisation, so that one call compares them all."""

    first: Weighing
    counts: Floats
    owner: Integers  # each count's row of `kept`
    kept: Flags

    @classmethod
    def of(cls, weighings: list[Weighing]) -> "_Stack":
        owner = np.arange(len(weighings)).repeat([len(each.counts) for each in weighings])
        counts, kept = np.concatenate([each.counts for each in weighings]), np.array([each.kept for each in weighings])
        return cls(weighings[0], counts, owner, kept)

    def supports(self, claim: Claim) -> Flags:
        if self.first.cuts_through(claim):
            return np.zeros(len(self.counts), bool)
        label, fold, block = (
            self.first.linearisation.clusters.label,
            self.first.linearisation.fold,
            self.first.blocks_beside(claim),
        )
        return same_solution(self.counts, self.owner, label, fold, self.kept, claim.counts, claim.kept, block)


class Entry(NamedTuple):
    """One count under one hypothesis."""

    weighing: Weighing
    row: int

    @property
    def log_evidence(self) -> float:
        return self.weighing.log_evidence[self.row]

    @property
    def hypothesis(self) -> Hypothesis:
        return self.weighing.hypothesis

    @property
    def claim(self) -> Claim:
        linearisation = self.weighing.linearisation
        counts = self.weighing.counts[self.row].take(linearisation.clusters.label) + linearisation.fold
        return Claim(counts, self.weighing.kept, linearisation.blocks.block, linearisation.changes.cuts)

    @property
    def model(self) -> Floats:
        return self.weighing.linearisation.model(self.weighing.means[self.row])

    def explains(self, slack: float) -> bool:
        """Whether the residuals are as small as its noise model, times `slack`, says."""
        weighing = self.weighing
        chi2 = (weighing.chi2[self.row] - weighing.linearisation.contrast_chi2) / slack**2
        return weighing.linearisation.curvature is None and chi2_sigmas(chi2, float(weighing.dof)) < _EXPLAINED


_entry = partial(tuple.__new__, Entry)  # three times as quick as calling the class, and a sort makes hundreds


class Contender(NamedTuple):
    """Entries that are one solution, the likeliest first."""

    entries: list[Entry]
    log_evidence: float


class Standing(NamedTuple):
    contenders: list[Contender]
    log_rivals: float  # all but the first contender, with the unsearched remainder
    log_incoherent: float

    @property
    def leader(self) -> Entry:
        return self.contenders[0].entries[0]

    @property
    def log_odds(self) -> float:
        return self.contenders[0].log_evidence - log_sum([self.log_rivals, self.log_incoherent])

    @property
    def log_total(self) -> float:
        return log_sum([self.contenders[0].log_evidence, self.log_rivals, self.log_incoherent])


def log_sum(values: list[float]) -> float:
    top = max(values, default=-np.inf)
    return top + log(sum([exp(value - top) for value in values])) if top > -np.inf else top


def once_each(shares: Iterable[tuple[Weighing, float]]) -> float:
    """Add up log evidences, taking for each hypothesis the best of its linearisations."""
    best: dict[object, float] = {}
    for weighing, log_evidence in shares:
        if best.setdefault(weighing.identity, log_evidence) < log_evidence:
            best[weighing.identity] = log_evidence
    return log_sum(list(best.values()))


def _contender(entries: list[Entry]) -> Contender:
    """Once a count has been weighed at its own model, a rougher weighing no longer speaks for it."""
    if any(weighing.linearisation.curvature is not None for weighing, _ in entries):
        exact = {entry.weighing.identity for entry in entries if entry.weighing.linearisation.curvature is None}
        entries = [
            entry
            for entry in entries
            if entry.weighing.linearisation.curvature is None or entry.weighing.identity not in exact
        ]
    return Contender(entries, once_each([(weighing, weighing.log_evidence[row]) for weighing, row in entries]))


class _Table:
    """Every entry of the ledger in one row, with those of a linearisation side by side."""

    def __init__(self, weighings: list[Weighing]) -> None:
        alike: dict[object, list[Weighing]] = {}
        for each in weighings:  # whether a cut lies within a claim depends on what each keeps
            alike.setdefault(each if each.linearisation.changes.cuts else each.linearisation, []).append(each)
        self.stacks = [_Stack.of(group) for group in alike.values()]
        self.weighings = [each for group in alike.values() for each in group]
        self.starts = np.array([0, *accumulate(len(each.counts) for each in self.weighings)])
        self.evidence = np.array([value for each in self.weighings for value in each.log_evidence])

    def entries(self, places: Integers) -> list[Entry]:
        owners = self.starts.searchsorted(places, "right") - 1
        rows = (places - self.starts[owners]).tolist()
        return list(map(_entry, zip(map(self.weighings.__getitem__, owners.tolist()), rows, strict=True)))

    def supporters(self, claim: Claim) -> Flags:
        return np.concatenate([stack.supports(claim) for stack in self.stacks])


class Ledger:
    def __init__(self) -> None:
        self.weighings: list[Weighing] = []
        self.log_best = -np.inf
        self._contenders: tuple[list[Contender], float] | None = None
        self._most = 0
        self._table: _Table | None = None
        # Its prior weight is 1, which also covers every hypothesis that is never searched:
        # the evidence expected of those is their weight times this.
        self.log_incoherent = -np.inf

    def add(self, weighing: Weighing) -> None:
        self.weighings.append(weighing)
        self.log_best = max(self.log_best, weighing.log_best)
        self._contenders = self._table = None

    @property
    def best(self) -> Entry:
        """The likeliest single entry."""
        return max(self.weighings, key=attrgetter("log_best")).leader

    def standing(self, most: int = 1) -> Standing:
        """The `most` likeliest solutions."""
        if self._contenders is None or (most > self._most == len(self._contenders[0]) and self._has_rivals()):
            self._contenders, self._most = self._sort(most, None, {}), most
            contenders, log_rivals = self._contenders
            if len(self.weighings) > 1 and log_rivals > contenders[0].log_evidence:
                # The likeliest single entry need not belong to the likeliest solution.
                best = max(self._sort(max(most, 4), None, {})[0], key=lambda contender: contender.log_evidence)
                self._contenders = self._sort(most, best.entries[0].claim, {})
        return Standing(self._contenders[0][:most], self._contenders[1], self.log_incoherent)

    def standing_of(self, claim: Claim, most: int, log_rests: Mapping[Weighing, float] | None = None) -> Standing:
        """With the claim first, if it was weighed. `log_rests` say how much of a weighing's remainder is against it."""
        return Standing(*self._sort(most, claim, log_rests or {}), self.log_incoherent)

    def _has_rivals(self) -> bool:
        return len(self.weighings) > 1 or len(self.weighings[0].log_evidence) > 1

    def _sort(self, most: int, first: Claim | None, rests: Mapping[Weighing, float]) -> tuple[list[Contender], float]:
        """Group the entries into solutions. Also returns the log evidence of all but the first."""
        weighings = self.weighings
        if len(weighings) == 1 and first is None:  # the common case, in which no two entries need be compared
            only = weighings[0]
            others = [value for row, value in enumerate(only.log_evidence) if row != only.best]
            if max(others, default=-np.inf) < only.log_best - _NEGLIGIBLE:
                return [Contender([only.leader], only.log_best)], log_sum([*others, only.log_rest])
        table = self._table = self._table or _Table(weighings)
        evidence, contenders, log_rivals = table.evidence.copy(), list[Contender](), -np.inf
        unclaimed = np.ones(evidence.size, bool)
        while len(contenders) < most and unclaimed.any():
            likeliest = evidence.argmax() if evidence.max() > -np.inf else unclaimed.argmax()
            claim, first = first or table.entries(np.array([likeliest]))[0].claim, None
            members = (table.supporters(claim) & unclaimed).nonzero()[0]
            if members.size:
                contenders.append(_contender(table.entries(members[(-evidence[members]).argsort(kind="stable")])))
                unclaimed[members], evidence[members] = False, -np.inf
            if members.size and len(contenders) == 1:
                listed = np.logaddexp.reduceat(evidence, table.starts[:-1])
                shares = np.logaddexp(listed, [rests.get(weighing, weighing.log_rest) for weighing in table.weighings])
                log_rivals = once_each(zip(table.weighings, shares.tolist(), strict=True))
        return contenders, log_rivals
