"""Table 1 of Phillips & Ransom redone: the method as published, then with each improvement in turn.

usage: python -m benchmarks.apt_study CASES
"""

import sys
from pathlib import Path

import numpy as np

from fastapt.connecting.searching import connect
from fastapt.model.counts import same_counts
from fastapt.support.options.solve import merge_options

from .timing import prepared

IMPROVEMENTS = {
    "as published": {"method": "apt", "as_published": True},
    "2,000 predictive models": {"n_pred": 2000},
    "starts ranked by observations": {"rank_observations": True},
    "wraps from the vertex": {"vertex_wraps": True},
    "retries": {"retry": True},
    "backtracking": {"backtrack": True, "as_published": False},
}


def outcome(case, truth, options):
    """Whether the count is right and keeps 90% of the TOAs, whether it is called solved, and the search's seconds."""
    connection = connect(case.problem, options)
    fit, truth = connection.fit, truth[case.order][slice(None) if connection.chosen is None else connection.chosen]
    right = same_counts((fit.problem.pulses + fit.counts)[fit.kept], truth[fit.kept])
    return right, fit.kept.sum() >= 0.9 * case.order.size, connection.status == "solved", connection.timings["search"]


def main(folder):
    cases = [
        (prepared(par), np.loadtxt(par.with_suffix(".pn"), np.int64)) for par in sorted(Path(folder).glob("*.par"))
    ]
    settings, rows = {}, {}
    for name, change in IMPROVEMENTS.items():
        rows[name] = settings = settings | change
    for name, keywords in (rows | {"the lattice method": {}}).items():
        right, most, solved, seconds = np.array([outcome(*case, merge_options(None, keywords)) for case in cases]).T
        counts = (right * most).sum(), (right * most * solved).sum(), ((1 - right) * solved).sum()
        print(name, *(f"{count:.0f}" for count in counts), f"{1e3 * np.median(seconds):.2g} ms", sep=" | ")


if __name__ == "__main__":
    main(*sys.argv[1:])
