"""How the par's own count of turns fared, if the par already connects some of the TOAs."""

import numpy as np

from fastapt_kernels.jit import Floats

from ..connecting.connection import Connection
from ..inputs.prepared_input import PreparedInput
from ..model.blocks import find_blocks
from ..model.counts import same_counts
from ..model.solution import Candidate
from ..support.record import ParRecord
from ..support.status import UNSOLVED
from .record import spread


def _pulses(candidate: Candidate) -> Floats:
    return np.where(candidate.kept, candidate.counts + candidate.problem.pulses, np.nan)


def par_record(given: PreparedInput, connection: Connection) -> ParRecord | None:
    """Return the record of how the par's own count fared, or None for a rough par, which has no count of its own.

    It says whether the par was fitted to these TOAs, how many of them it connects, and the rank from 1 of the first
    candidate that has the same count, if any has.
    """
    provenance, problem, fit = given.provenance, given.problem, connection.fit
    connected = int(np.count_nonzero(np.isfinite(provenance.counts)))
    if not (connected or provenance.is_fitted):
        return None
    best = spread(np.where(fit.kept, fit.counts + fit.problem.pulses, np.nan), connection.chosen, np.nan)
    listed = [best, *map(_pulses, connection.solution.candidates[1:])] if connection.status != UNSOLVED else []
    own, block = provenance.counts + problem.pulses, find_blocks(problem).block
    ranks = [
        rank
        for rank, pulses in enumerate(listed, 1)
        if np.count_nonzero(np.isfinite(own + pulses)) > 1 and same_counts(own, pulses, block)
    ]
    return {"is_fitted": provenance.is_fitted, "connected_toas": connected, "rank": min(ranks, default=None)}
