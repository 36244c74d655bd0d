"""What comes after the data: forecasts and scenarios, from the filter's last state."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from parnoise._checks import (
    MAX_SITES,
    MAX_STEPS,
    check_cells,
    check_choice,
    check_generator,
    check_integer,
    check_real,
)
from parnoise._typing import Array
from parnoise.core.filter._filter import KalmanFilter, half_width
from parnoise.core.simulation._simulation import matrix_root, run_level, run_signal
from parnoise.core.simulation._sites import Shocks
from parnoise.data._placement import ahead
from parnoise.data._sample import Sample
from parnoise.exceptions import ParameterError
from parnoise.results._reconstruction import Reconstruction, column_labels, tabulate
from parnoise.results._record import BatchFit, SeriesRecord

_SETTLING_STEPS = 2000


class Origin(NamedTuple):
    """The filter's state before a tick. `like` lends its calendar and labels."""

    like: Sample
    tick: int
    state: Array

    @classmethod
    def after(cls, reconstruction: Reconstruction) -> "Origin":
        """Return the state at the end of a sample."""
        sample = reconstruction.sample
        return cls(like=sample, tick=sample.stop, state=reconstruction.prediction.state)

    def advanced(self, rows: Sample, fit: BatchFit) -> "Origin":
        """Carry the state through the steps that begin at its tick."""
        series = KalmanFilter(fit.centred(rows), rows.seasons, fit.known_noise(rows))
        prediction = series.predict(fit.estimate.model, self.state)
        return Origin(like=self.like, tick=rows.stop, state=prediction.state)


class Outlook:
    """The law of the next steps. `records` are the fits of the columns."""

    def __init__(
        self,
        origin: Origin,
        training: Sample,
        fit: BatchFit,
        records: Sequence[SeriesRecord],
        steps: int,
        future: Any,
        parameter_error: bool,
    ) -> None:
        steps = check_integer("steps", steps, high=MAX_STEPS)
        count, _, order = fit.estimate.model.coef.shape
        check_cells(steps * (4 * count + 2 * order), "The forecast", "Use fewer steps or columns.")
        self._training, self._fit = training, fit
        self._sample = ahead(origin.like, origin.tick, steps, future)
        self._model, self._state = fit.estimate.model, origin.state
        self._freedom, self._drift = np.full(count, np.inf), np.zeros((count, 1))
        if parameter_error and fit.doubt is not None:
            factor, self._freedom = fit.doubt.T
            self._model, self._state = self._model.scaled(factor), origin.state.copy()
            self._state[:, :-1] *= factor[:, None, None]
            self._drift = self._slope_error(records)
        prediction = KalmanFilter(self._sample.values, self._sample.seasons).predict(
            self._model, self._state
        )
        self._centre = prediction.mean + fit.baseline(self._sample)
        self._variance = prediction.variance + self._drift**2

    def _slope_error(self, records: Sequence[SeriesRecord]) -> Array:
        """Return what one standard error of the slope does to each forecast.

        The filter takes up a part of it, as it would of any straight line.
        """
        errors = np.sqrt([record.slope_variance for record in records])[:, None]
        if not errors.any():
            return errors
        sample, past = self._sample, min(_SETTLING_STEPS, self._training.values.shape[1])
        centres = [terms.centres[0] if terms.slope else 0 for terms in self._fit.terms or ()]
        line = errors * (np.arange(sample.first - past, sample.stop) - np.array(centres)[:, None])
        seen = np.where(np.arange(line.shape[1]) < past, line, np.nan)
        seasons = sample.calendar.seasons(sample.first - past, line.shape[1])
        plain = replace(self._model, rate=0 * self._model.rate)
        return (line - KalmanFilter(seen, seasons).predict(plain).mean)[:, past:]

    def table(self, alpha: float) -> pd.DataFrame:
        """Tabulate the forecasts and their intervals, on the data's scale."""
        alpha, model, scale = check_real("alpha", alpha, below=1), self._model, self._fit.scale
        student = special.stdtrit(self._freedom, alpha / 2) / special.ndtri(alpha / 2)
        width = half_width(model, self._variance, alpha) * student[:, None]
        usual, rate = self._variance + model.narrow[:, None], model.rate[:, None]
        spiky = usual + model.extra[:, None]
        mean, se = scale.moments(self._centre, [usual, spiky], [1 - rate, rate])
        lower, upper = (scale.back(self._centre + side * width) for side in (-1, 1))
        median = {} if scale.powers is None else {"median": scale.back(self._centre)}
        scale.warn_beyond(upper, self._sample)
        return tabulate(self._sample, mean=mean, se=se, lower=lower, upper=upper, **median)

    def paths(self, n_paths: int, innovations: str, correlated: bool, seed: Any) -> pd.DataFrame:
        """Draw the observations to come: their forecast plus a path of its errors."""
        n_paths, rng = check_integer("n_paths", n_paths), check_generator(seed)
        check_choice("innovations", innovations, ("gaussian", "residual", "resampled"))
        (count, steps), seasons = self._centre.shape, self._sample.seasons
        order, together = self._model.coef.shape[-1], bool(correlated) and count > 1
        check_cells(2 * count * n_paths * (steps + order), "The paths", "Use fewer paths or steps.")
        if together and count > MAX_SITES:
            raise ParameterError(
                f"{count:,} series are above the limit of {MAX_SITES} that can be drawn together. "
                "Use fewer columns, or correlated=False."
            )
        resampled, shocks = innovations != "gaussian", None
        if together or resampled:
            training = Reconstruction(self._training, self._fit)
            shocks = Shocks(training.innovations(), training.sample.seasons)
            if together:
                shocks.match(training.centred, self._fit.estimate.model)

        def draw(lead: int, own: bool = False) -> Array:
            draws = (np.empty if own else rng.standard_normal)((count, n_paths, lead + steps))
            if shocks and own:
                shocks.resample(draws[..., lead:], seasons, together, rng)
            elif shocks and together:
                shocks.correlate(draws[..., lead:], seasons)
            return draws

        signal = draw(order, resampled)
        level = None if self._model.level is None else draw(1)
        noise = draw(0) if self._model.noise.any() else None
        result = signal[..., order:]  # in place: fresh memory costs as much as the draws
        for j, paths in enumerate(result):
            model = self._model[j : j + 1]
            start = rng.standard_normal((n_paths, order + 1)) @ matrix_root(self._state[j, :-1])
            signal[j, :, :order] = start[:, order - 1 :: -1]
            np.add(run_signal(model, seasons, signal[j]), self._centre[j], out=paths)
            if level is not None:
                level[j, :, 0] = start[:, order]
                paths += run_level(model, level[j])
            if noise is not None:
                spikes = rng.random(paths.shape) < model.rate[0] if model.rate[0] else 0
                paths += noise[j] * np.sqrt(model.narrow[0] + model.extra[0] * spikes)
            if self._drift[j].any():
                paths += rng.standard_normal((n_paths, 1)) * self._drift[j]
        self._fit.scale.back(result, out=result)
        self._fit.scale.warn_beyond(result, self._sample)
        columns = column_labels(self._sample, pd.RangeIndex(n_paths, name="path"))
        return pd.DataFrame(
            result.reshape(-1, steps).T, self._sample.layout.index, columns, copy=False
        )
