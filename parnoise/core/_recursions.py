"""The periodic Kalman filter, its smoother and its gradient, compiled on first use.

The state at step t is ``x[t], ..., x[t-order+1]``. Its mean lives in a window that slides along
one array, and its covariance P is shifted in place, so a step costs order**2. With
``c = P[:, 0]`` before the observation, every update has the form::

    mean += g * c        P -= h * outer(c, c)

For Gaussian noise ``h = 1 / F`` and ``g = error / F``. For outliers, g and h collapse the two
components' posteriors into one Gaussian.

Each series begins with one period of gaps: the gradient of the stationary start passes back
through them. `noise` holds the narrow variance, the outliers' rate and their extra variance.

All three passes share this file because numba's cache sees changes to one file only.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from parnoise.core._typing import Array

_LOG_2PI = math.log(2 * math.pi)
_STEADY = 1e-13
# Beyond 4 of the wide component's deviations, a spike's pull on the state falls off again.
_FAR = 16.0
# Columns of the trace that the filter leaves for each step.
_MEAN, _G, _H, _WIDE, _LOG_DENSITY = range(5)


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return numba.njit(**options)(function)


@_compiled
def _observe(
    error: float, variance: float, narrow: float, rate: float, extra: float
) -> tuple[float, float, float, float]:
    """Return g, h, the probability of an outlier, and the log density of one observation."""
    tight = 1 / (variance + narrow)
    square = error * error
    if rate == 0:
        return error * tight, tight, 0.0, 0.5 * (math.log(tight) - square * tight - _LOG_2PI)
    loose = 1 / (variance + narrow + extra)
    odds = (1 - rate) / rate * math.sqrt(tight / loose) * math.exp(0.5 * square * (loose - tight))
    wide = 1 / (1 + odds)
    density = math.log(rate * math.sqrt(loose) * (1 + odds)) - 0.5 * (square * loose + _LOG_2PI)
    apart = tight - (loose if square * loose < _FAR else _FAR / square)
    precision = tight - wide * apart
    return error * precision, precision - wide * (1 - wide) * square * apart**2, wide, density


@_compiled
def _observe_adjoint(
    error: float, near: float, extra: float, wide: float, d_g: float, d_h: float
) -> tuple[float, float, float, float]:
    """Differentiate `_observe` with outliers, where ``near = variance + narrow``.

    Returns the derivatives by the error, by `near`, by `extra` and by the wide log weight.
    """
    tight, loose, square = 1 / near, 1 / (near + extra), error * error
    far = square * loose >= _FAR
    capped = _FAR / square if far else loose
    apart, both = tight - capped, wide * (1 - wide)
    d_precision = d_g * error + d_h
    d_apart = -2 * d_h * both * square * apart - d_precision * wide
    d_wide = wide - both * apart * (d_precision + d_h * (1 - 2 * wide) * square * apart)
    d_error = d_g * (tight - wide * apart) - 2 * d_h * both * error * apart**2
    d_error -= error * ((1 - d_wide) * tight + d_wide * loose)
    d_extra = 0.5 * d_wide * loose * (square * loose - 1)
    if far:
        d_error += 2 * d_apart * capped / error
    else:
        d_extra += d_apart * loose**2
    d_near = 0.5 * (1 - d_wide) * tight * (square * tight - 1) - (d_precision + d_apart) * tight**2
    return d_error, d_near + d_extra, d_extra, d_wide


@_compiled
def _multiply(left: Array, right: Array, out: Array) -> None:
    """Add ``left @ right.T`` to `out`."""
    for i in range(len(out)):
        for j in range(len(out)):
            for k in range(len(out)):
                out[i, j] += left[i, k] * right[j, k]


@_compiled
def _sum_cycles(cycle: Array, total: Array) -> bool:
    """Replace `total` by the sum of ``A**k total A.T**k`` over k, and say if that converges."""
    order = len(total)
    power, turned, work = (
        np.empty((order, order)),
        np.empty((order, order)),
        np.empty((order, order)),
    )
    for i in range(order):
        for j in range(order):
            work[i, j] = cycle[i, j]
    for _ in range(45):
        size = 0.0
        for i in range(order):
            for j in range(order):
                power[i, j] = turned[j, i] = work[i, j]
                size += abs(work[i, j])
                work[i, j] = 0
        if not 1e-10 < size < 1e100:
            return size <= 1e-10
        _multiply(power, total, work)
        _multiply(work, power, total)
        work.fill(0)
        _multiply(power, turned, work)
    return False


@numba.njit(inline="always")
def _follows(y: Array, seasons: Array, period: int, t: int) -> bool:
    """Say whether step t is observed and one season after the last."""
    jump = seasons[t] - seasons[t - 1]
    return (y[t] == y[t]) & ((jump == 1) | (jump == 1 - period))


@numba.njit(inline="always")
def _predict_mean(x: Array, coef: Array, v: int, t: int) -> float:
    order = coef.shape[1]
    mean = 0.0
    for j in range(order):
        mean += coef[v, order - 1 - j] * x[t + j]
    return mean


@numba.njit(inline="always")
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
    trace[t, _MEAN], trace[t, _G], trace[t, _H], trace[t, _LOG_DENSITY] = mean, g, h, density


@numba.njit(inline="always")
def _predict_column(P: Array, coef: Array, v: int, innovation: float, c: Array, t: int) -> None:
    """Set ``c[t]`` to the covariance of the next signal value with the next state."""
    order = len(P)
    variance = innovation
    for i in range(order):
        total = 0.0
        for j in range(order):
            total += P[i, j] * coef[v, j]
        variance += coef[v, i] * total
        if i + 1 < order:
            c[t, i + 1] = total
    c[t, 0] = max(variance, innovation)  # rounding must not take it lower


@numba.njit(inline="always")
def _shift_covariance(P: Array, c: Array, t: int, h: float) -> None:
    """Move P one step on and take the observation out of it."""
    order = len(P)
    for i in range(order - 1, 0, -1):
        pull = h * c[t, i]
        for j in range(1, order):
            P[i, j] = P[i - 1, j - 1] - pull * c[t, j]
    keep = 1 - h * c[t, 0]
    for j in range(order):
        P[0, j] = P[j, 0] = keep * c[t, j]


@_compiled
def _start(seasons: Array, coef: Array, innovation: Array, P: Array, cycle: Array) -> bool:
    """Set P to the stationary covariance and `cycle` to one period's transition, if stationary."""
    period, order = coef.shape
    c = np.empty((1, order))
    P.fill(0)
    cycle.fill(0)
    for i in range(order):
        cycle[i, i] = 1
    for t in range(period):
        v = seasons[t]
        _predict_column(P, coef, v, innovation[v], c, 0)
        _shift_covariance(P, c, 0, 0.0)
        for j in range(order):
            total = coef[v, 0] * cycle[0, j]
            for i in range(order - 1, 0, -1):
                total += coef[v, i] * cycle[i, j]
                cycle[i, j] = cycle[i - 1, j]
            cycle[0, j] = total
    return _sum_cycles(cycle, P)


