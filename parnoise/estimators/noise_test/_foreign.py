"""Test an estimator that is not one of parnoise's, by refitting it on each resample."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from parnoise._checks import quietly
from parnoise._typing import Array
from parnoise.baseline._seasonal import seasonal_levels
from parnoise.core.likelihood._regression import fit_pure
from parnoise.core.likelihood._structure import Structure
from parnoise.core.model._model import Model, make_stationary
from parnoise.core.simulation._simulation import ar_residuals
from parnoise.data._align import align
from parnoise.data._sample import Sample
from parnoise.estimators._columns import listed
from parnoise.estimators.noise_test._null import NoiseProblem
from parnoise.exceptions import ParameterError
from parnoise.process import PARProcess
from parnoise.process._process import model_of


def third_party_problems(estimator: Any, X: Any, fit_params: dict[str, Any]) -> list[NoiseProblem]:
    """Set up the test of each column for a user's estimator, which is refitted on each resample."""
    title = type(estimator).__name__
    for name in ("coef_", "noise_variance_", "innovation_variance_"):
        if not hasattr(estimator, name):
            raise ParameterError(
                f"{title} has no {name} after fit. NoiseTest needs coef_ of shape (period, order), "
                "noise_variance_ and innovation_variance_."
            )
    coef = np.atleast_2d(np.asarray(estimator.coef_, dtype=float))
    whole = align(X, coef.shape[-2], fit_params.get("start"))
    count = len(whole.values)
    coef = coef.reshape(count, *coef.shape[-2:])
    noise = np.reshape(estimator.noise_variance_, count)
    innovation = np.reshape(estimator.innovation_variance_, count)
    processes = listed(getattr(estimator, "process_", None))

    found = []
    for j in range(count):
        sample = whole.take(slice(j, j + 1))
        if isinstance(processes[0], PARProcess) and processes[j].is_stationary:
            model = model_of(processes[j])
        else:
            stationary = make_stationary(coef[j : j + 1])[0]
            variance = np.full(stationary.shape[:2], innovation[j])
            model = Model.gaussian(stationary, variance, np.zeros(1))
        sample, levels, residual_variance = _as_fitted(sample, model)
        if not (model.innovation > 0).all():
            model = replace(model, innovation=np.full(model.innovation.shape, residual_variance))
        _, period, order = coef.shape
        structure = Structure(
            period=period,
            order=order,
            harmonics=None,
            seasonal=bool(np.ptp(model.innovation)),
            noise=None,
        )
        problem = NoiseProblem(
            sample=sample,
            model=model,
            centred=sample.seasons.subtract(sample.values, levels),
            n_levels=np.array([period]),
            structure=structure,
            fit_pure=partial(fit_pure, structure=structure),
            statistic=noise[j : j + 1].astype(float),
            resampled=partial(_refit, clone(estimator), sample, levels, fit_params),
            statistic_name="noise variance",
            title=title,
            chunk=25,
        )
        found.append(problem)
    return found


def _as_fitted(sample: Sample, model: Model) -> tuple[Sample, Array, float]:
    """Count the seasons from the index or from the first row, whichever fits the model better.

    A third-party estimator does not say which it used. Also return the seasonal means and the
    residual variance.
    """
    options = []
    for calendar in (sample.calendar, sample.calendar.starting(sample.first, 0)):
        option = replace(sample, calendar=calendar)
        with np.errstate(all="ignore"):
            levels = np.nan_to_num(seasonal_levels(option.values, option.seasons, "mean"))
        centred = option.seasons.subtract(option.values, levels)
        residuals = ar_residuals(centred, option.seasons, model.coef)
        options.append((option, levels, float(np.nanmean(residuals**2))))
    return min(options, key=lambda option: option[2])


def _refit(
    estimator: Any, sample: Sample, levels: Array, fit_params: dict[str, Any], values: Array
) -> Array:
    with quietly():  # warnings would be about resamples, not the data
        fits = (
            clone(estimator).fit(sample.like_input(series[None]), **fit_params)
            for series in sample.seasons.subtract(values, -levels)
        )
        return np.array([np.mean(fit.noise_variance_) for fit in fits])
