"""What every estimator does: align, fit in chunks, and filter."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from parnoise._checks import check_jobs, warn
from parnoise.data._align import align, align_later
from parnoise.data._sample import Sample
from parnoise.estimators._columns import by_column, fit_columns, squeezed, summarise
from parnoise.estimators._docstrings import documented
from parnoise.estimators._method import Method
from parnoise.exceptions import AlignmentWarning, DataError
from parnoise.process import PARProcess
from parnoise.process._process import process_of
from parnoise.results import FitResults
from parnoise.results._filtered import Filtered
from parnoise.results._problems import problems
from parnoise.results._record import Fit
from parnoise.storage import Stored, public


class SeriesEstimator(Stored, TransformerMixin, BaseEstimator):
    """The tags and the pickle format of everything that is fitted to series."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


@public
class BasePAR(OneToOneFeatureMixin, SeriesEstimator):
    """The base class of the estimators of a PAR series with additive noise.

    It aligns the input to its seasons, has the method centre and fit it, and serves `predict`,
    `transform`, `score` and `forecast` through one periodic Kalman filter.
    """

    period: int | None
    n_jobs: int | None

    def _method(self, period: int) -> Method:
        """Check the parameters and return the method that they describe."""
        raise NotImplementedError("BasePAR has no method of its own. Use one of its subclasses.")

    @documented
    def fit(self, X: Any, y: Any = None, *, start: int | None = None) -> Self:
        """Estimate the model.

        Parameters
        ----------
        {X}
        y : ignored
            Present for scikit-learn.
        start : int, optional
            The season of the first row. By default the index decides, and a bare array starts
            in season 0.

        Returns
        -------
        self
        """
        sample = align(X, self.period, start)
        method = self._method(sample.calendar.period)
        self._adopt(sample, fit_columns(method, sample, check_jobs(self.n_jobs)), method)
        self._warn()
        return self

    def _adopt(self, sample: Sample, fit: Fit, method: Method) -> None:
        """Become the model that `method` has fitted."""
        columns, model = range(len(sample.values)), fit.estimate.model
        seasonal = method.structure.seasonal
        processes = [process_of(model, j, seasonal) for j in columns]
        self._store(sample, fit, [FitResults(sample, fit, method, j) for j in columns], processes)

    def _store(
        self, sample: Sample, fit: Fit, results: list[FitResults], processes: list[PARProcess]
    ) -> None:
        self._sample, self._fit = sample, fit
        estimate = fit.estimate
        self.coef_ = squeezed(estimate.coef)
        self.noise_variance_ = squeezed(estimate.noise.mean(axis=1))
        self.innovation_variance_ = squeezed(estimate.innovation.mean(axis=1))
        self.seasonal_noise_variance_ = squeezed(estimate.noise)
        self.seasonal_innovation_variance_ = squeezed(estimate.innovation)
        self.seasonal_mean_ = squeezed(fit.mean)
        self.autocovariance_ = squeezed(fit.autocovariance)
        self.period_ = sample.calendar.period
        self.n_iter_ = int(estimate.n_iter.max())
        self.process_ = by_column(sample.columns, processes)
        self.results_ = by_column(sample.columns, results)
        self.n_features_in_ = len(sample.values)
        if all(isinstance(name, str) for name in sample.columns):
            self.feature_names_in_ = np.array(sample.columns, dtype=object)
        else:
            self.__dict__.pop("feature_names_in_", None)

    def _was_fitted_to(self, X: Any) -> bool:
        sample, training = align(X, self.period_), self._sample
        rows = sample.values[:, sample.rows], training.values[:, training.rows]
        return np.array_equal(*rows, equal_nan=True)

    def _warn(self) -> None:
        names = self._sample.columns
        for columns, text, category in problems(self._fit.estimate):
            if len(names) > 1:
                some = ", ".join(repr(names[j]) for j in columns[:5]) + ", ..." * (len(columns) > 5)
                text = f"In {len(columns)} of {len(names)} columns ({some}): {text}"
            warn(text, category)

    def _filtered(self, X: Any, start: int | None) -> Filtered:
        check_is_fitted(self)
        sample, certain = align_later(X, self._sample, start, type(self).__name__)
        filtered = Filtered(sample, self._fit)
        better = None if certain else filtered.better_start()
        if better is not None:
            warn(
                f"X fits far better if its first row is in season {better}. Without dates, rows "
                "are placed by their integer index, or else taken to continue the training data. "
                f"Pass start={better}, or give X an index of dates.",
                AlignmentWarning,
            )
        return filtered

    @documented
    def predict(self, X: Any, *, start: int | None = None) -> Any:
        """Predict each row from the earlier rows alone, with the noise filtered out.

        Rows that follow the training data continue its filter.

        Parameters
        ----------
        {X}
        {start}

        Returns
        -------
        ndarray, Series or DataFrame
            Shaped and labelled like X.
        """
        filtered = self._filtered(X, start)
        return filtered.sample.dress(filtered.prediction.mean)

    @documented
    def transform(self, X: Any, *, start: int | None = None) -> Any:
        """Denoise the series and fill its gaps, using earlier and later rows.

        Parameters
        ----------
        {X}
        {start}

        Returns
        -------
        ndarray, Series or DataFrame
            Shaped and labelled like X.
        """
        filtered = self._filtered(X, start)
        return filtered.sample.dress(filtered.smooth()[0])

    @documented
    def score(self, X: Any, y: Any = None, *, start: int | None = None) -> float:
        """Return the mean one-step predictive log-density of the observed values.

        Parameters
        ----------
        {X}
        y : ignored
            Present for scikit-learn.
        {start}

        Returns
        -------
        float
            Higher is better. It is comparable across orders and methods.
        """
        filtered = self._filtered(X, start)
        rows = filtered.sample.rows
        count = np.isfinite(filtered.sample.values[:, rows]).sum()
        if not count:
            raise DataError("X holds only gaps, so it has no score. Pass observed values.")
        return float(filtered.prediction.log_density[:, rows].sum() / count)

    @documented
    def forecast(
        self, steps: int, X: Any = None, alpha: float = 0.05, *, start: int | None = None
    ) -> pd.DataFrame:
        """Forecast the observations that come after X.

        Parameters
        ----------
        steps : int
            How many.
        X : array-like, optional
            The series so far. By default the training data.
        alpha : float, default=0.05
            One less the intervals' coverage. They allow for innovations and noise, but not for
            error in the parameters.
        {start}

        Returns
        -------
        DataFrame
            The columns ``mean, se, lower, upper``, on the future dates or steps. With several
            series, ``forecast[column]`` is such a table.
        """
        check_is_fitted(self)
        filtered = Filtered(self._sample, self._fit) if X is None else self._filtered(X, start)
        return filtered.forecast(steps, alpha)

    def summary(self, alpha: float = 0.05, *, max_rows: int | None = 200) -> Any:
        """Return `FitResults.summary`; with several columns, those of the first ten.

        Parameters
        ----------
        alpha : float, default=0.05
            One less the intervals' coverage.
        max_rows : int or None, default=200
            The most coefficients to show.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or use ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """
        check_is_fitted(self)
        return summarise(self.results_, alpha=alpha, max_rows=max_rows)
