"""The public `FaultScreen`, and the checks of its settings."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import OneToOneFeatureMixin
from sklearn.utils.validation import check_is_fitted

from parnoise._estimator import SeriesEstimator, is_causal, note_columns
from parnoise._typing import Array
from parnoise.data._align import align, align_counts
from parnoise.data._flags import stretches_of
from parnoise.data._placement import align_later
from parnoise.data._sample import Sample
from parnoise.exceptions import ParameterError
from parnoise.screening._reports import untested, warn_of_untested
from parnoise.screening._screen import Flagged, Screen, flags_of, training_flags


class FaultScreen(OneToOneFeatureMixin, SeriesEstimator):
    """Find faulty readings, and replace them by NaN.

    A fault is a reading outside `limits`, a spike or short burst, a run of one repeated value, or a
    reading far from what the other columns predict. A suspect reading meets a weaker form of one of
    those rules; it is reported and kept. The thresholds scale with the series' own large changes,
    so rain, floods, coarse rounding and lasting shifts are kept. No model is fitted.

    Parameters
    ----------
    limits : (low, high) or dict of them by column, optional
        The lowest and the highest possible reading, with None for no bound.
    neighbours : bool, default=True
        Compare columns that move together. A peak that a neighbour shares is then no fault.
    period : int or float, optional
        The steps in a cycle that the dates do not show. A change that recurs at one time of this
        cycle, or of the day, the week or the year, is no fault.
    regressors : list of str or int, optional
        The columns of X that explain the others. They pass unchanged, and a change that they
        explain is no fault. An estimator's ``screen=`` takes this and `period` from the estimator.
    causal : "auto" or bool, default="auto"
        If true, `transform` of a row uses no later row. "auto" is true where `fit` was given a
        target other than X itself, as it is before a supervised step of a Pipeline.

    Attributes
    ----------
    flags_ : Series, DataFrame or ndarray
        `flags` of the training rows.
    observed_ : Series, DataFrame or ndarray
        The training data.

    Examples
    --------
    >>> import parnoise as pn
    >>> y = pn.PARProcess([[0.8]]).simulate(500, random_state=0)
    >>> y[100], y[300:320] = -9999, y[300]
    >>> screen = pn.FaultScreen().fit(y)
    >>> screen.summary_frame()[["kind", "first", "rows"]]
        kind  first  rows
    0  spike    100     1
    1  stuck    300    20
    >>> screen.transform(y)[99:102].round(1)
    array([-1.2,  nan, -0.1])
    """

    _causal = False

    def __init__(
        self,
        limits: Any = None,
        *,
        neighbours: bool = True,
        period: float | None = None,
        regressors: Any = None,
        causal: bool | str = "auto",
    ) -> None:
        self.limits = limits
        self.neighbours = neighbours
        self.period = period
        self.regressors = regressors
        self.causal = causal

    def fit(self, X: Any, y: Any = None) -> Self:
        """Estimate each column's thresholds, and flag the training rows.

        Parameters
        ----------
        X : array-like of shape (n,) or (n, n_series)
            The readings. NaN and skipped dates are gaps.
        y : array-like, optional
            The target of a later step in a Pipeline. It only settles ``causal="auto"``.

        Returns
        -------
        self
        """
        if self.period is None:
            sample = align_counts(X, self.regressors)[0]
        else:
            sample = align(X, self.period, regressors=self.regressors)
        self._causal = is_causal(self.causal, y, sample.values[:, sample.rows])
        self._sample, self._screen = sample, self._learn(sample)
        warn_of_untested(self._screen, sample)
        whole = sample.joined()
        note_columns(self, whole.layout.names, len(whole.values))
        return self

    def _learn(self, sample: Sample) -> Screen:
        if not isinstance(self.neighbours, bool | np.bool_):
            raise ParameterError(f"neighbours must be True or False; got {self.neighbours!r}.")
        return Screen.of(sample, _check_bounds(self.limits, sample), bool(self.neighbours))

    def _flags(self, X: Any) -> Flagged:
        check_is_fitted(self)
        sample = align_later(X, self._sample, None, type(self).__name__)[0]
        return self._screen.run(sample, self._sample)

    def flags(self, X: Any) -> Any:
        """Flag each reading.

        If X follows the training data in time, their last rows serve as its context. A very large
        jump in the last readings is flagged as a spike. If later rows stay at the new level, it
        becomes "ok" again.

        Parameters
        ----------
        X : array-like
            The training data, or other rows of the same columns.

        Returns
        -------
        Series, DataFrame or ndarray
            Shaped like X, of the categories "ok", "untested", "gap" and "suspect", and the faults
            "limit", "spike", "stuck" and "apart". A bare array gets an array of those words.
        """
        flagged = self._flags(X)
        return flags_of(self._screen, flagged, with_regressors=True)

    def transform(self, X: Any) -> Any:
        """Return X with NaN for each fault, and every other value as it was.

        If `causal` is true, each reading after the training data is judged as it was on arrival.

        Parameters
        ----------
        X : array-like
            The training data, or other rows of the same columns.

        Returns
        -------
        Series, DataFrame or ndarray
            Shaped and labelled like X.
        """
        flagged = self._flags(X)
        kept = flagged.without(flagged.provisional if self._causal else flagged.fault).joined()
        table = kept.like_input(kept.values)
        for name in kept.layout.categories or ():
            table[name] = X[name].array
        if isinstance(X, pd.Series | pd.DataFrame):
            table.attrs = X.attrs
        return table

    @property
    def flags_(self) -> Any:
        """The flags of the training rows."""
        check_is_fitted(self)
        return flags_of(self._screen, training_flags(self._screen, self._sample), True)

    @property
    def observed_(self) -> Any:
        """The training data."""
        check_is_fitted(self)
        whole = self._sample.joined()
        return whole.like_input(whole.values.copy())

    def summary_frame(self, X: Any = None) -> pd.DataFrame:
        """Return a row for each stretch of suspect or faulty readings.

        Parameters
        ----------
        X : array-like, optional
            By default the training data.

        Returns
        -------
        DataFrame
            ``series, kind, first, last, rows``, the ``reading`` that is furthest off, and the
            value ``expected`` there: from the neighbours, or else from the readings on both sides.
        """
        check_is_fitted(self)
        if X is None:
            return stretches_of(self._sample, self._screen.findings)
        flagged = self._flags(X)
        return stretches_of(flagged.readings, flagged.findings)

    def summary(self, X: Any = None, *, max_rows: int | None = 50) -> Any:
        """Count the flags, and list the stretches.

        Parameters
        ----------
        X : array-like, optional
            By default the training data.
        max_rows : int or None, default=50
            The largest number of stretches to show. Faults come before suspect ones.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or use ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """
        from parnoise._tables import (
            summarise_faults,  # statsmodels is slow to import
        )

        stretches, flags = self.summary_frame(X), self.flags_ if X is None else self.flags(X)
        return summarise_faults(stretches, flags, max_rows, untested(self._screen, self._sample))


def learn_screen(setting: Any, sample: Sample, neighbours: bool) -> Screen | None:
    """Fit an estimator's ``screen=`` to its data. `neighbours` is what "auto" then means."""
    if setting is None:
        return None
    if isinstance(setting, str) and setting == "auto":
        setting = FaultScreen(neighbours=neighbours)
    if not isinstance(setting, FaultScreen):
        raise ParameterError(f"screen must be 'auto', None or a FaultScreen; got {setting!r}.")
    return setting._learn(sample)


