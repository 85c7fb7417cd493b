"""The marginal likelihood of given counts, summed over the components of a mixture prior."""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Floats, kernel
from ..linear.least_squares import add_prior, back_substitute, dot, project_out, triangularise
from ..linear.statistics import LOG_ROOT_TAU, normal_mass
from .gaussian_system import MixturePrior, System


class Factored(NamedTuple):
    """The QR factorisation of a system and its contrasts."""

    basis: Floats  # [unknowns, points + unknowns] Q, one vector a row. The unknowns are the Gaussians and u
    weights: Floats  # [points] their inverse errors, in 1/turn
    triangle: Floats  # [parameters, parameters] the part of R that concerns u
    log_peak: float  # the log density at a chi-square of zero


@kernel
def over_mixture(triangle: Floats, mixture: MixturePrior) -> tuple[Floats, Floats, Floats]:
    """Integrate the likelihood exp(-|R u + c|^2 / 2) over the mixture prior on u, for each right-hand side c.

    Each component adds its weight times its Occam factor times exp(-chi2 / 2), as `with_prior` gives them. If F1 is
    bounded, that term is multiplied by the posterior's share within the bounds over the prior's. If not, it is weighted
    by the prior on the sign of F1.

    Args:
        triangle: [parameters, parameters + sides] R and the right-hand sides.
        mixture: the mixture prior.

    Returns:
        log_evidence: [sides] the log of the sum over the components.
        chi2: [sides] with the prior's term, under the component that adds most.
        means: [sides, parameters] the best u under that component.
    """
    (size, width), components = triangle.shape, mixture.log_weights.size
    sides, bounded = width - size, mixture.f1_low > -np.inf or mixture.f1_high < np.inf
    posteriors, costs, rows = (
        np.empty((components, size, width)),
        np.empty((components, sides)),
        np.empty((size, width)),
    )
    log_terms, total, chi2, means = (
        np.empty((components, sides)),
        np.empty(sides),
        np.empty(sides),
        np.zeros((sides, size)),
    )
    for component in range(components):
        log_occam = add_prior(triangle, mixture.scales[component], posteriors[component], costs[component], rows)
        for side in range(sides):
            log_terms[component, side] = mixture.log_weights[component] + log_occam - 0.5 * costs[component, side]
        for side in range(sides if bounded else 0):
            sharpness, shift = posteriors[component, -1, size - 1], posteriors[component, -1, size + side]
            inside = normal_mass(mixture.f1_low * sharpness + shift, mixture.f1_high * sharpness + shift)
            allowed = normal_mass(
                mixture.f1_low / mixture.scales[component, -1], mixture.f1_high / mixture.scales[component, -1]
            )
            log_terms[component, side] += np.log(max(inside, 1e-300) / allowed)
    for side in range(sides):
        top, summed, largest, best = -np.inf, 0.0, 0.0, 0
        for component in range(components):
            top = max(top, log_terms[component, side])
        for component in range(components):
            if log_terms[component, side] > top - 12.0:
                term, shift = np.exp(log_terms[component, side] - top), posteriors[component, -1, size + side]
                if not bounded:
                    below = 0.5 * math.erfc(-shift / np.sqrt(2.0)) if abs(shift) < 5.0 else 1.0 * (shift > 0.0)
                    term *= 2.0 * (mixture.falling * below + (1.0 - mixture.falling) * (1.0 - below))
                summed += term
                if term > largest:
                    largest, best = term, component
        total[side], chi2[side] = top + np.log(summed), costs[best, side]
        back_substitute(posteriors[best], size + side, means[side])
    return total, chi2, means


@kernel
def factor(system: System, contrasts: Floats) -> Factored:
    """Factorise a system and its contrasts as Q R: the part of weighing that is the same for every count.

    The unknowns are the system's unit Gaussians, with their priors, and then u, whose prior is left to `over_mixture`.

    Args:
        system: the points, with the free offsets eliminated.
        contrasts: [parameters, parameters + 1] the triangle of the differences within the points.

    Returns:
        The factorisation, for `compress` and `weigh`.
    """
    size, gaussians, count = contrasts.shape[0], system.gaussians, system.noise.size
    unknowns, log_peak = gaussians + size, 0.0
    vectors, weights = np.zeros((unknowns, count + unknowns)), np.empty(count)
    for i in range(count):
        weights[i] = 1.0 / np.sqrt(system.noise[i])
        log_peak += np.log(weights[i]) - LOG_ROOT_TAU
    for k in range(unknowns):
        for i in range(count):
            vectors[k, i] = weights[i] * system.vectors[k, i]
    for k in range(gaussians):
        vectors[k, count + k] = 1.0
    for j in range(size):
        for k in range(j, size):
            vectors[gaussians + k, count + gaussians + j] = contrasts[j, k]
    triangle = triangularise(vectors, unknowns)
    for k in range(gaussians):
        log_peak -= np.log(max(triangle[k, k], 1.0))
    return Factored(vectors, weights, triangle[gaussians:, gaussians:].copy(), log_peak)


@kernel
def compress(system: System, contrasts: Floats, factored: Factored, counts: Floats) -> tuple[Floats, Floats]:
    """Reduce all that the points and contrasts say about u to a triangle, with one right-hand side for each count.

    With the unit Gaussians at their best values, the chi-square of a count at u is |R u + c|^2 + left.

    Args:
        system: the points, with the free offsets eliminated.
        contrasts: [parameters, parameters + 1] the triangle of the differences within the points.
        factored: from `factor`, for the same system and contrasts.
        counts: [counts, remaining points] the whole turns at the system's points.

    Returns:
        triangle: [parameters, parameters + counts] R, and then each count's c.
        left: [counts] the chi-squares that no u can remove.
    """
    size, gaussians, count = contrasts.shape[0], system.gaussians, system.noise.size
    unknowns, sides = gaussians + size, counts.shape[0]
    vectors, triangle = np.zeros((sides, count + unknowns)), np.empty((unknowns, size + sides))
    for side in range(sides):
        for i in range(count):
            vectors[side, i] = factored.weights[i] * (system.vectors[unknowns, i] - counts[side, i])
        for j in range(size):
            vectors[side, count + gaussians + j] = contrasts[j, size]
    project_out(factored.basis, vectors, triangle)
    for j in range(size):
        for k in range(size):
            triangle[gaussians + j, k] = factored.triangle[j, k]
    left = np.empty(sides)
    for side in range(sides):
        left[side] = dot(vectors[side], vectors[side])
    return triangle[gaussians:], left


def weigh(
    system: System, contrasts: Floats, factored: Factored, mixture: MixturePrior, counts: Floats
) -> tuple[Floats, Floats, Floats]:
    """Do `over_mixture` for each row of `counts`, from the points and the contrasts together.

    The arguments are as for `compress`. Returns each count's log evidence, chi-square and mean u.
    """
    triangle, left = compress(system, contrasts, factored, counts)
    log_evidence, chi2, means = over_mixture(triangle, mixture)
    for side in range(left.size):
        chi2[side] += left[side]
        log_evidence[side] += factored.log_peak - 0.5 * left[side]
    return log_evidence, chi2, means
