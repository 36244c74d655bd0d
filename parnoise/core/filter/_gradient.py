"""The log-likelihood's gradient, by running the filter in reverse."""

import math

import numpy as np

from parnoise.core._typing import Array
from parnoise.core.filter._compile import compiled
from parnoise.core.filter._covariance import sum_cycles
from parnoise.core.filter._forward import MEAN, WIDE, G, H, forward, workspace
from parnoise.core.filter._observation import observe_adjoint


@compiled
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
    """Differentiate `forward` in reverse, undoing its steps as it goes; d_z is dL/dz."""
    x, P, cycle, c, edge, source, trace = work
    period, order = coef.shape
    narrow, rate, extra = noise[0], noise[1], noise[2]
    d_x, d_P, d_c = np.zeros(len(x)), np.zeros((order, order)), np.zeros((period, order + 1))
    d_product = np.zeros(order)
    d_narrow = d_rate = d_extra = 0.0
    for t in range(len(y) - 1, -1, -1):
        v, u, now = seasons[t], source[t], t + order
        g, h = trace[t, G], trace[t, H]
        if t == period - 1:
            sum_cycles(cycle.T.copy(), d_P)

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
            d_error, d_near, d_own, d_wide = observe_adjoint(
                y[t] - trace[t, MEAN], c[t, 0] + narrow, extra, trace[t, WIDE], d_g, d_h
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


@compiled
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
    work = workspace(y.shape[1], coef.shape[2])
    for b in range(len(rows)):
        series = y[rows[b]]
        loglik[b] = forward(series, seasons, coef[b], innovation[b], noise[b], work)
        if math.isfinite(loglik[b]):
            _backward(
                series, seasons, coef[b], noise[b], work, d_coef[b], d_innovation[b], d_noise[b]
            )
