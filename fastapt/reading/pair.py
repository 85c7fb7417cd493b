"""A par and a tim read together, since each can fill what the other lacks."""

from dataclasses import dataclass
from statistics import median

import numpy as np

from ..model.grouping import group_observations
from ..support.errors import InputError
from ..support.words import counted
from .jumps import apply_clock_jumps, settle_jumps
from .par import read_par
from .par_lines import Par
from .periods import PeriodTable
from .selectors import convert_tneq
from .text import Source
from .tim import Tim, read_tim
from .toa import Toa

FEWEST_TOAS = 5
MOST_OBSERVATIONS = 5000
_ASSUMED_ERROR = 0.002  # turns
BARYCENTRE = ("@", "ssb", "bary", "bat", "barycenter")


@dataclass(frozen=True)
class Pair:
    """A par and its TOAs, checked against each other and ready for PINT."""

    par: Par
    toas: list[Toa]  # in file order, with those that the file itself excludes
    files: list[str]  # every file that was read
    repairs: list[str]  # sentences that say what was changed in reading
    fitted_range: tuple[float, float] | None  # the par's START and FINISH
    periods: PeriodTable | None = None

    @property
    def name(self) -> str:
        """The pulsar's name, which is the par's PSR."""
        return self.par.entries["PSR"].value


def _fill_errors(toas: list[Toa], spin: float, notes: list[str]) -> None:
    missing, stated = [toa for toa in toas if not toa.error], [toa.error for toa in toas if toa.error]
    for toa in missing:
        toa.error = median(stated) if stated else 1e6 * _ASSUMED_ERROR / spin
    if missing:
        source = "the median of the others" if stated else f"{_ASSUMED_ERROR} turn for the fit to rescale"
        said = f"{counted(len(missing), 'TOA', 'has/have')} an error of zero, which was set to {source}"
        notes.append(f"{missing[0].file}, line {missing[0].line}: {said}.")


def _check_counts(toas: list[Toa], file: str) -> None:
    if len(toas) < FEWEST_TOAS:
        raise InputError(
            f"has only {counted(len(toas), 'usable TOA')}; F0, F1 and a position need at least {FEWEST_TOAS}", file
        )
    if group_observations(np.sort([toa.mjd for toa in toas]))[-1] >= MOST_OBSERVATIONS:
        raise InputError(f"more than the limit of {MOST_OBSERVATIONS} observations; solve a part of them", file)


def _fill_epoch(par: Par, toas: list[Toa]) -> None:
    if not par.value("PEPOCH"):
        par.put("PEPOCH", round((min(toa.mjd for toa in toas) + max(toa.mjd for toa in toas)) / 2))
        par.has_epoch = False
        par.note(f"there is no PEPOCH, so MJD {par.entries['PEPOCH'].value}, the middle of the TOAs' span, was assumed")
    for name in ("PEPOCH", "POSEPOCH", "DMEPOCH"):
        if name in par.entries and not 10000 < par.value(name) < 100000:
            raise par.refuse(f"{name} is {par.value(name):g}; give it as an MJD", name)


def join(par: Par, tim: Tim, jumps: str) -> Pair:
    """Check a par and a tim against each other, and fill in what either lacks. Both are changed in place.

    Errors of zero and a missing PSR or PEPOCH are filled in, START and FINISH move to `fitted_range`, and SATJUMP, JUMP
    and TNEQ lines are put in forms that PINT takes.

    Args:
        par: The par, as `read_par` returns it.
        tim: The tim, as `read_tim` returns it.
        jumps: What to do with JUMPs: "keep" them, "drop" them, or with "auto" drop those that surround most
            observations.

    Raises:
        InputError: If the two cannot be used, as with too few TOAs, too many observations or no position.
    """
    used = [toa for toa in tim.toas if not toa.excluded]
    _check_counts(used, tim.files[0])
    if not par.entries.keys() & {"RAJ", "ELONG"} and any(toa.site not in BARYCENTRE for toa in used):
        raise par.refuse("there is no position; add RAJ and DECJ, however rough")
    if "PSR" not in par.entries:
        par.put("PSR", "unnamed")
    start, finish = par.entries.pop("START", None), par.entries.pop("FINISH", None)
    if flagged := next((entry for entry in (start, finish) if entry and entry.fit), None):
        par.note("START and FINISH do not limit the TOAs here; comment out any that should not be used", flagged)
    _fill_errors(used, par.value("F0") if par.has_spin else 100.0, tim.notes)
    _fill_epoch(par, used)
    for entry in [each for each in par.selecting if (each.name, *each.selector) in tim.noise]:
        par.selecting.remove(entry)
        par.note(f"the tim has its own {entry.name} for these TOAs, which was used instead", entry)
    apply_clock_jumps(par, used)
    settle_jumps(par, used, jumps)
    convert_tneq(par, used)
    fitted_range = (start.number, finish.number) if start and finish else None
    return Pair(par, tim.toas, [par.file, *tim.files], par.notes + tim.notes, fitted_range)


def read_pair(par: Source, tim: Source, to_fit: tuple[str, ...] = (), jumps: str = "auto") -> Pair:
    """Read a par and a tim, and join them. `to_fit` is as in `read_par`, and `jumps` is as in `join`."""
    return join(read_par(par, to_fit), read_tim(tim), jumps)
