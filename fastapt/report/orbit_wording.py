"""An orbit search in words."""

from ..model.orbits import PULSAR_MASS
from ..support.errors import printable
from ..support.record import OrbitFindingRecord, OrbitRecord, OrbitSearchRecord
from .tables import table
from .wording import value_and_error

_UNITS = {"PB": "d", "A1": "ls", "TASC": "d", "T0": "d", "OM": "deg", "F0": "Hz"}
_VERDICTS = {
    "found": "One orbit fits the periods, with probability {probability:.4g}.",
    "ambiguous": "Several orbits fit, and the best has a probability of {probability:.2g}."
    " Run `fastapt plan` to see when one more period would tell them apart.",
    "arc": "The periods cover only an arc of the orbit, so PB, A1 and the eccentricity may be far off. Keep observing.",
    "constant": "The period does not vary in any way that calls for an orbit.",
}


def masses_text(orbit: OrbitRecord) -> str:
    return (
        f"The mass function is {orbit['mass_function']:.3g} solar masses. If the pulsar has {PULSAR_MASS} solar masses,"
        f" its companion has at least {orbit['least_companion_mass']:.3g}"
    )


def _brief(orbit: OrbitRecord) -> str:
    days, size = (orbit["parameters"][name]["value"] for name in ("PB", "A1"))
    shape = f"PB {days:.7g} d, A1 {size:.4g} ls, eccentricity {orbit['eccentricity']:.2f}"
    return f"{shape}, probability {orbit['probability']:.3g}"


def _rest(search: OrbitSearchRecord) -> list[str]:
    rivals = [f"Rival orbit: {_brief(each)}" for each in search["orbits"][1:] if each["probability"] > 1e-4]
    return rivals + [
        f"Bad period: {each['file']}, line {each['line']} (MJD {each['mjd']:.3f})" for each in search["bad_periods"]
    ]


def _range_text(search: OrbitSearchRecord) -> str:
    return "PB from {:.3g} to {:.4g} days".format(*search["pb_range_days"] or ())


def outside_range_warnings(
    pb_range: tuple[float, float] | None, subject: str, days: float, error: float = 0.0
) -> list[str]:
    """A list of one warning if a PB is over three times its error outside the user's range, or else an empty list.

    Args:
        pb_range: the user's shortest and longest PB in days, or None.
        subject: the words that open the warning, which say whose PB it is.
        days: the PB.
        error: its error, in days.
    """
    if pb_range is None or pb_range[0] - 3 * error <= days <= pb_range[1] + 3 * error:
        return []
    return [f"{subject} has PB {days:.7g} d, which contradicts --pb-range {pb_range[0]:g},{pb_range[1]:g}."]


def no_orbit_warning(pb_range: tuple[float, float]) -> str:
    """The warning that no orbit was found, although the user gave a range of PB in days."""
    return f"No orbit was found, either within --pb-range {pb_range[0]:g},{pb_range[1]:g} or outside it."


def search_lines(search: OrbitSearchRecord) -> list[str]:
    """For the summary of a solve."""
    covered = f"The {search['source']} were searched for {_range_text(search)}" if search["pb_range_days"] else ""
    if not search["orbits"]:
        return [f"Orbit: none found. {covered or 'These TOAs cannot be searched for one, so try --periods'}."]
    best = search["orbits"][0]
    return ["Orbit: " + ". ".join(filter(None, (_brief(best), masses_text(best), covered))) + ".", *_rest(search)]


def orbit_summary(record: OrbitFindingRecord) -> str:
    """The text that `fastapt orbit` prints: the verdict, the best orbit, what was searched, and any rivals."""
    orbits, scale, mjds = record["orbits"], record["error_scale"], record["periods"]["mjd"]
    verdict = _VERDICTS[record["status"]].format(probability=orbits[0]["probability"] if orbits else 0)
    lines = [f"{record['name']}: {record['status'].upper()}", verdict]
    for best in orbits[:1]:
        cells = {
            name: value_and_error(name, {**each, "unit": _UNITS.get(name, ""), "text": repr(each["value"])})
            for name, each in best["parameters"].items()
        }
        lines += ["", *table([(name, value, f"+/- {error} {unit}") for name, (value, error, unit) in cells.items()])]
        lines += ["", f"{masses_text(best)}."]
    lines.append(f"Searched: {len(mjds)} periods over {mjds[-1] - mjds[0]:.1f} days, for {_range_text(record)}.")
    if given := record.get("given_pb_range_days"):
        lines.append("PB was given as {:g} to {:g} days.".format(*given))
    lines += [f"The error bars were scaled by {scale:.3g}."] * (not 0.7 < scale < 1.4)
    lines += ["The time limit came before all eccentric orbits were tried; raise --time-limit."] * record["timed_out"]
    lines += [*_rest(record), *(f"Warning: {note}" for note in record.get("warnings", []))]
    return "\n".join(map(printable, [*lines, *(f"Repaired: {note}" for note in record["repairs"])]))
