"""Rough models from the periods at which single bursts line up."""

from dataclasses import replace
from math import log

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at

from ...acquisition.spin_search import Spins, find_spins
from ...effects.bad_data import log_bad_prior
from ...lattice.weighing import Entry
from ...model.problem import Problem
from ...model.rough import Proposal, RoughModel
from ...model.spins import Spin, with_spin
from ...model.weights import WRONG_SPIN
from ...support.constants import DAY
from ...support.logs import log_sum
from ..state import Contest

_MOST_TRIED = 40  # periods. It bounds the cost, and those not tried still count as rivals
INFLATION = 3.0  # of a period's error, so that its prior does not repeat what the bursts say
_OUTWEIGHED = 30.0  # of log evidence behind the best so far: no connection would make that up
_HOPELESS = -16.0  # of log evidence over random times. Judged: connecting the observations seldom gains more
_FEWEST_PULSES = 5  # as many as the fewest TOAs that a solve takes
_LOG_FITTED = -2.0, -1.5  # the cost of fitting the share of interference, and the jitter
_FARTHEST_SPIN = 20.0  # times the par's period. Judged: a search seldom finds a pulsar at a higher harmonic
_FOLDED = 15.0  # of log evidence within the observations: with more, the par's spin is right
EVEN_STEP = 6.0  # turns: each TOA is moved to the nearest pulse, and the par may be at up to 5 times the true spin


def _proposal(problem: Problem, peak: Spin, spins: Spins, log_weight: float) -> Proposal:
    """A burst that is taken for interference costs only its prior."""
    error, count = INFLATION * peak.error, int(peak.pulses.sum()) + peak.strays
    share = (peak.strays + 0.1) / count
    log_strays = peak.strays * log(share) + (count - peak.strays) * log(1 - share) + _LOG_FITTED[0]
    log_weight += spins.log_prior_mass(peak.frequency, error) + max(log_strays, log_bad_prior(peak.strays, count))
    found = replace(with_spin(problem, peak.frequency, error, peak.jitter), ignored=~peak.pulses)
    return Proposal(found, problem, log_weight + _LOG_FITTED[1], spin=peak)


def search(contest: Contest, seconds: tuple[float, float], log_weight: float) -> None:
    """Find the periods at which the TOAs line up, and weigh the likeliest as rough models.

    The rest, and times at random, count as incoherence.

    Args:
        seconds: the shortest and the longest period to search.
        log_weight: the log prior weight of all these periods together: 0 if the par has no spin.
    """
    problem, ledger = contest.problem, contest.ledger
    order = np.argsort(times := problem.timing.table[at.TIME], kind="stable")
    spins, back = find_spins(times[order], problem.errors[order] / problem.spin, seconds), np.argsort(order)
    peaks = [each._replace(pulses=each.pulses[back]) for each in spins.peaks if each.pulses.sum() >= _FEWEST_PULSES]
    ledger.add_incoherent(None, "random times", log_weight)
    tried = 0
    for peak in peaks[:_MOST_TRIED]:
        bar = max(max(ledger.log_best, ledger.log_incoherent) - _OUTWEIGHED, _HOPELESS)
        if ledger.weighings and log_weight + peak.log_evidence < bar:
            break
        contest.spin_range, tried = seconds, tried + 1
        contest.open(RoughModel(_proposal(problem, peak, spins, log_weight)))
    ledger.add_incoherent(None, "other periods", log_weight + log_sum([each.log_evidence for each in peaks[tried:]]))


def steps_within_observations(problem: Problem) -> Floats:
    """The turns from each TOA to the next of the same observation, without those that are as good as simultaneous."""
    steps = np.diff(problem.mjds)[np.diff(problem.observation) == 0] * DAY * problem.spin
    return steps[steps > EVEN_STEP]


def _is_scheduled(problem: Problem) -> bool:
    """Whether the TOAs of an observation are evenly spaced, as those of folds are, and single bursts are not."""
    gaps = steps_within_observations(problem)
    return bool(gaps.size and np.median(np.abs(gaps - np.median(gaps))) < EVEN_STEP)


def afresh(contest: Contest, entry: Entry) -> None:
    """Weigh the rival that the par's F0 is of no use, by searching the TOAs for a period as if it had none.

    That is done for an isolated pulsar whose par does not even fold the observations, or in a thorough search. The
    entry is not used.

    TOAs on a schedule also line up at their own spacing, and at its aliases. That says nothing about the pulsar, but it
    would outweigh a par that folds them. So even a thorough search keeps to such a par.
    """
    problem, options = contest.problem, contest.options
    seconds = options.period_range[0], min(options.period_range[1], _FARTHEST_SPIN / problem.spin)
    is_fixed = problem.known.any() or problem.is_binary or problem.periods or problem.parameters.frozen[at.F0]
    is_folded = max(contest.ledger.log_best, contest.ledger.log_incoherent) > _FOLDED
    is_folded = is_folded and (not options.thorough or _is_scheduled(problem))
    is_sought = (
        options.finds_spins and problem.has_spin and problem.profile_evidence is None and seconds[0] < seconds[1]
    )
    if is_sought and not is_fixed and not is_folded and contest.is_new("spin"):
        search(contest, seconds, WRONG_SPIN.log_odds[True])
