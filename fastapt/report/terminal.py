"""The short summary that a solve prints."""

from collections import Counter

from ..support.errors import printable
from ..support.record import Record
from ..support.status import ERROR, SOLVED, UNSOLVED
from .fold_table import fold_lines
from .orbit_wording import search_lines
from .spin_wording import derived_cells, spin_lines
from .tables import table
from .wording import assumptions_text, fit_text, glitch_text, span_text, update_text, value_and_error, verdict_text

_MOST_PARAMETERS = 20
_MOST_RIVALS = 4
_SLOW = 2.0  # seconds: a period from which P and P1 stand beside F0 and F1


def _parameters(record: Record) -> list[str]:
    rows = []
    for name, parameter in list(record["parameters"].items())[:_MOST_PARAMETERS]:
        value, error, unit = value_and_error(name, parameter)
        rows.append((name, value, f"+/- {error} {unit}"))
    hidden = len(record["parameters"]) - len(rows)
    if (derived := record.get("derived")) and derived["period"] > _SLOW:
        cells = derived_cells(derived)
        rows[2:2] = [
            (name, value, sign + error) for name in ("P", "P1") for value, sign, error in [cells[name].partition("+/-")]
        ]
    return table(rows) + [f"  and {hidden} more in result.json"] * (hidden > 0)


def summary(record: Record) -> str:
    """The text that a solve prints: the status and the verdict, the parameters, what was found, and any warnings."""
    status = record["status"]
    lines = [f"{record['name']}: {status.upper()}", verdict_text(record)]
    if status not in (ERROR, UNSOLVED):
        lines += ["", *(["The best candidate, not a solution:"] * (status != SOLVED)), *_parameters(record), ""]
        lines.append(f"Fit: {fit_text(record)}")
        if derived := record.get("derived"):
            lines.append("Derived: " + "; ".join(f"{name} {text}" for name, text in derived_cells(derived).items()))
        lines += [f"Glitch: {glitch_text(glitch)}" for glitch in record.get("glitches", ())]
        if "update" in record:
            lines.append(f"Update: {update_text(record['update'])}")
        if reasons := Counter(toa["reason"].split(" of line")[0] for toa in record["left_out"]):
            lines.append("Left out: " + ", ".join(f"{count} ({reason})" for reason, count in reasons.items()))
        for rank, rival in enumerate(record["rivals"][:_MOST_RIVALS] if status != SOLVED else (), 2):
            where = rival["file"] or f"candidate {rank}"
            lines.append(f"Rival: probability {rival['probability']:.2g}, chi-square {rival['chi2']:.1f}, {where}")
    if status != ERROR:
        lines += fold_lines(record["folds"]) if "folds" in record else []
        lines += search_lines(search) if (search := record.get("orbit_search")) else []
        lines += spin_lines(spins) if (spins := record.get("spin_search")) else []
        lines += [f"Span: {span_text(span)}" for span in record["spans"]]
        lines.append(f"Assumed: t{assumptions_text(record)[1:]}")
        lines += [f"Repaired: {note}" for note in record["repairs"]]
    lines += [f"Warning: {note}" for note in record["warnings"]]
    return "\n".join(map(printable, lines))
