"""Time series folded with the rough par, whose phase PINT gives."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import replace
from decimal import Decimal
from math import ceil
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.polynomial import Chebyshev

from ..bridge.arrivals import model_phases
from ..bridge.prepare import environment_of, load_model
from ..bridge.sites import portable_name
from ..folds.archive import Archive
from ..folds.files import open_series, read_each, read_folds
from ..folds.fold import Fold, Header
from ..folds.fold_set import find_pulses
from ..folds.folding import fold_series
from ..folds.formats.series import Series
from ..folds.templates import symmetry_evidence
from ..reading import Toa
from ..reading.pair import FEWEST_TOAS, join
from ..reading.par_lines import Par, at_harmonic
from ..reading.tim import Tim
from ..support.constants import DAY
from ..support.errors import InputError
from ..support.options.solve import Options

Opened = TypeVar("Opened", Archive, Series)
_SLOWER, _SLOWEST = (
    (2, 3, 5),
    8,
)  # the factors by which a series is folded more slowly, and the product at which to stop
_UNEQUAL = -7.0  # the log odds for equal pulses under which the slower spin is taken. The search can still undo that
_NODES_A_CYCLE, _MOST_NODES = 16, 200  # in an orbit or a day, which follows either to a millionth of its size


def orbital_frequency(par: Par) -> float:
    """Return the par's orbital frequency in Hz, from FB0 or else from PB, or 0 for an isolated pulsar."""
    return 0.0 if "BINARY" not in par.entries else par.value("FB0") or 1 / (par.value("PB") * DAY or np.inf)


def folding_phases(series: Sequence[Series], par: Par, options: Options) -> list[Chebyshev]:
    """Return, for each time series, a polynomial for the par's phase in turns at a time in seconds from its start.

    It passes through PINT's phases at Chebyshev nodes, less the whole number of turns nearest to that at the first.
    """
    nodes, toas = [], []
    for each in series:
        length, frequency = each.samples * each.step, each.frequency if each.frequency < np.inf else 0.0
        count = min(FEWEST_TOAS + ceil(_NODES_A_CYCLE * length * max(orbital_frequency(par), 1 / DAY)), _MOST_NODES)
        nodes.append(length * (1 + np.polynomial.chebyshev.chebpts1(count)) / 2)
        start = Toa(each.header.name, frequency, each.day, "0", 1.0, each.header.site.lower(), file=each.header.file)
        toas += [start.shifted(each.start + seconds) for seconds in nodes[-1].tolist()]
    par = join(deepcopy(par), Tim(deepcopy(toas), [series[0].header.file]), "keep").par  # which gives it an epoch
    phases = model_phases(load_model(par)[0], toas, environment_of(par, options.bridge))
    stops = np.cumsum([each.size for each in nodes])
    return [
        Chebyshev.fit(times, np.asarray(phases[own] - np.rint(phases[own][0]), float), times.size - 1)
        for times, own in zip(nodes, map(slice, np.append(0, stops[:-1]), stops), strict=True)
    ]


def with_portable_site(header: Header) -> Header:
    """Return the header with a name for its site that PINT and tempo2 both know, or raise InputError."""
    try:
        return replace(header, site=portable_name(header.site))
    except InputError as error:
        raise InputError(str(error), header.file) from None


def open_files(
    paths: Sequence[Path], opener: Callable[[Path], Opened], par: Par | None
) -> tuple[list[Opened], dict[str, str]]:
    """Open each path with `opener`, and return the archives or series that can be timed with this par.

    Also returns, by path, why each other file cannot. One whose orbit has been removed cannot, if the par has an orbit.
    """

    def checked(path: Path) -> Opened:
        opened = opener(path)
        header = with_portable_site(opened.header)
        if header.orbit_removed and par and "BINARY" in par.entries:
            raise InputError(
                f"its orbit has been removed already ({header.orbit_removed}), and the par has one; take the orbit out"
                " of the par, or give a series that still has it",
                path,
            )
        if header.orbit_removed:
            header = replace(header, note="an orbit was removed from it, so its TOAs are not true times of arrival")
        return opened._replace(header=header)

    return read_each({str(each): each for each in paths}, checked)


def _folded(series: Sequence[Series], par: Par, options: Options) -> tuple[list[Fold], dict[str, str]]:
    if not par.entries.keys() & {"RAJ", "ELONG"} and (position := series[0].header.position):
        par = deepcopy(par)
        for name, text in zip(("RAJ", "DECJ"), position, strict=True):
            par.put(name, text)
    phases = {
        each.header.file: (each, phase)
        for each, phase in zip(series, folding_phases(series, par, options), strict=True)
    }
    archives, unfit = read_each(phases, lambda each: fold_series(*each))
    folds, refused = read_folds(archives, options.folds)
    return folds, unfit | refused


def _slower(series: Sequence[Series], folds: Sequence[Fold], par: Par, options: Options) -> int:
    """Return the factor by which the par's spin is too fast, or 1, from the brightest series folded more slowly."""
    if not (seen := find_pulses(folds, options.folds, None, par.value("DM")).detected if folds else []):
        return 1
    brightest = [each for each in series if each.header.file == max(seen, key=lambda one: one.snr).fold.header.file]
    for factor in _SLOWER:
        slow = _folded(brightest, at_harmonic(par, Decimal(1) / factor), options)[0]
        for each in find_pulses(slow, options.folds, None, par.value("DM")).detected if slow else ():
            if symmetry_evidence([(each.fold.trust, each.profile, each.snr)]).get(factor, 0.0) < _UNEQUAL:
                return factor
    return 1


def read_series(
    paths: Sequence[Path], par: Par | None, options: Options, may_slow: bool
) -> tuple[list[Fold], dict[str, str], Par | None]:
    """Fold time series with the par, and return the folds, why each other file was left out, and the par.

    With `may_slow`, the F0 of the par that is returned is divided, and the series are folded again, if successive
    pulses at its spin turn out to differ. Without a par that has a spin, every file is left out.
    """
    if not (par and par.has_spin):
        return [], dict.fromkeys(map(str, paths), "is a time series, which needs a period; give a par with F0"), par
    series, unopened = open_files(paths, open_series, par)
    folds, refused, divisor = *(_folded(series, par, options) if series else ([], {})), 1
    while may_slow and divisor < _SLOWEST and (factor := _slower(series, folds, par, options)) > 1:
        par, divisor = at_harmonic(par, Decimal(1) / factor), divisor * factor
        folds, refused = _folded(series, par, options)
    if divisor > 1:
        par.note(f"F0 was divided by {divisor}, since the time series show that it was a harmonic", par.entries["F0"])
    return folds, unopened | refused, par
