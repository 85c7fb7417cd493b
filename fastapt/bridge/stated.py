"""What the par and the options say about each parameter: its error, and whether to fit or to hold it."""

import re
from typing import Any

import numpy as np

from fastapt_kernels.timing import layout as at

from ..model.problem import ORBITAL, PARALLAX, Parameters
from ..model.stated_orbit import stated_orbit_root
from ..reading.par_lines import ALIASES
from ..support.errors import InputError
from ..support.options.layers import BridgeOptions
from .parameter_map import ParameterMap

_SAME_ENTRY = (
    ("RAJ", "ELONG"), ("DECJ", "ELAT"), ("PMRA", "PMELONG"), ("PMDEC", "PMELAT"),
    ("PB", "FB0"), ("PBDOT", "FB1"), ("T0", "TASC"), ("F0", "P0"), ("F1", "P1"),
)  # fmt: skip
_OF_A_FOUND_ORBIT = {"OMDOT": [at.OMDOT], "GAMMA": [at.OMDOT, at.GAMMA], "PBDOT": [at.FB1], "FB1": [at.FB1]}


def canonical(names: tuple[str, ...]) -> set[str]:
    """The set of these parameter names, with each alias replaced by its standard name."""
    return {ALIASES.get(name, name) for name in names}


def _entries(names: tuple[str, ...], mapping: ParameterMap, model: Any, flag: str) -> list[int]:
    """The entries of the model vector that the user's names mean."""
    groups = {
        "ORBIT": [
            index
            for name, index in mapping.index.items()
            if at.A1 <= index < at.LINEAR or name in orbit_extras(model, mapping)
        ],
        "JUMP": [mapping.index[name] for name in mapping.jumps],
        "PM": [at.PM_LON, at.PM_LAT],
    }
    entries = []
    for name in sorted(canonical(names)):
        spellings = next((same for same in _SAME_ENTRY if name in same), (name,))
        found = [mapping.index[spelling] for spelling in spellings if spelling in mapping.index]
        if name in ("ECC", "OM") and mapping.orbit != at.ISOLATED:
            found = [at.EPS1, at.EPS2]
        if not found and name not in groups and (flag == "--fit" or name not in model.params):
            raise InputError(
                f"{flag} names {name}, which this model cannot fit; check its spelling, or add it to the par"
            )
        entries += groups.get(name, found)
    return entries


def orbit_extras(model: Any, mapping: ParameterMap) -> set[str]:
    """Orbital parameters that go through PINT's columns."""
    orbit = [component for name, component in model.components.items() if re.match("Binary", name)]
    return {name for component in orbit for name in component.params} & set(mapping.linear)


def describe_parameters(
    model: Any, mapping: ParameterMap, options: BridgeOptions, movable: bool, epoch_gap: float
) -> Parameters:
    """`movable` is False if no TOA depends on the position."""
    size = mapping.reference.size
    stated, requested, frozen = np.zeros(size), np.zeros(size, bool), np.ones(size, bool)
    present = {name: getattr(model, name) for name in mapping.index if name in model.params}
    errors = {name: float(parameter.uncertainty_value or 0) for name, parameter in present.items()}
    for name, scale in mapping.scale.items():
        stated[mapping.index[name]] = errors.get(name, 0) * scale
    requested[[mapping.index[name] for name, parameter in present.items() if not parameter.frozen]] = True
    # These wait for an orbit, if the par has none and the search finds one.
    waiting = {name for name in canonical(options.fit) if mapping.orbit == at.ISOLATED and name in _OF_A_FOUND_ORBIT}
    requested[_entries(tuple(canonical(options.fit) - waiting), mapping, model, "--fit")] = True
    frozen[[at.PHASE, *mapping.index.values()]] = False
    frozen[_entries(options.freeze + ("ORBIT",) * (not options.fits_orbits), mapping, model, "--freeze")] = True
    if not movable:
        frozen[[at.LON, at.LAT, at.PM_LON, at.PM_LAT, at.LINEAR]] = True
    if mapping.orbit in (at.BT, at.DD) and frozen[at.LONGITUDE]:  # a new OM would move T0
        frozen[[at.EPS1, at.EPS2]] = True
    root = stated_orbit_root(errors, mapping.reference, stated) if not frozen[ORBITAL].all() else None
    jumps = np.array([mapping.index[name] for name in mapping.jumps], np.int64)
    masses = tuple(mapping.index[name] for name in mapping.linear if name in ("H3", "H4", "STIGMA", "M2", "MTOT"))
    masses += (PARALLAX,) * (model.BINARY.value == "DDK")  # PINT's DDK needs a distance
    requested &= ~frozen
    requested[[index for name in waiting for index in _OF_A_FOUND_ORBIT[name]]] = True
    is_ecliptic, names = "ELONG" in mapping.index, tuple(mapping.linear)
    return Parameters(stated, requested, frozen, jumps, root, epoch_gap, masses, is_ecliptic, 0.0, names)
