"""The forward pass: predictions and the log-likelihood."""

import math

import numpy as np

from parnoise._typing import Array
from parnoise.core._compile import compiled, inlined, internal
from parnoise.core.filter._arguments import (
    EXTRA,
    LEVEL,
    LOG_DENSITY,
    MEAN,
    NARROW,
    RATE,
    VARIANCE,
    WIDE,
    G,
    H,
    Parameters,
    Steps,
    Workspace,
)
from parnoise.core.filter._slow import (
    advance,
    n_moving,
    observe_slow,
    predict_slow,
    seen_in,
    start_slow,
)
from parnoise.core.filter._step import (
    LOG_2PI,
    is_exempt,
    observe,
    predict_column,
    shift_covariance,
    start,
    sum_cycles,
)


@inlined
def _follows(y: Array, seasons: Array, period: int, t: int) -> bool:
    """Say whether step t is observed and one season after the last."""
    jump = seasons[t] - seasons[t - 1]
    return (y[t] == y[t]) & ((jump == 1) | (jump == 1 - period)) & (t > 0)


@inlined
def _predict_mean(x: Array, lags: Array, coef: Array, v: int, t: int) -> float:
    mean, newest = 0.0, t + coef.shape[1] - 1
    if 4 * len(lags) < coef.shape[1]:
        for lag in lags:
            mean += coef[v, lag] * x[newest - lag]
    else:  # an unsigned index cannot wrap, so the loop can use vector instructions
        for j in range(coef.shape[1]):
            mean += coef[v, j] * x[np.uint64(newest - j)]
    return mean


@inlined
def _predict_slow_mean(means: Array, decay: Array, v: int, kept: Array, t: int) -> float:
    """Move the slow states' means one step on, and return their part of the prediction."""
    for a in range(len(decay) if len(kept) else 0):
        kept[t, a] = means[0, a]
    advance(means, 0, 0, decay)
    return seen_in(means, 0, len(decay), v)


@inlined
def _update_mean(x: Array, c: Array, t: int, u: int, mean: float, g: float) -> None:
    """Update the window's mean with the gain of step u."""
    order = c.shape[1]
    x[t + order] = mean + c[u, 0] * g
    for j in range(1, order):
        x[t + order - j] += c[u, j] * g


@internal
def _settled(P: Array, W: Array, size: int, earlier: Array, tol: float) -> bool:
    """Say whether P and `size` rows of W equal `earlier`, then copy them there."""
    change, order = 0.0, len(P)
    for i in range(order + size):
        for j in range(i + 1):
            now = P[i, j] if i < order else W[i - order, j]
            change, earlier[i, j] = max(change, abs(now - earlier[i, j])), now
    return change <= tol


