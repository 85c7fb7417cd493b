"""The same work done by PINT alone, for timing."""

from typing import Any

from pint.fitter import WLSFitter
from pint.simulation import calculate_random_models

from .session import quiet


def pint_phase(model: Any, toas: Any) -> Any:
    with quiet():
        return model.phase(toas, abs_phase=False)


def pint_fit(model: Any, toas: Any) -> Any:
    with quiet():
        fitter = WLSFitter(toas, model)
        fitter.fit_toas()
        return fitter


def pint_predictions(model: Any, toas: Any, count: int) -> Any:
    """The least that an iteration of APT needs: a fit, and the phases of models drawn from its covariance."""
    fitter = pint_fit(model, toas)
    with quiet():
        return calculate_random_models(fitter, toas, Nmodels=count, keep_models=False)
