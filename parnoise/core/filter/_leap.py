"""A leap over whole periods of a long gap, and its derivative.

With F the transition over a period and S the stationary covariance, m periods turn the mean z into
``U z`` and the covariance P into ``S + U (P - S) U'``, where U is the m-th power of F. A state is
the covariance with the mean under it. These loops are compiled only for a series with such a gap.
"""

import numpy as np

from parnoise._typing import Array
from parnoise.core._compile import allocating, compiled, internal
from parnoise.core.filter._arguments import LEVEL, SLOPE, Adjoint, Steps


@allocating(internal)
def _power(matrix: Array, exponent: int) -> Array:
    result = np.eye(len(matrix))
    while exponent:
        if exponent & 1:
            result = result @ matrix
        matrix, exponent = matrix @ matrix, exponent >> 1
    return result


@allocating(internal)
def _power_adjoint(matrix: Array, exponent: int, d_power: Array, d_matrix: Array) -> None:
    """Add to `d_matrix`. The derivative is a corner of the power of a block matrix."""
    n = len(matrix)
    blocks = np.zeros((2 * n, 2 * n))
    for i in range(n):
        for j in range(n):
            blocks[i, j] = blocks[n + i, n + j] = matrix[j, i]
            blocks[i, n + j] = d_power[i, j]
    blocks = _power(blocks, exponent)
    for i in range(n):
        for j in range(n):
            d_matrix[i, j] += blocks[i, n + j]


@allocating(internal)
def _slow_step(scalars: Array, order: int, width: int) -> Array:
    """Return the slow states' transition over one step, with zeros for the window."""
    step = np.zeros((width, width))
    for a in range(width - order):
        step[order + a, order + a] = scalars[LEVEL + 2 * min(a, 2) + 1]
    if width > order + 1:
        step[order, order + 1] = 1
    return step


@allocating(compiled)
def transition(cycle: Array, scalars: Array, period: int, width: int) -> Array:
    """Return F, from the window's part of it."""
    order = cycle.shape[1]
    whole = _power(_slow_step(scalars, order, width), period)
    for i in range(order):
        for j in range(order):
            whole[i, j] = cycle[i, j]
    return whole


@allocating(compiled)
def leap(F: Array, periods: int, stationary: Array, state: Array) -> Array:
    """Move a state on, and return how far it was from the stationary one."""
    U, apart, width = _power(F, periods), state - stationary, len(F)
    moved = apart @ U.T
    covariance = U @ moved[:width]
    for j in range(width):
        state[width, j] = moved[width, j]
        for i in range(width):
            state[i, j] = stationary[i, j] + covariance[i, j]
    return apart


@allocating(compiled)
def leap_adjoint(
    F: Array, periods: int, apart: Array, later: Adjoint, earlier: Adjoint, sums: Array
) -> None:
    """Carry the derivatives from the start of one piece to the end of the one before it.

    `sums` gathers those by F and by S. No periods part the lead-in from the first piece, and since
    it ends in S, it gets the latter too.
    """
    width, order, size = len(F), len(later.P), len(later.W)
    d = np.zeros((width + 1, width))
    for i in range(order + size):
        d[width, i] = later.x[order - 1 - i] if i < order else later.means[0, i - order]
        for j in range(i + 1):
            if i < order:
                d[i, j] = d[j, i] = later.P[i, j]
            else:  # W holds both halves of the slow states' own covariance, and one of the rest
                mirrored = later.W[j - order, i] if j >= order else 0.0
                d[i, j] = d[j, i] = (later.W[i - order, j] + mirrored) / 2
    U = _power(F, periods)
    back = d @ U
    inner, d_U = U.T @ back[:width], back[:width] @ apart[:width]
    for i in range(width):
        for j in range(width):
            d_U[i, j] = 2 * d_U[i, j] + d[width, i] * apart[width, j]
            sums[1, i, j] += d[i, j] - inner[i, j]
            inner[i, j] += 0.0 if periods else sums[1, i, j]
    _power_adjoint(F, periods, d_U, sums[0])
    earlier.x[:] = 0
    for i in range(order):
        earlier.x[-1 - i] = back[width, i]
        for j in range(order):
            earlier.P[i, j] = inner[i, j]
    for a in range(size):
        earlier.means[0, a] = back[width, order + a]
        for j in range(order + size):
            earlier.W[a, j] = inner[order + a, j] * (2 if j < order else 1)


@allocating(compiled)
def transition_adjoint(
    steps: Steps, cycle: Array, coef: Array, scalars: Array, d_F: Array, d_coef: Array, d: Array
) -> None:
    """Add the derivative by F to those by the coefficients, and to `d`, those by the scalars."""
    order, width, period = cycle.shape[1], len(d_F), steps.lead
    d_cycle, d_step = np.zeros(cycle.shape), np.zeros(d_F.shape)
    for i in range(order):
        for j in range(order):
            d_cycle[i, j] = d_F[i, j]
    for top in range(period):
        v = steps.seasons[period - 1 - top]
        for lag in steps.lags:
            row = top + 1 + np.int64(lag)
            for j in range(order):
                d_coef[v, lag] += d_cycle[top, j] * cycle[row, j]
                d_cycle[row, j] += d_cycle[top, j] * coef[v, lag]
    _power_adjoint(_slow_step(scalars, order, width), period, d_F, d_step)
    d[LEVEL + 1] += d_step[order, order]
    d[SLOPE + 1] += d_step[order + 1, order + 1] if width > order + 1 else 0.0
