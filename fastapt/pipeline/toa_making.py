"""`fastapt.toas`: from folds to arrival times, a template and spin periods, with no search for the count."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, cast

from ..folds.arrivals import own_arrivals
from ..inputs.fold_input import read_fold_input
from ..inputs.sources import Files, par_source
from ..reading import tim_text
from ..reading.par import read_par
from ..reading.period_rows import PeriodRow
from ..report.fold_table import fold_lines
from ..report.folder import record_text, strict_record
from ..report.markup import summary_view
from ..report.ownership import TOAS
from ..report.progress import narrated
from ..report.replacing import replace_outputs
from ..results.fold_records import fold_files, folds_record
from ..support.errors import InputError
from ..support.options.solve import Options
from ..support.record import ToaMakingRecord
from ..support.watch import watching
from ..version import FORMAT_VERSION, __version__

_COLUMNS, _LOCAL_COLUMNS = "mjd period(s) error(s) pdot pdot_error", "mjd period_topo(s) error(s) site"


@dataclass(frozen=True, repr=False, eq=False)
class ToaResult:
    """The TOAs of some folds."""

    record: ToaMakingRecord
    """What `toas.json` holds."""
    _files: dict[str, str | bytes]

    @property
    def tim(self) -> str:
        """The text of `toas.tim`."""
        return str(self._files["toas.tim"])

    def summary(self) -> str:
        """What the command line prints."""
        return "\n".join(fold_lines(self.record["folds"]))

    def write(self, folder: str | PathLike[str], plots: bool = True) -> None:
        """Write `toas.tim`, `toas.par`, `periods.per`, the templates, `folds.csv`, `folds.png` and `toas.json`."""
        files, out = self._files | ({"folds.png": self._png()} if plots else {}), Path(folder)
        replace_outputs(out, TOAS, files | {"toas.json": record_text(dict(self.record))}, self.record["inputs"])

    def _png(self) -> bytes:
        from ..report.stack_plot import stack_plot

        return stack_plot(self.record["name"], self.record["folds"])

    def _repr_html_(self) -> str:
        return summary_view(self.summary(), self._png(), "The summed profile, and every fold")

    def __repr__(self) -> str:
        count = sum(each["toas"] for each in self.record["folds"]["files"])
        return f"<fastapt.ToaResult {self.record['name']}: {count} TOAs>"


def _period_table(rows: list[PeriodRow]) -> str:
    is_local = any(row.site for row in rows)
    lines = [_LOCAL_COLUMNS if is_local else _COLUMNS]
    for row in rows:
        slope = f"{row.derivative:.6g} {row.derivative_error if row.derivative_error < 1 else 0:.3g}"
        site = "_".join((row.site or "@").split())
        lines.append(f"{row.mjd:.8f} {row.period:.15g} {row.error:.3g} {site if is_local else slope}")
    return "# " + "\n".join(lines) + "\n"


def toas(
    data: Files,
    par: Any = None,
    *,
    template: str | PathLike[str] | float | None = None,
    parts: int | None = None,
    bands: int | None = None,
    as_folded: bool = False,
    clock_dir: str | PathLike[str] | None = None,
    progress: bool = False,
) -> ToaResult:
    """Clean folds, search each for its pulse, and make TOAs. Nothing is written until `write`.

    Args:
        data: a folder of folds, or one path or several: PRESTO .pfd files, PSRFITS or Timer archives, or
            dedispersed time series, which need a par.
        par: a path or a PINT TimingModel, for its spin, position and DM. The default is what the files hold.
        template: a profile's file, or a Gaussian's FWHM in turns. The default is made from the folds.
        parts: how many TOAs in time to make from each fold. The default is as many as its S/N bears.
        bands: likewise in frequency.
        as_folded: add up each fold as it is, with no weights, no cleaning and no search.
        clock_dir: a folder of clock files.
        progress: say on stderr what is being done, once two seconds have passed.

    Raises:
        InputError: no file can be used. Any other bad file is only listed, with its reason.
    """
    settings: dict[str, Any] = {"template": template, "clock_dir": clock_dir}
    options = Options(parts=parts, bands=bands, as_folded=as_folded, **settings)
    paths = [Path(str(each)) for each in (data if isinstance(data, list | tuple) else [data])]
    with watching() as watch, narrated(watch, progress):
        fold_input = read_fold_input(None if par is None else read_par(par_source(par)), paths, options)
        fold_set = fold_input.fold_set
        found = own_arrivals(fold_set, options.folds, True)
        folds, files = folds_record(fold_input, fold_set, found), dict[str, str | bytes]()
        files["toas.tim"] = tim_text(each.toa for some in found for each in some)
        if (
            rows := [row for row in fold_input.periods if row.error]
            if any(each.fold.places.size > 1 for each in fold_set.detected)
            else []
        ):
            files["periods.per"] = _period_table(rows)
        try:
            files["toas.par"] = fold_input.with_jumps(fold_input.par).text()
        except InputError:
            if par is not None:
                raise
    record: ToaMakingRecord = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "name": fold_input.name,
        "folds": folds,
        "inputs": [
            *fold_input.files,
            *filter(None, [options.template, fold_input.given_par.file if fold_input.given_par else ""]),
        ],
    }
    return ToaResult(
        cast(ToaMakingRecord, strict_record(dict(record))), files | fold_files(fold_input, fold_set, folds, False)
    )
