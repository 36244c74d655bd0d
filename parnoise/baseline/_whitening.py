"""A plain autoregression that makes a regression's errors nearly white, gaps or not."""

import numpy as np
from scipy import sparse

from parnoise._typing import Array


def reflections(residuals: Array, max_order: int) -> Array:
    """Return Burg's partial autocorrelations of one series, up to the order that BIC takes."""
    forward = backward = residuals
    found, gains = [], [0.0]
    penalty = np.log(np.isfinite(residuals).sum())
    for _ in range(max_order):
        forward, backward = forward[1:], backward[:-1]
        both = np.isfinite(forward + backward)
        a, b = forward[both], backward[both]
        if len(a) < 10 or not a.any():
            break
        k = np.clip(2 * (a @ b) / (a @ a + b @ b), -0.9999, 0.9999)
        forward, backward = forward - k * backward, backward - k * forward
        found.append(k)
        gains.append(gains[-1] - len(a) * np.log1p(-k * k) - penalty)
    return np.array(found[: np.argmax(gains)])


def whitener(partial: Array, seen: Array) -> sparse.csr_array:
    """Return the matrix that takes each seen step to its scaled prediction error.

    A step is predicted from the unbroken run before it, at the order which that run allows.
    """
    order = len(partial)
    filters, coef, deviation = np.zeros((order + 1, order + 1)), np.zeros(0), 1.0
    filters[0, 0] = 1
    for used, k in enumerate(partial, 1):
        coef, deviation = np.r_[coef - k * coef[::-1], k], deviation * np.sqrt(1 - k * k)
        filters[used, : used + 1] = np.r_[1, -coef] / deviation
    steps = np.flatnonzero(seen)
    last_gap = np.maximum.accumulate(np.where(seen, -1, np.arange(len(seen))))
    run = np.minimum(steps - last_gap[steps] - 1, order)
    inside = np.arange(order + 1) <= run[:, None]
    columns = (steps[:, None] - np.arange(order + 1))[inside]
    layout = filters[run][inside], columns, np.r_[0, np.cumsum(run + 1)]
    return sparse.csr_array(layout, shape=(len(steps), len(seen)))
