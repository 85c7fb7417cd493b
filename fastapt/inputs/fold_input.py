"""What the user gave as folds: read, surveyed, and with a rough par that goes with them."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from fastapt_kernels.profiles.harmonics import Complex

from ..bridge.topocentric import barycentred
from ..folds.arrivals import spin_period, template_name
from ..folds.files import digest_of, holds_folds, listed, open_archive, opener_of, read_folds
from ..folds.fold import Fold
from ..folds.fold_set import FoldSet, find_pulses
from ..folds.harmonics import at_one_spin
from ..folds.modes import with_modes
from ..folds.sorting import of_one_pulsar, usual_spin, without_templates
from ..folds.template_files import read_template
from ..reading import Pair, Source, Toa
from ..reading.pair import join
from ..reading.par import read_par
from ..reading.par_lines import Par, ParLine, at_harmonic
from ..reading.period_rows import PeriodRow
from ..reading.periods import PeriodTable
from ..reading.tim import Tim
from ..reading.toa import flag_value, toa_name
from ..support.constants import DAY, YEAR
from ..support.errors import InputError
from ..support.options.solve import Options
from ..support.watch import doing
from .rough_folding import open_files, read_series, with_portable_site

UNWANTED = "its TOAs were commented out of solution.tim"
_SAME_SPIN = 2e-3  # relative: beyond the speed of any known pulsar in its orbit
_SLOWEST = 0.12  # of the par's spin: an eighth, which is the slowest fold that is taken for the same pulsar's
_FEWEST_PERIODS = 6  # one for each parameter of an orbit
_WRONG_POSITION = 1e-6  # the Doppler shift of a position that is half a degree off
_VARYING = 3.0  # sigmas by which a quarter of the periods must miss. Noise alone gives 1.15
_MOST_NAMED = 3  # files, in an error that says why none can be used


def fold_paths(data: Any) -> list[Path] | None:
    """Return the paths in `data` if they name folds, or None if the data are one tim or PINT's TOAs.

    `data` is what the user gave in the place of a tim. Several paths are always taken for folds.
    """
    given = list(data) if isinstance(data, list | tuple) else [data]
    paths = [Path(each) for each in given if isinstance(each, str | PathLike)]
    return paths if paths and (len(paths) > 1 or holds_folds(paths[0])) else None


@dataclass(frozen=True)
class FoldInput:
    """One pulsar's folds with the pulse sought in each, and the par, template and options that came with them."""

    fold_set: FoldSet
    folds: list[Fold]  # as they were read, for the next update
    refused: dict[str, str]  # why each other file was left out
    files: list[str]  # all that were given
    given_par: Par | None
    template: Complex | None  # the user's
    options: Options
    other_toas: list[Toa] = field(default_factory=list)  # from a tim, in an update that mixes the two
    log_odds_of_multiples: dict[int, float] = field(default_factory=dict)  # of a faster spin, beyond its usual prior

    @cached_property
    def _stated(self) -> Par:
        """The user's par, or else the latest that the files hold, or else a par of their name and position."""
        headers = [each.fold.header for each in self.fold_set.aligned_folds]
        par = deepcopy(self.given_par)
        for header in (each for each in reversed(headers) if each.ephemeris.strip() and not par):
            with suppress(InputError):
                par = par or read_par(Source(f"the ephemeris in {header.name}", header.ephemeris), self.options.fit)
        par = par or read_par(Source(headers[0].file, f"DM {self.fold_set.dm}"), self.options.fit)
        if "PSR" not in par.entries:
            name = next((each.source for each in headers if each.source), Path(headers[0].file).absolute().parent.name)
            par.put("PSR", "_".join(name.split()) or "unnamed")
        position = next((each.position for each in reversed(headers) if each.position), None)
        if position and not par.entries.keys() & {"RAJ", "ELONG"}:
            par.put("RAJ", position[0])
            par.put("DECJ", position[1])
        return par

    @property
    def has_position(self) -> bool:
        """Whether the user's par or the files give the pulsar's position."""
        return bool(self._stated.entries.keys() & {"RAJ", "ELONG"})

    @cached_property
    def periods(self) -> list[PeriodRow]:
        """The spin period measured in each fold in which the pulsar is seen, or in every fold if it is seen in none.

        The periods are barycentric if the position is known.
        """
        rows = [spin_period(each) for each in self.fold_set.detected or self.fold_set.aligned_folds]
        return barycentred(rows, self._stated, self.options.clock_dir) if self.has_position else rows

    @cached_property
    def par(self) -> Par:
        """The rough par that goes with the folds: the user's or the files' own, with the DM that the folds show.

        If it has no spin, it gets that of the median period. If the folds are at a harmonic or a subharmonic of its F0,
        it is scaled to their spin. Any other disagreement about the spin raises InputError.
        """
        par, spin = deepcopy(self._stated), self.fold_set.aligned_folds[0].fold.spin
        if abs(self.fold_set.dm - par.value("DM")) > 1e-6 * abs(self.fold_set.dm):
            if par.entries["DM"].line:
                par.note(f"DM was changed to {self.fold_set.dm:.6g}, which the folds show", par.entries["DM"])
            par.put("DM", f"{self.fold_set.dm:.8g}")
        if not par.has_spin:
            middle = sorted(self.periods, key=lambda row: row.period)[len(self.periods) // 2]
            par.put("F0", 1 / middle.period)
            par.put("PEPOCH", round(middle.mjd))
            par.has_spin = True
        ratio = spin / par.value("F0")
        factor = Decimal(round(ratio)) if ratio > 0.75 else Decimal(1) / round(1 / ratio)
        if abs(ratio / float(factor) - 1) > _SAME_SPIN or ratio < _SLOWEST:
            raise par.refuse(
                f"F0 is {par.value('F0'):.6g} Hz, but the folds have {spin:.6g} Hz; check the pulsar", "F0"
            )
        if factor < 1:
            said = f"F0 was divided by {round(1 / ratio)}, since the folds at that period do not show equal pulses"
            par.note(said, par.entries["F0"])
        elif factor > 1:
            par.note(f"F0 was multiplied by {factor}, as the folds have it", par.entries["F0"])
        return at_harmonic(par, factor)

    @property
    def name(self) -> str:
        """The pulsar's name, from the par, or else from the files or their folder."""
        return self._stated.entries["PSR"].value

    def with_jumps(self, par: Par) -> Par:
        """Return a copy of the par with a fitted JUMP on the TOAs of each template after the first.

        The first template gets one too if there are TOAs from elsewhere. A JUMP that the par has is not repeated.
        """
        par = deepcopy(par)
        stated = {each.selector for each in par.selecting if each.name == "JUMP"}
        for shape in (each for each in self.fold_set.templates if each or self.other_toas):
            if (selector := ("-tmplt", flag_value(template_name(shape, self.options.folds)))) not in stated:
                par.selecting.append(ParLine("JUMP", "0", fit=True, selector=selector))
        return par

    def pair(self, toas: list[Toa], par: Par | None = None) -> Pair:
        """Join `other_toas` and then these TOAs of the folds to a par, as if both had been read from files.

        `par` is `self.par` by default, and may be at a whole multiple of its spin. It gets the templates' JUMPs. If it
        has no orbit, one may be sought and the folds' periods vary, the pair holds those periods too.
        """
        par = self.with_jumps(par or self.par)
        pair = join(par, Tim([*deepcopy(self.other_toas), *toas], self.files or [par.file]), self.options.jumps)
        pair = replace(pair, files=pair.files[self.given_par is None :])
        is_seen = len(self.fold_set.detected) >= _FEWEST_PERIODS
        if "BINARY" in par.entries or not (is_seen and self.options.search.finds_orbits):
            return pair
        ratio = round(par.value("F0") / self.par.value("F0"))
        names = ("period", "error", "derivative", "derivative_error")
        rows = [
            replace(row, **{name: getattr(row, name) / ratio for name in names}) for row in self.periods if row.error
        ]
        return replace(pair, periods=PeriodTable(rows, [], None, [], [])) if _vary(rows) else pair


def _vary(rows: list[PeriodRow]) -> bool:
    """Whether the periods differ by more than spin-down and a wrong position can make them.

    An orbit too slight for this is still found, in the TOAs.
    """
    if len(rows) < _FEWEST_PERIODS:
        return False
    years, periods, errors = np.array([(row.mjd * DAY / YEAR, row.period, row.error) for row in rows]).T
    shifts, errors = periods / np.median(periods) - 1, errors / periods
    trends = _WRONG_POSITION * np.array([np.sin(2 * np.pi * years), np.cos(2 * np.pi * years)])
    design = np.vstack((trends, np.ones(years.size), years - years.mean())).T / errors[:, None]
    fitted = np.linalg.lstsq(np.vstack((design, np.eye(2, 4))), np.append(shifts / errors, [0.0, 0.0]))[0]
    return bool(np.quantile(np.abs(shifts / errors - design @ fitted), 0.75) > _VARYING)


def _read(
    par: Par | None, files: Sequence[Path], options: Options, earlier: Sequence[Fold]
) -> tuple[list[Fold], dict[str, str], Par | None]:
    """Return the earlier folds and the new ones, why any file was left out, and the par, which series may correct."""
    known = {(Path(each.header.file).name, digest) for each in earlier for digest in (each.header.digest, "")}
    known |= {further for each in earlier for further in each.header.further_files}
    fresh = [path for path in files if not known or (path.name, digest_of(path)) not in known]
    series = dict.fromkeys(filter(opener_of, fresh))
    archives, unopened = open_files([path for path in fresh if path not in series], open_archive, par)
    folds, refused = read_folds(archives, options.folds, par.value("DM") or None if par else None)
    if series:
        may_slow = not (earlier or folds or options.template or options.as_folded)
        folded, unfolded, par = read_series(list(series), par, options, may_slow)
        folds, refused = folded + folds, refused | unfolded
    earlier = [replace(each, header=with_portable_site(each.header)) for each in earlier]
    return [*earlier, *folds], unopened | refused, par


def read_fold_input(
    par: Par | None,
    paths: Sequence[Path],
    options: Options,
    earlier: Sequence[Fold] = (),
    unwanted: Collection[str] = (),
) -> FoldInput:
    """Read the folds, and find the pulse in each.

    Files that are among the `earlier` folds are not read again. A fold whose TOAs have an `unwanted` name is kept for
    the next update, but it is not timed.
    """
    doing("reading the folds")
    given, files = read_template(options.template) if options.template else None, listed(paths)
    folds, refused, par = _read(par, files, options, earlier)
    if not folds:
        reasons = " ".join(f"{file}: {reason}." for file, reason in list(refused.items())[:_MOST_NAMED])
        if len(files) == 1 and refused:
            raise InputError(next(iter(refused.values())), files[0])
        raise InputError(
            f"holds no folds that can be used. {reasons or 'Give .pfd, PSRFITS or Timer files, or time series.'}",
            paths[0],
        )
    folds, templates = without_templates(folds)
    spin = usual_spin(folds, par.value("F0") if par and par.has_spin else None)
    folds, foreign = of_one_pulsar(folds, spin)
    refused |= templates | foreign
    refused |= {each.header.label: UNWANTED for each in folds if toa_name(each.header.name) in unwanted}
    if not (wanted := [each for each in folds if toa_name(each.header.name) not in unwanted]):
        raise InputError("the TOAs of every fold are commented out of solution.tim; take some back, or add folds")
    doing("finding the pulse in each fold")
    dm = (par and par.value("DM")) or float(np.median([each.header.dm for each in wanted]))
    common = at_one_spin(wanted, spin, lambda some: find_pulses(some, options.folds, None, dm))
    template = given.for_folds(common.folds) if given else None
    fold_set = find_pulses(common.folds, options.folds, template, dm)
    fold_set = fold_set if given or options.as_folded else with_modes(fold_set)
    return FoldInput(
        fold_set, folds, refused | common.refused, [str(each) for each in files], par, template, options,
        log_odds_of_multiples=common.log_odds_of_multiples,
    )  # fmt: skip
