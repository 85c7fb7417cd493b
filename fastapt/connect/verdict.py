"""What `solved` means, short of PINT's agreement."""

import numpy as np

from fastapt_kernels import layout as at

from ..fitting import Fit
from ..fitting.ends import bad_observations, broken_end
from ..fitting.noise import excess_sigmas, observation_means
from ..fitting.outliers import stray_sigmas
from ..options import Options
from ..problem import Solution
from ..status import AMBIGUOUS, SOLVED, UNSOLVED

_CREDIBLE = 0.02  # the probability of one count
_COHERENT = 0.3  # or of all counts together
_LARGEST_SCATTER = 0.12  # turns; random phases have 0.29
_LEAST_KEPT = 0.6
_GROSS_SIGMAS = 7.0
_BROKEN_END = 4  # observations in a row
_WANDERING = 0.04  # turns of rms red noise, enough to hide a slipped turn next to bad observations


def _is_outclassed(solution: Solution) -> bool:
    """Whether a count that was put first, as APT's is, lies far behind another."""
    return max(each.probability for each in solution.candidates) > 1000 * solution.candidates[0].probability


def is_credible(solution: Solution) -> bool:
    return (
        solution.explained
        and not _is_outclassed(solution)
        and (solution.candidates[0].probability > _CREDIBLE or 1 - solution.incoherent > _COHERENT)
    )


def residual_doubts(solution: Solution, fit: Fit) -> list[str]:
    """Ways in which the finished model fails to explain the TOAs."""
    means, errors = observation_means(fit)
    scatter = float(np.sqrt(np.average(means**2, weights=errors**-2.0)))
    checks = {
        "the residuals are larger than any noise model allows": excess_sigmas(fit) > 4.5,
        f"the observations scatter by {scatter:.2f} turn about the model": scatter > _LARGEST_SCATTER,
        "the exact model fits worse than the search's linear one": scatter > 3 * solution.scatter,
        "TOAs far off the model are kept": stray_sigmas(fit).max() > _GROSS_SIGMAS and not fit.problem.known.any(),
        "F0 has moved too far to be the same pulsar's": abs(fit.model[at.F0]) > 0.2 * fit.problem.spin,
        "too many TOAs had to be left out": fit.kept.mean() < _LEAST_KEPT,
        "the model needs both strong timing noise and many bad observations": (
            fit.noise.red_amplitude > 0 and fit.rms > _WANDERING and bad_observations(fit).sum() >= 3
        ),
        "the observations at one end do not follow the model": broken_end(fit) >= _BROKEN_END,
    }
    return [doubt for doubt, failed in checks.items() if failed]


def judge(solution: Solution, fit: Fit, options: Options) -> tuple[str, list[str]]:
    """The status, and the reasons why it is not `solved`."""
    timed_out = [
        f"the search reached its time limit of {options.time_limit:g} s; raise --time-limit"
    ] * solution.timed_out
    if _is_outclassed(solution):
        return UNSOLVED, ["another count fits far better, which the default method finds", *timed_out]
    if not is_credible(solution):
        why = "no count of turns fits better than chance" if solution.explained or solution.log10_odds < 0 else None
        return UNSOLVED, [why or "the residuals are larger than any noise model allows", *timed_out]
    if doubts := residual_doubts(solution, fit):
        return UNSOLVED, doubts + timed_out
    if solution.log10_odds < np.log10(options.odds):
        return AMBIGUOUS, [f"the best count's odds are short of {options.odds:g} to 1", *timed_out]
    return AMBIGUOUS if timed_out else SOLVED, timed_out
