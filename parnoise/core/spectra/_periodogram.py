"""The tapered periodogram."""

import numpy as np
from scipy import fft

from parnoise._typing import Array

_TAPERED = 0.1  # the share of a series that fades in or out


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
