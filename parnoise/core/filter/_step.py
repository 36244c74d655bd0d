"""One step of the filter: the state's covariance, its stationary value, and an observation.

The steps keep only the covariance's lower triangle, which halves their work.
"""

import math

import numpy as np

from parnoise._typing import Array
from parnoise.core._compile import allocating, inlined, internal
from parnoise.core.filter._arguments import Parameters

LOG_2PI = math.log(2 * math.pi)
# Beyond 4 of the wide component's deviations, a spike's pull on the state falls off again.
_FAR = 16.0


@inlined
def predict_column(
    P: Array, lags: Array, coef: Array, v: int, innovation: float, c: Array, t: int
) -> None:
    """Set ``c[t]`` to the covariance of the next signal value with the next window."""
    order, variance = np.uint64(len(P)), innovation
    for i in range(order):
        c[t, i] = 0
    for j in lags:
        if P[j, j]:  # a value that is known exactly has a row of zeros
            for i in range(j):
                c[t, i] += coef[v, j] * P[j, i]
            for i in range(j, order):
                c[t, i] += coef[v, j] * P[i, j]
    for j in lags:
        variance += coef[v, j] * c[t, j]
    for k in range(len(P) - 1, 0, -1):
        c[t, k] = c[t, k - 1]
    c[t, 0] = max(variance, innovation)  # rounding must not take it lower


@inlined
def shift_covariance(P: Array, c: Array, t: int, h: float, keep: float) -> None:
    """Move P one step on and take the observation out of it, which leaves `keep` of ``c[t]``."""
    order = len(P)
    for i in range(order - 1, 0, -1):
        if P[i, i] == 0 and P[i - 1, i - 1] == 0 and c[t, i] == 0:
            continue
        pull = h * c[t, i]
        for j in range(i):
            P[i, j + 1] = P[i - 1, j] - pull * c[t, j + 1]
    for j in range(order):
        P[j, 0] = keep * c[t, j]


@internal
def clear(matrix: Array) -> None:
    """Fill with zeros."""
    for i in range(len(matrix)):
        for j in range(matrix.shape[1]):
            matrix[i, j] = 0


@allocating(internal)
def _multiply(left: Array, right: Array, out: Array) -> None:
    np.dot(left, right, out)


@internal
def sum_cycles(cycle: Array, turn: bool, total: Array, squares: Array) -> bool:
    """Replace `total` by the sum of ``A**k total A.T**k`` over k, and say if that converges.

    A is the top of `cycle`, or if `turn` its transpose. The lower triangle of `total` is read. Each
    pass doubles the terms, and the rest of them is of the order of the power's square.
    """
    order = len(total)
    power, turned, work, more = squares[0], squares[1], squares[2], squares[3]
    for i in range(order):
        for j in range(order):
            work[i, j], more[i, j] = cycle[j, i] if turn else cycle[i, j], 0
            total[i, j] = total[max(i, j), min(i, j)]
    for _ in range(45):
        size = 0.0
        for i in range(order):
            for j in range(order):
                power[i, j] = turned[j, i] = work[i, j]
                size += work[i, j] * work[i, j]
                total[i, j] += more[i, j]
        if not 1e-14 < size < 1e100:
            return size <= 1e-14
        _multiply(power, total, work)
        _multiply(work, turned, more)
        _multiply(power, power, work)
    return False


@internal
def start(
    seasons: Array, lags: Array, coef: Array, innovation: Array, P: Array, cycle: Array, c: Array
) -> None:
    """Set P to the covariance that some steps add, and the top of `cycle` to their transition."""
    clear(P)
    clear(cycle)
    top = len(seasons)
    for i in range(len(P)):
        cycle[top + i, i] = 1
    for v in seasons:
        predict_column(P, lags, coef, v, innovation[v], c, 0)
        shift_covariance(P, c, 0, 0.0, 1.0)
        for lag in lags:
            for j in range(len(P)):
                cycle[top - 1, j] += coef[v, lag] * cycle[np.uint64(top) + lag, j]
        top -= 1


@inlined
def is_exempt(model: Parameters, b: int, t: int) -> bool:
    """Say whether step t of series b is known to be no outlier."""
    return model.exempt.shape[1] > 0 and model.exempt[b, t]


@inlined
def observe(
    error: float, variance: float, narrow: float, rate: float, extra: float
) -> tuple[float, float, float, float]:
    """Return g, h, the probability of an outlier, and the log density of one observation."""
    tight = 1 / (variance + narrow)
    square = error * error
    if rate == 0:
        return error * tight, tight, 0.0, 0.5 * (math.log(tight) - square * tight - LOG_2PI)
    loose = 1 / (variance + narrow + extra)
    odds = (1 - rate) / rate * math.sqrt(tight / loose) * math.exp(0.5 * square * (loose - tight))
    wide = 1 / (1 + odds)
    density = math.log(rate * math.sqrt(loose) * (1 + odds)) - 0.5 * (square * loose + LOG_2PI)
    apart = tight - (loose if square * loose < _FAR else _FAR / square)
    precision = tight - wide * apart
    return error * precision, precision - wide * (1 - wide) * square * apart**2, wide, density


@internal
def observe_adjoint(
    error: float, near: float, extra: float, wide: float, d_g: float, d_h: float
) -> tuple[float, float, float, float]:
    """Differentiate `observe` with outliers, where ``near = variance + narrow``.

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
