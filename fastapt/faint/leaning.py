"""From a track to TOAs that lean on it: each is measured at the peak that the track passes through."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastapt_kernels.jit import Flags, Floats, Integers
from fastapt_kernels.profiles.harmonics import Complex

from ..folds.arrivals import Arrival, final_arrivals
from ..folds.fold_set import FoldSet
from ..folds.refolding import PredictedPhase, at_harmonic, refolded
from ..reading.pair import FEWEST_TOAS
from ..support.options.layers import FoldOptions
from .outcome import TrackFinding

_SURELY_THERE = 0.01  # the probability of no track, under which the faint folds may go into the template


class Leaning(NamedTuple):
    """The TOAs that were measured along a track, with the folds as that track aligns them."""

    fold_set: FoldSet
    arrivals: list[list[Arrival]]  # of each fold
    predicted: list[PredictedPhase]
    is_counted: Flags

    @property
    def folds(self) -> Integers:
        """[TOAs] the index of the fold that each comes from."""
        return np.repeat(np.arange(len(self.arrivals)), [len(each) for each in self.arrivals])

    @property
    def pulses(self) -> Floats:
        """[TOAs] the pulse number that the track gives each."""
        return np.array(
            [one.pulse + each.turns for one, some in zip(self.predicted, self.arrivals, strict=True) for each in some]
        )


def lean(outcome: TrackFinding, options: FoldOptions, given: Complex | None) -> Leaning:
    """Add up the folds along the best track, at its own harmonic, and measure a TOA in each that it claims.

    If no track was found, only the few TOAs that a result needs are made. `given` is the user's template as
    [harmonics], or None.
    """
    fold_set, factor, follows = outcome.fold_set, outcome.factor, outcome.claimed
    predicted = [
        PredictedPhase(each.alignment._replace(offsets=factor * each.alignment.offsets), factor * each.pulse)
        for each in outcome.predicted
    ]
    aligned_folds = [replace(each, template=outcome.templates[each.shape]) for each in fold_set.aligned_folds]
    fold_set = at_harmonic(FoldSet(aligned_folds, outcome.templates, fold_set.dm), factor)
    if not outcome.is_found:  # TOAs along it would be noise, so only the few that a result needs are made
        follows, found = (
            np.array([each.fixes_phase for each in fold_set.aligned_folds]),
            final_arrivals(fold_set, 0 * follows > 0, options),
        )
        if sum(map(len, found)) >= FEWEST_TOAS:
            return Leaning(fold_set, found, predicted, follows)
        follows[np.argsort([-each.snr for each in aligned_folds])[: FEWEST_TOAS + 2]] = True
    if outcome.incoherent < _SURELY_THERE:
        given = None if given is None else fold_set.templates[0]
        fold_set, followed = refolded(fold_set, predicted, given, not options.as_folded, outcome.claimed)
        follows = np.array(followed)
    else:
        placed = zip(fold_set.aligned_folds, predicted, strict=True)
        fold_set = replace(
            fold_set,
            aligned_folds=[
                each if each.fixes_phase else replace(each, alignment=one.alignment) for each, one in placed
            ],
        )
    found = final_arrivals(fold_set, follows, options, are_mostly_faint=True)
    for place, (each, one) in enumerate(zip(fold_set.aligned_folds, predicted, strict=True)):
        whole = round(
            float(np.mean(each.alignment.offsets - one.alignment.offsets))
        )  # of a fold with its own alignment
        predicted[place] = PredictedPhase(
            one.alignment._replace(offsets=one.alignment.offsets + whole), one.pulse + whole
        )
    return Leaning(fold_set, found, predicted, follows)
