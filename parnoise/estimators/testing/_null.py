"""For each column of a fitted estimator: its test statistic, and its noise-free resamples."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, cast
from warnings import catch_warnings, simplefilter

import numpy as np
from sklearn.base import clone

from parnoise.baseline._seasonal import seasonal_levels
from parnoise.core._bootstrap import Sampler
from parnoise.core._model import Model, make_stationary
from parnoise.core._regression import fit_pure
from parnoise.core._screening import longer_lags_pvalue
from parnoise.core._seasons import Seasons
from parnoise.core._simulation import ar_residuals
from parnoise.core._structure import Structure
from parnoise.core._typing import Array
from parnoise.data._align import align
from parnoise.data._sample import Sample
from parnoise.estimators._base import BasePAR
from parnoise.estimators._columns import listed
from parnoise.estimators._method import Method
from parnoise.estimators.selection._auto import AutoPAR
from parnoise.exceptions import DataError, ParameterError, ParnoiseWarning
from parnoise.process import PARProcess
from parnoise.process._process import model_of
from parnoise.results import FitResults
from parnoise.results._fit import record_of

_PLAINLY = 1e-3  # also the most that this choice can add to the size of the test


@dataclass(frozen=True)
class Subject:
    """One series under test."""

    sample: Sample
    model: Model
    levels: Array
    n_levels: int
    structure: Structure
    fit_pure: Callable[[Array, Seasons], Model]
    statistic: float
    resampled: Callable[[Array], Array]  # the statistic of zero-mean resamples
    statistic_name: str
    title: str
    chunk: int

    @cached_property
    def centred(self) -> Array:
        """The series less its levels."""
        return self.sample.seasons.subtract(self.sample.values, self.levels)

    @np.errstate(all="ignore")
    def choose_null_model(self) -> str:
        """Refit a pure PAR, unless the data are plainly not one.

        A fit that allows noise is a poor null: the more noise it finds by chance, the less
        innovation variance it leaves, and the narrower the null that is to judge it. But a pure
        PAR forced on very noisy data is so far from their signal that M1 and M4 lose their power.
        """
        seasons, centred = self.sample.seasons, self.centred
        plain = longer_lags_pvalue(centred, seasons, self.structure)[0] < _PLAINLY
        return "estimate" if plain else "refit"

    @np.errstate(all="ignore")
    def sampler(self, null_model: str, innovations: str) -> Sampler:
        """Return the source of noise-free series."""
        seasons, centred = self.sample.seasons, self.centred
        gaps = np.flatnonzero(np.isnan(centred[0]))
        model, unbias = self.model, 1.0
        if null_model == "refit":
            model, nobs = self.fit_pure(centred, seasons), seasons.length - len(gaps)
            unbias = nobs / max(nobs - self.structure.n_coef - self.n_levels, 1)
        variance, pool = model.innovation, None
        if innovations == "residual":
            variance, pool = self._shocks(ar_residuals(centred, seasons, model.coef))
        return Sampler(
            Model.gaussian(model.coef, unbias * variance, np.zeros(1)), seasons, gaps, pool
        )

    def _shocks(self, residuals: Array) -> tuple[Array, Array]:
        """Return each season's variance and standardised residuals: under H0, its innovations."""
        pool = np.sort(self.sample.seasons.group(residuals)[0])
        counts = np.isfinite(pool).sum(axis=1)
        if counts.min() < 2:
            raise DataError(
                f"innovations='residual' needs 2 residuals in each season, and "
                f"{self.sample.season_name(int(counts.argmin()))} has {counts.min()}. "
                "Use innovations='gaussian'."
            )
        pool -= np.nanmean(pool, axis=1, keepdims=True)
        variance = np.nanmean(pool**2, axis=1)
        variance = np.maximum(variance, 1e-12 * variance.mean())
        return variance[None], pool / np.sqrt(variance)[:, None]


def subjects(estimator: Any, X: Any, fit_params: dict[str, Any]) -> list[Subject]:
    """Describe each column of X, to which `estimator` has been fitted."""
    if getattr(type(estimator), "fit", None) in (BasePAR.fit, AutoPAR.fit):
        return [_own(results) for results in listed(estimator.results_)]
    return _foreign(estimator, X, fit_params)


def _own(results: FitResults) -> Subject:
    record = record_of(results)
    sample, fit, method = record.sample, record.fit, cast(Method, record.method)
    statistic = fit.estimate.noise.mean(axis=1)
    if method.structure.noise != "gaussian":
        statistic = method.statistic(sample.values, sample.seasons)
    if np.isnan(statistic[0]):
        raise DataError(
            f"{sample.layout.subject(0)} has too many gaps for the high-order equations. "
            "Test it with MaximumLikelihood."
        )
    return Subject(
        sample,
        fit.estimate.model,
        fit.mean,
        int(fit.n_mean[0]),
        method.structure,
        method.fit_pure,
        float(statistic[0]),
        partial(method.statistic, seasons=sample.seasons, levels=fit.mean),
        method.statistic_name,
        method.title,
        method.chunk,
    )


def _foreign(estimator: Any, X: Any, fit_params: dict[str, Any]) -> list[Subject]:
    """Describe the columns of a user's estimator, which is refitted resample by resample."""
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
        structure = Structure(period, order, None, bool(np.ptp(model.innovation)), None)
        subject = Subject(
            sample,
            model,
            levels,
            period,
            structure,
            partial(fit_pure, structure=structure),
            float(noise[j]),
            partial(_refit, clone(estimator), sample, levels, fit_params),
            "noise variance",
            title,
            chunk=25,
        )
        found.append(subject)
    return found


def _as_fitted(sample: Sample, model: Model) -> tuple[Sample, Array, float]:
    """Count seasons by the index or by position, whichever the estimator evidently did."""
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
    with catch_warnings():
        simplefilter("ignore", ParnoiseWarning)  # they would be about resamples, not the data
        fits = (
            clone(estimator).fit(sample.dress(series[None]), **fit_params)
            for series in sample.seasons.subtract(values, -levels)
        )
        return np.array([np.mean(fit.noise_variance_) for fit in fits])
