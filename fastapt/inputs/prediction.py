"""Where a timing model puts the pulse in each part of each fold."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastapt_kernels.jit import Integers

from ..bridge.arrivals import model_phases
from ..bridge.session import Environment
from ..fitting import Fit
from ..folds.arrivals import sample_toa
from ..folds.fold_set import FoldSet
from ..folds.matching import Alignment
from ..folds.refolding import PredictedPhase, interpolation, sample_parts
from ..reading import Toa
from ..support.options.layers import FoldOptions


def sample_toas(fold_set: FoldSet, options: FoldOptions, orbital_frequency: float) -> tuple[list[Integers], list[Toa]]:
    """Choose the parts of each fold at which a timing model is asked for its phase, and make a TOA for each.

    Such a TOA, a sample, is no measurement: it is the moment at which the folding's phase was 0 in that part.
    `orbital_frequency` is in Hz, or 0 for an isolated pulsar. Returns the indices of each fold's chosen parts, and all
    the samples, fold by fold.
    """
    chosen = [sample_parts(each.fold, orbital_frequency) for each in fold_set.aligned_folds]
    return chosen, [
        sample_toa(each.fold, part, each.fold.frequency, each.shape, options)
        for each, parts in zip(fold_set.aligned_folds, chosen, strict=True)
        for part in parts
    ]


def predict_phases(
    fold_set: FoldSet, model: Any, environment: Environment, options: FoldOptions, orbital_frequency: float
) -> list[PredictedPhase]:
    """Return, for each fold, the phase in turns at which a PINT TimingModel puts the pulse in each of its parts.

    PINT gives the phase at the moments of `sample_toas`, and it is interpolated between them. The DM is the fold set's,
    since a JUMP may have taken up an error in the model's. `orbital_frequency` is in Hz, or 0.
    """
    folds, (chosen, samples) = (
        [each.fold for each in fold_set.aligned_folds],
        sample_toas(fold_set, options, orbital_frequency),
    )
    phases = np.split(model_phases(model, samples, environment), np.cumsum([each.size for each in chosen])[:-1])
    predicted = []
    for fold, parts, phase in zip(folds, chosen, phases, strict=True):
        pulse = int(np.rint(phase[0]))
        offsets = interpolation(fold, parts) @ (fold.turns[parts] - np.asarray(phase - pulse, float))
        predicted.append(PredictedPhase(Alignment(offsets, fold_set.dm), pulse))
    return predicted


def residual_at(fit: Fit) -> Callable[[float], float]:
    """Return a function that gives the fit's timing noise at an MJD, in turns.

    It interpolates the correlated part of the kept TOAs' residuals linearly. It is 0 if the fit has no red noise.
    """
    problem, kept = fit.problem, fit.kept
    if not fit.noise.red_amplitude:
        return lambda mjd: 0.0
    smooth = (fit.residuals - fit.white_residuals)[kept]
    return lambda mjd: float(np.interp(mjd, problem.mjds[kept], smooth))


def shifted(predicted: PredictedPhase, turns: float) -> PredictedPhase:
    """Return the prediction with the pulse later by `turns` in every part of the fold."""
    return predicted._replace(alignment=predicted.alignment._replace(offsets=predicted.alignment.offsets + turns))
