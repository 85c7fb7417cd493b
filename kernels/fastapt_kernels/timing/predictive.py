"""Predictive models: draws from the full covariance of a fit (Phillips & Ransom 2022, equation 1)."""

import numpy as np

from ..jit import Floats, Integers, kernel


@kernel
def draw_models(best: Floats, free: Integers, root: Floats, count: int, seed: int) -> Floats:
    """Draw models from the Gaussian about a best fit, as best + root @ z with z standard normal.

    Args:
        best: [entries] the fitted model vector.
        free: [free] the entries that were fitted. The others keep their values.
        root: [free, free] upper triangular, such that their covariance is root @ root.T.
        count: how many models to draw.
        seed: for Numba's generator in this thread, which is apart from NumPy's.

    Returns:
        [count + 1, entries] `best`, and then the draws.
    """
    np.random.seed(seed)
    models = np.empty((count + 1, best.size))
    for m in range(count + 1):
        for j in range(best.size):
            models[m, j] = best[j]
        if m > 0:
            for k in range(free.size):
                normal = np.random.standard_normal()
                for j in range(k + 1):
                    models[m, free[j]] += root[j, k] * normal
    return models
