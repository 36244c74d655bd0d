"""Detect rows without dates that have been assigned to the wrong seasons."""

from dataclasses import replace

import numpy as np

from parnoise._typing import Array
from parnoise.core.filter._filter import KalmanFilter, normal_scores
from parnoise.core.model._seasons import Seasons
from parnoise.core.simulation._simulation import ar_residuals
from parnoise.data._sample import Sample
from parnoise.results._record import BatchFit

# A wrong phase shows in a small part of the data, so the check costs little at any size.
_PROBE_STEPS, _PROBE_COLUMNS, _PROBE_SHIFTS = 400, 4, 512
_FITS_WELL = 1.2  # under this mean squared standardised error, no other phase is tried


def better_start(sample: Sample, fit: BatchFit) -> int | None:
    """Return another season for the first row, if the model fits far better with it."""
    period, rows = sample.calendar.period, sample.rows
    begin = rows.start if isinstance(rows, slice) else int(rows.min())
    first, fit = sample.first + begin, fit[:_PROBE_COLUMNS]
    probe = sample.take(slice(_PROBE_COLUMNS)).between(
        first, min(first + _PROBE_STEPS, sample.stop)
    )
    values = replace(fit, mean=0 * fit.mean).centred(probe)
    count = np.isfinite(values).sum()
    if period == 1 or not count:
        return None
    seasons = probe.seasons
    loglik, misfit = _quality(values, seasons, fit)
    if misfit < _FITS_WELL:
        return None
    # The best shift is chosen from AR residuals, which need no filter. A long period is tried
    # only at small shifts, since a few lost or repeated rows are the usual cause.
    shifts = np.unique(np.arange(-_PROBE_SHIFTS // 2, _PROBE_SHIFTS // 2) % period)[1:]
    shift = min(shifts, key=lambda k: _rough_misfit(values, seasons.shifted(k), fit))
    rival_loglik, rival_misfit = _quality(values, seasons.shifted(shift), fit)
    # The shifted model must fit well, since a change of level spoils the fit at every shift.
    if rival_loglik - loglik > max(12, 0.1 * count) and rival_misfit < 3:
        return int(seasons.first + shift) % period
    return None


def _rough_misfit(values: Array, seasons: Seasons, fit: BatchFit) -> float:
    """Return the sum of squared standardised AR residuals."""
    model = fit.estimate.model
    centred = np.nan_to_num(values - fit.mean[:, seasons.array])
    order = model.coef.shape[-1]
    padded = Seasons.regular(seasons.period, order + seasons.length, seasons.first - order)
    residuals = ar_residuals(np.pad(centred, [(0, 0), (order, 0)]), padded, model.coef)[:, order:]
    variance = model.innovation[:, seasons.array] + model.noise[:, None]
    return float((residuals**2 / variance).sum())


def _quality(values: Array, seasons: Seasons, fit: BatchFit) -> tuple[float, float]:
    """Return the log-likelihood, and the mean squared standardised error."""
    centred, model = seasons.subtract(values, fit.mean), fit.estimate.model
    prediction = KalmanFilter(centred, seasons).predict(model)
    scores = normal_scores(model, prediction, centred)
    return prediction.log_density.sum(), float(np.nanmean(scores**2))
