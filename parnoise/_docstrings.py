"""The parts of the estimators' docstrings that they share."""

import re
import textwrap
from typing import TypeVar

_Documented = TypeVar("_Documented")

_PARTS = {
    "period": """\
period : int, optional
    The number of seasons (the paper's T). By default it is taken from the index: a day for steps
    that divide one, a week for days and schedules of days, and a year for longer steps.""",
    "order": """\
order : int or sequence of int, default=1
    The number of lags (the paper's p), or one for each season.""",
    "cycles": """\
cycles : "auto", None, or list of {"day", "week", "year"} or float, default="auto"
    Further cycles in the mean, by name or by length in steps. BIC chooses the number of Fourier
    terms of each, and whether the seasonal means vary over it. "auto" takes those of the calendar
    for which the evidence is overwhelming, and the summary names them.""",
    "causal": """\
causal : "auto" or bool, default="auto"
    If true, `transform` of a row uses no later row. "auto" is true where `fit` was given a target
    other than the series itself, as it is before a supervised step of a Pipeline.""",
    "inputs": """\
regressors : list of str or int, optional
    The names or positions of the columns of X that are regressors for the other columns.
boxcox : float, "auto", "if-skewed" or None
    Model the Box-Cox (1964) transform with this power, from -1 to 2; 0 is the logarithm. "auto"
    maximises the likelihood over 0, 0.25, 0.5, 0.75 and 1, if all values are positive. "if-skewed"
    takes logarithms of a positive series that very clearly needs them, unless `noise_variance` is
    given. It is the default of `AutoPAR`, and None that of the others. Parameters are on that
    scale; predictions, denoised values, forecasts and scores are on the data's.""",
    "phase": """\
phase : str or int, optional
    The name or position of the column of X that holds each row's angle, in turns and never
    wrapped, as `track_phase` gives it. The seasons are then smooth functions of that angle, and
    `period_` is the mean number of rows in a turn.""",
    "noise_variance": """\
noise_variance : float or str, optional
    The variance of the noise, if you know it: a number, or the name of the column of X that holds
    each row's. It is on the model's scale, and does not include outliers. Forecasts take the
    column's mean. By default it is estimated.""",
    "future": """\
future : array-like, optional
    The regressors' values at those steps: by their times if it has any, and else row by row. It may
    hold the `phase` too, which otherwise carries on at the speed of the last two turns.
parameter_error : bool, default=True
    Widen the distribution for the estimation error of the parameters. False treats them as
    known.""",
    "limits": """\
above, below : float or list of float, optional
    Thresholds on the data's scale: ``above=50`` adds the column "P(>50)", the probability of a
    reading above 50, and ``below=3`` adds "P(<3)".""",
    "s": """\
s : int, optional
    The number of high-order Yule-Walker equations: at least `order`, which is the default.""",
    "center": """\
center : {"mean", "median", "huber", None}, default="mean"
    The estimator of each season's mean. None assumes a zero-mean signal, as the paper does.""",
    "variance": """\
variance : {"constant", "seasonal"}, default="constant"
    Whether the innovation variance is the same in all seasons, or estimated for each.""",
    "moments": """\
center : {"mean", "median", "huber", "intercept", None}, default="mean"
    The estimator of each season's mean. None assumes a zero-mean signal, as the paper does.
    "intercept" fits an intercept for each season with the coefficients, on rows with all lags.
    `seasonal_mean_` is then the mean that the fit implies, which a trending series may never reach.
{variance}
autocovariance : {"auto", "pairwise", "complete", "robust"} or callable, default="auto"
    "pairwise" is the paper's formula. "complete" computes all of a season's covariances from the
    rows that have every lag, which removes an edge effect that imitates noise. "auto" is the
    paper's formula, unless gaps or the ends of the series would distort it. "robust" uses the Qn
    scale of sums and differences, so `noise_variance_` is that of the noise without its outliers. A
    symmetric function ``f(a, b)`` returns the covariance of two arrays of centred, paired values.
trend : {"auto", "linear", None}, default="auto"
    A linear trend in the mean. "auto" fits one only on overwhelming evidence, and the summary then
    names it.
{cycles}
{inputs}
screen : "auto", FaultScreen or None, default=None
    The screen whose faults count as gaps, in `fit`, `update` and all later rows.
{causal}
{n_jobs}""",
    "paper": """\
Żuławiński, W. and Wyłomańska, A. (2023). Empirical study of periodic autoregressive models with
additive noise - estimation and testing. arXiv:2302.07070.""",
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
    The estimated mean of each season.
autocovariance_ : ndarray of shape (period, lags)
    The sample autocovariances of the centred series, from lag 0.
period_ : int or float
    The period used.
boxcox_ : float or None
    The Box-Cox power used. With several columns an array, with NaN for none.
process_ : PARProcess
    The fitted PAR and noise, without the mean and any trend. It is stationary and has valid
    variances even where the raw estimates do not. With several columns, a dict by column.
results_ : FitResults
    Standard errors, likelihood, residuals and tests. With several columns, a dict by column.
observed_ : ndarray, Series or DataFrame
    The training series, with the rows from `update`.
n_iter_ : int
    The largest number of iterations over the columns; 1 for a method that has none.""",
    "flags": """\
flags_ : Series, DataFrame or ndarray
    The flag of each training row, as `FaultScreen.flags` gives it.""",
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


def _expanded(text: str) -> str:
    return re.sub(
        r"^( *)\{(\w+)\}$",
        lambda line: textwrap.indent(_expanded(_PARTS[line[2]]), line[1]),
        text,
        flags=re.MULTILINE,
    )


def documented(item: _Documented) -> _Documented:
    """Replace each line ``{name}`` of a docstring by that shared part."""
    if item.__doc__:
        item.__doc__ = _expanded(item.__doc__)
    return item
