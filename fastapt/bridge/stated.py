"""What the par and the options say about each parameter: its error, and whether to fit or to hold it."""

import re
from typing import Any

import numpy as np

from fastapt_kernels import layout as at
from fastapt_kernels.jit import Floats

from ..errors import InputError
from ..options import Options
from ..problem import DAY, ORBITAL, Parameters
from ..reading.par_lines import ALIASES
from .parameter_map import ParameterMap

_SAME_ENTRY = (
    ("RAJ", "ELONG"), ("DECJ", "ELAT"), ("PMRA", "PMELONG"), ("PMDEC", "PMELAT"),
    ("PB", "FB0"), ("PBDOT", "FB1"), ("T0", "TASC"), ("F0", "P0"), ("F1", "P1"),
)  # fmt: skip
_NEARLY_CIRCULAR = 0.02


def canonical(names: tuple[str, ...]) -> set[str]:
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


def _orbit_root(errors: dict[str, float], mapping: ParameterMap, stated: Floats) -> Floats:
    """Independent 1-sigma changes of the orbit. Marks in `stated` the entries that they cover."""
    reference, changes = mapping.reference, list[dict[int, float]]()
    frequency, h, k = reference[[at.FB0, at.EPS1, at.EPS2]]
    stated[at.FB0] += errors.get("PB", 0) * DAY * frequency**2
    stated[at.FB1] += errors.get("PBDOT", 0) * frequency**2
    stated[at.LONGITUDE] = errors.get(mapping.epoch_name, 0) * DAY * frequency
    turn, stretch, eccentricity = np.radians(errors.get("OM", 0)), errors.get("ECC", 0), np.hypot(h, k)
    # Of a nearly circular orbit, a fit knows the sum of T0 and OM far better than the errors of each suggest.
    linked = eccentricity < _NEARLY_CIRCULAR and abs(2 * np.pi * stated[at.LONGITUDE] - turn) < 0.1 * turn
    if linked:
        stated[at.LONGITUDE] = 0.0
    if turn > 0.2 and stretch:
        stated[[at.EPS1, at.EPS2]] = np.hypot(stretch, eccentricity * min(turn, 2))
    changes += [{index: stated[index]} for index in range(at.A1, at.GAMMA) if stated[index]]
    if turn:
        changes.append(
            {
                at.LONGITUDE: 0 if linked else turn / (2 * np.pi),
                at.EPS1: k * min(turn, 0.2),
                at.EPS2: -h * min(turn, 0.2),
            }
        )
    if stretch and turn <= 0.2:
        omega = 2 * np.pi * reference[at.LONGITUDE]
        changes.append({at.EPS1: stretch * np.sin(omega), at.EPS2: stretch * np.cos(omega)})
        stated[[at.EPS1, at.EPS2]] = stretch * bool(turn)
    root = np.zeros((len(changes), reference.size))
    for row, change in zip(root, changes, strict=True):
        row[list(change)] = list(change.values())
    return root


def describe_parameters(
    model: Any, mapping: ParameterMap, options: Options, movable: bool, epoch_gap: float
) -> Parameters:
    """`movable` is False if no TOA depends on the position."""
    size = mapping.reference.size
    stated, requested, frozen = np.zeros(size), np.zeros(size, bool), np.ones(size, bool)
    present = {name: getattr(model, name) for name in mapping.index if name in model.params}
    errors = {name: float(parameter.uncertainty_value or 0) for name, parameter in present.items()}
    for name, scale in mapping.scale.items():
        stated[mapping.index[name]] = errors.get(name, 0) * scale
    requested[[mapping.index[name] for name, parameter in present.items() if not parameter.frozen]] = True
    requested[_entries(options.fit, mapping, model, "--fit")] = True
    frozen[[at.PHASE, *mapping.index.values()]] = False
    frozen[_entries(options.freeze + ("ORBIT",) * (options.method == "apt"), mapping, model, "--freeze")] = True
    if not movable:
        frozen[[at.LON, at.LAT, at.PM_LON, at.PM_LAT, at.LINEAR]] = True
    if mapping.orbit > at.ELL1 and frozen[at.LONGITUDE]:  # a new OM would move T0
        frozen[[at.EPS1, at.EPS2]] = True
    root = _orbit_root(errors, mapping, stated) if not frozen[ORBITAL].all() else None
    jumps = np.array([mapping.index[name] for name in mapping.jumps], np.int64)
    return Parameters(stated, requested & ~frozen, frozen, jumps, root, epoch_gap, "ELONG" in mapping.index)
