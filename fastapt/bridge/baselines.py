"""The same work done by PINT alone, for timing."""

from typing import Any

from pint.fitter import WLSFitter
from pint.residuals import Residuals
from pint.simulation import calculate_random_models

from .session import quiet


def pint_chi2(model: Any, toas: Any) -> float:
    """The chi-square that PINT's `Residuals` gives for a model at its TOAs."""
    with quiet():
        return float(Residuals(toas, model).chi2)


def pint_fit(model: Any, toas: Any) -> Any:
    """Fit a model to TOAs with PINT's `WLSFitter`, and return the fitter."""
    with quiet():
        fitter = WLSFitter(toas, model)
        fitter.fit_toas()
        return fitter


def pint_predictions(model: Any, toas: Any, count: int) -> Any:
    """Fit with PINT, and predict the phases of `count` models drawn from the fit's covariance.

    That is the least that an iteration of APT needs. It returns what PINT's `calculate_random_models` does.
    """
    fitter = pint_fit(model, toas)
    with quiet():
        return calculate_random_models(fitter, toas, Nmodels=count, keep_models=False)
