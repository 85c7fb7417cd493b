"""Each observation's spin period from its own TOAs, and the orbits that those suggest."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastapt_kernels.jit import Floats, Integers
from fastapt_kernels.periodogram.orbit_scan import scan_wrapped
from fastapt_kernels.timing import layout as at

from ..model.blocks import find_blocks
from ..model.orbits import RoughOrbit
from ..model.periods import Periods
from ..model.problem import Problem
from ..support.constants import DAY
from ..support.watch import is_late
from .orbit_search import SHORTEST_DAYS, peaks_of, pieces

FEWEST_PERIODS = 7  # one more than the six parameters of an eccentric orbit and its spin
_SHORTEST_LEVER = 30.0  # seconds between TOAs that say something of the frequency
_FASTEST = 1.4e-3  # of light: how far an orbit can put one observation from the par's F0
_MOST_ALIASES = 12  # whole turns between an observation's TOAs, on either side. Judged: more fit by chance
_BETTER = 14.0  # of chi-square, for a frequency beyond the first alias to be preferred
_WRAPS = np.arange(0.4, 3.3, 0.2)  # amplitudes, in aliases, of the templates for frequencies that wrap
_MOST_WRAPPED_FREQUENCIES = 60_000  # orbital ones that are scanned for wrapped shifts. It bounds the cost
_UNWRAPPINGS = 4  # peaks of that scan that are followed up. It bounds the cost


class Shifts(NamedTuple):
    """How far the apparent spin frequency lies above the par's, in each observation that measures one."""

    mjds: Floats  # [observations] the weighted mean time of the TOAs, with the rough model's delays taken out
    values: Floats  # [observations] Hz
    errors: Floats  # [observations] Hz
    aliases: Floats  # [observations] Hz: the step to the next frequency that fits about as well
    lengths: Floats  # [observations] seconds over which the frequency is an average

    @property
    def common_alias(self) -> float | None:
        """The median step between aliases in Hz, if over 80% of the observations share it to 2%, and otherwise None."""
        alias = float(np.median(self.aliases))
        return alias if np.mean(np.abs(self.aliases / alias - 1) < 0.02) > 0.8 else None

    def periods(self, spin: float, values: Floats) -> Periods:
        """The apparent spin periods 1 / (spin + values), with no derivatives, as the orbit search takes them.

        Args:
            spin: the par's F0, in Hz.
            values: [observations] the shifts in Hz, which may be other aliases than `self.values`.
        """
        none = np.zeros(values.size)
        return Periods(self.mjds, 1 / (spin + values), self.errors / spin**2, none, none + np.inf, self.lengths)


def _slope(times: Floats, phases: Floats, weights: Floats, group: Integers, reach: float) -> tuple[float, float]:
    """The frequency within `reach` that folds the TOAs best, with a free phase for each group, and its chi-square."""
    trials = np.linspace(-reach, reach, min(int(16 * reach * np.ptp(times)) + 3, 4001))
    sums = np.exp(2j * np.pi * (phases + trials[:, None] * times)) @ (
        weights[:, None] * (group[:, None] == np.unique(group))
    )
    best = int(np.abs(sums).sum(axis=1).argmax())
    residuals = phases + trials[best] * times - np.angle(sums[best])[group] / (2 * np.pi)
    residuals -= np.rint(residuals)
    step = -weights @ (times * residuals) / (weights @ times**2)
    residuals += step * times - (np.bincount(group, weights * residuals) / np.bincount(group, weights))[group]
    return float(trials[best] + step), float(weights @ residuals**2)


class OwnFrequency(NamedTuple):
    row: tuple[float, float, float, float, float]  # of `Shifts`
    chi2: float
    dof: int


def own_frequencies(problem: Problem) -> list[OwnFrequency]:
    """Measure the spin frequency of each observation from its own TOAs alone, as a shift from the rough model's.

    The shift is the slope of phase against time. TOAs that differ in block or in dispersion delay have separate free
    phases. An observation is skipped unless TOAs that share a phase span about 30 seconds or more.

    Returns:
        For each observation that is long enough, its row of `Shifts` and the chi-square and degrees of freedom of its
        fit. The list is empty if the time limit comes first.
    """
    all_times, all_phases = problem.timing.table[at.TIME], problem.timing.table[at.FRACTION]
    # A DM that is off moves each frequency by its own amount, so only TOAs of nearly one frequency share a phase.
    dispersion = np.rint(problem.timing.table[at.DISPERSION] * problem.spin).astype(np.int64)
    kinds, rows = find_blocks(problem).kind * (dispersion.max() + 1) + dispersion, []
    for members in np.split(np.arange(all_times.size), np.flatnonzero(np.diff(problem.observation)) + 1):
        if is_late():
            return []
        group, weights = np.unique(kinds[members], return_inverse=True)[1], problem.errors[members] ** -2.0
        times = (
            all_times[members] - (np.bincount(group, weights * all_times[members]) / np.bincount(group, weights))[group]
        )
        if np.ptp(times) < _SHORTEST_LEVER:
            continue
        steps = np.diff(np.sort(all_times[members]))
        spacing, dof = float(np.median(steps[steps > 0.02 * steps.max()])), members.size - group.max() - 2
        shift, chi2 = _slope(times, all_phases[members], weights, group, 0.5 / spacing)
        if chi2 > _BETTER + dof and (reach := min(_FASTEST * problem.spin, _MOST_ALIASES / spacing)) > 1 / spacing:
            further = _slope(times, all_phases[members], weights, group, reach)
            shift, chi2 = further if further[1] < chi2 - _BETTER else (shift, chi2)
        error = np.sqrt(max(chi2 / max(dof, 1) / 3, 1.0) / (weights @ times**2))
        mjd = problem.pepoch + np.average(all_times[members], weights=weights) / DAY
        length = 0.8 * np.ptp(all_times[members]) + 0.4 * spacing
        rows.append(OwnFrequency((mjd, shift, error, 1 / spacing, length), chi2, dof))
    return rows


