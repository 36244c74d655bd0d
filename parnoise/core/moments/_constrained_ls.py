"""M4: least squares constrained by the first high-order equation (the paper's Algorithm 4)."""

from functools import reduce
from itertools import pairwise

import numpy as np

from parnoise._typing import Array
from parnoise.core.moments._equations import Equations, Solution, least_squares, multiply

_BURST = 16


def solve_constrained_ls(
    equations: Equations, tol: float, init_tol: float, max_iter: int
) -> Solution:
    """Alternate between noise and coefficients, then solve all the equations at that noise."""
    values, vectors, target = equations.diagonalise()
    row = multiply(vectors.mT, equations.high[..., 0, :])
    scale = equations.variance.mean(axis=1, keepdims=True)
    start = _bisect(values, target, equations.variance, init_tol * scale)

    # Seasons are independent problems: one column each.
    columns = [part.reshape(start.size, -1).T for part in (values, target, row)]
    state = np.vstack([*columns, equations.high_target[..., 0].ravel(), start.ravel()])
    noise, n_iter = (part.reshape(start.shape) for part in _alternate(state, tol, max_iter))

    low = equations.low - noise[..., None, None] * np.eye(equations.order)
    coef = least_squares(
        np.concatenate([low, equations.high], axis=-2),
        np.concatenate([equations.low_target, equations.high_target], axis=-1),
    )
    slowest = n_iter.max(axis=1)
    innovation = equations.innovation(coef, noise)
    return Solution(
        coef=coef,
        noise=noise,
        innovation=innovation,
        n_iter=np.minimum(slowest, max_iter),
        converged=slowest <= max_iter,
    )


def _bisect(values: Array, target: Array, variance: Array, tolerance: Array) -> Array:
    """Find the noise that leaves no innovation; with no sign change, the nearer end."""
    low, high = np.zeros(variance.shape), 0.9999 * np.maximum(values[..., 0], 0)
    for _ in range(50):
        middle = (low + high) / 2
        left = variance - middle - np.vecdot(target, target / (values - middle[..., None]))
        if (abs(left) <= tolerance).all():
            break
        low = np.where(left >= -tolerance, middle, low)
        high = np.where(left <= tolerance, middle, high)
    return middle


def _alternate(state: Array, tol: float, max_iter: int) -> tuple[Array, Array]:
    """Iterate each column of `state` until it settles; count max_iter + 1 if it does not."""
    order = (len(state) - 2) // 3
    result = state[-1].copy()
    n_iter = np.full(len(result), max_iter + 1)
    active, done = np.arange(len(result)), 0
    while len(active) and done < max_iter:
        # Looking for the settled columns costs as much as a step, so steps are taken in bursts.
        values, target, row = state[:-2].reshape(3, order, -1)
        path = np.empty((1 + min(_BURST, max_iter - done), len(active)))
        path[0], constraint = state[-1], state[-2]
        for noise, update in pairwise(path):
            shifted = values - noise
            free, pull = target / shifted, row / (shifted * shifted)
            coef = free - (_dot(row, free) - constraint) / _dot(row, pull) * pull
            np.divide(_dot(coef, values * coef - target), _dot(coef, coef), out=update)

        moving = abs(np.diff(path, axis=0)) > tol * abs(path[:-1])
        going = moving.all(axis=0)
        last, columns = (
            np.where(going, len(moving) - 1, moving.argmin(axis=0)),
            np.arange(len(active)),
        )
        # A degenerate constraint gives no update: the value before it stands.
        before, after = path[last, columns], path[last + 1, columns]
        state[-1] = result[active] = np.where(np.isfinite(after), after, before)
        n_iter[active[~going]] = done + 1 + last[~going]
        active, state, done = active[going], np.compress(going, state, axis=1), done + len(moving)
    return result, n_iter


def _dot(a: Array, b: Array) -> Array:
    """Sum over the short first axis; NumPy's reductions are slower at that."""
    return reduce(np.add, a * b)
