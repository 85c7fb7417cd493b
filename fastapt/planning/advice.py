"""A result folder in, advice out."""

import json
import time
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np

from ..bridge.track import track_site
from ..inputs.orbit_records import stored_periods
from ..inputs.prepared_input import PreparedInput
from ..inputs.sources import with_periods
from ..model.solution import Solution
from ..reading import read_pair
from ..reading.tim import FIRST_MJD, LAST_MJD
from ..report.attention import held_back
from ..report.folder import ORBIT_RECORD, RECORD, is_batch
from ..results.loading import load
from ..results.result import Result, sources_of, stored_bridge
from ..search import rank_counts
from ..support.constants import DAY
from ..support.errors import InputError
from ..support.options.layers import SearchOptions
from ..support.options.solve import merge_options
from ..support.status import AMBIGUOUS, SOLVED
from ..support.words import counted
from . import plots
from .faint_plan import faint_plan
from .future import Future
from .keeping import keeping_plan
from .more_bursts import burst_plan
from .plans import Plan
from .programme import programme_plan
from .rival_models import has_rival_orbits, orbit_plan
from .separating import HOPELESS, RIVALS, WORTH_TRYING, best_times, settling_chances
from .spacing import MOST_NEW, schedules

_ROWS = 8
_KNOWN_PERIOD = 0.99  # the probability at which `fastapt period` calls one found
_UNIX_EPOCH = 40587  # MJD
_LONGEST_WINDOW, _HORIZON = 1500.0, 3650.0  # days: the first bounds the cost of a plan, and the second is ten years
_LOWEST_ELEVATION = {"arecibo": 70.0, "fast": 50.0}  # degrees; fixed dishes see only near the zenith
_USUAL_ELEVATION = 15.0  # degrees. Judged: most steerable dishes reach at least this low
_KEPT_OPTIONS = (
    "position_error",
    "f0_error",
    "f1_range",
    "f1_sign",
    "trust_par_errors",
    "odds",
    "keep_all",
    "trust_pn",
    "freeze",
    "period_range",
    "pb_range",
    "no_orbit_search",
)


def _reload(result: Result) -> PreparedInput:
    """Read and prepare the result's pulsar again: as it was given or, if it is solved, as it was written."""
    record = result.record
    stored, solved = record["options"], record["status"] == SOLVED
    keywords = {name: stored[name] for name in _KEPT_OPTIONS if stored.get(name) is not None}
    bridge = stored_bridge(record)
    keywords |= {"clock_dir": bridge.clock_dir, "ephem": bridge.ephem}
    if (spins := record.get("spin_search")) and not solved and "given" not in record:  # its par has the spin found
        keywords["f0_error"] = min(3 * spins["periods"][0]["error"] / spins["periods"][0]["period"] ** 2, 0.1)
    options = merge_options(None, keywords | ({"trust_pn": True} if solved else {}))
    pair = read_pair(*sources_of(result, "solution" if solved else "as-read"), jumps="keep")
    if not solved and "given" in record and (periods := stored_periods(record["given"]["periods"])):
        pair = with_periods(pair, (), options, periods)
    return PreparedInput(pair, options)


def _today() -> float:
    return time.time() / DAY + _UNIX_EPOCH


def _window(last: float, start: float | None, stop: float | None, length: float) -> tuple[float, float]:
    """Return the first and the last MJD to plan for. `last` is the latest datum's, and `length` the default in days.

    The window starts today by default, unless the data are so old that the question must be about their own time.
    """
    today = _today()
    start = (
        (np.ceil(today) if last < today < last + 730 and (stop or np.inf) > today + 1 else last + 0.1)
        if start is None
        else start
    )
    stop = min(start + length, LAST_MJD) if stop is None else stop
    if not FIRST_MJD <= start < stop <= LAST_MJD:
        raise InputError(
            f"the window MJD {start:g} to {stop:g} is empty or out of range; give --from before --to, as MJDs"
        )
    return start, stop


def _separate(future: Future, solution: Solution, options: SearchOptions, up: np.ndarray, name: str) -> Plan:
    """Return the plan for an ambiguous result: the times among the MJDs `up` that best tell its rival counts apart."""
    chances, odds = settling_chances(future, solution, options, up)
    best, spaced = best_times(up, chances, odds), partial(_space, future, options, up, name)
    if chances.max() < HOPELESS:
        several = spaced()
        return replace(several, advice=f"No single observation in this window can settle the count. {several.advice}")
    rows = [future.visit(float(up[i])) | {"chance": round(float(chances[i]), 2)} for i in best]
    advice = (
        f"Observe near {rows[0]['utc']} UTC (MJD {rows[0]['mjd']}). One observation at that time settles the count with"
        f" a chance of {chances[best[0]]:.0%}. At a random time in the window, the chance is {chances.mean():.0%}."
    )
    one = Plan(advice, rows, partial(plots.chance_plot, name, up, chances, best), rows[0]["mjd"])
    if chances.max() >= WORTH_TRYING:
        return one
    several = spaced()
    return replace(one, advice=f"{advice} So plan on more than one. {several.advice}", schedule=several.schedule)


