"""The signal given all steps."""

import math

import numpy as np

from parnoise._typing import Array
from parnoise.core.filter._arguments import (
    EXTRA,
    MEAN,
    NARROW,
    RATE,
    G,
    H,
    Parameters,
    Steps,
    Workspace,
)
from parnoise.core.filter._compile import compiled, internal
from parnoise.core.filter._forward import forward
from parnoise.core.filter._observation import is_exempt, observe
from parnoise.core.filter._slow import advance, dynamics, retreat, seen_in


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
    order, width, shrink = len(coef), len(N), 0.0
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
    y: Array,
    steps: Steps,
    model: Parameters,
    states: Array,
    work: Workspace,
    spread: bool,
    out: Array,
) -> None:
    """Fill `out` with each step's signal, chance of an outlier, variance and slow states.

    The backward pass (de Jong's r and N) gives the signal's law from all other observations;
    the step's own observation is then weighed against that. Gaussian means need no N.
    """
    seasons, coef, scalars = steps.seasons, model.coef, model.scalars
    c, source, trace, gain = work.c, work.source, work.trace, work.gain
    n, order = y.shape[1], coef.shape[2]
    for b in range(len(y)):
        first = states[b, order:, order:].copy()
        if forward(y[b], steps, model, b, states[b], work) == -np.inf:
            continue
        narrow, rate, extra = scalars[b, NARROW], scalars[b, RATE], scalars[b, EXTRA]
        shocks, decay = dynamics(scalars[b], coef.shape[1])
        size, width = len(decay), order + len(decay)
        r, N, spare = np.zeros(n + order), np.zeros((width, width)), np.zeros((2, width))
        r_slow = np.zeros((n + 1, size))  # row t + 1 is that of step t
        for t in range(n - 1, -1, -1):
            v, u, now = seasons[t], source[t], t + order
            g, h, shift = trace[t, G], trace[t, H], 0.0
            variance = c[u, 0] + (seen_in(gain, u, size, v) if size else 0.0)
            for a in range(size):
                shift += gain[u, a] * r_slow[t + 1, a]
            for j in range(order):
                shift += c[u, j] * r[now - j]
            r[now] += g - h * shift
            for j in range(order):
                r[now - 1 - j] += r[now] * coef[b, v, j]
            for a in range(size):
                r_slow[t + 1, a] += g - h * shift if a == 0 or a == 2 + v else 0.0
                r_slow[t, a] = r_slow[t + 1, a]
            if size:
                retreat(r_slow, t, 0, decay)

            if rate > 0 or spread:
                shrink = _step_back(N, spare, c, gain, u, h, coef[b, v], v, decay)
                weight, rest = 1 + h * shrink, variance - (1 - variance * h) * shrink
                if weight > 0 and rest > 0:  # collapsing can, rarely, leave no proper law
                    shift, variance = (shift + g * shrink) / weight, rest / weight

            signal, wide = trace[t, MEAN] + shift, np.nan
            if not math.isnan(y[b, t]):
                narrow = model.known[b, t] if model.known.shape[1] else narrow
                chance = 0.0 if is_exempt(model, b, t) else rate
                g, h, wide, _ = observe(y[b, t] - signal, variance, narrow, chance, extra)
                signal += variance * g
                variance *= 1 - variance * h if narrow + chance > 0 else 0.0
            out[0, b, t], out[1, b, t], out[2, b, t] = signal, wide, max(variance, 0.0)

        means = np.zeros((1, size))
        for a in range(size):
            for j in range(size):
                means[0, a] += first[a, j] * r_slow[0, j]
        for t in range(n if size else 0):
            out[4, b, t] = means[0, 1] if size > 1 else 0.0
            advance(means, 0, 0, decay)
            for a in range(size):
                means[0, a] += shocks[a] * r_slow[t + 1, a]
            out[3, b, t] = seen_in(means, 0, size, seasons[t])
            out[5, b, t] = out[3, b, t] - means[0, 0]
