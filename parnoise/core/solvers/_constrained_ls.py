"""M4: least squares constrained by the first high-order equation (the paper's Algorithm 4)."""

import numpy as np

from parnoise.core._typing import Array
from parnoise.core.solvers._equations import Equations, Solution, least_squares, multiply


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
    return Solution(coef, noise, innovation, np.minimum(slowest, max_iter), slowest <= max_iter)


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
    active = np.arange(len(result))
    for iteration in range(1, max_iter + 1):
        values, target, row = state[:-2].reshape(3, order, -1)
        constraint, noise = state[-2:]
        inverse = 1 / (values - noise)
        free, pull = target * inverse, row * inverse * inverse
        coef = free - ((row * free).sum(0) - constraint) / (row * pull).sum(0) * pull
        update = (coef * (values * coef - target)).sum(0) / (coef * coef).sum(0)
        moving = abs(update - noise) > tol * abs(noise)
        # A degenerate constraint gives no update: the last value stands.
        state[-1] = result[active] = np.where(np.isfinite(update), update, noise)
        if not moving.all():
            n_iter[active[~moving]] = iteration
            active, state = active[moving], state[:, moving]
            if not len(active):
                break
    return result, n_iter
