"""Weigh each kind of hypothesis that the data call for, and read the ranked counts off the ledger."""

from dataclasses import replace
from math import exp, hypot

import numpy as np

from ..core.options.layers import SearchOptions
from ..core.problem import Candidate, Problem, Solution
from ..core.watch import current
from .candidates import candidate, possible_glitch, representative, without_loose_ends
from .hypotheses import daily_aliases, given_counts, rough_model
from .kinds import KINDS
from .ledger import LOG_10
from .search import OutOfTime, Search
from .vouching import Vouched, vouch

_LARGEST_ODDS = 300.0  # log10
_NOISE_SPACING = 1.4  # the true noise can lie this far above the best of the noise models tried
_LISTED = 20.0  # of log evidence behind the leader, within which a rival is listed
_PLAUSIBLE = 7.0  # and within which a hypothesis may be the one that explains its residuals


def rank_counts(
    problem: Problem,
    options: SearchOptions,
    first: Candidate | None = None,
    thorough: bool = True,
    log_bar: float = -np.inf,
) -> Solution:
    """Rank the ways to count the turns. The counts `first` are put first whatever their odds.

    Unless `thorough`, only the rough model as stated is weighed. No count with less evidence than `log_bar`
    is sought.
    """
    search, timed_out = Search(problem, options, log_bar), False
    try:
        rough_model.propose(search)
        search.opened_clear = search.is_clear()
        if thorough and not search.opened_clear and search.is_plain():
            search.raise_the_bar()
        for kind in KINDS if thorough else ():
            if (kind.even_if_clear or not search.opened_clear) and kind.is_called_for(search):
                current().detail = kind.name
                kind.propose(search)
        if first is not None:
            given_counts.propose(search, first)
    except OutOfTime:
        timed_out = True
    search.may_stop = False
    return _solution(search, first, timed_out)


def _solution(search: Search, first: Candidate | None, timed_out: bool) -> Solution:
    ledger, problem, rivals = search.ledger, search.problem, search.options.listed
    standing = ledger.standing(rivals) if first is None else ledger.standing_of(given_counts.claim_of(first), rivals)
    if first is not None and not standing.leader.weighing.supports(given_counts.claim_of(first))[standing.leader.row]:
        # It counts the turns within some observation in a way that no plausible model does.
        found = _solution(search, None, timed_out)
        unweighed = replace(first, model=found.candidates[0].model, probability=0.0, noise=found.candidates[0].noise)
        return replace(found, candidates=(unweighed, *found.candidates), log10_odds=-_LARGEST_ODDS, explained=False)
    if alias_day := daily_aliases.only_doubt(search) if first is None else None:
        nearest = daily_aliases.nearest_the_par(search, standing, alias_day)
        standing = ledger.standing_of(nearest, rivals) if nearest else ledger.standing(rivals)
    leader = representative(standing.contenders[0])
    if np.count_nonzero(problem.known) == problem.known.size:
        # the user vouches for coherence, and there is nothing to rival
        vouched = Vouched(leader.claim, standing._replace(log_rivals=-np.inf, log_incoherent=-np.inf), [])
    else:
        vouched = vouch(search, standing, leader, rivals)
    standing, (best, *others) = vouched.standing, vouched.standing.contenders
    top = candidate(search, leader, vouched.claim, best.log_evidence - standing.log_total)
    top, possible = without_loose_ends(
        problem, top if vouched.held_back is None else replace(top, held_back=vouched.held_back)
    )
    listed = [
        candidate(search, each.entries[0], each.entries[0].claim, each.log_evidence - standing.log_total)
        for each in others
        if each.log_evidence > best.log_evidence - _LISTED
    ]
    noise = leader.hypothesis.noise.terms(leader.weighing.linearisation)
    return Solution(
        candidates=(top, *(without_loose_ends(problem, each)[0] for each in listed)),
        log10_odds=min(max(standing.log_odds / LOG_10, -_LARGEST_ODDS), _LARGEST_ODDS),
        incoherent=exp(standing.log_incoherent - standing.log_total),
        explained=any(
            entry.explains(_NOISE_SPACING) and entry.log_evidence > leader.log_evidence - _PLAUSIBLE
            for entry in best.entries
        ),
        scatter=hypot(noise.efac * leader.weighing.linearisation.typical_error, noise.jitter),
        exhaustive=leader.weighing.exhaustive,
        timed_out=timed_out,
        hypotheses=len(ledger.weighings),
        log_evidence=standing.log_total,
        log_incoherent=standing.log_incoherent,
        possible_glitch=possible or possible_glitch(problem, vouched.doubts, leader, top.kept),
        alias_day=alias_day,
        is_plain=search.is_plain(),
    )
