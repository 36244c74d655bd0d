"""The floor of a series' spectrum, under which any white noise must lie."""

import numpy as np
from scipy import fft, special

from parnoise._typing import Array

_TAPERED = 0.1  # the share of a series that fades in or out
_PARTITIONS = (1, 2, 4, 8, 16)  # of the frequencies, into equal bands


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


def noise_ceiling(centred: Array, n_fitted: int, alpha: float) -> float:
    """Return an upper limit for the white noise in a series from which parameters were taken.

    Each band's mean power has such a limit, and the bands share `alpha`. The gaps are closed up:
    white noise stays white, and the joins can only add power.
    """
    seen = centred[np.isfinite(centred)]
    left = max(len(seen) - n_fitted, 1) / len(seen)
    power, least = periodogram(seen) / left, np.inf
    for count in (count for count in _PARTITIONS if count <= len(power)):
        bands = np.array_split(power, count)
        freedom = 2 * left * np.array(list(map(len, bands))) / np.mean(taper(len(seen)) ** 4)
        quantile = special.chdtri(freedom, 1 - alpha / (count * len(_PARTITIONS)))
        least = min(least, (list(map(np.mean, bands)) * freedom / quantile).min())
    return float(least)
