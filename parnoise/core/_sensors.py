"""The gains and the noises of sensors that read one signal.

Sensor i reads ``offset[i] + gain[i] * signal + drift[i] + noise[i]``. Arrays are (sensors, steps).
"""

from math import comb
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from parnoise._typing import Array

_INSTRUMENT_LAGS = (-3, -2, -1, 1, 2, 3)
_LONGEST_SLIP = 14  # steps; it covers any time zone in hourly data
_BLOCKS = 20  # of time, for the jackknife
_SHARPEST = 4  # the highest order of differencing; it is assumed to remove all drift


class Instrument(NamedTuple):
    """An instrumental variable for the signal, and the p-value of its first-stage F test."""

    values: Array
    pvalue: float


class Calibration(NamedTuple):
    """Figures by sensor. The variances are on the first sensor's scale."""

    gain: Array
    gain_error: Array
    offset: Array
    noise: Array
    noise_error: Array
    drift: Array
    sum_error: float  # of the sum of the noises
    guessed: Array  # flags the sensors whose share of a pair's noise is poorly identified


def shifted(values: Array, lag: int) -> Array:
    """Return the values `lag` steps earlier, with gaps past the ends."""
    result, steps = np.full(values.shape, np.nan), values.shape[-1]
    begin, stop = min(max(lag, 0), steps), max(min(steps + lag, steps), 0)
    result[..., begin:stop] = values[..., begin - lag : stop - lag]
    return result


def _mean(values: Array) -> Array:
    """Return the mean along the last axis, ignoring NaN."""
    return np.nansum(values, axis=-1) / np.isfinite(values).sum(axis=-1)


@np.errstate(all="ignore")
def correlation(first: Array, second: Array) -> float:
    """Return the correlation on the steps that both have; 0 if it has none."""
    a, b = (x - _mean(x) for x in (first + 0 * second, second + 0 * first))
    return float(np.nan_to_num(_mean(a * b) / np.sqrt(_mean(a * a) * _mean(b * b))))


