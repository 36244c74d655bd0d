"""Keep spikes out of what is computed before, or without, a model of them."""

import numpy as np

from parnoise._typing import Array

_GROSS = 8 / 0.6745  # eight standard deviations, in median absolute deviations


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
