"""The types of `result.json`. docs/result-format.md says what each key means."""

from typing import Any, Literal, NotRequired, TypedDict

from .status import Status

Json = dict[str, Any]  # any other JSON object
PulseNumbers = list[int | None]  # in file order, None where a TOA is left out


class Estimate(TypedDict):
    """A value and its 1-sigma uncertainty, in one unit."""

    value: float
    uncertainty: float


class ParameterRecord(Estimate):
    """A timing parameter of the solution, in PINT's unit. `text` has every digit of its value."""

    unit: str
    text: str


class FitRecord(TypedDict):
    """The statistics of the final fit. `noise` has the noise terms that were added, in a par's units."""

    toas: int
    toas_kept: int
    observations: int
    start: float
    finish: float
    span_days: float
    spin_hz: float
    chi2: float
    dof: int
    reduced_chi2: float | None
    rms_us: float
    rms_turns: float
    noise: dict[str, float]
    dm: NotRequired[float]
    orbit_days: NotRequired[float | None]


class SearchRecord(TypedDict):
    """How the search went: the probabilities of the best count and of incoherence, and how much was weighed."""

    probability: float
    incoherent_probability: float
    noise: str
    hypotheses: int
    exhaustive: bool
    timed_out: bool


class CrossCheckRecord(TypedDict):
    """How PINT's own fit of the solution compares with fastapt's."""

    agrees: bool
    pulse_numbers_agree: bool
    largest_shift_sigmas: float | None
    largest_uncertainty_change: float | None
    largest_residual_difference_ns: float | None
    chi2: float | None
    pint_chi2: float | None
    fitter: str
    reanchored: bool
    failure: str | None


class RivalRecord(TypedDict):
    """A count other than the best, with its probability and its fit. `chi2` is under the best fit's noise."""

    probability: float
    chi2: float
    file: str | None
    parameters: dict[str, Estimate]
    pulse_numbers: PulseNumbers


class LeftOutRecord(TypedDict):
    """A TOA that the solution does not use, and why. `index` counts the TOAs in file order from 0."""

    index: int
    file: str
    line: int
    mjd: float
    reason: str


class SpanRecord(TypedDict):
    """A stretch of observations that connects by itself, from the MJD `start` to the MJD `finish`."""

    start: float
    finish: float
    toas: int
    log10_odds: float | None
    file: str | None


class AssumedRecord(TypedDict):
    """What the solve took for granted: the ephemeris, the clock, the priors, and the rough model's noise.

    `found` lists any of "spin", "orbit" and "harmonic" that the search put in place of the par's.
    """

    ephemeris: str
    clock: str
    clock_files: list[str]
    priors: dict[str, str]
    found: NotRequired[list[str]]
    noise: NotRequired[dict[str, float]]


class GlitchRecord(TypedDict):
    """A glitch in the solution, which happened between the MJDs `after` and `before`."""

    mjd: float
    after: float
    before: float
    delta_f0: float  # Hz: the whole step
    delta_f0_error: float | None
    delta_f1: float  # Hz/s
    delta_f1_error: float | None
    fractional_size: float
    recovering_f0: float
    recovery_days: float | None
    log10_odds: float | None  # against no glitch
    counted_across: bool
    in_par: bool


class NewGlitchRecord(TypedDict):
    """A glitch that is only possible, or is new in an update, between the MJDs `after` and `before`."""

    mjd: float
    after: float
    before: float
    delta_f0: float | None  # Hz, if it is known


class UpdateRecord(TypedDict):
    """How an update's solution differs from the old one."""

    old_toas: int  # counted in the old solution
    added_toas: int  # counted now, and not before
    flagged_toas: int  # not counted now
    glitch: NewGlitchRecord | None
    new_toas: NotRequired[int]  # never seen before
    recounted_toas: NotRequired[int]  # old ones whose count has changed, or is no longer vouched for


class OrbitRecord(TypedDict):
    """One orbit that a search found, with its probability. Its parameters are in a par's units."""

    probability: float
    parameters: dict[str, Estimate]
    eccentricity: float
    mass_function: float  # solar masses
    least_companion_mass: float  # solar masses
    state: Json  # what `RoughOrbit.from_state` reads


class BadPeriodRecord(TypedDict):
    """A measured period that the orbit search took to be bad, and where it was read."""

    file: str
    line: int
    mjd: float


class OrbitSearchRecord(TypedDict):
    """What a search for an orbit covered, and the orbits that it found, the likeliest first."""

    source: str  # "periods" or "TOAs"
    pb_range_days: list[float] | None
    orbits: list[OrbitRecord]
    bad_periods: list[BadPeriodRecord]
    period_error: float | None  # seconds, of a typical observation


class OrbitFindingRecord(OrbitSearchRecord):
    """The content of `orbit.json`: a search for an orbit in measured periods. docs/orbits.md lists its keys."""

    format_version: int
    version: str
    name: str
    status: str
    timed_out: bool
    given_pb_range_days: NotRequired[list[float] | None]
    constant_probability: float
    error_scale: float
    periods: dict[str, list[float]]
    warnings: list[str]
    repairs: list[str]
    inputs: list[str]


class SpinRecord(TypedDict):
    """One spin period that a search found, with its probability. The period, error and jitter are in seconds."""

    period: float
    error: float
    jitter: float
    probability: float


