"""Stationary simulation of many series from one model."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg.lapack import dtbtrs

from parnoise.core._model import Model, state_covariance
from parnoise.core._seasons import Seasons
from parnoise.core._typing import Array


def simulate_signal(
    model: Model,
    seasons: Seasons,
    n_series: int,
    rng: np.random.Generator,
    shocks: Array | None = None,
) -> Array:
    """Draw signals, shape (series, steps), from a batch of one model.

    `shocks` replaces the Gaussian innovations; it has variance 1 and the shape of the result.
    The recursion is a banded triangular system, which LAPACK solves with no compilation.
    """
    coef = model.coef[0]
    order = coef.shape[1]
    if shocks is None:
        draws = rng.standard_normal((n_series, order + seasons.length))
    else:
        draws = np.concatenate([rng.standard_normal((n_series, order)), shocks], axis=1)

    # The Cholesky factor would fail on a singular covariance; the symmetric root does not.
    spread, axes = np.linalg.eigh(state_covariance(model, seasons.first)[0, ::-1, ::-1])
    draws[:, :order] = draws[:, :order] @ (axes * np.sqrt(np.maximum(spread, 0)) @ axes.T)
    draws[:, order:] *= np.sqrt(model.innovation[0])[seasons.array]

    band = np.zeros((order + seasons.length, order + 1))
    band[order:, :order] = -coef[seasons.array, ::-1]
    signal, _ = dtbtrs(band.T, draws.T, uplo="U", trans="T", diag="U", overwrite_b=True)
    return signal.T[:, order:]


def simulate_noise(model: Model, shape: tuple[int, int], rng: np.random.Generator) -> Array:
    """Draw the noise of a batch of one model."""
    variance = model.narrow[0]
    if model.rate[0] > 0:
        variance = variance + model.extra[0] * (rng.random(shape) < model.rate[0])
    return rng.standard_normal(shape) * np.sqrt(variance)


def ar_residuals(values: Array, seasons: Seasons, coef: Array) -> Array:
    """Return ``y[t] - sum_i coef[v, i] y[t-1-i]``, NaN where a term is missing."""
    order = coef.shape[-1]
    past = sliding_window_view(values[:, :-1], order, axis=1)[..., ::-1]
    residuals = np.full(values.shape, np.nan)
    fitted = np.einsum("bti,bti->bt", past, coef[:, seasons.array[order:]])
    residuals[:, order:] = values[:, order:] - fitted
    return residuals
