"""Autocovariances by season from any estimator of a covariance, and the robust one."""

from collections.abc import Callable

import numpy as np

from parnoise._typing import Array
from parnoise.core.model._seasons import Seasons

Covariance = Callable[[Array, Array], float]

_LONGEST = 40_000  # values; statsmodels' Qn counts pairs in 32 bits, and crashes past 46,340


def paired_autocovariance(
    values: Array, seasons: Seasons, lags: range, covariance: Covariance
) -> Array:
    """Apply `covariance` to each season's gap-free pairs at each lag: (series, period, lags).

    Fewer than two pairs give NaN.
    """
    gamma = np.full((len(values), seasons.period, len(lags)), np.nan)
    for season, table in enumerate(seasons.table):
        for place, lag in enumerate(lags):
            steps = table[table >= lag]
            for row, series in enumerate(values):
                now, before = series[steps], series[steps - lag]
                if (seen := np.isfinite(now + before)).sum() > 1:
                    gamma[row, season, place] = covariance(now[seen], before[seen])
    return gamma


def robust_autocovariance(values: Array, seasons: Seasons, max_lag: int) -> Array:
    """Multiply the Qn correlations of the standardised seasons by the seasons' Qn scales.

    This is Ma and Genton's (2000) estimator, as Sarnaglia, Reisen and Lévy-Leduc (2010) apply it
    to periodic series.
    """
    variance = paired_autocovariance(values, seasons, range(1), lambda a, _: float(_qn_variance(a)))
    scale, lags = np.sqrt(variance[..., 0]), range(1, max_lag + 1)
    standard = values / scale[:, seasons.array]
    correlation = paired_autocovariance(standard, seasons, lags, _qn_correlation)
    earlier = (np.arange(seasons.period)[:, None] - lags) % seasons.period
    return np.concatenate([variance, correlation * scale[..., None] * scale[:, earlier]], axis=-1)


def _qn_correlation(a: Array, b: Array) -> float:
    sums, differences = _qn_variance(a + b), _qn_variance(a - b)
    return float((sums - differences) / (sums + differences))


def _qn_variance(values: Array) -> np.floating:
    """Return the squared Qn scale, with Croux and Rousseeuw's (1992) factor for small samples."""
    from statsmodels.robust.scale import qn_scale  # statsmodels is slow to import

    parts = np.array_split(values, -(-len(values) // _LONGEST))
    scales = [qn_scale(p) * len(p) / (len(p) + (1.4 if len(p) % 2 else 3.8)) for p in parts]
    return np.mean(np.square(scales))
