"""The stretches that connect, when the whole does not: either side of a glitch or of too long a gap.

Each is a solve of fewer TOAs, with odds of its own. It changes nothing in the odds of the whole.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from math import inf, log

from fastapt_kernels.jit import Flags

from ..model.problem import Problem
from ..search.outcome import log_odds_at_a_glance
from ..search.stretches import windows
from ..support.options.layers import SearchOptions
from ..support.status import AMBIGUOUS, SOLVED
from ..support.watch import may_start
from .connection import Connection, Span
from .searching import by_contest
from .verdict import Obstacle

_FEWEST_OBSERVATIONS = 7  # two more than the five parameters that a span's fit has
_STAGE = "looking for spans that connect"
_MOST_SPANS = 6  # each needs searches of its own, so this bounds the cost
_GLANCE_MAY_MISS = 3.0  # of log odds. A full search mostly adds rivals, so it seldom raises the odds by more
_STRAINED = 0.04  # turns of rms: a count of all the TOAs that needs this much noise is worth less than a span's

Window = tuple[int, int]  # a half-open range of observations


def _widest(seed: Window, limits: Window, connects: Callable[[int, int], object]) -> Window:
    """Push each end out as far as still connects, by bisection."""
    window = list(seed)
    for end in (1, 0):
        beyond = limits[end] + (1 if end else -1)
        while abs(beyond - window[end]) > 1:
            trial = window.copy()
            trial[end] = (window[end] + beyond) // 2
            if connects(*trial):
                window = trial
            else:
                beyond = trial[end]
    return window[0], window[1]


class _Finder:
    def __init__(self, problem: Problem, options: SearchOptions) -> None:
        # Many windows are tried, so each must clear a higher bar.
        self.options = replace(options.as_given, glitches=False, odds=10 * options.odds, thorough=False)
        self.problem, self.days = problem, problem.observation_days
        self.attempt, self.log_spare = cache(self._attempt), cache(self._log_spare)

    def _log_spare(self, start: int, stop: int, keep_all: bool) -> float:
        """How far a glance puts the window's odds above those asked for."""
        if stop - start < _FEWEST_OBSERVATIONS or not may_start(_STAGE):
            return -inf
        options = replace(self.options, keep_all=keep_all)
        return log_odds_at_a_glance(self.problem.subset(self._toas(start, stop)), options) - log(options.odds)

    def _toas(self, start: int, stop: int) -> Flags:
        return (self.problem.observation >= start) & (self.problem.observation < stop)

    def _attempt(self, start: int, stop: int, broken_ends: tuple[bool, bool] = (False, False)) -> Span | None:
        keep_all = self.options.keep_all and not any(broken_ends)  # a span must be free to stop short of a break
        if self.log_spare(start, stop, keep_all) < -_GLANCE_MAY_MISS or not may_start(_STAGE):
            return None
        chosen, options = self._toas(start, stop), replace(self.options, broken_ends=broken_ends, keep_all=keep_all)
        connection = by_contest(self.problem.subset(chosen), options)
        return Span(chosen, connection) if connection.status == SOLVED else None

    def grown(self, seed: Window, limits: Window) -> Window:
        """The longest window around the seed that connects. Glances find it, unless a full search then disagrees."""
        window = _widest(seed, limits, lambda *ends: self.log_spare(*ends, self.options.keep_all) > 0)
        return window if self.attempt(*window) else _widest(seed, window, self.attempt)

    def within(self, start: int, stop: int, depth: int) -> list[Span]:
        if stop - start < _FEWEST_OBSERVATIONS or depth == _MOST_SPANS:
            return []
        seeds = sorted(dict.fromkeys(windows(self.problem, start, stop)), key=lambda window: window[0] - window[1])
        for window in [(start, stop)] * bool(depth) + seeds:
            if not may_start(_STAGE):
                break
            if self.attempt(*window):
                first, last = self.grown(window, (start, stop))
                span = self.attempt(first, last)
                assert span is not None
                # Growing takes in whatever fits, and next to a break an observation may fit by chance.
                broken = first > 0, last < self.days.size
                kept = self.problem.observation[span.chosen][span.fit.kept]
                safe = filter(None, [self.attempt(first, last, broken) or self.attempt(kept[0], kept[-1] + 1, broken)])
                return [*self.within(start, first, depth + 1), *safe, *self.within(last, stop, depth + 1)]
        return []


def connected_spans(problem: Problem, options: SearchOptions) -> list[Span]:
    """Return the stretches of the TOAs that connect by themselves, in order of time. The whole has failed to."""
    finder = _Finder(problem, options)
    return [span for span in finder.within(0, finder.days.size, 0) if not span.chosen.all() or not span.fit.kept.all()]


def is_strained(whole: Connection) -> bool:
    """Whether an ambiguous count of all the TOAs needs so much that a span which connects is worth more."""
    fit, solution = whole.fit, whole.solution
    is_noisy = fit.noise.is_correlated and fit.rms > _STRAINED and solution.log10_odds < 2
    is_patchy = solution.log10_odds < 0 and fit.kept.mean() < 0.9
    return whole.status == AMBIGUOUS and bool(is_noisy or solution.possible_glitch or is_patchy)


def with_spans(whole: Connection, spans: list[Span]) -> Connection:
    """Return the connection with its spans. The longest is its first candidate, unless the whole has a good one."""
    if not spans or (whole.status == AMBIGUOUS and not is_strained(whole)):
        return replace(whole, spans=spans)
    longest, solution = max(spans, key=lambda span: span.days), whole.solution
    return replace(
        whole,
        solution=replace(solution, candidates=solution.candidates[:1], possible_glitch=None),
        fit=longest.fit,
        obstacle=Obstacle.ONLY_IN_PART,
        chosen=longest.chosen,
        spans=spans,
        warnings=longest.connection.warnings,
    )
