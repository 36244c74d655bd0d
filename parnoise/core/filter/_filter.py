"""The one filter, on centred arrays: prediction, smoothing and the likelihood's gradient.

The recursions are imported inside each function, so that numba loads only when they are needed.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from parnoise.core._model import Model
from parnoise.core._seasons import Seasons
from parnoise.core._typing import Array
from parnoise.exceptions import DataError


class Prediction(NamedTuple):
    """Each step's signal given the earlier steps, and the log density of what was seen."""

    mean: Array
    variance: Array
    log_density: Array  # 0 in gaps


class Gradient(NamedTuple):
    """Log-likelihoods (-inf for an explosive model) and their derivatives."""

    loglik: Array
    coef: Array
    innovation: Array
    noise: Array  # by narrow, rate and extra


class Filter:
    """A batch of centred series, ready to be run through any number of models."""

    def __init__(self, values: Array, seasons: Seasons) -> None:
        self._lead = seasons.period
        self._values = np.full((len(values), self._lead + seasons.length), np.nan)
        self._values[:, self._lead :] = values
        lead_in = np.arange(seasons.first, seasons.first + self._lead, dtype=np.int32) % self._lead
        self._seasons = np.concatenate([lead_in, seasons.array])

    def _parameters(self, model: Model) -> tuple[Array, Array, Array, Array]:
        # Copies have one memory layout, so numba compiles one version.
        noise = np.empty((len(model.coef), 3))
        noise[:, 0], noise[:, 1], noise[:, 2] = model.narrow, model.rate, model.extra
        return self._seasons, model.coef.copy(), model.innovation.copy(), noise

    def predict(self, model: Model) -> Prediction:
        """Predict each step from those before it."""
        from parnoise.core.filter._forward import predictions

        out = np.full((3, *self._values.shape), np.nan)
        predictions(self._values, *self._parameters(model), out)
        _check_filled(out[0])
        return Prediction(*out[:, :, self._lead :])

    def smooth(self, model: Model) -> tuple[Array, Array]:
        """Return the signal given all steps, and each step's probability of being an outlier."""
        from parnoise.core.filter._smoother import smoothed

        out = np.full((2, *self._values.shape), np.nan)
        smoothed(self._values, *self._parameters(model), out)
        _check_filled(out[0])
        return out[0, :, self._lead :], out[1, :, self._lead :]

    def gradient(self, model: Model, rows: Array) -> Gradient:
        """Differentiate the log-likelihood of each model on the series that `rows` names."""
        from parnoise.core.filter._gradient import gradients

        shapes = [(len(rows),), model.coef.shape, model.innovation.shape, (len(rows), 3)]
        out = Gradient(*[np.zeros(shape) for shape in shapes])
        gradients(self._values, rows, *self._parameters(model), *out)
        return out


def _check_filled(means: Array) -> None:
    if np.isnan(means[:, -1]).any():
        raise DataError(
            "The filter broke down: the model is on the edge of stationarity, or a value is far "
            "beyond its scale. Remove any trend, exact cycle or fill value, or lower the order."
        )


def _tail(model: Model, variance: Array, distance: Array) -> Array:
    """Return the chance that an observation lies `distance` or more above its prediction."""
    near, rate = variance + model.narrow[:, None], model.rate[:, None]
    usual = special.ndtr(-distance / np.sqrt(near))
    return (1 - rate) * usual + rate * special.ndtr(
        -distance / np.sqrt(near + model.extra[:, None])
    )


def half_width(model: Model, variance: Array, alpha: float) -> Array:
    """Return the half width of the observation's 1 - alpha interval around its prediction."""
    near = variance + model.narrow[:, None]
    z = -special.ndtri(alpha / 2)
    low, high = z * np.sqrt(near), z * np.sqrt(near + model.extra[:, None])
    while (high > low * (1 + 1e-12)).any():
        middle = np.sqrt(low) * np.sqrt(high)
        short = _tail(model, variance, middle) > alpha / 2
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return high


def normal_scores(model: Model, variance: Array, error: Array) -> Array:
    """Standardise prediction errors so that they are N(0, 1) under the model."""
    if not model.rate.any():
        return error / np.sqrt(variance + model.narrow[:, None])
    return -np.sign(error) * special.ndtri(np.maximum(_tail(model, variance, abs(error)), 1e-300))
