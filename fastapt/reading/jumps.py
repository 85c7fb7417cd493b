"""JUMPs of the tim and of the par as one list, less those that are a person's scaffolding."""

import re

import numpy as np

from ..model.grouping import group_observations
from ..support.errors import InputError
from ..support.words import counted
from .par_lines import Par, ParLine
from .selectors import give_own_flags, selected
from .text import number
from .toa import Toa

HALF_TURN = ("-half_turn", "y")
_FEWEST_IN_SCAFFOLDING = 3


def _match_case(par: Par, toas: list[Toa]) -> None:
    """Let a flag's value in the par find the tim's, if they differ only in case."""
    for entry in par.selecting:
        if entry.selector and entry.selector[0].startswith("-"):
            key, value = entry.selector
            spellings = {each for toa in toas for each in toa.values_of(key[1:])}
            alike = [spelling for spelling in spellings if spelling.lower() == value.lower()]
            if value not in spellings and len(alike) == 1:
                par.note(f"{key} {value} was matched to the tim's {alike[0]}", entry)
                entry.selector = key, alike[0]


def _adopt_tim_jumps(par: Par, toas: list[Toa]) -> None:
    """Give each JUMP block of the tim a line in the par, with TEMPO's JUMP_n as its value."""
    numbered = {
        str(int(name[5:])): par.entries.pop(name) for name in list(par.entries) if re.fullmatch(r"JUMP_\d+", name)
    }
    bare = [entry for entry in par.selecting if not entry.selector]
    numbered |= {str(place): entry for place, entry in enumerate(bare, 1)}
    par.selecting = [entry for entry in par.selecting if entry.selector]
    stated = {entry.selector for entry in par.selecting if entry.name == "JUMP"}
    for block in dict.fromkeys(toa.flags["tim_jump"] for toa in toas if "tim_jump" in toa.flags):
        if ("-tim_jump", block) not in stated:
            given = numbered.pop(block, None)
            par.selecting.append(ParLine("JUMP", given.value if given else "0", selector=("-tim_jump", block)))
            if given:
                par.note(f"{given.name} was read as the tim's JUMP number {block}", given)
    for entry in numbered.values():
        par.note(f"{entry.name} has no JUMP in the tim and was dropped", entry)


def _scaffolding(masks: dict[int, np.ndarray], toas: list[Toa]) -> list[int]:
    """The JUMPs that cut the data into stretches of time, if there are enough to surround most observations."""
    mjds = np.array([toa.mjd for toa in toas])
    order = np.argsort(mjds)
    observation = np.empty(mjds.size, int)
    observation[order] = group_observations(mjds[order])
    instrument = np.array([f"{toa.site} {toa.flags.get('be')} {round(np.log1p(toa.frequency) * 3)}" for toa in toas])
    stretches = []
    for index, mask in masks.items():
        alone = not (~mask & (mjds >= mjds[mask].min()) & (mjds <= mjds[mask].max())).any()
        own_instrument = (
            np.unique(observation[mask]).size >= 3 and not np.isin(instrument[~mask], instrument[mask]).any()
        )
        if alone and not own_instrument:
            stretches.append(index)
    jumped = np.logical_or.reduce([masks[index] for index in stretches] or [np.zeros(mjds.size, bool)])
    inside, total = np.unique(observation[jumped]).size, observation.max() + 1
    dense = len(stretches) >= _FEWEST_IN_SCAFFOLDING and inside <= 4 * len(stretches)
    return stretches if dense and 2 * inside >= total else []


def apply_clock_jumps(par: Par, toas: list[Toa]) -> None:
    """tempo2 adds a SATJUMP to the site arrival time. The flag -satjump records it, so that it is added just once."""
    seconds = np.zeros(len(toas))
    for entry in par.clock_jumps:
        if not entry.selector or (chosen := selected(entry, toas)) is None:
            raise InputError("SATJUMP must choose its TOAs by a flag, MJD, FREQ or NAME", par.file, entry.line)
        seconds += entry.number * chosen
        par.note(f"SATJUMP was held fixed, and added to the times of the {chosen.sum()} TOAs that it chooses", entry)
    for toa, total in zip(toas, seconds.tolist(), strict=True) if par.clock_jumps else ():
        missing = total - (number(toa.flags.get("satjump", "0")) or 0.0)
        toa.add_to_flag("to", missing)
        toa.add_to_flag("satjump", missing)


def _adopt_half_turns(par: Par, toas: list[Toa]) -> None:
    """The JUMP with which a solution writes half turns is exact, so it is not one to fit."""
    for entry in [each for each in par.selecting if (each.name, each.selector, each.fit) == ("JUMP", HALF_TURN, False)]:
        par.selecting.remove(entry)
        for toa in (each for each in toas if each.flags.pop(HALF_TURN[0][1:], None)):
            toa.add_to_flag("padd", 0.5)


def settle_jumps(par: Par, toas: list[Toa], policy: str) -> None:
    """Leave in `par.selecting` the JUMPs to fit. `toas` are those in use."""
    _adopt_half_turns(par, toas)
    _adopt_tim_jumps(par, toas)
    _match_case(par, toas)
    give_own_flags(par, toas)
    jumps = {index: entry for index, entry in enumerate(par.selecting) if entry.name == "JUMP"}
    masks = {index: mask for index, entry in jumps.items() if (mask := selected(entry, toas)) is not None}
    empty = [index for index, mask in masks.items() if not mask.any()]
    for index in empty:
        par.note(f"JUMP {' '.join(jumps[index].selector)} selects no TOA and was dropped", jumps[index])
        del masks[index]
    dropped = list(jumps) if policy == "drop" else _scaffolding(masks, toas) if policy == "auto" and masks else []
    if dropped:
        why = (
            "as asked"
            if policy == "drop"
            else "because they surround most observations, as when a pulsar is timed by hand (--jumps keep fits them)"
        )
        par.notes.append(f"{counted(len(dropped), 'JUMP', 'was/were')} dropped {why}.")
    par.selecting = [entry for index, entry in enumerate(par.selecting) if index not in {*empty, *dropped}]
    remaining = {entry.selector for entry in par.selecting}
    for toa in toas:
        if ("-tim_jump", toa.flags.get("tim_jump")) not in remaining:
            toa.flags.pop("tim_jump", None)
