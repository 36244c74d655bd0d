"""Autocovariances from any covariance of pairs: a user's function, or the robust Qn."""

from collections.abc import Callable

import numpy as np

from parnoise._typing import Array
from parnoise.baseline._seasonal import seasonal_levels
from parnoise.core._seasons import Seasons
from parnoise.exceptions import ParameterError

Covariance = Callable[[Array, Array], float]

_LONGEST = 40_000  # values; statsmodels' Qn counts pairs in 32 bits, and crashes past 46,340
# Croux and Rousseeuw's (1992) factors on Qn for 2 to 9 values. Beyond those they give a formula.
_FEW = (0.399, 0.994, 0.512, 0.844, 0.611, 0.857, 0.669, 0.872)


def _by_pairs(values: Array, seasons: Seasons, lags: range, covariance: Covariance) -> Array:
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


def custom_autocovariance(
    values: Array, seasons: Seasons, max_lag: int, covariance: Covariance
) -> Array:
    """Apply a user's function. It must give a number, and the same one for swapped arguments."""

    def checked(a: Array, b: Array) -> float:
        found = np.asarray(covariance(a, b))
        if found.size != 1 or found.dtype.kind not in "fiu" or np.isnan(found):
            gave = f"an array of shape {found.shape}" if found.size != 1 else repr(found.item())
            raise ParameterError(
                f"The autocovariance function gave {gave} for {len(a)} pairs. It must return one "
                "real number, as lambda a, b: np.cov(a, b)[0, 1] does."
            )
        return float(found.item())

    gamma = _by_pairs(values, seasons, range(max_lag + 1), checked)
    swapped = _by_pairs(values[:1], seasons, range(1, 2), lambda a, b: checked(b, a))
    if (abs(swapped[0, :, 0] - gamma[0, :, 1]) > 1e-4 * abs(gamma[0, :, 0]).max()).any():
        raise ParameterError(
            "The autocovariance function is not symmetric: f(a, b) differs from f(b, a). The "
            "equations use one value for both, so their solution would be wrong. Use a symmetric "
            "function, or autocovariance='robust' for heavy tails."
        )
    return gamma


def resolution(values: Array) -> Array:
    """Return the step to which each series is rounded, shape (series, 1); 0 if none are equal."""
    steps = np.zeros((len(values), 1))
    for step, series in zip(steps, values, strict=True):
        levels, counts = np.unique(series[np.isfinite(series)], return_counts=True)
        if len(levels) > 1 and counts.max() > 1:
            # The lower quartile over the readings, since a few may be interpolated or far out.
            step[0] = np.quantile(np.repeat(np.diff(levels), counts[1:]), 0.25, method="lower")
    return steps


def robust_autocovariance(
    values: Array, seasons: Seasons, max_lag: int, rounding: Array | None
) -> Array:
    """Multiply the Qn correlations of the standardised seasons by the seasons' Qn scales.

    This is Ma and Genton's (2000) estimator, as Sarnaglia, Reisen and Lévy-Leduc (2010) apply it
    to periodic series. Qn is a quantile of distances, so on rounded readings it moves in whole
    steps. Each reading is therefore jittered within its step of `rounding`, and the jitter's
    variance is taken off again.
    """

    def variances(values: Array) -> Array:
        return _by_pairs(values, seasons, range(1), lambda a, _: float(_qn_variance(a)))[..., 0]

    variance = jittered = variances(values)
    if rounding is not None and rounding.any():
        values = values + rounding * np.random.default_rng(0).uniform(-0.5, 0.5, seasons.length)
        jittered = variances(values)
        added = seasonal_levels(rounding**2 / 12 + 0 * values, seasons, "median")
        variance = np.where(variance > 0, jittered - added, 0)  # no jitter mends a scale of 0
    scale, lags = np.sqrt(jittered), range(1, max_lag + 1)
    correlation = _by_pairs(values / scale[:, seasons.array], seasons, lags, _qn_correlation)
    earlier = (np.arange(seasons.period)[:, None] - lags) % seasons.period
    covariance = correlation * scale[..., None] * scale[:, earlier]
    return np.concatenate([variance[..., None], covariance], axis=-1)


def _qn_correlation(a: Array, b: Array) -> float:
    sums, differences = _qn_variance(a + b), _qn_variance(a - b)
    return float((sums - differences) / (sums + differences))


def _qn_variance(values: Array) -> np.floating:
    """Return the squared Qn scale, with Croux and Rousseeuw's (1992) factor for small samples."""
    from statsmodels.robust.scale import qn_scale  # statsmodels is slow to import

    def factor(n: int) -> float:
        return _FEW[n - 2] if n - 2 < len(_FEW) else n / (n + (1.4 if n % 2 else 3.8))

    parts = np.array_split(values, -(-len(values) // _LONGEST))
    return np.mean(np.square([qn_scale(part) * factor(len(part)) for part in parts]))
