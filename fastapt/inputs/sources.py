"""What the public functions accept as a par, a tim and options."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

from ..bridge.objects import model_source, toas_source
from ..bridge.topocentric import barycentred
from ..folds.arrivals import LEANING
from ..reading import Pair, Source, read_pair
from ..reading.pair import FEWEST_TOAS
from ..reading.par_lines import Par
from ..reading.period_rows import PeriodRow
from ..reading.periods import PeriodTable, read_periods
from ..support.errors import InputError
from ..support.options.solve import Options
from ..support.record import Json

Files = str | PathLike[str] | Source | Sequence[str | PathLike[str] | Source]
_SAME_TIME = 1e-4  # days: 9 s, within which two periods are of one observation
_PATHS = (str, PathLike, Source)


def par_source(par: Any) -> Source:
    """Return a par as a `Source` to read, whether it is given as a path, a `Source` or a PINT TimingModel."""
    return Source.of(par) if isinstance(par, _PATHS) else model_source(par)


def tim_source(tim: Any) -> Source:
    """Return a tim as a `Source` to read, whether it is given as a path, a `Source` or PINT's TOAs."""
    return Source.of(tim) if isinstance(tim, _PATHS) else toas_source(tim)


def read_period_files(files: Files, par: Par | None, clock_dir: str | None = None, fewest: int = 3) -> PeriodTable:
    """Read one or several files of measured spin periods as one table, in seconds and at the barycentre.

    The par's F0 settles the unit of bare numbers, and its position barycentres topocentric periods. Fewer than `fewest`
    periods raise InputError.
    """
    sources = [Source.of(each) for each in ([files] if isinstance(files, _PATHS) else files)]
    table = read_periods(sources, par.value("F0") if par and par.has_spin else None, fewest)
    return replace(table, rows=barycentred(table.rows, par, clock_dir))


def with_periods(pair: Pair, files: Files, options: Options, earlier: Sequence[PeriodRow] = ()) -> Pair:
    """Return the pair with the spin periods in `files`, from which an orbit can be sought.

    The `earlier` periods stay, unless a file has another for the same observation. A par with no spin is given that of
    the first period, in place. The paper's method cannot use periods, and raises InputError.
    """
    if options.method == "apt":
        raise InputError("the paper's method cannot find an orbit; leave out --periods, or use the default method")
    table = PeriodTable([], [], None, [], [])
    if files:
        table = read_period_files(files, pair.par, options.clock_dir, 1 if earlier else 3)
    kept = [old for old in earlier if all(abs(old.mjd - row.mjd) > _SAME_TIME for row in table.rows)]
    table = replace(table, rows=sorted(kept + table.rows, key=lambda row: row.mjd))
    if not pair.par.has_spin:
        pair.par.put("F0", 1 / table.rows[0].period)
        pair.par.has_spin = True
    return replace(pair, periods=table, files=pair.files + table.files, repairs=pair.repairs + table.notes)


def without_leaning(pair: Pair) -> Pair:
    """Exclude the TOAs that have the flag -lean, in place, and return the pair.

    They were measured where a solution put them, so they would prove that solution, whatever it was. Raises InputError
    if too few others are left.
    """
    if not (leaning := [toa for toa in pair.toas if LEANING in toa.flags and not toa.excluded]):
        return pair
    for toa in leaning:
        toa.excluded = "leans on an earlier solution"
    said = f"{len(leaning)} TOAs have the flag -lean, so they were measured where an earlier solution put them"
    cure = "solve from the folds instead, or add --trust-pn to take their counts on trust"
    if len({round(toa.mjd, 1) for toa in pair.toas if not toa.excluded}) < FEWEST_TOAS:
        raise InputError(f"{said}, and too few others are left; {cure}", leaning[0].file, leaning[0].line)
    pair.repairs.append(f"{leaning[0].file}: {said}. They cannot prove a count and are left out; {cure}.")
    return pair


def read_inputs(par: Any, tim: Any, options: Options, saved_step: Json | None) -> Pair:
    """Read a par and a tim, each a path or PINT's object, as the pair that is to be solved.

    TOAs with the flag -lean are excluded unless `options.trust_pn` is set. `saved_step` is the state from which the
    paper's method resumes, if it does. The rough par that is stored there then takes the place of `par`.
    """
    par, tim = par_source(par), tim_source(tim)
    pair = read_pair(par, tim, options.fit, options.jumps)
    pair = pair if options.trust_pn else without_leaning(pair)
    if options.method == "apt" and not pair.par.has_spin:
        raise pair.par.refuse(
            "there is no spin frequency; add F0 or P0, or use the default method, which searches for one"
        )
    if saved_step:  # the priors of the verdict, and any later attempt, belong to the par that the run began with
        pair = read_pair(Source(par.name, saved_step["rough_par"]), tim, options.fit, options.jumps)
        pair.repairs.append(f"Resumed from the step saved beside {options.apt.maskfile}, with the model saved there.")
    return pair
