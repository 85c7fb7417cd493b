"""`fastapt.period`: a first look at the times of single bursts."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from fastapt_kernels.timing.table import DISPERSION_CONSTANT

from ..acquisition.spin_search import find_spins
from ..bridge.topocentric import barycentric_seconds
from ..model.spins import Spin
from ..reading import Source
from ..reading.pair import BARYCENTRE
from ..reading.par import read_par
from ..reading.times import read_times
from ..report.folder import record_text
from ..report.markup import summary_view
from ..report.ownership import PERIOD
from ..report.replacing import replace_outputs
from ..report.spin_wording import period_summary
from ..support.constants import DAY
from ..support.errors import InputError
from ..support.options.declare import at_least
from ..support.options.solve import PERIOD_RANGE, Options
from ..support.record import PeriodFindingRecord, SpinRecord
from ..support.words import counted
from ..version import FORMAT_VERSION, __version__

_FEWEST, _MOST_LISTED = 3, 8
_FOUND, _SUGGESTED = 0.99, 0.5  # the probability of one period, and of any


@dataclass(frozen=True, repr=False, eq=False)
class PeriodResult:
    """The periods at which some bursts line up."""

    record: PeriodFindingRecord
    """What `period.json` holds."""

    @property
    def status(self) -> str:
        """One of "found", "ambiguous" and "none"."""
        return self.record["status"]

    @property
    def periods(self) -> list[SpinRecord]:
        """The likeliest first, each with its `period`, `error` and `jitter` in seconds, and its `probability`."""
        return list(self.record["periods"])

    def summary(self) -> str:
        """What the command line prints."""
        return period_summary(self.record)

    def write(self, folder: str | PathLike[str], plots: bool = True) -> None:
        """Write `period.json`, and `period.png` with the bursts folded on the best period."""
        files: dict[str, str | bytes] = {"period.png": png} if plots and (png := self._png()) else {}
        replace_outputs(
            Path(folder), PERIOD, files | {"period.json": record_text(dict(self.record))}, self.record["inputs"]
        )

    def _png(self) -> bytes | None:
        from ..report.fold_plot import fold_plot

        return fold_plot(self.record) if self.periods else None

    def _repr_html_(self) -> str:
        return summary_view(self.summary(), self._png(), "The bursts folded on the best period")

    def __repr__(self) -> str:
        return f"<fastapt.PeriodResult {self.record['name']}: {self.status}>"


def spin_records(periods: list[tuple[Spin, float]]) -> list[SpinRecord]:
    """Return records of the first 8 spins: each one's probability, and its period, error and jitter in seconds."""
    return [
        {
            "period": 1 / peak.frequency,
            "error": peak.error / peak.frequency**2,
            "jitter": float(peak.jitter / peak.frequency),
            "probability": probability,
        }
        for peak, probability in periods[:_MOST_LISTED]
    ]


def period(
    times: str | PathLike[str] | Sequence[float],
    *,
    raj: str | None = None,
    decj: str | None = None,
    site: str | None = None,
    dm: float = 0.0,
    error: float = 0.0,
    period_range: tuple[float, float] = PERIOD_RANGE,
    epoch: float | None = None,
) -> PeriodResult:
    """Rank the spin periods at which single bursts line up. No par is needed, and nothing is written until `write`.

    Args:
        times: a tim file, a table of MJDs or of times in seconds, or the MJDs themselves.
        raj: right ascension as hh:mm:ss. With `decj`, the times are barycentred.
        decj: declination as dd:mm:ss.
        site: the telescope of a plain list, by a name that PINT knows. The default is the Earth's centre.
        dm: dispersion measure in pc/cm^3, for a tim with several frequencies.
        error: of each time in a plain list, in seconds. The jitter is fitted in any case.
        period_range: the shortest and the longest period to try, in seconds.
        epoch: the MJD from which a column of times in seconds counts.

    Raises:
        InputError: the input cannot be used. The message names the file, the line and the cure.
    """
    seconds_range = Options(period_range=period_range).period_range
    is_file = isinstance(times, str | PathLike)
    listed = None if isinstance(times, str | PathLike) else "\n".join(f"{mjd:.13f}" for mjd in times)
    source = Source(str(times) if is_file else "times", listed)
    notes = list[str]()
    toas = sorted(read_times(source, site, at_least(0)(error), epoch, notes), key=lambda toa: toa.mjd)
    if len(toas) < _FEWEST:
        raise InputError(f"holds only {counted(len(toas), 'time')}; a period needs at least {_FEWEST}", source.name)
    if (raj is None) != (decj is None):
        raise InputError("--raj and --decj go together; give both, or neither")
    if raj:
        position = read_par(
            Source("--raj and --decj", f"PSR burst\nRAJ {raj}\nDECJ {decj}\nF0 1\nPEPOCH {toas[0].day}\nDM {dm}\n")
        )
        seconds = barycentric_seconds(toas, position)
    else:
        seconds = DAY * np.array([toa.day - toas[0].day + float("0." + toa.fraction) for toa in toas])
        seconds -= DISPERSION_CONSTANT * dm / np.array([toa.frequency or np.inf for toa in toas]) ** 2
    order, is_barycentric = np.argsort(seconds), bool(raj) or all(toa.site in BARYCENTRE for toa in toas)
    spins = find_spins(seconds[order], np.array([toas[i].error for i in order]) / 1e6, seconds_range, is_barycentric)
    ranked, random = [(peak, spins.probability(peak)) for peak in spins.peaks], float(np.exp(-spins.log_total))
    is_swayed = not is_barycentric and toas[-1].mjd - toas[0].mjd > 1
    record: PeriodFindingRecord = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "name": Path(source.name).stem,
        "status": "none" if random > _SUGGESTED else "found" if ranked[0][1] > _FOUND else "ambiguous",
        "period_range": list(seconds_range),
        "periods": spin_records(ranked),
        "random_probability": random,
        "barycentric": is_barycentric,
        "bursts": {
            "mjd": [toas[i].mjd for i in order],
            "phase": ranked[0][0].residuals.tolist() if ranked else [],
            "pulse": ranked[0][0].pulses.tolist() if ranked else [],
        },
        "warnings": notes
        + ["The Earth's motion changes the period from day to day; give --raj and --decj."] * is_swayed,
        "inputs": [source.name] * is_file,
    }
    return PeriodResult(record)
