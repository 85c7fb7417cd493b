"""A par's glitches, made ready to refit, and the search's glitches and JUMPs, put into PINT's model."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
from pint.models.glitch import Glitch as GlitchComponent
from pint.models.jump import PhaseJump

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at

from ..core.constants import DAY
from ..core.glitches import RECOVERIES, TERMS
from ..core.problem import Glitch, Problem
from .parameter_map import ParameterMap, value_of

_COUNTED = 0.2  # turns that a glitch can add across its gap, under which the count across it is known


def _numbers(model: Any) -> list[int]:
    return [int(name[5:]) for name in model.params if name.startswith("GLEP_") and value_of(model, name)]


def free_glitches(model: Any, observation_days: Floats) -> None:
    """Flag the terms of each glitch that lies among the observations. Epochs and recovery times stay as stated."""
    epochs = set()
    for number in _numbers(model):
        epoch, decays = value_of(model, f"GLEP_{number}"), value_of(model, f"GLTD_{number}") > 0
        later = np.count_nonzero(observation_days > epoch) * (observation_days[0] < epoch)
        model[f"GLEP_{number}"].frozen = model[f"GLTD_{number}"].frozen = True
        # A second recovery of one glitch is written as another glitch at the same epoch.
        for term, fewest in zip(TERMS, (2, 2, 3, 5), strict=True):
            if later >= fewest and (decays if term == "GLF0D" else epoch not in epochs):
                model[f"{term}_{number}"].frozen = False
        epochs.add(epoch)


def _joined(first: Glitch, second: Glitch) -> Glitch:
    """Two of the par's at one epoch are one glitch with two recoveries."""
    further = {term + "'" * len(first.entries): index for term, index in second.entries.items()}
    size, decays = first.delta_f0 + second.delta_f0, first.decay_days + second.decay_days
    return replace(first, delta_f0=size, entries={**first.entries, **further}, decay_days=decays)


def with_stated_glitches(problem: Problem, model: Any, mapping: ParameterMap) -> Problem:
    """Lists them, and gives their terms priors where the par states no error."""
    glitches, known, days = (
        dict[float, Glitch](),
        problem.parameters,
        problem.pepoch + problem.timing.table[at.TIME] / DAY,
    )
    spin_down = max(abs(problem.timing.reference[at.F1]), 1e-13)
    for number in _numbers(model):
        epoch = float(value_of(model, f"GLEP_{number}"))
        entries = {term: mapping.index[f"{term}_{number}"] for term in TERMS if f"{term}_{number}" in mapping.index}
        step, rate, decaying = (abs(float(value_of(model, f"{term}_{number}"))) for term in TERMS[1:])
        size, first = step + decaying or 1e-6 * problem.spin, int(np.searchsorted(days, epoch))
        if not 0 < first < days.size:
            continue
        slip = size * (days[first] - days[first - 1]) * DAY
        errors = {
            "GLPH": max(slip / 2, 0.02),
            "GLF0": size * (0.05 if step else 1.0),
            "GLF1": max(rate, 5e-3 * spin_down),
            "GLF0D": max(decaying / 2, 0.01 * size),
        }
        for term, index in entries.items():
            known.stated[index] = errors[term] / 3 if term == "GLPH" else known.stated[index] or errors[term] / 3
        after, before = problem.mjds[first - 1 : first + 1].tolist()
        decay = (float(value_of(model, f"GLTD_{number}")),) if decaying or "GLF0D" in entries else ()
        total = float(value_of(model, f"GLF0_{number}") + value_of(model, f"GLF0D_{number}"))
        counted = slip < _COUNTED or "GLPH" not in entries or bool(known.frozen[entries["GLPH"]])
        glitch = Glitch(epoch, after, before, total, counted, entries=entries, decay_days=decay)
        glitches[epoch] = _joined(glitches[epoch], glitch) if epoch in glitches else glitch
    offsets = [glitch.entries["GLPH"] for glitch in glitches.values() if not glitch.counted]
    parameters = replace(known, jumps=np.append(known.jumps, np.array(offsets, np.int64)))
    return replace(problem, parameters=parameters, glitches=tuple(glitches[epoch] for epoch in sorted(glitches)))


def _found(problem: Problem, model: Any) -> list[tuple[int, Glitch]]:
    """As PINT has them, with their numbers: each with one recovery at most."""
    found = [glitch for glitch in problem.glitches if glitch.log10_odds is not None]
    firsts = [replace(each, entries={term: each.entries[term] for term in TERMS}) for each in found]
    further = [
        replace(each, entries={"GLF0D": each.entries[term]}, decay_days=(days,))
        for each in found
        for term, days in zip(RECOVERIES[1:], each.decay_days[1:], strict=False)
    ]
    return list(enumerate(firsts + further, max(_numbers(model), default=0) + 1))


def extended_mapping(mapping: ParameterMap, model: Any, problem: Problem) -> ParameterMap:
    """With the names that `add_found_terms` gives to the problem's further entries. `model` is the rough one."""
    names = {f"JUMP{number}": index for number, (index, _) in enumerate(problem.steps, len(mapping.jumps) + 1)}
    names |= {
        f"{term}_{number}": index for number, each in _found(problem, model) for term, index in each.entries.items()
    }
    if not (names := names | dict(problem.terms)):
        return mapping
    wider = copy.copy(mapping)
    wider.index, wider.scale = mapping.index | names, mapping.scale | dict.fromkeys(names, 1.0)
    wider.start = mapping.start | {name: value_of(model, name) * (name in problem.terms) for name in names}
    wider.reference = problem.timing.reference
    return wider


def add_found_terms(model: Any, problem: Problem) -> None:
    for _, setup in problem.steps:
        if "PhaseJump" not in model.components:
            model.add_component(PhaseJump(), validate=False)
        component, (key, *values) = model.components["PhaseJump"], setup.selector
        if model.JUMP1.key is not None:
            number = sum(name.startswith("JUMP") for name in component.params) + 1
            component.add_param(model.JUMP1.new_param(number))
        jump = model[[name for name in component.params if name.startswith("JUMP")][-1]]
        jump.from_parfile_line(" ".join((jump.name, key, *values, "0")))
    for number, glitch in _found(problem, model):
        if "Glitch" not in model.components:
            model.add_component(GlitchComponent(), validate=False)
        if f"GLEP_{number}" not in model.params:
            model.components["Glitch"].add_param(model.GLEP_1.new_param(number))
        model[f"GLEP_{number}"].value = glitch.mjd
        model.components["Glitch"].setup()
        model[f"GLTD_{number}"].value = glitch.decay_days[0] if glitch.decay_days else 0.0
    if problem.steps or problem.glitches:
        model.setup()
