"""Departures from Gaussian errors: gross outliers, heavy tails and a varying variance."""

import numpy as np
from scipy import special
from scipy.ndimage import uniform_filter1d

from parnoise._typing import Array

# A record that happens to lack its rare large values has too low a variance, and too low a
# kurtosis as well. So a limit on the noise's variance counts the kurtosis this many times.
UNSEEN_TAILS = 4
_GROSS = 8 / 0.6745  # eight standard deviations, in median absolute deviations

_SHORTEST_WINDOW = 15  # a shorter one would follow single spikes, not a drift


def excess_kurtosis(scores: Array) -> float:
    """Return the excess kurtosis about 0, less two Gaussian standard errors; at least 0."""
    squares = scores[np.isfinite(scores)] ** 2
    if not squares.any():
        return 0.0
    return float(max(np.var(squares / squares.mean()) - 2 - 2 * np.sqrt(24 / len(squares)), 0))


def gross(deviations: Array) -> Array:
    """Return each series' threshold for a gross outlier: eight robust standard deviations."""
    sizes = (abs(row[abs(row) > 0]) for row in np.atleast_2d(deviations))
    typical = np.array([np.median(size) if len(size) else np.inf for size in sizes])
    return _GROSS * typical.reshape(*deviations.shape[:-1], 1)


def shrink_gross(deviations: Array) -> Array:
    """Replace each deviation d beyond the threshold c by c**2 / d, to limit its influence."""
    return deviations / np.maximum(abs(deviations) / gross(deviations), 1) ** 2


def outlier_leverage(deviations: Array, variance: Array) -> Array:
    """Return about the share of each series' outlier variance that `shrink_gross` leaves."""
    return np.minimum(gross(deviations)[:, 0] / np.sqrt(variance + 1e-300), 1) ** 3


def without_outliers(values: Array, chance: Array) -> Array:
    """Replace by NaN the values whose outlier probability is above one half."""
    return np.where(chance > 0.5, np.nan, values)


def heavy_tail_gain(scores: Array) -> Array:
    """Return the gain in log-likelihood of a two-normal scale mixture over one normal.

    `scores` are standardised innovations, shape (series, steps). The mixture is fitted by EM.
    """
    scores = scores[:, np.isfinite(scores).any(axis=0)]
    seen, squares = np.isfinite(scores), np.nan_to_num(scores) ** 2
    count = seen.sum(axis=1, keepdims=True)
    squares /= squares.sum(axis=1, keepdims=True) / count
    wide = seen * (0.02 + 0.9 * (squares > 6))
    for _ in range(20):
        parts = []
        for share in (wide, seen - wide):
            size = share.sum(axis=1, keepdims=True) + 1e-9
            variance = np.maximum(np.vecdot(share, squares)[:, None] / size, 1e-30)
            parts.append(np.log(size / count) - 0.5 * (np.log(variance) + squares / variance))
        density = np.logaddexp(*parts)
        wide = seen * np.exp(parts[0] - density)
    return np.maximum(np.vecdot(density, seen) + 0.5 * count[:, 0], 0)


def outliers_persist(scores: Array, outliers: Array) -> bool:
    """Say whether the errors that follow one series' outliers are too large for its model."""
    seen = np.isfinite(scores)
    after = scores[seen][1:][outliers[seen][:-1]]
    return bool(len(after) and special.chdtrc(len(after), after @ after) < 1e-3)


def drifting_scale(scores: Array) -> Array | None:
    """Return the moving standard deviation of standardised innovations; None if it is constant.

    The window's width is chosen by leave-one-out likelihood.
    """
    seen, squares = np.isfinite(scores), np.nan_to_num(scores) ** 2
    squares /= squares[seen].mean()
    best, least = None, seen.sum() - np.log(seen.sum())
    width = _SHORTEST_WINDOW
    while width < len(scores) / 3:
        both = np.stack([squares, seen])
        sums, counts = uniform_filter1d(both, width, mode="constant") * width
        # Three pseudo-observations at the overall variance stabilise windows with many gaps.
        others = (np.maximum(sums - squares, 0) + 3) / (counts - seen + 3)
        loss = (np.log(others) + squares / others)[seen].sum()
        if loss < least:
            best, least = (sums + 3) / (counts + 3), loss
        width = 2 * width + 1
    return None if best is None else np.sqrt(best / best[seen].mean())
