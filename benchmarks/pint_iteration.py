"""One iteration of the paper's method written on PINT, as the baseline for the same on the kernels."""

import copy

import numpy as np
from pint.fitter import WLSFitter
from pint.residuals import Residuals
from scipy.stats import f as f_distribution


def fitted(toas, model, numbers, extra=None):
    toas, model = copy.deepcopy(toas), copy.deepcopy(model)
    toas.table["pulse_number"] = numbers
    if extra:
        model[extra].frozen = False
    fitter = WLSFitter(toas, model, track_mode="use_pulse_numbers")
    return fitter.fit_toas(), fitter


def predictive_models(fitter, count, rng):
    covariance = fitter.parameter_covariance_matrix
    names = covariance.get_label_names(axis=0)
    sizes = np.sqrt(np.diag(covariance.matrix))
    for draw in (
        rng.multivariate_normal(np.zeros(sizes.size), covariance.matrix / np.outer(sizes, sizes), count) * sizes
    ):
        model = copy.deepcopy(fitter.model)
        for name, change in zip(names, draw, strict=True):
            if name != "Offset":
                model[name].value += change
        yield model


def iterate(toas, model, included, group, numbers, eligible, wraps, count=12):
    """Fit, predict the group, add it with each wrap, and F-test each eligible parameter.

    Returns the best trial's chi-square, and the pulse numbers of the included TOAs and the group.
    """
    _, baseline = fitted(toas[included], model, numbers[included])
    chosen = included | group
    extended, models = toas[chosen], [baseline.model, *predictive_models(baseline, count, np.random.default_rng(0))]
    best = min(models, key=lambda each: Residuals(extended, each, track_mode="nearest").chi2)
    phase = best.phase(extended)
    turns = np.asarray(phase.int + phase.frac, float)
    counted = np.where(
        included[chosen], numbers[chosen], np.rint(turns - np.mean((turns - numbers[chosen])[included[chosen]]))
    )
    trials = []
    for wrap in wraps:
        trial = counted + wrap * group[chosen]
        chi2, fitter = fitted(extended, best, trial)
        dof = fitter.resids.dof - 1
        richer = [fitted(extended, best, trial, name)[0] for name in eligible]
        passing = [each for each in richer if f_distribution.sf((chi2 - each) / (each / dof), 1, dof) < 5e-4]
        trials.append((min([chi2, *passing]), trial))
    return min(trials, key=lambda each: each[0])