@compiled
def forward(
    steps: Steps,
    model: Parameters,
    batch: Array,
    states: Array,
    work: Workspace,
    loglik: Array,
    steady: float,
) -> None:
    """Filter with some models, each in its place of the workspace, and add to their `loglik`.

    An explosive one gets -inf. Without a lead-in each begins in its state; it always leaves the
    last state there. Once the covariance repeats from one period to the next, to within the share
    `steady`, whole periods reuse the last one's gains.
    """
    for k in range(len(batch)):
        b, state = batch[k], states[batch[k]]
        y, seasons, lead, lags = steps.values[b], steps.seasons, steps.lead, steps.lags
        coef, innovation, scalars = model.coef[b], model.innovation[b], model.scalars[b]
        x, P, W, c, edge = work.x[k], work.P[k], work.W[k], work.c[k], work.edge[k]
        source, trace, gain = work.source[k], work.trace[k], work.gain[k]
        slow, past, means, log_scale = work.slow[k], work.past[k], work.means, work.log_scale
        narrow, rate, extra = scalars[NARROW], scalars[RATE], scalars[EXTRA]
        (period, order), uneven = coef.shape, model.known.shape[1] > 0
        size = n_moving(scalars, period)
        variance, decay = work.dynamics[k, 0][:size], work.dynamics[k, 1][:size]
        for a in range(size):
            place = LEVEL + 2 * min(a, 2)
            variance[a], decay[a] = scalars[place], scalars[place + 1]
            means[0, a] = 0.0 if lead else state[-1, order + a]
            for j in range(order + size):
                W[a, j] = 0.0 if lead else state[order + a, j]
        for i in range(order):
            x[order - 1 - i] = 0.0 if lead else state[-1, i]
            for j in range(0 if lead else order):
                P[i, j] = state[i, j]
        if lead:
            start_slow(W, order, scalars, size)
            start(seasons[:lead], lags, coef, innovation, P, work.cycle[k], c)
            if not sum_cycles(work.cycle[k], np.bool_(False), P, work.squares):
                loglik[b] = -np.inf
                continue
        # Without noise a run of observations fixes the state, and a step costs only its lags.
        exact = narrow == 0 and rate == 0 and size == 0 and not (steps.by_noise or uneven)
        if exact:
            for v in range(period):
                c[len(y) + v, 0] = innovation[v]
                log_scale[v] = -0.5 * (math.log(innovation[v]) + LOG_2PI)

        total = 0.0
        unbroken = known = t = 0 * k  # for a literal, each helper would be compiled again
        while t < len(y):
            v, seen = seasons[t], not math.isnan(y[t])
            mean = _predict_mean(x, lags, coef, v, t)
            g = h = wide = density = level = spread = 0.0
            if exact and seen and known >= order:
                h = 1 / innovation[v]
                g = (y[t] - mean) * h
                density = log_scale[v] - 0.5 * (y[t] - mean) * g
                x[t + order], source[t] = y[t], len(y) + v
            else:
                predict_column(P, lags, coef, v, innovation[v], c, t)
                if len(edge):
                    for j in range(order):
                        edge[t, j] = P[order - 1, j]  # what the shift drops, kept for the gradient
                if size:
                    for a in range(size if len(past) else 0):
                        for j in range(order + size):
                            past[t, a, j] = W[a, j]
                    predict_slow(W, coef, v, variance, decay, c, gain, t)
                    level, spread = (
                        _predict_slow_mean(means, decay, v, slow, t),
                        seen_in(gain, t, size, v),
                    )
                if seen:
                    narrow = model.known[b, t] if uneven else narrow
                    exempt = is_exempt(model, b, t)
                    g, h, wide, density = observe(
                        y[t] - mean - level,
                        c[t, 0] + spread,
                        narrow,
                        0.0 if exempt else rate,
                        extra,
                    )
                    density += math.log1p(-rate) if exempt else 0.0
                shift_covariance(P, c, t, h, 0.0 if exact and seen else 1 - h * c[t, 0])
                if size:
                    observe_slow(P, W, size, v, c, gain, t, h)
                for a in range(size):
                    means[0, a] += gain[t, a] * g
                _update_mean(x, c, t, t, mean, g)
                source[t] = t
            trace[t, MEAN], trace[t, G], trace[t, H] = mean + level, g, h
            trace[t, VARIANCE] = c[source[t], 0] + spread
            trace[t, WIDE], trace[t, LOG_DENSITY] = wide, density
            total += density

            known = known + 1 if seen else 0
            unbroken = unbroken + 1 if _follows(y, seasons, period, t) else 0
            t += 1
            if exact or uneven or rate > 0 or 0 < unbroken < period:
                continue
            if _settled(P, W, size, work.earlier, steady * (c[t - 1, 0] + spread)) and unbroken:
                stop = t
                while stop < len(y) and _follows(y, seasons, period, stop):
                    stop += 1
                stop -= (stop - t) % period
                for u in range(t - period, t):
                    log_scale[seasons[u]] = 0.5 * (math.log(trace[u, H]) - LOG_2PI)
                while t < stop:
                    v, u = seasons[t], source[t - period]
                    whole = mean = _predict_mean(x, lags, coef, v, t)
                    if size:
                        whole += _predict_slow_mean(means, decay, v, slow, t)
                    h = trace[u, H]
                    g = (y[t] - whole) * h
                    density = log_scale[v] - 0.5 * (y[t] - whole) * g
                    _update_mean(x, c, t, u, mean, g)
                    for a in range(size):
                        means[0, a] += gain[u, a] * g
                    source[t] = u
                    trace[t, MEAN], trace[t, G], trace[t, H] = whole, g, h
                    trace[t, VARIANCE] = trace[u, VARIANCE]
                    trace[t, WIDE], trace[t, LOG_DENSITY] = 0.0, density
                    total += density
                    t += 1
            unbroken = 0

        loglik[b] += total
        for i in range(order):
            state[-1, i] = x[len(y) + order - 1 - i]
            for j in range(order):
                state[i, j] = P[max(i, j), min(i, j)]
        for a in range(size):
            state[-1, order + a] = means[0, a]
            for j in range(order + a + 1):
                state[order + a, j] = state[j, order + a] = W[a, j]
