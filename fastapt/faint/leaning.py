"""From a track to TOAs that lean on it, and to a solution of those whose odds are the track's."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastapt_kernels.jit import Flags, Floats, Integers
from fastapt_kernels.profiles.harmonics import Complex
from fastapt_kernels.timing import layout as at

from ..core.options.layers import FoldOptions
from ..core.problem import Problem
from ..core.rough import as_given
from ..core.solution import Candidate, Solution
from ..folds.arrivals import Arrival, final_arrivals
from ..folds.refolding import Foretold, at_harmonic, refolded
from ..folds.season import Season
from ..reading.pair import FEWEST_TOAS
from .outcome import Outcome
from .tracks import less_offsets

_SURELY_THERE = 0.01  # the probability of no track, under which the faint folds may go into the template
_SAME_PEAK, _MOSTLY = 2.0, 0.8  # pulse widths, and the share of the leader's TOAs that a listed rival passes through


class Leaning(NamedTuple):
    season: Season
    arrivals: list[list[Arrival]]  # of each fold
    foretold: list[Foretold]
    is_counted: Flags

    @property
    def folds(self) -> Integers:
        """Of each TOA."""
        return np.repeat(np.arange(len(self.arrivals)), [len(each) for each in self.arrivals])

    @property
    def pulses(self) -> Floats:
        return np.array(
            [one.pulse + each.turns for one, some in zip(self.foretold, self.arrivals, strict=True) for each in some]
        )


def lean(season: Season, outcome: Outcome, options: FoldOptions, given: Complex | None) -> Leaning:
    """`given` is the user's template."""
    factor, follows = outcome.factor, outcome.claimed
    foretold = [
        Foretold(each.alignment._replace(offsets=factor * each.alignment.offsets), factor * each.pulse)
        for each in outcome.foretold
    ]
    sightings = [replace(each, template=outcome.templates[each.shape]) for each in season.sightings]
    season = at_harmonic(Season(sightings, outcome.templates, season.dm), factor)
    if not outcome.is_found:  # TOAs along it would be noise, so only the few that a result needs are made
        follows, found = (
            np.array([each.fixes_phase for each in season.sightings]),
            final_arrivals(season, 0 * follows > 0, options),
        )
        if sum(map(len, found)) >= FEWEST_TOAS:
            return Leaning(season, found, foretold, follows)
        follows[np.argsort([-each.snr for each in sightings])[: FEWEST_TOAS + 2]] = True
    if outcome.incoherent < _SURELY_THERE:
        given = None if given is None else season.templates[0]
        season, followed = refolded(season, foretold, given, not options.as_folded, outcome.claimed)
        follows = np.array(followed)
    else:
        placed = zip(season.sightings, foretold, strict=True)
        season = replace(
            season,
            sightings=[each if each.fixes_phase else replace(each, alignment=one.alignment) for each, one in placed],
        )
    found = final_arrivals(season, follows, options, are_mostly_faint=True)
    for place, (each, one) in enumerate(zip(season.sightings, foretold, strict=True)):
        whole = round(
            float(np.mean(each.alignment.offsets - one.alignment.offsets))
        )  # of a fold with its own alignment
        foretold[place] = Foretold(one.alignment._replace(offsets=one.alignment.offsets + whole), one.pulse + whole)
    return Leaning(season, found, foretold, follows)


def solution_of(outcome: Outcome, leaning: Leaning, problem: Problem, order: Integers, listed: int) -> Solution:
    """`order` gives the place among the leaning TOAs of each of the problem's."""
    folds, best, rough = leaning.folds[order], outcome.tracks[0], as_given(problem)
    counts, kept, candidates = leaning.pulses[order] - problem.pulses, leaning.is_counted[folds], list[Candidate]()
    for track, probability in zip(outcome.tracks, outcome.probabilities, strict=True):
        apart = outcome.factor * less_offsets(
            track.phases - best.phases, np.zeros_like(best.frame.blocks), outcome.claimed
        )
        apart -= np.angle(np.exp(2j * np.pi * apart[outcome.claimed]).mean()) / (2 * np.pi)
        passes = kept & (np.abs(apart - np.rint(apart)) < _SAME_PEAK * outcome.factor * outcome.pulse_widths)[folds]
        if track is best or (
            passes.sum() >= _MOSTLY * kept.sum() and len(candidates) < listed
        ):  # any other would need TOAs of its own
            model, own = np.zeros(problem.timing.reference.size), counts + np.rint(apart)[folds]
            model[: at.LINEAR] = track.frame.model(track.u)[: at.LINEAR]
            model[at.F0 : at.F2 + 1] *= outcome.factor
            candidates.append(
                Candidate(rough, own - own[0], passes, model, probability, "as the folds show", held_back=~kept)
            )
    return Solution(
        candidates=tuple(candidates),
        log10_odds=outcome.log10_odds,
        incoherent=outcome.incoherent,
        explained=True,
        scatter=float(np.median(outcome.pulse_widths)) * outcome.factor,
        exhaustive=False,
        timed_out=False,
        hypotheses=outcome.runs,
        log_evidence=best.log_evidence,
        log10_harmonic_odds=outcome.log10_harmonic_odds,
    )
