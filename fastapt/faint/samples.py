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
    """Return two sets of [parts] weights: for a fold's mean phase, and for its slope in turns across the fold."""
    shares = (fold.gains**2).sum(axis=1)
    levers = shares * (fold.places - shares @ fold.places)
    spread = float(levers @ fold.places)
    return shares, levers / spread if spread > 1e-9 else 0 * levers


@dataclass(frozen=True, eq=False)
class PhaseSamples:
    """The rough model at a few moments of each fold, from which its phase throughout the folds is interpolated.

    The TOAs of `problem` are those moments. At each of them the phase of the folding is 0.
    """

    folds: Sequence[Fold]
    parts: Sequence[Integers]  # of each fold, those that have a sample
    places: Sequence[Integers]  # and where those are among the problem's TOAs
    problem: Problem
    event_folds: tuple[int, ...] = ()  # the first fold after each glitch or step that the search has added

    @cached_property
    def _spreading(self) -> list[Floats]:
        return [interpolation(fold, parts) for fold, parts in zip(self.folds, self.parts, strict=True)]

    @cached_property
    def _sums(self) -> tuple[Integers, Integers, Floats]:
        """Return the samples in the order of the folds, where each fold's begin, and [2, samples] their `shares_of`."""
        weights = [np.array(shares_of(fold)) @ each for fold, each in zip(self.folds, self._spreading, strict=True)]
        starts = np.cumsum([0, *(each.size for each in self.places)])[:-1]
        return np.concatenate(self.places), starts, np.hstack(weights)

    @cached_property
    def _whole_turns(self) -> Floats:
        """Return [samples] the whole turns by which the rough model has run ahead since its fold's first sample."""
        turns = np.empty(self.problem.pulses.size)
        for fold, parts, places in zip(self.folds, self.parts, self.places, strict=True):
            turns[places] = self.problem.pulses[places] - self.problem.pulses[places[0]] - fold.turns[parts]
        return turns

    def linear(self, prior: Prior, model: Floats | None = None) -> "Frame":
        """Return the phases as linear functions of the prior's coordinates.

        They are exact at `model` [entries], or at the prior's centre if that is None.
        """
        timing, (places, starts, weights) = self.problem.timing, self._sums
        phases, columns = linearise(timing, prior.centre, prior.basis, prior.centre if model is None else model)
        used, offsets = np.flatnonzero(prior.basis.any(axis=1)), find_blocks(self.problem).offsets
        rows = np.vstack((phases + self._whole_turns, columns[used], offsets))
        means, slopes = np.add.reduceat(rows[None, :, places] * weights[:, None], starts, axis=2)
        return Frame(self, prior, used, Linear.of(rows), Linear.of(means), Linear.of(slopes))

    def predicted(self, phases: Floats, dm: float) -> list[PredictedPhase]:
        """Return where a model puts the pulse in each part of each fold.

        Args:
            phases: [samples] turns by which the model is ahead of the folding, as `Frame.at_samples` gives them.
            dm: the DM to align the channels with, in pc/cm^3.
        """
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
        """Return the function whose phases and columns are the `rows` [1 + coordinates, phases]."""
        return cls(rows[0].copy(), np.ascontiguousarray(rows[1:].T))

    def __call__(self, u: Floats) -> Floats:
        return self.phases + u @ self.columns.T


@dataclass(frozen=True, eq=False)
class Frame:
    """Turns by which a model is ahead of the folding. The coordinates are the prior's, and then the free offsets."""

    samples: PhaseSamples
    prior: Prior
    used: Integers  # those of the prior's coordinates that change anything
    at_samples: Linear
    means: Linear  # of each fold
    slopes: Linear  # across each fold

    @property
    def offsets(self) -> Floats:
        """[folds, offsets] a column for each free offset, which is 1 at the folds that it moves."""
        return np.rint(self.means.columns[:, self.used.size :])

    @cached_property
    def blocks(self) -> Integers:
        """[folds] a label for each. Counts that differ by a constant in each block are one solution."""
        places = [each[0] for each in self.samples.places]
        return find_blocks(self.samples.problem).block[places]

    def scales(self, components: Floats) -> Floats:
        """Return [components, coordinates] the sigmas of u under these components of the mixture prior."""
        return np.hstack((components[:, self.used], np.full((len(components), self.offsets.shape[1]), FREE)))

    def model(self, u: Floats) -> Floats:
        """Return the timing model [entries] at the coordinates u, as offsets from the reference model."""
        whole = np.zeros(len(self.prior.basis))
        whole[self.used] = u[: self.used.size]
        return model_at(self.samples.problem.timing.reference, self.prior.centre, self.prior.basis, whole)

    def with_effect(self, effect: Columns, u: Floats, event_fold: int | None = None) -> "Frame":
        """Return this frame with the columns and the prior weight of an effect, exact at the coordinates u.

        `event_fold` is the first fold after the effect, if that is a glitch or a step.
        """
        problem, prior = with_columns(self.samples.problem, self.prior, [effect])
        event_folds = (*self.samples.event_folds, event_fold) if event_fold else self.samples.event_folds
        samples = replace(self.samples, problem=problem, event_folds=event_folds)
        model = self.model(u)
        return samples.linear(prior, np.append(model, prior.centre[model.size :]))
