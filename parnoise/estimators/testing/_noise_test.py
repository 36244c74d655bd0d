"""The bootstrap test for additive noise."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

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
from parnoise.core._bootstrap import bootstrap
from parnoise.core._typing import Array
from parnoise.estimators._base import BasePAR, SeriesEstimator
from parnoise.estimators._columns import by_column, squeezed, summarise
from parnoise.estimators._docstrings import documented
from parnoise.estimators.testing._null import Subject, subjects
from parnoise.exceptions import DataError, ParameterError, ParnoiseWarning
from parnoise.results import NoiseTestResults
from parnoise.results._test import NULL_MODELS
from parnoise.storage import public


@public
@documented
class NoiseTest(MetaEstimatorMixin, SeriesEstimator):
    """Test a pure PAR against a PAR with additive noise, by simulation.

    The estimator is fitted to the data, and then to noise-free series that have
    the data's length, seasons and gaps. The statistic is the estimated noise variance, which
    ``MaximumLikelihood(noise=None)`` takes from a fit with Gaussian noise. For `ClassicalYW` it
    is the misfit of the high-order equations, and with ``noise="outliers"`` the likelihood ratio.

    A rejection means "not a pure PAR of this order". A trend or too low an order can cause it.

    Parameters
    ----------
    estimator : estimator
        One of parnoise's, or any other with `coef_`, `noise_variance_` and
        `innovation_variance_`. It is cloned. In a Pipeline, the last step is tested on the
        transformed series. The choice of `AutoPAR` or of a grid search is made once, on the data.
    n_resamples : int, default=1000
        The number of noise-free series (the paper's M).
    alpha : float, default=0.05
        The level.
    alternative : {"greater", "two-sided"}, default="greater"
        Which tails reject.
    innovations : {"gaussian", "residual"}, default="gaussian"
        "residual" resamples the data's own innovations, season by season. Use it when they are
        heavy-tailed or their variance depends on the season.
    null_model : {"auto", "refit", "estimate"}, default="auto"
        The source of the noise-free series. "refit" fits a pure PAR of the same shape to the
        data, which keeps the test's level. "estimate" is the paper's choice, the estimator's
        ``process_`` less its noise; it rejects more often, noise-free series included. "auto" is
        "refit" unless longer lags already refute a pure PAR at the 0.1% level.
    prefit : bool, default=False
        Test the estimator as it stands, without a second fit. It must have been fitted to X.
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
        The statistic on each noise-free series.
    estimator_ : estimator
        The fitted clone.
    results_ : NoiseTestResults
        Regions at other levels, the verdict and the summary. With several columns, a dict.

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
        n_resamples: int = 1000,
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
        estimator = self.estimator
        if self.prefit:
            check_is_fitted(estimator)
        else:
            estimator = clone(estimator).fit(X, *targets, **fit_params)
        last, data = _last_step(estimator, X)
        if self.prefit and isinstance(last, BasePAR) and not last._was_fitted_to(data):
            raise DataError("prefit=True needs the X that the estimator was fitted to. Drop it.")
        columns = subjects(last, data, fit_params if last is estimator else {})
        check_cells(len(columns) * self.n_resamples, "The null distributions", "Use fewer.")
        results = [self._test(subject, seed) for subject in columns]

        self.estimator_ = estimator
        self.results_ = by_column([subject.sample.columns[0] for subject in columns], results)
        self.statistic_ = squeezed(np.array([test.statistic for test in results]))
        self.pvalue_ = squeezed(np.array([test.pvalue for test in results]))
        self.reject_ = squeezed(np.array([test.reject for test in results]))
        self.null_distribution_ = squeezed(np.array([test.null_distribution for test in results]))
        regions = [test.acceptance_region() for test in results]
        self.acceptance_region_ = regions[0] if len(regions) == 1 else np.array(regions)
        if (1 + (self.alternative == "two-sided")) / (self.n_resamples + 1) > self.alpha:
            warn(
                f"With n_resamples={self.n_resamples} the test cannot reject at "
                f"alpha={self.alpha}. Use more resamples.",
                ParnoiseWarning,
            )
        return self

    def _check_parameters(self) -> None:
        if isinstance(self.estimator, type) or not hasattr(self.estimator, "fit"):
            raise ParameterError(
                "estimator must be an estimator such as EIVJoint(period=7, order=2); "
                f"got {self.estimator!r}."
            )
        check_integer("n_resamples", self.n_resamples, high=MAX_RESAMPLES)
        check_real("alpha", self.alpha, below=1)
        check_choice("alternative", self.alternative, ("greater", "two-sided"))
        check_choice("innovations", self.innovations, ("gaussian", "residual"))
        check_choice("null_model", self.null_model, ("auto", *NULL_MODELS))
        check_jobs(self.n_jobs)

    def _test(self, subject: Subject, seed: int) -> NoiseTestResults:
        null_model = subject.choose_null_model() if self.null_model == "auto" else self.null_model
        null = bootstrap(
            subject.resampled,
            subject.sampler(null_model, self.innovations),
            int(self.n_resamples),
            seed,
            chunk=subject.chunk,
            n_jobs=self.n_jobs,
            progress="Resampling" if self.verbose else None,
        )
        null[np.isnan(null)] = np.inf  # a resample with no estimate counts against rejection
        _, period, order = subject.model.coef.shape
        names = subject.sample.layout.names
        return NoiseTestResults(
            subject.statistic,
            null,
            float(self.alpha),
            self.alternative,
            self.innovations,
            null_model,
            subject.statistic_name,
            subject.title,
            period,
            order,
            names[0] if names else None,
        )

    @property
    def n_features_in_(self) -> int:
        """The number of series seen in `fit`."""
        return self.estimator_.n_features_in_

    @property
    def feature_names_in_(self) -> Array:
        """The names of the series seen in `fit`, if they had any."""
        return self.estimator_.feature_names_in_

    def _last(self, X: Any) -> tuple[Any, Any]:
        check_is_fitted(self)
        return _last_step(self.estimator_, X)

    def predict(self, X: Any, **options: Any) -> Any:
        """Call the fitted estimator's `BasePAR.predict`."""
        last, data = self._last(X)
        return last.predict(data, **options)

    def transform(self, X: Any, **options: Any) -> Any:
        """Call the fitted estimator's `BasePAR.transform`."""
        last, data = self._last(X)
        return last.transform(data, **options)

    def score(self, X: Any, y: Any = None, **options: Any) -> float:
        """Call the fitted estimator's `BasePAR.score`."""
        last, data = self._last(X)
        return last.score(data, **options)

    def forecast(
        self, steps: int, X: Any = None, alpha: float = 0.05, **options: Any
    ) -> pd.DataFrame:
        """Call the fitted estimator's `BasePAR.forecast`; in a Pipeline, on its own scale."""
        last, data = self._last(X)
        return last.forecast(steps, data, alpha, **options)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the fitted estimator's output names."""
        check_is_fitted(self)
        return self.estimator_.get_feature_names_out(input_features)

    def summary(self) -> Any:
        """Return `NoiseTestResults.summary`; with several columns, those of the first ten."""
        check_is_fitted(self)
        return summarise(self.results_)


def _last_step(estimator: Any, X: Any) -> tuple[Any, Any]:
    """Unwrap pipelines and searches: the model at their end, and X as it gets there."""
    if isinstance(estimator, Pipeline):
        for _, step in estimator.steps[:-1]:
            if X is not None and step not in (None, "passthrough"):
                X = step.transform(X)
        return _last_step(estimator[-1], X)
    if hasattr(estimator, "best_estimator_") and not isinstance(estimator, BasePAR):
        return _last_step(estimator.best_estimator_, X)
    return estimator, X
