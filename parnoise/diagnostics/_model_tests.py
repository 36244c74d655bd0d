"""Tests of a fitted model: whiteness, normality, periodic coefficients and a unit root."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from parnoise._checks import check_cells
from parnoise._typing import Array
from parnoise.core.filter._filter import KalmanFilter
from parnoise.core.likelihood._likelihood import LONG_TOLERANCE, Likelihood
from parnoise.core.likelihood._structure import Structure
from parnoise.core.model._model import LONG_ORDER, log_radius
from parnoise.core.model._seasons import Seasons
from parnoise.core.moments._autocovariance import lagged_sums
from parnoise.data._sample import Sample
from parnoise.exceptions import DataError

_FEWEST = 3

_OBSERVATIONS_PER_COEFFICIENT = 10  # the test's chi-squared limit needs about so many
_MOST_HARMONICS = 12

_REGRESSIONS = ("n", "c", "ct")  # statsmodels' names, by the number of deterministic terms


def chi_square_table(statistic: Array, df: Array, index: list) -> pd.DataFrame:
    """Tabulate chi-square statistics, leaving out those with no degree of freedom."""
    statistic, df = np.broadcast_arrays(statistic, df)
    usable = np.isfinite(statistic) & (df > 0)
    table = pd.DataFrame({"statistic": statistic, "df": df}, index=pd.Index(index, name="season"))
    table = table[usable]
    return table.assign(pvalue=special.chdtrc(df[usable], statistic[usable]))


def whiteness(innovations: Sample, lags: int, n_fitted: int) -> pd.DataFrame:
    """Sum ``pairs * correlation**2`` over the lags: a periodic portmanteau test.

    Each correlation is normalised over its own pairs, which gives every term the mean 1 however
    few cycles or many gaps there are. The fitted parameters are shared evenly among the seasons.
    """
    seasons, present = innovations.seasons, np.isfinite(innovations.values) * 1.0
    values = np.nan_to_num(innovations.values)
    pairs = lagged_sums(present, seasons, lags)[0, :, 1:]
    products = lagged_sums(values, seasons, lags)[0, :, 1:]
    energy = np.empty(pairs.shape)
    for lag in range(1, lags + 1):
        now = seasons.sums(values**2 * _delay(present, lag))
        before = seasons.sums(present * _delay(values**2, lag))
        energy[:, lag - 1] = (now * before)[0]
    usable = (pairs >= _FEWEST) & (energy > 0)
    statistic = np.where(usable, pairs * products**2 / np.where(usable, energy, 1), 0).sum(axis=1)
    df = usable.sum(axis=1) - n_fitted / seasons.period
    index = [*innovations.calendar.index, "overall"]
    return chi_square_table(np.append(statistic, statistic.sum()), np.append(df, df.sum()), index)


def _delay(values: Array, lag: int) -> Array:
    return np.pad(values, [(0, 0), (lag, 0)])[:, : values.shape[1]]


def normality(innovations: Sample) -> pd.DataFrame:
    """Apply the Jarque-Bera test."""
    by_season = _jarque_bera(innovations.seasons.group(innovations.values)[0])
    statistic = np.append(by_season, _jarque_bera(innovations.values))
    return chi_square_table(statistic, np.array(2), [*innovations.calendar.index, "overall"])


def _jarque_bera(values: Array) -> Array:
    count = np.isfinite(values).sum(axis=1)
    with np.errstate(all="ignore"):
        deviation = values - (np.nansum(values, axis=1) / count)[:, None]
        m2, m3, m4 = (np.nansum(deviation**power, axis=1) / count for power in (2, 3, 4))
        statistic = count / 6 * (m3**2 / m2**3 + (m4 / m2**2 - 3) ** 2 / 4)
    return np.where(count >= _FEWEST, statistic, np.nan)


def periodicity(
    centred: Array,
    seasons: Seasons,
    structure: Structure,
    given: Any,
    likelihood: Callable[..., Likelihood],
) -> pd.Series:
    """Compare periodic with constant coefficients by their likelihood ratio.

    Both models have the same seasonal variances, so that those alone cannot cause a rejection.
    Where free seasons would be too many for the chi-squared limit, the alternative is smooth.
    """
    structure = replace(structure, orders=None)  # constant coefficients need one order
    period, order = structure.period, len(structure.lag_array)
    harmonics = structure.harmonics or period
    room = np.isfinite(centred).sum() // (_OBSERVATIONS_PER_COEFFICIENT * order)
    if not structure.harmonics and (period > room or structure.long):
        harmonics = int(np.clip((room - 1) // 2, 1, _MOST_HARMONICS))
    if structure.fractional:
        harmonics = min(harmonics, (period - 2) // 2)
    smooth = harmonics if structure.long else None
    varying = replace(structure, harmonics=harmonics, variance_harmonics=smooth, seasonal=True)
    constant = replace(varying, harmonics=0)

    series = KalmanFilter(centred, seasons, np.nan_to_num(given) if np.ndim(given) else None)
    tol = LONG_TOLERANCE if structure.noise and structure.order > LONG_ORDER else 1e-6

    def loglik(family: Structure) -> float:
        model = likelihood(centred, seasons, family, given).maximise(tol, 1000).model
        return float(series.predict(model).log_density.sum())

    df = varying.n_coef - constant.n_coef
    if df == 0:
        return pd.Series({"statistic": 0.0, "df": 0.0, "pvalue": 1.0})
    with np.errstate(all="ignore"):
        statistic = max(2 * (loglik(varying) - loglik(constant)), 0.0)
    return pd.Series({"statistic": statistic, "df": df, "pvalue": special.chdtrc(df, statistic)})


def unit_root(centred: Sample, structure: Structure, n_terms: int) -> pd.Series:
    """Fit each season by least squares, freely and with a root of 1, and compare the two.

    Each season has `n_terms` of an intercept and a slope.
    """
    # These are slow to import.
    from scipy.optimize import least_squares
    from statsmodels.tsa.adfvalues import mackinnonp

    period = structure.period
    check_cells(8 * period**2, "The unit-root test", "Use a shorter period.")
    coef, spread, squares, counts = _regress(centred, structure, n_terms)
    pooled = np.full(period, squares.sum() / counts.sum())
    variance = squares / counts if structure.seasonal else pooled
    earlier = (np.arange(period)[:, None] - structure.lag_array) % period

    # A root is 1 if some periodic path follows the autoregression exactly. For a given path that
    # is one linear restriction in each season, whose cost in the sum of squares has a closed form.
    def costs(path: Array) -> Array:
        past = path[earlier]
        leverage = np.einsum("vi,vij,vj->v", past, spread, past)
        return (path - np.vecdot(coef, past)) / np.sqrt(variance * leverage + 1e-300)

    equations = np.eye(period)
    np.subtract.at(equations, (np.arange(period)[:, None], earlier), coef)
    starts = np.linalg.svd(equations)[2][-1], np.full(period, period**-0.5)
    # The costs ignore the path's scale, so one more residual holds its length at 1.
    fits = [least_squares(lambda u: np.r_[costs(u), u @ u - 1], start) for start in starts]
    cost = min(2 * fit.cost for fit in fits)
    statistic = counts.sum() * np.log1p(cost / counts.sum())
    root = np.exp(log_radius(structure.padded(coef[None]))[0])
    signed = np.sign(root - 1) * np.sqrt(statistic)
    pvalue = mackinnonp(signed, _REGRESSIONS[n_terms])  # MacKinnon (1994)
    return pd.Series(
        {"statistic": statistic, "signed_root": signed, "largest_root": root, "pvalue": pvalue}
    )


def _regress(centred: Sample, structure: Structure, n_terms: int) -> tuple[Array, ...]:
    """Return each season's coefficients, their inverse cross-products, its RSS and its count."""
    values, lags = centred.values[0] / np.nanstd(centred.values), structure.lag_array
    period, order = structure.period, len(lags)
    present = structure.present if structure.orders else np.ones((period, order), bool)
    coef, spread = np.zeros((period, order)), np.zeros((period, order, order))
    squares, counts = np.zeros((2, period))
    for season, (steps, used) in enumerate(zip(centred.seasons.table, present, strict=True)):
        steps = steps[steps >= lags.max()]
        rows = values[steps[:, None] - np.r_[0, lags[used]]]
        whole = np.isfinite(rows).all(axis=1)
        if whole.sum() < (needed := used.sum() + n_terms + 2):
            raise DataError(
                f"The unit-root test needs {needed} gap-free windows in each season, and "
                f"{centred.season_name(season)} has {whole.sum()}. Use more data, or a lower "
                "period or order."
            )
        terms = np.vander(steps[whole] / len(values), n_terms)
        rows = rows[whole] - terms @ np.linalg.lstsq(terms, rows[whole])[0]
        inverse = np.linalg.pinv(rows[:, 1:])
        coef[season, used] = found = inverse @ rows[:, 0]
        spread[season][np.ix_(used, used)] = inverse @ inverse.T
        squares[season], counts[season] = np.sum((rows[:, 0] - rows[:, 1:] @ found) ** 2), len(rows)
    return coef, spread, squares, counts
