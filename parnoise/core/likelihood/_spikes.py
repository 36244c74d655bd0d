"""Keep spikes out of what is computed before, or without, a model of them."""

import numpy as np

from parnoise._typing import Array
from parnoise.core.filter._suspects import suspects
from parnoise.core.likelihood._regression import Windows
from parnoise.core.likelihood._structure import Structure
from parnoise.core.model._seasons import Seasons

_GROSS = 8 / 0.6745  # eight standard deviations, in median absolute deviations
_ROUNDS = 4  # large spikes hide smaller ones


def _gross(deviations: Array) -> Array:
    """Return the size from which each series' deviations are gross."""
    sizes = (abs(row[abs(row) > 0]) for row in np.atleast_2d(deviations))
    typical = np.array([np.median(size) if len(size) else np.inf for size in sizes])
    return _GROSS * typical.reshape(*deviations.shape[:-1], 1)


def tamed(deviations: Array) -> Array:
    """Shrink gross deviations, which would swamp any mean or moment: the larger, the further."""
    return deviations / np.maximum(abs(deviations) / _gross(deviations), 1) ** 2


def without_spikes(centred: Array, lags: Array) -> Array:
    """Make gaps of one series' values that lie grossly far from what their neighbours suggest.

    That distance is Fox's (1972) statistic for an additive outlier, under a plain AR. A jump that
    lasts is further from the past alone than from both sides, and stays.
    """
    centred, seasons = centred.copy(), Seasons.regular(1, len(centred))
    structure = Structure.plain(lags)
    for _ in range(_ROUNDS):
        coef = Windows.of_lags(tamed(centred[None]), seasons, structure).least_squares(structure)[0]
        pairs, errors = list(zip(lags, coef[0, 0], strict=True)), centred.copy()
        for lag, weight in pairs:
            errors -= weight * np.r_[np.full(lag, np.nan), centred[:-lag]]
        known, errors = np.isfinite(errors) * 1.0, np.nan_to_num(errors)
        pull, reach = errors.copy(), known.copy()
        for lag, weight in pairs:
            pull[:-lag] -= weight * errors[lag:]
            reach[:-lag] += weight**2 * known[lag:]
        distance = abs(pull) / np.sqrt(reach + 1e-300)
        spikes = (distance > _gross(distance)) & (distance >= abs(errors))
        for lag in lags:  # a spike's echoes are nearer than itself
            spikes[lag:] &= distance[lag:] >= distance[:-lag]
            spikes[:-lag] &= distance[:-lag] >= distance[lag:]
        if not spikes.any():
            break
        centred[spikes] = np.nan
    return centred


def without_bursts(centred: Array) -> Array:
    """Make gaps of the `suspects` that stand higher than a normal series with such steps would."""
    apart, steps = suspects(centred), np.arange(len(centred))
    rest = np.isfinite(centred) & ~apart
    if rest.sum() < 2:
        return centred
    height = centred - np.interp(steps, steps[rest], centred[rest])
    highest = 2 * np.log(rest.sum()) * np.mean(np.diff(centred[rest]) ** 2)
    return np.where(height**2 > highest, np.nan, centred)


def without_outliers(values: Array, chance: Array) -> Array:
    """Make gaps where the filter more likely than not met a spike."""
    return np.where(chance > 0.5, np.nan, values)
