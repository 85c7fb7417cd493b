"""Whether the par was fitted to these very TOAs. If it was, it holds nothing that they do not, and data count once."""

from dataclasses import dataclass, replace
from math import gamma, hypot, inf, log, pi

import numpy as np

from fastapt_kernels.jit import Flags, Floats
from fastapt_kernels.timing import layout as at

from ..model.glitch_terms import Knowledge, StatedGlitch
from ..model.problem import ORBITAL, Problem
from .gls import Fit, fit_counts
from .weighting import Noise, Weighting

_SPIN = (at.F0, at.F1)
_POSITION = (at.LON, at.LAT)
_SCATTERS = (0.0, 0.003, 0.015, 0.06)  # turns beyond the error bars, up to the largest jitter that a solution may have
_BAD_SHARE = 0.1  # of the observations, which a fit may have left out. Judged
_MOST_OFFSETS = 48  # observations whose phase is tried as the par's zero. It bounds the cost
_CONNECTS = 6.0  # log odds over random phases. Five observations with errors of 0.03 turn give about 8
_FAR_SMALLER = 5.0  # times. To refit after dropping a third of the span widens the error of F0 by less than this
_SAME_ERRORS = 2.0  # times: errors rounded to one digit agree within this
_AT_THE_MINIMUM = 1e-3  # the chance that a par from other data lies as near the best fit of these TOAs
_SPAN_MARGIN = 0.01  # days, for a START or a FINISH that was rounded


@dataclass(frozen=True)
class Provenance:
    """Where a par's values came from, as far as the TOAs can tell."""

    counts: Floats  # [TOAs] the par's own count of each TOA that it connects, and NaN elsewhere
    is_fitted: bool  # whether it was fitted to some or all of these TOAs
    refitted: frozenset[int]  # the entries of the model vector whose values and errors may come from that fit


def _connected_stretch(problem: Problem, parts: int = 1) -> tuple[Flags, float]:
    """The TOAs of the run of observations that the par's phase follows best, and the phase in turns that they share.

    Each observation scores the log of its density under the par, over that of a random phase. No TOA is marked if the
    best run could be chance. With two `parts`, phases are counted in half turns.
    """
    observation = problem.observation
    phasors = np.exp(2j * pi * parts * problem.timing.table[at.FRACTION])
    weights = (parts * problem.errors) ** -2.0
    totals = np.bincount(observation, weights)
    means = np.bincount(observation, weights * phasors.real) + 1j * np.bincount(observation, weights * phasors.imag)
    phases = np.angle(means) / (2 * pi)
    spreads = -2 * np.log(np.clip(np.abs(means) / totals, 1e-9, 1.0)) / (2 * pi) ** 2
    offsets = phases[np.unique(np.linspace(0, phases.size - 1, _MOST_OFFSETS).astype(int))]
    misses = phases - offsets[:, None]
    squares = (misses - np.rint(misses)) ** 2 + spreads
    best_score, best_run, best_offset = _CONNECTS, (0, 0), 0.0
    for scatter in _SCATTERS:
        variances = np.bincount(observation) / totals + scatter**2
        densities = np.exp(-0.5 * squares / variances) / np.sqrt(2 * pi * variances)
        scores = np.log((1 - _BAD_SHARE) * densities + _BAD_SHARE)
        sums = np.pad(scores.cumsum(axis=1), ((0, 0), (1, 0)))
        # One observation only sets the offset, so the best score of each row is not counted.
        gains = sums - np.minimum.accumulate(sums, axis=1) - scores.max(axis=1, keepdims=True)
        row, stop = np.unravel_index(gains.argmax(), gains.shape)
        if gains[row, stop] > best_score:
            best_score = gains[row, stop]
            best_run = int(sums[row, : stop + 1].argmin()), int(stop)
            best_offset = float(offsets[row])
    return (observation >= best_run[0]) & (observation < best_run[1]), best_offset


def _own_counts(problem: Problem) -> Floats:
    """[TOAs] the nearest pulse under the par, for each TOA of the connected stretch that lies close to it."""
    stretch, offset = _connected_stretch(problem)
    # A discovery's F0 can follow a few neighbouring observations by luck. Only a par that was timed has an F1.
    is_timed = problem.timing.reference[at.F1] != 0
    is_most = 2 * np.unique(problem.observation[stretch]).size > problem.observation[-1]
    if not (stretch.any() and (is_timed or is_most)):
        return np.full(stretch.size, np.nan)
    phases = problem.timing.table[at.FRACTION] - offset
    misses = np.abs(phases - np.rint(phases))
    is_near = misses < np.maximum(6 * problem.errors, 5 * np.median(misses[stretch]))
    return np.where(stretch & is_near & (misses < 0.25), np.rint(phases), np.nan)


def _connects_unseen(problem: Problem) -> bool:
    """Whether a par that has been timed may connect the TOAs, though timing noise or half turns hide that."""
    if not problem.timing.reference[at.F1]:
        return False
    has_timing_noise = problem.noise is not None and len(problem.noise.basis) > 0
    return has_timing_noise or bool(_connected_stretch(problem, parts=2)[0].any())


def _fit(problem: Problem, toas: Flags, entries: list[int], counts: Floats) -> Fit:
    """These entries, the overall phase and any JUMPs, fitted to some of the TOAs from the par's own values."""
    known = problem.parameters
    wanted = dict.fromkeys([at.PHASE, *known.jumps.tolist(), *entries])
    free = [index for index in wanted if not known.frozen[index]]
    return fit_counts(problem, Weighting(problem, Noise(), toas), counts, free, np.zeros(known.frozen.size))


