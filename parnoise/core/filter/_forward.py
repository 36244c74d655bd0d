"""The forward pass: predictions and the log-likelihood."""

import math

import numpy as np

from parnoise.core._typing import Array
from parnoise.core.filter._compile import compiled, inlined
from parnoise.core.filter._covariance import predict_column, shift_covariance, start
from parnoise.core.filter._observation import LOG_2PI, observe

_STEADY = 1e-13
# Columns of the trace that the filter leaves for each step.
MEAN, G, H, WIDE, LOG_DENSITY = range(5)


@inlined
def _follows(y: Array, seasons: Array, period: int, t: int) -> bool:
    """Say whether step t is observed and one season after the last."""
    jump = seasons[t] - seasons[t - 1]
    return (y[t] == y[t]) & ((jump == 1) | (jump == 1 - period))


@inlined
def _predict_mean(x: Array, coef: Array, v: int, t: int) -> float:
    order = coef.shape[1]
    mean = 0.0
    for j in range(order):
        mean += coef[v, order - 1 - j] * x[t + j]
    return mean


@inlined
def _record(
    x: Array,
    c: Array,
    source: Array,
    trace: Array,
    t: int,
    u: int,
    mean: float,
    g: float,
    h: float,
    density: float,
) -> None:
    """Update the state's mean with the gain of step u, and leave step t's trace."""
    order = c.shape[1]
    x[t + order] = mean + c[u, 0] * g
    for j in range(1, order):
        x[t + order - j] += c[u, j] * g
    source[t] = u
    trace[t, MEAN], trace[t, G], trace[t, H], trace[t, LOG_DENSITY] = mean, g, h, density


@compiled
def _settled(P: Array, earlier: Array, scale: float) -> bool:
    """Say whether P equals `earlier`, then copy it there."""
    change = 0.0
    for i in range(len(P)):
        for j in range(len(P)):
            change = max(change, abs(P[i, j] - earlier[i, j]))
            earlier[i, j] = P[i, j]
    return change <= _STEADY * scale


@compiled
def workspace(n: int, order: int) -> tuple[Array, Array, Array, Array, Array, Array, Array]:
    """Allocate x, P, cycle, c, edge, source and trace."""
    return (
        np.empty(n + order),
        np.empty((order, order)),
        np.empty((order, order)),
        np.empty((n, order)),
        np.empty((n, order)),
        np.empty(n, np.int64),
        np.empty((n, 5)),
    )


@compiled
def forward(
    y: Array, seasons: Array, coef: Array, innovation: Array, noise: Array, work: tuple
) -> float:
    """Filter one series and return its log-likelihood, or -inf if the model is explosive.

    Once P repeats from one period to the next, whole periods reuse the last one's gains and
    leave P as it is. ``source[t]`` is the step whose row of c serves step t.
    """
    x, P, cycle, c, edge, source, trace = work
    period, order = coef.shape
    narrow, rate, extra = noise[0], noise[1], noise[2]
    if not start(seasons, coef, innovation, P, cycle):
        return -np.inf
    earlier, log_scale = np.empty((order, order)), np.empty(period)
    earlier.fill(0)
    for j in range(order):
        x[j] = 0
    total = 0.0
    unbroken = t = 0
    while t < len(y):
        v = seasons[t]
        mean = _predict_mean(x, coef, v, t)
        predict_column(P, coef, v, innovation[v], c, t)
        for j in range(order):
            edge[t, j] = P[order - 1, j]  # what the shift drops, kept for the gradient
        g = h = wide = density = 0.0
        if not math.isnan(y[t]):
            g, h, wide, density = observe(y[t] - mean, c[t, 0], narrow, rate, extra)
        shift_covariance(P, c, t, h)
        _record(x, c, source, trace, t, t, mean, g, h, density)
        trace[t, WIDE] = wide
        total += density

        unbroken = unbroken + 1 if _follows(y, seasons, period, t) else 0
        t += 1
        if rate > 0 or 0 < unbroken < period:
            continue
        if _settled(P, earlier, c[t - 1, 0]) and unbroken:
            stop = t
            while stop < len(y) and _follows(y, seasons, period, stop):
                stop += 1
            stop -= (stop - t) % period
            for u in range(t - period, t):
                log_scale[seasons[u]] = 0.5 * (math.log(trace[u, H]) - LOG_2PI)
            while t < stop:
                v, u = seasons[t], source[t - period]
                mean = _predict_mean(x, coef, v, t)
                h = trace[u, H]
                g = (y[t] - mean) * h
                density = log_scale[v] - 0.5 * (y[t] - mean) * g
                _record(x, c, source, trace, t, u, mean, g, h, density)
                total += density
                t += 1
        unbroken = 0
    return total


@compiled
def predictions(
    y: Array, seasons: Array, coef: Array, innovation: Array, noise: Array, out: Array
) -> None:
    """Fill `out` with each step's predicted signal, its variance, and the log density."""
    work = workspace(y.shape[1], coef.shape[2])
    _, _, _, c, _, source, trace = work
    for b in range(len(y)):
        if forward(y[b], seasons, coef[b], innovation[b], noise[b], work) == -np.inf:
            continue
        for t in range(y.shape[1]):
            out[0, b, t] = trace[t, MEAN]
            out[1, b, t] = c[source[t], 0]
            out[2, b, t] = trace[t, LOG_DENSITY]
