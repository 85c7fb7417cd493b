"""Adding profiles, and matching them to a template in the Fourier domain."""

import numpy as np
from numpy.typing import NDArray

from ..jit import Floats, inner, kernel
from ..trig import TAU

Cube = NDArray[np.complex64]  # part, channel and harmonic
Complex = NDArray[np.complex128]


@inner
def _turn(turns: float) -> complex:
    angle = TAU * (turns - np.rint(turns))
    return complex(np.cos(angle), np.sin(angle))


@kernel
def aligned(cube: Cube, offsets: Floats) -> Cube:
    """Each profile turned back by its offset, so that a pulse at that phase comes to phase 0."""
    out = np.empty_like(cube)
    for part in range(cube.shape[0]):
        for channel in range(cube.shape[1]):
            step = rotation = _turn(offsets[part, channel])
            for k in range(cube.shape[2]):
                out[part, channel, k] = cube[part, channel, k] * rotation
                rotation *= step
    return out


@kernel
def matched(cube: Cube, offsets: Floats, template: Complex) -> Floats:
    """For each profile: its correlation with the template at its offset, its slope, and minus its second derivative."""
    out = np.zeros((3, cube.shape[0], cube.shape[1]))
    for part in range(cube.shape[0]):
        for channel in range(cube.shape[1]):
            step = rotation = _turn(offsets[part, channel])
            value = slope = curve = 0.0
            for k in range(template.size):
                term = cube[part, channel, k] * rotation * template[k].conjugate()
                value, slope, curve = value + term.real, slope - (k + 1) * term.imag, curve + (k + 1) ** 2 * term.real
                rotation *= step
            out[0, part, channel], out[1, part, channel], out[2, part, channel] = value, TAU * slope, TAU**2 * curve
    return out


@kernel
def best_drift(products: Complex, places: Floats, slopes: Floats, bends: Floats, costs: Floats) -> Floats:
    """The track x = phase + slope t + bend t^2 along which the parts correlate best, less its cost.

    `products` are each part's harmonics times the template's conjugates, `places` are the parts' t, and `costs` has
    a row for each bend. Returns the correlation, the phase, the slope and the bend.
    """
    parts, size = products.shape
    phases = 4 * size
    cosines, sines = np.empty((size, phases)), np.empty((size, phases))
    for k in range(size):
        for j in range(phases):
            turn = _turn((k + 1) * j / phases)
            cosines[k, j], sines[k, j] = turn.real, turn.imag
    turned, steps = np.empty_like(products), np.empty_like(products)
    total, curve, best = np.empty(size, np.complex128), np.empty(phases), np.zeros(5)
    best[4] = -np.inf
    spacing = slopes[1] - slopes[0] if slopes.size > 1 else 0.0
    for row in range(bends.size):
        for part in range(parts):
            first = rotation = _turn(places[part] * (slopes[0] + bends[row] * places[part]))
            onward = step = _turn(places[part] * spacing)
            for k in range(size):
                turned[part, k], steps[part, k] = products[part, k] * rotation, step
                rotation, step = rotation * first, step * onward
        for column in range(slopes.size):
            bound = 0.0
            for k in range(size):
                total[k] = 0.0
            for part in range(parts):
                for k in range(size):
                    total[k] += turned[part, k]
                    turned[part, k] *= steps[part, k]
            for k in range(size):
                bound += np.sqrt(total[k].real ** 2 + total[k].imag ** 2)
            if 0.5 * bound * bound - costs[row, column] <= best[4]:  # no phase can do better than this
                continue
            for j in range(phases):
                curve[j] = 0.0
            for k in range(size):
                for j in range(phases):
                    curve[j] += total[k].real * cosines[k, j] - total[k].imag * sines[k, j]
            for j in range(phases):
                score = 0.5 * curve[j] * abs(curve[j]) - costs[row, column]
                if score > best[4]:
                    best[0], best[1], best[2], best[3], best[4] = (
                        curve[j],
                        j / phases,
                        slopes[column],
                        bends[row],
                        score,
                    )
    return best[:4]