def _allowed_errors(problem: Problem, toas: Flags, entries: list[int]) -> dict[int, float]:
    """The errors that a fit of these entries to some of the TOAs would give, whatever their count."""
    errors = _fit(problem, toas, entries, problem.timing.table[at.FRACTION]).uncertainties
    allowed = {index: errors.get(index, inf) for index in entries}
    if at.F0 in allowed and at.F1 in errors and problem.parameters.epoch_gap:  # F0's error is stated at the old PEPOCH
        allowed[at.F0] = hypot(allowed[at.F0], problem.parameters.epoch_gap * allowed[at.F1])
    return allowed


def _has_their_errors(problem: Problem) -> bool:
    """Whether the par's errors of spin and position are those of a fit to all the TOAs, but for one common factor."""
    known = problem.parameters
    flagged = np.flatnonzero(known.requested).tolist()
    compared = [index for index in _SPIN + _POSITION if index in flagged and known.stated[index]]
    if len(compared) < 3:
        return False
    allowed = _allowed_errors(problem, np.ones(problem.mjds.size, bool), flagged)
    ratios = np.log([allowed[index] / known.stated[index] for index in compared])
    return bool(np.abs(ratios).max() < log(_FAR_SMALLER) and np.ptp(ratios) < log(_SAME_ERRORS))


def _is_their_best_fit(problem: Problem, counts: Floats) -> bool:
    """Whether a refit gains far less chi-square than the one for each parameter that a par from other data leaves."""
    connected = np.isfinite(counts)
    if not connected.any():
        return False
    flagged = np.flatnonzero(problem.parameters.requested).tolist() or [*_SPIN, *_POSITION]
    held = _fit(problem, connected, [], np.nan_to_num(counts))
    refit = _fit(problem, connected, flagged, np.nan_to_num(counts))
    added = len(refit.free) - len(held.free)
    variance = refit.chi2 / refit.dof if refit.dof > 1 else 1.0
    gain = max(held.chi2 - refit.chi2, 0.0) / max(variance, 1e-12)
    chance = (min(gain, added) / 2) ** (added / 2) / gamma(added / 2 + 1)  # the chi-square distribution, near zero
    return bool(chance < _AT_THE_MINIMUM)


def _is_beyond(problem: Problem, toas: Flags, index: int, beside: list[int]) -> bool:
    """Whether one stated error is far smaller than these TOAs give, even with only the entries `beside` it free."""
    stated = problem.parameters.stated[index]
    return bool(stated and _FAR_SMALLER * stated < _allowed_errors(problem, toas, [*beside, index])[index])


def find_provenance(problem: Problem, span: tuple[float, float] | None) -> Provenance:
    """Judge whether the par was fitted to these TOAs, and which of its values may have come from that fit.

    A par comes from other data if its span lies elsewhere, if its F0 is far more precise than these TOAs allow, or if
    it shows no sign of having been timed. The marks of a fit to these TOAs overrule all that: the par lies at their
    least chi-square, or has the errors that they would give.

    Args:
        span: the par's START and FINISH in MJD, if it has them.
    """
    known = problem.parameters
    counts = _own_counts(problem)
    connects = bool(np.isfinite(counts).any()) or _connects_unseen(problem)
    start, finish = span or (-inf, inf)
    inside = (problem.mjds > start - _SPAN_MARGIN) & (problem.mjds < finish + _SPAN_MARGIN)
    if _is_their_best_fit(problem, counts) or _has_their_errors(problem):
        inside[:] = True
    else:
        has_fitted_rate = known.requested[at.F1] and known.stated[at.F1] and problem.timing.reference[at.F1]
        is_from_a_fit = known.stated[at.F0] > 0 and (span is not None or has_fitted_rate)
        has_met_them = inside.any() and (connects or is_from_a_fit)
        if not has_met_them or _is_beyond(problem, inside, at.F0, [at.F1] if known.stated[at.F1] else []):
            return Provenance(counts, False, frozenset())
    # A par that connects may have lost its flags and its errors, so then any of its values may have been fitted.
    refitted = ~known.frozen & (connects | (known.requested & (known.stated > 0)))
    refitted[ORBITAL] = refitted[ORBITAL].any()
    if all(not known.requested[index] and _is_beyond(problem, inside, index, []) for index in _POSITION):
        refitted[list(_POSITION)] = False  # it was held, at a value that imaging or other TOAs gave
    return Provenance(counts, True, frozenset(np.flatnonzero(refitted).tolist()))


def with_refitted(problem: Problem, refitted: frozenset[int]) -> Problem:
    """The same problem, marked to say that the par's values of the `refitted` entries came from a fit to its TOAs.

    A glitch whose sizes were taken as known is marked as fitted too, if it lies among the TOAs and has such an entry.
    """

    def is_fitted(glitch: StatedGlitch) -> bool:
        is_among_toas = glitch.gap(problem.observation_days) is not None
        return glitch.knowledge is Knowledge.SIZES and is_among_toas and not refitted.isdisjoint(glitch.entries)

    glitches = tuple(
        replace(each, knowledge=Knowledge.FITTED) if is_fitted(each) else each for each in problem.stated_glitches
    )
    return replace(problem, parameters=replace(problem.parameters, refitted=refitted), stated_glitches=glitches)
