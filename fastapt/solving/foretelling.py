"""Where a timing model puts the pulse in each part of each fold."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastapt_kernels.jit import Integers

from ..bridge.arrivals import model_phases
from ..bridge.session import Environment
from ..core.options.layers import FoldOptions
from ..fitting import Fit
from ..folds.arrivals import knot
from ..folds.fold import Fold
from ..folds.matching import Alignment
from ..folds.refolding import Foretold
from ..folds.season import Season

_KNOTS = 4  # for a cubic, which follows the Earth's rotation, and an orbit over a twentieth of its period
_SMOOTH = 0.05  # orbits


def _parts(fold: Fold, orbital_frequency: float) -> Integers:
    """Those at which PINT is asked. The rest follow from a polynomial."""
    count = fold.places.size
    wanted = count if fold.length * orbital_frequency > _SMOOTH else min(_KNOTS, count)
    return np.unique(np.linspace(0, count - 1, wanted).round().astype(np.int64))


def foretell(
    season: Season, model: Any, environment: Environment, options: FoldOptions, orbital_frequency: float
) -> list[Foretold]:
    """The DM is the season's, since a JUMP may have taken up an error in the model's."""
    folds, knots = [each.fold for each in season.sightings], []
    chosen = [_parts(fold, orbital_frequency) for fold in folds]
    for each, parts in zip(season.sightings, chosen, strict=True):
        knots += [knot(each.fold, part, each.fold.frequency, each.shape, options) for part in parts]
    phases = np.split(model_phases(model, knots, environment), np.cumsum([each.size for each in chosen])[:-1])
    foretold = []
    for fold, parts, phase in zip(folds, chosen, phases, strict=True):
        pulse = int(np.rint(phase[0]))
        offsets = fold.turns[parts] - np.asarray(phase - pulse, float)
        if parts.size < fold.places.size:
            offsets = np.polyval(np.polyfit(fold.places[parts], offsets, parts.size - 1), fold.places)
        foretold.append(Foretold(Alignment(offsets, season.dm), pulse))
    return foretold


def residual_at(fit: Fit) -> Callable[[float], float]:
    """The timing noise at an MJD, in turns, as the nearest observations show it."""
    problem, kept = fit.problem, fit.kept
    if not fit.noise.red_amplitude:
        return lambda mjd: 0.0
    smooth = (fit.residuals - fit.white_residuals)[kept]
    return lambda mjd: float(np.interp(mjd, problem.mjds[kept], smooth))


def shifted(foretold: Foretold, turns: float) -> Foretold:
    return foretold._replace(alignment=foretold.alignment._replace(offsets=foretold.alignment.offsets + turns))
