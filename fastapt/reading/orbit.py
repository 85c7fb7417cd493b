"""A par's orbit: which of PINT's models it is, and whether it is complete and physical."""

import math
import re
from decimal import Decimal

from ..model.orbits import RoughOrbit
from .par_lines import ALIASES, Par, ParLine

_CIRCULAR = ("ELL1", "ELL1H", "ELL1K")
_ECCENTRIC = ("BT", "DD", "DDH", "DDS", "DDK", "DDGR", "BT_PIECEWISE")
_RENAMED = {"DDFWHE": "DDH", "BTX": "BT", "DDT": "DDK"}
_SPELLING = {"ELL1K": "ELL1k", "BT_PIECEWISE": "BT_piecewise"}
_SIGNS_OF_AN_ORBIT = ("PB", "FB0", "A1", "T0", "TASC")
_ORBITAL = re.compile(
    r"BINARY|PB|PBDOT|XPBDOT|FB\d+|A1|A1DOT|T0|TASC|ECC|EDOT|X?OMDOT|OM|LNEDOT|EPS[12](DOT)?|M2|MTOT|SINI|SHAPMAX"
    r"|H[34]|STIGMA|NHARMS|GAMMA|KIN|KOM|K96|DR|DTH|[AB]0|ORBWAVE\w+|BINARY2"
)


def _model_for_parameters(par: Par) -> str:
    has = par.entries.__contains__
    if has("KIN") and has("KOM"):
        return "DDK"
    if has("TASC") and (has("EPS1") or not has("T0")):
        return "ELL1H" if has("H3") else "ELL1"
    return "DDH" if has("H3") else "DDS" if has("SHAPMAX") else "DD"


def _choose_model(par: Par) -> str:
    stated = par.entries.get("BINARY")
    model = (
        _model_for_parameters(par) if not stated or stated.value == "T2" else _RENAMED.get(stated.value, stated.value)
    )
    if model not in _CIRCULAR + _ECCENTRIC:
        raise par.refuse(f"PINT has no binary model {model}; use ELL1, BT, DD, ELL1H, DDH, DDS, DDK or DDGR", "BINARY")
    if not stated or stated.value != model:
        par.note(f"BINARY {stated.value} was read as {model}" if stated else f"BINARY {model} was assumed", stated)
    par.put("BINARY", _SPELLING.get(model, model), stated)
    return model


def _drop_derived(par: Par, names: tuple[str, ...], model: str) -> None:
    for name in names:
        if entry := par.entries.pop(name, None):
            par.note(f"{name} is not a parameter of {model} and was dropped", entry)


def _last_order(par: Par) -> int:
    return max((int(name[2:]) for name in par.entries if re.fullmatch(r"FB\d\d?", name)), default=0)


def period_as_frequency(par: Par) -> None:
    """Replace a par's PB by FB0 = 1 / PB, and any PBDOT by FB1 = -PBDOT FB0^2, in place and with their errors.

    tempo2 takes PB with FB1 and its successors, but PINT wants FB0 with them. A PBDOT larger than 1e-7 is taken to be
    in units of 1e-12. InputError is raised if PBDOT and FB1 are both other than 0.
    """
    period, change = par.entries.pop("PB"), par.entries.pop("PBDOT", None)
    frequency = 1 / (86400 * Decimal(period.value))
    par.put("FB0", f"{frequency:.20g}", period, period.error and period.error / period.number * float(frequency))
    par.note("PB was converted to FB0, to go with the other FB terms", period)
    if change and change.number and par.value("FB1"):
        raise par.refuse("FB1 and PBDOT both give the change of the orbital period; remove one", "FB1")
    if change and change.number:
        factor = (1e-12 if abs(change.number) > 1e-7 else 1.0) * float(frequency) ** 2
        par.put("FB1", -change.number * factor, change, change.error and change.error * factor)


def _second_orbit(par: Par) -> None:
    """tempo2's T2 model numbers its further orbits. PINT has one more, which BINARY2 names."""
    if third := next((name for name in par.entries if re.fullmatch(r"(PB|A1)_[3-9]", name)), None):
        raise par.refuse("PINT has room for two orbits only; remove this one, and its other lines", third)
    if not (
        first := next((name for name in par.entries if name.removesuffix("_2") in {*_SIGNS_OF_AN_ORBIT} - {name}), None)
    ):
        return
    is_round = "TASC_2" in par.entries
    for name in ("PB_2", "A1_2", "TASC_2" if is_round else "T0_2"):
        if not par.value(name) > 0:
            raise par.refuse(f"the second orbit needs a positive {name}; give one, or remove that orbit", first)
    for name in ("EPS1_2", "EPS2_2") if is_round else ("ECC_2", "OM_2"):
        par.entries.setdefault(name, ParLine(name, "0"))
    if "BINARY2" not in par.entries:
        par.put("BINARY2", "ELL1" if is_round else "DD")
        par.note(f"the second orbit was read as BINARY2 {par.entries['BINARY2'].value}", par.entries[first])


