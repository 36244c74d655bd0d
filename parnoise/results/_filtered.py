"""An aligned sample run through a fitted model, on the data's own level."""

from functools import cached_property

import numpy as np
import pandas as pd

from parnoise._checks import MAX_STEPS, check_cells, check_integer, check_real
from parnoise.core._seasons import Seasons
from parnoise.core._simulation import ar_residuals
from parnoise.core._typing import Array
from parnoise.core.filter._filter import Filter, Prediction, half_width, normal_scores
from parnoise.data._sample import Sample
from parnoise.results._record import Fit

_PROBE_STEPS, _PROBE_COLUMNS, _PROBE_SHIFTS = 400, 4, 512
_FITS_WELL = 1.2


class Filtered:
    """Predictions, smoothed values and forecasts; arrays have shape (series, steps)."""

    def __init__(self, sample: Sample, fit: Fit) -> None:
        self.sample, self._fit, self._model = sample, fit, fit.estimate.model

    def centred(self) -> Array:
        """Return the values less their seasons' levels."""
        return self.sample.seasons.subtract(self.sample.values, self._fit.mean)

    def _on_level(self, centred: Array) -> Array:
        return self.sample.seasons.subtract(centred, -self._fit.mean)

    @cached_property
    def prediction(self) -> Prediction:
        """The filter's one-step predictions, with the level added back to the mean."""
        prediction = Filter(self.centred(), self.sample.seasons).predict(self._model)
        return prediction._replace(mean=self._on_level(prediction.mean))

    def innovations(self) -> Array:
        """Return the prediction errors as N(0, 1) scores."""
        error = self.sample.values - self.prediction.mean
        return normal_scores(self._model, self.prediction.variance, error)

    def smooth(self) -> tuple[Array, Array]:
        """Return the denoised values and the probabilities of an outlier."""
        signal, probability = Filter(self.centred(), self.sample.seasons).smooth(self._model)
        return self._on_level(signal), probability

    def forecast(self, steps: int, alpha: float) -> pd.DataFrame:
        """Tabulate the observations to come; several series get two levels of columns."""
        steps = check_integer("steps", steps, high=MAX_STEPS)
        alpha = check_real("alpha", alpha, below=1)
        sample = self.sample
        check_cells(4 * steps * len(sample.values), "The forecast", "Use fewer steps or columns.")
        index = sample.calendar.clock.stamps(np.arange(sample.stop, sample.stop + steps))
        if isinstance(index, pd.DatetimeIndex):
            index = pd.DatetimeIndex(index, freq="infer")
        if sample.layout.index is not None and sample.layout.index.nlevels == 1:
            index = index.rename(sample.layout.index.name)

        ahead = Filtered(sample.extended(steps), self._fit).prediction
        mean, variance = ahead.mean[:, -steps:], ahead.variance[:, -steps:]
        se = np.sqrt(variance + self._model.noise[:, None])
        width = half_width(self._model, variance, alpha)
        table = np.stack([mean, se, mean - width, mean + width], axis=1).reshape(-1, steps).T
        columns = pd.Index(["mean", "se", "lower", "upper"])
        if len(mean) > 1:
            series = pd.Index(sample.columns, tupleize_cols=False)
            columns = pd.MultiIndex.from_product([series, columns])
        return pd.DataFrame(table, index=index, columns=columns)

    def better_start(self) -> int | None:
        """Return another season for the first row, if the data plainly belong there."""
        sample, period = self.sample, self.sample.calendar.period
        rows = sample.rows
        begin = rows.start if isinstance(rows, slice) else int(rows.min())
        values = sample.values[:_PROBE_COLUMNS, begin : begin + _PROBE_STEPS]
        count = np.isfinite(values).sum()
        if period == 1 or not count:
            return None
        seasons = sample.calendar.seasons(sample.first + begin, values.shape[1])
        fit = self._fit[:_PROBE_COLUMNS]
        loglik, misfit = _quality(values, seasons, fit)
        if misfit < _FITS_WELL:
            return None
        # Raw residuals pick the rival cheaply. A long period is probed nearby, where slips land.
        shifts = np.unique(np.arange(-_PROBE_SHIFTS // 2, _PROBE_SHIFTS // 2) % period)[1:]
        shift = min(shifts, key=lambda k: _rough_misfit(values, seasons.shifted(k), fit))
        rival_loglik, rival_misfit = _quality(values, seasons.shifted(shift), fit)
        # Data that no alignment explains (a new level, say) are no evidence for any.
        if rival_loglik - loglik > max(12, 0.1 * count) and rival_misfit < 3:
            return int(seasons.first + shift) % period
        return None


def _rough_misfit(values: Array, seasons: Seasons, fit: Fit) -> float:
    model = fit.estimate.model
    centred = np.nan_to_num(values - fit.mean[:, seasons.array])
    order = model.coef.shape[-1]
    padded = Seasons.regular(seasons.period, order + seasons.length, seasons.first - order)
    residuals = ar_residuals(np.pad(centred, [(0, 0), (order, 0)]), padded, model.coef)[:, order:]
    variance = model.innovation[:, seasons.array] + model.noise[:, None]
    return float((residuals**2 / variance).sum())


def _quality(values: Array, seasons: Seasons, fit: Fit) -> tuple[float, float]:
    """Return the log-likelihood, and the mean squared standardised error."""
    centred, model = seasons.subtract(values, fit.mean), fit.estimate.model
    prediction = Filter(centred, seasons).predict(model)
    scores = normal_scores(model, prediction.variance, centred - prediction.mean)
    return prediction.log_density.sum(), float(np.nanmean(scores**2))
