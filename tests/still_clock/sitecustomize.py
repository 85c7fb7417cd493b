"""Stops fastapt's clocks, so that no time limit, timeout or progress line depends on how busy the machine is.

conftest.py runs this, and puts its folder on PYTHONPATH so that every Python that a test starts runs it too.
A test of waiting gives the module that it tests a clock of its own. Other libraries get the true time.
"""

import sys
import time
from functools import update_wrapper
from itertools import count

_TICK = 1e-8  # seconds a reading: durations stay positive, and two seconds take more readings than any test makes


class _StillClock:
    def __init__(self, true_clock):
        update_wrapper(self, true_clock)
        self.true_clock = true_clock
        self.readings = count()

    def __call__(self):
        caller = sys._getframe(1).f_globals.get("__name__", "")
        return _TICK * next(self.readings) if caller.startswith("fastapt.") else self.true_clock()


if not hasattr(time.perf_counter, "true_clock"):
    time.perf_counter = _StillClock(time.perf_counter)
    time.monotonic = _StillClock(time.monotonic)
