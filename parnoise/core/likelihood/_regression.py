"""Least squares on lagged values, for starting values and for quick comparisons of models."""

from dataclasses import dataclass, replace

import numpy as np

from parnoise._typing import Array
from parnoise.core.likelihood._structure import Structure
from parnoise.core.model._model import Model, make_stationary, residual_variance
from parnoise.core.model._seasons import Seasons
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
