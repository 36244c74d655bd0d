"""Predictions, filtered values and scores that use the screen's flags as they were at each step."""

from functools import cached_property

import numpy as np

from parnoise._typing import Array
from parnoise.core.filter._filter import KalmanFilter, Prediction
from parnoise.data._sample import Sample
from parnoise.results._reconstruction import Reconstruction
from parnoise.results._record import BatchFit
from parnoise.screening._screen import Verdicts


class CausalReconstruction(Reconstruction):
    """A reconstruction in which no prediction depends on later rows.

    The screen can revise a flag once it sees later readings. The filter is run again from each such
    reading, with the flag that it had at the time.
    """

    def __init__(self, verdicts: Verdicts, fit: BatchFit) -> None:
        super().__init__(verdicts.kept, fit)
        self._verdicts = verdicts

    def _run(self, rows: Sample, state: Array | None) -> Prediction:
        fit = self._fit
        rows = fit.scale.within_domain(rows)
        series = KalmanFilter(fit.centred(rows), rows.seasons, fit.known_noise(rows))
        return series.predict(self._model, state)

    @cached_property
    def prediction(self) -> Prediction:
        """The one-step predictions, each from the readings that were kept when it was made."""
        whole, sample = self._filter().predict(self._model), self.sample
        state, tick = None, sample.first
        for step, rows in self._verdicts.revisions():
            if rows.first > tick:
                state, tick = self._run(sample.between(tick, rows.first), state).state, rows.first
            part, count = self._run(rows, state), rows.stop - sample.first - step
            for target, source in zip(whole[:6], part[:6], strict=True):
                target[:, step : step + count] = source[:, -count:]
        return whole

    def filtered(self) -> tuple[Array, Array]:
        """Return the mean and the standard error of the series without its noise, so far."""
        prediction, fit = self.prediction, self._fit
        arrived = self._verdicts.without(self._verdicts.provisional)
        arrived = fit.scale.within_domain(arrived)
        mean = prediction.mean + prediction.variance * prediction.g
        variance = np.maximum(prediction.variance * (1 - prediction.variance * prediction.h), 0)
        return Reconstruction(arrived, fit).on_data_scale(mean, variance)

    def scores(self) -> Array:
        """Return each reading's log density; NaN in gaps, given rows and known faults.

        A new reading that is set aside on arrival gets the expected value of the log density, so
        that setting it aside neither raises nor lowers the score.
        """
        verdicts, prediction, scale = self._verdicts, self.prediction, self._fit.scale
        readings, aside = self._fit.modelled(verdicts.readings).values, verdicts.provisional
        density = prediction.log_density + scale.log_jacobian(readings)
        if aside.any():
            usual = (
                scale.log_jacobian(self.predicted())
                - np.log(2 * np.pi * np.e * prediction.near) / 2
            )
            density = np.where(aside, usual, density)
        known = np.arange(aside.shape[1]) < verdicts.known[:, None]
        return np.where(np.isnan(readings) | (aside & known) | self.given, np.nan, density)
