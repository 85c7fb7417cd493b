"""The epochs and recovery times of a fit's glitches. They are not linear, so they are chosen here and then held."""

from dataclasses import replace

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at
from fastapt_kernels.timing.design import design

from ..model.glitch_terms import RECOVERIES, TERMS, glitch_columns
from ..model.problem import Glitch, Problem
from ..support.constants import DAY
from .gls import Fit, fit_counts

FEWEST_FOR_F1 = 3  # observations after a glitch: one each for its steps in phase, F0 and F1
ENTRIES = (*TERMS, *RECOVERIES[1:])
_DISTINCT = 2.0  # the ratio of two recovery times that can be told apart
_SWEEPS = 3  # through the recovery times, by when they have stopped moving on their grid
_DECAY_DAYS = np.geomspace(2.0, 1000.0, 28)  # a quarter apart, over the recovery times that ordinary timing can measure
_RECOVERY_NEEDED = 14.0  # of chi-square: 1000 to 1 for its two parameters


def pulsar_days(problem: Problem, model: Floats) -> Floats:
    """Return [TOAs] the MJD at the pulsar of each, which is the time that PINT compares with GLEP."""
    return problem.pepoch + design(problem.timing, model, np.zeros(model.size, bool))[1][at.F0] / DAY


def fit_columns(days: Floats, glitch: Glitch) -> Floats:
    """Return [ENTRIES, TOAs] the turns for a unit of each of the glitch's terms, at these [TOAs] `pulsar_days`."""
    decays = np.array([*glitch.decay_days, *[1.0] * len(RECOVERIES)][: len(RECOVERIES)])
    return glitch_columns(np.maximum(days - glitch.mjd, 0.0) * DAY, decays * DAY)


def summed_terms(fit: Fit, glitch: Glitch, *terms: str) -> tuple[float, float | None]:
    """Return the fitted sum of some of a glitch's terms, such as "GLF0", and its error if any of them is free.

    "GLF0D" stands for all of its recoveries.
    """
    entries = [index for term, index in glitch.entries.items() if term.rstrip("'\"") in terms]
    rows = [fit.free.index(index) for index in entries if index in fit.free]
    value = float((fit.problem.timing.reference + fit.model)[entries].sum())
    return value, float(np.linalg.norm(fit.root[rows].sum(axis=0))) if rows else None


def fitted_step(fit: Fit, glitch: Glitch) -> tuple[float, float | None]:
    """Return a glitch's whole step in F0 with its recoveries, and the error of that if it is free, both in Hz."""
    step, error = summed_terms(fit, glitch, "GLF0", "GLF0D")
    if glitch.log10_odds is None:  # the par's own, whose terms may not all be in the model vector
        step = glitch.delta_f0 + float(fit.model[[i for term, i in glitch.entries.items() if "F0" in term]].sum())
    return step, error


def _changed(fit: Fit, old: Glitch, new: Glitch, days: Floats) -> Fit:
    problem, decaying = fit.problem, [new.entries[term] for term in RECOVERIES]
    table, requested = problem.timing.table.copy(), problem.parameters.requested.copy()
    table[[at.COLUMNS - at.LINEAR + new.entries[name] for name in ENTRIES]] = fit_columns(days, new)
    requested[decaying] = np.arange(len(decaying)) < len(new.decay_days)
    problem = replace(
        problem,
        timing=problem.timing._replace(table=table),
        parameters=replace(problem.parameters, requested=requested),
        glitches=tuple(new if each is old else each for each in problem.glitches),
    )
    free = [index for index in fit.free if index not in decaying] + decaying[: len(new.decay_days)]
    start = np.where(np.isin(np.arange(requested.size), decaying), 0.0, fit.model)
    return fit_counts(problem, fit.weighting, fit.counts, free, start)


def _best_decay(fit: Fit, glitch: Glitch, days: Floats) -> float:
    """The days of a further recovery that the fit calls for, or 0. They must be twice the wait for the first TOA."""
    seconds = np.maximum(days - glitch.mjd, 0.0) * DAY
    later = fit.kept & (seconds > 0)
    times = _DECAY_DAYS[(2 * seconds[later].min() / DAY < _DECAY_DAYS) & (seconds.max() / DAY * 3 > _DECAY_DAYS)]
    for taken in glitch.decay_days:
        times = times[np.abs(np.log(times / taken)) > np.log(_DISTINCT)]
    if not times.size or np.unique(fit.problem.observation[later]).size <= FEWEST_FOR_F1 + 3 * len(glitch.decay_days):
        return 0.0
    *columns, residuals = fit.leftovers(glitch_columns(seconds, times * DAY)[3:])
    lengths = np.linalg.norm(columns, axis=1) + 1e-30
    sigmas = -np.array(columns) @ residuals / lengths * np.sign(glitch.delta_f0)
    sigmas[sigmas / lengths > 3 * abs(glitch.delta_f0)] = 0.0  # far more than the whole step cannot decay
    gain = max(sigmas.max(), 0.0) ** 2
    scale = max((fit.chi2 - gain) / max(fit.dof - 2, 1), 1.0)
    return float(f"{times[sigmas.argmax()]:.3g}") if gain > _RECOVERY_NEEDED * scale else 0.0


def _with_recoveries(fit: Fit, glitch: Glitch, days: Floats, stated: tuple[float, ...]) -> tuple[Fit, Glitch]:
    """Each is added while one is called for. One time alone falls between two true ones, so all are chosen again.

    The par's `stated` days of recovery are taken as they are, as far as enough observations follow to fit them.
    """

    def with_decays(*decays: float) -> None:
        nonlocal fit, glitch
        new = replace(glitch, decay_days=tuple(filter(None, decays)))
        fit, glitch = (fit, glitch) if new.decay_days == glitch.decay_days else (_changed(fit, glitch, new, days), new)

    later = np.unique(fit.problem.observation[fit.kept & (days > glitch.mjd)]).size
    with_decays(*stated[: min(max(later - FEWEST_FOR_F1 - 1, 0), len(RECOVERIES))])
    held = len(glitch.decay_days)
    for count in range(held + 1, len(RECOVERIES) + 1):
        with_decays(*glitch.decay_days, _best_decay(fit, glitch, days))
        for _ in range(_SWEEPS * count if len(glitch.decay_days) == count > 1 and not held else 0):
            with_decays(*glitch.decay_days[1:])
            with_decays(*glitch.decay_days, _best_decay(fit, glitch, days))
        if len(glitch.decay_days) < count:
            break
    return fit, glitch


def settle_glitches(fit: Fit) -> Fit:
    """Choose each found glitch's recovery and, if it is counted across, the epoch that leaves no step in phase.

    An epoch that the par states is kept.
    """
    places = [place for place, glitch in enumerate(fit.problem.glitches) if glitch.log10_odds is not None]
    for place in places * 2 if len(places) > 1 else places:
        days, glitch = pulsar_days(fit.problem, fit.model), fit.problem.glitches[place]
        stated = next((each for each in fit.problem.stated_glitches if each.mjd == glitch.mjd), None)
        fit, new = _with_recoveries(fit, glitch, days, stated.decay_days if stated else ())
        if (
            new.counted
            and not stated
            and (size := fit.model[[new.entries[term] for term in ("GLF0", *RECOVERIES)]].sum())
        ):
            earlier, later = days[days < new.mjd].max(), days[days > new.mjd].min()
            epoch, margin = new.mjd - fit.model[new.entries["GLPH"]] / size / DAY, 0.02 * (later - earlier)
            fit = _changed(fit, new, replace(new, mjd=float(np.clip(epoch, earlier + margin, later - margin))), days)
    return fit
