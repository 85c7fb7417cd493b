"""What each stage costs on this machine, beside PINT, for one simulated pulsar."""

import platform
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np

from ..acquisition.orbit_search import find_orbits
from ..acquisition.phase_scan import scan_phases
from ..bridge.baselines import pint_chi2, pint_fit, pint_predictions
from ..bridge.prepare import prepare
from ..compiling import EVERYTHING, ensure_compiled
from ..model.problem import Problem
from ..pipeline import solve
from ..reading import Source, read_pair
from ..report.tables import table
from ..results.record import versions
from ..search import rank_counts
from ..simulation.draw import Pulsar, draw_pulsar
from ..simulation.files import pulsar_texts
from ..support.options.recipe import Recipe
from ..support.options.solve import Options
from ..support.record import Json
from ..survey.workers import use_one_thread
from ..version import FORMAT_VERSION

_RECIPE = Recipe(span=(600, 600), error_range=(0.005, 0.005), beam_range=(10, 10))
_MODELS, _WRAPS, _PREDICTIONS, _REPEATS = 4096, 101, 1000, 7
_STAGES = {
    "read": "read the files",
    "prepare": "barycentre (PINT)",
    "search": "lattice search",
    "fit": "final fit and verdict",
    "crosscheck": "cross-check (PINT)",
    "total": "whole solve",
}


def median_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """After one run to warm up."""
    times = []
    for _ in range(repeats + 1):
        started = perf_counter()
        work()
        times.append(perf_counter() - started)
    return median(times[1:])


def _simulated(**changes: Any) -> tuple[Problem, Pulsar]:
    recipe = replace(_RECIPE, **changes)
    pulsar = draw_pulsar(recipe, None, 0, 0)
    texts = pulsar_texts("bench", pulsar, recipe)
    return prepare(
        read_pair(Source("par", texts["par"]), Source("tim", texts["tim"])), Options().bridge
    ).problem, pulsar


def _other_searches() -> dict[str, Callable[[], object]]:
    """Each on a pulsar of the same cadence that needs it."""
    options = Options()
    glitched, _ = _simulated(f0_value=7.0, glitches=1, glitch_range=(1e-6, 1e-6))
    periods = _simulated(binary="ell1", withhold_orbit=True)[1].periods
    incoherent, _ = _simulated(incoherent=True)
    bursts, _ = _simulated(transient=True)
    return {
        "search through a glitch": lambda: rank_counts(glitched, options.search),
        "orbit search, from periods": lambda: periods and find_orbits(periods),
        "orbit scan of TOAs that have no orbit": lambda: scan_phases(incoherent, options.search.priors, None),
        "spin search, and connecting": lambda: rank_counts(bursts, options.search),
    }


def measure() -> Json:
    ensure_compiled(EVERYTHING)
    use_one_thread()
    seconds = partial(median_seconds, repeats=_REPEATS)
    texts = pulsar_texts("bench", draw_pulsar(_RECIPE, None, 0, 0), _RECIPE)
    par, tim = Source("par", texts["par"]), Source("tim", texts["tim"])
    results = [solve(par, tim) for _ in range(_REPEATS + 1)][1:]
    model, toas = results[0].model, results[0].toas
    fit = seconds(lambda: pint_fit(model, toas))
    rows: list[tuple[Any, ...]] = [
        (
            label,
            median(result.record["timings"][stage] for result in results),
            *(("one WLS fit", fit) if stage in ("search", "fit", "total") else (None, None)),
        )
        for stage, label in _STAGES.items()
    ]
    rows += [(label, seconds(search), "one WLS fit", fit) for label, search in _other_searches().items()]
    engine = results[0].engine
    best = engine.fit()
    models = engine.draw(best.offsets, best.covariance, _MODELS, seed=0)
    chi2 = seconds(lambda: engine.chi2(models)) / _MODELS
    rows.append(("Engine.chi2 of one model", chi2, "Residuals.chi2", seconds(lambda: pint_chi2(model, toas))))
    counts, last = np.array(results[0].pulse_numbers, float), [engine.mjds.argmax()]
    wrap = seconds(lambda: engine.wraps(counts, last, np.arange(_WRAPS) - _WRAPS // 2)) / _WRAPS
    rows.append(("Engine.fit of one count", wrap, "one WLS fit", fit))
    run = solve(par, tim, method="apt", n_pred=_PREDICTIONS).record["apt"] or {}
    iteration = median(step["seconds"] for attempt in run["attempts"] for step in attempt["iterations"])
    rows.append(
        (
            f"APT iteration, {_PREDICTIONS} models",
            iteration,
            "one fit and 12 models",
            seconds(lambda: pint_predictions(model, toas, 12)),
        )
    )
    keys = ("stage", "seconds", "pint_task", "pint_seconds")
    return {
        "format_version": FORMAT_VERSION,
        "toas": engine.mjds.size,
        "machine": platform.machine(),
        "versions": versions(),
        "stages": [dict(zip(keys, row, strict=True)) | {"ratio": row[3] and row[3] / row[1]} for row in rows],
    }


def _duration(seconds: float) -> str:
    if seconds >= 0.9995:
        return f"{seconds:.3g} s"
    return f"{seconds * 1e3:.3g} ms" if seconds >= 1e-4 else f"{seconds * 1e6:.3g} us"


def bench_table(measured: Json) -> str:
    rows = [
        (
            row["stage"],
            _duration(row["seconds"]),
            *(
                (row["pint_task"], _duration(row["pint_seconds"]), f"{row['ratio']:,.{1 + (row['ratio'] < 1)}f}")
                if row["ratio"]
                else [""] * 3
            ),
        )
        for row in measured["stages"]
    ]
    heading = f"{measured['toas']} TOAs on one core; medians of {_REPEATS} runs"
    return "\n".join([heading, *table([("stage", "fastapt", "in PINT", "", "PINT / fastapt"), *rows])])
