"""PINT's second job: to refit the final model on the pulse numbers found, and say how far it differs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from pint.fitter import GLSFitter, WLSFitter
from pint.residuals import Residuals

from ..core.options.layers import BridgeOptions
from ..fitting import Fit, Noise
from ..fitting.gls import fit_counts
from ..fitting.weighting import Weighting
from .export import Exported, record_fit
from .prepare import Prepared, make_problem
from .session import offline

_LARGEST_SHIFT = 0.05  # sigmas. A shift this small changes nothing that anyone would conclude from the fit
_LARGEST_ERROR_CHANGE = 0.05  # relative: less than an error's own uncertainty, unless there are hundreds of TOAs
_LARGEST_RESIDUAL_CHANGE = 0.3  # sigmas of a TOA. It adds under a tenth to that TOA's chi-square
# PINT works these out again for every derivative of an ELL1 orbit, which takes two thirds of such a fit.
_SHARED_ELL1_TERMS = (
    "ttasc", "Phi", "a1", "eps1", "eps2", "nhat", "delayR", "Drep", "Drepp",
    "d_delayR_da1", "d_d_delayR_dPhi_da1", "d_dd_delayR_dPhi_da1",
)  # fmt: skip


@dataclass(frozen=True)
class CrossCheck:
    agrees: bool
    pulse_numbers_agree: bool = False
    largest_shift_sigmas: float | None = None
    largest_uncertainty_change: float | None = None
    largest_residual_difference_ns: float | None = None
    chi2: float | None = None
    pint_chi2: float | None = None
    fitter: str = ""
    reanchored: bool = False
    failure: str | None = None


class _Residuals(Residuals):
    def __deepcopy__(self, memo: object) -> "_Residuals":
        """A fitter copies its first residuals, with all the TOAs, though it changes neither."""
        return copy(self)


def _remembered(method: Callable[[], Any]) -> Callable[[], Any]:
    once = cache(method)
    return lambda: once().copy()


@contextmanager
def _remembering(orbit: Any) -> Iterator[None]:
    """Only for one design matrix: the terms change with the model, and with the TOAs, of which TZRMJD is another."""
    names = [name for name in _SHARED_ELL1_TERMS if hasattr(orbit, name)]
    vars(orbit).update({name: _remembered(getattr(orbit, name)) for name in names})
    try:
        yield
    finally:
        for name in names:
            delattr(orbit, name)


def _quick_fitter(kind: type, exported: Exported, before: Residuals) -> Any:
    """A fitter for one step, which does none of PINT's sums twice. It works on a copy of the model."""
    fitter = kind(exported.toas, exported.model, track_mode="use_pulse_numbers", residuals=before)

    def take_the_step(values: list[float], *names: str) -> float:
        fitter.set_params(dict(zip(names, values, strict=True)))
        return float(before.chi2)

    fitter.update_model = lambda chi2: None  # which fills in START, FINISH and the like
    # The step must be negligible, so the residuals after it are not needed. But red noise can make the residuals so
    # much larger than their errors that even a negligible step changes the chi-square.
    if kind is WLSFitter:
        fitter.minimize_func, fitter.update_resids = take_the_step, lambda: None
    if "BinaryELL1" in fitter.model.components:
        orbit, matrix = fitter.model.components["BinaryELL1"].binary_instance, fitter.model.designmatrix
        fitter.model.designmatrix = _remembering(orbit)(matrix)
    return fitter


def _compare(exported: Exported, fit: Fit) -> CrossCheck:
    model, kind = exported.model, GLSFitter if exported.model.has_correlated_errors else WLSFitter
    try:
        before = _Residuals(exported.toas, model, track_mode="use_pulse_numbers")
        fitter = _quick_fitter(kind, exported, before)
        difference = np.asarray(before.phase_resids.value, float) - fit.residuals[fit.kept]
        pint_chi2 = float(fitter.fit_toas(maxiter=1))
    except Exception as error:  # whatever stops PINT, it has not agreed
        return CrossCheck(False, fitter=kind.__name__, failure=f"{type(error).__name__}: {error}"[:300])
    difference -= np.median(difference)
    shifts, changes = [0.0], [0.0]
    for name, ours in exported.parameters.items():
        theirs = getattr(fitter.model, name)
        shifts.append(abs(float(theirs.value - getattr(model, name).value)) / ours.uncertainty)
        changes.append(abs(float(theirs.uncertainty_value) / ours.uncertainty - 1))
    counts_agree = bool(np.abs(difference).max() < 0.05)
    agrees = (
        counts_agree
        and np.max(shifts) < _LARGEST_SHIFT
        and np.max(changes) < _LARGEST_ERROR_CHANGE
        and np.abs(difference / fit.weighting.errors[fit.kept]).max() < _LARGEST_RESIDUAL_CHANGE
        and abs(pint_chi2 - fit.chi2) < 0.2 + 0.005 * fit.chi2
    )
    largest = float(np.abs(difference).max() / fit.problem.spin * 1e9)
    return CrossCheck(
        bool(agrees), counts_agree, max(shifts), max(changes), largest, fit.chi2, pint_chi2, kind.__name__
    )


def _reanchor(exported: Exported, fit: Fit) -> tuple[Exported, Fit]:
    """Fit again with the solution as the reference model.

    That brings in what the kernels leave to PINT: how the solar wind moves with position, say, or the
    parts of an orbit beyond their own models.
    """
    problem, mapping = make_problem(exported.model, exported.toas, BridgeOptions())
    counts = (exported.pulse_numbers[fit.kept] - problem.pulses).astype(float)
    free = [0, *dict.fromkeys(mapping.index[name] for name in exported.parameters)]
    weighting = Weighting(problem, Noise(), np.ones(counts.size, bool))
    fit = fit_counts(problem, weighting, counts - counts[0], free, np.zeros(mapping.reference.size))
    return replace(exported, parameters=record_fit(exported.model, mapping, fit)), fit


def crosscheck(prepared: Prepared, exported: Exported, fit: Fit) -> tuple[Exported, CrossCheck]:
    """Also returns the solution, which is refined if PINT agreed on the pulse numbers but not on the fit."""
    with offline(prepared.environment):
        check = _compare(exported, fit)
        if check.agrees or not check.pulse_numbers_agree:
            return exported, check
        numbers = exported.pulse_numbers
        exported, fit = _reanchor(exported, fit)
        return replace(exported, pulse_numbers=numbers), replace(_compare(exported, fit), reanchored=True)
