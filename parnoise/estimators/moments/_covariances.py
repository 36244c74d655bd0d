"""Autocovariances from any covariance of pairs: a user's function, or the robust Qn."""

from collections.abc import Callable

import numpy as np
from scipy import special

from parnoise._typing import Array
from parnoise.baseline._seasonal import seasonal_levels
from parnoise.core._seasons import Seasons
from parnoise.exceptions import ParameterError

Covariance = Callable[[Array, Array], float]

_NORMAL = 1 / (np.sqrt(2) * special.ndtri(5 / 8))  # it makes Qn a normal's deviation
# Croux and Rousseeuw's (1992) factors on Qn for up to 9 values. Beyond those they give a formula.
_FEW = np.array([np.nan, np.nan, 0.399, 0.994, 0.512, 0.844, 0.611, 0.857, 0.669, 0.872])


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
    variance = jittered = _qn_variance(seasons.group(values))
    if rounding is not None and rounding.any():
        values = values + rounding * np.random.default_rng(0).uniform(-0.5, 0.5, seasons.length)
        jittered = _qn_variance(seasons.group(values))
        added = seasonal_levels(rounding**2 / 12 + 0 * values, seasons, "median")
        variance = np.where(variance > 0, jittered - added, 0)  # no jitter mends a scale of 0
    scale, lags = np.sqrt(jittered), range(1, max_lag + 1)
    scores, correlation = values / scale[:, seasons.array], np.empty((*scale.shape, max_lag))
    now = seasons.group(scores)
    for lag in lags:
        before = seasons.group(np.pad(scores, [(0, 0), (lag, 0)], constant_values=np.nan))
        sums, differences = _qn_variance(now + before), _qn_variance(now - before)
        correlation[..., lag - 1] = (sums - differences) / (sums + differences)
    earlier = (np.arange(seasons.period)[:, None] - lags) % seasons.period
    covariance = correlation * scale[..., None] * scale[:, earlier]
    return np.concatenate([variance[..., None], covariance], axis=-1)


def _qn_variance(values: Array) -> Array:
    """Return the squared Qn scale along the last axis, or NaN for fewer than two finite values."""
    from parnoise.core.moments._qn import quartile_distances  # loads numba

    rows = np.where(np.isfinite(values), values, np.inf).reshape(-1, values.shape[-1])
    rows.sort()
    n, distances = (rows < np.inf).sum(axis=1), np.empty(len(rows))
    quartile_distances(rows, n, distances)
    factor = np.where(n < len(_FEW), _FEW.take(n, mode="clip"), n / (n + np.where(n % 2, 1.4, 3.8)))
    return (_NORMAL * factor * distances).reshape(values.shape[:-1]) ** 2
