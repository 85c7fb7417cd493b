"""Small helpers for timing."""

import subprocess
import sys
from statistics import median
from time import perf_counter

from fastapt import Options
from fastapt.bridge.prepare import prepare
from fastapt.reading import Source, read_pair

# A child's peak memory starts from its parent's, so a small process stands between.
_LAUNCHER = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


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
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, *map(str, words)]
    elapsed, kilobytes = subprocess.run(command, check=True, capture_output=True).stdout.split()
    return float(elapsed), int(kilobytes) / 1024
