"""The evidence for every count under every hypothesis tried, and the odds that follow from it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from math import exp, log
from typing import NamedTuple

import numpy as np

from fastapt_kernels.agreement import same_solution
from fastapt_kernels.jit import Flags, Floats, Integers
from fastapt_kernels.points import LEFT_OUT

from ..problem import Candidate
from .rungs import Rung
from .views import View

LOG_10 = log(10)


@dataclass(frozen=True, eq=False)
class Trial:
    """What one search found: one view, one rung, one choice of bad points."""

    view: View
    rung: Rung
    state: Integers
    counts: Floats  # of the points, one vector a row
    log_evidence: Floats  # with every prior weight
    chi2: Floats
    means: Floats
    log_rest: float
    log_hope: float  # what the points would typically add to the evidence of a true count
    dof: int
    exhaustive: bool

    @cached_property
    def hypothesis(self) -> tuple[object, int, bytes]:
        """Equal for trials that differ only in their tangent, whose evidence must not be counted twice."""
        return self.view.lineage, self.rung.level, self.state.tobytes()

    @cached_property
    def kept(self) -> Flags:
        return self.view.kept & (self.state != LEFT_OUT)[self.view.clusters.label]

    @property
    def toa_counts(self) -> Floats:
        return self.counts.take(self.view.clusters.label, axis=1) + self.view.fold


class Entry(NamedTuple):
    trial: Trial
    row: int

    @property
    def log_evidence(self) -> float:
        return float(self.trial.log_evidence[self.row])

    @property
    def toa_counts(self) -> Floats:
        return self.trial.counts[self.row].take(self.trial.view.clusters.label) + self.trial.view.fold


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
    top = max(values, default=-np.inf)
    return top + log(sum(exp(value - top) for value in values)) if top > -np.inf else top


def _once_each(shares: Iterable[tuple[Trial, float]]) -> float:
    """Add up log evidences, taking for each hypothesis the best of its tangents."""
    best: dict[object, float] = {}
    for trial, log_evidence in shares:
        best[trial.hypothesis] = max(log_evidence, best.get(trial.hypothesis, -np.inf))
    return log_sum(list(best.values()))


class Ledger:
    def __init__(self, block: Integers) -> None:
        self.block = block
        self.trials: list[Trial] = []
        self.log_best = -np.inf
        # Its prior weight is 1, which also covers every hypothesis that is never searched:
        # the evidence expected of those is their weight times this.
        self.log_incoherent = -np.inf

    def add(self, trial: Trial) -> None:
        self.trials.append(trial)
        self.log_best = max(self.log_best, float(trial.log_evidence.max()))

    def standing(self, most: int = 1, first: tuple[Floats, Flags] | None = None) -> Standing:
        """The `most` likeliest solutions. `first` (counts, and where they hold) is put first if it was weighed."""
        standing = self._standing(most, first)
        if first is None and len(self.trials) > 1 and standing.log_rivals > standing.families[0].log_evidence:
            # The likeliest single entry need not belong to the likeliest solution.
            best = max(self._standing(max(most, 4), None).families, key=lambda family: family.log_evidence).entries[0]
            standing = self._standing(most, (best.toa_counts, best.trial.kept))
        return standing

    def _standing(self, most: int, first: tuple[Floats, Flags] | None) -> Standing:
        if len(self.trials) == 1 and len(self.trials[0].counts) == 1 and first is None:
            trial = self.trials[0]
            return Standing([Family([Entry(trial, 0)], self.log_best)], trial.log_rest, self.log_incoherent)
        sizes = [len(trial.counts) for trial in self.trials]
        owner, starts = np.repeat(np.arange(len(sizes)), sizes), np.cumsum([0, *sizes])
        evidence = np.concatenate([trial.log_evidence for trial in self.trials])
        counts, kept = [trial.toa_counts for trial in self.trials], [trial.kept for trial in self.trials]
        unclaimed, families, log_rivals = np.ones(evidence.size, bool), list[Family](), -np.inf
        while len(families) < most and unclaimed.any():
            head = int(np.flatnonzero(unclaimed)[evidence[unclaimed].argmax()])
            pattern, holds = first or (counts[owner[head]][head - starts[owner[head]]], kept[owner[head]])
            same = [same_solution(c, pattern, k & holds, self.block) for c, k in zip(counts, kept, strict=True)]
            members, first = np.flatnonzero(np.concatenate(same) & unclaimed), None
            if not members.size:
                continue
            members = members[np.argsort(-evidence[members], kind="stable")]
            unclaimed[members] = False
            entries = [Entry(self.trials[owner[m]], int(m - starts[owner[m]])) for m in members]
            # Once a count has been weighed at its own tangent, a rougher weighing no longer speaks for it.
            exact = {entry.trial.hypothesis for entry in entries if entry.trial.view.curvature is None}
            entries = [each for each in entries if each.trial.view.curvature is None or each.trial.hypothesis not in exact]
            families.append(Family(entries, _once_each((entry.trial, entry.log_evidence) for entry in entries)))
            if len(families) == 1:
                others = np.logaddexp.reduceat(np.where(unclaimed, evidence, -np.inf), starts[:-1])
                others = np.logaddexp(others, [trial.log_rest for trial in self.trials])
                log_rivals = _once_each(zip(self.trials, others.tolist(), strict=True))
        return Standing(families, log_rivals, self.log_incoherent)
