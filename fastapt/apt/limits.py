"""The least spans before position and spin-down are fitted, and the retries that vary them."""

import numpy as np

from ..support.constants import DAY
from ..support.options.apt import AptOptions
from .records import Limits

_RAJ, _DECJ = 1.5, 2.0  # days of span before each is fitted: the defaults of APT's flags
_F1_PHASE = 0.35  # turns that a typical F1 must have added before it is fitted, as in APT


def f1_limit(spin: float) -> float:
    """Days for the F1 typical of this spin to move the phase by 0.35 turn: 9.7, 30.6 or 97."""
    typical = 1e-12 if spin < 10 else 1e-13 if spin < 100 else 1e-14
    return float(np.sqrt(2 * _F1_PHASE / typical) / DAY)


def _unless_fixed(choice: tuple[float, float, float], options: AptOptions) -> Limits:
    fixed = (options.raj_lim, options.decj_lim, options.f1_lim)
    raj, decj, f1 = (default if given is None else given for default, given in zip(choice, fixed, strict=True))
    return Limits(raj, decj, f1)


def limit_choices(spin: float, options: AptOptions) -> list[Limits]:
    """The sets of least spans to try in turn, for a pulsar whose F0 is `spin` in Hz.

    The defaults come first. If retries are on, the changes that the paper made by hand follow. A limit that the user
    set never changes.
    """
    usual = f1_limit(spin)
    choices = [(_RAJ, _DECJ, usual)]
    if options.improved(options.retry):
        choices += [(_RAJ, _DECJ, 4.0), (_RAJ, _DECJ, 150.0), (0.0, 0.0, usual), (0.0, 0.0, 0.0), (7.0, 30.0, 4.0)]
    return list(dict.fromkeys(_unless_fixed(choice, options) for choice in choices))


def branching_limits(options: AptOptions) -> Limits:
    return _unless_fixed((_RAJ, _DECJ, 4.0), options)._replace(branching=True)
