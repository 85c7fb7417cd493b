"""From a track to TOAs that lean on it: each is measured at the peak that the track passes through."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastapt_kernels.jit import Flags, Floats, Integers
from fastapt_kernels.profiles.harmonics import Complex

from ..folds.arrivals import Arrival, final_arrivals
from ..folds.fold_set import Season
from ..folds.refolding import Foretold, at_harmonic, refolded
from ..reading.pair import FEWEST_TOAS
from ..support.options.layers import FoldOptions
from .outcome import Outcome

_SURELY_THERE = 0.01  # the probability of no track, under which the faint folds may go into the template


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


def lean(outcome: Outcome, options: FoldOptions, given: Complex | None) -> Leaning:
    """`given` is the user's template."""
    season, factor, follows = outcome.season, outcome.factor, outcome.claimed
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