def frequency_shifts(problem: Problem) -> Shifts | None:
    """The shift of the spin frequency in each observation, or None if too few measure one to fit an orbit."""
    rows = [each.row for each in own_frequencies(problem)]
    return Shifts(*np.array(rows).T.copy()) if len(rows) >= FEWEST_PERIODS else None


def nearest_aliases(shifts: Shifts) -> tuple[Floats, bool]:
    """Move each shift by whole aliases, so that all lie as close together as they can.

    Returns:
        [observations] the shifts in Hz, and whether they may still have wrapped, since they leave no gap of 0.3 alias.
        If the observations have no common alias, the shifts are unchanged and are taken not to have wrapped.
    """
    if (alias := shifts.common_alias) is None:
        return shifts.values, False
    wraps = np.sort(shifts.values / alias % 1)
    gaps = np.diff(wraps, append=wraps[0] + 1)
    middle = (wraps[gaps.argmax()] + gaps.max() / 2 + 1) % 1 - 0.5
    return shifts.values - shifts.aliases * np.rint((shifts.values - middle * alias) / shifts.aliases), bool(
        gaps.max() < 0.3
    )


def unwrappings(shifts: Shifts) -> list[Floats]:
    """Guess the true shifts, where an orbit swings the spin frequency through more than the step between aliases.

    Round orbits are scanned against the shifts modulo their aliases. For each of the few that line them up best, every
    shift is moved to the alias nearest that orbit's curve.

    Returns:
        For each such orbit, the best first, [observations] the shifts in Hz.
    """
    alias, days = shifts.common_alias or 1.0, shifts.mjds - shifts.mjds.mean()
    counts = np.ceil(16 * _WRAPS).astype(int) * 2
    amplitudes, starts = np.repeat(_WRAPS, counts), np.concatenate([np.arange(count) / count for count in counts])
    steps = (np.arange(256)[:, None] + 0.5) / 256
    angles = 2 * np.pi * amplitudes * np.cos(2 * np.pi * (steps + starts))
    table, step = np.stack((np.cos(angles), np.sin(angles)), axis=1).astype(np.float32), 0.03 / np.ptp(days)
    count = min(int(1 / (SHORTEST_DAYS * step)), _MOST_WRAPPED_FREQUENCIES)
    scores, best, wraps = np.full(count, -np.inf), np.zeros(count, np.int64), shifts.values / shifts.aliases
    for piece in pieces(0, count, days.size * amplitudes.size):
        lowest, length = (piece.start + 1) * step, piece.stop - piece.start
        scores[piece], best[piece] = scan_wrapped(days, wraps, table, lowest, step, length)
    found = []
    for peak in peaks_of(scores, _UNWRAPPINGS):
        curve = alias * amplitudes[best[peak]] * np.cos(2 * np.pi * ((peak + 1) * step * days + starts[best[peak]]))
        curve += alias * np.angle(np.exp(2j * np.pi * (shifts.values - curve) / alias).sum()) / (2 * np.pi)
        if scores[peak] > 0.5 * scores.max():
            found.append(shifts.values - shifts.aliases * np.rint((shifts.values - curve) / shifts.aliases))
    return found


def aliased_spins(orbit: RoughOrbit, shifts: Shifts, spin: float) -> list[RoughOrbit]:
    """Copies of an orbit, one at each alias of its F0 that lets the par's F0 lie on its velocity curve.

    The par's F0, which is `spin` in Hz, is taken to be an apparent frequency at some moment of the orbit. If there is
    no common alias, or none that fits, the list has only the orbit as it is.
    """
    if (alias := shifts.common_alias) is None:
        return [orbit]
    frequency, _, size, *_, own = orbit.values
    swing = 2 * np.pi * frequency * size * spin * (1 + orbit.eccentricity) / np.sqrt(1 - orbit.eccentricity**2)
    steps = [k for k in range(-4, 5) if abs(own + k * alias - spin) < swing + 0.25 * alias] or [0]
    return [replace(orbit, values=orbit.values + np.eye(6)[5] * k * alias) for k in steps]
