"""From bursts with no known spin to a solution: propose periods, and let the lattice search connect them."""

from dataclasses import dataclass, replace
from math import exp, log

import numpy as np

from fastapt_kernels.timing import layout as at
from fastapt_kernels.timing.phase import trial_phases

from ..core.blocks import find_blocks
from ..core.options.layers import SearchOptions
from ..core.problem import Candidate, Problem, Solution
from ..core.spins import with_spin
from ..core.watch import is_late
from ..lattice import rank_counts
from ..lattice.hypotheses.bad_points import log_bad_prior
from ..lattice.ledger import log_sum
from .connecting import Proposal, Weighed, with_rivals
from .harmonics import against, slower_spins
from .spin_search import Spin, Spins, find_spins

_MOST_LOOKS, _MOST_SEARCHES = 40, 3
_INFLATION = 3.0  # of a period's error, so that its prior does not repeat what the bursts say
_OUTWEIGHED = 30.0  # of log evidence behind the best so far: no connection would make that up
_HOPELESS, _WORTH_SEARCHING = -16.0, -2.0  # of log evidence over random times: for a look, and a thorough search
_FEWEST_PULSES = 5
_KEPT_SIGMAS = 3.5
_LOG_JITTER = -1.5  # the cost of fitting it


@dataclass(frozen=True)
class SpinSearch:
    seconds: tuple[float, float]  # the range of periods
    periods: list[tuple[Spin, float]]  # the likeliest first, with their probabilities
    problem: Problem  # at the first of those
    solution: Solution


def _weighed(problem: Problem, peak: Spin, spins: Spins, options: SearchOptions, thorough: bool) -> Weighed[Spin]:
    """The evidence is over that of random times, in which a burst that is left out costs only its prior."""
    error, count = _INFLATION * peak.error, int(peak.pulses.sum()) + peak.strays
    pulses = with_spin(problem, peak.frequency, error, peak.jitter).subset(peak.pulses)
    share = (peak.strays + 0.1) / count
    log_strays = peak.strays * log(share) + (count - peak.strays) * log(1 - share) - 2.0
    log_weight = spins.log_prior_mass(peak.frequency, error) + max(log_strays, log_bad_prior(peak.strays, count))
    proposal = Proposal(peak, lambda: pulses, log_weight + _LOG_JITTER, toas=peak.pulses)
    return Weighed(proposal, pulses, rank_counts(pulses, options, thorough=thorough))


def _for_all(candidate: Candidate, best: Weighed[Spin], whole: Problem) -> Candidate:
    """Each burst that the search was not given takes its nearest pulse, and is kept if it fits."""
    given, block = best.proposal.model.pulses, find_blocks(whole).block

    def spread(values: np.ndarray) -> np.ndarray:
        full = np.zeros(given.size, values.dtype)
        full[given] = values
        return full

    counts, kept, phases = (
        spread(candidate.counts),
        spread(candidate.kept),
        trial_phases(whole.timing, candidate.model[None])[0],
    )
    fits = np.zeros(given.size, bool)
    for members in (block == each for each in np.unique(block[kept])):
        phases[members] -= np.median((phases - counts)[members & kept])
        fits |= members & (np.abs(phases - np.rint(phases)) < _KEPT_SIGMAS * whole.errors)
    is_plain = not (candidate.glitches or candidate.steps)
    fits &= is_plain & np.isin(whole.observation, whole.observation[kept])
    return replace(
        candidate,
        counts=np.where(given, counts, np.rint(phases)),
        kept=np.where(given, kept, fits),
        steps=tuple(each for each in whole.setups if each.selector in [step.selector for step in candidate.steps]),
        flipped=None if candidate.flipped is None else spread(candidate.flipped),
        held_back=None if candidate.held_back is None else spread(candidate.held_back),
    )


def _slower_peak(best: Weighed[Spin], factor: int, components: int, residue: int) -> Spin:
    """Its pulse is as wide as its components lie apart."""
    peak = best.proposal.model
    offsets = ((best.pulses - residue) / factor + 0.5) % 1 - 0.5
    near = np.abs(offsets) < (0.2 if components > 1 else 1e-3)
    pulses = peak.pulses.copy()
    pulses[peak.pulses] = near
    jitter = float(np.hypot(peak.jitter / factor, offsets[near].std()))
    error = peak.error * jitter / peak.jitter
    return peak._replace(
        frequency=peak.frequency / factor,
        error=error,
        jitter=jitter,
        pulses=pulses,
        strays=peak.strays + int((~near).sum()),
    )


def connect_bursts(problem: Problem, options: SearchOptions, seconds: tuple[float, float]) -> SpinSearch | None:
    """None if the bursts suggest no period at all."""
    order = np.argsort(times := problem.timing.table[at.TIME], kind="stable")
    spins, back = find_spins(times[order], problem.errors[order] / problem.spin, seconds), np.argsort(order)
    peaks = [each._replace(pulses=each.pulses[back]) for each in spins.peaks if each.pulses.sum() >= _FEWEST_PULSES]

    def weigh(peak: Spin, thorough: bool) -> Weighed[Spin]:
        return _weighed(problem, peak, spins, options, thorough)

    weighed: list[Weighed[Spin]] = []
    for peak in peaks[:_MOST_LOOKS]:
        bar = max(max((each.log_evidence for each in weighed), default=0.0) - _OUTWEIGHED, _HOPELESS)
        if weighed and (peak.log_evidence < bar or is_late()):
            break
        weighed.append(weigh(peak, False))
    if not weighed:
        return None
    untried = peaks[len(weighed) :]
    weighed.sort(key=lambda each: -each.log_evidence)
    for place, each in enumerate(weighed[:_MOST_SEARCHES]):
        if each.log_evidence > max(weighed[0].log_evidence - 10, _WORTH_SEARCHING):
            weighed[place] = weigh(each.proposal.model, True)
    best, *others = sorted(weighed, key=lambda each: -each.log_evidence)
    log_elsewhere = log_sum([0.0, *(peak.log_evidence for peak in untried)])
    log_total = log_sum([log_elsewhere, *(each.log_evidence for each in weighed)])
    solution, share = with_rivals(best, others, log_elsewhere), exp(best.log_evidence - log_total)
    rivals = [(each.proposal.model, exp(each.log_evidence - log_total)) for each in others]
    slowers = slower_spins(best.problem, best.solution, 3) if solution.incoherent < 0.5 else []
    if slowers := [each for each in slowers if each.factor / best.problem.spin <= seconds[1]]:
        slower = max(slowers, key=lambda each: each.log_ratio)
        peak = _slower_peak(best, slower.factor, slower.components, slower.residue)
        if slower.log_ratio > 0 and peak.pulses.sum() >= _FEWEST_PULSES:
            peak, best = best.proposal.model, weigh(peak, True)
            solution = against(against(best.solution, -slower.log_ratio), -solution.log10_odds * log(10))
        else:
            solution = against(solution, slower.log_ratio)
        lesser = exp(-float(np.logaddexp(0.0, abs(slower.log_ratio))))
        rivals, share = [(peak, share * lesser), *rivals], share * (1 - lesser)
    peak = best.proposal.model
    whole = with_spin(problem, peak.frequency, _INFLATION * peak.error, peak.jitter)
    solution = replace(solution, candidates=tuple(_for_all(each, best, whole) for each in solution.candidates))
    periods = [(peak, share), *sorted(rivals, key=lambda each: -each[1])]
    return SpinSearch(seconds, periods, whole, replace(solution, log_evidence=log_total))
