"""Least squares on lagged values, for starting values and for quick comparisons of models."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from parnoise._typing import Array
from parnoise.core._model import Model, make_stationary, residual_variance
from parnoise.core._seasons import Seasons
from parnoise.core._simulation import ar_residuals
from parnoise.core.likelihood._structure import Structure
from parnoise.core.moments._autocovariance import window_sums


@dataclass(frozen=True, kw_only=True)
class Windows:
    """The sums of products of a value and its lags, by season, and the number of rows in each.

    A window is one row with its lags. `sums` is (series, period, lags + 1, order + 1), and `counts`
    is (series, period).
    """

    sums: Array
    counts: Array
    filled: Array  # the series whose gaps count as zeros

    @classmethod
    def of(
        cls, values: Array, seasons: Seasons, max_lag: int, order: int, lags: Array | None = None
    ) -> "Windows":
        """Use the complete windows; where gaps leave too few, count the gaps as zeros.

        That biases only the starting values of the exact likelihood.
        """
        sums, counts = window_sums(values, seasons, max_lag, order, lags)
        observed = np.isfinite(values).sum(axis=1)
        scarce = counts.sum(axis=1) < np.maximum(0.1 * observed, 4 * sums.shape[2])
        if scarce.any():
            filled = np.nan_to_num(values[scarce])
            counts = counts.copy()
            sums[scarce], counts[scarce] = window_sums(filled, seasons, max_lag, order, lags)
        # A series can be 0 in every window; its residual variance must not be.
        sums[..., 0, 0] += 1e-9 * np.nansum(values**2, axis=1)[:, None] / observed[:, None]
        return cls(sums=sums, counts=counts, filled=scarce)

    @classmethod
    def of_lags(cls, values: Array, seasons: Seasons, structure: Structure) -> "Windows":
        """Use the windows of a structure's own lags."""
        return cls.of(values, seasons, structure.order, structure.order, structure.lag_array)

    def pick(self, columns: Array) -> "Windows":
        """Keep the lags in these places, counted from 0."""
        kept = np.r_[0, columns + 1]
        return replace(self, sums=self.sums[..., kept[:, None], kept])

    def normal_matrix(self, structure: Structure, variance: Array, noise: Array) -> Array:
        """Return the blocks of the coefficients' information matrix, corrected for the noise."""
        order, basis = len(structure.lag_array), structure.basis
        blocks = self.sums[..., 1 : order + 1, 1 : order + 1]
        blocks = blocks - (self.counts * noise[:, None])[..., None, None] * np.eye(order)
        blocks = blocks / variance[..., None, None]
        if basis is not None:
            count, period, width = len(blocks), *basis.shape
            pairs = (basis[:, :, None] * basis[:, None, :]).reshape(period, -1)
            blocks = pairs.T @ blocks.reshape(count, period, -1)
            blocks = blocks.reshape(count, width, width, order, order).swapaxes(2, 3)
            blocks = blocks.reshape(count, 1, width * order, width * order)
        if structure.used is not None:
            used = structure.used.reshape(blocks.shape[1:3])
            blocks = blocks * (used[:, :, None] & used[:, None, :])
        # A season with few windows needs the ridge, whatever the penalty.
        ridge = 0.25 + 1e-12 * np.einsum("bgii->bg", blocks)[..., None, None]
        return blocks + ridge * np.eye(blocks.shape[-1])

    def regress(self, structure: Structure, variance: Array, noise: Array) -> Array:
        """Solve the low-order equations at a given noise, seasons weighted by 1 / `variance`."""
        matrix = self.normal_matrix(structure, variance, noise)
        target = self.sums[..., 1 : len(structure.lag_array) + 1, 0] / variance[..., None]
        target = structure.gather_used(target).reshape(*matrix.shape[:-1], 1)
        return structure.coef(np.linalg.solve(matrix, target).reshape(len(matrix), -1))

    def squares(self, coef: Array) -> Array:
        """Return each season's residual sum of squares."""
        width = coef.shape[-1] + 1
        return np.maximum(residual_variance(coef, self.sums[..., :width]), 0)

    def variance(self, structure: Structure, squares: Array, final: bool = False) -> Array:
        """Turn sums of squares into variances of the shape that `structure` allows.

        Unless they are `final`, they are only rough starting values.
        """
        pooled = squares.sum(axis=1, keepdims=True) / self.counts.sum(axis=1, keepdims=True)
        if not structure.seasonal:
            return pooled * np.ones(structure.period)
        variance = (squares + 0.1 * pooled) / (self.counts + 0.1)
        basis = structure.variance_basis
        if basis is not None:
            shape = np.exp(np.log(variance) @ basis @ basis.T / len(basis))
            weight = (self.counts + 0.1) / (self.counts + 0.1).mean(axis=1, keepdims=True)
            for _ in range(6 * final):  # Fisher's scoring; the logarithms of few squares are biased
                step = np.minimum(weight * (variance / shape - 1), 3)
                shape = shape * np.exp(step @ basis @ basis.T / len(basis))
            variance = shape * (variance / shape).mean(axis=1, keepdims=True)
        return variance

    def least_squares(self, structure: Structure) -> tuple[Array, Array]:
        """Fit the pure PAR: its coefficients at its lags, and its residual variances."""
        no_noise = np.zeros(len(self.sums))
        total = self.sums[..., 0, 0]
        floor = 1e-12 * total.mean(axis=1, keepdims=True)
        # The ridge should be small beside the residual variance, which is not yet known.
        variance = self.variance(structure, 0.01 * total + floor)
        for _ in range(2 if structure.seasonal else 1):
            coef = self.regress(structure, variance, no_noise)
            variance = self.variance(structure, self.squares(coef) + floor, structure.conditional)
        return coef, variance


def fit_pure(values: Array, seasons: Seasons, structure: Structure) -> Model:
    """Fit stationary PARs without noise to centred series, by least squares."""
    coef, variance = Windows.of_lags(values, seasons, structure).least_squares(structure)
    return Model.gaussian(make_stationary(structure.padded(coef))[0], variance, np.zeros(len(coef)))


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
    lags, variance = structure.lag_array, model.innovation[:, seasons.array]
    residuals = ar_residuals(values, seasons, model.coef)
    seen, scaled = np.isfinite(residuals), np.nan_to_num(residuals) / variance
    effect, evidence = np.zeros(values.shape), scaled.copy()
    for lag in lags:  # `evidence` is a value's expected noise per unit variance, so far
        coef = model.coef[..., lag - 1].take(seasons.array[lag:], axis=1)
        effect[:, lag:] -= coef * evidence[:, :-lag]
        evidence[:, :-lag] -= coef * scaled[:, lag:]
    weighted, filled = effect * seen / variance, np.nan_to_num(values)
    cross = np.stack([seasons.sums(weighted, lag, filled) for lag in lags], axis=-1)
    windows = Windows.of_lags(values, seasons, structure)
    matrix = windows.normal_matrix(structure, model.innovation, np.zeros(len(values)))
    cross = structure.gather_used(cross).reshape(*matrix.shape[:-1], 1)
    whole = np.vecdot(weighted, effect)
    shared = (cross * np.linalg.solve(matrix, cross)).sum(axis=(1, 2, 3))
    information = np.maximum(whole - shared, 1e-9 * whole)
    return np.vecdot(effect, scaled) / information, information**-0.5
