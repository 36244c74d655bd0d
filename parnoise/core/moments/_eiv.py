"""M2 and M3: errors in variables (the paper's Algorithms 2 and 3).

The noise variance is the one at which the low-order solution best fits the high-order equations.
"""

import numpy as np

from parnoise._typing import Array
from parnoise.core.moments._equations import Equations, Solution, multiply

_EVEN = np.linspace(0, 1, 21)
_INNER = (_EVEN[1:] + _EVEN[:-1]) / 2


def solve_eiv(equations: Equations, joint: bool, polish: bool = True) -> Solution:
    """Find one noise variance for all seasons (`joint`, M3) or one for each (M2).

    Without `polish` it is the best point of a grid, which is enough for a starting value.
    """
    values, vectors, target = equations.diagonalise()
    # The cost has a pole at the least eigenvalue, which the bound can touch but not pass.
    bound = np.minimum(np.linalg.eigvalsh(equations.joint)[..., 0], values[..., 0] * (1 - 1e-10))
    weights = equations.high @ vectors * target[..., None, :]

    # One problem is a group of seasons that share a noise variance.
    group = values.shape[1] if joint else 1
    parts = (values, weights, equations.high_target, np.maximum(bound, 0))
    poles, weights, high, bounds = (part.reshape(-1, group, *part.shape[2:]) for part in parts)
    noise = _global_minimum(poles, weights, high, bounds, polish)
    noise = np.repeat(noise, group).reshape(bound.shape)

    coef = multiply(vectors, target / (values - noise[..., None]))
    return Solution(coef=coef, noise=noise, innovation=equations.innovation(coef, noise))


def _global_minimum(
    values: Array, weights: Array, target: Array, bounds: Array, polish: bool
) -> Array:
    """Minimise ``sum |weights / (values - x) - target|**2`` over x in [0, bound].

    The cost can have several minima. A grid brackets each one, Newton's method polishes them,
    and the best of those and of the grid's points, the bounds among them, wins.
    """
    bound = bounds.min(axis=1, keepdims=True)
    pole = np.where(bound > 0, values[..., 0].min(axis=1, keepdims=True), 1)
    near_pole = pole * (1 - (1 - bound / pole) ** _INNER)
    grid = np.sort(np.concatenate([bound * _EVEN, near_pole], axis=1), axis=1)

    inverse = 1 / (values[..., None] - grid[:, None, None, :])
    misfit = weights @ inverse - target[..., None]
    cost = np.einsum("nvsg,nvsg->ng", misfit, misfit)
    if polish:
        slope = np.einsum("nvsg,nvsg->ng", misfit, weights @ (inverse * inverse))
        problem, cell = np.nonzero((slope[:, :-1] < 0) & (slope[:, 1:] >= 0))
        brackets = grid[problem, cell], grid[problem, cell + 1]
        grid[problem, cell], cost[problem, cell] = _polish(
            values[problem], weights[problem], target[problem], *brackets
        )
    return grid[np.arange(len(grid)), cost.argmin(axis=1)]


def _polish(
    values: Array, weights: Array, target: Array, low: Array, high: Array
) -> tuple[Array, Array]:
    """Return the minimum inside each bracket, and the cost there."""
    x = (low + high) / 2
    for _ in range(60):
        inverse = 1 / (values - x[:, None, None])
        square = inverse * inverse
        misfit, first = multiply(weights, inverse) - target, multiply(weights, square)
        slope = (misfit * first).sum(axis=(1, 2))
        second = 2 * multiply(weights, square * inverse)
        curvature = (first * first + misfit * second).sum(axis=(1, 2))
        low, high = np.where(slope < 0, x, low), np.where(slope < 0, high, x)
        newton = x - slope / np.where(curvature > 0, curvature, np.nan)
        previous, x = x, np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
        if (abs(x - previous) <= 1e-10 * values[:, 0, 0]).all():
            break
    return x, (misfit * misfit).sum(axis=(1, 2))
