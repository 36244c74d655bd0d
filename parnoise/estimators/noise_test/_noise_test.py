"""The bootstrap test for additive noise."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping
from sklearn.utils.validation import check_is_fitted

from parnoise._advice import render, together
from parnoise._checks import (
    MAX_RESAMPLES,
    check_cells,
    check_choice,
    check_generator,
    check_integer,
    check_jobs,
    check_real,
    warn,
)
from parnoise._docstrings import documented
from parnoise._estimator import Wrapper, forwarded, unwrap
from parnoise._typing import Array
from parnoise._words import columns_prefix
from parnoise.baseline._omitted import omitted_cycle, omitted_setting
from parnoise.core._simulation import bootstrap
from parnoise.estimators._base import BasePAR
from parnoise.estimators.noise_test._null import (
    NoiseProblem,
    comparison_problem,
    fixed_model_problem,
    third_party_problems,
)
from parnoise.estimators.selection._auto import AutoPAR
from parnoise.exceptions import DataError, OmittedPartWarning, ParameterError, ParnoiseWarning
from parnoise.results._overview import by_column, squeeze_series, summarise, tabulate_columns
from parnoise.results._test import NULL_MODELS, NoiseTestResults, verdict_row

_STAGES = (39, 199, 999)  # resamples in all: p-values then step by 1/40, 1/200 and 1/1000
_LARGE_FIT = 20_000  # observations times lags: there, 39 resamples can settle a rejection


@documented
class NoiseTest(MetaEstimatorMixin, Wrapper):
    r"""Test a pure PAR against a PAR with additive noise, by a parametric bootstrap.

    The estimator is fitted to the data, and then to simulated noise-free series that have the
    data's length, seasons and gaps. The statistic is the estimated noise variance, which
    ``MaximumLikelihood(noise=None)`` takes from a fit with Gaussian noise. For `ClassicalYW` it is
    the misfit of the high-order equations, and with ``noise="outliers"`` the likelihood ratio.

    For those estimators, a rejection means "not a pure PAR of this order". Too low an order can
    cause it. So can a wandering level or a cycle that the model leaves out, which raises a
    `SlowPartWarning`. With ``trend="auto"`` and ``cycles="auto"``, a slope or a calendar cycle
    cannot: one that is too weak to be taken out is put into the simulated series as well.

    For `AutoPAR`, the best model with noise is compared with the best without, each with its own
    order, trend and cycles. The statistic is the difference of their criteria. The noise-free
    series come from the best model without noise, and have the data's mean and any slow change in
    their variance.

    The fitted test predicts, smooths and forecasts by its estimator; in a Pipeline, on the scale of
    the last step. An `update` leaves the test itself as it is.

    Parameters
    ----------
    estimator : estimator
        One of parnoise's, or any other with `coef_`, `noise_variance_` and
        `innovation_variance_`. It is cloned. In a Pipeline, the last step is tested on the
        transformed series. The choice of a grid search is made once, on the data.
    n_resamples : int or "auto", default=1000
        The number of noise-free series (the paper's M). "auto" draws 39, 199 or 999, and stops as
        soon as more resamples are very unlikely to change the decision.
    alpha : float, default=0.05
        The significance level.
    alternative : {"greater", "two-sided"}, default="greater"
        Whether only large values of the statistic reject, or small ones too.
    innovations : {"gaussian", "residual"}, default="gaussian"
        "residual" resamples the data's own innovations, season by season. Use it when they are
        heavy-tailed or their variance depends on the season.
    null_model : {"auto", "refit", "estimate"}, default="auto"
        The source of the noise-free series. "refit" fits a pure PAR of the same shape to the
        data, which keeps the rate of false rejections at `alpha`. "estimate" is the paper's choice,
        the estimator's ``process_`` without its noise; it rejects more often, noise-free series
        included. "auto" is "refit" unless a likelihood-ratio test against twice the order rejects
        the pure PAR at the 0.1% level. With "estimate", `AutoPAR` is tested as the one model that
        it chose.
    prefit : bool, default=False
        Test the estimator as it stands, without a second fit. It must have been fitted to X.
        A ``FrozenEstimator`` is tested in the same way.
    n_jobs : int, optional
        The number of joblib workers. It does not change the result.
    random_state : int or numpy.random.Generator, optional
        The seed.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    statistic_ : float
        The statistic. With several columns, this and the four below gain a leading axis.
    pvalue_ : float
        The p-value.
    acceptance_region_ : tuple of float
        The least and the greatest statistic that do not reject.
    reject_ : bool
        Whether the pure PAR is rejected.
    null_distribution_ : ndarray of shape (n_resamples,)
        The statistic on each noise-free series; NaN where "auto" stopped sooner for a column.
    estimator_ : estimator
        The fitted clone.
    results_ : NoiseTestResults
        The conclusion, the verdict, other levels and the summary. With several columns, a dict.

    Notes
    -----
    This is the paper's Algorithm 5. With the statistic :math:`\hat\sigma_Z^2` on the data, and
    :math:`\hat\sigma_{Z,m}^2` on each of M noise-free series, the one-sided p-value is

    .. math:: (1 + \#\{m : \hat\sigma_{Z,m}^2 \ge \hat\sigma_Z^2\}) / (M + 1).

    References
    ----------
    {paper}

    Examples
    --------
    {example}
    >>> test = pn.NoiseTest(pn.EIVJoint(period=3, order=2), random_state=0).fit(y[:2400])
    >>> test.reject_, round(test.pvalue_, 3)
    (True, 0.001)
    """

    def __init__(
        self,
        estimator: Any,
        *,
        n_resamples: int | str = 1000,
        alpha: float = 0.05,
        alternative: str = "greater",
        innovations: str = "gaussian",
        null_model: str = "auto",
        prefit: bool = False,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.n_resamples = n_resamples
        self.alpha = alpha
        self.alternative = alternative
        self.innovations = innovations
        self.null_model = null_model
        self.prefit = prefit
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @documented
    def fit(self, X: Any, y: Any = None, **fit_params: Any) -> Self:
        """Fit the estimator and run the test.

        Parameters
        ----------
        {X}
        y : ignored
            Handed on to the estimator.
        **fit_params
            Handed on to the estimator's ``fit``, such as ``start``.

        Returns
        -------
        self
        """
        self._check_parameters()
        seed = int(check_generator(self.random_state).integers(2**63))
        targets = () if y is None else (y,)
        estimator, frozen = self.estimator, _is_frozen(self.estimator)
        if self.prefit or isinstance(estimator, FrozenEstimator):
            check_is_fitted(estimator)
        else:
            estimator = clone(estimator).fit(X, *targets, **fit_params)
        last, data = _last_step(estimator, X)
        if (self.prefit or frozen) and isinstance(last, BasePAR) and not last._was_fitted_to(data):
            raise DataError(
                "With prefit=True or a FrozenEstimator, X must be what the estimator was fitted "
                "to. Pass that X, or let the test fit the estimator."
            )
        columns = self._problems(last, data, fit_params if last is estimator else {})
        most = self._most_resamples
        check_cells(len(columns) * most, "The null distributions", "Use fewer.")
        results = [self._test(problem, seed) for problem in columns]
        names = [problem.sample.columns[0] for problem in columns]
        if len(results) > 1:
            results = [replace(r, _label=str(n)) for r, n in zip(results, names, strict=True)]

        self.estimator_ = estimator
        self.results_ = by_column(names, results)
        self.statistic_ = squeeze_series(np.array([test.statistic for test in results]))
        self.pvalue_ = squeeze_series(np.array([test.pvalue for test in results]))
        self.reject_ = squeeze_series(np.array([test.reject for test in results]))
        nulls = np.full(
            (len(results), max(len(test.null_distribution) for test in results)), np.nan
        )
        for row, test in zip(nulls, results, strict=True):
            row[: len(test.null_distribution)] = test.null_distribution
        self.null_distribution_ = squeeze_series(nulls)
        regions = [test.acceptance_region() for test in results]
        self.acceptance_region_ = regions[0] if len(regions) == 1 else np.array(regions)
        if (1 + (self.alternative == "two-sided")) / (most + 1) > self.alpha:
            warn(
                f"With n_resamples={self.n_resamples} the test cannot reject at "
                f"alpha={self.alpha}. Use more resamples.",
                ParnoiseWarning,
            )
        for advice in dict.fromkeys(test.advice for test in results if test.advice):
            places = [j for j, test in enumerate(results) if test.advice == advice]
            warn((columns_prefix(names, places), advice), OmittedPartWarning)
        return self

    def _problems(
        self, estimator: Any, X: Any, fit_params: dict[str, Any], study: bool = False
    ) -> list[NoiseProblem]:
        """Set up the test of each column of X, to which `estimator` has been fitted.

        For a power `study`, the columns that share a method form one batch.
        """
        if isinstance(estimator, BasePAR) and estimator.noise_variance is not None:
            raise ParameterError(
                "The noise is given, so there is nothing to test. Leave noise_variance out, or "
                "compare it with results_.noise_ceiling()."
            )
        if not (isinstance(estimator, BasePAR) and estimator._estimates_are_unchanged()):
            return third_party_problems(estimator, X, fit_params)
        records = estimator._model().columns
        searches = estimator._searches if isinstance(estimator, AutoPAR) else []
        if searches and searches[0].is_contest and self.null_model != "estimate":
            pairs = zip(searches, records, strict=True)
            drawn = self.n_resamples != "auto" and not study
            return [comparison_problem(*pair, drawn) for pair in pairs]
        alike = all(r.method is records[0].method and not r.model.fit.terms for r in records)
        if study and alike and not searches:
            return [fixed_model_problem(records[0], whole=True)]
        return list(map(fixed_model_problem, records))

    def get_metadata_routing(self) -> MetadataRouter:
        """Hand metadata, such as ``start``, on to the estimator that asks for it.

        Returns
        -------
        sklearn.utils.metadata_routing.MetadataRouter
        """
        mapping = MethodMapping().add(caller="fit_transform", callee="fit")
        for method in ("fit", "predict", "transform", "score"):
            mapping.add(caller=method, callee=method)
        router = MetadataRouter(owner=type(self).__name__)
        return router.add(estimator=self.estimator, method_mapping=mapping)

    def _check_parameters(self) -> None:
        if isinstance(self.estimator, type) or not hasattr(self.estimator, "fit"):
            raise ParameterError(
                "estimator must be an estimator such as EIVJoint(period=7, order=2); "
                f"got {self.estimator!r}."
            )
        if not (isinstance(self.n_resamples, str) and self.n_resamples == "auto"):
            check_integer("n_resamples", self.n_resamples, high=MAX_RESAMPLES)
        check_real("alpha", self.alpha, below=1)
        check_choice("alternative", self.alternative, ("greater", "two-sided"))
        check_choice("innovations", self.innovations, ("gaussian", "residual"))
        check_choice("null_model", self.null_model, ("auto", *NULL_MODELS))
        check_jobs(self.n_jobs)

    @property
    def _most_resamples(self) -> int:
        return _STAGES[-1] if self.n_resamples == "auto" else int(self.n_resamples)

    def _resample(self, problem: NoiseProblem, null_model: str, seed: int) -> Array:
        """Return the statistics of the resamples. With "auto", stop once the decision is settled.

        It is settled when the count of more extreme statistics would have a binomial tail
        probability under 0.001 if the exact p-value were `alpha`.
        """
        sequential = self.n_resamples == "auto"
        null, (statistic,) = np.zeros(0), problem.statistic
        if sequential and problem.contest and not statistic:
            return null  # no resample has a statistic below 0, so the p-value is 1
        (sampler,) = problem.samplers([null_model], self.innovations)
        large = problem.centred.size * len(problem.structure.lag_array) > _LARGE_FIT
        for stage, total in enumerate(_STAGES if sequential else [int(self.n_resamples)]):
            drawn = bootstrap(
                problem.null_statistics,
                sampler,
                total - len(null),
                seed,
                chunk=problem.chunk,
                stream=stage,
                n_jobs=self.n_jobs,
                progress="Resampling" if self.verbose else None,
            )
            null = np.r_[null, drawn]
            above, level = (null >= statistic).sum(), self.alpha
            if self.alternative == "two-sided":
                above, level = min(above, (null <= statistic).sum()), level / 2
            accepted = special.bdtrc(above - 1, total, level) < 1e-3
            rejected = special.bdtr(above, total, level) < 1e-3
            if accepted or rejected or (large and not above and level * (total + 1) >= 2):
                break
        return null

    def _test(self, problem: NoiseProblem, seed: int) -> NoiseTestResults:
        (null_model,) = problem.null_models(self.null_model)
        record, names = problem.record, problem.sample.layout.names
        structure = record.method.structure if record else problem.structure
        results = NoiseTestResults(
            statistic=float(problem.statistic[0]),
            null_distribution=self._resample(problem, null_model, seed),
            alpha=float(self.alpha),
            alternative=self.alternative,
            innovations=self.innovations,
            null_model=null_model,
            statistic_name=problem.statistic_name,
            method=problem.title,
            period=structure.period,
            order=structure.highest_lag,
            name=names[0] if names else None,
            contest=problem.contest,
            _record=record,
        )
        if not results.reject or record is None:
            return results
        centred, coef = problem.sample.with_values(problem.centred), record.fit.estimate.model.coef
        spec = record.method.spec
        for terms in record.fit.terms or ():
            spec = spec.with_terms(terms.slope, terms.cycles)
        # After a search, or with a stochastic level, only an unknown cycle can still be missing.
        if structure.level or record.chosen or problem.weak is None:
            settings = omitted_cycle(centred, coef, spec.cycles)
        else:
            whole = centred.with_values(record.fit.centred(record.sample))
            settings = omitted_setting(
                centred if record.fit.conditional else whole, coef, spec, problem.weak
            )
        return replace(results, omitted=render(together(settings)) or None, _settings=settings)

    @property
    def n_features_in_(self) -> int:
        """The number of series seen in `fit`."""
        return self.estimator_.n_features_in_

    @property
    def feature_names_in_(self) -> Array:
        """The names of the series seen in `fit`, if they had any."""
        return self.estimator_.feature_names_in_

    def _arguments(self, given: dict[str, Any]) -> Any:
        """Pass X and `future` through any Pipeline's transformers, and return its last step."""
        check_is_fitted(self)
        last, given["X"] = _last_step(self.estimator_, given.get("X"))
        if (future := given.get("future")) is not None and last is not self.estimator_:
            if isinstance(future, pd.DataFrame | pd.Series) and hasattr(self, "feature_names_in_"):
                future = pd.DataFrame(future).reindex(columns=self.feature_names_in_)
            given["future"] = _last_step(self.estimator_, future)[1]
        return last

    predict = forwarded(BasePAR.predict)
    transform = forwarded(BasePAR.transform)
    score = forwarded(BasePAR.score)
    smooth = forwarded(BasePAR.smooth)
    sample = forwarded(BasePAR.sample)
    forecast = forwarded(BasePAR.forecast)
    simulate = forwarded(BasePAR.simulate)
    update = forwarded(BasePAR.update)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the fitted estimator's output names."""
        check_is_fitted(self)
        return self.estimator_.get_feature_names_out(input_features)

    def summary_frame(self) -> pd.DataFrame:
        """Return a row for each series: `BasePAR.summary_frame`, ``pvalue`` and ``conclusion``."""
        check_is_fitted(self)
        return tabulate_columns(self.results_, verdict_row)

    def summary(self) -> Any:
        """Return `NoiseTestResults.summary`; with several columns, a table and the first ten."""
        check_is_fitted(self)
        return summarise(self.results_, verdict_row)


def _is_frozen(estimator: Any) -> bool:
    while isinstance(estimator, Pipeline):
        estimator = estimator[-1]
    return isinstance(estimator, FrozenEstimator)


def _last_step(estimator: Any, X: Any) -> tuple[Any, Any]:
    """Return the model inside any pipelines and searches, and X after their transformers."""
    steps, model = unwrap(estimator)
    for step in () if X is None else steps:
        X = step.transform(X)
    return model, X
