"""Tests on the filter's standardised innovations, which the model makes white and Gaussian.

Each gives a row for every season that has enough data, then the row "overall".
"""

import numpy as np
import pandas as pd
from scipy import special

from parnoise._typing import Array
from parnoise.core.moments._autocovariance import lagged_sums
from parnoise.data._sample import Sample

_FEWEST = 3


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