@_compiled
def _settled(P: Array, earlier: Array, scale: float) -> bool:
    """Say whether P equals `earlier`, then copy it there."""
    change = 0.0
    for i in range(len(P)):
        for j in range(len(P)):
            change = max(change, abs(P[i, j] - earlier[i, j]))
            earlier[i, j] = P[i, j]
    return change <= _STEADY * scale


@_compiled
def _workspace(n: int, order: int) -> tuple[Array, Array, Array, Array, Array, Array, Array]:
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


@_compiled
def _forward(
    y: Array, seasons: Array, coef: Array, innovation: Array, noise: Array, work: tuple
) -> float:
    """Filter one series and return its log-likelihood, or -inf if the model is explosive.

    Once P repeats from one period to the next, whole periods reuse the last one's gains and
    leave P as it is. ``source[t]`` is the step whose row of c serves step t.
    """
    x, P, cycle, c, edge, source, trace = work
    period, order = coef.shape
    narrow, rate, extra = noise[0], noise[1], noise[2]
    if not _start(seasons, coef, innovation, P, cycle):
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
        _predict_column(P, coef, v, innovation[v], c, t)
        for j in range(order):
            edge[t, j] = P[order - 1, j]  # what the shift drops, kept for the gradient
        g = h = wide = density = 0.0
        if not math.isnan(y[t]):
            g, h, wide, density = _observe(y[t] - mean, c[t, 0], narrow, rate, extra)
        _shift_covariance(P, c, t, h)
        _record(x, c, source, trace, t, t, mean, g, h, density)
        trace[t, _WIDE] = wide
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
                log_scale[seasons[u]] = 0.5 * (math.log(trace[u, _H]) - _LOG_2PI)
            while t < stop:
                v, u = seasons[t], source[t - period]
                mean = _predict_mean(x, coef, v, t)
                h = trace[u, _H]
                g = (y[t] - mean) * h
                density = log_scale[v] - 0.5 * (y[t] - mean) * g
                _record(x, c, source, trace, t, u, mean, g, h, density)
                total += density
                t += 1
        unbroken = 0
    return total


