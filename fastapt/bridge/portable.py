"""A par and a tim from PINT, spelled so that tempo2 and TEMPO take them to mean the same."""

import re
from dataclasses import replace
from itertools import compress

from ..reading import Toa
from ..reading.par import ALL_TOAS, EVERY_TOA_FLAG
from ..reading.selectors import in_range
from .sites import portable_name

_SPELLINGS = {"CLOCK": "CLK", "EFAC": "T2EFAC", "EQUAD": "T2EQUAD", "A1DOT": "XDOT"}
_DEFAULTS = {"NE_SW": "0", "CORRECT_TROPOSPHERE": "N"}  # PINT's, which are not tempo2's
_NOISE = re.compile(r"(EFAC|EQUAD|ECORR)\s+(?:(mjd|freq)\s+(\S+)\s+(\S+)|tel\s+(\S+))(.*)", re.IGNORECASE)
_SITE = re.compile(r"((?:TZRSITE|JUMP\s+tel)\s+)(\S+)(.*)", re.IGNORECASE)


def _by_flag(line: str, toas: list[Toa], number: int) -> str:
    """Only a flag can choose the TOAs of a noise term in all three programs. This puts it on them."""
    if not (match := _NOISE.fullmatch(line)):
        return line
    name, key, low, high, site, rest = match.groups()
    is_all = bool(key) and (key.upper(), *(f"{float(end):g}" for end in (low, high))) == ALL_TOAS
    flag, value = EVERY_TOA_FLAG if is_all else (f"{EVERY_TOA_FLAG[0]}{number}", "y")
    home = site and portable_name(site)
    chosen = [toa.site == home for toa in toas] if site else in_range(key.upper(), (low, high), toas)
    for toa in compress(toas, chosen):
        toa.flags[flag[1:]] = value
    return f"{name} {flag} {value}{rest}"


def portable(par: str, toas: list[Toa]) -> tuple[str, list[Toa]]:
    names = {site: portable_name(site) for site in {toa.site for toa in toas if not toa.excluded}}
    toas, lines = [replace(toa, site=names.get(toa.site, toa.site), flags=dict(toa.flags)) for toa in toas], []
    for number, line in enumerate(par.splitlines()):
        if match := _SITE.fullmatch(line):
            line = match[1] + portable_name(match[2]) + match[3]
        name, _, rest = _by_flag(line, toas, number).partition(" ")
        lines += [f"{_SPELLINGS.get(name, name)} {rest}"] * (name != "DMDATA")
    present = {line.split()[0].upper() for line in lines if line.strip()}
    lines += [f"{name} {value}" for name, value in _DEFAULTS.items() if name not in present]
    # tempo2 would otherwise take a quadratic out of the red noise, and so move F0 and F1.
    return "\n".join([*lines, *["TNsubtractPoly 0"] * ("TNREDAMP" in present), ""]), toas
