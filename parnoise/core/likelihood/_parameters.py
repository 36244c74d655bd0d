"""The compiled parts of a fit: from parameter vectors to models, and back again.

Each works on the series that `rows` names. Python calls them in turn with the filter's loops,
because one function that held them all would take twice as long to compile.
"""

import math

from parnoise._typing import Array
from parnoise.core._compile import compiled, internal
from parnoise.core.filter._arguments import DRIFT, EXTRA, LEVEL, NARROW, RATE, SLOPE, Parameters
from parnoise.core.likelihood._structure import (
    DRIFT_CYCLES,
    LEAST_EXTRA,
    LEAST_INNOVATION,
    LEAST_REVERSION,
    MOST_RATE,
    N_PRIORS,
    Tables,
)


@internal
def _by_season(basis: Array, v: int, theta: Array, first: int, stride: int) -> float:
    """Return a season's value, from the weights that begin at `first`."""
    total = 0.0 if len(basis) else theta[first + v * stride]
    for k in range(basis.shape[1]):
        total += basis[v, k] * theta[first + k * stride]
    return total


@internal
def _to_weights(basis: Array, v: int, slope: Array, first: int, stride: int, d: float) -> None:
    """Add the derivative by a season's value to those by its weights."""
    if not len(basis):
        slope[first + v * stride] += d
    for k in range(basis.shape[1]):
        slope[first + k * stride] += basis[v, k] * d


@internal
def _expit(x: float) -> float:
    return 1 / (1 + math.exp(-x))


@compiled
def unpack(tables: Tables, thetas: Array, rows: Array, model: Parameters) -> None:
    """Set the models that some parameter vectors stand for."""
    lags, free = tables.lags, tables.priors[0]
    for b in rows:
        theta, scalars = thetas[b], model.scalars[b]
        for v in range(model.coef.shape[1]):
            for j in range(len(lags)):
                model.coef[b, v, lags[j]] = _by_season(tables.basis, v, theta, 1 + j, len(lags))
            log = _by_season(tables.variance_basis, v, theta, tables.variances, tables.one)
            model.innovation[b, v] = LEAST_INNOVATION + math.exp(log) * tables.autoregressive
        first = len(theta) - N_PRIORS
        scalars[NARROW] = theta[0]
        for k in range(3):
            scalars[LEVEL + 2 * k] = free[2 * k] * math.exp(max(theta[first + 2 * k], -60.0))
        scalars[LEVEL + 1] = free[0] * (
            1 - LEAST_REVERSION - _expit(theta[first + 1]) * tables.room
        )
        scalars[SLOPE + 1] = free[2] * (1 - _expit(theta[first + 3]))
        scalars[SLOPE] *= 1 - scalars[SLOPE + 1] ** 2
        scalars[DRIFT + 1] = free[4] * (1 - 1 / (DRIFT_CYCLES * tables.period))
        scalars[RATE] = free[5] * MOST_RATE * _expit(theta[first + 5])
        scalars[EXTRA] = free[6] * (LEAST_EXTRA + math.exp(theta[first + 6]))


@compiled
def penalise(
    tables: Tables,
    thetas: Array,
    rows: Array,
    model: Parameters,
    d: Parameters,
    figures: Array,
    slopes: Array,
) -> None:
    """Find -log(prior x likelihood) and its gradient, from the log-likelihood's derivatives `d`.

    The rows of `figures` hold the observations' count and the log-likelihood, and get that cost and
    -2 log prior of the parameters that are shrunk.
    """
    lags, priors = tables.lags, tables.priors
    for b in rows:
        theta, slope, at, by = thetas[b], slopes[b], model.scalars[b], d.scalars[b]
        first, cost, deviance = len(theta) - N_PRIORS, -figures[1, b], 0.0
        for i in range(first):
            slope[i] = tables.penalty * theta[i] if 0 < i < tables.variances else 0.0
            cost += slope[i] * theta[i] / 2
        for v in range(model.coef.shape[1]):
            for j in range(len(lags)):
                _to_weights(tables.basis, v, slope, 1 + j, len(lags), -d.coef[b, v, lags[j]])
            by_log = d.innovation[b, v] * (LEAST_INNOVATION - model.innovation[b, v])
            _to_weights(tables.variance_basis, v, slope, tables.variances, tables.one, by_log)
        for k in range(N_PRIORS):
            score = priors[0, k] * (theta[first + k] - priors[1, k]) / priors[2, k]
            slope[first + k] = score / priors[2, k]
            cost += score * score / 2
            deviance += score * score * priors[3, k]
        if at[DRIFT]:
            # The seasonal means were estimated from the same rows, and absorbed each season's
            # average drift. A term as in restricted maximum likelihood undoes that bias.
            span = figures[0, b] / (DRIFT_CYCLES * tables.period)
            average = at[DRIFT] * DRIFT_CYCLES**2 * tables.period * (1 + math.expm1(-span) / span)
            restricted = (tables.period - 1) * math.log1p(average)
            cost, deviance = cost - restricted / 2, deviance - restricted
            slope[first + 4] -= (tables.period - 1) / 2 * average / (1 + average)
        slope[0] = -by[NARROW]
        for k in range(3):
            slope[first + 2 * k] -= by[LEVEL + 2 * k] * at[LEVEL + 2 * k]
        share, damping = _expit(theta[first + 1]), at[SLOPE + 1]
        slope[first + 1] += priors[0, 1] * by[LEVEL + 1] * share * (1 - share) * tables.room
        by_variance = 2 * by[SLOPE] * at[SLOPE] * damping / (1 + damping)
        slope[first + 3] += damping * (by[SLOPE + 1] * (1 - damping) - by_variance)
        slope[first + 5] -= by[RATE] * at[RATE] * (1 - at[RATE] / MOST_RATE)
        slope[first + 6] -= priors[0, 6] * by[EXTRA] * (at[EXTRA] - LEAST_EXTRA)
        figures[2, b], figures[3, b] = cost, deviance


@compiled
def precondition(
    steps: Array, blocks: Array, first: int, x: Array, rows: Array, base: Array, out: Array
) -> None:
    """Set `out` to `base` plus a matrix times x.

    The matrix is the diagonal `steps`, but for square `blocks` that begin at `first`.
    """
    width = blocks.shape[2]
    for b in rows:
        for i in range(x.shape[1]):
            out[b, i] = base[b, i] + steps[b, i] * x[b, i]
        for k in range(blocks.shape[1]):
            part = x[b, first + k * width :]
            for i in range(width):
                total = base[b, first + k * width + i]
                for j in range(width):
                    total += blocks[b, k, i, j] * part[j]
                out[b, first + k * width + i] = total
