"""The smoothed means of many series that have the same gaps, and so the same gains."""

import numpy as np

from parnoise._typing import Array
from parnoise.core.filter._arguments import H, Parameters, Steps, Workspace
from parnoise.core.filter._compile import compiled, inlined
from parnoise.core.filter._forward import forward
from parnoise.core.filter._slow import dynamics, seen_in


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
    y: Array, steps: Steps, model: Parameters, states: Array, work: Workspace, paths: Array
) -> bool:
    """Replace (steps, paths) by their smoothed signals, under a Gaussian model and y's gaps.

    The covariances are filtered once. The first state's mean is taken as 0. Returns whether the
    filter held.
    """
    if forward(y[0], steps, model, 0, states[0], work) == -np.inf:
        return False
    coef, c, gain, source = model.coef[0], work.c, work.gain, work.source
    (n, count), order = paths.shape, coef.shape[1]
    decay = dynamics(model.scalars[0], len(coef))[1]
    size = len(decay)
    x, slow, pulls = np.zeros((n + order, count)), np.zeros((size, count)), paths.copy()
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
        _scale(pulls, t, work.trace[t, H])
        for j in range(order):
            _add(x, now - j, c[u, j], pulls, t)
        for a in range(size):
            _add(slow, a, gain[u, a], pulls, t)

    r, shift = x, np.zeros((1, count))
    r.fill(0)
    slow.fill(0)
    for t in range(n - 1, -1, -1):
        v, u, now = steps.seasons[t], source[t], t + order
        shift.fill(0)
        for j in range(order):
            _add(shift, 0, c[u, j], r, now - j)
        for a in range(size):
            _add(shift, 0, gain[u, a], slow, a)
        _add(pulls, t, -work.trace[t, H], shift, 0)
        _add(paths, t, 1.0, shift, 0)
        _add(paths, t, c[u, 0] + (seen_in(gain, u, size, v) if size else 0.0), pulls, t)
        _add(r, now, 1.0, pulls, t)
        for lag in steps.lags:
            _add(r, now - 1 - np.int64(lag), coef[v, lag], r, now)
        for a in range(0, min(size, 3 + v), 2 + v):
            _add(slow, a, 1.0, pulls, t)
        for a in range(size - 1, -1, -1):
            _scale(slow, a, decay[a])
            if a == 1:
                _add(slow, 1, 1.0, slow, 0)
    return True
