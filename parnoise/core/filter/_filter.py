"""The one filter, on centred arrays: prediction, smoothing and the likelihood's gradient.

The recursions are imported inside each function, so that numba loads only when they are needed.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from parnoise._typing import Array
from parnoise.core.filter._arguments import (
    EXTRA,
    NARROW,
    RATE,
    RHO,
    Parameters,
    Q,
    Steps,
    Workspace,
)
from parnoise.core.model._model import LONG_ORDER, Model, state_covariance
from parnoise.core.model._seasons import Seasons
from parnoise.exceptions import DataError


class Prediction(NamedTuple):
    """Each step's signal plus level given the earlier steps, and the data's log density."""

    mean: Array
    variance: Array
    log_density: Array  # 0 in gaps
    state: Array  # after the last step


class Gradient(NamedTuple):
    """Log-likelihoods (-inf for an explosive model) and their derivatives."""

    loglik: Array
    coef: Array
    innovation: Array
    narrow: Array
    rate: Array
    extra: Array
    level_variance: Array  # that of its innovations
    level_memory: Array  # its autocorrelation


class Smoothed(NamedTuple):
    """Each step given all steps. `mean` and `variance` are those of signal plus level."""

    mean: Array
    outlier: Array  # its probability; NaN in gaps
    level: Array
    variance: Array  # only if it was asked for


class KalmanFilter:
    """A batch of centred series, ready to be run through any number of models.

    A state has the shape (series, order + 2, order + 1): the covariance of the window and the
    level, and under it their mean.
    """

    def __init__(self, values: Array, seasons: Seasons) -> None:
        self._seasons, self._lead = seasons, seasons.period
        self._values = np.full((len(values), self._lead + seasons.length), np.nan)
        self._values[:, self._lead :] = values
        self._steps = np.concatenate([seasons.lead_in, seasons.fine])
        self._shape: tuple[int, ...] = ()
        self._work: Workspace

    def _run(
        self, model: Model, state: Array | None, gradient: bool = False, by_noise: bool = False
    ) -> tuple[Array, Steps, Parameters, Array, Workspace]:
        """Return what every loop takes: values, steps, model, states and workspace."""
        count, _, order = model.coef.shape
        values, seasons, lead = self._values, self._steps, self._lead
        # Copies have one memory layout, so numba compiles one version.
        scalars = np.zeros((count, 5))
        scalars[:, NARROW], scalars[:, RATE] = model.narrow, model.rate
        scalars[:, EXTRA] = model.extra
        states = np.zeros((count, order + 2, order + 1))
        if model.level is not None:
            scalars[:, [Q, RHO]], states[:, order, order] = model.level, model.level_variance
        # LAPACK is faster at a long order, and a fractional period has no cycle that repeats.
        if state is None and (order > LONG_ORDER or self._seasons.cycle) and not gradient:
            state = states
            state[:, :order, :order] = state_covariance(model, self._seasons.first)
        if state is not None:
            states, values, seasons, lead = state.copy(), values[:, lead:].copy(), seasons[lead:], 0
        lags = np.arange(order, dtype=np.uint64)  # unsigned indices skip numba's wrap-around
        lags = lags if gradient else lags[model.coef.any(axis=(0, 1))]
        coef = self._seasons.refine(model.coef).copy()
        innovation = self._seasons.refine_variance(model.innovation).copy()

        shape = len(seasons), coef.shape[1], order, model.level is not None, gradient
        if shape != self._shape:  # a climb asks for the same one at every step
            self._shape, self._work = shape, Workspace.allocate(*shape)
        steps = Steps(seasons=seasons, lead=lead, lags=lags, by_noise=by_noise)
        parameters = Parameters(coef=coef, innovation=innovation, scalars=scalars)
        return values, steps, parameters, states, self._work

    def predict(self, model: Model, state: Array | None = None) -> Prediction:
        """Predict each step from those before it, from the stationary state or a given one."""
        from parnoise.core.filter._forward import predictions

        values, steps, parameters, states, work = self._run(model, state)
        out = np.full((3, *values.shape), np.nan)
        predictions(values, steps, parameters, states, work, out)
        _check_filled(out[0])
        mean, variance, log_density = out[:, :, -self._seasons.length :]
        return Prediction(mean=mean, variance=variance, log_density=log_density, state=states)

    def smooth(self, model: Model, variance: bool = False) -> Smoothed:
        """Estimate each step from all steps."""
        from parnoise.core.filter._smoother import smoothed

        values, *rest = self._run(model, None)
        doubt = model.noise.any() or np.isnan(self._values[:, self._lead :]).any()
        out = np.full((4, *values.shape), np.nan)
        smoothed(values, *rest, bool(variance and doubt), out)
        _check_filled(out[0])
        mean, outlier, level, spread = out[:, :, -self._seasons.length :]
        return Smoothed(mean=mean, outlier=outlier, level=level, variance=spread)

    def gradient(self, model: Model, rows: Array, by_noise: bool = True) -> Gradient:
        """Differentiate the log-likelihood of each model on the series that `rows` names.

        Unless `by_noise`, the derivative by a noise of 0 is wrong, and the rest cost far less.
        """
        from parnoise.core.filter._gradient import gradients

        values, steps, parameters, states, work = self._run(model, None, True, by_noise)
        loglik, d = np.zeros(len(rows)), Parameters._make(np.zeros(p.shape) for p in parameters)
        gradients(values, rows, steps, parameters, states, work, loglik, d)
        coef, innovation, scalars = d.coef, d.innovation, d.scalars
        if self._seasons.cycle:
            coef = self._seasons.coarsen(coef)
            innovation = (
                self._seasons.coarsen(innovation * parameters.innovation) / model.innovation
            )
        return Gradient(
            loglik=loglik,
            coef=coef,
            innovation=innovation,
            narrow=scalars[:, NARROW],
            rate=scalars[:, RATE],
            extra=scalars[:, EXTRA],
            level_variance=scalars[:, Q],
            level_memory=scalars[:, RHO],
        )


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
