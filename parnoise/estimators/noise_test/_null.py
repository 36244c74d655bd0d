"""For each column of a fitted estimator: its test statistic, and its noise-free resamples."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from parnoise._typing import Array
from parnoise.baseline._fitting import Refit
from parnoise.core.filter._filter import KalmanFilter
from parnoise.core.likelihood._screening import longer_lags_pvalue
from parnoise.core.likelihood._structure import Structure
from parnoise.core.model._model import Model
from parnoise.core.model._seasons import Seasons
from parnoise.core.simulation._bootstrap import Sampler
from parnoise.core.simulation._simulation import ar_residuals
from parnoise.data._sample import Sample
from parnoise.estimators._method import Method
from parnoise.exceptions import DataError
from parnoise.results._record import SeriesRecord

_PRETEST_LEVEL = 1e-3  # it is also the most that the choice of a null model adds to the size


@dataclass(frozen=True, kw_only=True)
class NoiseProblem:
    """The data, the statistic and the null model of the noise test, for a batch of series.

    `NoiseTest` takes one series at a time, and a power study many.
    """

    sample: Sample
    model: Model
    centred: Array
    n_levels: Array
    structure: Structure
    fit_pure: Callable[[Array, Seasons], Model]
    statistic: Array
    resampled: Callable[[Array], Array]  # the statistic of zero-mean resamples, series by series
    statistic_name: str
    title: str
    chunk: int
    record: SeriesRecord | None = None
    scale: Array | None = None  # of the innovations, where their variance drifts
    contest: bool = False  # the best models with and without noise are compared
    conditional: bool = False  # on the first values, from which the resamples then start

    @np.errstate(all="ignore")
    def null_models(self, setting: str) -> list[str]:
        """Return each series' `null_model`. "auto" is "refit" unless a pretest rejects a pure PAR.

        A fit that allows noise is a poor null model. The more noise it finds by chance, the smaller
        its innovation variance, and so the narrower the null distribution. But a pure PAR fitted to
        very noisy data is so far from their signal that M1 and M4 lose their power.
        """
        if setting != "auto":
            return [setting] * len(self.centred)
        # The pretest doubles the order, which does not nest a stochastic trend or a subset of lags.
        if self.contest or self.structure.moves or self.structure.lags:
            return ["refit"] * len(self.centred)
        pvalues = longer_lags_pvalue(self.centred, self.sample.seasons, self.structure)
        return ["estimate" if pvalue < _PRETEST_LEVEL else "refit" for pvalue in pvalues]

    @np.errstate(all="ignore")
    def samplers(self, null_models: list[str], innovations: str) -> list[Sampler]:
        """Return each series' source of noise-free series."""
        models = {"estimate": self.model}
        if "refit" in null_models:
            models["refit"] = self.fit_pure(self.centred, self.sample.seasons)
        return [
            self._sampler(j, models[name][j : j + 1], name == "refit", innovations)
            for j, name in enumerate(null_models)
        ]

    def _sampler(self, row: int, model: Model, refitted: bool, innovations: str) -> Sampler:
        seasons, centred = self.sample.seasons, self.centred[row : row + 1]
        gaps, unbias = np.flatnonzero(np.isnan(centred[0])), 1.0
        if refitted:  # a residual variance is too low by the share of the parameters
            nobs = seasons.length - len(gaps)
            unbias = nobs / max(nobs - self.structure.n_coef - self.n_levels[row], 1)
        variance, pool = model.innovation, None
        if innovations == "residual":
            if model.slow:
                centred = centred - KalmanFilter(centred, seasons).smooth(model).slow
            residuals = ar_residuals(centred, seasons, model.coef)
            empirical, pool = self._residual_pool(
                residuals if self.scale is None else residuals / self.scale
            )
            variance = variance if seasons.cycle else empirical
        pure = replace(Model.gaussian(model.coef, unbias * variance, np.zeros(1)), **model.slow)
        start = centred[0] if self.conditional else None
        return Sampler(
            model=pure, seasons=seasons, gaps=gaps, pool=pool, scale=self.scale, start=start
        )

    def null_statistics(self, values: Array) -> Array:
        """Return the statistics of resamples. One with no estimate counts against rejection."""
        found = self.resampled(values)
        return np.where(np.isnan(found), np.inf, found)

    def _residual_pool(self, residuals: Array) -> tuple[Array, Array]:
        """Return each season's residual variance, and its standardised residuals for resampling."""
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


def refit_of(record: SeriesRecord) -> Refit | None:
    """Return a function that refits and subtracts a fit's trend, cycles and regressors, if any."""
    terms = record.fit.terms
    has_terms = terms and len(terms[0].weights)
    return Refit(terms[0], record.sample, record.method.center) if terms and has_terms else None


def _resampled(
    method: Method, seasons: Seasons, levels: Array, refit: Refit | None, values: Array
) -> Array:
    levels = np.repeat(levels, len(values) // len(levels), axis=0)
    return method.statistic(values if refit is None else refit(values), seasons, levels)


def fixed_model_problem(record: SeriesRecord, whole: bool = False) -> NoiseProblem:
    """Set up the test of one column of a parnoise estimator, or of its `whole` batch."""
    sample, fit = (record.samples, record.fits) if whole else (record.sample, record.fit)
    method = cast(Method, record.method)
    statistic, centred = fit.estimate.noise.mean(axis=1), fit.centred(sample)
    if method.structure.noise != "gaussian":
        statistic = method.statistic(sample.seasons.subtract(centred, -fit.mean), sample.seasons)
    if np.isnan(statistic).any():
        raise DataError(
            f"{sample.layout.subject(0)} has too many gaps for the high-order equations. "
            "Test it with MaximumLikelihood."
        )
    return NoiseProblem(
        sample=sample,
        model=fit.estimate.model,
        centred=centred,
        n_levels=fit.n_mean,
        structure=method.structure,
        fit_pure=method.fit_pure,
        statistic=statistic,
        resampled=partial(_resampled, method, sample.seasons, fit.mean, refit_of(record)),
        statistic_name=method.statistic_name,
        title=method.title,
        chunk=method.chunk,
        record=record,
        conditional=fit.n_given is not None,
    )
