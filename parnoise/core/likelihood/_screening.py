"""Quick comparisons of pure PAR models by least squares."""

from dataclasses import replace

import numpy as np
from scipy import special

from parnoise._typing import Array
from parnoise.core.likelihood._regression import Windows
from parnoise.core.likelihood._structure import Structure
from parnoise.core.model._model import Model
from parnoise.core.model._seasons import Seasons
from parnoise.core.simulation._simulation import ar_residuals


def deviance_by_order(
    windows: Windows, structure: Structure, weights: Array | None = None
) -> Array:
    """Return -2 log-likelihood, up to a constant, with the first 1, 2... of the windows' lags.

    With the unknowns sorted by lag the orders are nested, so one Cholesky factor serves them
    all. Seasons are weighted by the variances `weights`, by default the residual ones at a low
    order. Shape (series, order).
    """
    order = structure.order
    if weights is None:
        _, weights = windows.least_squares(replace(structure, order=min(order, 2)))
    matrix = windows.normal_matrix(structure, weights, np.zeros(len(weights)))
    target = structure.gather_used(windows.sums[..., 1 : order + 1, 0] / weights[..., None])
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
    structure = replace(structure, orders=None)
    longer = replace(structure, order=2 * structure.order, seasonal=True)
    windows = Windows.of(values, seasons, longer.order, longer.order)
    count = windows.counts.sum(axis=1)
    deviance = deviance_by_order(windows, longer)
    statistic = (deviance[:, structure.order - 1] - deviance[:, -1]) * (1 - longer.n_coef / count)
    enough = (count >= 10 * longer.n_coef) & ~windows.filled
    return np.where(enough, special.chdtrc(structure.n_coef, statistic), 1)


@np.errstate(all="ignore")  # readings that are never adjacent carry no information
def noise_score(
    values: Array, seasons: Seasons, structure: Structure, model: Model
) -> tuple[Array, Array]:
    """Estimate the noise variance, and its error, by one Gauss-Newton step from a pure PAR.

    `effect` is the derivative of each prediction with respect to the noise variance, at 0. The
    residuals are regressed on it and on the lags. The estimate divided by its error is the score
    test's statistic. The time is proportional to the number of lags.
    """

    def delayed(series: Array, lag: int) -> Array:
        return np.pad(series, [(0, 0), (lag, 0)])[:, : seasons.length]

    lags, variance = structure.lag_array, model.innovation[:, seasons.array]
    residuals = ar_residuals(values, seasons, model.coef)
    seen, scaled = np.isfinite(residuals), np.nan_to_num(residuals) / variance
    effect, evidence = np.zeros(values.shape), scaled.copy()
    for lag in lags:  # `evidence` is a value's expected noise per unit variance, so far
        coef = model.coef[:, seasons.array, lag - 1]
        effect -= coef * delayed(evidence, lag)
        evidence[:, :-lag] -= (coef * scaled)[:, lag:]
    weighted, filled = effect * seen / variance, np.nan_to_num(values)
    cross = np.stack([seasons.sums(weighted * delayed(filled, lag)) for lag in lags], axis=-1)
    windows = Windows.of_lags(values, seasons, structure)
    matrix = windows.normal_matrix(structure, model.innovation, np.zeros(len(values)))
    cross = structure.gather_used(cross).reshape(*matrix.shape[:-1], 1)
    whole = np.vecdot(weighted, effect)
    shared = (cross * np.linalg.solve(matrix, cross)).sum(axis=(1, 2, 3))
    information = np.maximum(whole - shared, 1e-9 * whole)
    return np.vecdot(effect, scaled) / information, information**-0.5
