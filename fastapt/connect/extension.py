"""Extending a solution to new TOAs, without absorbing those that do not belong to it."""

from dataclasses import dataclass, replace

import numpy as np

from fastapt_kernels import layout as at
from fastapt_kernels.jit import Floats

from ..fitting import Fit, Noise
from ..fitting.ends import bad_observations
from ..fitting.gls import fit_counts
from ..fitting.noise import excess_sigmas, measure_noise
from ..fitting.weighting import Weighting
from ..options import Options
from ..problem import DAY, Problem
from ..status import SOLVED
from .judged import Connection, connect

_GLITCH_SIGMAS = 7.0
_MISFIT_SIGMAS = 4.0
_WANDER = 0.02  # turns that timing noise may add to any prediction
_PREDICTABLE = 0.12  # turns


@dataclass(frozen=True)
class Glitch:
    mjd: float
    after: float  # it happened between these MJDs
    before: float
    delta_f0: float | None  # Hz, if it is small enough to count through


def _observation_days(problem: Problem) -> Floats:
    return np.bincount(problem.observation, problem.mjds) / np.bincount(problem.observation)


def _with_ramp(fit: Fit, ramp: Floats) -> Fit:
    """The fit with a free step in frequency, and a free F2 to take up slow timing noise."""
    problem, known = fit.problem, fit.problem.parameters
    timing = problem.timing._replace(
        table=np.vstack((problem.timing.table, ramp)), reference=np.append(problem.timing.reference, 0.0)
    )
    wider = replace(problem, timing=timing, parameters=replace(known, frozen=np.append(known.frozen, False)))
    free = (*dict.fromkeys((*fit.free, at.F2)), fit.model.size)
    return fit_counts(wider, Weighting(wider, Noise(), fit.kept), fit.counts, free, np.append(fit.model, 0.0))


def _small_glitch(fit: Fit, earliest: float) -> Glitch | None:
    """A sudden spin-up after `earliest` that the fit has bent to follow."""
    problem, days = fit.problem, _observation_days(fit.problem)[~bad_observations(fit)]
    first = max(int(np.searchsorted(days, earliest - 0.5)) - 1, 0)
    if days.size - first < 3:
        return None
    epochs = np.interp(
        np.linspace(first, days.size - 2.01, min(4 * (days.size - first), 120)), np.arange(days.size), days
    )
    ramps = np.maximum(problem.mjds - epochs[:, None], 0) * DAY
    usual = [
        index for index in fit.free if index not in (at.F2, at.PM_LON, at.PM_LAT) or problem.parameters.requested[index]
    ]
    white = fit.refit(noise=Noise(), free=usual)
    *columns, residuals = white.leftovers(ramps)
    best = int(np.argmax([column @ -residuals / max(np.linalg.norm(column), 1e-30) for column in columns]))
    stepped = _with_ramp(white, ramps[best])
    if stepped.dof < 3:
        return None
    if excess_sigmas(stepped) > 2:
        stepped = stepped.refit(noise=measure_noise(stepped))
    if stepped.model[-1] < _GLITCH_SIGMAS * stepped.uncertainties[fit.model.size]:
        return None
    last_before = int(np.searchsorted(days, epochs[best], "right")) - 1
    return Glitch(float(epochs[best]), float(days[last_before]), float(days[last_before + 1]), float(stepped.model[-1]))


def _first_misfit(problem: Problem, old: Fit, start: int) -> tuple[int, bool]:
    """Predict each new observation from those before, as far as that works.

    Returns where it stops, and whether that is because two in three miss rather than cannot be predicted.
    """
    kept = problem.known.copy()
    counts = np.where(kept, problem.hints, 0.0)
    fit, misses = fit_counts(problem, Weighting(problem, old.noise, kept), counts, old.free, old.model), list[int]()
    for observation in range(start, problem.observation[-1] + 1):
        members = problem.observation == observation
        residuals, errors = fit.white_residuals[members], fit.weighting.errors[members]
        spread = fit.model_variances[members].mean()
        near = np.abs(residuals - np.rint(residuals)) < _MISFIT_SIGMAS * np.sqrt(spread + errors**2) + _WANDER
        mean = np.average(residuals - np.rint(residuals), weights=near / errors**2 + 1e-30)
        if spread > _PREDICTABLE**2:
            return (misses[-1], True) if misses and misses[-1] == observation - 1 else (observation, False)
        if (
            2 * near.sum() <= near.size
            or abs(mean) > _MISFIT_SIGMAS * np.sqrt(spread + 1 / (near / errors**2).sum()) + _WANDER
        ):
            if misses and misses[-1] >= observation - 2:
                return misses[-1], True
            misses.append(observation)
        else:
            kept, counts = fit.kept.copy(), fit.counts.copy()
            kept[members], counts[members] = near, counts[members] + np.rint(residuals)
            fit = fit.refit(kept=kept, counts=counts)
    return (misses[-1], True) if misses else (int(problem.observation[-1]) + 1, False)


def _trailing_misfits(fit: Fit, start: int) -> bool:
    """Whether, from some new observation on, at least two and at least half are far off."""
    far = np.bincount(fit.problem.observation, np.abs(fit.white_residuals) > 3.5 * fit.weighting.errors) > 0
    bad = np.cumsum((bad_observations(fit) & far)[start:][::-1])
    return bool(((bad >= 2) & (2 * bad >= np.arange(1, bad.size + 1))).any())


def extend(problem: Problem, options: Options) -> tuple[Connection, Glitch | None]:
    """Connect new TOAs to those whose counts are known. Any from a glitch on are set aside."""
    whole = connect(problem, options)
    if not problem.known.any():
        return whole, None
    start, days = int(problem.observation[problem.known][-1]) + 1, _observation_days(problem)
    glitch = _small_glitch(whole.fit, days[start - 1]) if whole.status == SOLVED and start < days.size else None
    if whole.status == SOLVED and not glitch and (whole.chosen is not None or not _trailing_misfits(whole.fit, start)):
        return whole, None
    old = connect(problem.subset(problem.known), options)
    stop, misfit = _first_misfit(problem, old.fit, start)
    if glitch and glitch.delta_f0 and glitch.delta_f0 * (glitch.before - glitch.after) * DAY < 0.5:
        stop = max(start, min(stop, int(np.searchsorted(days, glitch.mjd))))
    elif misfit:
        # The last observation to fit may have done so by chance, a whole number of turns off.
        glitch = Glitch(
            float(days[stop - 1] + days[stop]) / 2, float(days[max(stop - 2, start - 1)]), float(days[stop]), None
        )
        stop = max(stop - 1, start)
    elif glitch:
        stop = max(start, min(stop, int(np.searchsorted(days, glitch.mjd)) - 1))
    while True:
        chosen = problem.observation < stop
        part = connect(problem.subset(chosen), options)
        if part.status == SOLVED or stop <= start:
            break
        stop = start + (stop - start) // 2
    if part.chosen is not None:
        chosen[chosen] = part.chosen
    return replace(part, chosen=chosen, set_aside="after a possible glitch" if glitch else "count uncertain"), glitch
