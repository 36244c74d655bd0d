"""Upper limits on the mean variance of a series' white noise, which need no model of its signal.

White noise adds its variance to the spectrum at every frequency. It also adds its mean variance to
any sum of squares of filtered values that weighs all seasons equally. So it can exceed neither the
spectrum's lowest band, nor the least of those sums.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, special

from parnoise._typing import Array
from parnoise.core._heavy_tails import UNSEEN_TAILS
from parnoise.core._seasons import Seasons

_PARTITIONS = (1, 2, 4, 8, 16)  # of the frequencies, into equal bands
_BLOCK = 8  # steps, which hold most of what one outlier does to a filtered series
_LONGEST, _ROWS_EACH = 12, 12  # a filter's length, and a season's windows for each of its weights
_FOLDS = 5
_FEWEST = 30  # windows in a season; with fewer, its limit is too wide to help
_SHARPNESS, _BALANCINGS = 4, 40  # the squarings of the inverse covariances, and the rounds
_SEASONS_SHARE = 0.8  # of the significance level: where they differ, theirs is the lower limit
_SEASONS_DIFFER = 1e-3  # a p-value


@np.errstate(all="ignore")
def noise_ceiling(centred: Array, seasons: Seasons, frequencies: Array, alpha: float) -> float:
    """Return an upper confidence limit for the mean variance of a series' white noise.

    It is the lower of the spectrum's limit and the seasons', which share `alpha`. Where the
    seasons are too thin, or do not differ, the spectrum's takes all of `alpha`. The baseline that
    was taken off had a parameter at each of the `frequencies`, which are NaN for regressors.
    """
    seen = centred[np.isfinite(centred)]
    unit = np.sqrt(np.mean(seen**2))
    left = max(len(seen) - len(frequencies), 1) / len(seen)  # the share of the degrees of freedom
    cosines = fft.dct(seen / unit, norm="ortho")
    tails = _tails(cosines)
    squares = _quietest_squares(centred / unit, seasons)
    if len(squares) < _FEWEST:
        return float(unit**2 * _spectral_limit(cosines, frequencies, tails, alpha))
    # Satterthwaite's (1946) degrees of freedom are halved, since each fold's filters come from the
    # others, and that can double the variance.
    spread = _relative_variance(squares, max(_BLOCK, seasons.period))
    factor = _factor(left / spread, tails, alpha * _SEASONS_SHARE)
    by_spectrum = _spectral_limit(cosines, frequencies, tails, alpha * (1 - _SEASONS_SHARE))
    return float(unit**2 * min(by_spectrum, squares.mean() / left * factor))


def _factor(freedom: Array | float, tails: float, alpha: float) -> Array:
    """Return an upper limit over its estimate: the chi-squared one, and more for heavy tails."""
    gaussian = freedom / special.chdtri(freedom, 1 - alpha) - 1
    return 1 + np.hypot(np.maximum(gaussian, 0), min(special.ndtri(alpha), 0) * np.sqrt(tails))


def _tails(cosines: Array) -> float:
    """Return what kurtosis adds to the relative variance of a mean square.

    It is measured in the quieter half of the spectrum, where the noise shows most.
    """
    length = len(cosines)
    low, high = (np.where((np.arange(length) < length / 2) == side, cosines, 0) for side in (1, 0))
    quieter = low if low @ low < high @ high else high
    gaussian = 2 / 3 * np.sum(quieter**4) / np.sum(quieter**2) ** 2
    found = _relative_variance(fft.idct(quieter, norm="ortho") ** 2, _BLOCK)
    error = gaussian * np.sqrt(6 * _BLOCK / length)  # of `found`, on Gaussian data
    return UNSEEN_TAILS * float(np.fmax(found - gaussian - error, 0))


def _relative_variance(squares: Array, block: int) -> float:
    """Return the variance of the mean of some squares over its square, from sums of blocks."""
    sums = np.add.reduceat(squares / squares.mean() - 1, np.arange(0, len(squares), block))
    return float(sums @ sums + 2 * np.maximum(sums[1:] @ sums[:-1], 0)) / len(squares) ** 2


def _spectral_limit(cosines: Array, frequencies: Array, tails: float, alpha: float) -> float:
    """Return the least of the chi-squared limits on the bands' mean powers, which share `alpha`.

    The gaps are closed up: white noise stays white, and the joins can only add power. The cosine
    transform needs no taper, so every row counts alike. Each band loses the degrees of freedom of
    the waves fitted in it.
    """
    length, least = len(cosines), np.inf
    placed = np.minimum(2 * length * frequencies[np.isfinite(frequencies)], length - 1)
    for count in (count for count in _PARTITIONS if 2 * count <= length):
        edges = np.arange(count + 1) * length // count
        fitted = np.maximum(np.histogram(placed, edges)[0], len(frequencies) / count)
        left = np.diff(edges) - fitted
        factor = _factor(left, tails, alpha / (count * len(_PARTITIONS)))
        limits = np.add.reduceat(cosines**2, edges[:-1]) / left * factor
        least = min(least, limits[left >= 1].min(initial=np.inf))
    return float(least)


def _quietest_squares(centred: Array, seasons: Seasons) -> Array:
    """Return, step by step, the squares of the filters that leave least and weigh seasons alike.

    A sample's best filters fit it too well. So each fold of the record takes those of the others.
    """
    length = min(int(seasons.counts.min()) // _ROWS_EACH, _LONGEST)
    if seasons.period == 1 or seasons.counts.min() < _FEWEST:
        return np.zeros(0)
    # Row t + 1 is the value at t, then its predecessors. Row 0, all gaps, pads the seasons.
    padded = sliding_window_view(np.r_[np.full(_LONGEST, np.nan), centred], _LONGEST)[:, ::-1]
    runs = np.where(np.isfinite(padded).all(axis=1), _LONGEST, np.isfinite(padded).argmin(axis=1))
    runs, folds = runs[seasons.table + 1], np.array_split(np.arange(seasons.table.shape[1]), _FOLDS)
    while length > 1 and (runs >= length).sum(axis=1).min() < _ROWS_EACH * length:
        length -= 1
    whole = runs >= length
    if length < 2 or whole.sum(axis=1).min() < _FEWEST:
        return np.zeros(0)
    windows = np.where(whole[..., None], padded[seasons.table + 1, :length], 0)
    products = np.array([windows[:, fold].mT @ windows[:, fold] for fold in folds])
    counts = np.array([whole[:, fold].sum(axis=1) for fold in folds])
    spread = np.linalg.eigvalsh(others := products.sum(axis=0) - products)
    usable = (spread[..., 0] > 1e-12 * spread[..., -1]).all()
    if not (usable and _seasons_differ(products.sum(axis=0), counts.sum(axis=0))):
        return np.zeros(0)
    forms = _balanced_forms(others / (counts.sum(axis=0) - counts)[..., None, None])
    squares = np.zeros(whole.shape)
    for fold, form in zip(folds, forms, strict=True):
        squares[:, fold] = np.vecdot(windows[:, fold] @ form, windows[:, fold])
    squares *= (counts.sum() / seasons.period / counts.sum(axis=0))[:, None]
    # A cycle's squares are shared among its rows, since the seasons' own differ by design.
    rows = whole.sum(axis=0)
    return np.repeat(squares.sum(axis=0) / np.maximum(rows, 1), rows)


def _balanced_forms(covariances: Array) -> Array:
    """Return a quadratic form for each (fold, season): small on the data, with equal weight on all.

    A high power of the inverse covariance keeps the quietest filters. Each season's values are
    rescaled until the forms weigh them about equally, and a last rescaling makes that exact.
    """
    folds, period, length, _ = covariances.shape
    drawn_on = (np.arange(period)[:, None] - np.arange(length)) % period
    later = (np.arange(period)[:, None] + np.arange(length)) % period
    inverse, scale = np.linalg.inv(covariances), np.ones((folds, period))

    def outer(scale: Array) -> Array:
        return scale[:, drawn_on, None] * scale[:, drawn_on][..., None, :]

    for _ in range(_BALANCINGS):
        forms = inverse * outer(scale)
        forms /= forms.max(axis=(1, 2, 3), keepdims=True)
        for _ in range(_SHARPNESS):
            forms = forms @ forms
        forms /= outer(scale)
        load = forms[:, later, np.arange(length), np.arange(length)].sum(axis=2) + 1e-300
        scale *= load ** -(0.5 ** (_SHARPNESS + 1))
    return forms * outer(load**-0.5)


def _one_step_variance(products: Array, counts: Array) -> Array:
    """Return the residual variance of a window's newest value, regressed on the others."""
    return 1 / np.linalg.inv(products)[..., 0, 0] / counts


def _seasons_differ(products: Array, counts: Array) -> bool:
    """Test one autoregression for each season against one for all, by Bartlett's likelihood ratio.

    Where they do not differ, the spectrum says all that the seasons can.
    """
    length = products.shape[-1]
    common = _one_step_variance(products.sum(axis=0), counts.sum())
    ratio = (counts - length / 2 - 1) @ np.log(common / _one_step_variance(products, counts))
    return bool(special.chdtrc((len(counts) - 1) * length, max(ratio, 0)) < _SEASONS_DIFFER)
