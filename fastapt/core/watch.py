"""The one time limit of a solve, what the solve is doing, and what the limit has cut short."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from math import inf
from time import perf_counter

_SEARCH_SHARE = 0.85  # of the limit. The rest is kept for fitting whatever was found


@dataclass
class Watch:
    limit: float = inf  # seconds
    started: float = inf  # as `now` tells it
    paused: float = 0.0  # seconds that are charged to no limit
    stopped: float = 0.0
    stage: str = "reading and barycentring"
    detail: str = ""
    cut_short: dict[str, None] = field(default_factory=dict)  # stages, in order
    ran_out: bool = False  # whether the limit itself was reached, and not just a stage's share of it


_WATCH = ContextVar("watch", default=Watch())  # noqa: B039 (outside a solve there is no limit to keep apart)
current = _WATCH.get


@contextmanager
def watching(earlier: Watch | None = None) -> Iterator[Watch]:
    """A new watch, or an `earlier` one that goes on from where it stopped."""
    token = _WATCH.set(watch := earlier or Watch())
    watch.paused += perf_counter() - watch.stopped if earlier else 0.0
    try:
        yield watch
    finally:
        watch.stopped = perf_counter()
        _WATCH.reset(token)


def now() -> float:
    """Seconds on a clock that stands still while kernels compile."""
    return perf_counter() - current().paused


def start_limit(seconds: float) -> None:
    current().limit, current().started = seconds, now()


def doing(stage: str) -> None:
    current().stage, current().detail = stage, ""


def seconds_left() -> float:
    """For searching."""
    watch = current()
    return watch.started + _SEARCH_SHARE * watch.limit - now()


def is_late(until: float = inf, share: float = _SEARCH_SHARE) -> bool:
    """Whether the present stage must stop, which is noted. `until` is an earlier deadline of its own."""
    watch, time = current(), now()
    ran_out = time > watch.started + share * watch.limit
    is_over = ran_out or time > until
    if is_over and watch.limit < inf:
        watch.cut_short[watch.stage], watch.ran_out = None, watch.ran_out or ran_out
    return is_over


def is_too_late_to_fit() -> bool:
    return is_late(share=1.0)


def may_start(stage: str) -> bool:
    doing(stage)
    return not is_late()
