"""A candidate's smooth departures as PINT's own terms, of which the fit keeps as many as it needs."""

from dataclasses import replace

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at

from ..model.problem import Problem
from ..model.smooth import Drift, dm_rate_column, power_column, wind_column
from .gls import Fit

_HIGHEST_SPIN_ORDER = 5  # judged: beyond F5 a polynomial is only timing noise, and loses precision
_NEEDED = 3.5  # sigmas: the same chance as the F-tests ask for


def _with_series(problem: Problem, native: int | None, columns: dict[str, Floats], swing: bool = False) -> Problem:
    """The series starts with the entry `native`, if the kernels have its first term. The par's own terms stay its."""
    known = problem.parameters
    columns = {name: column for name, column in columns.items() if name not in known.linear_names}
    entries = dict(zip(columns, range(known.stated.size, known.stated.size + len(columns)), strict=True))
    first = [] if native is None or known.requested[native] else [native]
    shaped = np.reshape(list(columns.values()), (-1, problem.mjds.size))
    problem = problem.with_columns(shaped, swinging=range(len(columns) * swing))
    problem.parameters.requested[first] = True
    return replace(problem, terms={**problem.terms, **entries}, series=(*problem.series, (*first, *entries.values())))


def with_drifts(problem: Problem, drifts: dict[Drift, int]) -> Problem:
    """`drifts` gives the number of terms that the search allowed each."""
    table = problem.timing.table
    if drifts.keys() & {Drift.F2, Drift.TORQUE}:
        orders = range(3, _HIGHEST_SPIN_ORDER + 1) if Drift.TORQUE in drifts else ()
        problem = _with_series(problem, at.F2, {f"F{order}": power_column(table[at.TIME], order) for order in orders})
    if Drift.DISPERSION in drifts:
        problem = _with_series(problem, None, {"DM1": dm_rate_column(problem)})
        problem = replace(_with_series(problem, None, {"NE_SW": wind_column(problem)}), dm_may_wander=True)
    if Drift.ORBIT in drifts:
        period = 1 / problem.timing.reference[at.FB0]
        orders = range(2, drifts[Drift.ORBIT] + 1)
        columns = {f"FB{order}": period * power_column(table[at.ORBIT_TIME], order) for order in orders}
        problem = _with_series(problem, at.FB1, columns, swing=True)
    return problem


def _is_needed(fit: Fit, index: int) -> bool:
    scale = max(fit.chi2 / max(fit.dof, 1), 1.0) ** 0.5
    sigmas = fit.model[index] / (scale * fit.uncertainties[index])
    return bool((sigmas if index == fit.problem.terms.get("NE_SW") else abs(sigmas)) > _NEEDED)


def shortened(fit: Fit) -> Fit:
    """Drop the last term of each series until it is one that the TOAs need."""
    for series in fit.problem.series:
        for index in reversed([each for each in series if each in fit.free]):
            if _is_needed(fit, index):
                break
            model, row = fit.model.copy(), fit.root[fit.free.index(index)]
            if row.any():  # powers of time nearly cancel, so the others must take its place before the fit starts
                model[list(fit.free)] -= fit.root @ row * (model[index] / (row @ row))
            model[index] = 0.0
            fit = fit.refit(free=[each for each in fit.free if each != index], model=model)
    return fit
