"""Noticing that a pulsar timed as isolated may have a companion."""

import numpy as np

from fastapt_kernels import layout as at
from fastapt_kernels.jit import Floats

from ..lattice.priors import EARTH_SPEED, F0_ERROR, POSITION_ERROR
from ..problem import Problem

_MOST_TRIAL_FREQUENCIES = 2001


def _best_frequency(times: Floats, phases: Floats, errors: Floats) -> tuple[float, float, float]:
    """The offset of spin frequency that folds one observation best, its error, and the chi-square left."""
    weights = errors**-2.0
    times = times - np.average(times, weights=weights)
    steps = np.diff(times)
    reach = 0.5 / np.median(steps[steps > 0.02 * steps.max()])
    trials = np.linspace(-reach, reach, min(int(16 * reach * np.ptp(times)) + 3, _MOST_TRIAL_FREQUENCIES))
    sums = np.exp(2j * np.pi * (phases + trials[:, None] * times)) @ weights
    best = int(np.abs(sums).argmax())
    residuals = phases + trials[best] * times - np.angle(sums[best]) / (2 * np.pi)
    residuals -= np.rint(residuals)
    leverage = weights @ times**2
    slope = weights @ (times * residuals) / leverage
    residuals -= np.average(residuals, weights=weights) + slope * times
    return float(trials[best] - slope), float(leverage**-0.5), float(weights @ residuals**2)


def binary_hint(problem: Problem) -> str | None:
    """A hint if the spin frequency varies between observations by more than a wrong F0, F1 or position explains."""
    times, phases = problem.timing.table[at.TIME], problem.timing.table[at.FRACTION]
    measured = []
    for members in np.split(np.arange(times.size), np.flatnonzero(np.diff(problem.observation)) + 1):
        members = members[problem.band[members] == problem.band[members[0]]]
        members = members[np.argsort(times[members])]
        if members.size >= 2 and np.ptp(times[members]) > 60:
            fold = _best_frequency(times[members], phases[members], problem.errors[members])
            measured.append((times[members].mean(), *fold, members.size - 2, np.median(problem.errors[members])))
    if problem.is_binary or len(measured) < 6:
        return None
    when, offsets, errors, chi2, dof, sizes = np.array(measured).T
    scale = max(float(np.median(chi2[dof > 0] / dof[dof > 0])) ** 0.5, 1.0) if dof.any() else 1.0
    # Where the orbit bends the phase within an observation, no one frequency folds it.
    unfoldable = scale > 4 and scale * np.median(sizes) > 0.05
    trend = np.polyval(np.polyfit(when - when.mean(), offsets, 1, w=1 / errors), when - when.mean())
    allowed = np.hypot(scale * errors, np.hypot(problem.spin * EARTH_SPEED * POSITION_ERROR, F0_ERROR / 30) / 3)
    if not unfoldable and np.median(np.abs(offsets - trend) / allowed) < 2.5:
        return None
    return (
        "The spin frequency varies between observations by more than an isolated pulsar's can, so this may be a"
        " binary. Add a rough orbit (BINARY, PB, A1, and TASC or T0) to the par."
    )
