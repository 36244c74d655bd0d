"""Moment arrays that gaps do not distort.

The paper's formula sums each lag over other rows once there are gaps. In a persistent series the
sums then differ by more than the innovations do, and the coefficients are wild.
"""

import numpy as np

from parnoise._typing import Array
from parnoise.core._seasons import Seasons
from parnoise.core.moments._autocovariance import (
    autocovariance,
    complete_moments,
    lagged_sums,
    pairwise_moments,
    split_gaps,
    window_sums,
)

# With this share of a season's readings in complete windows, the others add little accuracy.
_PLENTY = 0.75
_MOST_WORK = 1e10  # of one step on one series. Past it, at hundreds of lags, the start must serve.
_STEPS = 4  # of EM. More gain little, and on a few cycles they lead to a singular matrix.


def has_inner_gaps(values: Array) -> Array:
    """Flag the series that have a gap between two readings."""
    if (mask := split_gaps(values)[1]) is None:
        return np.zeros(len(values), bool)
    span = mask.shape[1] - mask.argmax(axis=1) - mask[:, ::-1].argmax(axis=1)
    return np.broadcast_to(mask.sum(axis=1) < span, len(values))


def window_counts(mask: Array, seasons: Seasons, max_lag: int) -> Array:
    """Count each season's complete windows, given a mask of the readings."""
    steps = np.arange(seasons.length)
    runs = steps - np.maximum.accumulate(np.where(mask, -1, steps), axis=1)
    return seasons.sums(1.0 * (runs > max_lag))


def gap_proof_moments(values: Array, seasons: Seasons, max_lag: int, order: int) -> Array:
    """Return the moment array of centred series, by the formula that suits each one's gaps.

    It is the paper's without gaps, the mean of the complete windows where those are plenty, and
    otherwise an EM estimate from all windows.
    """
    if not (gappy := has_inner_gaps(values)).any():
        return pairwise_moments(autocovariance(values, seasons, max_lag), order)
    mask = np.isfinite(values)
    mask = mask[:1] if (mask == mask[0]).all() else mask
    needed = np.maximum(_PLENTY * seasons.sums(1.0 * mask), order + 2)
    plenty = (window_counts(mask, seasons, max_lag) >= needed).all(axis=1)
    moments = np.empty((len(values), seasons.period, max_lag + 1, order + 1))
    for rows, formula in (
        (~gappy, gap_proof_moments),
        (gappy & plenty, complete_moments),
        (gappy & ~plenty, _expected_moments),
    ):
        if rows.any():
            moments[rows] = formula(values if rows.all() else values[rows], seasons, max_lag, order)
    return moments


def correlated_pairs(values: Array, seasons: Seasons, max_lag: int) -> Array:
    """Multiply the correlations of the observed pairs by the seasons' standard deviations."""
    filled, mask = split_gaps(values)
    mask = np.ones((1, seasons.length)) if mask is None else mask
    squares, gamma = filled**2, lagged_sums(filled, seasons, max_lag)
    gamma[..., 0] /= seasons.sums(mask)
    deviation = np.sqrt(gamma[..., 0])
    for lag in range(1, max_lag + 1):
        now, before = seasons.sums(squares, lag, mask), seasons.sums(mask, lag, squares)
        # Pairs that are all 0 are uncorrelated, and without any pair the result is NaN.
        scale = np.where(
            seasons.sums(mask, lag) > 0, np.sqrt(now) * np.sqrt(before) + 1e-300, np.nan
        )
        gamma[..., lag] *= deviation / scale * np.roll(deviation, lag, axis=1)
    return gamma


def _expected_moments(values: Array, seasons: Seasons, max_lag: int, order: int) -> Array:
    """Take some EM steps (Dempster, Laird and Rubin, 1977) from the pairs' correlations."""
    from parnoise.core.moments._expectation import expect  # numba is slow to import

    start = pairwise_moments(correlated_pairs(values, seasons, max_lag), max_lag)
    known = np.isfinite(start).all(axis=(1, 2, 3))
    if not known.all():
        return start[..., : order + 1]
    # Pairs can contradict each other, so negative eigenvalues are reflected.
    spread, axes = np.linalg.eigh(start)
    spread = np.maximum(abs(spread), 1e-9 * spread[..., -1:])
    moments = axes * spread[..., None, :] @ axes.mT
    # The steps before the first count as gaps, so that every reading ends a window.
    early = np.r_[np.arange(seasons.first - max_lag, seasons.first) % seasons.period, seasons.array]
    longer, ahead = Seasons.from_array(seasons.period, early), [(0, 0), (max_lag, 0)]
    filled, mask = split_gaps(values)
    products = window_sums(np.pad(filled, ahead), longer, max_lag, max_lag)[0]
    assert mask is not None
    counts = seasons.counts - window_counts(np.pad(mask, ahead) == 0, longer, max_lag)
    scratch = np.empty(max_lag + 1, np.int64), np.empty((max_lag + 3, max_lag + 1))
    values = np.array(values, order="C")
    work = seasons.length * ((1 - mask.mean()) * (max_lag + 1)) ** 3
    for _ in range(_STEPS if work < _MOST_WORK else 0):
        sums, ridge = np.zeros(start.shape), 1e-12 * moments * np.eye(max_lag + 1)
        expect(values, seasons.array, np.linalg.inv(moments + ridge), sums, *scratch)
        moments = (products + sums + sums.mT) / counts[..., None, None]
    return moments[..., : order + 1]
