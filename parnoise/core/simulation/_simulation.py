"""Simulation of many series from one model, and the model's other linear maps."""

import numpy as np
from scipy.linalg.lapack import dtbtrs

from parnoise._typing import Array
from parnoise.core.model._model import Model, state_covariance
from parnoise.core.model._seasons import Seasons


def _recur(coef: Array, steps: Array, draws: Array, adjoint: bool = False) -> Array:
    """Run the autoregression, in place, over `order` starting values and then innovations.

    The recursion is a banded triangular system, which LAPACK solves with no compilation.
    """
    order = coef.shape[1]
    band = np.zeros((order + len(steps), order + 1))
    band[order:, :order] = -coef[steps, ::-1]
    way = "N" if adjoint else "T"
    return dtbtrs(band.T, draws.T, uplo="U", trans=way, diag="U", overwrite_b=True)[0].T


def matrix_root(covariance: Array) -> Array:
    """Return the symmetric root; the Cholesky factor would fail on a singular covariance."""
    spread, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(np.maximum(spread, 0))[..., None, :] @ axes.mT


def innovation_deviation(model: Model, seasons: Seasons) -> Array:
    """Return the innovations' standard deviation at each step, for a batch of one model."""
    return np.sqrt(seasons.refine_variance(model.innovation)[0])[seasons.fine]


def run_signal(model: Model, seasons: Seasons, draws: Array) -> Array:
    """Turn rows of `order` starting values, oldest first, and unit shocks into signals."""
    order = model.coef.shape[-1]
    draws[:, order:] *= innovation_deviation(model, seasons)
    return _recur(seasons.refine(model.coef)[0], seasons.fine, draws)[:, order:]


def run_level(model: Model, draws: Array, adjoint: bool = False) -> Array:
    """Turn rows of one starting value and unit shocks into levels."""
    assert model.level is not None
    steps, deviation = np.zeros(draws.shape[1] - 1, dtype=int), np.sqrt(model.level[0, 0])
    if adjoint:
        return _recur(model.level[:, 1:], steps, draws, True)
    draws[:, 1:] *= deviation
    return _recur(model.level[:, 1:], steps, draws)[:, 1:]


def run_errors(
    model: Model, seasons: Seasons, start: Array, signal: Array, level: Array | None
) -> Array:
    """Run the signal and any level on from draws of the filter's state, in place.

    Their unit shocks have room ahead of them for the starting values.
    """
    order = model.coef.shape[-1]
    signal[:, :order] = start[:, order - 1 :: -1]
    errors = run_signal(model, seasons, signal)
    if level is not None:
        level[:, 0] = start[:, order]
        errors += run_level(model, level)
    return errors


def simulate_signal(
    model: Model,
    seasons: Seasons,
    n_series: int,
    rng: np.random.Generator,
    shocks: Array | None = None,
) -> Array:
    """Draw stationary signals plus their level, shape (series, steps), from a batch of one model.

    `shocks` replaces the Gaussian innovations; it has variance 1 and the shape of the result.
    """
    order = model.coef.shape[-1]
    if shocks is None:
        draws = rng.standard_normal((n_series, order + seasons.length))
    else:
        draws = np.concatenate([rng.standard_normal((n_series, order)), shocks], axis=1)
    start = matrix_root(state_covariance(model, seasons.first)[0, ::-1, ::-1])
    draws[:, :order] = draws[:, :order] @ start
    signal = run_signal(model, seasons, draws)
    if model.level is not None:
        draws = rng.standard_normal((n_series, 1 + seasons.length))
        draws[:, 0] *= np.sqrt(model.level_variance[0])
        signal += run_level(model, draws)
    return signal


def simulate_noise(model: Model, shape: tuple[int, int], rng: np.random.Generator) -> Array:
    """Draw the noise of a batch of one model."""
    variance = model.narrow[0]
    if model.rate[0] > 0:
        variance = variance + model.extra[0] * (rng.random(shape) < model.rate[0])
    return rng.standard_normal(shape) * np.sqrt(variance)


def covariance_of_sums(model: Model, seasons: Seasons, weights: Array) -> Array:
    """Return the covariance of ``weights @ y`` when y follows a batch of one model."""
    order, coef = model.coef.shape[-1], seasons.refine(model.coef)[0]
    effects = _recur(coef, seasons.fine, np.pad(weights, [(0, 0), (order, 0)]), adjoint=True)
    first, rest = effects[:, order - 1 :: -1], effects[:, order:]
    rest = rest * innovation_deviation(model, seasons)
    total = first @ state_covariance(model, seasons.first)[0] @ first.T + rest @ rest.T
    if model.level is not None:
        effects = run_level(model, np.pad(weights, [(0, 0), (1, 0)]), adjoint=True)
        variance = np.r_[model.level_variance, np.full(seasons.length, model.level[0, 0])]
        total += effects * variance @ effects.T
    return total + model.noise[0] * weights @ weights.T


def ar_residuals(values: Array, seasons: Seasons, coef: Array) -> Array:
    """Return ``y[t] - sum_i coef[v, i] y[t-1-i]``, NaN where a term is missing."""
    order, residuals = coef.shape[-1], values.copy()
    residuals[:, :order] = np.nan
    for lag in np.flatnonzero(coef.any(axis=(0, 1))) + 1:
        weight = coef[:, seasons.array[order:], lag - 1]
        past = values[:, order - lag : -lag]
        residuals[:, order:] -= np.where(weight == 0, 0, weight * past)
    return residuals
