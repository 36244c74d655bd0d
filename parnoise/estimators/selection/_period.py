"""The search for a period, whole or not."""

from typing import Any

import numpy as np

from parnoise._checks import check_real
from parnoise.baseline._whitening import reflections, whitener
from parnoise.core._cycles import Spectra
from parnoise.core._typing import Array
from parnoise.data._adequacy import check_adequate
from parnoise.data._align import align
from parnoise.exceptions import DataError, ParameterError

_LEVEL = 0.01
_FEWEST_CYCLES = 4
_WHITENING_ORDER = 40


def _standard(values: Array, limit: float = np.inf) -> Array:
    """Centre and scale a series, clip it, and put 0 in its gaps."""
    values = np.clip((values - np.nanmean(values)) / (np.nanstd(values) or 1), -limit, limit)
    return np.nan_to_num(values - np.nanmean(values))


def _channels(values: Array) -> Array:
    """Return series whose means follow the mean, the variance and the correlations of `values`."""
    seen = np.isfinite(values)
    values = values - values[seen].mean()
    values /= abs(values[seen]).max()
    errors = np.full(len(values), np.nan)
    partial = reflections(values, min(_WHITENING_ORDER, seen.sum() // 20))
    errors[seen] = whitener(partial, seen) @ np.nan_to_num(values)
    products = [errors * np.r_[np.full(lag, np.nan), errors[:-lag]] for lag in (1, 2)]
    second = [
        _standard(part, 4) for part in (abs(errors), *products) if np.isfinite(part).sum() > 10
    ]
    return np.array([_standard(errors), *second])


def find_period(X: Any, low: float, high: float) -> float:
    """Find the period of a cycle in the mean, the variance or the correlation of a series.

    It sums the periodograms of the series' innovations, their sizes and their products over up to
    64 harmonics. A multiple of the period adds only empty harmonics, so the fundamental wins.

    Parameters
    ----------
    X : array-like or Series
        One series. Gaps are allowed.
    low, high : float
        The range to search, in steps. `low` is at least 2, and X must cover `high` four times.

    Returns
    -------
    float
        The period. It is a whole number if one lies within three standard errors.

    Raises
    ------
    DataError
        If no cycle in the range is significant at 1%.

    Examples
    --------
    >>> import numpy as np, parnoise as pn
    >>> spread = 1 + 0.5 * np.cos(2 * np.pi * np.arange(20_000) / 37.283)
    >>> y = spread * np.random.default_rng(0).normal(size=20_000)
    >>> round(pn.find_period(y, 10, 200), 2)
    37.28
    """
    low, high = check_real("low", low), check_real("high", high)
    if not 2 <= low < high:
        raise ParameterError(
            f"The range of periods must have 2 <= low < high; got {low:g} and {high:g}."
        )
    sample = align(X, 1)
    if len(sample.values) > 1:
        raise DataError(f"X has {len(sample.values)} columns. Pass one series at a time.")
    check_adequate(sample, 50, 0, "a search for the period")
    longest = sample.values.shape[1] // _FEWEST_CYCLES
    if high > longest:
        raise DataError(
            f"X must cover a period {_FEWEST_CYCLES} times, so the range can reach at most "
            f"{longest}. Lower its top, or use more data."
        )
    cycle = Spectra(_channels(sample.values[0])).strongest(1 / high, 1 / low)
    if cycle.pvalue > _LEVEL:
        raise DataError(
            f"X has no cycle with a period from {low:g} to {high:g}, in its mean, its variance or "
            "its correlation. Widen the range, or use period=1 (--period 1) for a plain AR."
        )
    period = 1 / cycle.frequency
    whole = (
        abs(period - round(period)) < 3 * cycle.error * period**2 and low <= round(period) <= high
    )
    return float(round(period)) if whole else period
