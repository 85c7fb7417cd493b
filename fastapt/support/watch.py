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
    """The state of one solve's time limit: when it started, the present stage, and the stages that it cut short."""

    limit: float = inf  # seconds
    started: float = inf  # as `now` tells it
    paused: float = 0.0  # seconds that are charged to no limit
    stage: str = "reading and barycentring"
    detail: str = ""  # how far the stage has come, such as the name of the move that is being tried
    cut_short: dict[str, str] = field(default_factory=dict)  # stages in order, and how far each had come

    @property
    def ran_out(self) -> bool:
        """Whether the limit has cut any stage short."""
        return bool(self.cut_short)


_WATCH = ContextVar("watch", default=Watch())  # noqa: B039 (outside a solve there is no limit to keep apart)
current = _WATCH.get


@contextmanager
def watching() -> Iterator[Watch]:
    """Run a block under a new Watch, which has no limit until `start_limit`. The block is `interruptible`."""
    token = _WATCH.set(watch := Watch())
    try:
        with interruptible():
            yield watch
    finally:
        _WATCH.reset(token)


def now() -> float:
    """Return the time in seconds, on a clock that stands still while kernels compile."""
    return perf_counter() - current().paused


def start_limit(seconds: float, unless_started: bool = False) -> None:
    """Start a time limit of `seconds` from now. With `unless_started`, a limit that is already running is kept."""
    if not unless_started or current().started == inf:
        current().limit, current().started = seconds, now()


def doing(stage: str) -> None:
    """Record the name of the stage that the solve is entering, and clear the detail of the last one."""
    current().stage, current().detail = stage, ""


def is_late(share: float = _SEARCH_SHARE) -> bool:
    """Return whether the present stage must stop, because this `share` of the time limit has passed.

    If so, the stage is noted as cut short. The default share keeps the rest of the limit for fitting. A Ctrl-C that is
    pending is raised here.
    """
    raise_if_interrupted()
    watch = current()
    if is_over := now() > watch.started + share * watch.limit:
        watch.cut_short.setdefault(watch.stage, watch.detail)
    return is_over


def is_too_late_to_fit() -> bool:
    """Return whether the whole time limit has passed, and if so note the present stage as cut short."""
    return is_late(share=1.0)


def may_start(stage: str) -> bool:
    """Enter a stage, and return whether any of the search's share of the time limit is left for it."""
    doing(stage)
    return not is_late()
