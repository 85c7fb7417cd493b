"""Weighted fits of the exact phase model to given pulse counts, for many wrap trials at once."""

import numpy as np

from ..jit import Floats, Integers, kernel, variable
from ..linear.least_squares import best_step, covariance_root, dot, triangularise
from .design import design
from .layout import Timing


@kernel
def weighted_fit(
    timing: Timing, errors: Floats, counts: Floats, free: Integers, start: Floats, iterations: int
) -> tuple[Floats, float, Floats]:
    """Fit the exact phase model to given pulse counts, by Gauss-Newton steps.

    It minimises sum ((phase - counts) / errors)^2, and stops once a step would gain less than 1e-4.

    Args:
        timing: the TOAs' table and the reference model.
        errors: [TOAs] in turns.
        counts: [TOAs] each TOA's pulse number less the reference model's whole turns.
        free: [free] the entries to fit.
        start: [entries] the first guess, as offsets from the reference model.
        iterations: the most steps to take.

    Returns:
        model: [entries] the fitted offsets.
        chi2: that model's chi-square.
        root: [free, free] upper triangular, such that the covariance of the free entries is root @ root.T.
    """
    model = start.copy()
    wanted = np.zeros(model.size, np.bool_)
    for parameter in free:
        wanted[parameter] = True
    vectors = np.empty((free.size + 1, errors.size))
    triangle = np.zeros((free.size, free.size + 1))
    chi2 = 0.0
    for iteration in range(iterations + 1):
        phase, rows = design(timing, model, wanted)
        for i in range(errors.size):
            vectors[free.size, i] = (phase[i] - counts[i]) / errors[i]
            for j in range(free.size):
                vectors[j, i] = rows[free[j], i] / errors[i]
        chi2 = dot(vectors[free.size], vectors[free.size])
        triangle = triangularise(vectors, free.size)
        if iteration == iterations or chi2 - dot(vectors[free.size], vectors[free.size]) < 1e-4:
            break
        step = best_step(triangle, free.size)
        for j in range(free.size):
            model[free[j]] += step[j]
    return model, chi2, covariance_root(triangle)


@kernel
def wrap_trials(
    timing: Timing, errors: Floats, counts: Floats, moved: Floats, wraps: Floats, free: Integers, start: Floats
) -> tuple[Floats, Floats]:
    """Fit the model once for each trial number of phase wraps, by `weighted_fit` with at most four steps.

    Args:
        timing: the TOAs' table and the reference model.
        errors: [TOAs] in turns.
        counts: [TOAs] each TOA's pulse number less the reference model's whole turns.
        moved: [TOAs] 1 where the wraps are added to the counts, and 0 elsewhere.
        wraps: [trials] the whole turns to add.
        free: [free] the entries to fit.
        start: [entries] the first guess for every trial, as offsets from the reference model.

    Returns:
        models: [trials, entries] the fitted offsets.
        chi2: [trials] their chi-squares.
    """
    models, chi2 = np.empty((wraps.size, start.size)), np.empty(wraps.size)
    trial = np.empty(counts.size)
    for w in range(wraps.size):
        for i in range(counts.size):
            trial[i] = counts[i] + wraps[w] * moved[i]
        model, chi2[w], _ = weighted_fit(timing, errors, trial, free, start, variable(4))
        for j in range(start.size):
            models[w, j] = model[j]
    return models, chi2
