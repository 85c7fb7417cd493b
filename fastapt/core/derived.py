"""What a discovery paper derives from F0 and F1, for a dipole in vacuum (Lorimer & Kramer 2005, section 3.2)."""

from math import pi, sqrt

from .constants import YEAR
from .record import DerivedRecord

_INERTIA = 1e45  # g cm^2: the conventional value
_FIELD = 3.2e19  # gauss, at the equator of a star of radius 10 km
_MEASURED = 3.0  # sigmas of spin-down, under which the figures derived from it would mean little


def derived_figures(spin: float, spin_error: float, rate: float, rate_error: float) -> DerivedRecord:
    """An error of 0 means that the value was not fitted."""
    period, slowing = 1 / spin, -rate / spin**2
    is_measured = -rate > _MEASURED * rate_error
    return {
        "period": period,
        "period_error": spin_error / spin**2,
        "period_derivative": slowing,
        "period_derivative_error": rate_error / spin**2,
        "age_years": period / (2 * slowing) / YEAR if is_measured else None,
        "field_gauss": _FIELD * sqrt(period * slowing) if is_measured else None,
        "power_erg_s": 4 * pi**2 * _INERTIA * slowing / period**3 if is_measured else None,
    }
