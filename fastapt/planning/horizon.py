"""How long a solution keeps its count without new observations."""

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at
from fastapt_kernels.timing.design import design

from ..fitting import Fit, Noise
from ..lattice.priors import PROPER_MOTION
from .future import Future
from .prediction import predicted_errors

SAFE_ERROR = 0.15  # turns: half a turn is then 3.3 sigma, or 1 in 1000


def phase_errors(future: Future, fit: Fit, mjds: Floats) -> tuple[Floats, Floats]:
    """Return two errors [times] in turns of the phase that a fit predicts at these MJDs.

    The first is from the fit alone. The second allows for what the fit cannot yet see: proper motion, and a cubic (and
    a quartic, with red noise) as large as the data permit. For both, the TOAs' errors are scaled up if the
    observations' means scatter by more than they allow.
    """
    problem = fit.problem
    rows = design(future.timing(mjds), fit.model, ~problem.parameters.frozen)[1]
    means, weights = fit.refit(noise=Noise()).observation_means
    errors = weights**-0.5
    looseness = max(np.sqrt(np.square(means / errors).sum() / max(means.size - len(fit.free), 1)), 1.0)
    weights = fit.kept / (looseness * problem.errors)
    fitted = rows[[index for index in fit.free if index != at.PHASE and index not in problem.parameters.jumps]]
    times = rows[at.F0] - rows[at.F0, : weights.size].mean()
    red = problem.noise is not None and len(problem.noise.basis) > 0
    unseen = [times**power for power in ((3, 4) if red else (3,))]
    motion = PROPER_MOTION * rows[[at.PM_LON, at.PM_LAT]]
    return (
        predicted_errors(problem, motion[:0], fitted, weights),
        predicted_errors(problem, motion, np.vstack((fitted, *unseen)), weights),
    )
