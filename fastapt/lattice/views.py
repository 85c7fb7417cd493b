"""The data as the lattice sees them: linearised at one model, folded one way, and averaged."""

from bisect import bisect_left
from dataclasses import dataclass, field
from functools import cached_property
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from fastapt_kernels.averaging import fold_counts
from fastapt_kernels.coordinates import linearise, model_at, tangent_error
from fastapt_kernels.folding import likely_folds
from fastapt_kernels.jit import Flags, Floats, Integers
from fastapt_kernels.least_squares import covariance_root, with_prior
from fastapt_kernels.points import LEFT_OUT, Points
from fastapt_kernels.viewing import summarise

from ..problem import Problem
from .blocks import Blocks
from .priors import RECYCLED_SPIN, Space
from .rungs import STATED, Rung, looser_rungs, red_basis

# Turns of prior spread within which TOAs are folded together: the first, unless that leaves too many ways to fold.
_BOLD_REACH, _SAFE_REACH = 0.9, 0.35
_MOST_BOLD_FOLDINGS = 7
_CURVATURE_DRAWS = 24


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


class Viewer:
    """Makes views of one problem."""

    def __init__(self, problem: Problem, blocks: Blocks, keep_all: bool) -> None:
        self.problem, self.blocks = problem, blocks
        self.keep_all, self.any_known = keep_all, bool(np.count_nonzero(problem.known))

    def tangent(self, space: Space, model: Floats) -> Tangent:
        return Tangent(space, *linearise(self.problem.timing, space.centre, space.basis, model))

    def foldings(self, tangent: Tangent) -> list[View]:
        """A view for each plausible way to count the turns within the observations, the likeliest first."""
        clusters, folds = self._folds(tangent, _BOLD_REACH)
        if len(folds) > _MOST_BOLD_FOLDINGS:
            clusters, folds = self._folds(tangent, _SAFE_REACH)
        return [self._view(tangent, clusters, fold) for fold in folds]

    def unfolded(self, tangent: Tangent, most_points: int) -> View | None:
        """The view that folds together only TOAs whose counts are certain, if it has few enough points."""
        clusters, folds = self._folds(tangent, _SAFE_REACH / 2)
        return self._view(tangent, clusters, folds[0]) if clusters.firsts.size <= most_points else None

    def _folds(self, tangent: Tangent, reach: float) -> tuple[Clusters, Floats]:
        problem, (space, phases, columns) = self.problem, tangent
        label, firsts, folds = likely_folds(
            phases, columns, problem.errors, problem.observation, self.blocks.kind, space.usual, space.folding, reach
        )
        return Clusters(label, firsts), folds

    def moved(self, view: View, u: Floats) -> View:
        """The view linearised again, and folded again, at u."""
        tangent = self.tangent(view.space, view.model(u))
        fold = fold_counts(*tangent[1:], self.problem.errors, view.clusters.label, view.state.size, u)
        moved = self._view(tangent, view.clusters, fold)
        moved.lineage = view.lineage
        return moved

    def curved(self, view: View) -> View:
        """The view at the orbit that the contrasts alone prefer, with its remaining error as noise."""
        for _ in range(2):
            view = self.moved(view, view.contrast_mean)
        root = covariance_root(with_prior(view.points.contrasts, view.space.usual)[0])
        draws = np.random.default_rng(0).standard_normal((_CURVATURE_DRAWS, len(root))) @ root.T
        errors = np.array([view.mean(view.error_at(view.contrast_mean + draw)) for draw in draws])
        sigmas = np.sqrt(np.where(view.state == LEFT_OUT, 1.0, view.variances))
        _, sizes, shapes = np.linalg.svd(errors / sigmas / np.sqrt(_CURVATURE_DRAWS), full_matrices=False)
        # Second-order errors have long tails, so they get half again their rms.
        view.curvature = np.ascontiguousarray((1.5 * sizes[:, None] * shapes * sigmas)[sizes > 0.2])
        return view

    def _view(self, tangent: Tangent, clusters: Clusters, fold: Floats) -> View:
        problem, (space, phases, columns) = self.problem, tangent
        if self.any_known:
            fold = np.where(problem.known, problem.hints, fold)
        means, offsets, contrasts, rank, variances, state, kept, u, scalars = summarise(
            phases, columns, problem.errors, fold, *clusters, problem.mjds, self.blocks.offsets,
            problem.known, self.keep_all, space.ladder,
        )  # fmt: skip
        efac, log_density, log_contrasts, chi2 = scalars
        points, log_base = Points(means[-1], means[:-1], offsets, contrasts, rank), space.log_weight + log_density
        return View(
            problem,
            tangent,
            clusters,
            fold,
            kept,
            points,
            variances,
            state,
            log_base,
            log_base + log_contrasts,
            chi2,
            u,
            efac,
        )
