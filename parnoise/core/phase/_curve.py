"""The smooth curve of a shaft's angle, through the rough times at which it passed even marks."""

import numpy as np

from parnoise._typing import Array

_WINDOWS = (5, 7, 11, 15, 23, 33, 47, 65, 91, 129, 181, 257, 363, 513)  # in marks


def _smoothed(times: Array) -> Array:
    """Fit local cubics, over the window that generalised cross-validation chooses."""
    from scipy.signal import savgol_coeffs, savgol_filter  # slow to import

    line = np.linspace(times[0], times[-1], len(times))
    best, least = times, np.inf
    for window in (window for window in _WINDOWS if window <= len(times)):
        fitted = line + savgol_filter(times - line, window, 3)
        score = np.mean((times - fitted) ** 2) / (1 - savgol_coeffs(window, 3)[window // 2]) ** 2
        best, least = (fitted, score) if score < least else (best, least)
    return best


def angle_through(times: Array, marks: Array, length: int) -> Array:
    """Return each step's angle. Beyond the first and the last mark, the speed is held."""
    from scipy.interpolate import PchipInterpolator

    times = _smoothed(times)
    rising = times > np.maximum.accumulate(np.r_[-np.inf, times[:-1]])
    curve, steps = PchipInterpolator(times[rising], marks[rising]), np.arange(length)
    inside = steps.clip(*times[rising][[0, -1]])
    first, last = curve(times[rising][[0, -1]], 1)
    return curve(inside) + (steps - inside) * np.where(steps < inside, first, last)
