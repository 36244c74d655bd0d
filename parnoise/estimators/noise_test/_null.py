"""The noise test's statistic and noise-free resamples: of a fixed model, or of a search."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
from sklearn.base import clone

from parnoise._checks import quietly
from parnoise._specification import Specification
from parnoise._typing import Array
from parnoise.baseline._fitting import Refit, weak_terms
from parnoise.baseline._seasonal import seasonal_levels
from parnoise.core._heavy_tails import drifting_scale, shrink_gross
from parnoise.core._model import LONG_ORDER, Model, make_stationary
from parnoise.core._seasons import Seasons
from parnoise.core._simulation import Sampler, ar_residuals
from parnoise.core.filter._filter import KalmanFilter
from parnoise.core.likelihood._least_squares import fit_pure, longer_lags_pvalue, noise_score
from parnoise.core.likelihood._likelihood import Likelihood
from parnoise.core.likelihood._structure import Structure
from parnoise.core.moments._autocovariance import split_gaps
from parnoise.data._align import align
from parnoise.data._sample import Sample
from parnoise.estimators.likelihood._method import LikelihoodMethod, is_costly
from parnoise.estimators.selection._search import SearchRecord
from parnoise.estimators.selection._space import REACH, STRONG_EVIDENCE
from parnoise.exceptions import DataError, ParameterError
from parnoise.model._column import Column
from parnoise.model._fit import Method
from parnoise.model._fitted import FittedModel
from parnoise.model._reconstruction import Reconstruction
from parnoise.process import PARProcess
from parnoise.process._process import model_of
from parnoise.results._overview import listed

_PRETEST_LEVEL = 1e-3  # it is also the most that the choice of a null model adds to the size
_FINALISTS = 3  # the number of models with noise, and without, that are refitted
_EXTRA_PARAMETERS = 1  # a larger null model would approximate the noise, and lose power
_CHUNK = 100
_TOLERANCE, _MOST_ITERATIONS = 5e-3, 100  # looser than usual; the same for data and resamples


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
    record: Column | None = None
    scale: Array | None = None  # of the innovations, where their variance drifts
    weak: Array | None = None  # orthonormal rows that span the terms which every resample is given
    contest: bool = False  # the best models with and without noise are compared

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
        return Sampler(model=pure, seasons=seasons, gaps=gaps, pool=pool, scale=self.scale)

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


def refit_of(record: Column) -> Refit | None:
    """Return a function that refits and subtracts a fit's trend, cycles and regressors, if any."""
    terms = record.fit.terms
    has_terms = terms and len(terms[0].weights)
    return (
        Refit(terms[0], record.sample, record.method.spec.center) if terms and has_terms else None
    )


def _resampled(
    method: Method,
    seasons: Seasons,
    levels: Array,
    refit: Refit | None,
    weak: tuple[Array, Array],
    values: Array,
) -> Array:
    """Return the statistics of resamples, once they have the data's own `weak` terms."""
    (basis, weights), each = weak, len(values) // len(levels)
    values = values if refit is None else refit(values)
    if len(basis):
        values += (np.repeat(weights, each, axis=0) - split_gaps(values)[0] @ basis.T) @ basis
    return method.statistic(values, seasons, np.repeat(levels, each, axis=0))


def fixed_model_problem(record: Column, whole: bool = False) -> NoiseProblem:
    """Set up the test of one column of a parnoise estimator, or of its `whole` batch.

    A slope or a cycle that is too weak for "auto" to take out still raises the statistic. So the
    null model is fitted without them, and every resample gets them as the data have them.
    """
    sample, fit = (record.model.kept, record.model.fit) if whole else (record.sample, record.fit)
    method, seasons = record.method, sample.seasons
    statistic, centred = fit.estimate.noise.mean(axis=1), fit.centred(sample)
    if method.structure.noise != "gaussian":
        statistic = method.observed_statistic(sample, fit)
    if np.isnan(statistic).any():
        raise DataError(
            f"{sample.layout.subject(0)} has too many gaps for the high-order equations. "
            "Test it with MaximumLikelihood."
        )
    spec = method.spec._replace(auto_slope=method.spec.auto_slope or fit.conditional)
    basis = weak_terms(record.sample, spec, fit.terms[0] if fit.terms else None)
    if fit.conditional:  # a slope stands for the way to the implied means, which may be far off
        centred = seasons.subtract(centred, seasonal_levels(centred, seasons, "mean"))
    weights = np.nan_to_num(shrink_gross(centred) if len(basis) else centred) @ basis.T
    return NoiseProblem(
        sample=sample,
        model=fit.estimate.model.stationary,
        centred=centred - weights @ basis,
        n_levels=fit.n_mean + len(basis),
        structure=method.structure,
        fit_pure=method.fit_pure,
        statistic=statistic,
        resampled=partial(
            _resampled, method, seasons, fit.mean, refit_of(record), (basis, weights)
        ),
        statistic_name=method.statistic_name,
        title=method.title,
        chunk=method.chunk,
        record=record,
        weak=basis,
    )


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


class _Finalist(NamedTuple):
    """A model that is refitted on each resample."""

    method: LikelihoodMethod
    refit: Refit | None
    penalty: float  # the criterion's penalty for its parameters
    score_test: bool  # approximate its version with noise by a score test, without fitting that


