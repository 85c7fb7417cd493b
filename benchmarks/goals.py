"""A pytest plugin that records each figure with its goal, prints them all at the end, and fails a test that misses."""

from dataclasses import dataclass
from math import inf

import pytest


@dataclass(frozen=True)
class Figure:
    what: str
    value: float
    at_least: float = -inf
    at_most: float = inf
    aim: float | None = None  # a goal that is not yet reached. The bound then holds the figure where it is today

    @property
    def is_missed(self):
        return not self.at_least <= self.value <= self.at_most

    def __str__(self):
        notes = [f"at least {self.at_least:g}"] * (self.at_least > -inf)
        notes += [f"at most {self.at_most:g}"] * (self.at_most < inf)
        notes += [] if self.aim is None else [f"the aim is {self.aim:g}"]
        notes += ["MISSED"] * self.is_missed
        return f"{self.what:<68}{self.value:>12,.2f}  {', '.join(notes)}"


_FIGURES: dict[str, list[Figure]] = {}  # by test


@pytest.fixture
def report(request):
    """Record a figure. The keywords are those of `Figure`."""

    def record(what, value, **goal):
        figure = Figure(what, float(value), **{name: bound for name, bound in goal.items() if bound is not None})
        _FIGURES.setdefault(request.node.nodeid, []).append(figure)
        if "benchmark" in request.fixturenames:
            request.getfixturevalue("benchmark").extra_info[what] = value

    return record


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """A test fails only once it has ended, so that its other figures are still measured."""
    outcome = yield
    if missed := [str(figure) for figure in _FIGURES.get(item.nodeid, ()) if figure.is_missed]:
        pytest.fail("\n".join(missed), pytrace=False)
    return outcome


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("ratios")
    for figures in _FIGURES.values():
        for figure in figures:
            terminalreporter.line(str(figure))
