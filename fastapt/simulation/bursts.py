"""A transient's single bursts: a few in each observation, with jitter and interference."""

import numpy as np

from fastapt_kernels.jit import Flags, Floats

from ..model.grouping import group_observations
from ..support.constants import DAY
from ..support.options.recipe import Recipe
from .irregularities import log_uniform

STATED_ERROR = 1e-3  # seconds: a burst's arrival is measured far better than it is repeated
SPINS, SPIN_DOWNS = (0.12, 3.0), (1e-15, 3e-13)  # F0 in Hz, and P1: the range of most known rotating transients
_JITTERS = (0.005, 0.03)  # turns
_LENGTH, _FEWEST_TURNS = 3600.0, 6  # seconds of an observation, unless that would hold fewer turns than this


def draw_bursts(mjds: Floats, spin: float, recipe: Recipe, rng: np.random.Generator) -> tuple[Floats, Floats, Flags]:
    """Draw a transient's bursts, from the start of each observation among `mjds`. `spin` is F0 in Hz.

    Returns three arrays [bursts]: the MJDs, the turns by which each is late, and flags of those that are false. A false
    burst is interference, at a random phase. Every observation is given at least one burst.
    """
    starts, length = mjds[np.diff(group_observations(mjds), prepend=-1) > 0], max(_LENGTH, _FEWEST_TURNS / spin)
    sizes = np.maximum(rng.poisson(log_uniform(rng, *recipe.bursts), starts.size), 1)
    times = np.sort(np.repeat(starts, sizes) + rng.uniform(0, length / DAY, sizes.sum()))
    times = times[np.diff(times, prepend=0) * DAY * spin > 1]
    is_false = rng.random(times.size) < (1.0 if recipe.incoherent else recipe.interference)
    late = np.where(is_false, rng.uniform(-0.5, 0.5, times.size), rng.normal(0, rng.uniform(*_JITTERS), times.size))
    return times, late, is_false
