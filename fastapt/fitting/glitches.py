"""A candidate's glitches as parameters of the fit, with the epochs and recovery times that the fit holds fixed."""

from dataclasses import replace

import numpy as np

from fastapt_kernels.jit import Flags, Floats
from fastapt_kernels.timing import layout as at
from fastapt_kernels.timing.design import design

from ..model.glitches import RECOVERIES, TERMS, glitch_columns
from ..model.problem import Glitch, Problem
from ..model.stated_glitches import StatedGlitch
from ..support.constants import DAY
from .gls import Fit, fit_counts

FEWEST_FOR_F1 = 3  # observations after a glitch: one each for its steps in phase, F0 and F1
_ENTRIES = (*TERMS, *RECOVERIES[1:])
_DISTINCT = 2.0  # the ratio of two recovery times that can be told apart
_SWEEPS = 3  # through the recovery times, by when they have stopped moving on their grid
_DECAY_DAYS = np.geomspace(2.0, 1000.0, 28)  # a quarter apart, over the recovery times that ordinary timing can measure
_RECOVERY_NEEDED = 14.0  # of chi-square: 1000 to 1 for its two parameters


def _days(problem: Problem, model: Floats) -> Floats:
    """The MJD at the pulsar of each TOA, which is the time that PINT compares with GLEP."""
    return problem.pepoch + design(problem.timing, model, np.zeros(model.size, bool))[1][at.F0] / DAY


def _columns(days: Floats, glitch: Glitch) -> Floats:
    decays = np.array([*glitch.decay_days, *[1.0] * len(RECOVERIES)][: len(RECOVERIES)])
    return glitch_columns(np.maximum(days - glitch.mjd, 0.0) * DAY, decays * DAY)


def _stated_in(problem: Problem, earlier: float, later: float) -> StatedGlitch | None:
    """The par's glitch between these MJDs, if it has one there that the search weighed."""
    weighed = (each for each in problem.stated_glitches if not each.is_in_model)
    return next((each for each in weighed if earlier < each.mjd < later), None)


def with_glitches(problem: Problem, glitches: tuple[Glitch, ...], kept: Flags, model: Floats) -> Problem:
    """Each is put at the par's epoch for its gap, or else in the middle.

    One in the gap of a glitch that is in the model only says that the par's values are off, so it is not added.
    """
    days = _days(problem, model)
    for glitch in glitches:
        first = int(np.searchsorted(problem.mjds, glitch.mjd))
        same = [each for each in problem.glitches if np.searchsorted(days, each.mjd) == first]
        if same:
            merged = replace(same[0], counted=same[0].counted and glitch.counted)
            problem = replace(problem, glitches=tuple(merged if each is same[0] else each for each in problem.glitches))
            continue
        entries = {name: problem.timing.reference.size + place for place, name in enumerate(_ENTRIES)}
        stated = _stated_in(problem, days[first - 1], days[first])
        epoch = stated.mjd if stated else float(days[first - 1 : first + 1].mean())
        glitch = replace(glitch, mjd=epoch, entries=entries)
        problem = problem.with_columns(_columns(days, glitch), offsets=int(not glitch.counted))
        later = np.unique(problem.observation[first:][kept[first:]]).size
        problem.parameters.requested[entries["GLF1"]] = later >= FEWEST_FOR_F1
        problem.parameters.requested[[entries[term] for term in RECOVERIES]] = False
        problem = replace(problem, glitches=tuple(sorted((*problem.glitches, glitch), key=lambda each: each.mjd)))
    return problem


def _changed(fit: Fit, old: Glitch, new: Glitch, days: Floats) -> Fit:
    problem, decaying = fit.problem, [new.entries[term] for term in RECOVERIES]
    table, requested = problem.timing.table.copy(), problem.parameters.requested.copy()
    table[[at.COLUMNS - at.LINEAR + new.entries[name] for name in _ENTRIES]] = _columns(days, new)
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
        days, glitch = _days(fit.problem, fit.model), fit.problem.glitches[place]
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
