"""The changes of backend, receiver, template, site and band among the TOAs, at each of which an offset may hide."""

from typing import Any

import numpy as np

from fastapt_kernels.jit import Flags
from fastapt_kernels.timing import layout as at

from ..model.problem import Problem, Setup

_FLAGS = ("be", "backend", "i", "instrument", "fe", "r", "rcvr", "f", "sys", "group", "g", "tmplt", "template", "info")
_MOST_VALUES = 8  # a flag with more names something else, such as the observation
_OTHER_TUNING = 1.03  # a ratio of frequencies, well above what the Doppler shift or lost channels give


def _tunings(problem: Problem, band: Flags) -> list[Flags]:
    """A band, split at each gap in frequency that no observation spans, since sub-bands are of one receiver."""
    frequencies, observation = problem.frequencies[band], problem.observation[band]
    listed = np.unique(frequencies)
    gaps = listed[:-1][listed[1:] > _OTHER_TUNING * listed[:-1]]
    cuts = [gap for gap in gaps if not np.isin(observation[frequencies <= gap], observation[frequencies > gap]).any()]
    tuning = np.searchsorted(cuts, problem.frequencies)
    return [band & (tuning == each) for each in dict.fromkeys(tuning[band].tolist())]


def _groups(problem: Problem, toas: Any) -> list[list[Setup]]:
    table, frequencies = toas.table, problem.frequencies
    present = {key for flags in table["flags"] for key in flags} & set(_FLAGS)
    labels = {f"-{key}": np.array([flags.get(key, "") for flags in table["flags"]]) for key in _FLAGS if key in present}
    labels["TEL"] = np.array(table["obs"])
    groups = [
        [Setup((key, value), values == value) for value in dict.fromkeys(values.tolist())]
        for key, values in labels.items()
    ]
    bands = [each for band in dict.fromkeys(problem.band.tolist()) for each in _tunings(problem, problem.band == band)]
    # Between just two frequencies, an offset cannot be told from DM.
    if np.isfinite(frequencies).all() and (np.unique(frequencies.round()).size > 2 or problem.parameters.frozen[at.DM]):
        limits = [
            (f"{0.995 * frequencies[each].min():.1f}", f"{1.005 * frequencies[each].max():.1f}") for each in bands
        ]
        groups.append([Setup(("FREQ", *ends), each) for ends, each in zip(limits, bands, strict=True)])
    return [group for group in groups if 1 < len(group) <= _MOST_VALUES]


def find_setups(problem: Problem, toas: Any) -> tuple[Setup, ...]:
    """All but the first of each kind, if it has two observations or more and no JUMP can already move it."""
    offsets, found = np.vstack((np.ones(problem.mjds.size), problem.jump_masks)), dict[bytes, Setup]()
    for group in _groups(problem, toas):
        reference = next((each for each in group if not each.selector[1]), group[0])
        for setup in (each for each in group if each is not reference):
            is_new = np.linalg.matrix_rank(np.vstack((offsets, setup.toas))) > np.linalg.matrix_rank(offsets)
            if is_new and np.unique(problem.observation[setup.toas]).size > 1:
                found.setdefault((setup.toas ^ setup.toas[0]).tobytes(), setup)
    return tuple(found.values())
