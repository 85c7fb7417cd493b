"""The options of a solve."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from ..errors import InputError
from .apt import AptOptions
from .declare import Declared, above, interval, names, number, one_of, option, positive, refuse_unknown, switch, whole
from .layers import BridgeOptions, FoldOptions, PriorOptions, SearchOptions

# Seconds: from faster than any known rotating transient to slower than the long-period ones.
PERIOD_RANGE = (0.05, 30000.0)


@dataclass(frozen=True, kw_only=True)
class Options(Declared):
    """Everything that can be set about a solve. None of it is needed."""

    method: str = option("lattice", one_of("lattice", "apt"), "how to search", "lattice|apt")
    position_error: float | None = option(
        None, above(0, 1200), "1-sigma error of the par's position on each axis (default: 1.5 to 60)", "ARCMIN"
    )
    f0_error: float | None = option(None, above(0, 1), "1-sigma error of the par's F0 (default: 1e-4 to 1e-3)", "HZ")
    f1_range: tuple[float, float] | None = option(None, interval(number), "where F1 lies, in Hz/s", "LOW,HIGH")
    f1_sign: str = option("any", one_of("any", "negative", "positive"), "the sign of F1", "any|negative|positive")
    trust_par_errors: bool = option(False, switch, "let the par's errors narrow the spin and position priors")
    period_range: tuple[float, float] = option(
        PERIOD_RANGE, interval(above(1e-3, 1e6)), "spin periods to search when the par has none, in seconds", "LOW,HIGH"
    )
    pb_range: tuple[float, float] | None = option(
        None, interval(above(1e-3, 1e6)), "where the orbital period lies, in days", "LOW,HIGH"
    )
    odds: float = option(1000.0, above(1), "odds that `solved` needs")
    time_limit: float = option(120.0, positive, "stop searching and fitting after this long", "SECONDS")
    jumps: str = option(
        "auto", one_of("auto", "keep", "drop"), "auto drops JUMPs that surround most observations", "auto|keep|drop"
    )
    keep_all: bool = option(False, switch, "never leave out a TOA as bad")
    no_glitches: bool = option(False, switch, "do not search for glitches")
    no_orbit_search: bool = option(False, switch, "do not look for an orbit when nothing else fits")
    trust_pn: bool = option(False, switch, "take the tim's -pn flags as certain, not as a hint")
    choose: int | None = option(None, whole(1, 8), "assert the candidate of this rank, and write it as the solution")
    fit: tuple[str, ...] = option((), names, "fit these whatever the F-test says", "NAME,...")
    freeze: tuple[str, ...] = option(
        (), names, "hold these at the par's values; ORBIT names the whole orbit", "NAME,..."
    )
    clock_dir: str | None = option(None, str, "a folder of clock files", "DIR")
    ephem: str | None = option(None, str, "the ephemeris, in place of the par's: DE440, say, or a .bsp file", "NAME")
    thorough: bool = option(False, switch, "try every explanation, even those that can hardly matter; far slower")
    template: str | None = option(
        None, str, "for folds: a profile's file, or a Gaussian's FWHM in turns (default: made from the folds)", "FILE"
    )
    parts: int | None = option(None, whole(1, 256), "for folds: TOAs in time from each (default: as its S/N bears)")
    bands: int | None = option(None, whole(1, 256), "for folds: TOAs in frequency from each (default: likewise)")
    as_folded: bool = option(False, switch, "for folds: do no weighting, cleaning or search of period and DM")
    apt: AptOptions = field(default_factory=AptOptions)

    def __post_init__(self) -> None:
        super().__post_init__()
        if both := set(self.fit) & set(self.freeze):
            raise InputError(f"{', '.join(sorted(both))} is in both --fit and --freeze; take it out of one")
        if self.period_range[0] == self.period_range[1]:
            raise InputError("--period-range is empty; give LOW,HIGH")
        if self.pb_range and self.pb_range[0] == self.pb_range[1]:
            raise InputError("--pb-range is empty; give LOW,HIGH")
        low, high = self.f1_bounds
        if low >= high:
            raise InputError("--f1-range and --f1-sign leave no room for F1; widen the range, or use --freeze F1")

    @property
    def f1_bounds(self) -> tuple[float, float]:
        low, high = self.f1_range or (-float("inf"), float("inf"))
        low = max(low, 0.0) if self.f1_sign == "positive" else low
        return low, min(high, 0.0) if self.f1_sign == "negative" else high

    @cached_property
    def search(self) -> SearchOptions:
        priors = PriorOptions(
            self.position_error, self.f0_error, self.f1_range, self.f1_bounds, self.trust_par_errors, self.pb_range
        )
        is_lattice = self.method == "lattice"
        return SearchOptions(
            priors,
            self.odds,
            self.time_limit,
            self.keep_all,
            self.period_range,
            glitches=not self.no_glitches,
            finds_orbits=is_lattice and not self.no_orbit_search and "ORBIT" not in self.freeze,
            finds_spins=is_lattice,
            thorough=self.thorough,
        )

    @property
    def folds(self) -> FoldOptions:
        return FoldOptions(self.template, self.parts, self.bands, self.as_folded)

    @property
    def bridge(self) -> BridgeOptions:
        return BridgeOptions(self.fit, self.freeze, self.clock_dir, self.ephem, self.trust_pn, self.method != "apt")


def merge_options(options: Options | None, keywords: Mapping[str, Any]) -> Options:
    """Return `options`, or the defaults, with any field of Options or AptOptions replaced by its keyword.

    An unknown keyword raises TypeError, and a bad value raises InputError.
    """
    keywords = dict(keywords)
    options = replace(options or Options(), **Options.take(keywords))
    options = replace(options, apt=replace(options.apt, **AptOptions.take(keywords)))
    refuse_unknown(keywords)
    return options


def check_options(options: Options) -> None:
    """Raise InputError if an option was given that does not go with the chosen method."""
    if options.choose and options.method == "apt":
        raise InputError("--choose picks among the default method's candidates; leave out --method")
    if options.apt != AptOptions() and options.method != "apt":
        raise InputError("options of the paper's method were given; add --method apt")
