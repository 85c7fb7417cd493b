"""The one time limit of a solve, what the solve is doing, and what the limit has cut short."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from math import inf
from time import perf_counter

from .interrupts import interruptible, raise_if_interrupted

_SEARCH_SHARE = 0.85  # of the limit. The rest is kept for fitting whatever was found


@dataclass
class Watch:
    limit: float = inf  # seconds
    started: float = inf  # as `now` tells it
    paused: float = 0.0  # seconds that are charged to no limit
    stage: str = "reading and barycentring"
    detail: str = ""
    cut_short: dict[str, str] = field(default_factory=dict)  # stages in order, and how far each had come

    @property
    def ran_out(self) -> bool:
        return bool(self.cut_short)


_WATCH = ContextVar("watch", default=Watch())  # noqa: B039 (outside a solve there is no limit to keep apart)
current = _WATCH.get


@contextmanager
def watching() -> Iterator[Watch]:
    token = _WATCH.set(watch := Watch())
    try:
        with interruptible():
            yield watch
    finally:
        _WATCH.reset(token)


def now() -> float:
    """Seconds on a clock that stands still while kernels compile."""
    return perf_counter() - current().paused


def start_limit(seconds: float, unless_started: bool = False) -> None:
    if not unless_started or current().started == inf:
        current().limit, current().started = seconds, now()


def doing(stage: str) -> None:
    current().stage, current().detail = stage, ""


def is_late(share: float = _SEARCH_SHARE) -> bool:
    """Whether the present stage must stop, which is noted."""
    raise_if_interrupted()
    watch = current()
    if is_over := now() > watch.started + share * watch.limit:
        watch.cut_short.setdefault(watch.stage, watch.detail)
    return is_over


def is_too_late_to_fit() -> bool:
    return is_late(share=1.0)


def may_start(stage: str) -> bool:
    doing(stage)
    return not is_late()
