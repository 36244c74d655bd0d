"""Quick comparisons of pure PAR models by least squares."""

from dataclasses import replace

import numpy as np
from scipy import special

from parnoise.core._regression import Windows
from parnoise.core._seasons import Seasons
from parnoise.core._structure import Structure, gather
from parnoise.core._typing import Array


def deviance_by_order(windows: Windows, structure: Structure) -> Array:
    """Return -2 log-likelihood, up to a constant, at orders 1 to ``structure.order``.

    With the unknowns sorted by lag the orders are nested, so one Cholesky factor serves them
    all. Seasons are weighted by their residual variance at a low order. Shape (series, order).
    """
    order = structure.order
    _, weights = windows.least_squares(replace(structure, order=min(order, 2)))
    matrix = windows.normal_matrix(structure, weights, np.zeros(len(weights)))
    target = gather(structure.basis, windows.sums[..., 1 : order + 1, 0] / weights[..., None])
    by_lag = np.arange(matrix.shape[-1]).reshape(-1, order).T.ravel()
    factor = np.linalg.cholesky(matrix[..., by_lag[:, None], by_lag])
    gains = np.linalg.solve(factor, target.reshape(matrix.shape[:-1])[..., by_lag, None]) ** 2
    explained = gains.reshape(*matrix.shape[:2], order, -1).sum(axis=(1, 3)).cumsum(axis=1)

    total = (windows.sums[..., 0, 0] / weights).sum(axis=1, keepdims=True)
    count = windows.counts.sum(axis=1, keepdims=True)
    left = np.maximum(total - explained, 1e-12 * total)
    return count * np.log(left / count) + np.vecdot(windows.counts, np.log(weights))[:, None]


def longer_lags_pvalue(values: Array, seasons: Seasons, structure: Structure) -> Array:
    """Test a pure PAR against one of twice the order; 1 where the data are too few to tell."""
    longer = replace(structure, order=2 * structure.order, seasonal=True)
    windows = Windows.of(values, seasons, longer.order, longer.order)
    count = windows.counts.sum(axis=1)
    deviance = deviance_by_order(windows, longer)
    statistic = (deviance[:, structure.order - 1] - deviance[:, -1]) * (1 - longer.n_coef / count)
    enough = (count >= 10 * longer.n_coef) & ~windows.filled
    return np.where(enough, special.chdtrc(structure.n_coef, statistic), 1)
