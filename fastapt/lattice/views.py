"""The data as the lattice sees them: linearised at one model, folded one way, and averaged."""

from bisect import bisect_left
from dataclasses import dataclass, field
from functools import cached_property
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from fastapt_kernels.coordinates import model_at, tangent_error
from fastapt_kernels.jit import Flags, Floats, Integers
from fastapt_kernels.points import Points

from ..problem import Problem
from .priors import RECYCLED_SPIN, Space
from .rungs import STATED, Rung, looser_rungs, red_basis


class Tangent(NamedTuple):
    """Each TOA's phase as phases + u @ columns, exact at the model where it was taken."""

    space: Space
    phases: Floats
    columns: Floats


class Clusters(NamedTuple):
    label: Integers  # for each TOA
    firsts: Integers  # the first TOA of each


@dataclass(eq=False)
class View:
    problem: Problem
    tangent: Tangent
    clusters: Clusters
    fold: Floats  # each TOA's count less its point's
    kept: Flags  # TOAs that are not strays
    points: Points
    variances: Floats
    state: Integers
    log_base: float  # the space's weight, and the density of what the points and contrasts leave out
    log_incoherent: float  # the evidence if every point is at a random phase
    contrast_chi2: float
    contrast_mean: Floats  # u from the contrasts alone
    efac: float
    curvature: Floats | None = None  # the tangent's error as Gaussian columns, until it is taken at a solution
    lineage: object = field(default_factory=object)  # shared by views that differ only in their tangent
    incoherent_tried: set[tuple[float, bytes]] = field(default_factory=set)

    @property
    def space(self) -> Space:
        return self.tangent.space

    @cached_property
    def observation_masks(self) -> Floats:
        """One row an observation: 1 at its points."""
        observation = self.problem.observation[self.clusters.firsts]
        return (observation == np.arange(observation[-1] + 1)[:, None]).astype(float)

    @property
    def shares_observations(self) -> bool:
        return self.state.size > self.problem.observation[-1] + 1

    @cached_property
    def typical_error(self) -> float:
        variances = sorted(self.variances.tolist())
        return sqrt(variances[(bisect_left(variances, inf) - 1) // 2])

    @cached_property
    def rungs(self) -> list[Rung]:
        return [STATED, *looser_rungs(self.typical_error, self.problem.spin > RECYCLED_SPIN)]

    @cached_property
    def _red(self) -> tuple[Floats, float]:
        return red_basis(self.problem.mjds[self.clusters.firsts])

    @cached_property
    def _stated_noise(self) -> tuple[Floats, Floats]:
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

    def noise(self, rung: Rung) -> tuple[Floats, Floats]:
        """The points' independent variances, and the unit Gaussians that they share."""
        if rung is STATED and self.problem.noise is None and self.curvature is None:
            return self.variances, np.empty((0, self.state.size))
        variances, shared = self._stated_noise
        parts, jitter = [shared], rung.jitter
        if self.curvature is not None:
            parts.append(self.curvature)
        if rung.red:
            parts.append(rung.red * self._red[0])
            jitter = np.hypot(jitter, rung.red * self._red[1])
        own: float | Floats = jitter**2
        if jitter and self.shares_observations:
            several = self.observation_masks[self.observation_masks.sum(axis=1) > 1]
            parts.append(jitter * several)
            own = own * (1 - several.sum(axis=0))
        return variances * rung.efac**2 + own, np.concatenate(parts) if len(parts) > 1 else shared

    def point_counts(self, counts: Floats, kept: Flags) -> Floats:
        """The points' counts that come nearest to the given counts of the TOAs."""
        totals = np.bincount(self.clusters.label, kept * (counts - self.fold))
        return np.rint(totals / np.maximum(np.bincount(self.clusters.label, kept), 1))

    def model(self, u: Floats) -> Floats:
        return model_at(self.problem.timing.reference, self.space.centre, self.space.basis, u)

    def error_at(self, u: Floats) -> Floats:
        """Turns by which the tangent misses each TOA at u."""
        return tangent_error(self.problem.timing, self.space.centre, self.space.basis, *self.tangent[1:], u)
