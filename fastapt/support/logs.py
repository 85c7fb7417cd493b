"""Evidence is kept as its natural logarithm."""

from collections.abc import Collection
from math import exp, inf, log

LOG_10 = log(10)


def log_sum(values: Collection[float]) -> float:
    """Return log(sum(exp(values))) without overflow. The result for no values is minus infinity."""
    top = max(values) if values else -inf
    if len(values) == 1:
        return top
    return top + log(sum([exp(value - top) for value in values])) if top > -inf else top
