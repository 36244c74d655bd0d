"""The smoothed means of many series that have the same gaps, and so the same gains."""

import numpy as np

from parnoise._typing import Array
from parnoise.core._compile import compiled, inlined
from parnoise.core.filter._arguments import VARIANCE, H, Parameters, Steps, Workspace
from parnoise.core.filter._covariance import clear
from parnoise.core.filter._slow import n_moving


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
