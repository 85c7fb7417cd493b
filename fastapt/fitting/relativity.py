"""The relativistic terms that go with a fitted advance of periastron, where the TOAs cannot yet separate them."""

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at

from .gls import Fit


def _expected(values: Floats) -> dict[int, float]:
    """GAMMA and FB1 in general relativity, for two equal masses whose total gives the advance."""
    square, rate = values[at.EPS1] ** 2 + values[at.EPS2] ** 2, 2 * np.pi * values[at.FB0]
    speed_squared = values[at.OMDOT] * (1 - square) / (3 * rate)
    boost = (1 + 73 / 24 * square + 37 / 96 * square**2) / (1 - square) ** 3.5
    return {
        at.GAMMA: 0.75 * np.sqrt(square) * speed_squared / rate,
        at.FB1: 48 * np.pi / 5 * boost * speed_squared**2.5 * values[at.FB0] ** 2,
    }


def models_with_unfitted_terms(fit: Fit) -> list[Floats]:
    """Refit with GAMMA, and then with FB1, held where general relativity expects it from the fitted OMDOT.

    How far the other parameters move shows what it costs to hold that term at 0. The expected values are those of two
    equal masses. A term is skipped if it is fitted, frozen, or not 0.

    Returns:
        For each term, [entries] the refitted model's offsets from the reference model. The list is empty unless OMDOT
        is fitted and positive.
    """
    values, models = fit.problem.timing.reference + fit.model, []
    if at.OMDOT not in fit.free or values[at.OMDOT] <= 0:
        return []
    for index, size in _expected(values).items():
        if index not in fit.free and not values[index] and not fit.problem.parameters.frozen[index]:
            models.append(fit.refit(model=fit.model + size * (np.arange(values.size) == index)).model)
    return models