def _space(future: Future, options: SearchOptions, up: np.ndarray, name: str) -> Plan:
    """Return the plan of how many new observations to make among the MJDs `up`, and how to space them."""
    planned, afresh = schedules(future, options, up)
    rows = [
        {
            "first_gap_days": each.first_gap,
            "gap_growth": each.growth,
            "observations": each.needed,
            "days": each.needed and round(float(each.mjds[each.needed - 1] - each.mjds[0]), 1),
            "chance": round(each.chances[(each.needed or 0) - 1], 2),
        }
        for each in planned[:_ROWS]
    ]
    best, growing = planned[0], f", and make each gap {planned[0].growth:g} times as long as the one before"
    spacing = f"Leave {best.first_gap:g} day{'s' * (best.first_gap != 1)} between the first two"
    spacing += growing if best.growth > 1 else ", and between all the others"
    if best.needed:
        advice = f"{counted(best.needed, 'new observation')} should give a solution." + f" {spacing}." * (
            best.needed > 1
        )
    else:
        advice = f"Even {MOST_NEW} new observations in this window are unlikely to give a solution. {spacing}."
    if afresh:
        advice += (
            " The TOAs so far should have connected and did not, so look for an orbit, a glitch or bad data. This plan"
            " asks for enough new TOAs to connect by themselves."
        )
    schedule = [future.visit(mjd) for mjd in best.mjds[: best.needed].tolist()]
    return Plan(advice, rows, partial(plots.schedule_plot, name, planned[:4]), float(best.mjds[0]), schedule)


def _from_periods(path: Path, start: float | None, stop: float | None) -> Plan:
    """Return the plan that tells apart the rival orbits in the orbit.json at `path`."""
    try:
        record = json.loads(path.read_bytes())
        last, rivalry = float(record["periods"]["mjd"][-1]), len(record["orbits"]) > 1
    except (OSError, ValueError, LookupError, TypeError):
        raise InputError("is damaged; run fastapt orbit again", path) from None
    if not rivalry:
        raise InputError(
            "has no rival orbits for a new period to tell apart; run solve with --periods, and plan from its result",
            path,
        )
    return orbit_plan(record, record["name"], np.linspace(*_window(last, start, stop, 30.0), 6000), None)


def plan(
    folder: str | PathLike[str] | Result,
    start: float | None = None,
    stop: float | None = None,
    *,
    min_elevation: float | None = None,
) -> Plan:
    """What to observe next, for a `Result`, or a folder from `solve`, `update` or `orbit`.

    Nothing is written until `Plan.write`.

    Args:
        folder: the result, or its folder. For a batch's, the plan lists its pulsars, the most urgent first.
        start: the first MJD to consider. The default is today, or the last TOA if that is over two years old.
        stop: the last. The default is 120 days on, or ten years for a solved pulsar.
        min_elevation: degrees above which the source counts as up. The default is 15, or more for a fixed dish.
    """
    if not isinstance(folder, Result):
        if is_batch(path := Path(folder)):
            return programme_plan(path, partial(plan, start=start, stop=stop, min_elevation=min_elevation))
        if (path / ORBIT_RECORD).exists() and not (path / RECORD).exists():
            return _from_periods(path / ORBIT_RECORD, start, stop)
    result = folder if isinstance(folder, Result) else load(folder)
    record, given = result.record, _reload(result)
    prepared, options = given.prepared, given.options.search
    site, name = str(prepared.toas.table["obs"][-1]), record["name"]
    if record["status"] == SOLVED:
        last = float(prepared.problem.mjds[-1])
        window = _window(last, last + 1 if start is None else start, stop, _HORIZON)
        kept = keeping_plan(prepared, site, name, *window, _today())
        if not (record.get("possible_glitch") or held_back(record)):
            return kept
        advice = (
            "The last TOAs could not be counted, so observe again as soon as you can, and then at short intervals. "
        )
        return replace(kept, advice=advice + kept.advice, due=float(prepared.problem.mjds[-1]))
    start, stop = _window(float(prepared.problem.mjds[-1]), start, stop, 120.0)
    if stop - start > _LONGEST_WINDOW:
        raise InputError(f"the window is longer than the limit of {_LONGEST_WINDOW:g} days; bring --to nearer")
    lowest = _LOWEST_ELEVATION.get(site, _USUAL_ELEVATION) if min_elevation is None else min_elevation
    future = Future(prepared.problem, track_site(site, start - 1, stop + 1, prepared.environment), lowest)
    up = future.times_up(start, stop)
    if not up.size:
        raise InputError(
            f"the source is never {lowest:g} degrees up at {site} then; lower --min-elevation, or widen the window"
        )
    if (folds := record.get("folds")) and "faint" in folds and not (record["status"] == AMBIGUOUS and record["rivals"]):
        return faint_plan(future, folds, options, up, name)
    if (search := record.get("orbit_search")) and has_rival_orbits(search):
        return orbit_plan(search, name, up, future)
    spins = record.get("spin_search")
    if not (spins or prepared.pair.par.has_spin) or (spins and spins["periods"][0]["probability"] < _KNOWN_PERIOD):
        return burst_plan(future, spins, name, up)
    # With a glitch it is not rival counts that stand in the way, but that none fits.
    rivalry = record["status"] == AMBIGUOUS and record["rivals"]
    if rivalry or spins or (search and search["orbits"]):
        solution = rank_counts(given.problem, replace(options, listed=RIVALS))
        future = replace(future, problem=solution.candidates[0].problem)
        if rivalry:
            return _separate(future, solution, options, up, name)
    return _space(future, options, up, name)
