"""BFGS on many independent problems at once.

SciPy's minimisers take one problem a call, and on a short series their overhead is many times
the cost of the filter. Here a bootstrap's fits share each step's overhead. The line search and the
damped update are those of Nocedal and Wright (2006).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parnoise._typing import Array

Objective = Callable[[Array, Array], tuple[Array, Array]]

_LONGEST_STEP = 30.0
_BACKTRACKS = 25
# Progress is measured over a lap of so many iterations, and extrapolated over so many laps.
_LAP, _LAPS_AHEAD = 6, 4


class Minimum(NamedTuple):
    """The result of each minimisation."""

    x: Array
    n_iter: Array
    converged: Array
    value: Array


def minimise(
    objective: Objective,
    size: int,
    lower: Array,
    tol: float,
    max_iter: int,
    goal: Array | None = None,
) -> Minimum:
    """Minimise from x = 0, subject to ``x[:, 0] >= lower``.

    ``objective(x, rows)`` returns the values and gradients of the problems in `rows`, scaled so
    that the Hessians are near the identity. A problem ends when the predicted decrease is under
    `tol`. The inverse Hessian H is the identity plus its updates, so work is linear in `size`. A
    problem is abandoned once its recent progress is too slow to reach its `goal`.
    """
    count = len(lower)
    rows, x = np.arange(count), np.zeros((count, size))
    result = Minimum(
        x=x.copy(),
        n_iter=np.zeros(count, int),
        converged=np.zeros(count, bool),
        value=np.zeros(count),
    )
    value, gradient = objective(x, rows)
    scaled = gradient.copy()  # H @ gradient
    unit = np.zeros((count, size))  # H @ (1, 0, ..., 0), the direction that enforces the bound
    unit[:, 0] = 1
    updates = np.empty((count, 0, size))  # H = I + sum(s a' + a s'); the s, then the a reversed
    stuck, earlier = np.zeros(count, bool), value.copy()

    for iteration in range(max_iter + 1):
        # With one bound, the constrained quadratic model has a closed-form minimum.
        push = np.maximum(lower - x[:, 0] + scaled[:, 0], 0) / unit[:, 0]
        direction = push[:, None] * unit - scaled
        slope = np.vecdot(gradient, direction)
        met = slope > -2 * tol
        done = met | stuck | (iteration == max_iter)
        if goal is not None and iteration and iteration % _LAP == 0:
            done |= value - goal[rows] > _LAPS_AHEAD * (earlier[rows] - value)
            earlier[rows] = value
        if done.any():
            # Rounding or a kink can block the last, negligible, step.
            reached = met | (stuck & (slope > -1e-2))
            ended = rows[done]
            result.x[ended], result.converged[ended] = x[done], reached[done]
            result.n_iter[ended], result.value[ended] = iteration, value[done]
            if done.all():
                break
            state = (rows, lower, x, value, gradient, scaled, unit, updates, push, direction, slope)
            (rows, lower, x, value, gradient, scaled, unit, updates, push, direction, slope) = (
                part[~done] for part in state
            )

        length, new_value, new_gradient = _line_search(objective, rows, x, value, direction, slope)
        stuck = length == 0
        step = length[:, None] * direction
        x = x + step
        x[:, 0] = np.where((push > 0) & (length == 1), lower, x[:, 0])

        weights = updates @ new_gradient[:, :, None]
        new_scaled = new_gradient + (weights.mT[..., ::-1] @ updates)[:, 0]
        expected = -length * (slope - push * direction[:, 0]) * length  # step' inv(H) step
        partner = _update(step, new_gradient - gradient, new_scaled - scaled, expected)
        updates = np.concatenate([step[:, None], updates, partner[:, None]], axis=1)
        value, gradient = new_value, new_gradient
        scaled = new_scaled + step * np.vecdot(partner, gradient)[:, None]
        scaled += partner * np.vecdot(step, gradient)[:, None]
        unit = unit + step * partner[:, :1] + partner * step[:, :1]
    return result


def _line_search(
    objective: Objective, rows: Array, x: Array, value: Array, direction: Array, slope: Array
) -> tuple[Array, Array, Array]:
    """Backtrack until Armijo's condition holds. The step's length is 0 where it never does."""
    length = np.minimum(1, _LONGEST_STEP / abs(direction).max(axis=1))
    new_value, gradient = objective(x + length[:, None] * direction, rows)
    for attempt in range(_BACKTRACKS + 1):
        fell = new_value < value + 1e-4 * length * slope
        if fell.all():
            break
        failed = np.flatnonzero(~fell)
        drop = length[failed] * slope[failed]
        parabola = -drop / (2 * (new_value[failed] - value[failed] - drop))
        length[failed] *= np.fmin(np.fmax(parabola, 0.2), 0.5) if attempt < _BACKTRACKS else 0
        trial = x[failed] + length[failed, None] * direction[failed]
        new_value[failed], gradient[failed] = objective(trial, rows[failed])
    return length, new_value, gradient


def _update(step: Array, change: Array, scaled_change: Array, expected: Array) -> Array:
    """Return a such that the BFGS update of H is ``s a' + a s'``. Damping keeps H definite."""
    curvature = np.vecdot(step, change)
    damped = np.maximum(curvature, 0.2 * expected)
    share = np.where(curvature < damped, 0.8 * expected / (expected - curvature), 1)
    rest = 1 - share
    norm = share * (share * np.vecdot(change, scaled_change) + 2 * rest * curvature)
    norm += rest * rest * expected
    along = (0.5 + 0.5 * norm / damped - rest)[:, None] * step
    partner = (along - share[:, None] * scaled_change) / damped[:, None]
    return np.where(damped[:, None] > 0, partner, 0)
