"""Noticing that a pulsar timed as isolated may have a companion."""

import numpy as np

from ..acquisition.doppler import own_frequencies
from ..lattice.linearisation import Lineariser
from ..lattice.orbit_priors import orbit_cells
from ..model.problem import Problem
from ..model.rough import as_given
from ..support.options.layers import PriorOptions


def _scatter_at_own_frequencies(problem: Problem) -> float | None:
    """In units of the error bars, if enough observations have three or more times."""
    scatters = [each.chi2 / each.dof for each in own_frequencies(problem) if each.dof > 0]
    return max(float(np.median(scatters)), 1.0) ** 0.5 if len(scatters) >= 3 else None


def binary_hint(problem: Problem) -> str | None:
    """A hint if no isolated pulsar folds all the observations, each by itself, as well as their errors demand."""
    if problem.is_binary or np.count_nonzero(np.bincount(problem.observation) > 1) < 5:
        return None
    rough = as_given(problem)
    prior = orbit_cells(rough, PriorOptions())[-1]
    folded = max(Lineariser(rough, 0, prior, (), False).foldings(), key=lambda each: each.log_incoherent)
    own = _scatter_at_own_frequencies(problem)
    varies = folded.efac > (2 * own if own else 5)
    # Where an orbit bends the phase within an observation, no one frequency folds it.
    unfoldable = (folded.efac > 4 and folded.efac * np.median(problem.errors) > 0.12) or folded.kept.mean() < 0.7
    if not varies and not unfoldable:
        return None
    return (
        "The spin frequency varies between observations by more than an isolated pulsar's can, so this may be a"
        " binary. Give measured periods (--periods), or add a rough orbit (BINARY, PB, A1, and TASC or T0) to the par."
    )
