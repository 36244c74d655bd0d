"""The one filter, on centred arrays: prediction, smoothing and the likelihood's gradient.

The recursions are imported inside each function, so that numba loads only when they are needed.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from parnoise._typing import Array
from parnoise.core._model import LONG_ORDER, Model, first_state
from parnoise.core._seasons import Seasons
from parnoise.core.filter._arguments import (
    DRIFT,
    EXTRA,
    LEVEL,
    N_SCALARS,
    NARROW,
    RATE,
    SLOPE,
    Adjoint,
    Parameters,
    Steps,
    Workspace,
)
from parnoise.exceptions import DataError

_SLOW = {
    name: slice(first, first + 2)
    for name, first in {"level": LEVEL, "slope": SLOPE, "drift": DRIFT}.items()
}


class Prediction(NamedTuple):
    """Each step's signal plus slow part given the earlier steps, and the data's log density."""

    mean: Array
    variance: Array
    log_density: Array  # 0 in gaps
    outlier: Array  # its probability, before any later step is seen
    g: Array  # the reading moves the mean by ``variance * g``
    h: Array  # and lowers the variance by ``variance**2 * h``
    state: Array  # after the last step
    narrow: Array  # the variance of the narrow noise: (series, steps), or (series, 1)
    rate: Array  # the chance of an outlier before the step is seen, shaped likewise

    @property
    def near(self) -> Array:
        """The variance of an observation that is no outlier."""
        return self.variance + self.narrow


class Gradient(NamedTuple):
    """Log-likelihoods (-inf for an explosive model) and their derivatives."""

    loglik: Array
    coef: Array
    innovation: Array
    narrow: Array
    rate: Array
    extra: Array
    slow: dict[str, Array]  # laid out as `Model.slow`


class Smoothed(NamedTuple):
    """Each step given all steps. `mean` and `variance` are those of signal plus slow part."""

    mean: Array
    outlier: Array  # its probability; NaN in gaps
    variance: Array  # only if it was asked for
    slow: Array  # the level plus the season's drift
    slope: Array  # what the slope added to the level in this step
    drift: Array


class KalmanFilter:
    """A batch of centred series, ready to be run through any number of models.

    A state has the shape (series, size + 1, size): the covariance of the window and the slow
    states, and under it their mean. `known` gives the narrow noise a variance for each step, in
    place of the model's.
    """

    def __init__(self, values: Array, seasons: Seasons, known: Array | None = None) -> None:
        self._seasons, self._lead = seasons, seasons.period
        self._values = np.full((len(values), self._lead + seasons.length), np.nan)
        self._values[:, self._lead :] = values
        self._known = np.zeros((len(values), 0 if known is None else self._values.shape[1]))
        if known is not None:
            self._known[:, self._lead :] = known
        self._steps = np.concatenate([seasons.lead_in, seasons.fine], dtype=np.int64)
        self._shape: tuple[int, ...] = ()
        self._work: Workspace

    def _arguments(
        self,
        model: Model,
        state: Array | None,
        rows: Array | None = None,
        harmonics: int | None = None,
    ) -> tuple[Steps, Parameters, Array]:
        """Return what every loop takes: steps, model and states. Also make the workspace.

        A gradient names the `rows` of the values that go with the models.
        """
        (count, _, order), gradient = model.coef.shape, rows is not None
        taken = slice(None) if rows is None else rows
        values, known, seasons, lead = self._values, self._known[taken], self._steps, self._lead
        exempt = model.exempt(values[taken]) if model.looks_ahead else np.zeros((count, 0), bool)
        # Copies have one memory layout, so numba compiles one version.
        scalars, size = np.zeros((count, N_SCALARS)), order + model.n_slow
        scalars[:, NARROW], scalars[:, RATE] = model.narrow, model.rate
        scalars[:, EXTRA] = model.extra
        states, slow = np.zeros((count, size + 1, size)), model.slow
        for name, part in slow.items():
            scalars[:, _SLOW[name]] = part
        if slow and state is None:
            states[:, order:size, order:] = model.slow_covariance()
        # LAPACK is faster at a long order, and a fractional period has no cycle that repeats.
        direct = order > LONG_ORDER or self._seasons.cycle or model.start_mean is not None
        if state is None and direct and not gradient:
            state = states
            state[:, -1, :order], state[:, :order, :order] = first_state(model, self._seasons.first)
        if state is not None:
            values, known, exempt = (part[:, lead:].copy() for part in (values, known, exempt))
            states, seasons, lead = state.copy(), seasons[lead:], 0
        # Unsigned indices skip numba's wrap-around.
        lags = np.flatnonzero(model.coef.any(axis=(0, 1))).astype(np.uint64)
        coef = self._seasons.refine(model.coef, harmonics).copy()
        innovation = self._seasons.refine_variance(model.innovation).copy()

        shape = count, len(seasons), coef.shape[1], order, model.n_slow * bool(slow), gradient
        if shape != self._shape:  # the optimiser asks for the same one at every step
            self._shape, self._work = shape, Workspace.allocate(*shape)
            self._adjoint = Adjoint.allocate(self._work)
        steps = Steps(
            values, np.arange(count) if rows is None else rows, seasons, lead, lags, False
        )
        parameters = Parameters(
            coef=coef, innovation=innovation, scalars=scalars, known=known, exempt=exempt
        )
        return steps, parameters, states

    def _forward(
        self, steps: Steps, model: Parameters, states: Array, checked: bool = True
    ) -> Iterator[Array]:
        """Filter with as many models as the workspace holds, and yield their numbers, in turn."""
        from parnoise.core.filter._forward import forward

        room, count = len(self._work.loglik), len(states)
        for first in range(0, count, room):
            batch = np.arange(first, min(first + room, count))
            forward(steps, model, batch, states, self._work)
            if checked and not np.isfinite(self._work.loglik[: len(batch)]).all():
                raise DataError(
                    "The filter broke down: the model is on the edge of stationarity, or a value "
                    "is far beyond its scale. Remove any trend, exact cycle or fill value, or "
                    "lower the order."
                )
            yield batch

    def predict(self, model: Model, state: Array | None = None) -> Prediction:
        """Predict each step from those before it, from the model's start or a given state."""
        steps, parameters, states = self._arguments(model, state)
        out = np.empty((6, len(states), self._seasons.length))
        mean, variance, log_density, outlier, g, h = out
        for batch in self._forward(steps, parameters, states):
            out[:, batch] = self._work.trace[: len(batch), steps.lead :].transpose(2, 0, 1)
        narrow = self._known[:, self._lead :] if self._known.size else model.narrow[:, None]
        exempt = (
            parameters.exempt[:, -self._seasons.length :] if parameters.exempt.size else np.False_
        )
        return Prediction(
            mean=mean,
            variance=variance,
            log_density=log_density,
            outlier=outlier,
            g=g,
            h=h,
            state=states,
            narrow=narrow,
            rate=model.rate[:, None] * ~exempt,
        )

    def smooth(self, model: Model, variance: bool = False) -> Smoothed:
        """Estimate each step from all steps."""
        from parnoise.core.filter._smoother import smoothed

        steps, parameters, states = self._arguments(model, None)
        uncertain = (
            model.noise.any() or self._known.any() or np.isnan(self._values[:, self._lead :]).any()
        )
        out, spread = np.zeros((len(Smoothed._fields), *steps.values.shape)), variance and uncertain
        n, order, width = len(steps.seasons), model.coef.shape[-1], len(self._work.earlier)
        first = states[:, order:, order:].copy()
        shapes = (1, n + order), (n + 1, width - order), (width, width), (2, width)
        room = tuple(map(np.empty, shapes))
        for batch in self._forward(steps, parameters, states):
            smoothed(steps, parameters, batch, self._work, first, room, bool(spread), out)
        return Smoothed._make(out[:, :, -self._seasons.length :])

    def smooth_alike(self, model: Model, state: Array, paths: Array) -> Array:
        """Smooth (paths, steps) with the one series' gaps, from a state whose mean is 0."""
        from parnoise.core.filter._smoother import smooth_alike

        (steps, parameters, states), smoothed = self._arguments(model, state), paths.T.copy()
        next(self._forward(steps, parameters, states))
        sizes = len(smoothed) + model.coef.shape[-1], model.n_slow, 1
        room = *(np.zeros((size, len(paths))) for size in sizes), smoothed.copy()
        smooth_alike(steps, parameters, self._work, room, smoothed)
        return smoothed.T

    def gradient(
        self,
        model: Model,
        rows: Array,
        by_noise: bool = True,
        lags: Array | None = None,
        harmonics: int | None = None,
    ) -> Gradient:
        """Differentiate the log-likelihood of each model on the series that `rows` names.

        Unless `by_noise`, the derivative by a noise of 0 is wrong, and the rest cost far less.
        With `lags`, so are those by the coefficients at other lags, which must be 0. With
        `harmonics`, the same holds of the coefficients' higher harmonics.
        """
        from parnoise.core.filter._gradient import backward

        steps, parameters, states = self._arguments(model, None, rows, harmonics)
        lags = np.arange(model.coef.shape[-1]) if lags is None else lags - 1
        steps = steps._replace(by_noise=by_noise, lags=lags.astype(np.uint64))
        loglik, d = np.zeros(len(rows)), Parameters._make(np.zeros(p.shape) for p in parameters)
        for batch in self._forward(steps, parameters, states, checked=False):
            loglik[batch] = self._work.loglik[: len(batch)]
            backward(steps, parameters, batch, self._work, self._adjoint, d)
        coef, innovation, scalars = d.coef, d.innovation, d.scalars
        if self._seasons.cycle:
            coef = self._seasons.coarsen(coef, harmonics)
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
            slow={name: scalars[:, place] for name, place in _SLOW.items()},
        )


def upper_tail(model: Model, rate: Array, near: Array, distance: Array) -> Array:
    """Return the chance that an observation lies `distance` or more above its prediction."""
    usual, wide = (special.ndtr(-distance / np.sqrt(near + x)) for x in (0, model.extra[:, None]))
    return usual + rate * (wide - usual)


def half_width(model: Model, variance: Array, alpha: float) -> Array:
    """Return the half width of the observation's 1 - alpha interval around its prediction."""
    near = variance + model.narrow[:, None]
    z = -special.ndtri(alpha / 2)
    low, high = z * np.sqrt(near), z * np.sqrt(near + model.extra[:, None])
    while (high > low * (1 + 1e-12)).any():
        middle = np.sqrt(low) * np.sqrt(high)
        short = upper_tail(model, model.rate[:, None], near, middle) > alpha / 2
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return high


def normal_scores(model: Model, prediction: Prediction, values: Array) -> Array:
    """Standardise the errors of a prediction so that they are N(0, 1) under the model."""
    error, near = values - prediction.mean, prediction.near
    if not model.rate.any():
        return error / np.sqrt(near)
    tail = upper_tail(model, prediction.rate, near, abs(error))
    return -np.sign(error) * special.ndtri(np.maximum(tail, 1e-300))
