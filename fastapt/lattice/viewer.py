"""Making views: folding the observations, averaging them, and moving the tangent."""

import numpy as np

from fastapt_kernels.averaging import fold_counts
from fastapt_kernels.coordinates import linearise
from fastapt_kernels.folding import likely_folds
from fastapt_kernels.jit import Floats
from fastapt_kernels.least_squares import covariance_root, with_prior
from fastapt_kernels.points import LEFT_OUT, Points
from fastapt_kernels.viewing import summarise

from ..problem import Problem
from .blocks import Blocks
from .priors import Space
from .views import Clusters, Tangent, View

# Turns of prior spread within which TOAs are folded together: the first, unless that leaves too many ways to fold.
_BOLD_REACH, _SAFE_REACH = 0.9, 0.35
_MOST_BOLD_FOLDINGS = 7
_CURVATURE_DRAWS = 24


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
