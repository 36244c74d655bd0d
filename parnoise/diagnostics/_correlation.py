"""The periodic ACF and PACF, and the choice of each season's order from the PACF."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from parnoise._checks import MAX_LAG, check_cells, check_choice, check_integer, check_real
from parnoise._typing import Array
from parnoise.baseline._seasonal import CENTERS, seasonal_levels
from parnoise.core.moments._autocovariance import (
    INFLATED,
    autocovariance,
    edge_effect,
    lagged_sums,
    pairwise_moments,
    window_sums,
)
from parnoise.core.moments._gaps import (
    correlated_pairs,
    gap_proof_moments,
    has_inner_gaps,
    window_counts,
)
from parnoise.data._adequacy import check_adequate, check_moments
from parnoise.data._align import align
from parnoise.data._sample import Sample
from parnoise.exceptions import DataError

_ALPHA = 0.05


def periodic_acf(
    X: Any,
    period: int | None = None,
    max_lag: int = 10,
    *,
    alpha: float | None = None,
    center: str | None = "mean",
) -> Any:
    """Estimate the periodic autocorrelation function: by season and by lag.

    Parameters
    ----------
    X : array-like or Series
        One series. Gaps are allowed, and are treated as by ``autocovariance="auto"``.
    period : int, optional
        The number of seasons. By default it is taken from the index.
    max_lag : int, default=10
        The last lag.
    alpha : float, optional
        Also return the band in which white noise stays with probability 1 - alpha.
    center : {"mean", "median", "huber", None}, default="mean"
        The estimator of each season's mean. None assumes a zero-mean series.

    Returns
    -------
    acf : DataFrame of shape (period, max_lag)
        A row for each season, and a column for each lag from 1.
    band : DataFrame of shape (period, max_lag)
        The half width of the band around 0. Only with `alpha`.

    Examples
    --------
    >>> import parnoise as pn
    >>> y = pn.PARProcess([[0.8], [-0.5]]).simulate(20_000, random_state=0)
    >>> pn.periodic_acf(y, period=2, max_lag=2).round(1)
    lag       1    2
    season
    0       0.7 -0.4
    1      -0.6 -0.4
    """
    return correlations(align(X, period), max_lag, alpha, center, plain)


def periodic_pacf(
    X: Any,
    period: int | None = None,
    max_lag: int = 10,
    *,
    alpha: float | None = None,
    center: str | None = "mean",
) -> Any:
    """Estimate the periodic partial autocorrelation function: by season and by lag.

    For a pure PAR it is 0 beyond the order. With noise it decays gradually instead.

    Parameters
    ----------
    X : array-like or Series
        One series. Gaps are allowed, and are treated as by ``autocovariance="auto"``.
    period : int, optional
        The number of seasons. By default it is taken from the index.
    max_lag : int, default=10
        The last lag.
    alpha : float, optional
        Also return the band in which a pure PAR stays, beyond its order, with probability
        1 - alpha.
    center : {"mean", "median", "huber", None}, default="mean"
        The estimator of each season's mean. None assumes a zero-mean series.

    Returns
    -------
    pacf : DataFrame of shape (period, max_lag)
        A row for each season, and a column for each lag from 1.
    band : DataFrame of shape (period, max_lag)
        The half width of the band around 0. Only with `alpha`.

    Examples
    --------
    >>> import parnoise as pn
    >>> y = pn.PARProcess([[0.9], [-0.5]]).simulate(20_000, random_state=0)
    >>> pacf, band = pn.periodic_pacf(y, period=2, max_lag=2, alpha=0.01)
    >>> (pacf.abs() > band).all().to_dict()
    {1: True, 2: False}
    """
    return correlations(align(X, period), max_lag, alpha, center, _partial)


def correlations(
    sample: Sample,
    max_lag: int,
    alpha: float | None,
    center: str | None,
    estimate: Callable[[Sample, Array, Array], tuple[Array, Array]],
) -> Any:
    """Tabulate what `estimate` makes of one series' autocovariances and counts of pairs."""
    values, pairs = _estimated(sample, max_lag, center, estimate)
    labels = {"index": sample.calendar.index, "columns": pd.RangeIndex(1, max_lag + 1, name="lag")}
    table = pd.DataFrame(values, **labels)
    if alpha is None:
        return table
    # A correlation is a regression's t ratio, and each mean and each lag costs a pair.
    spent = (center is not None) + (np.arange(1, max_lag + 1) if estimate is _partial else 1)
    freedom = np.maximum(pairs - spent, 1)
    t = -special.stdtrit(freedom, check_real("alpha", alpha, below=1) / 2)
    return table, pd.DataFrame(t / np.sqrt(freedom + t**2), **labels)


