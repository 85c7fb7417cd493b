"""The evidence for every count under every hypothesis tried, and the odds that follow from it."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import exp, log
from typing import NamedTuple

import numpy as np

from fastapt_kernels.agreement import same_solution
from fastapt_kernels.jit import Flags, Floats, Integers
from fastapt_kernels.points import LEFT_OUT

from ..problem import Candidate
from .rungs import Rung
from .views import View

Proposal = tuple[Floats, Flags]  # counts of the TOAs, and where they hold

LOG_10 = log(10)
_NEGLIGIBLE = 20.0  # of log evidence behind the best: such counts are rivals without being compared


@dataclass(eq=False)
class Trial:
    """What one search found: one view, one rung, one choice of bad points."""

    view: View
    rung: Rung
    state: Integers
    counts: Floats  # of the points, one vector a row
    log_evidence: list[float]  # with every prior weight
    chi2: Floats  # of the points and the contrasts
    means: Floats
    log_rest: float
    log_hope: float  # what the points would typically add to the evidence of a true count
    dof: int
    exhaustive: bool

    def __post_init__(self) -> None:
        self.log_best = max(self.log_evidence)
        self.best = self.log_evidence.index(self.log_best)
        # Equal for trials that differ only in their tangent, whose evidence must not be counted twice.
        self.hypothesis = self.view.lineage, self.rung.level, self.state.tobytes()
        label = self.view.clusters.label
        self.kept = (
            self.view.kept if self.state is self.view.state else self.view.kept & (self.state != LEFT_OUT)[label]
        )


class Entry(NamedTuple):
    trial: Trial
    row: int

    @property
    def log_evidence(self) -> float:
        return self.trial.log_evidence[self.row]

    @property
    def toa_counts(self) -> Floats:
        return self.trial.counts[self.row].take(self.trial.view.clusters.label) + self.trial.view.fold

    @property
    def proposal(self) -> Proposal:
        return self.toa_counts, self.trial.kept


class Family(NamedTuple):
    """Entries that are one solution, the likeliest first."""

    entries: list[Entry]
    log_evidence: float


class Standing(NamedTuple):
    families: list[Family]
    log_rivals: float  # all but the first family, with the unsearched remainder
    log_incoherent: float

    @property
    def leader(self) -> Entry:
        return self.families[0].entries[0]

    @property
    def log_odds(self) -> float:
        return self.families[0].log_evidence - log_sum([self.log_rivals, self.log_incoherent])

    @property
    def log_total(self) -> float:
        return log_sum([self.families[0].log_evidence, self.log_rivals, self.log_incoherent])

    def candidate(self, family: Family) -> Candidate:
        trial, row = best = family.entries[0]
        probability = exp(family.log_evidence - self.log_total)
        return Candidate(best.toa_counts, trial.kept, trial.view.model(trial.means[row]), probability, trial.rung.name)


def log_sum(values: list[float]) -> float:
    top = max(values)
    return top + log(sum([exp(value - top) for value in values])) if top > -np.inf else top


def _once_each(shares: Iterable[tuple[Trial, float]]) -> float:
    """Add up log evidences, taking for each hypothesis the best of its tangents."""
    best: dict[object, float] = {}
    for trial, log_evidence in shares:
        best[trial.hypothesis] = max(log_evidence, best.get(trial.hypothesis, -np.inf))
    return log_sum(list(best.values()))


def _family(entries: list[Entry]) -> Family:
    """Once a count has been weighed at its own tangent, a rougher weighing no longer speaks for it."""
    exact = {entry.trial.hypothesis for entry in entries if entry.trial.view.curvature is None}
    entries = [entry for entry in entries if entry.trial.view.curvature is None or entry.trial.hypothesis not in exact]
    return Family(entries, _once_each((entry.trial, entry.log_evidence) for entry in entries))


class Ledger:
    def __init__(self, block: Integers) -> None:
        self.block = block
        self.trials: list[Trial] = []
        self.log_best = -np.inf
        self._families: tuple[list[Family], float] | None = None
        self._most = 0
        # Its prior weight is 1, which also covers every hypothesis that is never searched:
        # the evidence expected of those is their weight times this.
        self.log_incoherent = -np.inf

    def add(self, trial: Trial) -> None:
        self.trials.append(trial)
        self.log_best = max(self.log_best, trial.log_best)
        self._families = None

    def standing(self, most: int = 1, first: Proposal | None = None) -> Standing:
        """The `most` likeliest solutions. `first` is put first if it was weighed."""
        if first is not None:
            return Standing(*self._sort(most, first), self.log_incoherent)
        if self._families is None or (most > self._most and len(self._families[0]) == self._most):
            self._families, self._most = self._sort(most, None), most
            families, log_rivals = self._families
            if len(self.trials) > 1 and log_rivals > families[0].log_evidence:
                # The likeliest single entry need not belong to the likeliest solution.
                best = max(self._sort(max(most, 4), None)[0], key=lambda family: family.log_evidence)
                self._families = self._sort(most, best.entries[0].proposal)
        return Standing(self._families[0][:most], self._families[1], self.log_incoherent)

    def _sort(self, most: int, first: Proposal | None) -> tuple[list[Family], float]:
        """Group the entries into solutions. Also returns the log evidence of all but the first."""
        trials = self.trials
        if len(trials) == 1 and first is None:  # the common case, in which no two entries need be compared
            trial = trials[0]
            others = [value for row, value in enumerate(trial.log_evidence) if row != trial.best]
            if max(others, default=-np.inf) < trial.log_best - _NEGLIGIBLE:
                return [Family([Entry(trial, trial.best)], trial.log_best)], log_sum([*others, trial.log_rest])
        starts = np.cumsum([0, *(len(trial.counts) for trial in trials)])
        evidence = np.array([value for trial in trials for value in trial.log_evidence])
        unclaimed, families, log_rivals = np.ones(evidence.size, bool), list[Family](), -np.inf

        def entries(places: Integers) -> list[Entry]:
            owners = np.searchsorted(starts, places, "right") - 1
            return [
                Entry(trials[owner], row)
                for owner, row in zip(owners.tolist(), (places - starts[owners]).tolist(), strict=True)
            ]

        while len(families) < most and unclaimed.any():
            waiting = np.flatnonzero(unclaimed)
            pattern, first = first or entries(waiting[[evidence[waiting].argmax()]])[0].proposal, None
            members = np.flatnonzero(np.concatenate([self.matches(trial, pattern) for trial in trials]) & unclaimed)
            if members.size:
                unclaimed[members] = False
                families.append(_family(entries(members[np.argsort(-evidence[members], kind="stable")])))
            if members.size and len(families) == 1:
                listed = np.logaddexp.reduceat(np.where(unclaimed, evidence, -np.inf), starts[:-1])
                shares = np.logaddexp(listed, [trial.log_rest for trial in trials])
                log_rivals = _once_each(zip(trials, shares.tolist(), strict=True))
        return families, log_rivals

    def matches(self, trial: Trial, proposal: Proposal) -> Flags:
        return same_solution(
            trial.counts, trial.view.clusters.label, trial.view.fold, trial.kept, *proposal, self.block
        )
