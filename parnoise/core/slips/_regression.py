"""The regression of each season on a constant and two lags, by which rows are placed.

It is the same for every estimator, so all candidates of a search see one placement.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from parnoise._typing import Array

# Each season has its own lags. With too few cycles for that, the seasons share some.
_LAGS, _CYCLES_FOR_LAGS, _SHARED_LAGS = 2, 20, 6
_LEVEL_STEPS = 60  # at least, over which the level is taken
_TAILS = 4  # the degrees of freedom of Student's loss, which outliers cannot sway
_GROSS = 8  # mean deviations; a peak in one season alone may reach another half a period of them


def design_of(values: Array, seasons: Array, period: int, shared: int = _SHARED_LAGS) -> Array:
    """Return a constant, the lags and the value: (series, terms, steps), 0 where any is missing.

    `seasons` are those of the first steps, which settle the scale.
    """
    known = len(seasons)
    # Logarithms steady a swing that grows with the level, and otherwise change little.
    positive = ~np.any(values[:, :known] <= 0, axis=1, keepdims=True)
    values = np.log(values, out=values.copy(), where=positive)
    seen = np.isfinite(values[:, :known])
    filled, count = np.where(seen, values[:, :known], 0), seen.sum(axis=1, keepdims=True)
    mean = filled.sum(axis=1, keepdims=True) / count
    values = (values - mean) * (count / abs(filled - mean * seen).sum(axis=1, keepdims=True))
    values[abs(values) > _GROSS + period / 2] = np.nan
    lags = _LAGS if known >= _CYCLES_FOR_LAGS * period else 0
    design = np.full((len(values), lags + 2, values.shape[1]), np.nan)
    values = _without_level(values, period) if lags else _whitened(values, seasons, shared)
    design[:, 0], design[:, -1] = 1, values
    for lag in range(1, lags + 1):
        design[:, lag, lag:] = values[:, :-lag]
    return np.where(np.isfinite(design.sum(axis=1, keepdims=True)), design, 0)


def _without_level(values: Array, period: int) -> Array:
    """Subtract the mean of the last few cycles, since a trend would leave the lags nothing else."""
    span, seen = -(-_LEVEL_STEPS // period) * period, np.isfinite(values)
    sums = np.cumsum([np.where(seen, values, 0), seen], axis=2)
    sums[..., span:] = sums[..., span:] - sums[..., :-span]
    sums[..., : period - 1] = np.nan
    return values - sums[0] / sums[1]


def _whitened(values: Array, seasons: Array, order: int) -> Array:
    """Take out the memory, and with it any trend, by one autoregression for all seasons."""
    result, order = np.full(values.shape, np.nan), min(order, len(seasons) // 20 + 1)
    for errors, series in zip(result, values, strict=True):
        head, seen = np.nan_to_num(series[: len(seasons)]), np.isfinite(series[: len(seasons)])
        means = np.bincount(seasons, head) / np.maximum(np.bincount(seasons, seen), 1)
        rest = seen * (head - means[seasons])
        windows = sliding_window_view(rest, order + 1)
        coef = np.linalg.lstsq(windows[:, :-1], windows[:, -1])[0]
        errors[order:] = sliding_window_view(series, order + 1) @ np.append(-coef, 1)
    return result


def regress(gram: Array) -> tuple[Array, Array]:
    """Return the weights that give the residuals, and each series' residual variance.

    `gram` is (..., series, period, terms, terms).
    """
    terms, rows = gram.shape[-1], gram[..., 0, 0]
    inverse = np.linalg.inv(gram + 1e-11 * (rows + 1)[..., None, None] * np.eye(terms))[..., -1]
    freedom = np.maximum(np.maximum(rows - terms + 1, 0).sum(axis=-1), 1)
    return inverse / inverse[..., -1:], (1 / inverse[..., -1]).sum(axis=-1) / freedom


def loss(squares: Array, count: Array, variance: Array) -> Array:
    """Return minus the log density of `count` residuals that share an uncertain variance."""
    spread = np.log1p(np.maximum(squares, 0) / (_TAILS * variance))
    return (count + _TAILS) / 2 * spread + count * np.log(variance) / 2


def fit_rows(design: Array, seasons: Array, period: int) -> tuple[Array, Array]:
    """Fit the first rows, which are in these seasons; then again with their outliers discounted."""
    design, terms = design[..., : len(seasons)], design.shape[1]
    weighted, gram = design, np.empty((len(design), period, terms, terms))
    for again in (False, True):
        for c, i, j in np.ndindex(len(design), terms, terms):
            if j <= i:
                sums = np.bincount(seasons, weighted[c, i] * design[c, j], period)
                gram[c, :, i, j] = gram[c, :, j, i] = sums
        weights, variance = regress(gram)
        if not again:
            squares = np.einsum("ctk,ckt->ct", weights[:, seasons], design) ** 2
            weighted = design / np.maximum(squares / (9 * variance[:, None]), 1)[:, None]
    return weights, variance


def row_losses(design: Array, seasons: Array, weights: Array, variance: Array) -> Array:
    """Return the loss of each row in each of its (trials, rows) seasons, summed over the series."""
    total = np.zeros(seasons.shape)
    for rows, each, spread in zip(design, weights, variance, strict=True):
        residuals = sum(weight[seasons] * row for weight, row in zip(each.T, rows, strict=True))
        total += loss(np.square(residuals), rows[0], spread)
    return total
