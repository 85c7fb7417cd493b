"""A spin search, and the figures derived from a spin, in words."""

from ..support.errors import printable
from ..support.record import DerivedRecord, PeriodFindingRecord, SpinRecord, SpinSearchRecord
from .tables import table
from .wording import time_text, value_and_error, with_error

_VERDICTS = {
    "found": "The bursts line up at one period.",
    "ambiguous": "The bursts suggest a period, but more of them are needed to be sure.",
    "none": "No period is likelier than chance. More bursts are needed within one observation.",
}


def _seconds(value: float, error: float) -> str:
    text, shown, _ = value_and_error("P", {"value": value, "uncertainty": error, "unit": "s", "text": repr(value)})
    return f"{text} +/- {shown} s" if shown else f"{text} s"


def _period(each: SpinRecord) -> str:
    return _seconds(each["period"], each["error"])


def _range_text(search: SpinSearchRecord) -> str:
    return "periods from {:g} to {:g} s".format(*search["period_range"])


def spin_lines(search: SpinSearchRecord) -> list[str]:
    """For the summary of a solve."""
    best, *rivals = search["periods"]
    return [
        f"Spin search: within each observation the bursts line up at {_period(best)}, with a probability of"
        f" {best['probability']:.3g}. They jitter by {time_text(best['jitter'])}."
        f" The search tried {_range_text(search)}.",
        *(
            f"Rival period: {_period(each)}, probability {each['probability']:.2g}"
            for each in rivals
            if each["probability"] > 1e-4
        ),
    ]


def period_summary(record: PeriodFindingRecord) -> str:
    """The text that `fastapt period` prints: the verdict, each period with its probability, and what was searched."""
    rows = [(_period(each), f"{each['probability']:.3g}", time_text(each["jitter"])) for each in record["periods"]]
    lines = [f"{record['name']}: {record['status'].upper()}", _VERDICTS[record["status"]], ""]
    lines += table([("period", "probability", "jitter"), *rows, ("none", f"{record['random_probability']:.3g}", "")])
    frame = "barycentric" if record["barycentric"] else "topocentric"
    lines += ["", f"Searched: {len(record['bursts']['mjd'])} {frame} times, for {_range_text(record)}."]
    return "\n".join(map(printable, lines + [f"Warning: {note}" for note in record["warnings"]]))


def derived_cells(derived: DerivedRecord) -> dict[str, str]:
    cells = {
        "P": _seconds(derived["period"], derived["period_error"]),
        "P1": with_error(derived["period_derivative"] + 0.0, derived["period_derivative_error"]),
    }
    if derived["age_years"]:
        cells["characteristic age"] = f"{derived['age_years']:.2g} yr"
        cells["surface field"] = f"{derived['field_gauss']:.2g} G"
        cells["spin-down power"] = f"{derived['power_erg_s']:.2g} erg/s"
    return cells
