"""The one filter, on centred arrays: prediction, smoothing and the likelihood's gradient.

The recursions are imported inside each function, so that numba loads only when they are needed.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from parnoise._typing import Array
from parnoise.core._model import Model, first_state
from parnoise.core._seasons import Seasons
from parnoise.core.filter._arguments import (
    EXTRA,
    N_SCALARS,
    NARROW,
    RATE,
    SLOW_PLACES,
    Parameters,
    Steps,
)
from parnoise.exceptions import DataError

if TYPE_CHECKING:
    from parnoise.core.filter._course import Course

_LONG_GAP = 500  # steps; about where a leap becomes quicker than the steps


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

    def _spans(self) -> list[slice]:
        """Cut out the whole periods of the long gaps that all series share."""
        lead, seasons, stop = self._lead, self._steps, len(self._steps)
        if stop < _LONG_GAP or self._seasons.cycle:
            return [slice(0, stop)]
        kept = ~np.isnan(self._values).all(axis=0)
        kept[[-1, *(lead + start for start, _ in self._seasons.runs)]] = True
        steps, bounds = np.flatnonzero(kept), [0, lead, lead]
        for k in np.flatnonzero(np.diff(steps) > _LONG_GAP):
            start = int(steps[k] + 1 + (seasons[0] - seasons[steps[k] + 1]) % lead)
            if (length := int(steps[k + 1] - start) // lead * lead) >= _LONG_GAP:
                bounds += [start, start + length]
        bounds = [*bounds, stop] if len(bounds) > 3 else [0, stop]
        return list(map(slice, bounds[::2], bounds[1::2]))

    def _course(
        self,
        model: Model,
        state: Array | None = None,
        leaps: bool = False,
        lags: Array | None = None,
        by_noise: bool = False,
    ) -> "Course":
        """Put a model in the form that the loops take. Only a gradient names its `lags`."""
        from parnoise.core.filter._course import Course

        (count, _, order), gradient = model.coef.shape, lags is not None
        values, known, seasons, lead = self._values, self._known, self._steps, self._lead
        exempt = model.exempt(values) if model.looks_ahead else np.zeros((count, 0), bool)
        # Copies have one memory layout, so numba compiles one version.
        scalars, size = np.zeros((count, N_SCALARS)), order + model.n_slow
        scalars[:, NARROW], scalars[:, RATE] = model.narrow, model.rate
        scalars[:, EXTRA] = model.extra
        states, slow = np.zeros((count, size + 1, size)), model.slow
        for name, part in slow.items():
            scalars[:, SLOW_PLACES[name]] = part
        # A fractional period has no cycle that repeats.
        if state is None and not gradient and (self._seasons.cycle or model.start_mean is not None):
            state, states[:, order:size, order:] = states, model.slow_covariance()
            state[:, -1, :order], state[:, :order, :order] = first_state(model, self._seasons.first)
        if state is not None:
            values, known, exempt = (part[:, lead:].copy() for part in (values, known, exempt))
            states, seasons, lead = state.copy(), seasons[lead:], 0
        places = np.flatnonzero(model.coef.any(axis=(0, 1))) if lags is None else lags - 1
        parameters = Parameters(
            coef=self._seasons.refine(model.coef).copy(),
            innovation=self._seasons.refine_variance(model.innovation).copy(),
            scalars=scalars,
            known=known,
            exempt=exempt,
        )
        # Unsigned indices skip numba's wrap-around.
        steps = Steps(values, seasons, lead, places.astype(np.uint64), by_noise)
        spans = self._spans() if leaps and lead else [slice(0, len(seasons))]
        return Course(steps, parameters, states, model.n_slow * bool(slow), spans, gradient)

    def predict(self, model: Model, state: Array | None = None, leaps: bool = False) -> Prediction:
        """Predict each step from those before it, from the model's start or a given state.

        With `leaps`, long gaps are crossed at once, and their steps get zeros.
        """
        course, length = self._course(model, state, leaps), self._seasons.length
        out = np.zeros((6, *course.steps.values.shape))
        for batch in _filtered(course):
            for span, work in zip(course.spans, course.work, strict=True):
                out[:, batch, span] = work.trace[: len(batch)].transpose(2, 0, 1)
        mean, variance, log_density, outlier, g, h = out[:, :, course.steps.lead :]
        narrow = self._known[:, self._lead :] if self._known.size else model.narrow[:, None]
        exempt = course.model.exempt[:, -length:] if course.model.exempt.size else np.False_
        return Prediction(
            mean=mean,
            variance=variance,
            log_density=log_density,
            outlier=outlier,
            g=g,
            h=h,
            state=course.states,
            narrow=narrow,
            rate=model.rate[:, None] * ~exempt,
        )

    def loglik(self, model: Model) -> Array:
        """Return each series' log-likelihood."""
        course = self._course(model, leaps=True)
        list(_filtered(course))
        return course.loglik

    def smooth(self, model: Model, variance: bool = False) -> Smoothed:
        """Estimate each step from all steps."""
        from parnoise.core.filter._smoother import smoothed

        course = self._course(model)
        steps, (work,) = course.steps, course.work
        uncertain = (
            model.noise.any() or self._known.any() or np.isnan(self._values[:, self._lead :]).any()
        )
        out, spread = np.zeros((len(Smoothed._fields), *steps.values.shape)), variance and uncertain
        n, order, width = len(steps.seasons), model.coef.shape[-1], len(work.earlier)
        shapes = (1, n + order), (n + 1, width - order), (width, width), (2, width)
        first, room = model.slow_covariance(), tuple(map(np.empty, shapes))
        for batch in _filtered(course):
            smoothed(steps, course.model, batch, work, first, room, bool(spread), out)
        return Smoothed._make(out[:, :, -self._seasons.length :])

    def smooth_alike(self, model: Model, state: Array, paths: Array) -> Array:
        """Smooth (paths, steps) with the one series' gaps, from a state whose mean is 0."""
        from parnoise.core.filter._smoother import smooth_alike

        course, smoothed = self._course(model, state), paths.T.copy()
        next(_filtered(course))
        sizes = len(smoothed) + model.coef.shape[-1], model.n_slow, 1
        room = *(np.zeros((size, len(paths))) for size in sizes), smoothed.copy()
        smooth_alike(course.steps, course.model, course.work[0], room, smoothed)
        return smoothed.T

    def differentiable(self, model: Model, lags: Array, by_noise: bool = True) -> "Course":
        """Prepare to differentiate the log-likelihood of models like these, with only these lags.

        Unless `by_noise`, the derivative by a noise of 0 is wrong, and the rest cost far less.
        """
        return self._course(model, None, True, lags, by_noise)


def _filtered(course: "Course") -> Iterator[Array]:
    """Filter all series, and yield those that the workspace holds, in turn."""
    for batch in course.forward(np.arange(len(course.loglik))):
        if not np.isfinite(course.loglik[batch]).all():
            raise DataError(
                "The filter broke down: the model is on the edge of stationarity, or a value "
                "is far beyond its scale. Remove any trend, exact cycle or fill value, or "
                "lower the order."
            )
        yield batch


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
