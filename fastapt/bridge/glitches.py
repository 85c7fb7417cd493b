"""A par's glitches, made ready to refit, and the search's glitches and JUMPs, put into PINT's model."""

import copy
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
from pint.models.glitch import Glitch as GlitchComponent
from pint.models.jump import PhaseJump

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at
from fastapt_kernels.timing.design import design

from ..model.glitches import RECOVERIES, TERMS
from ..model.problem import Glitch, Problem
from ..model.stated_glitches import GlitchTerms, Knowledge, StatedGlitch
from ..support.constants import DAY
from .parameter_map import ParameterMap, value_of

_COUNTED = 0.2  # turns that a glitch can add across its gap, under which the count across it is known
_FAR_SMALLER = 10.0  # times. Judged: tempo2 scales errors by the scatter, which can shrink them a few times
_PAR_LINES = ("GLEP", *TERMS, "GLF2", "GLTD")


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


def _terms(model: Any, number: int) -> GlitchTerms:
    return GlitchTerms(
        number,
        tuple(float(value_of(model, f"{term}_{number}")) for term in TERMS),
        tuple(float(model[f"{term}_{number}"].uncertainty_value or 0) for term in TERMS),
        float(value_of(model, f"GLF2_{number}")),
        float(value_of(model, f"GLTD_{number}")),
    )


def _may_be_fitted(problem: Problem, epoch: float, terms: list[GlitchTerms]) -> bool:
    """Whether a fit to these TOAs could have given a glitch's errors.

    That fit would be of its terms and of the spin and position, as far as the par gives them errors. It would know
    no correlated noise, so no true fit to these TOAs does better. The step in frequency decides, if it has an error.
    """
    seconds = np.maximum(problem.pulsar_days - epoch, 0.0) * DAY
    own = [(each.errors[place], each.columns(seconds)[place]) for place in (1, 3, 0, 2) for each in terms]
    own = [(error, column) for error, column in own if error]
    if not own:
        return False
    wanted = np.zeros(problem.timing.reference.size, bool)
    usual = [at.F0, at.F1, at.LON, at.LAT]
    wanted[usual] = problem.parameters.stated[usual] > 0
    spin_and_sky = design(problem.timing, np.zeros(wanted.size), wanted)[1][np.flatnonzero(wanted)]
    (error, column), *rest = own
    others = np.array([np.ones(seconds.size), *spin_and_sky, *(each for _, each in rest)]) / problem.errors
    others /= np.linalg.norm(others, axis=1, keepdims=True) + 1e-300
    weighted = column / problem.errors
    leftover = weighted - np.linalg.lstsq(others.T, weighted, rcond=None)[0] @ others
    return bool(_FAR_SMALLER * error * np.linalg.norm(leftover) > 1)


def _stated_glitches(problem: Problem, model: Any, mapping: ParameterMap) -> tuple[StatedGlitch, ...]:
    """In order of time, within the TOAs or not."""
    by_epoch: dict[float, list[GlitchTerms]] = {}
    for number in _numbers(model):
        by_epoch.setdefault(float(value_of(model, f"GLEP_{number}")), []).append(_terms(model, number))
    stated = []
    for epoch, terms in sorted(by_epoch.items()):
        names = [f"{line}_{each.number}" for each in terms for line in _PAR_LINES]
        entries = [mapping.index[name] for name in names if name in mapping.index]
        glitch = StatedGlitch(epoch, Knowledge.SIZES, tuple(terms), tuple(entries))
        if problem.parameters.frozen[entries].any():
            glitch = replace(glitch, knowledge=Knowledge.HELD)
        elif not any(any(each.values) or each.second_derivative for each in terms):
            glitch = replace(glitch, knowledge=Knowledge.EPOCH)
        elif glitch.gap(problem.observation_days) and _may_be_fitted(problem, epoch, terms):
            glitch = replace(glitch, knowledge=Knowledge.FITTED)
        stated.append(glitch)
    return tuple(stated)


def with_stated_glitches(problem: Problem, model: Any, mapping: ParameterMap) -> Problem:
    """Lists them, and gives their terms priors where the par states no error that other data must have given."""
    stated = _stated_glitches(problem, model, mapping)
    fitted = [index for each in stated if each.knowledge is Knowledge.FITTED for index in each.entries]
    known = problem.parameters
    known.stated[fitted] = 0.0
    glitches: dict[float, Glitch] = {}
    days = problem.pulsar_days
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
    in_model = tuple(glitches[epoch] for epoch in sorted(glitches))
    return replace(problem, parameters=parameters, glitches=in_model, stated_glitches=stated)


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
    taken = set(_numbers(model)) - weighed.keys()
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
    gone = {f"{line}_{number}" for number in _weighed_numbers(problem) for line in _PAR_LINES}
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
        for line in _PAR_LINES:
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
    _clear_weighed(model, weighed, (set(_numbers(model)) - weighed) | {number for number, _ in found})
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
