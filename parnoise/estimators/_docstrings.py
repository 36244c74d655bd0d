"""The parts of the estimators' docstrings that they share."""

import re
import textwrap
from typing import TypeVar

_Documented = TypeVar("_Documented")

_PARTS = {
    "period": """\
period : int, optional
    The number of seasons (the paper's T). By default it is taken from the index: 7 for days,
    5 for business days, 24 for hours, 12 for months and 4 for quarters.""",
    "order": """\
order : int, default=1
    The number of lags (the paper's p).""",
    "s": """\
s : int, optional
    The number of high-order equations: at least `order`, which is the default.""",
    "center": """\
center : {"mean", "median", "huber", None}, default="mean"
    The level taken off each season. None assumes a zero-mean signal, as the paper does.""",
    "variance": """\
variance : {"constant", "seasonal"}, default="constant"
    The innovation variance of the fitted process.""",
    "autocovariance": """\
autocovariance : {"pairwise", "complete"}, default="pairwise"
    "pairwise" is the paper's formula. "complete" takes each season's equations from the same
    gap-free lag windows, which removes an edge effect that imitates noise.""",
    "n_jobs": """\
n_jobs : int, optional
    The number of joblib workers over which many columns are spread.""",
    "attributes": """\
coef_ : ndarray of shape (period, order)
    The coefficients. With several columns, this and the six below gain a leading axis.
noise_variance_ : float
    The variance of the noise, averaged over the seasons.
innovation_variance_ : float
    The variance of the innovations, averaged over the seasons.
seasonal_noise_variance_ : ndarray of shape (period,)
    The noise variance estimated in each season.
seasonal_innovation_variance_ : ndarray of shape (period,)
    The innovation variance estimated in each season.
seasonal_mean_ : ndarray of shape (period,)
    The level taken off each season.
autocovariance_ : ndarray of shape (period, lags)
    The sample autocovariances of the centred series, from lag 0.
period_ : int
    The period used.
process_ : PARProcess
    The fitted process, valid even where the raw estimates are not. With several columns, a
    dict by column.
results_ : FitResults
    Standard errors, likelihood, residuals and tests. With several columns, a dict by column.
n_iter_ : int
    The most iterations that any column took; 1 for a method that has none.""",
    "X": """\
X : array-like of shape (n,) or (n, n_series)
    The series, or independent series as columns. NaN and skipped dates are gaps.""",
    "start": """\
start : int, optional
    The season of the first row. It overrides the index, and marks X as a new series.""",
    "example": """\
>>> import parnoise as pn
>>> truth = pn.PARProcess([[0.6, -0.8], [-0.9, 1.4], [-0.5, 0.7]], noise_variance=0.8)
>>> y = truth.simulate(100_000, random_state=0)""",
}


def documented(item: _Documented) -> _Documented:
    """Replace each line ``{name}`` of a docstring by that shared part."""
    if item.__doc__:
        item.__doc__ = re.sub(
            r"^( *)\{(\w+)\}$",
            lambda line: textwrap.indent(_PARTS[line[2]], line[1]),
            item.__doc__,
            flags=re.MULTILINE,
        )
    return item
