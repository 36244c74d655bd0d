"""The signal given all steps, for one series or for many that have the same gaps."""

import math

import numpy as np

from parnoise._typing import Array
from parnoise.core._compile import compiled, inlined, internal
from parnoise.core.filter._arguments import (
    EXTRA,
    MEAN,
    NARROW,
    RATE,
    VARIANCE,
    G,
    H,
    Parameters,
    Steps,
    Workspace,
)
from parnoise.core.filter._slow import advance, n_moving, retreat, seen_in
from parnoise.core.filter._step import clear, is_exempt, observe


@internal
def _step_back(
    N: Array,
    spare: Array,
    c: Array,
    gain: Array,
    u: int,
    h: float,
    coef: Array,
    v: int,
    decay: Array,
) -> float:
    """Take de Jong's N back through a step that has gain u; return ``c' N c`` from before it."""
    order, width, shrink = len(coef), len(coef) + len(decay), 0.0
    for i in range(width):
        spare[0, i] = c[u, i] if i < order else gain[u, i - order]
    for i in range(width):
        total = 0.0
        for j in range(width):
            total += N[i, j] * spare[0, j]
        spare[1, i] = h * total
        shrink += spare[0, i] * total
    observed = 0, order, order + 2 + v
    for i in observed:
        for j in range(width if i < width else 0):
            N[i, j] -= spare[1, j]
            N[j, i] -= spare[1, j]
        for j in observed:
            if max(i, j) < width:
                N[i, j] += h * (1 + h * shrink)
    for i in range(width):
        first = N[i, 0]
        for j in range(order - 1):
            N[i, j] = N[i, j + 1] + coef[j] * first
        N[i, order - 1] = coef[order - 1] * first
        if len(decay):
            retreat(N, i, order, decay)
    for j in range(width):
        spare[0, j] = N[0, j]
    for i in range(order):
        for j in range(width):
            N[i, j] = coef[i] * spare[0, j] + (N[i + 1, j] if i + 1 < order else 0.0)
    for a in range(len(decay) - 1, -1, -1):
        for j in range(width):
            N[order + a, j] = N[order + a, j] * decay[a] + (N[order, j] if a == 1 else 0.0)
    return shrink


@compiled
def smoothed(
    steps: Steps,
    model: Parameters,
    batch: Array,
    work: Workspace,
    first: Array,
    room: tuple[Array, Array, Array, Array],
    spread: bool,
    out: Array,
) -> None:
    """Fill `out` with each step's signal, chance of an outlier, variance and slow states.

    The backward pass, with r and N of de Jong (1989), gives the signal's distribution from all
    other observations; the step's own observation is then weighed against that. Gaussian means need
    no N. `first` holds the slow states' covariances at the start, and `room` is scratch.
    """
    seasons, coef, scalars, y = steps.seasons, model.coef, model.scalars, steps.values
    n, order, means = y.shape[1], coef.shape[2], work.means
    r, r_slow, N, spare = room  # row t + 1 of r_slow is that of step t
    for k in range(len(batch)):
        b, c, source, trace, gain = batch[k], work.c[k], work.source[k], work.trace[k], work.gain[k]
        narrow, rate, extra = scalars[b, NARROW], scalars[b, RATE], scalars[b, EXTRA]
        size = n_moving(scalars[b], coef.shape[1])
        shocks, decay = work.dynamics[k, 0][:size], work.dynamics[k, 1][:size]
        for matrix in (r, r_slow, N, means):
            clear(matrix)
        for t in range(n - 1, -1, -1):
            v, u, now = seasons[t], source[t], t + order
            g, h, variance, shift = trace[t, G], trace[t, H], trace[t, VARIANCE], 0.0
            for a in range(size):
                shift += gain[u, a] * r_slow[t + 1, a]
            for j in range(order):
                shift += c[u, j] * r[0, now - j]
            r[0, now] += g - h * shift
            for j in range(order):
                r[0, now - 1 - j] += r[0, now] * coef[b, v, j]
            for a in range(size):
                r_slow[t + 1, a] += g - h * shift if a == 0 or a == 2 + v else 0.0
                r_slow[t, a] = r_slow[t + 1, a]
            if size:
                retreat(r_slow, t, 0, decay)

            if rate > 0 or spread:
                shrink = _step_back(N, spare, c, gain, u, h, coef[b, v], v, decay)
                weight, rest = 1 + h * shrink, variance - (1 - variance * h) * shrink
                if weight > 0 and rest > 0:  # collapsing can, rarely, leave a variance of 0 or less
                    shift, variance = (shift + g * shrink) / weight, rest / weight

            signal, wide = trace[t, MEAN] + shift, np.nan
            if not math.isnan(y[b, t]):
                narrow = model.known[b, t] if model.known.shape[1] else narrow
                chance = 0.0 if is_exempt(model, b, t) else rate
                g, h, wide, _ = observe(y[b, t] - signal, variance, narrow, chance, extra)
                signal += variance * g
                variance *= 1 - variance * h if narrow + chance > 0 else 0.0
            out[0, b, t], out[1, b, t], out[2, b, t] = signal, wide, max(variance, 0.0)

        for a in range(size):
            for j in range(size):
                means[0, a] += first[b, a, j] * r_slow[0, j]
        for t in range(n if size else 0):
            out[4, b, t] = means[0, 1] if size > 1 else 0.0
            advance(means, 0, 0, decay)
            for a in range(size):
                means[0, a] += shocks[a] * r_slow[t + 1, a]
            out[3, b, t] = seen_in(means, 0, size, seasons[t])
            out[5, b, t] = out[3, b, t] - means[0, 0]


