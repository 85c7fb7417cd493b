"""Finding what the par lacks or has wrong, a spin or an orbit, and connecting with that."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from fastapt_kernels.timing import layout as at

from ..acquisition.binaries import OrbitSearch, connect_with_periods, connect_without_periods
from ..acquisition.harmonics import against
from ..acquisition.orbit_search import find_orbits
from ..acquisition.transients import connect_bursts
from ..acquisition.velocities import Periods
from ..bridge.found import with_found
from ..bridge.prepare import Prepared, prepare
from ..core.options.layers import SearchOptions
from ..core.options.solve import Options
from ..core.problem import Problem
from ..core.status import SOLVED, UNSOLVED
from ..core.watch import current, doing, may_start, now
from ..reading.orbit import is_orbital, remove_orbit
from .connection import Connection
from .orbit_records import periods_of
from .searching import by_lattice, connect, fitted
from .verdict import Obstacle

_SPIN, _ORBIT = "searching for the spin", "searching for an orbit"
_FARTHEST_SPIN = 20.0  # times the par's period
_LOG_WRONG_SPIN = np.log(0.01)  # the prior that a par's F0 is not even a harmonic of the truth


def acquire(prepared: Prepared, options: Options) -> tuple[Prepared, Connection]:
    """Connect with the par as it is. Failing that, find what it lacks or has wrong, and put that in."""
    problem, table = prepared.problem, prepared.pair.periods
    if not prepared.pair.par.has_spin:
        return _as_found(prepared, with_spin_search(problem, options), options)
    periods = periods_of(table) if table else None
    if periods and not problem.is_binary:
        return _as_found(prepared, with_orbit_search(problem, options.search, periods), options)
    as_given = connect(problem, options)
    if as_given.status == UNSOLVED and not periods:
        as_given = with_spin_search(problem, options, as_given)
    if as_given.problem.spin != problem.spin:
        return _as_found(prepared, as_given, options)
    is_forbidden = not periods and (options.no_orbit_search or "ORBIT" in options.freeze)
    if as_given.is_settled or problem.known.any() or is_forbidden:
        return prepared, as_given
    if problem.is_binary:
        return _without_the_pars_orbit(prepared, as_given, options)
    return _as_found(prepared, with_orbit_search(problem, options.search, None, as_given), options)


def _as_found(prepared: Prepared, connection: Connection, options: Options) -> tuple[Prepared, Connection]:
    orbit = connection.orbit.orbits[0][0] if connection.orbit and connection.orbit.orbits else None
    if orbit or connection.problem.spin != prepared.problem.spin:
        jitter = connection.spins.periods[0][0].jitter if connection.spins else 0.0
        prepared = with_found(prepared, connection.problem, options.bridge, orbit, jitter)
    return prepared, connection


def _without_the_pars_orbit(prepared: Prepared, failed: Connection, options: Options) -> tuple[Prepared, Connection]:
    pair = prepared.pair
    if (failed.status != UNSOLVED and failed.solution.incoherent < 0.01) or not may_start(_ORBIT):
        return prepared, failed
    remove_orbit(par := deepcopy(pair.par))
    fit, freeze = (tuple(name for name in names if not is_orbital(name)) for names in (options.fit, options.freeze))
    bare = prepare(
        replace(pair, par=par), replace(options.bridge, fit=fit, freeze=freeze), prepared.environment.verbose
    )
    periods = periods_of(pair.periods) if pair.periods else None
    afresh = with_orbit_search(bare.problem, options.search, periods)
    if afresh.status == UNSOLVED or afresh.solution.log10_odds < max(failed.solution.log10_odds, 0.0):
        note = "A fresh search found no orbit that connects the TOAs better than the par's."
        return prepared, replace(failed, warnings=[*failed.warnings, note])
    note = "The par's orbit does not connect the TOAs. It was set aside, and this comes from a fresh search."
    return _as_found(bare, replace(afresh, warnings=[note, *afresh.warnings]), options)


def with_spin_search(problem: Problem, options: Options, failed: Connection | None = None) -> Connection:
    """Connect bursts of unknown spin. After a search at the par's F0 has `failed`, only a solution replaces it."""
    seconds, spent = options.period_range, sum(failed.timings.values()) if failed else 0.0
    if failed:
        # TOAs at regular times line up at their own spacing, which is far longer than the period that they fold.
        seconds = seconds[0], min(seconds[1], _FARTHEST_SPIN / problem.spin)
        is_fixed = problem.known.any() or problem.is_binary or problem.parameters.frozen[at.F0]
        if is_fixed or seconds[0] >= seconds[1] or not may_start(_SPIN):
            return failed
    doing(_SPIN)
    started = now()
    found = connect_bursts(problem, options.search, seconds)
    timings = {"search": spent + now() - started}
    if found is None:
        return failed or replace(by_lattice(problem, options.search), obstacle=Obstacle.NO_SPIN, warnings=[])
    if not failed:
        return replace(fitted(found.problem, found.solution, options.search, timings), spins=found)
    solution = against(found.solution, failed.solution.log_evidence - found.solution.log_evidence - _LOG_WRONG_SPIN)
    if solution.log10_odds < 0:
        return replace(failed, timings=failed.timings | {"spin": now() - started})
    afresh = fitted(found.problem, solution, options.search, timings)
    note = f"Nothing fits near the par's F0 of {problem.spin:.6g} Hz, so the spin was searched afresh."
    return failed if afresh.status == UNSOLVED else replace(afresh, spins=found, warnings=[note, *afresh.warnings])


def with_orbit_search(
    problem: Problem, options: SearchOptions, periods: Periods | None, isolated: Connection | None = None
) -> Connection:
    """Connect a pulsar whose par has no orbit. Periods that vary come first; otherwise an orbit is the last resort."""
    started, table, from_periods = now(), None, None

    def adopted(found: OrbitSearch) -> Connection | None:
        timings = {"search": now() - started}
        if found.problem is None or found.solution is None:
            return None
        return replace(fitted(found.problem, found.solution, options, timings), orbit=found)

    if periods is not None:
        doing(_ORBIT)
        table = find_orbits(periods)
        if table.fits and table.probability(table.constant) < 0.5:
            from_periods = adopted(connect_with_periods(problem, table, options))
    if from_periods and (from_periods.status != UNSOLVED or current().ran_out):
        return from_periods
    isolated = isolated or by_lattice(problem, options)
    if isolated.is_settled or (isolated.solution.is_plain and not table) or not may_start(_ORBIT):
        unused = OrbitSearch("periods", table.days, [], table=table) if table else None
        return from_periods if from_periods and isolated.status != SOLVED else replace(isolated, orbit=unused)
    found = replace(connect_without_periods(problem, isolated.solution, options), table=table)
    from_toas = adopted(found)
    if from_periods and not (from_toas and from_toas.status == SOLVED):
        return from_periods
    return from_toas or replace(isolated, orbit=found, timings=isolated.timings | {"orbit": now() - started})
