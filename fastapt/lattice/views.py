"""The data as the lattice sees them: linearised at one model, folded one way, and averaged."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastapt_kernels.averaging import average, fold_counts
from fastapt_kernels.coordinates import linearise, model_at, tangent_error
from fastapt_kernels.evidence import over_ladder
from fastapt_kernels.folding import fold_models
from fastapt_kernels.jit import Flags, Floats, Integers
from fastapt_kernels.least_squares import covariance_root, with_prior
from fastapt_kernels.linking import link_differences, link_toas
from fastapt_kernels.points import KNOWN, LEFT_OUT, SOUGHT, Points

from ..problem import Problem
from .blocks import Blocks
from .priors import RECYCLED_SPIN, Space
from .rungs import STATED, Rung, looser_rungs, red_basis

LINK_REACH = 0.35  # turns of prior spread within which TOAs are folded together
_FOLD_MARGIN = 16.0  # of -2 log probability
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
        return float(np.sqrt(np.sort(self.variances)[(np.count_nonzero(self.state != LEFT_OUT) - 1) // 2]))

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
        self.spare = problem.known | keep_all
        self.any_known = bool(problem.known.any())

    def tangent(self, space: Space, model: Floats) -> Tangent:
        return Tangent(space, *linearise(self.problem.timing, space.centre, space.basis, model))

    def foldings(self, tangent: Tangent, reach: float = LINK_REACH, most_points: int = 10**9) -> list[View]:
        """A view for each plausible way to count the turns within the observations, the likeliest first."""
        problem, (space, phases, columns) = self.problem, tangent
        bundle, label, parents, firsts = link_toas(columns, space.usual, problem.observation, self.blocks.kind, reach)
        if firsts.size > most_points:
            return []
        models, costs = fold_models(*link_differences(phases, columns, problem.errors, bundle, parents), space.folding)
        views: list[View] = []
        seen = set()
        for u in models[costs < costs[0] + _FOLD_MARGIN]:
            fold = self._fold(tangent, Clusters(label, firsts), u)
            pattern = (fold - fold[firsts][label] + 0.0).tobytes()
            if pattern not in seen:
                seen.add(pattern)
                views.append(self._view(tangent, Clusters(label, firsts), fold))
        return views

    def moved(self, view: View, u: Floats) -> View:
        """The view linearised again, and folded again, at u."""
        tangent = self.tangent(view.space, view.model(u))
        moved = self._view(tangent, view.clusters, self._fold(tangent, view.clusters, u))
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

    def _fold(self, tangent: Tangent, clusters: Clusters, u: Floats) -> Floats:
        fold = fold_counts(
            tangent.phases, tangent.columns, self.problem.errors, clusters.label, clusters.firsts.size, u
        )
        return np.where(self.problem.known, self.problem.hints, fold) if self.any_known else fold

    def _view(self, tangent: Tangent, clusters: Clusters, fold: Floats) -> View:
        problem, (space, phases, columns), (label, firsts) = self.problem, tangent, clusters
        means, variances, contrasts, kept, efac, log_density, _ = average(
            phases - fold, columns, problem.errors, label, firsts.size, space.ladder.chain[0], self.spare
        )
        state = np.where(variances == np.inf, LEFT_OUT, np.where(problem.known[firsts], KNOWN, SOUGHT))
        # The count is easiest to begin where the points are closest together.
        days = problem.mjds[firsts]
        crowding = np.full(firsts.size, 1e9)
        crowding[1:-1] = days[2:] - days[:-2]
        points = Points(means[-1], means[:-1], self.blocks.offsets.take(firsts, axis=1), contrasts, crowding)
        log_contrasts, chi2, mean = over_ladder(contrasts, space.ladder)
        log_base = space.log_weight + log_density
        return View(
            problem, tangent, clusters, fold, kept, points, variances, state,
            log_base, log_base + log_contrasts[0], chi2[0], mean[0], efac,
        )  # fmt: skip