def clock_error(first: Array, second: Array) -> int:
    """Return the shift of `second` that makes it move with `first`, if clearly better than none."""
    a, b = np.diff(first), np.diff(second)
    count, reach = np.isfinite(a + b).sum(), min(_LONGEST_SLIP, len(a) // 4)
    fits = {lag: correlation(a, shifted(b, lag)) for lag in range(-reach, reach + 1)}
    best = max(fits, key=lambda lag: abs(fits[lag]))
    lead = np.arctanh(0.999 * abs(fits[best])) - np.arctanh(0.999 * abs(fits[0]))
    return best if lead * np.sqrt(count) > 6 else 0


@np.errstate(all="ignore")
def instrument(values: Array, sensor: int) -> Instrument:
    """Predict the signal of a sensor and the first one from readings with independent noise.

    Those are the other sensors' (triple collocation), or else the pair's own at other times.
    """
    scores = (values - _mean(values)[:, None]) / np.nanstd(values, axis=1)[:, None]
    pair, others = scores[[0, sensor]], np.delete(scores, [0, sensor], axis=0)
    target = pair[0] + np.copysign(1, correlation(*pair)) * pair[1]
    rows = np.isfinite(target)
    if np.isfinite(others[:, rows]).any(axis=0).mean() > 0.5:
        known = np.vstack([shifted(others, lag) for lag in (0, *_INSTRUMENT_LAGS)])
    else:
        known = np.vstack([shifted(pair, lag) for lag in _INSTRUMENT_LAGS])
    design, target = np.nan_to_num(known[:, rows]), target[rows] - target[rows].mean()
    design -= design.mean(axis=1, keepdims=True)
    weights, _, rank, _ = np.linalg.lstsq(design.T, target)
    fitted, left = weights @ design, len(target) - rank - 1
    ratio = (fitted @ fitted / rank) / (np.sum((target - fitted) ** 2) / left)
    pvalue = float(np.nan_to_num(special.fdtrc(rank, left, ratio), nan=1))
    result = np.full(len(rows), np.nan)
    # Without a useful instrument, the gain is the ratio of the two standard deviations.
    result[rows] = fitted if pvalue < 0.01 else target
    return Instrument(values=result, pvalue=pvalue)


def _gains(values: Array, instruments: Array) -> Array:
    stand_ins = instruments + 0 * values[0]
    stand_ins -= _mean(stand_ins)[:, None]
    return np.r_[1, _mean(stand_ins * values[1:]) / _mean(stand_ins * values[0])]


def common_steps(values: Array) -> Array:
    """Flag the steps on which noises are compared: all, or those of a sensor that seldom reports.

    With the others left out it has readings in succession, and white noise stays white.
    """
    seen = np.isfinite(values)
    sparse = (seen[:, 1:] & seen[:, :-1]).sum(axis=1) < seen.sum(axis=1) / 10
    return seen[sparse].all(axis=0)


def computed_from(values: Array, j: int, others: Array) -> Array:
    """Return those of some other series of which one is a linear function, but for rounding."""
    table = values[[j, *others]]
    table = table[:, np.isfinite(table).all(axis=0)]
    if not len(others) or table.shape[1] < 3 * len(table) + 4:
        return others[:0]
    centred = table - table.mean(axis=1, keepdims=True)
    weights = np.linalg.lstsq(centred[1:].T, centred[0])[0]
    left, spread = centred[0] - weights @ centred[1:], centred.std(axis=1)
    if left.std() >= spread[0] / 20:
        return others[:0]
    digits = np.array([np.diff(np.unique(row)).min(initial=np.inf) for row in table])
    rounding = 0.55 * (digits[0] + abs(weights) @ np.minimum(digits[1:], spread[1:]))
    exact = abs(left).max() <= max(rounding, 1e-6 * spread[0])
    return others[exact & (abs(weights) * spread[1:] > spread[0] / 20)]


def _differences(values: Array, order: int) -> Array:
    """Return differences, scaled so that white noise keeps its variance."""
    padded = np.pad(values, [(0, 0), (order, 0)], constant_values=np.nan)
    return np.diff(padded, order) / np.sqrt(comb(2 * order, order))


def _unshared(values: Array, triple: Array) -> Array:
    """Return the variance of what each sensor has alone.

    It is the covariance of its differences from two others (the three-cornered hat), or, unless
    `triple`, that of its difference from another with itself.
    """
    result = np.empty(len(values))
    for i, sensor in enumerate(values):
        gaps = sensor - np.delete(values, i, axis=0)
        count, total = np.isfinite(gaps).sum(axis=0), np.nansum(gaps, axis=0)
        hat = (total**2 - np.nansum(gaps**2, axis=0)) / (count * (count - 1))
        result[i] = _mean(np.where(count > 1, hat, np.nan) if triple[i] else sensor * total / count)
    return result


def _nearest(values: Array) -> Array:
    """Return each sensor's least mean squared difference from another, which bounds its noise."""
    squares = np.array([_mean((values - sensor) ** 2) for sensor in values])
    np.fill_diagonal(squares, np.nan)
    return np.fmin.reduce(squares, axis=1)


def _difference_order(scaled: Array) -> int:
    """Return the lowest order of differencing that removes the drift, which is the most precise."""
    counts = [
        np.isfinite(_differences(scaled[1:] - scaled[0], k)).sum(1).min()
        for k in range(_SHARPEST + 1)
    ]
    top = max([1, *(k for k, count in enumerate(counts) if count >= counts[0] / 10)])
    floor = _nearest(_differences(scaled, top))
    slack = 1 + 2 * np.sqrt(2 / max(counts[top], 1))  # two standard errors of a variance
    flat = (k for k in range(1, top) if (_nearest(_differences(scaled, k)) < slack * floor).all())
    return next(flat, top)


@np.errstate(all="ignore")
def calibrate(values: Array, instruments: Array) -> Calibration:
    """Estimate every sensor's figures, with errors from a jackknife over blocks of time."""
    gain = _gains(values, instruments)
    offset = _mean(values - gain[:, None] * values[0])
    scaled = (values - offset[:, None]) / gain[:, None]
    steps, fast = common_steps(values), np.full(values.shape, np.nan)
    fast[:, steps] = _differences(values[:, steps], _difference_order(scaled[:, steps]))
    present = np.isfinite(fast)
    triple = (present & (present.sum(0) > 2)).sum(1) > (present & (present.sum(0) > 1)).sum(1) / 4
    noise, most = _unshared(fast / gain[:, None], triple), _nearest(fast / gain[:, None])

    draws, shared = [], np.flatnonzero(np.isfinite(values).sum(axis=0) > 1)
    for block in np.array_split(shared, min(_BLOCKS, len(shared))):
        hole = np.zeros(values.shape[1])
        hole[block] = np.nan
        refitted = _gains(values + hole, instruments)
        draws.append([refitted, _unshared((fast + hole) / refitted[:, None], triple)])
    sum_error = np.sqrt(len(draws) - 1) * np.nanstd([noises.sum() for _, noises in draws])
    gain_error, error = np.sqrt(len(draws) - 1) * np.nanstd(draws, axis=0)

    # A variance lies between 0 and `most`. Its mean under a flat prior there is never negative,
    # and is half of a pair's sum where the data cannot split that. An estimate far outside shows
    # that the sensors differ in more than a gain, so the distance counts as error.
    error = np.hypot(error, noise - np.clip(noise, 0, most)) + 1e-9 * most
    error, noise = np.minimum(error, 100 * most), np.clip(noise, -100 * most, 100 * most)
    noise, spread = stats.truncnorm.stats(-noise / error, (most - noise) / error, noise, error)
    whole = _unshared(scaled, triple)
    return Calibration(
        gain=gain,
        gain_error=gain_error,
        offset=offset,
        noise=noise,
        noise_error=np.sqrt(spread),
        drift=np.maximum(np.where(triple, whole - noise, (_nearest(scaled) - most) / 2), 0),
        sum_error=float(sum_error),
        guessed=error > most / 4,
    )


def combine(values: Array, calibration: Calibration) -> tuple[Array, Array]:
    """Return the mean of each step's readings, weighted by precision, and its variance."""
    scaled = (values - calibration.offset[:, None]) / calibration.gain[:, None]
    weights = np.isfinite(values) / calibration.noise[:, None]
    variance = 1 / np.where(weights.any(axis=0), weights.sum(axis=0), np.nan)
    return variance * np.nansum(weights * scaled, axis=0), variance
