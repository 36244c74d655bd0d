"""Predictions and scores that know of a fault only what was known at the time."""

from functools import cached_property

import numpy as np

from parnoise._typing import Array
from parnoise.core.filter._filter import KalmanFilter, Prediction
from parnoise.data._sample import Sample
from parnoise.results._reconstruction import Reconstruction
from parnoise.results._record import BatchFit
from parnoise.screening._screen import Verdicts


class CausalReconstruction(Reconstruction):
    """The filter is run again wherever the screen later changed its mind about a reading."""

    def __init__(self, verdicts: Verdicts, fit: BatchFit) -> None:
        super().__init__(verdicts.kept, fit)
        self._verdicts = verdicts

    def _run(self, rows: Sample, state: Array | None) -> Prediction:
        fit = self._fit
        rows = rows.with_values(np.where(fit.scale.refuses(rows.values), np.nan, rows.values))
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
            for target, source in zip(whole[:3], part[:3], strict=True):
                target[:, step : step + count] = source[:, -count:]
        return whole

    def scores(self) -> Array:
        """Return each reading's log density; NaN in gaps and at the training data's faults.

        A later reading that is set aside as it arrives gets the density that was to be expected.
        """
        verdicts, prediction, scale = self._verdicts, self.prediction, self._fit.scale
        readings, aside = self._fit.modelled(verdicts.readings).values, verdicts.provisional
        density = prediction.log_density + scale.log_slope(readings)
        if aside.any():
            usual = (
                scale.log_slope(self.predicted()) - np.log(2 * np.pi * np.e * prediction.near) / 2
            )
            density = np.where(aside, usual, density)
        known = np.arange(aside.shape[1]) < verdicts.known[:, None]
        return np.where(np.isnan(readings) | (aside & known), np.nan, density)