class SpinSearchRecord(TypedDict):
    """The range of spin periods that was searched, in seconds, and the periods found, the likeliest first."""

    period_range: list[float]
    periods: list[SpinRecord]


class PeriodFindingRecord(SpinSearchRecord):
    """The content of `period.json`: a search for the spin period of bursts. docs/spins.md lists its keys."""

    format_version: int
    version: str
    name: str
    status: str
    random_probability: float
    barycentric: bool
    bursts: dict[str, list[float]]
    warnings: list[str]
    inputs: list[str]


class DerivedRecord(TypedDict):
    """What `derived_figures` computes from F0 and F1. The period is in seconds, and its derivative in s/s."""

    period: float
    period_error: float
    period_derivative: float
    period_derivative_error: float
    age_years: float | None
    field_gauss: float | None
    power_erg_s: float | None


class GivenRecord(TypedDict):
    """What `update` needs of the input besides the par and the tim: the measured periods, as they were read."""

    periods: list[Json]
    trusts_counts: bool


class ParRecord(TypedDict):
    """How a par that has a count of its own, or was fitted to these TOAs, compares with the solution."""

    is_fitted: bool  # whether it was fitted to these TOAs
    connected_toas: int
    rank: int | None  # of the par's own count among the candidates


class AssertedRecord(TypedDict):
    """How the user asserted the count: by the tim's -pn flags, or by choosing a candidate.

    Flags give `toas`, and `log10_odds_without` if a full search without them found the same count. A choice gives the
    candidate's `rank` and `probability`.
    """

    by: Literal["flags", "choice"]
    toas: NotRequired[int]
    log10_odds_without: NotRequired[float | None]
    rank: NotRequired[int]
    probability: NotRequired[float]


class FoldFileRecord(TypedDict):
    """One fold: its S/N and its profile, how many TOAs it gave, and why it was left out if it was."""

    file: str
    mjd: float
    frequency: float
    seconds: float
    snr: float
    toas: int
    leans: bool
    cleaned: str
    note: str
    left_out: str | None
    phase: float | None
    profile: list[float]


class TemplateRecord(TypedDict):
    """One template, with the summed profile of its folds. For a second mode, `mode_of` names the first's file."""

    file: str
    frequency: float
    folds: NotRequired[int]
    mode_of: NotRequired[str | None]
    snr: float
    profile: list[float]
    template: list[float]


class FaintRecord(TypedDict):
    """What the search for a track through faint folds found."""

    snr: float  # of a usual fold
    snr_at_most: float  # an upper limit that is 95% sure
    pulse_width: float  # a TOA's error in turns at a S/N of 1
    log10_evidence: float  # of the best track, against none


class FoldsRecord(TypedDict):
    """How folds were made into TOAs: the DM, the templates, each fold, and the files that were refused."""

    par: str | None
    dm: float
    is_stacked_by_model: bool
    templates: list[TemplateRecord]
    files: list[FoldFileRecord]
    refused: list[dict[str, str]]
    faint: NotRequired[FaintRecord]
    eclipse: NotRequired[list[float]]  # its first and last orbital phase


class ToaMakingRecord(TypedDict):
    """The content of `toas.json`, which is written when folds are only made into TOAs."""

    format_version: int
    version: str
    name: str
    folds: FoldsRecord
    inputs: list[str]


class Fingerprint(TypedDict):
    """The digests of a case's settings and inputs, and the names of its outputs, by which a batch resumes."""

    settings: str
    inputs: dict[str, str | None]
    outputs: list[str]
    periods: NotRequired[list[str]]


class Record(TypedDict):
    """The content of `result.json`: the verdict, the count and the parameters, and how they were reached."""

    format_version: int
    name: str
    status: Status
    reasons: list[str]
    log10_odds: float | None
    pulse_numbers: PulseNumbers | None
    parameters: dict[str, ParameterRecord]
    warnings: list[str]
    timings: dict[str, float]
    versions: dict[str, str]
    # Unless the status is an error:
    fit: NotRequired[FitRecord]
    search: NotRequired[SearchRecord]
    crosscheck: NotRequired[CrossCheckRecord | None]
    rivals: NotRequired[list[RivalRecord]]
    left_out: NotRequired[list[LeftOutRecord]]
    spans: NotRequired[list[SpanRecord]]
    repairs: NotRequired[list[str]]
    assumed: NotRequired[AssumedRecord]
    options: NotRequired[Json]
    inputs: NotRequired[list[str]]
    residuals: NotRequired[dict[str, list[float]]]
    apt: NotRequired[Json | None]
    # From release 0.2:
    segments: NotRequired[PulseNumbers]
    glitches: NotRequired[list[GlitchRecord]]
    possible_glitch: NotRequired[NewGlitchRecord | None]
    solution_digest: NotRequired[str]
    orbit_search: NotRequired[OrbitSearchRecord | None]
    spin_search: NotRequired[SpinSearchRecord | None]
    derived: NotRequired[DerivedRecord | None]
    # From release 0.3:
    given: NotRequired[GivenRecord]
    folds: NotRequired[FoldsRecord]
    residual_groups: NotRequired[list[str]]
    par: NotRequired[ParRecord | None]
    asserted: NotRequired[AssertedRecord | None]
    # From update, and from batch:
    update: NotRequired[UpdateRecord]
    case: NotRequired[str]
    fingerprint: NotRequired[Fingerprint]