@inlined
def _add(target: Array, i: int, weight: float, source: Array, j: int) -> None:
    if weight:
        for path in range(target.shape[1]):
            target[i, path] += weight * source[j, path]


@inlined
def _scale(target: Array, i: int, weight: float) -> None:
    for path in range(target.shape[1]):
        target[i, path] *= weight


@compiled
def smooth_alike(
    steps: Steps, model: Parameters, work: Workspace, room: tuple[Array, ...], paths: Array
) -> None:
    """Replace (steps, paths) by their smoothed signals, by the gains that `forward` has found.

    The model is Gaussian, and the first state's mean is taken as 0. `room` holds zeros for the
    signal, the slow states and one row, and a copy of the paths.
    """
    coef, c, gain = model.coef[0], work.c[0], work.gain[0]
    source, trace, n, order = work.source[0], work.trace[0], len(paths), coef.shape[1]
    size = n_moving(model.scalars[0], len(coef))
    decay, (x, slow, shift, pulls) = work.dynamics[0, 1], room
    for t in range(n):  # `paths` become the predictions, and `pulls` their errors times h
        v, u, now = steps.seasons[t], source[t], t + order
        for lag in steps.lags:
            _add(x, now, coef[v, lag], x, now - 1 - np.int64(lag))
        for a in range(size):
            _scale(slow, a, decay[a])
            if a == 0 and size > 1:
                _add(slow, 0, 1.0, slow, 1)
        _scale(paths, t, 0.0)
        _add(paths, t, 1.0, x, now)
        for a in range(0, min(size, 3 + v), 2 + v):
            _add(paths, t, 1.0, slow, a)
        _add(pulls, t, -1.0, paths, t)
        _scale(pulls, t, trace[t, H])
        for j in range(order):
            _add(x, now - j, c[u, j], pulls, t)
        for a in range(size):
            _add(slow, a, gain[u, a], pulls, t)

    r = x
    clear(r)
    clear(slow)
    for t in range(n - 1, -1, -1):
        v, u, now = steps.seasons[t], source[t], t + order
        clear(shift)
        for j in range(order):
            _add(shift, 0, c[u, j], r, now - j)
        for a in range(size):
            _add(shift, 0, gain[u, a], slow, a)
        _add(pulls, t, -trace[t, H], shift, 0)
        _add(paths, t, 1.0, shift, 0)
        _add(paths, t, trace[t, VARIANCE], pulls, t)
        _add(r, now, 1.0, pulls, t)
        for lag in steps.lags:
            _add(r, now - 1 - np.int64(lag), coef[v, lag], r, now)
        for a in range(0, min(size, 3 + v), 2 + v):
            _add(slow, a, 1.0, pulls, t)
        for a in range(size - 1, -1, -1):
            _scale(slow, a, decay[a])
            if a == 1:
                _add(slow, 1, 1.0, slow, 0)
