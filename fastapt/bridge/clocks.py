"""The chain from a site's clock to TT, from whichever of its files are at hand."""

import re
from functools import lru_cache
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from pint.observatory import bipm_default
from pint.observatory.clock_file import ClockFile

from ..support.errors import InputError
from ..support.words import in_a_row
from .data_files import ClockFolders

_TT_MINUS_TAI = 32.184
_CURE = "Give --clock-dir, or run `fastapt fetch-data`."


@lru_cache(maxsize=32)
def _read(path: Path, modified: float, form: str, bogus_last: bool) -> tuple[np.ndarray, np.ndarray]:
    """MJDs and corrections in seconds. `modified` only keeps the cache honest."""
    try:
        file = ClockFile.read(path, format=form, bogus_last_correction=False)
    except Exception as error:
        raise InputError(f"not a clock file in {form} format ({error}); replace it or remove it", path) from None
    days, seconds = file.time.mjd, file.clock.to_value(u.s)
    # Some files close with a dummy row far ahead. One that repeats the last value says that this value holds.
    is_dummy = bogus_last and days.size > 1 and seconds[-1] != seconds[-2]
    return (days[:-1], seconds[:-1]) if is_dummy else (days, seconds)


class Clocks:
    """Corrections for one timescale, and a record of what they really came from."""

    def __init__(self, folder: str | None, asked: str | None) -> None:
        self.folders, self.used, self.missing, self.short = ClockFolders(folder), set[str](), set[str](), set[str]()
        self.late = set[str]()
        match = re.fullmatch(r"TT\((BIPM\d{4})\)", asked or "")
        self.wanted = None if asked in ("TT(TAI)", "UNCORR") else match[1] if match else bipm_default
        at_hand = self.folders.bipm_versions()
        self.bipm = self.wanted if self.wanted in (None, *at_hand) else at_hand[-1] if at_hand else None
        self.unknown = asked if asked and self.wanted and not asked.startswith("TT(BIPM") else None

    @property
    def timescale(self) -> str:
        return f"TT({self.bipm or 'TAI'})"

    def _evaluate(self, name: str, form: str, bogus_last: bool, mjds: np.ndarray) -> np.ndarray:
        path = self.folders.find(name)
        days, seconds = _read(path, path.stat().st_mtime, form, bogus_last) if path else (np.empty(0), np.empty(0))
        (self.used if path else self.missing).add(name)
        if not days.size:
            return np.zeros(mjds.size)
        if mjds.max() > days[-1]:
            self.short.add(name)
        if mjds.min() < days[0]:
            self.late.add(name)
        return np.interp(mjds, days, seconds)

    def corrections(self, site: Any, mjds: np.ndarray) -> np.ndarray:
        """Seconds to add to the site's clock."""
        total = np.zeros(mjds.size)
        for file in getattr(site, "clock_files", ()):
            details = file if isinstance(file, dict) else {"name": file}
            if details["name"]:
                bogus_last = details.get("bogus_last_correction", site.bogus_last_correction)
                total += self._evaluate(details["name"], site.clock_fmt, bogus_last, mjds)
        if site.apply_gps2utc:
            total += self._evaluate("gps2utc.clk", "tempo2", False, mjds)
        if self.bipm and site.timescale.lower() != "tdb":
            total += (
                self._evaluate(f"tai2tt_{self.bipm.lower()}.clk", "tempo2", self.bipm <= "BIPM2019", mjds)
                - _TT_MINUS_TAI
            )
        return total

    def warnings(self) -> list[str]:
        notes = []
        if self.missing:
            size = "up to seconds at Molonglo" if "mo2gps.clk" in self.missing else "usually a few microseconds"
            notes.append(
                f"No clock correction was made from {in_a_row(sorted(self.missing))}, which this machine lacks. Such a"
                f" correction is {size}. {_CURE}"
            )
        if self.short:
            notes.append(
                f"Some TOAs lie outside the dates of {in_a_row(sorted(self.short))}, so the nearest clock correction"
                f" was used. {_CURE}"
            )
        if self.late:
            notes.append(f"{', '.join(sorted(self.late))}: starts after the first TOA, so its first value was used.")
        if self.bipm != self.wanted:
            notes.append(
                f"TT({self.wanted}) is not on this machine, so {self.timescale} was used. They drift apart by up to"
                f" a microsecond a year. {_CURE}"
            )
        if self.unknown:
            notes.append(
                f"PINT has no {self.unknown}, so {self.timescale} was used; they differ in rate by under 1e-13."
            )
        return notes
