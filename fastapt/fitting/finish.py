"""The steps from a candidate's counts to the model that is written."""

from dataclasses import replace

import numpy as np

from ..model.problem import Problem
from ..model.solution import Candidate
from ..support.watch import is_too_late_to_fit
from .aliases import better_mirror, dm_alias, least_jumps
from .gls import Fit, fit_counts
from .noise import measure_noise
from .outliers import readmit, sweep
from .recoveries import settle_glitches
from .selection import add_needed, base_parameters, drop_unneeded, hold_unconstrained
from .series import shortened
from .weighting import Noise, Weighting

_NOISE_NEEDED = 2.6  # sigmas of excess chi-square. Honest error bars pass this once in 200 times
_ROUNDS = 6  # of leaving out TOAs and fitting again. It only ends a loop that usually settles at once


def _with_changes(candidate: Candidate) -> Problem:
    problem = candidate.problem
    if stated := problem.par_noise:
        ratio = problem.spin / stated.spin
        correlated = stated.correlated and stated.correlated.scaled(ratio)
        problem = replace(problem, errors=stated.errors * ratio, noise=correlated, par_noise=None)
    for add_to_fit in candidate.fit_terms:
        problem = add_to_fit(problem, candidate)
    return problem


def rough_fit(candidate: Candidate) -> Fit:
    """Fit the usual parameters (`base_parameters`) to a candidate's counts, with all else as the search left it.

    The model has the candidate's glitches, JUMPs, half turns and smooth changes, and no noise beyond the stated.
    A parameter that the TOAs cannot constrain is held.
    """
    problem = _with_changes(candidate)
    weighting, model = Weighting(problem, Noise(), candidate.kept), candidate.model_for(problem)
    fit = fit_counts(problem, weighting, candidate.counts, base_parameters(problem), model)
    return least_jumps(hold_unconstrained(fit, model))


def fit_like(best: Fit, rival: Candidate) -> Fit:
    """Fit a rival count with the best fit's noise and free parameters, so that their chi-squares can be compared.

    Both must be measured from the same problem. The rival keeps its own glitches, found JUMPs and smooth terms.
    """
    fit = rough_fit(rival)
    size = rival.problem.timing.reference.size
    own = {index for series in fit.problem.series for index in series}
    free = [i for i in best.free if i < size and i not in own] + [i for i in fit.free if i >= size or i in own]
    if set(free) == set(fit.free) and best.noise == Noise():
        return fit
    # What is to be held stays where the search put it. With no prior, a position can run many degrees away.
    is_held = not set(fit.free) <= set(free)
    return fit.refit(noise=best.noise, free=free, model=rival.model_for(fit.problem) if is_held else fit.model)


def _with_noise(fit: Fit) -> Fit:
    plain = fit if fit.noise == Noise() else fit.refit(noise=Noise())
    if plain.excess_sigmas < _NOISE_NEEDED or fit.dof < 2:
        return plain
    fit = fit.refit(noise=measure_noise(fit))
    if fit.noise.is_correlated:
        simpler = drop_unneeded(fit)
        fit = fit if simpler is fit else simpler.refit(noise=measure_noise(simpler))
    return fit


def finish(candidate: Candidate, keep_all: bool) -> tuple[Fit, list[str]]:
    """Make the final fit of a candidate, choosing its parameters by F-tests and measuring its noise.

    It may leave out more TOAs, but it adds none. It changes no count, beyond whole turns that a JUMP makes up for.

    Args:
        keep_all: whether to keep every TOA that the candidate kept, however badly it fits.

    Returns:
        The fit, and warnings if another DM or the position mirrored in the ecliptic fits about as well.
    """
    fit = rough = rough_fit(candidate)
    # What only a prior was holding goes back to the par's value, until an F-test calls for it.
    held = np.ones(fit.model.size, bool)
    held[base_parameters(fit.problem)] = False
    if np.count_nonzero(fit.model[held]):
        fit = fit.refit(free=[index for index in fit.free if not held[index]], model=np.where(held, 0.0, fit.model))
    fit, mirror_note = better_mirror(add_needed(settle_glitches(fit)))
    fit = _with_noise(fit)
    if (shorter := shortened(fit)) is not fit:
        fit = _with_noise(shorter)
    if candidate.glitches and fit.noise.is_correlated:
        fit = _with_noise(settle_glitches(fit))
    for attempt in range(0 if keep_all else _ROUNDS):
        if is_too_late_to_fit():
            break
        before = fit.kept
        fit = sweep(readmit(fit, candidate.kept) if attempt < _ROUNDS // 2 else fit)
        if fit.kept is before or (fit.kept == before).all():
            break
        fit = _with_noise(add_needed(fit))
    fit = fit if fit is rough else least_jumps(hold_unconstrained(fit, candidate.model_for(fit.problem)))
    return fit, [note for note in (dm_alias(fit), mirror_note) if note]
