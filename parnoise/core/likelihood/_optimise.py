"""BFGS on many independent problems, with its steps compiled.

SciPy's minimisers spend many times the filter's cost on each step of a short series. The line
search and the damped update are those of Nocedal and Wright (2006).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parnoise._typing import Array
from parnoise.core._compile import compiled, internal

_LONGEST_STEP = 30.0
# On a curved ridge the predicted decrease can be too small by a large factor. Rough fits risk it.
_DOUBT, _ROUGH_DOUBT, _ROUGH = 100, 20, 1e-3
_BACKTRACKS, _NEGLIGIBLE = 25, 1e-2
# Progress is measured over a lap of so many iterations, and extrapolated over so many laps.
_LAP, _LAPS_AHEAD = 6, 4

# A problem's numbers, and its vectors. The inverse Hessian H is the identity plus ``s a' + a s'``
# for each pair of the vectors from _UPDATES on, so work is linear in the number of unknowns.
_LOWER, _GOAL, _VALUE, _EARLIER, _SLOPE, _PUSH, _LENGTH, _TRIES, _N_ITER, _CONVERGED = range(10)
# _SCALED is H times the gradient. _UNIT is H's first column, which enforces the bound.
_X, _GRADIENT, _SCALED, _UNIT, _DIRECTION, _CHANGE, _SCALED_CHANGE = range(7)
_UPDATES = 8


class Minimum(NamedTuple):
    """The result of each minimisation."""

    x: Array
    n_iter: Array
    converged: Array
    value: Array


def minimise(
    objective: Callable[[Array, Array], tuple[Array, Array]],
    size: int,
    lower: Array,
    tol: float,
    max_iter: int,
    goal: Array | None = None,
) -> Minimum:
    """Minimise from x = 0, subject to ``x[:, 0] >= lower``.

    ``objective(x, rows)`` returns values and gradients, of which those in `rows` are read. They are
    scaled so that the Hessians are near the identity. A problem ends when the predicted decrease is
    under `tol`, or far too small to reach its `goal`. It is abandoned once its recent progress is
    too slow for that.
    """
    count = len(lower)
    rows, trial, numbers = np.arange(count), np.zeros((count, size)), np.zeros((count, 10))
    vectors, calls = np.zeros((count, _UPDATES + 8 * _LAP, size)), 0
    numbers[:, _LOWER], numbers[:, _GOAL] = lower, np.inf if goal is None else goal
    vectors[:, _UNIT, 0] = 1
    while len(rows):
        if _UPDATES + 2 * calls + 2 > vectors.shape[1]:
            vectors = np.concatenate([vectors, np.zeros(vectors.shape)], axis=1)
        found = objective(trial, rows)
        rows = rows[: _advance(rows, trial, *found, numbers, vectors, float(tol), max_iter)]
        calls += 1
    return Minimum(
        x=vectors[:, _X].copy(),
        n_iter=numbers[:, _N_ITER].astype(int),
        converged=numbers[:, _CONVERGED] > 0,
        value=numbers[:, _VALUE],
    )


@internal
def _dot(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@internal
def _add(target: Array, weight: float, source: Array) -> None:
    for i in range(len(target)):
        target[i] += weight * source[i]


@internal
def _update(vectors: Array, new: int, expected: float) -> None:
    """Update H by the step in row `new`, for which ``step' inv(H) step`` is `expected`."""
    step, partner, change = vectors[new], vectors[new + 1], vectors[_CHANGE]
    gradient, scaled, scaled_change = vectors[_GRADIENT], vectors[_SCALED], vectors[_SCALED_CHANGE]
    _add(scaled_change, 1.0, change)
    for k in range(_UPDATES, new):
        _add(scaled_change, _dot(vectors[k ^ 1], change), vectors[k])  # the other of its pair
    curvature = _dot(step, change)
    damped = max(curvature, 0.2 * expected)  # so that H stays definite
    share = 0.8 * expected / (expected - curvature) if curvature < damped else 1.0
    rest = 1 - share
    norm = share * (share * _dot(change, scaled_change) + 2 * rest * curvature)
    if damped > 0:
        _add(partner, (0.5 + 0.5 * (norm + rest * rest * expected) / damped - rest) / damped, step)
        _add(partner, -share / damped, scaled_change)
    _add(scaled, 1.0, scaled_change)
    _add(scaled, _dot(partner, gradient), step)
    _add(scaled, _dot(step, gradient), partner)
    _add(vectors[_UNIT], partner[0], step)
    _add(vectors[_UNIT], step[0], partner)


@compiled
def _advance(
    rows: Array,
    trials: Array,
    values: Array,
    gradients: Array,
    numbers: Array,
    room: Array,
    tol: float,
    max_iter: int,
) -> int:
    """Take in the objective at `trials`, and put the next points there.

    The problems that go on are moved to the front of `rows`, and their number is returned.
    """
    going, doubt = 0, _ROUGH_DOUBT if tol > _ROUGH else _DOUBT
    for b in rows:
        own, vectors, value, size = numbers[b], room[b], values[b], trials.shape[1]
        x, direction = vectors[_X], vectors[_DIRECTION]
        length, slope = own[_LENGTH], own[_SLOPE]
        if own[_TRIES] and not value < own[_VALUE] + 1e-4 * length * slope:  # Armijo's condition
            if own[_TRIES] > _BACKTRACKS:  # rounding or a kink can block the last, negligible, step
                own[_CONVERGED] = slope > -_NEGLIGIBLE
                continue
            parabola = -length * slope / (2 * (value - own[_VALUE] - length * slope))
            length *= min(parabola, 0.5) if parabola > 0.2 else 0.2
            own[_TRIES] += 1
        else:
            new = _UPDATES + 2 * int(own[_N_ITER])
            for i in range(size):
                vectors[new, i], x[i] = length * direction[i], trials[b, i]
                vectors[_CHANGE, i] = gradients[b, i] - vectors[_GRADIENT, i]
                vectors[_GRADIENT, i], vectors[_SCALED_CHANGE, i] = gradients[b, i], 0
            _update(vectors, new, -length * length * (slope - own[_PUSH] * direction[0]))
            own[_VALUE], own[_N_ITER], own[_TRIES] = value, own[_N_ITER] + (own[_TRIES] > 0), 1
            # With one bound, the constrained quadratic model has a closed-form minimum.
            own[_PUSH] = max(own[_LOWER] - x[0] + vectors[_SCALED, 0], 0.0) / vectors[_UNIT, 0]
            length = 1.0
            for i in range(size):
                direction[i] = own[_PUSH] * vectors[_UNIT, i] - vectors[_SCALED, i]
                length = min(length, _LONGEST_STEP / abs(direction[i]))
            own[_SLOPE] = _dot(vectors[_GRADIENT], direction)
            # One that is all but finished is finished, so that a search can list it.
            behind, slope = value - own[_GOAL], own[_SLOPE]
            hopeless = own[_N_ITER] > 1 and _NEGLIGIBLE < -slope < 2 * behind / doubt
            own[_CONVERGED] = slope > -2 * tol
            if own[_CONVERGED] or hopeless or own[_N_ITER] >= max_iter:
                continue
            if int(own[_N_ITER]) % _LAP == 0:
                if own[_N_ITER] and behind > _LAPS_AHEAD * (own[_EARLIER] - value):
                    continue
                own[_EARLIER] = value
        for i in range(size):
            trials[b, i] = x[i] + length * direction[i]
        own[_LENGTH], rows[going] = length, b
        going += 1
    return going
