"""Sample autocovariances by season, and the moment matrices that the solvers read.

A moment array has shape (series, period, lags + 1, order + 1). Its entry ``[., v, i, j]`` is
``E y[t-i] y[t-j]`` for t in season v. Gaps are NaN.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from parnoise._typing import Array
from parnoise.core._seasons import Seasons

PLAIN = ("auto", "pairwise", "complete")  # the formulas that are means of products
# An `edge_effect` above this distorts the fit. Even a short stationary series seldom reaches it.
INFLATED = 1.3

_WINDOW_CELLS = 2**19


def split_gaps(values: Array) -> tuple[Array, Array | None]:
    """Return the values with 0 in the gaps, and a 0/1 mask of the rest (None without gaps).

    The mask has a single row when all series share their gaps, as resamples do.
    """
    if not np.isnan(np.einsum("bt->", values)):
        return values, None
    missing = np.isnan(values)
    shared = missing[:1] if (missing == missing[0]).all() else missing
    return np.where(missing, 0.0, values), (~shared).astype(float)


def first_readings(values: Array) -> Array:
    """Return the step of each series' first reading, without a pass over those that begin at 0."""
    first, late = np.zeros(len(values), int), np.isnan(values[:, 0])
    first[late] = np.isfinite(values[late]).argmax(axis=1)
    return first


def lagged_sums(values: Array, seasons: Seasons, max_lag: int) -> Array:
    """Sum ``y[t] y[t-k]`` by the season of t: shape (series, period, max_lag + 1)."""
    return np.stack([seasons.sums(values, lag) for lag in range(max_lag + 1)], axis=-1)


def autocovariance(values: Array, seasons: Seasons, max_lag: int) -> Array:
    """Estimate gamma(v, k) by the paper's formula, with the one divisor n / period.

    With gaps, each sum is scaled up by the share of its pairs that is missing, and n runs from
    the first observation to the last. Where no pair is left the result is NaN.
    """
    filled, mask = split_gaps(values)
    sums = lagged_sums(filled, seasons, max_lag)
    if mask is None:
        return sums / (seasons.length / seasons.period)
    span = np.maximum.accumulate(mask, 1) * np.maximum.accumulate(mask[:, ::-1], 1)[:, ::-1]
    cycles = span.sum(axis=1)[:, None, None] / seasons.period
    present, possible = lagged_sums(mask, seasons, max_lag), lagged_sums(span, seasons, max_lag)
    return sums * possible / np.where(present > 0, present * cycles, np.nan)


def pairwise_moments(gamma: Array, order: int) -> Array:
    """Arrange autocovariances, shape (series, period, lags + 1), as a moment array."""
    _, period, lags = gamma.shape
    i, j = np.arange(lags)[:, None], np.arange(order + 1)
    season = (np.arange(period)[:, None, None] - np.minimum(i, j)) % period
    return gamma[:, season, abs(i - j)]


