"""The checks themselves can fail, and cannot be swayed by the clock."""

import subprocess
import sys
from pathlib import Path

from benchmarks.accuracy import SETS, shortfalls

ROOT = Path(__file__).parents[1]
BENCHMARKS = """
def test_met(report):
    report("on the bound", 2.0, at_least=2, at_most=2, aim=1)
    report("with no goal", -5.0)

def test_too_large(report):
    report("too large", 0.1, at_most=0)
    report("measured after a miss", 1.0)

def test_too_small(report):
    report("too small", 1.0, at_least=2)

def test_no_number(report):
    report("no number", float("nan"), at_most=1)
"""
READING_TWICE = """
import time
from fastapt.support.watch import now
first, true_first = now(), time.perf_counter()
time.sleep(0.01)
assert 0 < now() - first < 1e-6 < time.perf_counter() - true_first
"""


def test_a_benchmark_that_misses_its_goal_fails(tmp_path):
    (tmp_path / "test_goals.py").write_text(BENCHMARKS)
    command = [sys.executable, "-m", "pytest", "-p", "benchmarks.goals", tmp_path / "test_goals.py"]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 1
    assert "3 failed, 1 passed" in run.stdout
    assert "measured after a miss" in run.stdout


def test_fastapts_clock_stands_still_here_and_in_a_program_that_a_test_starts():
    exec(READING_TWICE, {})
    assert subprocess.run([sys.executable, "-c", READING_TWICE]).returncode == 0


def test_the_table_of_success_rates_is_read():
    """If it were not, no set would be tested, and nothing would say so."""
    assert len(SETS) >= 21
    assert (SETS["paper"].pulsars, SETS["null"].solved) == (100, 0)


def test_a_set_falls_short_by_one_case_lost_wrong_broken_or_missing():
    solved = SETS["paper"].solved
    usual = {"cases": 100, "solved": solved, "wrong": 0, "broken": 0}
    assert shortfalls("paper", usual) == shortfalls("paper", usual | {"solved": solved + 1}) == []
    for change in ({"solved": solved - 1}, {"wrong": 1}, {"broken": 1}, {"cases": 99}):
        assert len(shortfalls("paper", usual | change)) == 1