@_compiled
def _backward(
    y: Array,
    seasons: Array,
    coef: Array,
    noise: Array,
    work: tuple,
    d_coef: Array,
    d_innovation: Array,
    d_noise: Array,
) -> None:
    """Differentiate `_forward` in reverse, undoing its steps as it goes; d_z is dL/dz."""
    x, P, cycle, c, edge, source, trace = work
    period, order = coef.shape
    narrow, rate, extra = noise[0], noise[1], noise[2]
    d_x, d_P, d_c = np.zeros(len(x)), np.zeros((order, order)), np.zeros((period, order + 1))
    d_product = np.zeros(order)
    d_narrow = d_rate = d_extra = 0.0
    for t in range(len(y) - 1, -1, -1):
        v, u, now = seasons[t], source[t], t + order
        g, h = trace[t, _G], trace[t, _H]
        if t == period - 1:
            _sum_cycles(cycle.T.copy(), d_P)

        d_g = d_h = 0.0
        for j in range(order):
            d_g += d_x[now - j] * c[u, j]
            d_c[v, j] += d_x[now - j] * g
            x[now - j] -= c[u, j] * g
        if u == t:
            for i in range(order):
                total = 0.0
                for j in range(order):
                    total += d_P[i, j] * c[t, j]
                d_h -= c[t, i] * total
                d_c[v, i] += 2 * (d_P[0, i] - h * total)
            d_c[v, 0] -= d_P[0, 0]

        d_error = d_near = 0.0
        if rate == 0:
            d_error = d_g * h - g
            d_near = 0.5 * (g * g - h) - h * (d_g * g + d_h * h)
        elif not math.isnan(y[t]):
            d_error, d_near, d_own, d_wide = _observe_adjoint(
                y[t] - trace[t, _MEAN], c[t, 0] + narrow, extra, trace[t, _WIDE], d_g, d_h
            )
            d_extra += d_own
            d_rate += d_wide / rate - (1 - d_wide) / (1 - rate)
        d_narrow += d_near
        d_c[v, 0] += d_near
        d_mean = d_x[now] - d_error
        for j in range(order):
            d_coef[v, j] += d_mean * x[now - 1 - j]
            d_x[now - 1 - j] += d_mean * coef[v, j]
        if u != t:
            continue

        # c[t] came from the product P @ coef[v]; d_c has gathered all the steps that it served.
        d_variance = d_c[v, 0]
        d_innovation[v] += d_variance
        for j in range(order):
            d_product[j] = d_variance * coef[v, j] + d_c[v, j + 1]
            d_c[v, j] = 0
        for i in range(order - 1):
            pull = h * c[t, i + 1]
            for j in range(order - 1):
                P[i, j] = P[i + 1, j + 1] + pull * c[t, j + 1]
                d_P[i, j] = d_P[i + 1, j + 1]
        for j in range(order):
            P[order - 1, j] = P[j, order - 1] = edge[t, j]
            d_P[order - 1, j] = d_P[j, order - 1] = 0
        for i in range(order):
            total = 0.0
            for j in range(order):
                total += P[i, j] * (d_product[j] + d_variance * coef[v, j])
                d_P[i, j] += 0.5 * (d_product[i] * coef[v, j] + coef[v, i] * d_product[j])
            d_coef[v, i] += total
    d_noise[0], d_noise[1], d_noise[2] = d_narrow, d_rate, d_extra


