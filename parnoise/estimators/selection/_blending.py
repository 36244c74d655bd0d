"""Give the model that AutoPAR chose any companions that improve its forecasts."""

from dataclasses import replace

from parnoise._typing import Array
from parnoise.core.blend._blend import choose_blend
from parnoise.core.filter._filter import KalmanFilter, Prediction
from parnoise.core.likelihood._spikes import without_outliers
from parnoise.data._sample import Sample
from parnoise.results._reconstruction import Reconstruction
from parnoise.results._record import BatchFit


def blended(sample: Sample, fit: BatchFit) -> BatchFit:
    """Return one series' fit with its blend, which may be None."""
    reconstruction, known = Reconstruction(sample, fit), fit.known_noise(sample)
    calendar, model, terms = sample.calendar, fit.estimate.model, fit.terms and fit.terms[0]

    def chosen(values: Array, step: int, state: Array | None) -> Prediction:
        seasons = calendar.seasons(sample.first + step, len(values))
        own = None if known is None else known[:, step : step + len(values)]
        own = own if own is not None and own.shape[1] == len(values) else None
        return KalmanFilter(values[None], seasons, own).predict(model, state)

    centred = reconstruction.centred[0]
    if model.rate[0]:
        centred = without_outliers(centred, reconstruction.prediction.outlier[0])
    slope = terms.weights[0] if terms and terms.slope else 0.0
    blend = choose_blend(chosen, centred, sample.first, calendar.seasons, fit.mean[0], slope)
    return replace(fit, blends=(blend,))