def _gains(
    finalists: list[_Finalist], seasons: Seasons, baseline: Array, weight: float, values: Array
) -> Array:
    """Return the statistic of each zero-mean resample, after adding the null model's mean."""
    values = values + baseline
    best = {noise: np.full(len(values), np.inf) for noise in (None, "gaussian")}
    with np.errstate(all="ignore"):
        for method, refit, penalty, score_test in finalists:
            centred = method.centre(values if refit is None else refit(values), seasons)[0]
            likelihood = Likelihood(centred, seasons, method.structure)
            # A fit counts only if it beats the best without noise, and the best of its own kind.
            noise = method.structure.noise
            to_beat = None if score_test else (penalty - np.minimum(best[None], best[noise])) / 2
            fitted = likelihood.maximise(_TOLERANCE, _MOST_ITERATIONS, to_beat)
            model = fitted.model
            score = (
                fitted.prior_deviance - 2 * KalmanFilter(centred, seasons).loglik(model) + penalty
            )
            best[noise] = np.minimum(best[noise], score)
            if score_test:
                estimate, error = noise_score(centred, seasons, method.structure, model)
                noisy = score + weight - (np.maximum(estimate, 0) / error) ** 2
                best["gaussian"] = np.minimum(best["gaussian"], noisy)
    return np.maximum(best[None] - best["gaussian"], 0)


def _no_gains(values: Array) -> Array:
    """Return the statistic where no model with noise is a finalist."""
    return np.zeros(len(values))


def _given(model: Model, centred: Array, seasons: Seasons) -> Model:
    """Return the null model unchanged, since it is already a fit without noise."""
    return model


def comparison_problem(search: SearchRecord, record: Column, drawn: bool) -> NoiseProblem:
    """Set up the test of one series of a search, which compares its best models.

    The statistic is the criterion of the best model without noise minus that of the chosen model.
    It is 0 if that has no noise, so a rejection always comes with a model that has noise. Resamples
    are drawn from the best model without noise. On each, the few best models of both kinds are
    refitted, and the best of each kind is chosen again.

    A PAR with enough lags approximates a PAR with noise arbitrarily well, and no test could reject
    it. So the null model may have at most one parameter more than the model with noise. Models with
    outliers are not refitted, because the search has compared them with heavy-tailed innovations.

    A statistic of 0 cannot reject, so the finalists are then prepared only if `drawn` asks for the
    null distribution anyway.
    """
    sample, scores, chosen = record.sample, search.scores, search.chosen
    nobs = np.isfinite(sample.values).sum()
    weight = search.per_parameter(nobs)
    ranked = sorted((c for c in scores if c.period == chosen.period), key=scores.__getitem__)

    def finalists(noise: str | None) -> list[Specification]:
        side = [c for c in ranked if c.noise == noise][:_FINALISTS]
        return [c for c in side if scores[c] < scores[side[0]] + STRONG_EVIDENCE]

    def fitted(candidate: Specification) -> Column:
        if candidate == chosen:
            return record
        method = search.method(candidate)
        fit = replace(method, tol=_TOLERANCE).fit(sample)
        return FittedModel(training=sample, fit=fit, methods=(method,)).columns[0]

    pure = finalists(None)
    sizes = {entry.candidate: entry.n_params for entry in search.entries}
    fair = (c for c in ranked if not c.noise and sizes[c] <= sizes[chosen] + _EXTRA_PARAMETERS)
    source = next(fair, pure[0]) if chosen.noise == "gaussian" else pure[0]
    null = fitted(source)
    reconstruction = Reconstruction(sample, null.fit)
    innovations, gain = reconstruction.innovations(), scores[pure[0]] - scores[chosen]
    noisy = [c for c in finalists("gaussian") if scores[c] < scores[pure[0]] + REACH]
    if not is_costly(null.method.structure, sample.seasons.length):
        noisy.append(source._replace(noise="gaussian"))

    # Models with noise and long lags are too slow to refit on every resample.
    long = [c._replace(noise=None) for c in noisy if c.order > LONG_ORDER]
    noisy = [c for c in noisy if c.order <= LONG_ORDER]

    resampled: Any = _no_gains
    if (noisy or long) and (drawn or gain > 0):
        entrants = []
        for candidate in dict.fromkeys([*pure, source, *long, *noisy]):
            entrant = fitted(candidate)
            entrants.append(
                _Finalist(
                    method=cast(LikelihoodMethod, entrant.method),
                    refit=refit_of(entrant),
                    penalty=search.penalty(candidate, entrant.fit.n_mean[0], nobs),
                    score_test=bool(long)
                    and not (candidate.noise or entrant.method.structure.moves),
                )
            )
        resampled = partial(_gains, entrants, sample.seasons, null.fit.baseline(sample), weight)
    model = null.fit.estimate.model
    return NoiseProblem(
        sample=sample,
        model=model,
        centred=reconstruction.centred,
        n_levels=null.fit.n_mean,
        structure=null.method.structure,
        fit_pure=partial(_given, model),
        statistic=np.maximum([gain], 0.0),
        resampled=resampled,
        statistic_name=f"gain in {search.criterion.upper()} from noise",
        title="AutoPAR",
        chunk=_CHUNK,
        record=record,
        scale=drifting_scale(innovations[0]),
        contest=True,
    )
