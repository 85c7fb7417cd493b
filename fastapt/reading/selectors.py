"""Which TOAs a JUMP or a noise term is for, and the choices of tempo2 that PINT makes differently."""

import re
from collections.abc import Iterable
from math import hypot

import numpy as np

from .par_lines import Par, ParLine
from .toa import Toa


def in_range(key: str, ends: Iterable[str], toas: list[Toa]) -> list[bool]:
    """Return whether each TOA lies within the range that a JUMP or a noise term selects, with both ends included.

    Args:
        key: "MJD" or "FREQ".
        ends: The two ends as text, in either order: MJDs, or frequencies in MHz.
        toas: The TOAs to test.
    """
    low, high = sorted(map(float, ends))
    return [low <= (toa.mjd if key == "MJD" else toa.frequency) <= high for toa in toas]


def selected(entry: ParLine, toas: list[Toa]) -> np.ndarray | None:
    """None if that takes PINT's names for the sites."""
    key, *values = entry.selector
    if key in ("MJD", "FREQ"):
        return np.array(in_range(key, values, toas))
    if key == "NAME":
        return np.array([values[0] in toa.name for toa in toas])
    return np.array([values[0] in toa.values_of(key[1:]) for toa in toas]) if key.startswith("-") else None


def give_own_flags(par: Par, toas: list[Toa]) -> None:
    """PINT matches whole names, and one value of a flag. So `-j A` becomes a flag `-j_a A`, where it is needed."""
    for entry in (each for each in par.selecting if len(each.selector) == 2):
        key, value = entry.selector
        suffix = "_" + re.sub(r"[^a-z0-9]", "_", value.lower())
        stem = key.lstrip("-").lower().removesuffix(suffix)
        is_shared = key.startswith("-") and any(len(toa.values_of(stem)) > 1 for toa in toas)
        if key == "NAME" or key.endswith(suffix) or is_shared:
            for toa in toas:
                if value in (toa.name if stem == "name" else toa.values_of(stem)):
                    toa.flags[stem + suffix] = value
            entry.selector = f"-{stem}{suffix}", value


def convert_tneq(par: Par, toas: list[Toa]) -> None:
    """TNEQ is added after EFAC has scaled the errors, and PINT's EQUAD before."""
    terms, factors = [each for each in par.selecting if each.name == "TNEQ"], np.ones(len(toas))
    par.selecting = [each for each in par.selecting if each.name != "TNEQ"]
    for efac in (each for each in par.selecting if terms and each.name == "EFAC"):
        if (mask := selected(efac, toas)) is not None:
            factors[mask] *= efac.number
    for term in terms:
        size, mask = 1e6 * 10 ** min(term.number, 6), selected(term, toas)
        scales = np.unique(factors if mask is None else factors[mask]).tolist() or [1.0]
        if len(scales) > 1 and mask is not None:
            for index in np.flatnonzero(mask):
                toas[index].error = hypot(toas[index].error, size / factors[index])
            par.note("TNEQ covers TOAs with different EFACs, so it was added to their errors", term)
        elif twin := next((e for e in par.selecting if (e.name, e.selector) == ("EQUAD", term.selector)), None):
            twin.value = repr(hypot(twin.number, size / scales[0]))
        else:
            par.selecting.append(ParLine("EQUAD", repr(size / scales[0]), term.line, selector=term.selector))
