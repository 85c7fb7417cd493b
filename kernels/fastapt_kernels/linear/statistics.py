"""The few distribution functions that the kernels and the fits need."""

import math

from ..jit import inline, inner, kernel

LOG_ROOT_TAU = 0.5 * math.log(2.0 * math.pi)


@inline
def log_add(a: float, b: float) -> float:
    """Return log(exp(a) + exp(b)), without overflow."""
    high, low = max(a, b), min(a, b)
    return high if low < high - 40.0 or low == -math.inf else high + math.log1p(math.exp(low - high))


@inline
def normal_mass(low: float, high: float) -> float:
    """The probability that a standard normal lies between two bounds, accurate in both tails."""
    if low > 0.0:
        low, high = -high, -low
    return 0.5 * (math.erfc(-high / math.sqrt(2.0)) - math.erfc(-low / math.sqrt(2.0)))


@kernel
def chi2_sigmas(chi2: float, dof: float) -> float:
    """Say by how many Gaussian sigmas a chi-square is too large (Wilson & Hilferty 1931).

    The cube root of chi2 / dof is nearly Gaussian, with the variance v = 2 / (9 dof) and the mean 1 - v.

    Args:
        chi2: the chi-square.
        dof: its degrees of freedom.

    Returns:
        The excess in sigmas. It is negative for a small chi-square, and 0 if there are no degrees of freedom.
    """
    if dof <= 0.0:
        return 0.0
    spread = 2.0 / (9.0 * dof)
    return ((max(chi2, 0.0) / dof) ** (1.0 / 3.0) - 1.0 + spread) / math.sqrt(spread)


@inner
def _incomplete_beta(a: float, b: float, x: float) -> float:
    """Return the regularised incomplete beta function I_x(a, b), by its continued fraction (DLMF 8.17.22).

    `x` must lie below the distribution's middle, (a + 1) / (a + b + 2).
    """
    below, previous_below, above, previous_above = 1.0, 1.0, 1.0, 0.0
    for term in range(1, 4000):
        m = term // 2
        top = -(a + m) * (a + b + m) if term % 2 else m * (b - m)
        d = top * x / ((a + term - 1) * (a + term))
        scale = below + d * previous_below
        previous_above, above = above / scale, (above + d * previous_above) / scale
        previous_below, below = below / scale, 1.0
        if abs(above * previous_below - previous_above) < 1e-15 * abs(previous_above):
            break
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    return math.exp(a * math.log(x) + b * math.log1p(-x) - log_beta) * above / a


@kernel
def f_test(chi2_simple: float, chi2_richer: float, added: float, dof_richer: float) -> float:
    """Find the chance that useless parameters would lower the chi-square as much as the added ones did.

    It is the regularised incomplete beta function I_x(dof_richer / 2, added / 2), at x = chi2_richer / chi2_simple.

    Args:
        chi2_simple: the chi-square without the added parameters.
        chi2_richer: the chi-square with them.
        added: their number.
        dof_richer: the degrees of freedom with them.

    Returns:
        The probability. It is 1 if the chi-square did not fall, or if no degree of freedom is left.
    """
    if dof_richer <= 0.0 or not chi2_richer < chi2_simple:
        return 1.0
    a, b, x = dof_richer / 2, added / 2, chi2_richer / chi2_simple
    if x <= 0.0:
        return 0.0
    if x < (a + 1) / (a + b + 2):
        return _incomplete_beta(a, b, x)
    return 1.0 - _incomplete_beta(b, a, 1.0 - x)
