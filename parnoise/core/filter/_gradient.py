"""The log-likelihood's gradient, by running the filter in reverse."""

import math

import numpy as np

from parnoise._typing import Array
from parnoise.core._compile import compiled, inlined
from parnoise.core.filter._arguments import (
    EXTRA,
    LEVEL,
    MEAN,
    NARROW,
    RATE,
    VARIANCE,
    WIDE,
    Adjoint,
    G,
    H,
    Parameters,
    Steps,
    Workspace,
)
from parnoise.core.filter._slow import (
    n_moving,
    observe_slow_adjoint,
    predict_slow_adjoint,
    retreat,
    start_adjoint,
)
from parnoise.core.filter._step import clear, is_exempt, observe_adjoint, sum_cycles


@inlined
def _unshift(
    P: Array, d_P: Array, c: Array, t: int, h: float, edge: Array, top: Array, pulled: Array
) -> None:
    """Take P and d_P one step back. `top` gets d_P's first column, and `pulled` ``d_P @ c[t]``."""
    order = len(P)
    for i in range(order):
        total, entry = d_P[i, i] * c[t, i], c[t, i]
        top[i], above, pull = d_P[i, 0], np.uint64(max(i - 1, 0)), h * entry
        for j in range(i):
            total += d_P[i, j] * c[t, j]
            pulled[j] += d_P[i, j] * entry
            d_P[above, j] = d_P[i, j + 1]
        for j in range(i):
            P[above, j] = P[i, j + 1] + pull * c[t, j + 1]
        pulled[i] = total
    for j in range(order):
        P[order - 1, j], d_P[order - 1, j] = edge[t, j], 0


@compiled
def backward(
    steps: Steps,
    model: Parameters,
    batch: Array,
    work: Workspace,
    by: Adjoint,
    loglik: Array,
    d: Parameters,
) -> None:
    """Differentiate `forward` in reverse, undoing its steps, and add to `d`; d_z is dL/dz."""
    for k in range(len(batch)):
        b = batch[k]
        d_coef, d_innovation, d_scalars = d.coef[b], d.innovation[b], d.scalars[b]
        if not math.isfinite(loglik[b]):
            continue
        y, seasons, lead = steps.values[b], steps.seasons, steps.lead
        coef, scalars = model.coef[b], model.scalars[b]
        x, P, W, c, edge = work.x[k], work.P[k], work.W[k], work.c[k], work.edge[k]
        source, trace, gain = work.source[k], work.trace[k], work.gain[k]
        slow, past, (period, order) = work.slow[k], work.past[k], coef.shape
        narrow, rate, extra = scalars[NARROW], scalars[RATE], scalars[EXTRA]
        size = n_moving(scalars, period)
        variance, decay = work.dynamics[k, 0][:size], work.dynamics[k, 1][:size]
        d_x, d_P, d_W, d_c, d_gain, d_means = by.x, by.P, by.W[:size], by.c, by.gain, by.means
        d_product, top, pulled = by.rows[0], by.rows[1], by.rows[2]
        if steps.last:
            for j in range(len(d_x)):
                d_x[j] = 0
            for matrix in (d_P, by.W, d_means):
                clear(matrix)
        for matrix in (d_c, d_gain, by.rows):
            clear(matrix)
        d_narrow, d_rate, d_extra = d_scalars[NARROW], d_scalars[RATE], d_scalars[EXTRA]
        for t in range(len(y) - 1, -1, -1):
            v, u, now = seasons[t], source[t], t + order
            g, h = trace[t, G], trace[t, H]
            if u >= len(y):  # the window was known exactly, so the step was a plain regression
                d_innovation[v] += 0.5 * (g * g - h)
                for j in range(order):
                    d_coef[v, j] += g * x[np.uint64(now - 1 - j)]
                continue
            if t == lead - 1:
                sum_cycles(work.cycle[k], np.bool_(True), d_P, work.squares)

            d_g = d_h = 0.0
            for j in range(order):
                d_g += d_x[now - j] * c[u, j]
                d_c[v, j] += d_x[now - j] * g
                x[now - j] -= c[u, j] * g
            if u == t:
                _unshift(P, d_P, c, t, h, edge, top, pulled)
                for i in range(order):
                    d_h -= c[t, i] * pulled[i]
                    d_c[v, i] += 2 * (top[i] - h * pulled[i])
                d_c[v, 0] -= top[0]
            for a in range(size):
                d_g += d_means[0, a] * gain[u, a]
                d_gain[v, a] += d_means[0, a] * g
            if size and u == t:
                d_h += observe_slow_adjoint(d_W, c, gain, t, h, d_c, d_gain, v)

            d_error = d_near = 0.0
            exempt = is_exempt(model, b, t)
            if rate == 0 or exempt:
                d_rate -= exempt / (1 - rate)
                d_error = d_g * h - g
                d_near = 0.5 * (g * g - h) - h * (d_g * g + d_h * h)
            elif not math.isnan(y[t]):
                narrow = model.known[b, t] if model.known.shape[1] else narrow
                near = trace[t, VARIANCE] + narrow
                d_error, d_near, d_spike, d_wide = observe_adjoint(
                    y[t] - trace[t, MEAN], near, extra, trace[t, WIDE], d_g, d_h
                )
                d_extra += d_spike
                d_rate += d_wide / rate - (1 - d_wide) / (1 - rate)
            d_narrow += d_near
            d_c[v, 0] += d_near
            d_mean = d_x[now] - d_error
            for j in range(order):
                d_coef[v, j] += d_mean * x[now - 1 - j]
                d_x[now - 1 - j] += d_mean * coef[v, j]
            observed = range(0, min(size, 3 + v), 2 + v)
            for a in observed:  # the level, and this season's drift
                d_gain[v, a] += d_near
                d_means[0, a] -= d_error
            if size:
                for a in range(min(size, 2)):
                    d_scalars[LEVEL + 2 * a + 1] += d_means[0, a] * slow[t, a]
                retreat(d_means, 0, 0, decay)
            if u != t:
                continue

            for a in observed:
                for j in range(order):
                    d_W[a, j] += d_c[v, j] - (2 if j else 1) * top[j]
                for j in range(size):
                    d_W[j, order + a] += d_gain[v, j]
            if size:
                for a in range(size):
                    d_W[a, 0] += d_gain[v, a]
                    d_gain[v, a] = 0
                predict_slow_adjoint(W, past[t], coef, v, decay, d_W, d_coef, d_scalars)

            # c[t] came from the product P @ coef[v]; d_c has gathered all the steps that it served.
            d_variance = d_c[v, 0]
            d_innovation[v] += d_variance
            for j in range(order):
                d_product[j] = d_variance * coef[v, j] + d_c[v, j + 1]
                d_c[v, j], pulled[j] = 0, d_product[j] + d_variance * coef[v, j]
            for lag in steps.lags:
                total, half = 0.0, 0.5 * coef[v, lag]
                for i in range(lag):
                    total += P[lag, i] * pulled[i]
                    d_P[lag, i] += half * d_product[i]
                for i in range(lag, np.uint64(order)):
                    total += P[i, lag] * pulled[i]
                    d_P[i, lag] += half * d_product[i]
                d_P[lag, lag] += half * d_product[lag]
                d_coef[v, lag] += total
        d_scalars[NARROW], d_scalars[RATE], d_scalars[EXTRA] = d_narrow, d_rate, d_extra
        if size and lead:
            start_adjoint(d_W, order, variance, decay, d_scalars)
