"""`fastapt.orbit`: from files of spin periods to ranked orbits."""

import re
from copy import deepcopy
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..acquisition.orbit_search import Orbits, find_orbits
from ..folds.files import holds_folds
from ..inputs.fold_input import fold_paths, read_fold_input
from ..inputs.orbit_records import bad_periods, orbit_record, periods_of
from ..inputs.sources import Files, par_source, read_period_files
from ..model.orbits import RoughOrbit
from ..reading import Source
from ..reading.orbit import put_orbit, remove_orbit
from ..reading.par import read_par
from ..reading.par_lines import Par
from ..reading.periods import PeriodTable
from ..report.folder import ORBIT_RECORD, record_text
from ..report.markup import summary_view
from ..report.orbit_wording import no_orbit_warning, orbit_summary, outside_range_warnings
from ..report.ownership import ORBIT
from ..report.replacing import replace_outputs
from ..support.errors import InputError
from ..support.options.declare import positive
from ..support.options.solve import Options
from ..support.record import OrbitFindingRecord
from ..support.watch import start_limit, watching
from ..version import FORMAT_VERSION, __version__

_FOUND = 0.99  # the probability at which one orbit is called found
_LISTED, _MOST_LISTED = 1e-4, 8
_WIDEST_GAP = 0.5  # of an orbit with no period measured, beyond which only an arc is covered


@dataclass(frozen=True, repr=False, eq=False)
class OrbitResult:
    """The orbits that fit a table of periods."""

    record: OrbitFindingRecord
    """What `orbit.json` holds."""
    _pars: dict[str, str]

    @property
    def status(self) -> str:
        """One of "found", "ambiguous", "arc" and "constant"."""
        return self.record["status"]

    def summary(self) -> str:
        """What the command line prints."""
        return orbit_summary(self.record)

    def write(self, folder: str | PathLike[str], plots: bool = True) -> None:
        """Write `orbit.par`, the rivals `orbit-2.par` and on, `orbit.png` and `orbit.json`."""
        files = dict[str, str | bytes](self._pars) | ({"orbit.png": self._png()} if plots else {})
        replace_outputs(
            Path(folder), ORBIT, files | {ORBIT_RECORD: record_text(dict(self.record))}, self.record["inputs"]
        )

    def _png(self) -> bytes:
        from ..report.orbit_plot import orbit_plot

        return orbit_plot(self.record)

    def _repr_html_(self) -> str:
        return summary_view(self.summary(), self._png(), "The periods and the best orbit")

    def __repr__(self) -> str:
        return f"<fastapt.OrbitResult {self.record['name']}: {self.status}>"


def orbit_status(found: Orbits) -> str:
    """Return the status of an orbit search: "constant", "arc", "found" or "ambiguous".

    It is "constant" if no orbit was fitted, or a constant period has a probability over 0.5. It is "arc" if the best
    orbit is longer than the data, or has a probability over 0.99 but a gap of over half an orbit with no period.
    Otherwise it is "found" if that probability is over 0.99 and the search did not run out of time.
    """
    if not found.fits or found.probability(found.constant) > 0.5:
        return "constant"
    (best, probability), periods = found.distinct()[0], found.periods
    days = found.rough(best).days
    phases = np.sort(periods.mjds[~best.bad[: periods.mjds.size]] / days % 1)
    is_arc = days > periods.span or np.diff(phases, append=phases[0] + 1).max() > _WIDEST_GAP
    if is_arc and (probability > _FOUND or days > periods.span):
        return "arc"
    return "found" if probability > _FOUND and not found.timed_out else "ambiguous"


def _par_text(base: Par, orbit: RoughOrbit, probability: float) -> str:
    par = deepcopy(base)
    remove_orbit(par)
    put_orbit(par, orbit)
    par.put("PEPOCH", orbit.epoch)
    par.entries.pop("CLOCK", None)  # it is nothing to a fold, and `tempo -z` stops at a timescale that it lacks
    return f"# an orbit from spin periods, of probability {probability:.3g}; not phase-connected\n{par.text()}"


def _warnings(base: Par) -> list[str]:
    lacks = {"position": not base.entries.keys() & {"RAJ", "ELONG"}, "DM": not base.value("DM")}
    missing = " and no ".join(name for name, is_missing in lacks.items() if is_missing)
    return [f"orbit.par has no {missing}. Add what is missing before you fold with it, or give a par."] * bool(missing)


