"""The JUMPs, glitches and smooth terms that a fit has beyond the par's, put into PINT's model."""

import copy
from dataclasses import replace
from itertools import count
from typing import Any

from pint.models.glitch import Glitch as GlitchComponent
from pint.models.jump import PhaseJump

from ..model.glitch_terms import RECOVERIES, TERMS
from ..model.problem import Glitch, Problem
from .par_glitches import PAR_LINES, glitch_numbers
from .parameter_map import ParameterMap, value_of


def _weighed_numbers(problem: Problem) -> dict[int, float]:
    """The epoch of each of the par's glitch numbers that the search took out of the model."""
    return {terms.number: each.mjd for each in problem.stated_glitches if not each.is_in_model for terms in each.terms}


def _found(problem: Problem, model: Any) -> list[tuple[int, Glitch]]:
    """As PINT has them, with their numbers: each with one recovery at most.

    They take the lowest numbers that are free, and those that the par states go first, in the par's order.
    """
    weighed = _weighed_numbers(problem)
    order = [weighed[number] for number in sorted(weighed)]
    found = [glitch for glitch in problem.glitches if glitch.log10_odds is not None]
    found.sort(key=lambda glitch: order.index(glitch.mjd) if glitch.mjd in order else len(order))
    firsts = [replace(each, entries={term: each.entries[term] for term in TERMS}) for each in found]
    further = [
        replace(each, entries={"GLF0D": each.entries[term]}, decay_days=(days,))
        for each in found
        for term, days in zip(RECOVERIES[1:], each.decay_days[1:], strict=False)
    ]
    taken = set(glitch_numbers(model)) - weighed.keys()
    free = (number for number in count(1) if number not in taken)
    return list(zip(free, firsts + further, strict=False))


def extended_mapping(mapping: ParameterMap, model: Any, problem: Problem) -> ParameterMap:
    """The parameter map, extended to the JUMPs, glitches and smooth terms that the search added to a problem.

    New JUMPs and glitches have the names that `add_found_terms` gives them. Any of the par's glitches that the search
    took out of the model lose their entries. If nothing changes, `mapping` itself is returned.

    Args:
        mapping: the map of the rough model.
        model: PINT's rough model, without the terms that were found.
        problem: the problem of a fit, which has the further entries.
    """
    names = {f"JUMP{number}": index for number, (index, _) in enumerate(problem.steps, len(mapping.jumps) + 1)}
    names |= {
        f"{term}_{number}": index for number, each in _found(problem, model) for term, index in each.entries.items()
    }
    names |= dict(problem.terms)
    gone = {f"{line}_{number}" for number in _weighed_numbers(problem) for line in PAR_LINES}
    if not names and not gone:
        return mapping
    wider = copy.copy(mapping)
    wider.index = {name: index for name, index in mapping.index.items() if name not in gone} | names
    wider.scale = {name: mapping.scale[name] for name in mapping.scale if name not in gone} | dict.fromkeys(names, 1.0)
    wider.start = mapping.start | {name: value_of(model, name) * (name in problem.terms) for name in names}
    wider.reference = problem.timing.reference
    return wider


def _clear_weighed(model: Any, weighed: set[int], used: set[int]) -> None:
    """Empty the glitches of these numbers, and remove those beyond the last that is `used`, so as to leave no hole."""
    if not weighed:
        return
    if not used:
        model.remove_component("Glitch")
        return
    for number in weighed:
        for line in PAR_LINES:
            parameter = model[f"{line}_{number}"]
            if number > max(used):
                model.components["Glitch"].remove_param(parameter.name)
            elif line != "GLEP":
                parameter.value = 0.0
                parameter.uncertainty = 0 * parameter.units
                parameter.frozen = True


def add_found_terms(model: Any, problem: Problem) -> None:
    """Put the search's JUMPs and glitches into PINT's rough model, in place of the par's glitches that it weighed."""
    found = _found(problem, model)
    weighed = set(_weighed_numbers(problem))
    _clear_weighed(model, weighed, (set(glitch_numbers(model)) - weighed) | {number for number, _ in found})
    for _, setup in problem.steps:
        if "PhaseJump" not in model.components:
            model.add_component(PhaseJump(), validate=False)
        component, (key, *values) = model.components["PhaseJump"], setup.selector
        if model.JUMP1.key is not None:
            number = sum(name.startswith("JUMP") for name in component.params) + 1
            component.add_param(model.JUMP1.new_param(number))
        jump = model[[name for name in component.params if name.startswith("JUMP")][-1]]
        jump.from_parfile_line(" ".join((jump.name, key, *values, "0")))
    for number, glitch in found:
        if "Glitch" not in model.components:
            model.add_component(GlitchComponent(), validate=False)
        if f"GLEP_{number}" not in model.params:
            model.components["Glitch"].add_param(model.GLEP_1.new_param(number))
        model[f"GLEP_{number}"].value = glitch.mjd
        model.components["Glitch"].setup()
        model[f"GLTD_{number}"].value = glitch.decay_days[0] if glitch.decay_days else 0.0
    if problem.steps or problem.glitches or weighed:
        model.setup()
