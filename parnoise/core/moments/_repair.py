"""The valid model that stands in for an estimate which is explosive or has impossible variances."""

import numpy as np

from parnoise._typing import Array
from parnoise.core._model import (
    Model,
    ProcessEstimate,
    exact_autocovariance,
    log_radius,
    make_stationary,
    residual_variance,
)
from parnoise.core.moments._equations import Equations, Solution, least_squares, multiply

_LEAST_INNOVATION_SHARE = 0.05  # of the residual variance: a repaired model keeps some signal
_TOO_WIDE = 2  # times the series' variance, each in its widest season


def valid_estimate(
    solution: Solution, equations: Equations, seasonal: bool, growth: Array | None = None
) -> ProcessEstimate:
    """Pair raw estimates with valid models, and flag those that had to be replaced.

    A model is stationary, unless `growth` allows it a log spectral radius above 0.
    """
    coef, noise, innovation, n_iter, converged = solution
    ones, limit = np.ones(len(coef), dtype=int), -1e-9 if growth is None else growth
    pooled = _pooled(innovation, seasonal)
    model = Model.gaussian(coef, pooled * np.ones(coef.shape[1]), noise.mean(axis=1))
    residual = _pooled(_residual_variance(coef, equations), seasonal)
    bad_variance = (model.narrow < 0) | (pooled <= 1e-8 * residual).any(axis=1)

    # A solution of the low-order equations has the series' own variance, and its own growth.
    misfit = multiply(equations.low, coef) - model.narrow[:, None, None] * coef
    own = (abs(misfit - equations.low_target) <= 1e-8 * equations.variance[..., None]).all((1, 2))
    explosive = make_stationary(coef)[1]
    if growth is not None:
        explosive &= ~own | (log_radius(coef) > growth)
    too_wide = ~(own | explosive | bad_variance)
    if too_wide.any():
        widest = exact_autocovariance(model[too_wide], 0).max(axis=(1, 2))
        too_wide[too_wide] = widest > _TOO_WIDE * equations.variance[too_wide].max(axis=1)

    if (invalid := explosive | bad_variance | too_wide).any():
        other = _low_order_model(equations, model.narrow, seasonal, limit)
        model = Model.gaussian(
            np.where(invalid[:, None, None], other.coef, coef),
            np.where(invalid[:, None], other.innovation, model.innovation),
            np.where(invalid, other.narrow, model.narrow),
        )
    return ProcessEstimate(
        coef=coef,
        innovation=innovation,
        noise=noise,
        model=model,
        explosive=explosive,
        bad_variance=bad_variance,
        too_wide=too_wide,
        converged=ones * converged > 0,
        n_iter=ones * n_iter,
    )


def _pooled(variance: Array, seasonal: bool) -> Array:
    return variance if seasonal else variance.mean(axis=1, keepdims=True)


def _residual_variance(coef: Array, equations: Equations) -> Array:
    # Moments from different pairs can be indefinite, and this variance then negative.
    return np.maximum(abs(residual_variance(coef, equations.joint)), 1e-12 * equations.variance)


def _low_order_model(
    equations: Equations, noise: Array, seasonal: bool, growth: Array | float
) -> Model:
    """Solve the low-order equations at the nearest noise variance that the covariances allow.

    That model has the series' variance and first covariances, however wild the estimate was.
    """
    least = np.linalg.eigvalsh(equations.joint)[..., 0]
    noise = np.clip(noise, 0, (1 - _LEAST_INNOVATION_SHARE) * np.maximum(least.min(axis=1), 0))
    shift = np.where(least > 0, noise[:, None], 2 * least)  # a ridge on indefinite moments
    low = equations.low - shift[..., None, None] * np.eye(equations.order)
    coef = least_squares(low, equations.low_target)
    coef = np.where((log_radius(coef) > growth)[:, None, None], make_stationary(coef)[0], coef)
    residual = _pooled(_residual_variance(coef, equations), seasonal)
    gain = _pooled(1 + (coef**2).sum(axis=-1), seasonal)
    rest = np.maximum(residual - noise[:, None] * gain, _LEAST_INNOVATION_SHARE * residual)
    return Model.gaussian(coef, rest * np.ones(coef.shape[1]), noise)
