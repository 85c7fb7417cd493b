"""A problem with an orbit that a search has found."""

from dataclasses import replace

import numpy as np

from fastapt_kernels.timing import layout as at
from fastapt_kernels.timing.layout import Timing
from fastapt_kernels.timing.orbit import orbit_delay

from ..support.constants import DAY
from .orbits import ENTRIES, RoughOrbit
from .problem import Problem
from .weights import ECCENTRICITY


def with_orbit(problem: Problem, orbit: RoughOrbit, is_round: bool) -> Problem:
    """Return an isolated pulsar's problem as it would be if its par had this orbit and its F0.

    Pulse numbers keep their meaning: the whole turns that the new model adds go into `pulses`, and come out of `hints`.

    Args:
        problem: The problem with no orbit, which is not changed.
        orbit: The orbit, whose errors become the par's stated errors.
        is_round: Whether to use the ELL1 model. Otherwise it is DD.
    """
    orbit, kind, known = orbit.at_par_epoch(is_round), at.ELL1 if is_round else at.DD, problem.parameters
    table, reference = problem.timing.table.copy(), problem.timing.reference.copy()
    reference[ENTRIES] = orbit.values
    faster, rate = reference[at.F0] - problem.spin, reference[at.F1]
    table[at.ORBIT_TIME] = table[at.TIME] - (orbit.epoch - problem.pepoch) * DAY
    orbit_delay(reference[: at.LINEAR], kind, table[at.ORBIT_TIME], table[at.ORBIT_DELAY])
    delay = table[at.ORBIT_DELAY]
    table[at.TIME] -= delay
    phases = table[at.FRACTION] + faster * table[at.TIME] - delay * (table[at.SPIN] - rate * delay / 2)
    table[at.SPIN] += faster - rate * delay
    whole, table[at.FRACTION] = np.rint(phases), phases - np.rint(phases)

    root = np.zeros((len(orbit.root), reference.size))
    stated, requested, frozen = known.stated.copy(), known.requested.copy(), known.frozen.copy()
    root[:, ENTRIES], stated[ENTRIES[:5]], requested[[at.EPS1, at.EPS2]] = orbit.root, orbit.errors[:5], not is_round
    root *= ~frozen | (np.arange(reference.size) != at.F0)
    frozen[at.A1 : at.LINEAR], frozen[[at.OMDOT, at.GAMMA]] = False, is_round
    if is_round and orbit.errors[3] < 10 * min(ECCENTRICITY.weights):
        stated[[at.EPS1, at.EPS2]] = 0.0  # it is only the prior's, so a far rounder orbit is tried too
    return replace(
        problem,
        timing=Timing(table, reference, kind),
        pulses=problem.pulses + whole.astype(np.int64),
        hints=problem.hints - whole,
        parameters=replace(known, stated=stated, requested=requested, frozen=frozen, orbit_root=root),
    )