def _estimated(
    sample: Sample,
    max_lag: int,
    center: str | None,
    estimate: Callable[[Sample, Array, Array], tuple[Array, Array]],
) -> tuple[Array, Array]:
    """Return the correlations by season and lag, and the pairs behind each."""
    if len(sample.values) > 1:
        raise DataError(f"X has {len(sample.values)} columns. Pass one series at a time.")
    max_lag = check_integer("max_lag", max_lag, high=MAX_LAG)
    seasons = sample.seasons
    check_cells(seasons.period * max_lag, "The autocovariances", "Use a lower max_lag.")
    check_adequate(sample, 2 * seasons.period + max_lag, 2, f"max_lag={max_lag}")
    with np.errstate(all="ignore"):
        levels = seasonal_levels(sample.values, seasons, check_choice("center", center, CENTERS))
        centred = replace(sample, values=seasons.subtract(sample.values, levels))
        formula = correlated_pairs if _is_distorted(centred) else autocovariance
        gamma = formula(centred.values, seasons, max_lag)
        check_moments(sample, pairwise_moments(gamma, 0), "pairwise")
        pairs = lagged_sums(np.isfinite(sample.values) * 1.0, seasons, max_lag)[0, :, 1:]
        return estimate(centred, gamma, pairs)


def _is_distorted(centred: Sample) -> bool:
    """Say whether gaps or the series' ends would distort the paper's formula."""
    values, seasons = centred.values, centred.seasons
    if has_inner_gaps(values)[0]:
        return True
    moments = pairwise_moments(autocovariance(values, seasons, 1), 1)
    return bool(edge_effect(values, seasons, moments)[0] > INFLATED)


def plain(centred: Sample, gamma: Array, pairs: Array) -> tuple[Array, Array]:
    """Divide autocovariances by the two seasons' standard deviations."""
    _, period, lags = gamma.shape
    deviation = np.sqrt(gamma[0, :, 0])
    earlier = (np.arange(period)[:, None] - np.arange(1, lags)) % period
    values = gamma[0, :, 1:] / (deviation[:, None] * deviation[earlier])
    return np.clip(values, -1, 1), pairs  # a clock change can take an estimate past 1


def _partial(centred: Sample, gamma: Array, pairs: Array) -> tuple[Array, Array]:
    """Read the partial correlations of all lags off one inverse Cholesky factor a season."""
    _, period, lags = gamma.shape
    check_cells(period * lags**2, "The partial autocorrelations", "Use a lower max_lag.")
    check_adequate(centred, period * (lags + 1), lags + 1, f"a PACF with max_lag={lags - 1}")
    values, seasons, last = centred.values, centred.seasons, lags - 1
    moments, seen = pairwise_moments(gamma, last), np.isfinite(values)
    if has_inner_gaps(values)[0]:
        moments = gap_proof_moments(values, seasons, last, last)
        # A lag is judged by the complete windows that reach it, although the others help a little.
        windows = np.column_stack([window_counts(seen, seasons, lag)[0] for lag in range(1, lags)])
        pairs = np.maximum(windows, 1)
    elif len(seasons.runs) > 1 or _is_distorted(centred):
        # A clock change or the ends make pairwise moments contradict each other; windows cannot.
        sums, counts = window_sums(values, seasons, last, last)
        if counts.min() > lags:
            moments, pairs = sums, counts.T * np.ones(last)
    try:
        first = np.linalg.inv(np.linalg.cholesky(moments[0]))[..., 0]
    except np.linalg.LinAlgError:
        raise DataError(
            f"The partial autocorrelations up to lag {lags - 1} are undefined: the series follows "
            "exactly from its past, or has too many gaps. Use a lower max_lag."
        ) from None
    return (-first / np.sqrt(np.cumsum(first**2, axis=1)))[:, 1:], pairs


def select_orders(X: Any, period: int | None, max_order: int, method: str = "bic") -> list[int]:
    """Choose an order for each season, from the periodic partial autocorrelations.

    Parameters
    ----------
    X : array-like or Series
        One series, taken to have no noise. Gaps are allowed.
    period : int or None
        The number of seasons. None takes it from the index.
    max_order : int
        The highest order.
    method : {"bic", "pacf"}, default="bic"
        "bic" minimises each season's BIC, corrected for small samples. "pacf", the usual rule in
        hydrology (McLeod, 1994), takes the last lag whose partial autocorrelation is significant
        at 5%.

    Returns
    -------
    list of int
        From season 0 on, each at least 1. Pass it to an estimator as `order`.

    Examples
    --------
    >>> import parnoise as pn
    >>> y = pn.PARProcess([[0.5, 0.0, 0.0], [0.2, 0.1, 0.5]]).simulate(2000, random_state=0)
    >>> pn.select_orders(y, 2, max_order=5)
    [1, 3]
    """
    check_choice("method", method, ("bic", "pacf"))
    max_order = check_integer("max_order", max_order, high=MAX_LAG)
    lags = np.arange(1, max_order + 1)
    if method == "pacf":
        pacf, band = periodic_pacf(X, period, max_order, alpha=_ALPHA)
        return np.where(abs(pacf) > band, lags, 1).max(axis=1).tolist()
    pacf, count = _estimated(align(X, period), max_order, "mean", _partial)
    # A lag pays the higher of its prices in the BIC and in Hurvich and Tsai's (1989) AICc, which
    # rises without bound as a season's values run out. The mean and the variance count too.
    whole, fitted = count[:, :1], np.arange(max_order + 1) + 2
    aicc = 2 * fitted * whole / np.maximum(whole - fitted - 1, 1e-9)
    costs = count * np.log1p(-(pacf**2)) + np.maximum(np.diff(aicc), np.log(whole))
    return lags[costs.cumsum(axis=1).argmin(axis=1)].tolist()
