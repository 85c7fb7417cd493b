"""From the parameters that vary to the kernels' model vectors, for many models at once."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fastapt_kernels.jit import Floats


class Coordinates:
    """Parameters that are offsets of some entries of one model vector, in the kernels' own units.

    Args:
        origin: [entries] the model at offsets of 0.
        entries: [parameters] the entry that goes with each.

    Attributes:
        scales: [parameters] that entry per unit of the parameter, or 0 if the parameter acts through `mixing`.
        wanted: [entries] those whose derivatives a fit needs.
    """

    def __init__(self, origin: Floats, entries: Sequence[int]) -> None:
        self.origin, self.entries = origin, np.array(entries, np.int64)
        self.scales = np.ones(len(entries))
        self.wanted = np.zeros(origin.size, bool)
        self.wanted[self.entries] = True

    def models(self, offsets: Floats) -> Floats:
        """Return [models, entries] the model vectors for [models, parameters] offsets."""
        models = offsets @ self._directions
        models += self.origin
        return models

    @cached_property
    def _directions(self) -> Floats:
        """[parameters, entries] the change of the model per unit of each. A product is quicker than indexing."""
        directions = np.zeros((self.entries.size, self.origin.size))
        directions[np.arange(self.entries.size), self.entries] = self.scales
        return directions

    def mixing(self, offsets: Floats) -> Floats:
        """Return [models, parameters, 0], since no parameter here moves more than its own entry."""
        return np.empty((*offsets.shape, 0))
