"""One iteration: predict the closest group, add it with the best wrap, and F-test a new parameter."""

from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from fastapt_kernels.jit import Flags, Floats
from fastapt_kernels.linear.statistics import f_test
from fastapt_kernels.linear.whitening import Whitening
from fastapt_kernels.timing import layout as at
from fastapt_kernels.timing.layout import Timing
from fastapt_kernels.timing.phase import trial_phases

from ..model.problem import Problem
from ..support.constants import POSITION_ERROR, RECYCLED_SPIN
from ..support.options.apt import AptOptions
from ..trials import Coordinates, EngineFit, Trials, draw, uncorrelated
from .cubics import bad_point_check, extrapolations
from .records import Limits, State, Step

_FAN = 40  # predictive models that are kept for a step's plot. More would only blacken it
_FIT_STEPS = 4  # of Gauss and Newton. The phase is nearly linear, so a few are enough
_BRANCHING_WRAPS = 8  # on either side, when the search may branch. Judged: a longer gap is not yet worth crossing
_COST_OF_A_PARAMETER = 4.0  # of chi-square: a parameter must gain two sigmas
_NEARLY_AS_GOOD = 16.0  # of chi-square, or four sigmas: a wrap this close to the best is kept as a branch
# Wraps at which the chi-square is sampled. Any three would do, since it is a parabola.
_PARABOLA = np.array([-5.0, 0.0, 5.0])


class Subset(NamedTuple):
    """Some TOAs, packed for the kernels."""

    timing: Timing
    whitening: Whitening

    @classmethod
    def of(cls, problem: Problem, chosen: Flags) -> "Subset":
        """Pack the problem's TOAs that the [TOAs] flags choose."""
        timing = problem.timing
        return cls(timing._replace(table=timing.table.compress(chosen, axis=1)), uncorrelated(problem.errors[chosen]))

    def about(self, model: Floats, free: tuple[int, ...]) -> Trials:
        """Return the trials in which these entries of a model [entries] vary. They fit its phase by themselves."""
        return Trials(*self, Coordinates(model, [index for index in free if index != at.PHASE]))

    def fit(self, counts: Floats, model: Floats, free: tuple[int, ...]) -> tuple[Floats, EngineFit]:
        """Fit each row of `counts` [fits, TOAs], and return [fits, entries] the models, and the fits.

        The models keep the phase of `model`, so `in_phase` must set it before they predict a count.
        """
        trials = self.about(model, free)
        fits, _ = trials.fit(np.zeros((len(counts), trials.coordinates.entries.size)), counts, _FIT_STEPS)
        return trials.coordinates.models(fits.offsets), fits

    def in_phase(self, models: Floats, counts: Floats) -> Floats:
        """Return the [models, entries] with the phases at which their weighted mean residuals from `counts` are 0."""
        weights, shifted = self.whitening.roots**2, models.copy()
        shifted[:, at.PHASE] -= (trial_phases(self.timing, models) - counts) @ weights / weights.sum()
        return shifted


class TrialFit(NamedTuple):
    chi2: float
    model: Floats
    free: tuple[int, ...]
    f_tests: dict[int, float]


def fit_state(problem: Problem, state: State) -> tuple[Floats, float, Floats]:
    """Return the model fitted to the included TOAs, its chi-square, and the covariance of all but its phase."""
    subset, counts = Subset.of(problem, state.included), state.counts[state.included]
    models, fits = subset.fit(counts[None], state.model, state.free)
    return subset.in_phase(models, counts)[0], float(fits.chi2[0]), fits.covariance[0]


def _predictive_models(
    problem: Problem, state: State, covariance: Floats, subset: Subset, options: AptOptions
) -> tuple[Floats, Floats]:
    """Draw models about the state's, and return [entries] the one that fits the subset best, and the first few.

    The state's own model competes too. Each model that is returned is in phase with the included TOAs.
    """
    # The draws depend on the state alone, so that a resumed run repeats them.
    seed = (options.seed * 1000003 + int(np.count_nonzero(state.included | state.dropped))) % 2**32
    trials = subset.about(state.model, state.free)
    offsets = draw(np.zeros(len(covariance)), np.nan_to_num(covariance), options.predictive_models + 1, seed)
    offsets[0] = 0.0
    best = trials.chi2(offsets, np.empty((0, trials.toas))).argmin()
    models = trials.coordinates.models(np.concatenate((offsets[best, None], offsets[1 : _FAN + 1])))
    models = Subset.of(problem, state.included).in_phase(models, state.counts[state.included])
    return models[0], models[1:]


