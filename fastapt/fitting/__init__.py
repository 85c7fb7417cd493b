"""From counts to a timing model: the fit without priors, its noise, its parameters and its bad TOAs."""

from .finish import finish, fit_like, rough_fit
from .gls import Fit
from .weighting import Noise

__all__ = ["Fit", "Noise", "finish", "fit_like", "rough_fit"]
