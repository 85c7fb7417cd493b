"""The types of `result.json`. docs/result-format.md says what each key means."""

from typing import Any, Literal, NotRequired, TypedDict

from .status import Status

Json = dict[str, Any]  # any other JSON object
PulseNumbers = list[int | None]  # in file order, None where a TOA is left out


class Estimate(TypedDict):
    value: float
    uncertainty: float


class ParameterRecord(Estimate):
    unit: str
    text: str


class FitRecord(TypedDict):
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
    probability: float
    incoherent_probability: float
    noise: str
    hypotheses: int
    exhaustive: bool
    timed_out: bool


class CrossCheckRecord(TypedDict):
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
    probability: float
    chi2: float
    file: str | None
    parameters: dict[str, Estimate]
    pulse_numbers: PulseNumbers


class LeftOutRecord(TypedDict):
    index: int
    file: str
    line: int
    mjd: float
    reason: str


class SpanRecord(TypedDict):
    start: float
    finish: float
    toas: int
    log10_odds: float | None
    file: str | None


class AssumedRecord(TypedDict):
    ephemeris: str
    clock: str
    clock_files: list[str]
    priors: dict[str, str]
    found: NotRequired[list[str]]
    noise: NotRequired[dict[str, float]]


class GlitchRecord(TypedDict):
    mjd: float
    after: float
    before: float
    delta_f0: float
    delta_f0_error: float | None
    delta_f1: float
    delta_f1_error: float | None
    fractional_size: float
    recovering_f0: float
    recovery_days: float | None
    log10_odds: float | None
    counted_across: bool
    in_par: bool


class NewGlitchRecord(TypedDict):
    mjd: float
    after: float
    before: float
    delta_f0: float | None


class UpdateRecord(TypedDict):
    old_toas: int
    added_toas: int
    flagged_toas: int
    glitch: NewGlitchRecord | None
    new_toas: NotRequired[int]
    recounted_toas: NotRequired[int]


class OrbitRecord(TypedDict):
    probability: float
    parameters: dict[str, Estimate]
    eccentricity: float
    mass_function: float
    least_companion_mass: float
    state: Json


class BadPeriodRecord(TypedDict):
    file: str
    line: int
    mjd: float


class OrbitSearchRecord(TypedDict):
    source: str
    pb_range_days: list[float] | None
    orbits: list[OrbitRecord]
    bad_periods: list[BadPeriodRecord]
    period_error: float | None


class OrbitFindingRecord(OrbitSearchRecord):
    """`orbit.json`."""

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
    period: float
    error: float
    jitter: float
    probability: float


class SpinSearchRecord(TypedDict):
    period_range: list[float]
    periods: list[SpinRecord]


class PeriodFindingRecord(SpinSearchRecord):
    """`period.json`."""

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
    period: float
    period_error: float
    period_derivative: float
    period_derivative_error: float
    age_years: float | None
    field_gauss: float | None
    power_erg_s: float | None


class GivenRecord(TypedDict):
    periods: list[Json]
    trusts_counts: bool


class ParRecord(TypedDict):
    is_fitted: bool
    connected_toas: int
    rank: int | None


class AssertedRecord(TypedDict):
    by: Literal["flags", "choice"]
    toas: NotRequired[int]
    log10_odds_without: NotRequired[float | None]
    rank: NotRequired[int]
    probability: NotRequired[float]


class FoldFileRecord(TypedDict):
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
    file: str
    frequency: float
    folds: NotRequired[int]
    mode_of: NotRequired[str | None]
    snr: float
    profile: list[float]
    template: list[float]


class FaintRecord(TypedDict):
    snr: float
    snr_at_most: float
    pulse_width: float
    log10_evidence: float


class FoldsRecord(TypedDict):
    par: str | None
    dm: float
    is_stacked_by_model: bool
    templates: list[TemplateRecord]
    files: list[FoldFileRecord]
    refused: list[dict[str, str]]
    faint: NotRequired[FaintRecord]
    eclipse: NotRequired[list[float]]


class ToaMakingRecord(TypedDict):
    """`toas.json`."""

    format_version: int
    version: str
    name: str
    folds: FoldsRecord
    inputs: list[str]


class Fingerprint(TypedDict):
    settings: str
    inputs: dict[str, str | None]
    outputs: list[str]
    periods: NotRequired[list[str]]


class Record(TypedDict):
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
