"""The log-likelihood's gradient, by running the filter in reverse."""

import math

import numpy as np

from parnoise._typing import Array
from parnoise.core.filter._arguments import (
    BEFORE,
    EXTRA,
    MEAN,
    NARROW,
    OWN,
    RATE,
    RHO,
    WIDE,
    G,
    H,
    Parameters,
    Q,
    Steps,
    Workspace,
)
from parnoise.core.filter._compile import compiled, inlined, internal
from parnoise.core.filter._covariance import sum_cycles
from parnoise.core.filter._forward import forward
from parnoise.core.filter._observation import is_sound, observe_adjoint


@inlined
def _unshift(
    P: Array, d_P: Array, c: Array, t: int, h: float, edge: Array, top: Array, pulled: Array
) -> None:
    """Take P and d_P one step back. `top` gets d_P's first column, and `pulled` ``d_P @ c[t]``."""
    order = len(P)
    for i in range(order):
        total, own = d_P[i, i] * c[t, i], c[t, i]
        for j in range(i):
            total += d_P[i, j] * c[t, j]
            pulled[j] += d_P[i, j] * own
        top[i], pulled[i] = d_P[i, 0], total
        if i:
            for j in range(i):
                d_P[i - 1, j] = d_P[i, j + 1]
            for j in range(i):
                P[i - 1, j] = P[i, j + 1] + h * own * c[t, j + 1]
    for j in range(order):
        P[order - 1, j], d_P[order - 1, j] = edge[t, j], 0


@internal
def _backward(
    y: Array, steps: Steps, model: Parameters, b: int, work: Workspace, d: Parameters
) -> None:
    """Differentiate `forward` in reverse, undoing its steps as it goes; d_z is dL/dz."""
    seasons, lead, coef, scalars = steps.seasons, steps.lead, model.coef[b], model.scalars[b]
    d_coef, d_innovation, d_scalars = d.coef[b], d.innovation[b], d.scalars[b]
    x, P, c, edge, source = work.x, work.P, work.c, work.edge, work.source
    trace, slow = work.trace, work.slow
    period, order = coef.shape
    narrow, rate, extra = scalars[NARROW], scalars[RATE], scalars[EXTRA]
    q, rho = scalars[Q], scalars[RHO]
    d_x, d_P, d_c = np.zeros(len(x)), np.zeros((order, order)), np.zeros((period, order + 1))
    d_product, d_own = np.zeros(order), np.zeros(period)
    top, pulled = np.zeros(order), np.zeros(order)
    d_m, d_ahead = np.zeros(order + 1), np.zeros(order + 1)  # m after a step, and as predicted
    d_narrow = d_rate = d_extra = d_q = d_rho = d_level = own = 0.0
    for t in range(len(y) - 1, -1, -1):
        v, u, now = seasons[t], source[t], t + order
        g, h = trace[t, G], trace[t, H]
        if u >= len(y):  # the window was known exactly, so the step was a plain regression
            d_innovation[v] += 0.5 * (g * g - h)
            for j in range(order):
                d_coef[v, j] += g * x[now - 1 - j]
            continue
        if t == lead - 1:
            sum_cycles(work.cycle.T.copy(), d_P)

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
        if q > 0:
            own = slow[u, OWN]
            d_g += d_level * own
            d_own[v] += d_level * g
            if u == t:
                total = 0.0
                for j in range(order):
                    total += d_m[j] * c[t, j]
                    d_c[v, j] -= h * own * d_m[j]
                    d_ahead[j] = d_m[j] - (2 if j else 1) * top[j]
                d_h -= own * (total + own * d_m[order])
                d_own[v] -= h * (total + 2 * own * d_m[order])

        d_error = d_near = 0.0
        sound = is_sound(model, b, t)
        if rate == 0 or sound:
            d_rate -= sound / (1 - rate)
            d_error = d_g * h - g
            d_near = 0.5 * (g * g - h) - h * (d_g * g + d_h * h)
        elif not math.isnan(y[t]):
            narrow = model.known[b, t] if model.known.shape[1] else narrow
            d_error, d_near, d_spike, d_wide = observe_adjoint(
                y[t] - trace[t, MEAN], c[t, 0] + own + narrow, extra, trace[t, WIDE], d_g, d_h
            )
            d_extra += d_spike
            d_rate += d_wide / rate - (1 - d_wide) / (1 - rate)
        d_narrow += d_near
        d_c[v, 0] += d_near
        d_mean = d_x[now] - d_error
        for j in range(order):
            d_coef[v, j] += d_mean * x[now - 1 - j]
            d_x[now - 1 - j] += d_mean * coef[v, j]
        if q > 0:
            d_own[v] += d_near
            d_rho += (d_level - d_error) * slow[t, BEFORE]
            d_level = rho * (d_level - d_error)
        if u != t:
            continue

        if q > 0:
            for j in range(order):
                d_ahead[j] += d_c[v, j]
            d_ahead[0] += d_own[v]
            for j in range(order):
                back = d_ahead[0] * coef[v, j] + d_ahead[j + 1]
                d_rho += back * slow[t, j]
                d_coef[v, j] += rho * d_ahead[0] * slow[t, j]
                d_m[j] = rho * back
            back, d_own[v] = d_m[order] + d_own[v], 0
            d_q += back
            d_rho += 2 * rho * slow[t, order] * back
            d_m[order] = rho * rho * back

        # c[t] came from the product P @ coef[v]; d_c has gathered all the steps that it served.
        d_variance = d_c[v, 0]
        d_innovation[v] += d_variance
        for j in range(order):
            d_product[j] = d_variance * coef[v, j] + d_c[v, j + 1]
            d_c[v, j] = 0
        for lag in steps.lags:
            i, total, half = np.int64(lag).item(), 0.0, 0.5 * coef[v, lag]
            for j in range(i + 1):
                total += P[lag, j] * (d_product[j] + d_variance * coef[v, j])
                d_P[lag, j] += half * d_product[j]
            for j in range(i + 1, order):
                total += P[j, lag] * (d_product[j] + d_variance * coef[v, j])
            for j in range(i, order):
                d_P[j, lag] += half * d_product[j]
            d_coef[v, lag] += total
    d_scalars[NARROW], d_scalars[RATE], d_scalars[EXTRA] = d_narrow, d_rate, d_extra
    back = d_m[order] / (1 - rho * rho)  # the level starts with the variance q / (1 - rho**2)
    d_scalars[Q], d_scalars[RHO] = d_q + back, d_rho + back * 2 * rho * q / (1 - rho * rho)


@compiled
def gradients(
    y: Array,
    rows: Array,
    steps: Steps,
    model: Parameters,
    states: Array,
    work: Workspace,
    loglik: Array,
    d: Parameters,
) -> None:
    """Fill the log-likelihood of model b on series ``rows[b]``, and add its gradient to `d`."""
    for b in range(len(rows)):
        series = y[rows[b]]
        loglik[b] = forward(series, steps, model, b, states[b], work)
        if math.isfinite(loglik[b]):
            _backward(series, steps, model, b, work, d)
