"""The signal given all steps."""

import math

import numpy as np

from parnoise._typing import Array
from parnoise.core.filter._arguments import (
    EXTRA,
    MEAN,
    NARROW,
    OWN,
    RATE,
    RHO,
    G,
    H,
    Parameters,
    Q,
    Steps,
    Workspace,
)
from parnoise.core.filter._compile import compiled, internal
from parnoise.core.filter._forward import forward
from parnoise.core.filter._observation import is_sound, observe


@internal
def _step_back(
    N: Array, cross: Array, pull: Array, c: Array, own: float, h: float, coef: Array, rho: float
) -> float:
    """Take de Jong's N back through one step, and return ``c' N c`` from before it.

    `cross` is the level's row of N, and ends with its diagonal entry, after one spare zero.
    """
    order = len(c)
    level_pull, shrink = cross[-1] * own, 0.0
    for i in range(order):
        total = cross[i] * own
        for j in range(order):
            total += N[i, j] * c[j]
        level_pull += cross[i] * c[i]
        shrink += c[i] * total
        cross[i] -= h * total
        pull[i] = N[0, i] - h * total
    shrink += own * level_pull
    seen = h * (1 + h * shrink)
    corner, first = 2 * pull[0] - N[0, 0] + seen, cross[0] - h * level_pull + seen
    for i in range(order):
        cross[i] = rho * (cross[i + 1] + coef[i] * first)
        left = pull[i + 1] + corner * coef[i]
        for j in range(order):
            N[i, j] = N[i + 1, j + 1] + coef[i] * pull[j + 1] + left * coef[j]
    cross[-1] = rho * rho * (cross[-1] - 2 * h * level_pull + seen)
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
    """Fill `out` with each step's signal, chance of an outlier, level and, if asked, variance.

    The backward pass (de Jong's r and N) gives the signal's law from all other observations;
    the step's own observation is then weighed against that. Gaussian means need no N.
    """
    seasons, coef, scalars = steps.seasons, model.coef, model.scalars
    c, source, trace, slow = work.c, work.source, work.trace, work.slow
    n, order = y.shape[1], coef.shape[2]
    for b in range(len(y)):
        if forward(y[b], steps, model, b, states[b], work) == -np.inf:
            continue
        narrow, rate, extra = scalars[b, NARROW], scalars[b, RATE], scalars[b, EXTRA]
        q, rho = scalars[b, Q], scalars[b, RHO]
        r, N = np.zeros(n + order), np.zeros((order + 1, order + 1))
        cross, pull, r_level = np.zeros(order + 2), np.zeros(order + 1), 0.0
        for t in range(n - 1, -1, -1):
            v, u, now = seasons[t], source[t], t + order
            own = slow[u, OWN] if q > 0 else 0.0
            g, h, variance = trace[t, G], trace[t, H], c[u, 0] + own
            shift, shrink = own * r_level, 0.0
            for j in range(order):
                shift += c[u, j] * r[now - j]
            r[now] += g - h * shift
            for j in range(order):
                r[now - 1 - j] += r[now] * coef[b, v, j]
            out[2, b, t] = r_level + g - h * shift
            r_level = rho * out[2, b, t]

            if rate > 0 or spread:
                shrink = _step_back(N, cross, pull, c[u], own, h, coef[b, v], rho)
                weight, rest = 1 + h * shrink, variance - (1 - variance * h) * shrink
                if weight > 0 and rest > 0:  # collapsing can, rarely, leave no proper law
                    shift, variance = (shift + g * shrink) / weight, rest / weight

            signal, wide = trace[t, MEAN] + shift, np.nan
            if not math.isnan(y[b, t]):
                narrow = model.known[b, t] if model.known.shape[1] else narrow
                chance = 0.0 if is_sound(model, b, t) else rate
                g, h, wide, _ = observe(y[b, t] - signal, variance, narrow, chance, extra)
                signal += variance * g
                variance *= 1 - variance * h if narrow + chance > 0 else 0.0
            out[0, b, t], out[1, b, t], out[3, b, t] = signal, wide, max(variance, 0.0)

        level = 0.0
        for t in range(n):
            level = rho * level + q * out[2, b, t] / (1.0 if t else 1 - rho * rho)
            out[2, b, t] = level
