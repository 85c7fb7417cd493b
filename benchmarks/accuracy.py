"""Solve whole sets of blind cases, and print the table of docs/benchmarks.md.

That table is the one list of the sets and of their counts, and CI holds every set to its row. To add a set, add a row.

usage: python -m benchmarks.accuracy [SET...]
"""

import re
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import NamedTuple

import fastapt

SHARED = Path(__file__).parents[2] / "shared"
_PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
_NO_LIMIT = 1e9  # seconds. The search's budgets count work, so the counts then do not depend on the machine's speed


class CaseSet(NamedTuple):
    description: str
    pulsars: int
    solved: int


def _documented_sets():
    """The rows of the page's table of success rates, by name."""
    section = _PAGE.read_text().split("## Success rates")[1].split("\n## ")[0]
    rows = re.findall(r"(?m)^\| `(.+?)` \| (.*?) \| (\d+) \| \d+ \| (\d+) \| \d+ \|$", section)
    return {name: CaseSet(description, int(pulsars), int(solved)) for name, description, pulsars, solved in rows}


SETS = _documented_sets()


def score(cases, out, jobs=None):
    """Solve a folder or an archive of cases into `out`, and judge the results.

    Returns how many cases there are and how many are best, solved, wrong and broken, and the scorer's report, which
    names those that fall short.
    """
    scorer = SHARED / "score.py"
    if not cases.is_dir():
        with tarfile.open(cases.with_suffix(".tar.xz")) as archive:
            archive.extractall(out, filter="data")
        cases, out, scorer = Path(out, cases.name), Path(out, "results"), SHARED / "score_folds.py"
    clock_dir = SHARED / "clock" if "real" in cases.name else None
    fastapt.batch(cases, out, jobs=jobs, plots=False, clock_dir=clock_dir, time_limit=_NO_LIMIT, timeout=_NO_LIMIT)
    printed = subprocess.run([sys.executable, scorer, cases, out], stdout=subprocess.PIPE, text=True).stdout
    return {label: int(count) for count, label in re.findall(r"(\d+) (\w+)", printed.splitlines()[-1])}, printed


def shortfalls(name, tally):
    """The ways in which a set's tally is worse than its row of the table."""
    found = [f"{tally[label]} {label}" for label in ("wrong", "broken") if tally[label]]
    if (row := SETS.get(name)) is None:
        return found
    if tally["cases"] != row.pulsars:
        found.append(f"{tally['cases']} pulsars in place of {row.pulsars}")
    if tally["solved"] < row.solved:
        found.append(f"{tally['solved']} solved in place of {row.solved}")
    return found


def main(*names):
    if not (SHARED / "cases").is_dir():
        return f"The cases are not in {SHARED / 'cases'}."
    print("| set | what it is | pulsars | right counts | solved | wrongly solved |", "| --- " * 6 + "|", sep="\n")
    faults = []
    for name in names or SETS:
        with tempfile.TemporaryDirectory() as out:
            tally, _ = score(SHARED / "cases" / name, out)
        counts = " | ".join(str(tally[label]) for label in ("cases", "best", "solved", "wrong"))
        description = SETS[name].description if name in SETS else ""
        print(f"| `{name}` | {description} | {counts} |", flush=True)
        faults += [f"{name} has {each}." for each in shortfalls(name, tally)]
    return "\n".join(faults) or 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
