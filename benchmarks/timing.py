"""Small helpers for timing."""

import os
import subprocess
import sys
from statistics import median
from time import perf_counter

from fastapt import Options
from fastapt.bridge.prepare import prepare
from fastapt.reading import Source, read_pair


def seconds(work, repeats=5):
    """The median, after one run to warm up."""
    times = []
    for _ in range(repeats + 1):
        started = perf_counter()
        work()
        times.append(perf_counter() - started)
    return median(times[1:])


def prepared(par):
    return prepare(read_pair(Source(str(par)), Source(str(par.with_suffix(".tim"))), Options()), Options())


def run_python(*words):
    """The seconds that a whole process takes, and the peak memory in MB of it or of its largest worker."""
    started = perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, words)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    assert process.returncode == 0
    return perf_counter() - started, usage.ru_maxrss / 1024
