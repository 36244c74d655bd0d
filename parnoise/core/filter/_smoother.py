"""The signal given all steps."""

import math

import numpy as np

from parnoise.core._typing import Array
from parnoise.core.filter._compile import compiled
from parnoise.core.filter._forward import MEAN, G, H, forward, workspace
from parnoise.core.filter._observation import observe


@compiled
def smoothed(
    y: Array, seasons: Array, coef: Array, innovation: Array, noise: Array, out: Array
) -> None:
    """Fill `out` with each step's smoothed signal and its probability of being an outlier.

    The backward pass (de Jong's r and N) gives the signal's law from all other observations;
    the step's own observation is then weighed against that. Gaussian noise needs no N.
    """
    n, order = y.shape[1], coef.shape[2]
    work = workspace(n, order)
    _, _, _, c, _, source, trace = work
    for b in range(len(y)):
        if forward(y[b], seasons, coef[b], innovation[b], noise[b], work) == -np.inf:
            continue
        narrow, rate, extra = noise[b, 0], noise[b, 1], noise[b, 2]
        r, N, top = np.zeros(n + order), np.zeros((order + 1, order + 1)), np.zeros(order + 1)
        for t in range(n - 1, -1, -1):
            v, u, now = seasons[t], source[t], t + order
            g, h, variance = trace[t, G], trace[t, H], c[u, 0]
            shift = shrink = 0.0
            for j in range(order):
                shift += c[u, j] * r[now - j]
            r[now] += g - h * shift
            for j in range(order):
                r[now - 1 - j] += r[now] * coef[b, v, j]

            if rate > 0:
                for i in range(order):
                    total = 0.0
                    for j in range(order):
                        total += N[i, j] * c[t, j]
                    shrink += c[t, i] * total
                    top[i] = N[0, i] - h * total
                corner = 2 * top[0] - N[0, 0] + h * (1 + h * shrink)
                for i in range(order):
                    for j in range(order):
                        left, right = coef[b, v, i], coef[b, v, j]
                        cross = left * top[j + 1] + right * top[i + 1]
                        N[i, j] = N[i + 1, j + 1] + cross + corner * left * right
                weight, rest = 1 + h * shrink, variance - (1 - variance * h) * shrink
                if weight > 0 and rest > 0:  # collapsing can, rarely, leave no proper law
                    shift, variance = (shift + g * shrink) / weight, rest / weight

            signal, wide = trace[t, MEAN] + shift, np.nan
            if not math.isnan(y[b, t]):
                g, _, wide, _ = observe(y[b, t] - signal, variance, narrow, rate, extra)
                signal += variance * g
            out[0, b, t], out[1, b, t] = signal, wide
