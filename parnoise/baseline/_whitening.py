"""Prewhitening of a regression's errors by a non-periodic autoregression, with gaps allowed."""

import numpy as np
from scipy import sparse

from parnoise._typing import Array

_CACHED = 2**14  # values at a time, which stay in the processor's cache


def reflections(residuals: Array, max_order: int) -> Array:
    """Return one series' partial autocorrelations up to the order that BIC chooses.

    They are computed by Burg's algorithm (Brockwell and Davis, 2016).
    """
    forward, backward = np.array([residuals, residuals], float)
    found, gains = [], [0.0]
    penalty, gaps = np.log(np.isfinite(residuals).sum()), np.isnan(residuals).any()
    for _ in range(max_order):
        forward, backward = forward[1:], backward[:-1]
        both = np.isfinite(forward + backward) if gaps else slice(None)
        a, b = forward[both], backward[both]
        if len(a) < 10 or not a.any():
            break
        k = np.clip(2 * (a @ b) / (a @ a + b @ b), -0.9999, 0.9999)
        for part in range(0, len(forward), _CACHED):
            ahead, behind = forward[part : part + _CACHED], backward[part : part + _CACHED]
            loss = k * ahead
            ahead -= k * behind
            behind -= loss
        found.append(k)
        gains.append(gains[-1] - len(a) * np.log1p(-k * k) - penalty)
    return np.array(found[: np.argmax(gains)])


def _filters(partial: Array) -> Array:
    """Return, for each order, the filter that gives the standardised one-step error."""
    order = len(partial)
    filters, coef, deviation = np.zeros((order + 1, order + 1)), np.zeros(0), 1.0
    filters[0, 0] = 1
    for used, k in enumerate(partial, 1):
        coef, deviation = np.r_[coef - k * coef[::-1], k], deviation * np.sqrt(1 - k * k)
        filters[used, : used + 1] = np.r_[1, -coef] / deviation
    return filters


def _runs(seen: Array) -> Array:
    """Count the consecutive observed steps before each step; -1 in a gap."""
    steps = np.arange(len(seen))
    return steps - np.maximum.accumulate(np.where(seen, -1, steps)) - 1


def _rows(filters: Array, steps: Array, run: Array, length: int) -> sparse.csr_array:
    inside = np.arange(len(filters)) <= run[:, None]
    columns = (steps[:, None] - np.arange(len(filters)))[inside]
    layout = filters[run][inside], columns, np.r_[0, np.cumsum(run + 1)]
    return sparse.csr_array(layout, shape=(len(steps), length))


def whitener(partial: Array, seen: Array) -> sparse.csr_array:
    """Return the matrix that takes each seen step to its scaled prediction error.

    Each step is predicted from the consecutive observed steps before it, at the highest order that
    they allow.
    """
    run = np.minimum(_runs(seen)[seen], len(partial))
    return _rows(_filters(partial), np.flatnonzero(seen), run, len(seen))


class Whitening:
    """`whitener` as a convolution, which is quicker than building its matrix for a few uses."""

    def __init__(self, partial: Array, seen: Array) -> None:
        filters, runs, self.partial = _filters(partial), _runs(seen), partial
        self._full, self._gaps = filters[-1], np.flatnonzero(~seen)
        self._early = np.flatnonzero(seen & (runs < len(partial)))
        self._short = _rows(filters, self._early, runs[self._early], len(seen))
        counts = np.bincount(runs[self._early], minlength=len(filters))
        counts[-1] = seen.sum() - len(self._early)
        self.log_scale, self._mean = counts @ np.log(filters[:, 0]), counts @ filters / len(seen)

    def gain(self, frequency: float) -> complex:
        """Return the filter's response at a frequency in cycles per step, averaged over time."""
        return self._mean @ np.exp(-2j * np.pi * frequency * np.arange(len(self._mean)))

    def __call__(self, values: Array) -> Array:
        """Return the errors of finite values, with 0 in the gaps."""
        errors = np.convolve(values, self._full)[: len(values)]
        errors[self._early], errors[self._gaps] = self._short @ values, 0
        return errors
