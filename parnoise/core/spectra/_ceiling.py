"""Upper limits on the white noise in a series, which need no model of its signal.

White noise adds its variance to the spectrum at every frequency, and to every weighted sum of
consecutive values whose weights have unit length. So it cannot exceed the spectrum's lowest band,
nor the least eigenvalue of any season's covariance matrix.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, special

from parnoise._typing import Array
from parnoise.core.model._seasons import Seasons

_TAPERED = 0.1  # the share of a series that fades in or out
_PARTITIONS = (1, 2, 4, 8, 16)  # of the frequencies, into equal bands
_LENGTHS = (2, 3, 4, 6, 8, 12)  # of the weighted sums
_FOLDS = 5
_FEWEST = 30  # sums in a season; with fewer, its limit is too wide to help
_SEASONS_DIFFER = 1e-3  # a p-value


def taper(length: int) -> Array:
    """Return Tukey's window, with a mean square of 1. It keeps strong frequencies from leaking."""
    edge = np.minimum(np.arange(length) + 0.5, np.arange(length, 0, -1) - 0.5)
    window = np.sin(np.pi / 2 * np.minimum(2 * edge / (_TAPERED * length), 1)) ** 2
    return window / np.sqrt(np.mean(window**2))


def periodogram(values: Array) -> Array:
    """Return the power at 1, 2... cycles in the last axis; that of white noise is its variance."""
    length = values.shape[-1]
    values = (values - values.mean(axis=-1, keepdims=True)) * taper(length)
    return abs(fft.rfft(values)[..., 1 : (length + 1) // 2]) ** 2 / length


def noise_ceiling(centred: Array, seasons: Seasons, n_fitted: int, alpha: float) -> float:
    """Return an upper confidence limit for the variance of a series' white noise.

    It is the lower of the spectrum's limit and the seasons', each at ``alpha / 2``. Where the
    seasons are too thin, or do not differ, the spectrum's takes all of `alpha`. The baseline that
    was taken off had `n_fitted` parameters.
    """
    seen = centred[np.isfinite(centred)]
    left = max(len(seen) - n_fitted, 1) / len(seen)  # the share of the degrees of freedom
    sums = _quietest_sums(centred, seasons)
    if len(sums) < _FEWEST:
        return _spectral_limit(seen, left, alpha)
    return min(_spectral_limit(seen, left, alpha / 2), _variance_limit(sums, left, alpha / 2))


def _spectral_limit(seen: Array, left: float, alpha: float) -> float:
    """Return the least of the chi-squared limits on the bands' mean powers, which share `alpha`.

    The gaps are closed up: white noise stays white, and the joins can only add power.
    """
    power, least = periodogram(seen) / left, np.inf
    for count in (count for count in _PARTITIONS if count <= len(power)):
        bands = np.array_split(power, count)
        freedom = 2 * left * np.array(list(map(len, bands))) / np.mean(taper(len(seen)) ** 4)
        quantile = special.chdtri(freedom, 1 - alpha / (count * len(_PARTITIONS)))
        least = min(least, (list(map(np.mean, bands)) * freedom / quantile).min())
    return float(least)


def _variance_limit(sums: Array, left: float, alpha: float) -> float:
    """Return a chi-squared limit on the variance, with Satterthwaite's (1946) degrees of freedom.

    Heavy tails and correlation among the squares both lower those.
    """
    variance = np.mean(sums**2)
    excess = sums**2 / variance - 1
    lagged = sum(excess[lag:] @ excess[:-lag] for lag in range(1, 4))
    spread = max((excess @ excess + 2 * max(lagged, 0)) / len(sums), 2)  # 2 if normal
    freedom = 2 * left * len(sums) / spread
    return float(variance / left * freedom / special.chdtri(freedom, 1 - alpha))


def _quietest_sums(centred: Array, seasons: Seasons) -> Array:
    """Return weighted sums of consecutive values, in the season where they vary least.

    A sample's least eigenvalue is too low. So each fold of the record takes the season and the
    weights that are best on the other folds.
    """
    if seasons.period == 1 or seasons.counts.max() < _FEWEST:
        return np.zeros(0)
    padded = np.r_[np.full(max(_LENGTHS), np.nan), centred]
    # Row t + 1 is the value at t, then its predecessors. Row 0, all gaps, pads the seasons.
    windows = sliding_window_view(padded, max(_LENGTHS))[:, ::-1]
    folds = np.array_split(seasons.table + 1, _FOLDS, axis=1)
    least, chosen = np.full(_FOLDS, np.inf), [np.zeros(0)] * _FOLDS
    for length in _LENGTHS:
        parts = [_cross_products(windows[rows, :length]) for rows in folds]
        products, counts = map(np.array, zip(*parts, strict=True))
        for k, rows in enumerate(folds):
            others = np.arange(_FOLDS) != k
            variances, weights = _least_variances(products[others].sum(0), counts[others].sum(0))
            if variances[season := variances.argmin()] < least[k]:
                least[k] = variances[season]
                chosen[k] = windows[rows[season], :length] @ weights[season]
    sums = np.concatenate(chosen)
    return sums[np.isfinite(sums)]


def _cross_products(windows: Array) -> tuple[Array, Array]:
    """Return each season's cross-products of the windows without a gap, and their number."""
    whole: Array = np.asarray(np.isfinite(windows).all(axis=2))
    windows = np.where(whole[..., None], windows, 0)
    return windows.mT @ windows, whole.sum(axis=1)


def _least_variances(products: Array, counts: Array) -> tuple[Array, Array]:
    """Return the variance that each season's best weights will give on new data, and the weights.

    The variance is infinite in a season that is of no use.
    """
    period, length = products.shape[:2]
    values, vectors = np.linalg.eigh(products / np.maximum(counts, 1)[:, None, None])
    usable = (counts >= _FEWEST) & (values[:, 0] > 1e-12 * values[:, -1])
    variances, weights = np.full(period, np.inf), vectors[..., 0]
    values, products, counts = values[usable], products[usable], counts[usable]
    if len(counts) < 2 or not _seasons_differ(products, counts):
        return variances, weights
    # Sums that draw on quiet seasons are scaled up to the average season. So they also bound the
    # average of a noise that rises and falls with the one-step variance, as that of counts does.
    one_step = np.zeros(period)
    one_step[usable] = _one_step_variance(products, counts)
    one_step /= np.average(one_step[usable], weights=counts)
    drawn_on = one_step[(np.arange(period)[:, None] - np.arange(length)) % period]
    scale = np.minimum(np.vecdot(weights**2, drawn_on), 1)[usable]
    weights[usable] /= np.sqrt(scale)[:, None]
    # Marchenko and Pastur's lower edge is how far a least eigenvalue falls by chance.
    variances[usable] = values[:, 0] / scale / (1 - np.sqrt(length / counts)) ** 2
    return variances, weights


def _one_step_variance(products: Array, counts: Array) -> Array:
    """Return the residual variance of a window's newest value, regressed on the others."""
    return 1 / np.linalg.inv(products)[..., 0, 0] / counts


def _seasons_differ(products: Array, counts: Array) -> bool:
    """Test one autoregression for each season against one for all, by Bartlett's likelihood ratio.

    Where they do not differ, the spectrum says all that the seasons can. Searching those as well
    would find low variances by chance alone.
    """
    length = products.shape[-1]
    common = _one_step_variance(products.sum(axis=0), counts.sum())
    ratio = (counts - length / 2 - 1) @ np.log(common / _one_step_variance(products, counts))
    return bool(special.chdtrc((len(counts) - 1) * length, max(ratio, 0)) < _SEASONS_DIFFER)
