"""From offsets of PINT's parameters to the kernels' model vectors, for many models at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at

from ..bridge.parameter_map import ParameterMap
from ..model.problem import ORBITAL
from ..support.constants import DAY
from ..trials import Coordinates

_COMPLEX_STEP = 1e-60  # so small that its square is lost, whatever the unit


class PintCoordinates(Coordinates):
    """Some of PINT's parameters, as offsets from the par. The map is the inverse of `ParameterMap.changes`."""

    def __init__(self, mapping: ParameterMap, names: tuple[str, ...]) -> None:
        super().__init__(np.zeros(mapping.reference.size), [mapping.index[name] for name in names])
        self._mapping, self._names = mapping, names
        is_orbital = (self.entries >= at.A1) & (self.entries < at.LINEAR)
        self._orbital = np.flatnonzero(is_orbital).tolist()
        self.scales = np.array([mapping.scale.get(name, 0.0) for name in names]) * ~is_orbital
        if self._orbital:  # a change of epoch carries the frequency and the periastron along
            self.wanted[at.FB0] |= bool(mapping.reference[at.FB1]) or self.wanted[at.FB1]
            self.wanted[[at.EPS1, at.EPS2]] |= mapping.orbit != at.ELL1

    def _orbits(self, offsets: NDArray[Any]) -> NDArray[Any]:
        """Return [orbital entries, models] the offsets of the kernels' orbit, for real or complex [models, names].

        PINT's orbit is given at a node or a periastron, which moves with TASC or T0. The kernels' is given at the par's
        own epoch, so its frequency, its longitude and its periastron are carried back to that.
        """
        mapping, old = self._mapping, self._mapping.reference
        change = {self._names[place]: offsets[:, place] for place in self._orbital}
        new = np.zeros((at.LINEAR, len(offsets)), offsets.dtype)
        for name in change.keys() & mapping.scale.keys():
            new[mapping.index[name]] = change[name] * mapping.scale[name]
        if "PB" in mapping.start:
            days, longer = float(mapping.start["PB"]), change.get("PB", 0.0)
            new[at.FB0] = -longer / (days * (days + longer) * DAY)
            frequency = old[at.FB0] + new[at.FB0]
            new[at.FB1] = old[at.FB1] * ((frequency / old[at.FB0]) ** 2 - 1) - change.get("PBDOT", 0.0) * frequency**2
        later = change.get(mapping.epoch_name, 0.0) * DAY
        rate = old[at.FB1] + new[at.FB1]
        new[at.FB0] -= rate * later
        new[at.LONGITUDE] = -(old[at.FB0] + new[at.FB0] + rate * later / 2) * later
        if mapping.orbit != at.ELL1:
            turned = change.get("OM", 0.0) * np.pi / 180 - (old[at.OMDOT] + new[at.OMDOT]) * later
            new[at.LONGITUDE] += turned / (2 * np.pi)
            omega, eccentricity = 2 * np.pi * old[at.LONGITUDE], float(mapping.start["ECC"])
            changed = eccentricity + change.get("ECC", 0.0)
            new[at.EPS1] = changed * np.sin(omega + turned) - eccentricity * np.sin(omega)
            new[at.EPS2] = changed * np.cos(omega + turned) - eccentricity * np.cos(omega)
        return new[ORBITAL]

    def models(self, offsets: Floats) -> Floats:
        """Return [models, entries] the model vectors for [models, names] offsets in PINT's units."""
        models = super().models(offsets)
        if self._orbital:
            models[:, ORBITAL] = self._orbits(offsets).T
        return models

    def mixing(self, offsets: Floats) -> Floats:
        """Return [models, names, orbital entries] the derivative of each orbital entry by each parameter.

        It comes from a complex step. The last axis is empty if no parameter of the orbit varies.
        """
        mixing = np.zeros((*offsets.shape, (at.LINEAR - at.A1) * bool(self._orbital)))
        for place in self._orbital:
            stepped = offsets.astype(complex)
            stepped[:, place] += 1j * _COMPLEX_STEP
            mixing[:, place] = self._orbits(stepped).imag.T / _COMPLEX_STEP
        return mixing
