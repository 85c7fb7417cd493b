"""A timing model's phase at a few moments of each fold, and what that says of the whole fold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastapt_kernels.integer.peak_beam import FREE
from fastapt_kernels.jit import Floats, Integers
from fastapt_kernels.timing.coordinates import linearise, model_at

from ..folds.fold import Fold
from ..folds.matching import Alignment
from ..folds.refolding import PredictedPhase, interpolation
from ..lattice.changes import Columns, with_columns
from ..lattice.priors import Prior
from ..model.blocks import find_blocks
from ..model.problem import Problem


def shares_of(fold: Fold) -> tuple[Floats, Floats]:
    """The weights on a fold's parts that give their mean phase, and those that give its slope in turns a fold."""
    shares = (fold.gains**2).sum(axis=1)
    levers = shares * (fold.places - shares @ fold.places)
    spread = float(levers @ fold.places)
    return shares, levers / spread if spread > 1e-9 else 0 * levers


@dataclass(frozen=True, eq=False)
class PhaseSamples:
    """The TOAs of `problem` are moments at which a fold's phase is 0."""

    folds: Sequence[Fold]
    parts: Sequence[Integers]  # of each fold, those that have a knot
    places: Sequence[Integers]  # and where those are among the problem's TOAs
    problem: Problem
    glitch_folds: tuple[int, ...] = ()  # the first fold after each glitch that the search has added to the problem

    @cached_property
    def _spreading(self) -> list[Floats]:
        return [interpolation(fold, parts) for fold, parts in zip(self.folds, self.parts, strict=True)]

    @cached_property
    def _sums(self) -> tuple[Integers, Integers, Floats]:
        """The knots fold by fold, where each fold's begin, and their weights for its mean and its slope."""
        weights = [np.array(shares_of(fold)) @ each for fold, each in zip(self.folds, self._spreading, strict=True)]
        starts = np.cumsum([0, *(each.size for each in self.places)])[:-1]
        return np.concatenate(self.places), starts, np.hstack(weights)

    @cached_property
    def _whole_turns(self) -> Floats:
        """By which the rough model has run ahead of the folding, at each knot."""
        turns = np.empty(self.problem.pulses.size)
        for fold, parts, places in zip(self.folds, self.parts, self.places, strict=True):
            turns[places] = self.problem.pulses[places] - self.problem.pulses[places[0]] - fold.turns[parts]
        return turns

    def linear(self, prior: Prior, model: Floats | None = None) -> "Frame":
        """Exact at `model`, or else at the prior's centre."""
        timing, (places, starts, weights) = self.problem.timing, self._sums
        phases, columns = linearise(timing, prior.centre, prior.basis, prior.centre if model is None else model)
        used, offsets = np.flatnonzero(prior.basis.any(axis=1)), find_blocks(self.problem).offsets
        rows = np.vstack((phases + self._whole_turns, columns[used], offsets))
        means, slopes = np.add.reduceat(rows[None, :, places] * weights[:, None], starts, axis=2)
        return Frame(self, prior, used, Linear.of(rows), Linear.of(means), Linear.of(slopes))

    def predicted(self, phases: Floats, dm: float) -> list[PredictedPhase]:
        """From a model's phase at the knots, as `Frame.at_knots` gives it."""
        found = []
        for places, spreading in zip(self.places, self._spreading, strict=True):
            whole = round(phases[places[0]])
            alignment = Alignment(spreading @ (whole - phases[places]), dm)
            found.append(PredictedPhase(alignment, int(self.problem.pulses[places[0]]) + whole))
        return found


class Linear(NamedTuple):
    """Some phases, as a function of the coordinates u."""

    phases: Floats
    columns: Floats  # a row for each phase

    @classmethod
    def of(cls, rows: Floats) -> "Linear":
        return cls(rows[0].copy(), np.ascontiguousarray(rows[1:].T))

    def __call__(self, u: Floats) -> Floats:
        return self.phases + u @ self.columns.T


@dataclass(frozen=True, eq=False)
class Frame:
    """Turns by which a model is ahead of the folding. The coordinates are the prior's, and then the free offsets."""

    knots: PhaseSamples
    prior: Prior
    used: Integers  # those of the prior's coordinates that change anything
    at_knots: Linear
    means: Linear  # of each fold
    slopes: Linear  # across each fold

    @property
    def offsets(self) -> Floats:
        """A column for each: 1 at the folds that it moves."""
        return np.rint(self.means.columns[:, self.used.size :])

    @cached_property
    def blocks(self) -> Integers:
        """A number for each fold. Counts that differ by a constant in each block are one solution."""
        places = [each[0] for each in self.knots.places]
        return find_blocks(self.knots.problem).block[places]

    def scales(self, rungs: Floats) -> Floats:
        """Some of the prior's ladder, in these coordinates."""
        return np.hstack((rungs[:, self.used], np.full((len(rungs), self.offsets.shape[1]), FREE)))

    def model(self, u: Floats) -> Floats:
        whole = np.zeros(len(self.prior.basis))
        whole[self.used] = u[: self.used.size]
        return model_at(self.knots.problem.timing.reference, self.prior.centre, self.prior.basis, whole)

    def with_effect(self, effect: Columns, u: Floats, glitch_fold: int | None = None) -> "Frame":
        """Return this frame with the columns and the prior weight of a glitch or of noise, exact at the coordinates u.

        `glitch_fold` is the first fold after the effect, if that is a glitch.
        """
        problem, prior = with_columns(self.knots.problem, self.prior, [effect])
        glitch_folds = (*self.knots.glitch_folds, glitch_fold) if glitch_fold else self.knots.glitch_folds
        knots = replace(self.knots, problem=problem, glitch_folds=glitch_folds)
        model = self.model(u)
        return knots.linear(prior, np.append(model, prior.centre[model.size :]))