@_compiled
def gradients(
    y: Array,
    rows: Array,
    seasons: Array,
    coef: Array,
    innovation: Array,
    noise: Array,
    loglik: Array,
    d_coef: Array,
    d_innovation: Array,
    d_noise: Array,
) -> None:
    """Fill the log-likelihood of model b on series ``rows[b]``, and add its gradient."""
    work = _workspace(y.shape[1], coef.shape[2])
    for b in range(len(rows)):
        series = y[rows[b]]
        loglik[b] = _forward(series, seasons, coef[b], innovation[b], noise[b], work)
        if math.isfinite(loglik[b]):
            _backward(
                series, seasons, coef[b], noise[b], work, d_coef[b], d_innovation[b], d_noise[b]
            )


@_compiled
def predictions(
    y: Array, seasons: Array, coef: Array, innovation: Array, noise: Array, out: Array
) -> None:
    """Fill `out` with each step's predicted signal, its variance, and the log density."""
    work = _workspace(y.shape[1], coef.shape[2])
    _, _, _, c, _, source, trace = work
    for b in range(len(y)):
        if _forward(y[b], seasons, coef[b], innovation[b], noise[b], work) == -np.inf:
            continue
        for t in range(y.shape[1]):
            out[0, b, t] = trace[t, _MEAN]
            out[1, b, t] = c[source[t], 0]
            out[2, b, t] = trace[t, _LOG_DENSITY]


@_compiled
def smoothed(
    y: Array, seasons: Array, coef: Array, innovation: Array, noise: Array, out: Array
) -> None:
    """Fill `out` with each step's smoothed signal and its probability of being an outlier.

    The backward pass (de Jong's r and N) gives the signal's law from all other observations;
    the step's own observation is then weighed against that. Gaussian noise needs no N.
    """
    n, order = y.shape[1], coef.shape[2]
    work = _workspace(n, order)
    _, _, _, c, _, source, trace = work
    for b in range(len(y)):
        if _forward(y[b], seasons, coef[b], innovation[b], noise[b], work) == -np.inf:
            continue
        narrow, rate, extra = noise[b, 0], noise[b, 1], noise[b, 2]
        r, N, top = np.zeros(n + order), np.zeros((order + 1, order + 1)), np.zeros(order + 1)
        for t in range(n - 1, -1, -1):
            v, u, now = seasons[t], source[t], t + order
            g, h, variance = trace[t, _G], trace[t, _H], c[u, 0]
            shift = shrink = 0.0
            for j in range(order):
                shift += c[u, j] * r[now - j]
            r[now] += g - h * shift
            for j in range(order):
                r[now - 1 - j] += r[now] * coef[b, v, j]

            if rate > 0:
                for i in range(order):
                    total = 0.0
                    for j in range(order):
                        total += N[i, j] * c[t, j]
                    shrink += c[t, i] * total
                    top[i] = N[0, i] - h * total
                corner = 2 * top[0] - N[0, 0] + h * (1 + h * shrink)
                for i in range(order):
                    for j in range(order):
                        left, right = coef[b, v, i], coef[b, v, j]
                        cross = left * top[j + 1] + right * top[i + 1]
                        N[i, j] = N[i + 1, j + 1] + cross + corner * left * right
                weight, rest = 1 + h * shrink, variance - (1 - variance * h) * shrink
                if weight > 0 and rest > 0:  # collapsing can, rarely, leave no proper law
                    shift, variance = (shift + g * shrink) / weight, rest / weight

            signal, wide = trace[t, _MEAN] + shift, np.nan
            if not math.isnan(y[b, t]):
                g, _, wide, _ = _observe(y[b, t] - signal, variance, narrow, rate, extra)
                signal += variance * g
            out[0, b, t], out[1, b, t] = signal, wide