def as_fault_screen(screen: Screen, flagged: Flagged) -> FaultScreen:
    """Return an estimator's screen as a `FaultScreen` that holds these readings and flags."""
    sample = flagged.readings
    ends = [None if np.isinf(end) else float(end) for end in screen.tests[0].limits]
    alike = len({tests.limits for tests in screen.tests}) == 1
    each = dict(zip(sample.columns, (tests.limits for tests in screen.tests), strict=True))
    result = FaultScreen(
        each if not alike else None if ends == [None, None] else tuple(ends),
        neighbours=any(tests.neighbours for tests in screen.tests),
        period=sample.calendar.length,
        regressors=sample.regressors.labels if sample.regressors else None,
    )
    result._sample, result._screen = sample, replace(screen, findings=flagged.findings)
    note_columns(result, sample.joined().layout.names, len(sample.values) + len(sample.positions))
    return result


def _pair(limits: Any) -> tuple[float, float]:
    pair = (None, None) if limits is None else limits
    if not (
        isinstance(pair, tuple | list | np.ndarray)
        and len(pair) == 2
        and all(bound is None or (isinstance(bound, Real) and bound == bound) for bound in pair)
    ):
        raise ParameterError(
            "limits must be (low, high), with None for no bound, or a dict of such pairs by "
            f"column; got {limits!r}."
        )
    low, high = -np.inf if pair[0] is None else pair[0], np.inf if pair[1] is None else pair[1]
    if low >= high:
        raise ParameterError(f"The low limit must be under the high one; got {limits!r}.")
    return low, high


def _check_bounds(limits: Any, sample: Sample) -> Array:
    """Return the low and the high limit of each series."""
    names = sample.columns
    if not isinstance(limits, Mapping):
        return np.tile(np.array(_pair(limits), float), (len(names), 1))
    if unknown := [name for name in limits if name not in names]:
        raise ParameterError(
            f"limits names {unknown[0]!r}, which is no series of X. Use one of {names[:12]}."
        )
    return np.array([_pair(limits.get(name)) for name in names], float)
