"""Many trial models or counts at once, on plain arrays. The public `Engine` and the paper's method both run on this."""

from .coordinates import Coordinates
from .fits import EngineFit
from .models import Trials, draw
from .noise import uncorrelated, whitening_of

__all__ = ["Coordinates", "EngineFit", "Trials", "draw", "uncorrelated", "whitening_of"]
