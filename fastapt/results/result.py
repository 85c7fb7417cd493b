"""What a solve returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from math import isnan, nan
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from fastapt_kernels.jit import Floats

from ..bridge.export import Parameter
from ..bridge.objects import TimingModel, TOAs
from ..engine import Engine
from ..reading import Source
from ..report.drawing import draw_residuals, draw_stack
from ..report.folder import RECORD, record_text
from ..report.ownership import RESULT
from ..report.page import notebook_view
from ..report.replacing import replace_outputs
from ..report.terminal import summary
from ..support.errors import InputError
from ..support.options.layers import BridgeOptions
from ..support.record import GlitchRecord, Record
from ..support.status import AMBIGUOUS, SOLVED

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Files = dict[str, str | bytes]
MODEL_FILES = {SOLVED: "solution", AMBIGUOUS: "candidate-1"}  # the stem of the par and the tim of the best count


class PintObjects(NamedTuple):
    """A result's model and TOAs, as PINT's objects."""

    model: TimingModel
    toas: TOAs


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The outcome for one pulsar. Unless `status` is "solved", the model is only the best candidate."""

    record: Record
    """What `result.json` holds."""
    _timed: Callable[[], PintObjects]
    _texts: Files
    _inputs: list[str]
    _steps: Callable[[bool], Files] = field(default=lambda plots: {})

    @property
    def status(self) -> str:
        """One of "solved", "ambiguous" and "unsolved"."""
        return self.record["status"]

    @property
    def log10_odds(self) -> float:
        """Of the best count against every rival, the unsearched remainder, and incoherence. NaN if it is asserted."""
        log10_odds = self.record["log10_odds"]
        return nan if log10_odds is None and self.record.get("asserted") else log10_odds or 0.0

    @property
    def pulse_numbers(self) -> list[int | None]:
        """One for each TOA in file order, None where it is left out."""
        return list(self.record["pulse_numbers"] or ())

    @property
    def segments(self) -> list[int | None]:
        """Likewise. The count between two TOAs is vouched for only if they have the same number here."""
        return list(self.record.get("segments") or [None if each is None else 0 for each in self.pulse_numbers])

    @property
    def glitches(self) -> list[GlitchRecord]:
        """Each with its `mjd`, the `after` and `before` that bracket it, `delta_f0` in Hz, and `delta_f1` in Hz/s."""
        return list(self.record.get("glitches", ()))

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Each fitted parameter's `value`, `uncertainty`, `unit` and `text`, in PINT's units."""
        return {name: Parameter(**each) for name, each in self.record["parameters"].items()}

    @property
    def warnings(self) -> list[str]:
        return list(self.record["warnings"])

    @property
    def model(self) -> TimingModel:
        """The fitted PINT TimingModel."""
        return self._timed().model

    @property
    def toas(self) -> TOAs:
        """The PINT TOAs that were kept, in order of time, with their pulse numbers."""
        return self._timed().toas

    @cached_property
    def engine(self) -> Engine:
        """An `Engine` of `model` and `toas`, in which offsets of 0 are the solution and the fitted parameters vary."""
        options = stored_bridge(self.record)
        par, tim = sources_of(self, MODEL_FILES.get(self.status, "as-read"))
        return Engine(par, tim, clock_dir=options.clock_dir, ephem=options.ephem)

    @cached_property
    def covariance(self) -> Floats:
        """[names, names] the covariance of the fitted parameters, in PINT's units and the order of `engine.names`."""
        if self.status not in MODEL_FILES:
            raise InputError(f"{self.record['name']} is {self.status}, so it has no fit; see the result's summary")
        return self.engine.fit().covariance

    def summary(self) -> str:
        """What the command line prints."""
        return summary(self.record)

    def plot(self) -> "Figure":
        """The residuals before and after, as a Matplotlib figure. pyplot is not involved."""
        from ..report.residual_plot import residual_figure

        return residual_figure(self.record)

    def write(self, folder: str | PathLike[str], plots: bool = True) -> None:
        """Write `result.json` and the other outputs, in place of any that an earlier run left there."""
        write_result(self, Path(folder), plots)

    def _repr_html_(self) -> str:
        return notebook_view(self.record, draw_residuals(self.record))

    def __repr__(self) -> str:
        odds = "asserted" if isnan(self.log10_odds) else f"log10 odds {self.log10_odds:.1f}"
        return f"<fastapt.Result {self.record['name']}: {self.status}, {odds}>"


def stored_bridge(record: Record) -> BridgeOptions:
    """Return options with the clock folder and the ephemeris that a result was solved with, if they are still there."""
    clock_dir, ephem = (record["options"][name] for name in ("clock_dir", "ephem"))
    is_gone = bool(ephem) and ephem.lower().endswith(".bsp") and not Path(ephem).exists()
    return BridgeOptions(
        clock_dir=clock_dir if clock_dir and Path(clock_dir).is_dir() else None, ephem=None if is_gone else ephem
    )


def sources_of(result: Result, stem: str) -> tuple[Source, Source]:
    """Return the texts of a result's `stem`.par and `stem`.tim to be read again, or raise InputError if one is lost."""
    names = [f"{stem}.{suffix}" for suffix in ("par", "tim")]
    if missing := [name for name in names if name not in result._texts]:
        raise InputError(f"the folder of {result.record['name']} has lost its {missing[0]}; solve the pulsar again")
    par, tim = (Source(name, str(result._texts[name])) for name in names)
    return par, tim


def result_files(result: Result, plots: bool, draw: Callable[[Record], bytes] = draw_residuals) -> Files:
    """Return the content of every file that a result writes, by its path in the output folder.

    `plots` says whether to include the plots, and `draw` makes residuals.png from the record.
    """
    files = result._texts | result._steps(plots) | {RECORD: record_text(result.record)}
    if plots and result.record["options"]["apt"]["plot_final"]:
        files["residuals.png"] = draw(result.record)
    if plots and "folds" in result.record:
        files["folds.png"] = draw_stack(result.record)
    return files


def write_result(result: Result, folder: Path, plots: bool, draw: Callable[[Record], bytes] = draw_residuals) -> None:
    """Write the files of `result_files` to a folder, in place of any that an earlier run left there."""
    replace_outputs(folder, RESULT, result_files(result, plots, draw), result._inputs)
