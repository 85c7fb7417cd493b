"""A par and a tim from PINT, spelled so that tempo2 and TEMPO take them to mean the same."""

import re
from dataclasses import replace
from decimal import Decimal
from itertools import compress

from ..reading import Toa
from ..reading.jumps import HALF_TURN
from ..reading.par import ALL_TOAS, EVERY_TOA_FLAG
from ..reading.par_lines import CHOICE_IN_A_FLAG
from ..reading.selectors import in_range
from .sites import portable_name

_SPELLINGS = {"CLOCK": "CLK", "EFAC": "T2EFAC", "EQUAD": "T2EQUAD", "A1DOT": "XDOT"}
_DEFAULTS = {"NE_SW": "0", "CORRECT_TROPOSPHERE": "N"}  # PINT's, which are not tempo2's
_CHOOSING = re.compile(r"(JUMP|EFAC|EQUAD|ECORR)\s+(?:(mjd|freq)\s+(\S+)\s+(\S+)|tel\s+(\S+))(.*)", re.IGNORECASE)
_IN_TEMPO_UNITS = ("PBDOT", "A1DOT", "EDOT")  # TEMPO reads these in units of 1e-12, and the others know that form
_ONLY_IN_PINT = re.compile(r"NE_SW\d+|A1DOT2")


def _by_flag(line: str, toas: list[Toa], number: int) -> str:
    """Only a flag can choose TOAs alike in all three programs. This puts it on them."""
    if not (match := _CHOOSING.fullmatch(line)):
        return line
    name, key, low, high, site, rest = match.groups()
    ends = [f"{float(end):f}".rstrip("0").rstrip(".") for end in (low, high)] if key else []
    choice = (key.upper(), *ends) if key else ("TEL", portable_name(site))
    is_all = choice == ALL_TOAS and name.upper() != "JUMP"
    flag, value = EVERY_TOA_FLAG if is_all else (f"{EVERY_TOA_FLAG[0]}{number}", ":".join(choice))
    chosen = in_range(choice[0], (low, high), toas) if key else [toa.site == choice[1] for toa in toas]
    for toa in compress(toas, chosen):
        toa.flags[flag[1:]] = value
    return f"{name} {flag} {value}{rest}"


def _respelled(line: str) -> list[str]:
    name, *words = line.split() or [""]
    if name == "DMDATA" or (_ONLY_IN_PINT.fullmatch(name) and not float(words[0]) and words[1:2] != ["1"]):
        return []
    if name == "TZRSITE":
        return [f"{name} {portable_name(words[0])}"]
    if name in _IN_TEMPO_UNITS and abs(float(words[0])) > 1e-18:  # any smaller would not be taken for those units
        words[::2] = [f"{Decimal(each).scaleb(12):f}" for each in words[::2]]
        line = " ".join([name, *words])
    return [_SPELLINGS.get(name, name) + line.removeprefix(name)]


def _half_turns(lines: list[str], toas: list[Toa]) -> list[str]:
    """As a JUMP that is held, since the programs differ on -padd."""
    flipped = [toa for toa in toas if float(toa.flags.get("padd", 0)) == 0.5]
    for toa in flipped:
        del toa.flags["padd"]
        toa.flags[HALF_TURN[0][1:]] = HALF_TURN[1]
    spins = [float(line.split()[1]) for line in lines if line.startswith("F0 ")]
    return [f"JUMP {' '.join(HALF_TURN)} {0.5 / spins[0]!r} 0"] if flipped else []


def _own_copy(toa: Toa, site: str) -> Toa:
    """Without the flags that an earlier solution's par chose it by, since they are numbered afresh."""
    stale = {
        key for key, value in toa.flags.items() if key.startswith("fastapt") and re.fullmatch(CHOICE_IN_A_FLAG, value)
    }
    return replace(toa, site=site, flags={key: value for key, value in toa.flags.items() if key not in stale})


def portable(par: str, toas: list[Toa]) -> tuple[str, list[Toa]]:
    """Respell the text of PINT's par, and its TOAs, so that tempo2 and TEMPO read them as PINT does.

    Parameters and sites get names that all three programs know. A JUMP or a noise term that chooses TOAs by MJD,
    frequency or telescope chooses them by a flag instead, and half turns become a JUMP that is held. PINT's defaults
    are written out where tempo2's differ.

    Returns:
        The new text of the par, and copies of the TOAs with the site names and flags that it needs.
    """
    names = {site: portable_name(site) for site in {toa.site for toa in toas if not toa.excluded}}
    toas = [_own_copy(toa, names.get(toa.site, toa.site)) for toa in toas]
    lines = [new for number, line in enumerate(par.splitlines()) for new in _respelled(_by_flag(line, toas, number))]
    present = {line.split()[0].upper() for line in lines if line.strip()}
    lines += [
        *_half_turns(lines, toas),
        *(f"{name} {value}" for name, value in _DEFAULTS.items() if name not in present),
    ]
    # tempo2 would otherwise take a quadratic out of the red noise, and so move F0 and F1.
    return "\n".join([*lines, *["TNsubtractPoly 0"] * bool({"TNREDAMP", "TNDMAMP"} & present), ""]), toas
