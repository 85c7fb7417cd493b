"""A par's glitches, read from PINT's model and made ready to refit."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at
from fastapt_kernels.timing.design import design

from ..model.glitch_terms import TERMS, GlitchTerms, Knowledge, StatedGlitch
from ..model.problem import Glitch, Problem
from ..support.constants import DAY
from .parameter_map import ParameterMap, value_of

_COUNTED = 0.2  # turns that a glitch can add across its gap, under which the count across it is known
_FAR_SMALLER = 10.0  # times. Judged: tempo2 scales errors by the scatter, which can shrink them a few times
PAR_LINES = ("GLEP", *TERMS, "GLF2", "GLTD")


def glitch_numbers(model: Any) -> list[int]:
    """Return the number of each glitch of PINT's model that has an epoch."""
    return [int(name[5:]) for name in model.params if name.startswith("GLEP_") and value_of(model, name)]


def free_glitches(model: Any, observation_days: Floats) -> None:
    """Flag the terms of each glitch that lies among the observations. Epochs and recovery times stay as stated."""
    epochs = set()
    for number in glitch_numbers(model):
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
    for number in glitch_numbers(model):
        by_epoch.setdefault(float(value_of(model, f"GLEP_{number}")), []).append(_terms(model, number))
    stated = []
    for epoch, terms in sorted(by_epoch.items()):
        names = [f"{line}_{each.number}" for each in terms for line in PAR_LINES]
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
    for number in glitch_numbers(model):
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
