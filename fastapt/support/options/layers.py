"""The parts of `Options` that single layers use. `Options` declares, checks and documents every value."""

from dataclasses import dataclass, replace
from math import inf


@dataclass(frozen=True)
class PriorOptions:
    """What the user knows about the rough par's errors."""

    position_error: float | None = None  # arcminutes
    f0_error: float | None = None  # Hz
    f1_range: tuple[float, float] | None = None  # Hz/s
    f1_bounds: tuple[float, float] = (-inf, inf)  # the range, cut to the sign that was asked for
    trust_par_errors: bool = False
    pb_range: tuple[float, float] | None = None  # days


@dataclass(frozen=True)
class SearchOptions:
    """What the search for the count may try, how long it may take, and the `odds` at which a count is a solution."""

    priors: PriorOptions
    odds: float
    time_limit: float  # seconds
    keep_all: bool
    period_range: tuple[float, float]  # seconds
    glitches: bool = True
    finds_orbits: bool = True  # in the TOAs alone
    finds_spins: bool = True  # if the par's is of no use
    harmonics: bool = True
    thorough: bool = False  # whether every gate is open
    glance: bool = False  # whether only the commonest troubles are tried, to see if a full search is worth its time
    listed: int = 8  # candidates. The odds are against all rivals, listed or not
    broken_ends: tuple[bool, bool] = (False, False)  # whether a break is known to lie before the TOAs, and after

    @property
    def as_given(self) -> "SearchOptions":
        """The same options, for a search that keeps to the problem's own spin and orbit."""
        return replace(self, finds_orbits=False, finds_spins=False, harmonics=False)


@dataclass(frozen=True)
class BridgeOptions:
    """How PINT is to load a par and a tim: what to fit or freeze, the clocks, the ephemeris, and trust in -pn flags."""

    fit: tuple[str, ...] = ()
    freeze: tuple[str, ...] = ()
    clock_dir: str | None = None
    ephem: str | None = None
    trust_pn: bool = False
    fits_orbits: bool = True  # whether the method can


@dataclass(frozen=True)
class FoldOptions:
    """How TOAs are made from folds: with which template, how many from each fold, and whether it is cleaned first."""

    template: str | None = None
    parts: int | None = None  # TOAs in time from each fold, if not as many as its S/N bears
    bands: int | None = None  # likewise in frequency
    as_folded: bool = False  # whether to leave out the weights, the cleaning and the search