def _range_warnings(pb_range: tuple[float, float] | None, orbits: list[tuple[RoughOrbit, float]]) -> list[str]:
    if not orbits:
        return [no_orbit_warning(pb_range)] if pb_range else []
    best = orbits[0][0]
    error = best.days * best.errors[0] / best.values[0]
    return outside_range_warnings(pb_range, "The orbit that fits best", best.days, error)


def _periods_of_folds(paths: list[Path], par: Par | None) -> tuple[PeriodTable, Par]:
    with watching():
        fold_input = read_fold_input(par, paths, Options())
    if not fold_input.has_position:
        raise InputError("the folds hold no position, so their periods cannot be barycentred; give --par", paths[0])
    if len(rows := [row for row in fold_input.periods if row.error]) < 3:
        raise InputError(f"only {len(rows)} folds show the pulsar in two parts or more; an orbit needs 3", paths[0])
    notes = [f"{file}: {reason}." for file, reason in fold_input.refused.items()]
    return PeriodTable(rows, [], None, fold_input.files, notes), fold_input.par


def orbit(
    files: Files, par: Any = None, *, time_limit: float = 120.0, pb_range: tuple[float, float] | None = None
) -> OrbitResult:
    """Search measured spin periods for an orbit, with no starting guess. Nothing is written until `write`.

    Args:
        files: one path or several: PRESTO .bestprof files, pdmp.per, fitorbit tables, or plain or CSV tables.
            Folds, or a folder of them, have their periods measured here.
        par: a path or a PINT TimingModel. It checks the periods' unit, barycentres topocentric ones, and gives
            `orbit.par` its name, position and DM. Any orbit in it is ignored.
        time_limit: seconds after which no further eccentric orbits are tried.
        pb_range: the shortest and the longest PB that you expect, in days. The periods can overrule it.

    Raises:
        InputError: the input cannot be used. The message names the file, the line and the cure.
    """
    pb_range = Options(pb_range=pb_range).pb_range
    limit, base = positive(time_limit), None if par is None else read_par(par_source(par))
    if any(
        holds_folds(Path(each))
        for each in (files if isinstance(files, list | tuple) else [files])
        if isinstance(each, str | PathLike)
    ):
        table, base = _periods_of_folds(fold_paths(files) or [], base)
    else:
        table = read_period_files(files, base)
    inputs = [*table.files, *([base.file] if base else [])]
    if base is None:
        position = "RAJ {}\nDECJ {}\n".format(*table.position) if table.position else ""
        name = re.sub(r"[^\w+-]", "_", Path(table.files[0]).name.split(".")[0]) or "unnamed"
        base = read_par(Source(table.files[0], f"PSR {name}\n{position}F0 1\n"))
    with watching():
        start_limit(limit)
        found = find_orbits(periods := periods_of(table), pb_range=pb_range)
    status, ranked = orbit_status(found), found.distinct()
    listed = [] if status == "constant" else ranked[:1] + [each for each in ranked[1:_MOST_LISTED] if each[1] > _LISTED]
    orbits, best = [(found.rough(fit), share) for fit, share in listed], listed[0][0] if listed else found.constant
    count = periods.mjds.size
    record: OrbitFindingRecord = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "name": base.entries["PSR"].value if "PSR" in base.entries else "unnamed",
        "status": status,
        "source": "periods",
        "pb_range_days": [float(each) for each in found.days],
        "given_pb_range_days": list(pb_range) if pb_range else None,
        "timed_out": found.timed_out,
        "constant_probability": found.probability(found.constant),
        "orbits": [orbit_record(*each) for each in orbits],
        "bad_periods": bad_periods(table, best.bad),
        "error_scale": float(best.efac),
        "period_error": float(np.median(periods.errors) * best.efac),
        "periods": {
            "mjd": periods.mjds.tolist(),
            "period": periods.periods.tolist(),
            "error": (best.efac * periods.errors).tolist(),
            "residual": ((periods.rows.values - best.predicted(periods))[:count] * periods.period).tolist(),
            "bad": best.bad[:count].tolist(),
        },
        "warnings": _range_warnings(pb_range, orbits) + (_warnings(base) if orbits else []),
        "repairs": table.notes,
        "inputs": inputs,
    }
    names = ["orbit.par", *(f"orbit-{rank}.par" for rank in range(2, _MOST_LISTED + 1))]
    return OrbitResult(record, {name: _par_text(base, *each) for name, each in zip(names, orbits, strict=False)})
