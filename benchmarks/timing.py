"""Small helpers for timing."""

import os
import subprocess
import sys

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


def prepared(par):
    return prepare(read_pair(Source(str(par)), Source(str(par.with_suffix(".tim")))), Options().bridge)


def run_python(*words, **environment):
    """The seconds that a whole process takes, and the peak memory in MB of it or of its largest worker."""
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, *map(str, words)]
    elapsed, kilobytes = subprocess.run(
        command, check=True, capture_output=True, env=os.environ | environment
    ).stdout.split()
    return float(elapsed), int(kilobytes) / 1024
