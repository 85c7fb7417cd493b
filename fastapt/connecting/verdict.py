"""The one place that decides the status: from the odds, the fit and PINT's check."""

from enum import Enum, auto
from math import log10, sqrt
from typing import NamedTuple

import numpy as np

from fastapt_kernels.timing import layout as at

from ..bridge.crosscheck import CrossCheck
from ..fitting import Fit
from ..fitting.outliers import broken_ends
from ..lattice.weighing import LARGEST_SHIFT
from ..model.solution import Solution
from ..report.wording import ONLY_ALIASES, cadence_in_words
from ..support.options.layers import SearchOptions
from ..support.status import AMBIGUOUS, SOLVED, UNSOLVED, Status

_CREDIBLE = 0.02  # the probability of one count from which it is worth showing. Judged
_COHERENT = 0.3  # or of all counts together
_LARGEST_SCATTER = 0.12  # turns; random phases have 0.29
_LEAST_KEPT = 0.6  # of the TOAs. Judged: well over a half, so that chance cannot pick a subset that fits
_GROSS_SIGMAS = 7.0  # noise never gives this, and the search leaves out a TOA long before
_BROKEN_END = 4  # observations in a row. A glitch with three after it would have been fitted
_WANDERING = 0.04  # turns of rms red noise, enough to hide a slipped turn next to bad observations


class Obstacle(Enum):
    """What was found, outside the ledger, to stand in the way of a solution."""

    APT_FAILED = auto()
    MAY_BE_BINARY = auto()
    NO_SPIN = auto()
    TRUST_MISPLACED = auto()
    ONLY_IN_PART = auto()
    TOO_FAINT = auto()


class Verdict(NamedTuple):
    status: Status
    reasons: list[str]  # why it is not solved


def _is_outclassed(solution: Solution) -> bool:
    """Whether a count that was put first, as APT's is, lies far behind another."""
    return max(each.probability for each in solution.candidates) > max(
        1000 * solution.candidates[0].probability, _CREDIBLE
    )


def is_credible(solution: Solution) -> bool:
    return (
        solution.explained
        and not _is_outclassed(solution)
        and (solution.candidates[0].probability > _CREDIBLE or 1 - solution.incoherent > _COHERENT)
    )


def _residual_doubts(solution: Solution, fit: Fit, options: SearchOptions) -> list[str]:
    """Ways in which the finished model fails to explain the TOAs."""
    means, weights = fit.observation_means
    scatter = sqrt(means**2 @ weights / weights.sum())
    allowed, absent = fit.kept, fit.problem.observation[-1] + 1 - means.size
    for waiting in (fit.problem.provisional, solution.candidates[0].held_back):
        allowed = allowed if waiting is None else allowed | waiting
    checks = {
        "the residuals are larger than any noise model allows": fit.excess_sigmas > 4.5,
        f"the observations scatter by {scatter:.2f} turn about the model": scatter > _LARGEST_SCATTER,
        "the count no longer fits once the full timing model is used": scatter > 3 * solution.scatter,
        "some of the TOAs that were kept lie far from the model": fit.stray_sigmas.max() > _GROSS_SIGMAS
        and not fit.problem.known.any(),
        "the fitted F0 is too far from the par's for this to be the same pulsar": abs(fit.model[at.F0])
        > LARGEST_SHIFT * fit.problem.spin,
        "too many TOAs had to be left out": np.count_nonzero(allowed) < _LEAST_KEPT * allowed.size,
        # That is how a glitch looks when it is not searched for.
        "the model needs both strong timing noise and many bad observations": (
            not options.glitches and fit.noise.red_amplitude > 0 and fit.rms > _WANDERING and absent >= 3
        ),
        "the observations at one end do not follow the model": (
            max(broken_ends(fit.problem, allowed)[solution.has_bad_start :]) >= _BROKEN_END
        ),
    }
    return [doubt for doubt, failed in checks.items() if failed]


def _against_the_count(solution: Solution, fit: Fit, options: SearchOptions) -> list[str]:
    if _is_outclassed(solution):
        return ["another count fits far better, which the default method finds"]
    if is_credible(solution):
        return _residual_doubts(solution, fit, options)
    if solution.explained or solution.log10_odds < 0:
        return ["no count of turns fits better than chance"]
    return ["the residuals are larger than any noise model allows"]


def _before_the_check(solution: Solution, fit: Fit, options: SearchOptions, obstacle: Obstacle | None) -> Verdict:
    if obstacle is Obstacle.APT_FAILED:
        return Verdict(UNSOLVED, ["none of APT's attempts ended under --chisq-cutoff; try the default method"])
    if obstacle is Obstacle.NO_SPIN:
        return Verdict(UNSOLVED, ["the bursts line up at no period; more are needed within one observation"])
    if obstacle is Obstacle.TRUST_MISPLACED:
        return Verdict(UNSOLVED, ["another count fits far better than the tim's -pn flags; leave out --trust-pn"])
    if obstacle is Obstacle.TOO_FAINT and not solution.timed_out:
        return Verdict(UNSOLVED, ["no track through the faint folds fits better than chance"])
    if obstacle is Obstacle.ONLY_IN_PART:
        return Verdict(AMBIGUOUS, ["only part of the data connects, as when there is a glitch or too long a gap"])
    late = [f"the time limit of {options.time_limit:g} s was reached; raise --time-limit"] * solution.timed_out
    if late and is_credible(solution):  # the fit may be unfinished, so its residuals prove nothing
        return Verdict(AMBIGUOUS, late)
    if doubts := _against_the_count(solution, fit, options):
        return Verdict(UNSOLVED, doubts + late)
    if solution.log10_odds < log10(options.odds):
        status: Status = UNSOLVED if obstacle is Obstacle.MAY_BE_BINARY else AMBIGUOUS
        if solution.alias_day:
            return Verdict(status, [ONLY_ALIASES + cadence_in_words(solution.alias_day)])
        return Verdict(status, [f"the best count's odds are less than {options.odds:g} to 1"])
    return Verdict(SOLVED, [])


def verdict(
    solution: Solution, fit: Fit, check: CrossCheck | None, options: SearchOptions, obstacle: Obstacle | None = None
) -> Verdict:
    """The status, and why it is not solved. `check` is None until PINT has been asked, and it can only refuse."""
    found = _before_the_check(solution, fit, options, obstacle)
    if check is None or check.agrees:
        return found
    if check.failure:  # which is no evidence against the count, so that stays as a candidate
        status = AMBIGUOUS if found.status == SOLVED else found.status
        return Verdict(status, [*found.reasons, f"PINT raised an exception ({check.failure})"])
    if check.pulse_numbers_agree:
        return Verdict(AMBIGUOUS, ["PINT disagrees with the fit"])
    return Verdict(UNSOLVED, ["PINT disagrees with the pulse numbers"])
