"""The slow states in one step of the filter, forwards and in reverse.

They are the level, the slope and one drift for each season. An observation holds the level and its
own season's drift. A series has only as many states as reach its last one that moves.
"""

from parnoise._typing import Array
from parnoise.core._compile import inlined, internal
from parnoise.core._model import trend_covariance
from parnoise.core.filter._arguments import DRIFT, LEVEL, SLOPE

_trend_covariance = internal(trend_covariance)


@internal
def n_moving(scalars: Array, period: int) -> int:
    """Return the number of a model's states."""
    return 2 + period if scalars[DRIFT] else 2 if scalars[SLOPE] else 1 if scalars[LEVEL] else 0


@inlined
def seen_in(states: Array, t: int, size: int, v: int) -> float:
    """Return what an observation in season v holds of row t of the `states`."""
    return states[t, 0] + (states[t, 2 + v] if size > 2 else 0.0)


@inlined
def advance(rows: Array, t: int, first: int, decay: Array) -> None:
    """Apply the transition to the states in row t, which begin at column `first`."""
    slope = rows[t, first + 1] if len(decay) > 1 else 0.0
    for a in range(len(decay)):
        rows[t, first + a] *= decay[a]
    rows[t, first] += slope


@inlined
def retreat(rows: Array, t: int, first: int, decay: Array) -> None:
    """Apply the transpose of `advance`."""
    level = rows[t, first]
    for a in range(len(decay)):
        rows[t, first + a] *= decay[a]
    if len(decay) > 1:
        rows[t, first + 1] += level


@inlined
def _advance_columns(W: Array, a: int, coef: Array, v: int, decay: Array) -> None:
    order, total = coef.shape[1], 0.0
    for j in range(order - 1, -1, -1):
        total += coef[v, j] * W[a, j]
        W[a, j] = W[a, j - 1] if j else total
    advance(W, a, order, decay)


@inlined
def predict_slow(
    W: Array, coef: Array, v: int, variance: Array, decay: Array, c: Array, gain: Array, t: int
) -> None:
    """Move W one step on, add its part to ``c[t]``, and set ``gain[t]``."""
    order, size = coef.shape[1], len(decay)
    for a in range(size):
        _advance_columns(W, a, coef, v, decay)
    for a in range(size):
        for j in range(order + size):
            W[a, j] *= decay[a]
        if a == 0 and size > 1:
            for j in range(order + size):
                W[0, j] += W[1, j]
        W[a, order + a] += variance[a]
        gain[t, a] = W[a, 0] + W[a, order] + (W[a, order + 2 + v] if size > 2 else 0.0)
    for j in range(order):
        c[t, j] += W[0, j] + (W[2 + v, j] if size > 2 else 0.0)


@inlined
def observe_slow(
    P: Array, W: Array, size: int, v: int, c: Array, gain: Array, t: int, h: float
) -> None:
    """Take the observation out of W, and the slow states' part of ``c[t]`` out of P."""
    order = len(P)
    for j in range(order):
        P[j, 0] -= W[0, j] + (W[2 + v, j] if size > 2 else 0.0)
    for a in range(size):
        pull = h * gain[t, a]
        for j in range(order):
            W[a, j] -= pull * c[t, j]
        for j in range(size):
            W[a, order + j] -= pull * gain[t, j]


@inlined
def observe_slow_adjoint(
    d_W: Array, c: Array, gain: Array, t: int, h: float, d_c: Array, d_gain: Array, v: int
) -> float:
    """Differentiate the update of W in `observe_slow`, and return the derivative by h."""
    order, size, d_h = c.shape[1], len(d_W), 0.0
    for a in range(size):
        total, pull = 0.0, h * gain[t, a]
        for j in range(order):
            total += d_W[a, j] * c[t, j]
            d_c[v, j] -= pull * d_W[a, j]
        for j in range(size):
            total += d_W[a, order + j] * gain[t, j]
            d_gain[v, j] -= pull * d_W[a, order + j]
        d_gain[v, a] -= h * total
        d_h -= gain[t, a] * total
    return d_h


@inlined
def predict_slow_adjoint(
    W: Array, past: Array, coef: Array, v: int, decay: Array, d_W: Array, d_coef: Array, d: Array
) -> None:
    """Take d_W back through the transition, and add to the derivatives `d` by the scalars.

    `past` is W before the step. The drift's autocorrelation is no parameter, and gets none.
    """
    order, size = coef.shape[1], len(decay)
    for a in range(size):
        d[LEVEL + 2 * min(a, 2)] += d_W[a, order + a]
    for a in range(min(size, 2)):
        for j in range(order + size):
            W[a, j] = past[a, j]
        _advance_columns(W, a, coef, v, decay)
        for j in range(order + size):
            d[LEVEL + 2 * a + 1] += d_W[a, j] * W[a, j]
    for a in range(size - 1, -1, -1):
        for j in range(order + size):
            d_W[a, j] = d_W[a, j] * decay[a] + (d_W[0, j] if a == 1 else 0.0)
    for a in range(size):
        for j in range(min(size, 2)):
            d[LEVEL + 2 * j + 1] += d_W[a, order + j] * past[a, order + j]
        first = d_W[a, 0]
        for j in range(order):
            d_coef[v, j] += first * past[a, j]
            d_W[a, j] = first * coef[v, j] + (d_W[a, j + 1] if j + 1 < order else 0.0)
        retreat(d_W, a, order, decay)


@internal
def start_slow(W: Array, order: int, scalars: Array, size: int) -> None:
    """Give the slow states in W, which holds zeros, their stationary covariance."""
    level, cross, slope = _trend_covariance(
        scalars[LEVEL], scalars[LEVEL + 1], scalars[SLOPE], scalars[SLOPE + 1]
    )
    drift = scalars[DRIFT] / (1 - scalars[DRIFT + 1] * scalars[DRIFT + 1])
    for a in range(size):
        W[a, order + a] = level if a == 0 else slope if a == 1 else drift
    if size > 1:
        W[0, order + 1] = W[1, order] = cross


@internal
def start_adjoint(d_W: Array, order: int, variance: Array, decay: Array, d: Array) -> None:
    """Differentiate `start_slow`, whose derivative ends the rows of `d_W`."""
    size, rho, d_S = len(decay), decay[0], d_W[:, order:]
    for a in range(2, size):
        d[DRIFT] += d_S[a, a] / (1 - decay[a] ** 2)
    d_shocks, shocks = d_S[0, 0] / (1 - rho * rho), variance[0]
    if size > 1:
        damping = decay[1]
        slope, apart = variance[1] / (1 - damping**2), 1 - rho * damping
        cross, d_cross = damping * slope / apart, d_S[0, 1] + d_S[1, 0] + 2 * rho * d_shocks
        shocks += slope + 2 * rho * cross
        d_slope = (d_S[1, 1] + d_shocks + d_cross * damping / apart) / (1 - damping**2)
        d[SLOPE] += d_slope
        d[SLOPE + 1] += d_cross * slope / apart**2 + 2 * d_slope * slope * damping
        d[LEVEL + 1] += cross * (2 * d_shocks + d_cross * damping / apart)
    d[LEVEL] += d_shocks
    d[LEVEL + 1] += 2 * rho * d_shocks * shocks / (1 - rho * rho)
