"""Rival rough models, each the prior of a search of its own, weighed against each other."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import exp, log
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from fastapt_kernels.jit import Flags

from ..core.blocks import find_blocks
from ..core.counts import same_counts
from ..core.options.layers import SearchOptions
from ..core.problem import Problem, Solution
from ..core.watch import is_late
from ..lattice import rank_counts
from ..lattice.ledger import LOG_10, log_sum
from ..lattice.orbit_priors import cell_count

Model = TypeVar("Model")

_MOST_LOOKS, _MOST_SEARCHES = 24, 3
_MOST_CELLS = 300.0  # of all the orbits looked at together: one too rough for that is too rough to connect
_LOOK_SHARE = 0.01  # of the time limit, for a first look at one of many
_OUTWEIGHED = 14.0  # of log evidence behind the best: such a model gets no thorough search
_IMPLAUSIBLE = 12.0  # of log weight behind a model that has connected, or twice that behind any: it gets no look


class Proposal(NamedTuple, Generic[Model]):
    model: Model
    problem: Callable[[], Problem]
    log_weight: float
    # Whether the weight already holds what the TOAs of each observation say among themselves. Then only the
    # coherence between observations may be added to it, or that would be counted twice.
    is_informed: bool = False
    toas: Flags | None = None  # those that its problem holds, if not all


class Weighed(NamedTuple, Generic[Model]):
    proposal: Proposal[Model]
    problem: Problem
    solution: Solution

    @property
    def log_evidence(self) -> float:
        solution, proposal = self.solution, self.proposal
        is_relative = proposal.is_informed and np.isfinite(solution.log_incoherent)
        return proposal.log_weight + solution.log_evidence - (solution.log_incoherent if is_relative else 0.0)

    @property
    def pulses(self) -> np.ndarray:
        leader = self.solution.candidates[0]
        return np.where(leader.kept, self.problem.pulses + leader.counts, np.nan)


def weigh_proposals(
    proposals: Sequence[Proposal[Model]], options: SearchOptions, log_bar: float = -np.inf
) -> list[Weighed[Model]]:
    """A first look at each, and a thorough search of the best few that pass `log_bar`. The likeliest comes first."""

    def searched(proposal: Proposal[Model], problem: Problem, thorough: bool) -> Weighed[Model]:
        share = 1.0 if thorough or (proposal.is_informed and not weighed) else _LOOK_SHARE
        left = replace(options, time_limit=share * options.time_limit)
        return Weighed(proposal, problem, rank_counts(problem, left, thorough=thorough))

    weighed: list[Weighed[Model]] = []
    room = _MOST_CELLS
    for proposal in sorted(proposals, key=lambda each: -each.log_weight)[:_MOST_LOOKS]:
        connected = [each.proposal.log_weight for each in weighed if each.solution.incoherent < 1e-6]
        bar = max(connected, default=weighed[0].proposal.log_weight - _IMPLAUSIBLE if weighed else -np.inf)
        outclassed = proposal.is_informed and proposal.log_weight < bar - _IMPLAUSIBLE
        if weighed and (outclassed or is_late()):
            break
        cells = cell_count(problem := proposal.problem())
        if cells <= room or (proposal.is_informed and not weighed):
            room -= cells
            weighed.append(searched(proposal, problem, False))
    weighed.sort(key=lambda each: -each.log_evidence)
    for place, each in enumerate(weighed[:_MOST_SEARCHES]):
        best = max(weighed[:place], key=lambda other: other.log_evidence, default=None)
        if each.log_evidence < log_bar:
            break
        if best is None or (each.log_evidence > best.log_evidence - _OUTWEIGHED and not _agree(each, best)):
            weighed[place] = searched(each.proposal, each.problem, True)
    return sorted(weighed, key=lambda each: -each.log_evidence)


def _agree(one: Weighed[Model], other: Weighed[Model]) -> bool:
    ours, theirs, block = one.pulses, other.pulses, find_blocks(one.problem).block
    if one.proposal.toas is not None and other.proposal.toas is not None:
        shared = other.proposal.toas[one.proposal.toas]
        ours, block, theirs = ours[shared], block[shared], theirs[one.proposal.toas[other.proposal.toas]]
    return same_counts(ours, theirs, block)


def with_rivals(best: Weighed[Model], others: Sequence[Weighed[Model]], log_elsewhere: float) -> Solution:
    """The best model's solution, with every other model's counts, and any further evidence, in its odds."""
    solution, leader = best.solution, best.solution.candidates[0]
    log_odds = solution.log10_odds * LOG_10
    support = [best.log_evidence - np.logaddexp(0.0, -log_odds)]
    against = [best.log_evidence - np.logaddexp(0.0, log_odds), log_elsewhere]
    incoherent = [log_elsewhere, best.log_evidence + solution.log_incoherent - solution.log_evidence]
    for other in others:
        agreeing = other.solution.log10_odds * LOG_10 if _agree(other, best) else -np.inf
        support.append(other.log_evidence - np.logaddexp(0.0, -agreeing))
        against.append(other.log_evidence - np.logaddexp(0.0, agreeing))
        incoherent.append(other.log_evidence + other.solution.log_incoherent - other.solution.log_evidence)
    log_total = log_sum([*support, *against])
    share = exp(best.log_evidence - log_total)
    rivals = [replace(each, probability=each.probability * share) for each in solution.candidates[1:]]
    return replace(
        solution,
        candidates=(replace(leader, probability=exp(log_sum(support) - log_total)), *rivals),
        log10_odds=min((log_sum(support) - log_sum(against)) / log(10), max(solution.log10_odds, 0.0) + 0.3, 300.0),
        incoherent=min(exp(log_sum(incoherent) - log_total), 1.0),
        hypotheses=solution.hypotheses + sum(other.solution.hypotheses for other in others),
    )