def closest_group(problem: Problem, state: State) -> tuple[Flags, int, int]:
    """The waiting TOAs of the closest observation, its TOA nearest the fit, and the fitted TOA nearest that."""
    fitted, waiting = np.flatnonzero(state.included), np.flatnonzero(~(state.included | state.dropped))
    days = problem.mjds
    toa = int(waiting[np.maximum(days[fitted[0]] - days[waiting], days[waiting] - days[fitted[-1]]).argmin()])
    group = (problem.observation == problem.observation[toa]) & ~state.included
    return group, toa, int(fitted[np.abs(days[fitted] - days[toa]).argmin()])


def _eligible(problem: Problem, state: State, chosen: Flags, limits: Limits) -> list[int]:
    days, frozen = problem.mjds[chosen], problem.parameters.frozen
    waiting = zip((at.LON, at.LAT, at.F1), limits[:3], strict=True)
    return [
        index
        for index, limit in waiting
        if index not in state.free and not frozen[index] and days[-1] - days[0] > limit
    ]


def _with_f_tests(
    subset: Subset,
    counts: Floats,
    moved: Floats,
    wraps: Floats,
    state: State | TrialFit,
    eligible: list[int],
    limit: float,
) -> list[TrialFit]:
    """For each wrap, the fit with whichever new parameter passes its F-test best, or with none."""
    wrapped = counts + wraps[:, None] * moved
    models, (_, _, chi2) = subset.fit(wrapped, state.model, state.free)
    outcomes = [TrialFit(float(value), model, state.free, {}) for value, model in zip(chi2, models, strict=True)]
    dof = float(counts.size - len(state.free) - 1)
    for index in eligible:
        free = (*state.free, index)
        models, (_, _, richer) = subset.fit(wrapped, state.model, free)
        for w, outcome in enumerate(outcomes):
            chance = f_test(chi2[w], richer[w], 1.0, dof)
            if chance < min([limit, *outcome.f_tests.values()]):
                outcomes[w] = TrialFit(float(richer[w]), models[w], free, outcome.f_tests)
            outcome.f_tests[index] = chance
    return outcomes


def _with_more(subset: Subset, counts: Floats, outcome: TrialFit, eligible: list[int], limit: float) -> TrialFit:
    """A wrap can call for two new parameters at once, so a branch may F-test again."""
    waiting = [index for index in eligible if index not in outcome.free]
    if not waiting or len(waiting) == len(eligible):
        return outcome
    more = _with_f_tests(subset, counts, np.zeros(counts.size), np.zeros(1), outcome, waiting, limit)[0]
    return more._replace(f_tests=more.f_tests | outcome.f_tests)


def _implausibility(problem: Problem, outcome: TrialFit) -> float:
    """A chi-square against branches that fit only by bringing in parameters, or by moving them very far."""
    east, north = outcome.model[at.LON] * np.cos(problem.timing.reference[at.LAT]), outcome.model[at.LAT]
    position = (east**2 + north**2) / POSITION_ERROR**2
    spin_down = abs(outcome.model[at.F1]) / (1e-14 if problem.spin > RECYCLED_SPIN else 1e-12)
    return float(
        _COST_OF_A_PARAMETER * len(outcome.free) + 5 * np.log1p(position / 3) + 2 * np.log1p(spin_down**2 / 10)
    )


def _vertex(subset: Subset, counts: Floats, moved: Floats, state: State) -> float:
    """The wrap at the foot of the chi-square parabola (Freire & Ridolfi 2018)."""
    below, middle, above = subset.fit(counts + _PARABOLA[:, None] * moved, state.model, state.free)[1].chi2
    curvature = below - 2 * middle + above
    return float(np.rint(_PARABOLA[2] * (below - above) / (2 * curvature))) if curvature > 1e-6 else 0.0


