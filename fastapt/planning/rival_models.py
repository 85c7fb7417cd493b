"""When one more measured spin period would best tell rival orbits apart."""

from dataclasses import replace
from functools import partial

import numpy as np

from fastapt_kernels.jit import Floats

from ..model.orbits import RoughOrbit
from ..support.record import OrbitSearchRecord
from ..support.words import counted, utc
from . import plots
from .future import Future
from .plans import Plan
from .separating import HOPELESS, OUTCOMES, best_times

_IN_DOUBT = 0.01  # the probability of a rival that is worth an observation
_SETTLED = 0.99  # the probability at which `fastapt orbit` calls one found


def has_rival_orbits(search: OrbitSearchRecord | None) -> bool:
    """Return whether the orbits after the best have over 1% of the probability, and a period's error is known."""
    return bool(search and search["period_error"] and sum(e["probability"] for e in search["orbits"][1:]) > _IN_DOUBT)


def _chances(search: OrbitSearchRecord, mjds: Floats) -> tuple[Floats, Floats]:
    """Return [times] the chance that a period at each MJD settles the true orbit, and its mean log10 probability."""
    orbits = [RoughOrbit.from_state(each["state"]) for each in search["orbits"]]
    shares = np.array([each["probability"] for each in search["orbits"]])
    shares, means = shares / shares.sum(), np.array([orbit.spin_periods(mjds) for orbit in orbits])
    errors = np.full(means.shape, search["period_error"] or 0.0)
    for orbit, mean, error in zip(orbits, means, errors, strict=True):
        for row in orbit.root:
            error[:] = np.hypot(
                error, 100 * (replace(orbit, values=orbit.values + row / 100).spin_periods(mjds) - mean)
            )
    chances, logs = np.zeros(mjds.size), np.zeros(mjds.size)
    for truth, share in enumerate(shares):
        for miss in OUTCOMES:
            weights = (
                shares[:, None] / errors * np.exp(-0.5 * ((means[truth] + miss * errors[truth] - means) / errors) ** 2)
            )
            posterior = (weights[truth] + 1e-300) / (weights.sum(axis=0) + 1e-300)
            chances += share * (posterior > _SETTLED) / OUTCOMES.size
            logs += share * np.log10(posterior) / OUTCOMES.size
    return chances, logs


def orbit_plan(search: OrbitSearchRecord, name: str, up: Floats, future: Future | None) -> Plan:
    """Return the plan that says when one more measured spin period would best tell the search's orbits apart.

    `up` [times] are the MJDs to choose from. Without a `future` the site is not known, so no elevations are given.
    """
    chances, logs = _chances(search, up)
    best, (first, *rivals) = best_times(up, chances, logs), search["orbits"]
    rows = [
        (future.visit(float(up[i])) if future else {"mjd": round(float(up[i]), 3), "utc": utc(up[i])})
        | {"chance": round(float(chances[i]), 2)}
        for i in best
    ]
    when = f"near {rows[0]['utc']} UTC (MJD {rows[0]['mjd']})"
    advice = f"Observe {when}. "
    if not has_rival_orbits(search):
        advice = (
            f"The best orbit already has a probability of {first['probability']:.4g}, so try solve with --periods. To"
            f" test it against {counted(len(rivals), 'rival')}, observe {when}."
        )
    elif chances.max() < HOPELESS:
        advice = (
            f"No single period in this window can tell the {len(rivals) + 1} orbits apart, so measure several. The"
            f" orbits differ most {when}."
        )
    else:
        advice += (
            f"The period at that time tells the {len(rivals) + 1} orbits apart with a chance of {chances[best[0]]:.0%}."
            f" At a random time in the window, the chance is {chances.mean():.0%}."
        )
    advice += "" if future else " The periods name no telescope, so check that the source is up."
    return Plan(advice, rows, partial(plots.chance_plot, name, up, chances, best), round(float(up[best[0]]), 3))
