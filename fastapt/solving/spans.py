"""The stretches that connect, when the whole does not: either side of a glitch or of too long a gap.

Each is a solve of fewer TOAs, with odds of its own. It changes nothing in the odds of the whole.
"""

from dataclasses import replace
from functools import cache

from ..contest.outcome import is_promising
from ..contest.stretches import windows
from ..core.options.layers import SearchOptions
from ..core.problem import Problem
from ..core.status import AMBIGUOUS, SOLVED
from ..core.watch import may_start
from .connection import Connection, Span
from .searching import by_contest
from .verdict import Obstacle

_FEWEST_OBSERVATIONS = 7  # two more than the five parameters that a span's fit has
_STAGE = "looking for spans that connect"
_MOST_SPANS = 6  # each needs searches of its own, so this bounds the cost
_STRAINED = 0.04  # turns of rms: a count of all the TOAs that needs this much noise is worth less than a span's


class _Finder:
    """Windows are half-open ranges of observations."""

    def __init__(self, problem: Problem, options: SearchOptions) -> None:
        # Many windows are tried, so each must clear a higher bar.
        self.options = replace(options.as_given, glitches=False, odds=10 * options.odds, thorough=False)
        self.problem, self.days = problem, problem.observation_days
        self.attempt = cache(self._attempt)

    def _attempt(self, start: int, stop: int, broken_ends: tuple[bool, bool] = (False, False)) -> Span | None:
        if stop - start < _FEWEST_OBSERVATIONS or not may_start(_STAGE):
            return None
        chosen = (self.problem.observation >= start) & (self.problem.observation < stop)
        keep_all = self.options.keep_all and not any(broken_ends)  # a span must be free to stop short of a break
        part, options = self.problem.subset(chosen), replace(self.options, broken_ends=broken_ends, keep_all=keep_all)
        if not is_promising(part, options):
            return None
        connection = by_contest(part, options)
        return Span(chosen, connection) if connection.status == SOLVED else None

    def grown(self, span: Span, window: list[int], limits: tuple[int, int]) -> tuple[Span, list[int]]:
        """Push each end out as far as still connects, by bisection."""
        for end in (1, 0):
            beyond = limits[end] + (1 if end else -1)
            while abs(beyond - window[end]) > 1:
                trial = window.copy()
                trial[end] = (window[end] + beyond) // 2
                if longer := self.attempt(trial[0], trial[1]):
                    span, window = longer, trial
                else:
                    beyond = trial[end]
        return span, window

    def within(self, start: int, stop: int, depth: int) -> list[Span]:
        if stop - start < _FEWEST_OBSERVATIONS or depth == _MOST_SPANS:
            return []
        seeds = sorted(dict.fromkeys(windows(self.problem, start, stop)), key=lambda window: window[0] - window[1])
        for window in [(start, stop)] * bool(depth) + seeds:
            if not may_start(_STAGE):
                break
            if span := self.attempt(*window):
                span, (first, last) = self.grown(span, list(window), (start, stop))
                # Growing takes in whatever fits, and next to a break an observation may fit by chance.
                broken = first > 0, last < self.days.size
                kept = self.problem.observation[span.chosen][span.fit.kept]
                safe = filter(None, [self.attempt(first, last, broken) or self.attempt(kept[0], kept[-1] + 1, broken)])
                return [*self.within(start, first, depth + 1), *safe, *self.within(last, stop, depth + 1)]
        return []


def connected_spans(problem: Problem, options: SearchOptions) -> list[Span]:
    """In order of time. The whole is taken to have failed."""
    finder = _Finder(problem, options)
    return [span for span in finder.within(0, finder.days.size, 0) if not span.chosen.all() or not span.fit.kept.all()]


def with_spans(whole: Connection, spans: list[Span]) -> Connection:
    """The longest span becomes the first candidate, unless the whole has a credible one."""
    noisy = whole.fit.noise.is_correlated and whole.fit.rms > _STRAINED and whole.solution.log10_odds < 2
    strained = (
        noisy or whole.solution.possible_glitch or (whole.solution.log10_odds < 0 and whole.fit.kept.mean() < 0.9)
    )
    if not spans or (whole.status == AMBIGUOUS and not strained):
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