def _complete(par: Par, model: str) -> None:
    circular = model in _CIRCULAR
    for names in (("PB", "FB0"), ("A1",), ("TASC",) if circular else ("T0",)):
        if not par.entries.keys() & names:
            raise par.refuse(f"the {model} orbit lacks {' or '.join(names)}; add it, or remove the orbit", "BINARY")
    if par.value("ECC") > 0 and "OM" not in par.entries and not (circular and "EPS1" in par.entries):
        raise par.refuse("an eccentric orbit needs OM; add it", "ECC")
    if circular and "ECC" in par.entries and "EPS1" not in par.entries:
        omega = math.radians(par.value("OM"))
        par.put("EPS1", par.value("ECC") * math.sin(omega), par.entries["ECC"])
        par.put("EPS2", par.value("ECC") * math.cos(omega), par.entries["ECC"])
    _drop_derived(par, ("ECC", "OM", "T0") if circular else ("EPS1", "EPS2", "TASC"), model)
    _drop_derived(par, {"ELL1": ("OMDOT", "GAMMA"), "DDK": ("SINI",), "BT": ("M2", "SINI")}.get(model, ()), model)
    for name in ("EPS1", "EPS2") if circular else ("ECC", "OM"):
        if name not in par.entries:
            par.put(name, 0)
    if "PB" in par.entries and "FB0" not in par.entries and _last_order(par) and par.value("PB") > 0:
        period_as_frequency(par)
    for order in range(1, _last_order(par)):
        par.entries.setdefault(f"FB{order}", ParLine(f"FB{order}", "0"))
    if "PB" in par.entries and "FB0" in par.entries:
        if abs(par.value("PB") * 86400 * par.value("FB0") - 1) > 1e-6:
            raise par.refuse("PB disagrees with FB0; remove one", "PB")
        _drop_derived(par, ("PB",), "an orbit given by FB0")


def _check_physical(par: Par) -> None:
    for name in ("PB", "FB0", "A1"):
        if not 0 < par.value(name, 1.0) < 1e9:
            raise par.refuse(f"{name} is {par.value(name):g}; it must be positive and finite", name)
    if not 0 <= par.value("ECC") < 1:
        raise par.refuse(f"ECC is {par.value('ECC'):g}; a bound orbit has 0 <= ECC < 1", "ECC")
    if math.hypot(par.value("EPS1"), par.value("EPS2")) >= 1:
        raise par.refuse("EPS1 and EPS2 give an eccentricity of 1 or more; a bound orbit has less", "EPS1")
    for mass in (par.entries[name] for name in ("M2", "H3") if par.value(name) < 0):
        if -mass.number > 3 * (mass.error or 0):
            raise par.refuse(f"{mass.name} is {mass.number:g}; the companion's mass cannot be negative", mass.name)
        par.note(f"{mass.name} {mass.value} is below 0 within its error, and was held at 0", mass)
        mass.value, mass.fit = "0", False
    for name in ("T0", "TASC"):
        if not 10000 < par.value(name, 50000.0) < 100000:
            raise par.refuse(f"{name} is {par.value(name):g}; give it as an MJD", name)
    frequency = par.value("FB0") or 1 / (86400 * par.value("PB"))
    if 2 * math.pi * frequency * par.value("A1") > 0.1:
        raise par.refuse("A1 and PB imply a speed above 0.1 c; give A1 in light seconds and PB in days", "A1")
    sini = par.entries.get("SINI")
    if sini and sini.value.upper() == "KIN":
        raise par.refuse("SINI refers to KIN, which needs KOM beside it; add that, or give SINI a value", "SINI")
    if sini and 1 < sini.number <= 1 + 3 * (sini.error or 0):
        par.note(f"SINI {sini.value} is above 1 within its error, and was set to 0.9999", sini)
        sini.value = "0.9999"
    if not 0 <= par.value("SINI") <= 1:
        raise par.refuse(f"SINI is {par.value('SINI'):g}; a sine of inclination lies from 0 to 1", "SINI")


def clean_orbit(par: Par) -> None:
    if "BINARY" in par.entries or any(par.value(name) for name in _SIGNS_OF_AN_ORBIT):
        _complete(par, _choose_model(par))
        _check_physical(par)
        _second_orbit(par)


def is_orbital(name: str) -> bool:
    """Return whether a name, in capitals, is ORBIT or is a parameter of a first or second orbit under any alias."""
    return name == "ORBIT" or bool(_ORBITAL.fullmatch(ALIASES.get(name, name).removesuffix("_2")))


def remove_orbit(par: Par) -> None:
    """Remove BINARY and every orbital parameter from a par, in place."""
    par.entries = {name: entry for name, entry in par.entries.items() if not is_orbital(name)}


def put_orbit(par: Par, orbit: RoughOrbit) -> None:
    """Write a rough orbit, and the F0 that goes with it, into a par, in place and with their errors.

    The model is ELL1 if the orbit is round, and otherwise DD. All of the orbit but EPS1 and EPS2 is flagged for
    fitting.
    """
    par.put("F0", f"{orbit.values[5]:.20g}", par.entries["F0"], float(orbit.errors[5]) or par.entries["F0"].error)
    par.put("BINARY", "ELL1" if orbit.is_round else "DD")
    for name, (value, error) in orbit.par_values(orbit.is_round).items():
        par.entries[name] = ParLine(name, repr(float(value)), fit=not name.startswith("EPS"), error=float(error))