def window_sums(
    values: Array, seasons: Seasons, max_lag: int, order: int, lags: Array | None = None
) -> tuple[Array, Array]:
    """Sum the products within the complete windows ``y[t], ..., y[t - max_lag]``.

    With `lags`, a window holds ``y[t]`` and those lags alone, and both axes follow them.

    Returns the sums, shaped as a moment array, and the windows counted, (series, period).
    """
    n_series = len(values)
    filled, mask = split_gaps(values)
    usable = np.zeros((1 if mask is None else len(mask), seasons.length), dtype=bool)
    usable[:, max_lag:] = True
    back = np.arange(max_lag + 1) if lags is None else np.r_[0, lags]
    if mask is not None:
        seen = mask > 0
        for lag in back:
            usable[:, lag:] &= seen[:, : -lag or None]
    table = seasons.table
    if mask is not None:  # the windows that no series can use go last, and are cut off
        wanted = np.take(usable.any(axis=0), table) & (table >= 0)
        first = np.argsort(~wanted, kind="stable")[:, : wanted.sum(axis=1).max()]
        table = np.take_along_axis(table, first, axis=1)
    keep = np.take(usable, table, axis=1) & (table >= 0)

    width = order + 1 if lags is None else len(back)
    sums = np.zeros((n_series, seasons.period, len(back), width))
    step = max(1, _WINDOW_CELLS // (n_series * seasons.period * len(back)))
    for start in range(0, keep.shape[-1], step):
        block = slice(start, start + step)
        steps = table[:, None, block] - back[:, None]
        windows = np.take(filled, steps, axis=1, mode="clip")
        windows *= keep[:, :, None, block]
        sums += windows @ windows[:, :, :width].mT
    return sums, np.broadcast_to(keep.sum(axis=-1), sums.shape[:2])


def complete_moments(values: Array, seasons: Seasons, max_lag: int, order: int) -> Array:
    """Average over complete windows; a season that has none is NaN."""
    sums, counts = window_sums(values, seasons, max_lag, order)
    return sums / np.where(counts > 0, counts, np.nan)[..., None, None]


def window_covariances(
    values: Array, seasons: Seasons, max_lag: int, order: int
) -> tuple[Array, Array]:
    """Return the complete windows' moments about their own means, and those means.

    The means have shape (series, period, max_lag + 1). Solving such moments is the same as fitting
    an intercept for each season.
    """
    usable = np.zeros(values.shape, dtype=bool)
    usable[:, max_lag:] = sliding_window_view(np.isfinite(values), max_lag + 1, axis=1).all(axis=2)
    counts = seasons.sums(1.0 * usable)
    sums = [seasons.sums(np.where(usable, np.roll(values, k, 1), 0)) for k in range(max_lag + 1)]
    means = np.stack(sums, axis=-1) / np.where(counts > 0, counts, np.nan)[..., None]
    products = means[..., None] * means[..., None, : order + 1]
    return complete_moments(values, seasons, max_lag, order) - products, means


def without_lags(moments: Array, present: Array) -> Array:
    """Rewrite a moment array so that every solver gives 0 where `present` is False.

    An absent lag becomes a variable that is unrelated to all others. Its season's high-order
    equations move down, to begin right after the season's own order.
    """
    order = present.shape[1]
    rows = np.arange(moments.shape[2])
    rows = np.where(rows > order, rows - order + present.sum(axis=1)[:, None], rows)
    kept = np.pad(present, [(0, 0), (1, moments.shape[2] - order - 1)], constant_values=True)
    moments = moments[:, np.arange(len(present))[:, None], rows]
    result = moments * (kept[:, :, None] & kept[:, None, : order + 1])
    season, lag = np.nonzero(~present)
    result[:, season, lag + 1, lag + 1] = 2 * moments[..., 0, 0].max(axis=1, keepdims=True)
    return result


def edge_effect(centred: Array, seasons: Seasons, moments: Array) -> Array:
    """Return the residual variance by pairwise `moments`, over that on complete windows.

    The pairwise formula in effect pads the series with zeros, so the steps from 0 to its first
    value and from its last to 0 count as residuals. Where those are small, 1 is returned.
    """
    order, rows = moments.shape[-1] - 1, np.arange(len(centred))
    pairwise = _residual_variance(moments[:, :, : order + 1])
    first, last = first_readings(centred), seasons.length - 1 - first_readings(centred[:, ::-1])
    # Each end counts by the nearer of two values, since one outlier there is only noise.
    outer = centred[rows[:, None], np.column_stack([first, last, first + 1, last - 1])] ** 2
    ends = np.fmin(outer[:, :2], outer[:, 2:]).sum(axis=1)
    ratio, large = np.ones(len(centred)), ends > 0.25 * seasons.length * pairwise
    if large.any():
        complete = _residual_variance(complete_moments(centred[large], seasons, order, order))
        # Each season's regression has fewer degrees of freedom than windows.
        windows = np.isfinite(centred[large]).sum(axis=1) - order
        ratio[large] = pairwise[large] / complete * (1 - seasons.period * (order + 1) / windows)
    return ratio


def _residual_variance(joint: Array) -> Array:
    """Return the mean over the seasons of the variance that the lags leave unexplained."""
    logs = np.linalg.slogdet(joint)[1] - np.linalg.slogdet(joint[..., 1:, 1:])[1]
    return np.exp(logs).mean(axis=1)
