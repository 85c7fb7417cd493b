"""The Kalman passes against dense linear algebra."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from fastapt_kernels.integer.best_counts import best_counts
from fastapt_kernels.integer.closest import closest_counts
from fastapt_kernels.integer.ends import densities_in_turn
from fastapt_kernels.integer.evidence import factor
from fastapt_kernels.integer.gaussian_system import MixturePrior, Points, eliminate
from fastapt_kernels.integer.in_turn import counts_in_turn, outward_places
from fastapt_kernels.integer.slips import misses_of, slip_terms


@pytest.mark.parametrize("seed", range(4))
def test_dense_counts_are_the_lattices(seed):
    rng = np.random.default_rng(seed)
    days = np.cumsum(rng.uniform(0.3, 2, 240))
    spread = np.array([3 * days, 1e-3 * days**2, 20 * np.sin(days / 58), 20 * np.cos(days / 58)])
    phases, noise = rng.normal(size=4) @ spread + rng.normal(0, 0.02, 240), np.full(240, 0.02**2)
    wrapped, tiers, places = phases - np.rint(phases), np.ones(240, np.int64), outward_places(days)
    found = counts_in_turn(spread.copy(), noise, wrapped, tiers, places, 36.0, 24)[0]
    lattice = closest_counts(spread.copy(), noise, wrapped, tiers, -10.0, 36.0, 48, 24, 0.0)[0][0]
    assert (lattice == -np.rint(phases)).all() and (found == lattice).all(axis=1).any()


def test_densities_in_turn_multiply_to_the_joint_density():
    rng = np.random.default_rng(0)
    columns, noise, counts = rng.normal(size=(3, 12)), rng.uniform(0.1, 0.3, 12), rng.integers(-1, 2, (1, 12)) * 1.0
    points = Points(rng.normal(size=12), columns, np.ones((1, 12)), np.zeros((3, 4)), np.zeros(12))
    terms = densities_in_turn(
        points, points.offsets, noise, np.empty((0, 12)), np.ones(12, np.int64), np.ones(3), counts
    )
    for row, used in ((1, slice(8)), (0, slice(4, None))):
        steps, covariance = np.diff(np.eye(8), axis=0), (columns.T @ columns + np.diag(noise))[used, used]
        joint = multivariate_normal(cov=steps @ covariance @ steps.T).logpdf(steps @ (points.phases - counts[0])[used])
        assert terms[row, used].sum() == pytest.approx(joint)


def test_a_dense_search_is_skipped_only_if_no_count_could_reach_the_floor():
    rng, days, one = np.random.default_rng(0), np.arange(240.0), np.ones((1, 240))
    columns = np.array([0.3 * days + rng.uniform(0, 0.2, 240)])
    phases = 0.7 * columns[0] + rng.normal(0, 0.02, 240)
    points = Points(phases - np.rint(phases), columns, one, np.zeros((1, 2)), np.ones(240))
    mixture = MixturePrior(np.ones((1, 1)), np.zeros(1), np.ones((1, 1)), np.zeros(1), -np.inf, np.inf, 0.5)

    def log_best(log_floor):
        noise, state = np.full(240, 0.02**2), np.ones(240, np.int64)
        return best_counts(points, one, noise, one[:0], state, mixture, 0 * one, log_floor, 48, 24)[1].max()

    true = log_best(0.0)
    assert true > 500 and log_best(true + 100) == true and log_best(true + 200) < 0


def test_slips_change_the_chi_square_as_their_terms_say():
    rng, count = np.random.default_rng(1), 30
    offsets = np.array([np.ones(count), np.arange(count) >= 17])
    points = Points(rng.normal(size=count), rng.normal(size=(3, count)), offsets, np.zeros((3, 4)), rng.random(count))
    noise, shared, counts = rng.uniform(0.1, 0.3, count), rng.normal(size=(2, count)), rng.integers(-2, 3, count) * 1.0
    system = eliminate(points, offsets, noise, shared, np.ones(count, np.int64), points.rank, counts[None])
    factored = factor(system, points.contrasts)
    misses = misses_of(system, points.contrasts, factored, system.vectors[-1])
    chi2, (pulls, costs) = misses @ misses, slip_terms(system, noise, factored, misses)

    def least_chi2(slip):
        white = np.linalg.inv(np.linalg.cholesky(np.diag(noise) + shared.T @ shared))
        design = white @ np.vstack((offsets, points.columns)).T
        return np.linalg.lstsq(design, white @ (points.phases - counts - slip))[1][0]

    assert chi2 == pytest.approx(least_chi2(0))
    for row, slips in enumerate((np.eye(count), np.tri(count))):
        assert chi2 + costs[row] - 2 * pulls[row] == pytest.approx([least_chi2(slip) for slip in slips])


@pytest.mark.parametrize("slip", [np.arange(240) >= 100, np.arange(240) == 7, np.arange(240) // 20 == 5])
def test_a_dense_search_mends_a_proposal_that_has_slipped(slip):
    rng, one = np.random.default_rng(0), np.ones((1, 240))
    columns = np.array([0.3 * np.arange(240.0) + rng.uniform(0, 0.2, 240)])
    points = Points(0.7 * columns[0] + rng.normal(0, 0.02, 240), columns, one, np.zeros((1, 2)), np.ones(240))
    mixture = MixturePrior(np.ones((1, 1)), np.zeros(1), np.ones((1, 1)), np.zeros(1), -np.inf, np.inf, 0.5)
    noise, state = np.full(240, 0.02**2), np.ones(240, np.int64)
    counts, log_evidence = best_counts(points, one, noise, one[:0], state, mixture, one * slip, 450.0, 48, 24)[:2]
    assert log_evidence.max() > 500 and not counts[log_evidence.argmax()].any()
