"""Between PINT's parameters and the kernels' model vector. A new timing parameter starts here."""

import re
from typing import Any

import astropy.units as u
import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at
from fastapt_kernels.timing.astrometry import SOLAR_MASS_SECONDS

from ..model.problem import PARALLAX
from ..support.constants import DAY, MAS_PER_YEAR, YEAR

_DEGREE = np.pi / 180
# A PINT parameter that is a multiple of one entry: the entry, and the entry's value per unit of PINT's.
PROPORTIONAL = {
    "F0": (at.F0, 1.0), "F1": (at.F1, 1.0), "F2": (at.F2, 1.0), "DM": (at.DM, 1.0), "PX": (PARALLAX, 1.0),
    "RAJ": (at.LON, 15 * _DEGREE), "DECJ": (at.LAT, _DEGREE), "ELONG": (at.LON, _DEGREE), "ELAT": (at.LAT, _DEGREE),
    "PMRA": (at.PM_LON, MAS_PER_YEAR), "PMDEC": (at.PM_LAT, MAS_PER_YEAR),
    "PMELONG": (at.PM_LON, MAS_PER_YEAR), "PMELAT": (at.PM_LAT, MAS_PER_YEAR),
    "A1": (at.A1, 1.0), "FB0": (at.FB0, 1.0), "FB1": (at.FB1, 1.0), "EPS1": (at.EPS1, 1.0), "EPS2": (at.EPS2, 1.0),
    "OMDOT": (at.OMDOT, _DEGREE / YEAR), "GAMMA": (at.GAMMA, 1.0),
    "M2": (at.M2, SOLAR_MASS_SECONDS), "SINI": (at.SINI, 1.0),
}  # fmt: skip
# The others, and the entry that is free when each is fitted.
_DERIVED = {"PB": at.FB0, "PBDOT": at.FB1, "TASC": at.LONGITUDE, "T0": at.LONGITUDE, "ECC": at.EPS1, "OM": at.EPS2}
SWINGING = re.compile(r"FB([2-9]|[1-9]\d)|ORBWAVE([CS])(\d+)")  # these add to the orbital phase
_SPIN_AND_SKY = ("F0", "F1", "F2", "DM")
_FRAMES = {
    "AstrometryEquatorial": ("RAJ", "DECJ", "PMRA", "PMDEC", "PX"),
    "AstrometryEcliptic": ("ELONG", "ELAT", "PMELONG", "PMELAT", "PX"),
}
_KINDS = {"ELL1": at.ELL1, "BT": at.BT, "DD": at.DD}
# What the kernels compute themselves in each model. The rest goes through PINT's design columns.
_RELATIVISTIC = {
    "ELL1": ("M2", "SINI"),
    "BT": ("OMDOT", "GAMMA"),
    "DD": ("OMDOT", "GAMMA", "M2", "SINI"),
    "DDH": ("OMDOT", "GAMMA"),
    "DDS": ("OMDOT", "GAMMA"),
    "DDK": ("OMDOT", "GAMMA"),
}


def value_of(model: Any, name: str) -> np.longdouble:
    """A parameter's value in PINT's units, or 0 if the model lacks it."""
    value = getattr(model, name).value if name in model.params else None
    return np.longdouble(0 if value is None else value)


def _orbit_names(model: Any, orbit: int | None) -> list[str]:
    binary = model.BINARY.value
    in_frequency = value_of(model, "FB0") > 0
    rate = ["FB0", "FB1"] if in_frequency else ["PB", "PBDOT"]
    shape = ["TASC", "EPS1", "EPS2"] if orbit == at.ELL1 else ["T0", "ECC", "OM"]
    return ["A1", *rate[: 1 if binary == "DDGR" else 2], *shape, *_RELATIVISTIC.get(binary, ())]


