"""The Box-Cox scale. Each series has its own power, which is NaN where it has none."""

import numpy as np
from scipy import special

from parnoise._typing import Array
from parnoise.data._sample import Sample
from parnoise.exceptions import DataError

_NODES, _WEIGHTS = special.roots_hermitenorm(9)


def to_model_scale(sample: Sample, powers: Array | None) -> Array:
    """Transform the values."""
    if powers is None:
        return sample.values
    values = sample.values.copy()
    for j in np.flatnonzero(np.isfinite(powers)):
        faulty = np.flatnonzero(values[j, sample.rows] <= 0)
        if len(faulty):
            raise DataError(
                f"boxcox needs positive values, and {sample.layout.subject(int(j))} is "
                f"{values[j, sample.rows][faulty[0]]:g} at {sample.layout.row(faulty[0])}. Add a "
                "constant, make such values NaN, or leave boxcox (--boxcox) out."
            )
        values[j] = special.boxcox(values[j], powers[j])
    return values


def log_slope(values: Array, powers: Array | None) -> Array | float:
    """Return what takes a log density from the model's scale to the data's; 0 in gaps."""
    if powers is None:
        return 0.0
    used = np.isfinite(powers)[:, None] & np.isfinite(values)
    return np.nan_to_num(powers - 1)[:, None] * np.log(np.where(used, values, 1))


def undo(values: Array, power: float, out: Array | None = None) -> Array:
    """Take values to the data's scale; beyond the transform's range they are 0 or infinite."""
    if np.isnan(power):
        return values
    with np.errstate(all="ignore"):
        if power == 0:
            return np.exp(values, out=out)
        return np.power(np.maximum(1 + power * values, 0), 1 / power, out=out)


def to_data_scale(values: Array, powers: Array | None) -> Array:
    """Undo the transform of each series."""
    return values if powers is None else np.array(list(map(undo, values, powers)))


def moments_on_data_scale(
    mean: Array, variance: Array, powers: Array | None
) -> tuple[Array, Array]:
    """Return the mean and the deviation of values that are normal on the model's scale."""
    deviation = np.sqrt(variance)
    if powers is None:
        return mean, deviation
    mean = mean.copy()
    for j in np.flatnonzero(np.isfinite(powers)):
        if powers[j] == 0:
            with np.errstate(over="ignore"):
                mean[j] = np.exp(mean[j] + variance[j] / 2)
                deviation[j] = mean[j] * np.sqrt(np.expm1(variance[j]))
            continue
        nodes = undo(mean[j] + _NODES[:, None] * deviation[j], powers[j])
        # A negative power has no true mean, so the nodes past its pole are left out.
        finite = np.isfinite(nodes)
        weights, nodes = _WEIGHTS[:, None] * finite, np.where(finite, nodes, 0)
        with np.errstate(invalid="ignore"):
            weights /= weights.sum(axis=0)
        mean[j] = (weights * nodes).sum(axis=0)
        deviation[j] = np.sqrt((weights * (nodes - mean[j]) ** 2).sum(axis=0))
    return mean, deviation
