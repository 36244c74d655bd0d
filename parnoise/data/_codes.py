"""The numbers that loggers and agencies write for a missing value."""

from typing import Any

import numpy as np

from parnoise._typing import Array

_POSITIVE = [float("9" * n + end) for n in range(2, 8) for end in ("", ".9", ".99", ".999")]
_POSITIVE += [8888.0, 7777.0, 888.0, 777.0, 6999.0, 7999.0, 32767.0, 32768.0, 65535.0]
SENTINELS = np.array([*_POSITIVE, *(-code for code in (*_POSITIVE, 9.0, 9.9, 9.99, 9.999, 9.9999))])
PLAUSIBLE = 500  # a series can well reach a sentinel under this by itself


@np.errstate(over="ignore")
def among(numbers: Array, codes: Any) -> Array:
    """Flag the numbers that are one of these codes, in double or in single precision."""
    return np.isin(numbers, np.append(codes, np.array(codes, np.float32)))


def is_sentinel(values: Array) -> Array:
    """Flag the values that are in common use as codes."""
    return among(values, SENTINELS) | (abs(values) >= 1e30)


def missing_codes(numbers: Array) -> list[float]:
    """Return the values that look like codes for a gap: sentinels that lie far from the rest."""
    extremes = [extreme.reduce(numbers, initial=np.nan) for extreme in (np.fmin, np.fmax)]
    if not is_sentinel(np.array(extremes)).any():
        return []
    suspect = is_sentinel(numbers)
    rest = numbers[~suspect & ~np.isnan(numbers)]
    if not len(rest):
        return []
    low, high = rest.min(), rest.max()
    values, counts = np.unique(numbers[suspect], return_counts=True)
    # A series that reaches 99 or 999 on its own does so among close neighbours, and seldom twice.
    room = np.where((values < PLAUSIBLE) & (counts < 2) & (values > 0), 2, 0.5) * (high - low)
    far = (values > high + room) | (values < low - room) | ((values < 0) & (low >= 0))
    return list(values[far | ((values <= -999) & (values < 2 * low))])
