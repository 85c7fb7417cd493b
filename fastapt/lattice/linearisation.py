"""The data as the integer search takes them: linearised at one model, folded one way, and averaged into points."""

from dataclasses import dataclass
from functools import cached_property
from math import inf, sqrt
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastapt_kernels.integer.gaussian_system import Points
from fastapt_kernels.jit import Flags, Floats, Integers
from fastapt_kernels.timing.coordinates import linearisation_errors, model_at

from ..core.blocks import jump_blocks
from ..core.problem import Problem
from ..core.smooth import dm_column
from .priors import Prior

if TYPE_CHECKING:
    from .lineariser import Lineariser


class LinearPhases(NamedTuple):
    """Each TOA's phase as phases + u @ columns, exact at the model where the derivatives were taken."""

    phases: Floats
    columns: Floats


class Clusters(NamedTuple):
    """The TOAs that are averaged into each point."""

    label: Integers  # for each TOA
    firsts: Integers  # the first TOA of each


@dataclass(eq=False)
class Linearisation:
    origin: tuple[
        "Lineariser", int
    ]  # and which of its folds. Shared by those that differ only in where they were taken
    prior: Prior
    taken_at: Floats  # the model where the derivatives were taken
    clusters: Clusters
    fold: Floats  # each TOA's pulse number less its point's count
    kept: Flags  # TOAs that are not strays
    variances: Floats
    state: Integers  # of each point: KNOWN, SOUGHT or LEFT_OUT
    log_base: float  # the prior's weight, and the density of what the points and contrasts leave out
    log_incoherent: float  # the evidence if every point is at a random phase
    contrast_chi2: float
    contrast_mean: Floats  # u from the contrasts alone
    efac: float  # the scale of the error bars that the contrasts ask for
    curvature: Floats | None = None  # second-order error as Gaussian columns, until it is taken at a solution
    log_promise: float | None = None  # kept here by incoherence.py, since it is slow to find
    _proposed: tuple[Floats, Flags, Floats] | None = None  # one count is proposed under many hypotheses in a row

    @property
    def lineariser(self) -> "Lineariser":
        return self.origin[0]

    @cached_property
    def problem(self) -> Problem:
        return self.lineariser.problem

    @cached_property
    def linear(self) -> LinearPhases:
        return self.lineariser.linear_phases(self.taken_at)

    @cached_property
    def points(self) -> Points:
        return self.lineariser.averaged(self.linear, self.clusters, self.fold - self.lineariser.rough.pulses)[0]

    @property
    def is_shed(self) -> bool:
        return "points" not in vars(self)

    def shed(self) -> None:
        """Let go of the largest arrays. They are made again if they are asked for."""
        for holder, name in ((self, "points"), (self, "linear"), (self, "problem"), (self.lineariser, "problem")):
            vars(holder).pop(name, None)

    @cached_property
    def observation(self) -> Integers:
        """Of each point."""
        return self.problem.observation[self.clusters.firsts]

    @cached_property
    def mjds(self) -> Floats:
        return self.problem.mjds[self.clusters.firsts]

    @cached_property
    def observation_masks(self) -> Floats:
        """One row an observation: 1 at its points."""
        return (self.observation == np.arange(self.observation[-1] + 1)[:, None]).astype(float)

    @cached_property
    def block_masks(self) -> Floats:
        """Likewise for each set of points that have the same JUMPs."""
        block = jump_blocks(self.points.offsets)
        return (block == np.arange(block.max() + 1)[:, None]).astype(float)

    @property
    def shares_observations(self) -> bool:
        """Whether any observation has more than one point."""
        return self.state.size > self.problem.observation[-1] + 1

    @cached_property
    def typical_error(self) -> float:
        """Of a point, in turns."""
        variances = np.sort(self.variances)
        return sqrt(variances[(variances.searchsorted(inf) - 1) // 2])

    @cached_property
    def turns_per_dm(self) -> Floats:
        return np.abs(self.mean(dm_column(self.problem)))

    @property
    def stated_noise(self) -> tuple[Floats, Floats]:
        """The points' independent variances and the unit Gaussians that they share, before any departure."""
        if self.problem.noise is None and self.curvature is None:
            return self.variances, np.empty((0, self.state.size))
        variances, shared = self._par_noise
        return variances, shared if self.curvature is None else np.concatenate((shared, self.curvature))

    @cached_property
    def _par_noise(self) -> tuple[Floats, Floats]:
        """The par's ECORR and red noise, averaged over each point."""
        stated, count = self.problem.noise, self.state.size
        if stated is None:
            return self.variances, np.empty((0, count))
        shares = np.bincount(stated.epoch, self.weights * stated.ecorr)[stated.epoch]
        basis = np.array([self.mean(row) for row in stated.basis]).reshape(-1, count)
        return self.variances + self.mean(shares * stated.ecorr), basis

    @cached_property
    def weights(self) -> Floats:
        """Each TOA's share of its point."""
        weights = self.kept / self.problem.errors**2
        return weights / np.maximum(np.bincount(self.clusters.label, weights), 1e-300)[self.clusters.label]

    def mean(self, values: Floats) -> Floats:
        return np.bincount(self.clusters.label, self.weights * values).astype(float)

    def point_counts(self, pulses: Floats, kept: Flags, parts: int = 1) -> Floats:
        """The points' counts, in `parts` of a turn, that come nearest to these pulse numbers of the TOAs."""
        if self._proposed is None or self._proposed[0] is not pulses or self._proposed[1] is not kept:
            totals = np.bincount(self.clusters.label, kept * (pulses - self.fold))
            self._proposed = pulses, kept, totals / np.maximum(np.bincount(self.clusters.label, kept), 1)
        return np.floor(parts * self._proposed[2] + 0.5)

    def model(self, u: Floats) -> Floats:
        return model_at(self.problem.timing.reference, self.prior.centre, self.prior.basis, u)

    def errors_at(self, trials: Floats) -> Floats:
        """Turns by which the linear phase misses each TOA's exact one, at each row u."""
        return linearisation_errors(self.problem.timing, self.prior.centre, self.prior.basis, *self.linear, trials)
