"""Which pulsars of a batch need observing soonest."""

from collections.abc import Callable
from functools import partial
from math import inf
from pathlib import Path

from ..report.folder import batch_records
from ..support.errors import InputError
from ..support.record import Json
from ..support.words import counted, utc
from . import plots
from .plans import Plan


def programme_plan(folder: Path, plan_one: Callable[[Path], Plan]) -> Plan:
    """Return the plan for a batch's folder: a row for each pulsar, with the one that is due soonest first.

    `plan_one` makes the plan for one pulsar's folder. If it raises InputError, the message is that row's advice.
    """
    rows: list[Json] = []
    for name, path, record in batch_records(folder):
        try:
            plan = plan_one(path)
            due, advice = plan.due, plan.advice.split(". ")[0].rstrip(".")
        except InputError as error:
            due, advice = None, str(error).removeprefix(f"{path}: ")
        when = {"observe_by_mjd": due and round(due, 1), "utc": due and utc(due)[:10]}
        rows.append({"name": name, "status": record["status"], **when, "advice": advice})
    rows.sort(key=lambda row: row["observe_by_mjd"] or inf)
    due = (first := rows[0])["observe_by_mjd"]
    overdue, advice = (
        sum("overdue" in row["advice"] for row in rows),
        "No pulsar has a date by which it must be observed.",
    )
    if due:
        advice = f"Observe {first['name']} first. It is due on {first['utc']} (MJD {due})."
        advice += f" {counted(overdue, 'pulsar', 'is/are')} overdue." * bool(overdue)
    return Plan(advice, rows, partial(plots.programme_plot, {row["name"]: row["observe_by_mjd"] for row in rows}), due)
