"""Solve whole sets of blind cases, and print the table of docs/benchmarks.md.

usage: python -m benchmarks.accuracy [SET...]
"""

import re
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import fastapt

SHARED = Path(__file__).parents[2] / "shared"
SETS = {
    "paper": "the APT paper's recipe",
    "sparse": "a sparse cadence",
    "null": "TOAs with no solution",
    "dirty": "bad TOAs, JUMPs and noise",
    "real": "published TOAs of isolated pulsars",
    "binary": "simulated binaries",
    "real-binary": "published TOAs of binaries",
    "glitch": "one or two glitches",
    "real-noisy": "published TOAs with glitches or strong timing noise",
    "mishap": "half turns, steps, harmonics, far-off pars and timing noise",
    "orbit": "binaries with periods but no orbit",
    "real-orbit": "published TOAs of those, with simulated periods",
    "wide": "light or distant companions, with neither",
    "transient": "single bursts, with no spin given",
    "tangled": "two to four troubles at once",
    "reported": "one of each trouble met in published data or in bug reports",
    "real-hard": "published TOAs of precise, young and accreting pulsars",
    "folds": "simulated folds, most with no par",
    "faint": "simulated folds at a S/N of 1.8 to 3",
    "noise": "a bright fold, and then folds with no pulsar",
    "series": "simulated time series",
}


def score(cases, out, jobs=None):
    """How many cases there are, and how many are best, solved, wrong and broken."""
    scorer = SHARED / "score.py"
    if not cases.is_dir():
        with tarfile.open(cases.with_suffix(".tar.xz")) as archive:
            archive.extractall(out, filter="data")
        cases, out, scorer = Path(out, cases.name), Path(out, "results"), SHARED / "score_folds.py"
    fastapt.batch(cases, out, jobs=jobs, plots=False, clock_dir=SHARED / "clock" if "real" in cases.name else None)
    printed = subprocess.run([sys.executable, scorer, cases, out], capture_output=True, text=True).stdout
    return {label: int(count) for count, label in re.findall(r"(\d+) (\w+)", printed.splitlines()[-1])}


def main(*names):
    if not (SHARED / "cases").is_dir():
        return f"The cases are not in {SHARED / 'cases'}."
    print("| set | what it is | pulsars | right counts | solved | wrongly solved |", "| --- " * 6 + "|", sep="\n")
    faults = 0
    for name in names or SETS:
        with tempfile.TemporaryDirectory() as out:
            tally = score(SHARED / "cases" / name, out)
        counts = " | ".join(str(tally[label]) for label in ("cases", "best", "solved", "wrong"))
        print(f"| `{name}` | {SETS[name]} | {counts} |", flush=True)
        faults += tally["wrong"] + tally["broken"]
    return f"{faults} case(s) are wrong or broken." if faults else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