def iterate(problem: Problem, state: State, limits: Limits, options: AptOptions, attempt: int, iteration: int) -> Step:
    started = perf_counter()
    baseline, chi2, covariance = fit_state(problem, state)
    group, nearest, edge = closest_group(problem, state)
    chosen = state.included | group
    subset = Subset.of(problem, chosen)

    predicted, fan = _predictive_models(problem, replace(state, model=baseline), covariance, subset, options)
    phases, baseline_phases = trial_phases(problem.timing, np.array((predicted, baseline)))
    counts = np.where(state.included, state.counts, np.rint(phases))
    if options.improved(options.vertex_wraps):  # a group that straddles half a turn must stay together
        counts[group] = np.rint(phases[group] - (phases[nearest] - counts[nearest]))
    residuals = baseline_phases - np.where(state.included, state.counts, np.rint(baseline_phases))
    phase_step = float(abs(residuals[nearest] - residuals[edge]))
    step = Step(
        attempt, iteration, limits, int(problem.observation[nearest]), "added", phase_step,
        {}, 0, {}, chi2, 0.0, state, fan,
    )  # fmt: skip

    doubtful = phase_step > options.check_bp_min_diff
    reach = (_BRANCHING_WRAPS if limits.branching else 1) if options.max_wrap is None else options.max_wrap
    wraps = np.arange(-reach, reach + 1.0) if doubtful or limits.branching else np.zeros(1)
    if doubtful:
        cubics = bad_point_check(problem, state, residuals, group, options) if options.check_bad_points else []
        if cubics and cubics[0].accepted:
            after = replace(state, dropped=state.dropped | group, model=baseline)
            return replace(step, action="dropped", state=after, cubics=cubics, seconds=perf_counter() - started)
    else:
        cubics = [] if limits.branching else extrapolations(problem, state, residuals, group, options)
        if accepted := [cubic for cubic in cubics if cubic.accepted]:
            chosen, counts = accepted[-1].chosen, np.rint(baseline_phases - residuals)
            subset, step = Subset.of(problem, chosen), replace(step, action="extrapolated")

    trial, moved = replace(state, model=predicted), group[chosen].astype(float)
    if options.improved(options.vertex_wraps) and step.action == "added":
        wraps = np.array(sorted({0.0, *(wraps + _vertex(subset, counts[chosen], moved, trial))}))
    eligible = _eligible(problem, state, chosen, limits)
    outcomes = _with_f_tests(subset, counts[chosen], moved, wraps, trial, eligible, options.ftest_lim)
    if limits.branching:
        outcomes = [
            _with_more(subset, counts[chosen] + wrap * moved, each, eligible, options.ftest_lim)
            for wrap, each in zip(wraps, outcomes, strict=True)
        ]
    costs = [each.chi2 + (_implausibility(problem, each) if limits.branching else 0.0) for each in outcomes]
    best, *others = sorted(range(wraps.size), key=lambda w: (round(costs[w], 6), abs(wraps[w])))
    wrapped = counts + wraps[:, None] * group
    models = subset.in_phase(np.array([each.model for each in outcomes]), wrapped[:, chosen])
    states = [
        State(chosen, state.dropped, own, model, each.free)
        for own, model, each in zip(wrapped, models, outcomes, strict=True)
    ]
    chi2, _, _, f_tests = outcomes[best]
    return replace(
        step,
        wraps={int(wrap): outcome.chi2 for wrap, outcome in zip(wraps, outcomes, strict=True)},
        wrap=int(wraps[best]),
        f_tests=f_tests,
        chi2=chi2,
        state=states[best],
        branches=[
            (costs[w] - costs[best], int(wraps[w]), states[w])
            for w in others
            if limits.branching and costs[w] < costs[best] + _NEARLY_AS_GOOD
        ],
        cubics=cubics,
        seconds=perf_counter() - started,
    )