class ParameterMap:
    """The reference model's values, and PINT's values at any offset from them."""

    def __init__(self, model: Any, wanted: set[str]) -> None:
        """`wanted` names what to fit. Those that the kernels lack get linear entries, as JUMPs always do."""
        binary = model.BINARY.value or ""
        self.orbit = next((kind for prefix, kind in _KINDS.items() if binary.startswith(prefix)), at.ISOLATED)
        sky = next((names for component, names in _FRAMES.items() if component in model.components), ())
        native = [*_SPIN_AND_SKY, *sky, *(_orbit_names(model, self.orbit) if binary else ())]
        self.jumps = [name for name in model.params if re.fullmatch(r"JUMP\d+", name) and getattr(model, name).key]
        fittable = set(model.fittable_params) - {*native, *self.jumps} if wanted - {*native, *self.jumps} else set()
        extra = [name for name in model.params if name in wanted & fittable]
        self.swings = [name for name in extra if SWINGING.fullmatch(name)]
        self.linear = [*self.jumps, *(name for name in extra if name not in self.swings), *self.swings]
        self.index = {name: _DERIVED[name] if name in _DERIVED else PROPORTIONAL[name][0] for name in native}
        self.index |= {name: PARALLAX + 1 + place for place, name in enumerate(self.linear)}
        self.scale = {name: PROPORTIONAL[name][1] for name in native if name in PROPORTIONAL} | dict.fromkeys(
            self.linear, 1.0
        )
        self.start = {name: value_of(model, name) for name in self.index}
        self.reference = np.zeros(PARALLAX + 1 + len(self.linear))
        for name, scale in self.scale.items():
            self.reference[self.index[name]] = self.start[name] * scale
        if binary:
            self._fill_orbit(model)

    @property
    def epoch_name(self) -> str:
        return "TASC" if self.orbit == at.ELL1 else "T0"

    def _fill_orbit(self, model: Any) -> None:
        reference = self.reference
        if "PB" in self.start:
            reference[at.FB0] = 1 / (self.start["PB"] * DAY)
            reference[at.FB1] = -self.start.get("PBDOT", 0) * reference[at.FB0] ** 2
        if model.BINARY.value == "DDGR":  # these follow from the masses
            for name in ("OMDOT", "GAMMA"):
                reference[PROPORTIONAL[name][0]] = value_of(model, name) * PROPORTIONAL[name][1]
            reference[at.FB1] = -model.PBDOT.quantity.to_value(u.one) * reference[at.FB0] ** 2
        if self.orbit != at.ELL1:
            omega = self.start["OM"] * _DEGREE
            reference[[at.EPS1, at.EPS2]] = self.start["ECC"] * np.sin(omega), self.start["ECC"] * np.cos(omega)
            reference[at.LONGITUDE] = omega / (2 * np.pi)

    def _orbit_changes(self, model: Floats) -> dict[str, float]:
        """PINT's orbit is given at a node or a periastron, and the kernels' at a fixed time."""
        old, new, changes = self.reference, self.reference + model, {}
        turned = 0.0
        if self.orbit != at.ELL1:
            omega = 2 * np.pi * old[at.LONGITUDE]
            along = new[at.EPS2] * np.cos(omega) + new[at.EPS1] * np.sin(omega)
            across = model[at.EPS1] * np.cos(omega) - model[at.EPS2] * np.sin(omega)
            turned = np.arctan2(across, along) if along or across else 0.0
            changes["ECC"] = np.hypot(new[at.EPS1], new[at.EPS2]) - np.hypot(old[at.EPS1], old[at.EPS2])
        orbits = turned / (2 * np.pi) - model[at.LONGITUDE]
        later = orbits / (new[at.FB0] + new[at.FB1] * orbits / new[at.FB0] / 2)
        faster = model[at.FB0] + new[at.FB1] * later
        changes |= {self.epoch_name: later / DAY, "OM": (turned + new[at.OMDOT] * later) / _DEGREE, "FB0": faster}
        changes["PB"] = -faster / (old[at.FB0] * (old[at.FB0] + faster) * DAY)
        changes["PBDOT"] = -model[at.FB1] / new[at.FB0] ** 2
        return {name: change for name, change in changes.items() if name in self.index}

    def changes(self, model: Floats) -> dict[str, float]:
        """How far each of PINT's parameters is from its reference value."""
        changes = {name: model[self.index[name]] / scale for name, scale in self.scale.items()}
        return changes | (self._orbit_changes(model) if self.orbit != at.ISOLATED else {})

    def values(self, model: Floats) -> dict[str, np.longdouble]:
        values = {name: self.start[name] + change for name, change in self.changes(model).items()}
        for lon, lat, circle in (("RAJ", "DECJ", 24), ("ELONG", "ELAT", 360)):
            if lon in values:
                beyond_pole = abs(values[lat]) > 90
                values[lon] = (values[lon] + beyond_pole * circle / 2) % circle
                values[lat] = np.sign(values[lat]) * 180 - values[lat] if beyond_pole else values[lat]
        return values

    def uncertainties(self, model: Floats, free: tuple[int, ...], root: Floats) -> dict[str, float]:
        """Of PINT's fitted parameters, from a root of the free entries' covariance."""
        names = [name for name, index in self.index.items() if index in free]
        squares, step = np.zeros(len(names)), np.zeros(model.size)
        for column in root.T:
            step[list(free)] = 1e-3 * column
            above, below = self.changes(model + step), self.changes(model - step)
            # Where the change is too small for float64 to show, the proportion gives it exactly.
            squares += [
                (step[self.index[name]] / self.scale[name] if name in self.scale else (above[name] - below[name]) / 2)
                ** 2
                for name in names
            ]
        return dict(zip(names, (1e3 * np.sqrt(squares)).tolist(), strict=True))
