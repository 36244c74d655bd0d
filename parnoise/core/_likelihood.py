"""Maximum likelihood for a batch of centred series, and its information matrix."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from parnoise.core._model import Estimate, Model, make_stationary
from parnoise.core._optimise import minimise
from parnoise.core._regression import Windows
from parnoise.core._seasons import Seasons
from parnoise.core._structure import Structure
from parnoise.core._typing import Array
from parnoise.core.filter._filter import Filter
from parnoise.core.solvers._eiv import solve_eiv
from parnoise.core.solvers._equations import Equations, multiply

_GROSS = 8 / 0.6745  # eight standard deviations, in median absolute deviations
_DIFFERENCE = 1e-5


def cap_spikes(deviations: Array) -> Array:
    """Clip gross deviations, which would swamp any mean or moment."""
    size = abs(deviations)
    limit = _GROSS * np.nanmedian(np.where(size > 0, size, np.nan), axis=1, keepdims=True)
    return np.clip(deviations, -limit, limit)


def _rescale(model: Model, factor: Array) -> Model:
    innovation = model.innovation * factor[:, None]
    return Model(model.coef, innovation, model.narrow * factor, model.rate, model.extra * factor)


class Likelihood:
    """The likelihood of a batch of series, in units of their one-step prediction error."""

    def __init__(self, values: Array, seasons: Seasons, structure: Structure) -> None:
        self.structure = structure
        order = structure.order
        tame = cap_spikes(values) if structure.noise == "outliers" else values
        windows = Windows.of(tame, seasons, 2 * order if structure.noise else order, order)
        coef, variance = windows.least_squares(structure)
        self.unit = variance.mean(axis=1)
        self._pure = Model.gaussian(coef, variance / self.unit[:, None], np.zeros(len(coef)))
        self._windows = replace(windows, sums=windows.sums / self.unit[:, None, None, None])
        self._filter = Filter(values / np.sqrt(self.unit)[:, None], seasons)
        self._nobs = np.isfinite(values).sum(axis=1)
        self._set_steps()
        self._gross = np.zeros(len(values))  # the mean square of what was capped
        if tame is not values:
            excess = np.nan_to_num(values - tame) ** 2
            self._gross = excess.sum(axis=1) / np.maximum((excess > 0).sum(axis=1), 1) / self.unit

    def _set_steps(self) -> None:
        """Guess each parameter's standard error, the scale on which it is moved."""
        structure, windows, variance = self.structure, self._windows, self._pure.innovation
        # Windows that a gap breaks still inform the likelihood.
        boost = (self._nobs / windows.counts.sum(axis=1))[:, None]
        information = windows.normal_matrix(structure, variance / boost, self._pure.narrow)
        self._coef_steps = np.linalg.inv(np.linalg.cholesky(information)).mT
        counts = np.maximum(windows.counts * boost, 1)
        steps = np.zeros((len(counts), len(structure.free)))
        steps[:, 0] = np.sqrt(1 / (counts / variance**2).sum(axis=1))
        own = structure.variance_basis is None
        steps[:, structure.variances] = 2 / np.sqrt(counts if own else self._nobs[:, None])
        steps[:, -2:] = 1 / np.sqrt(0.25 + 0.003 * self._nobs[:, None])
        self._steps = steps * structure.free

    def _move(self, x: Array, rows: Array, transpose: bool = False) -> Array:
        """Apply the steps: to a displacement or, transposed, to a gradient."""
        moved = x * self._steps[rows]
        blocks, place = self._coef_steps[rows], self.structure.coefs
        weights = x[:, place].reshape(blocks.shape[:-1])
        moved[:, place] = multiply(blocks.mT if transpose else blocks, weights).reshape(len(x), -1)
        return moved

    def _cost(self, theta: Array, rows: Array) -> tuple[Array, Array]:
        model = self.structure.unpack(theta)
        value, slope = self.structure.cost(theta, model, self._filter.gradient(model, rows))
        return value, self._move(slope, rows, transpose=True)

    def _moment_start(self) -> Model:
        """Take the noise from M3, kept off its upper bound, and the rest from least squares."""
        structure, windows, pure = self.structure, self._windows, self._pure
        if structure.noise is None:
            return pure
        sums, counts = windows.sums, windows.counts
        if structure.basis is not None:
            sums, counts = sums.sum(axis=1, keepdims=True), counts.sum(axis=1, keepdims=True)
        equations = Equations(sums / np.maximum(counts, 1)[..., None, None])
        bound = np.maximum(np.linalg.eigvalsh(equations.joint)[..., 0].min(axis=1), 0)
        noise = np.fmin(solve_eiv(equations, joint=True, polish=False).noise[:, 0], 0.8 * bound)
        if structure.basis is not None:  # the pooled bound need not keep these equations definite
            plain = windows.normal_matrix(structure, pure.innovation, pure.narrow)
            steepest = structure.period * (windows.counts / pure.innovation).max(axis=1)
            noise = np.minimum(noise, 0.5 * np.linalg.eigvalsh(plain)[:, 0, 0] / steepest)
        coef = windows.regress(structure, pure.innovation, noise)
        squares = windows.squares(coef)
        from_noise = windows.counts * noise[:, None] * (1 + np.vecdot(coef, coef))
        squares = np.maximum(squares - from_noise, 0.1 * squares) + 1e-9
        return Model.gaussian(coef, windows.variance(structure, squares), noise)

    def _start(self) -> Array:
        model = self._moment_start()
        start = self.structure.pack(replace(model, coef=make_stationary(model.coef, 1e-4)[0]))
        start[:, -1] = np.maximum(start[:, -1], np.log1p(self._gross))
        return start

    def maximise(self, tol: float, max_iter: int) -> Estimate:
        """Climb from the moment fit."""
        start = self._start()

        def objective(x: Array, rows: Array) -> tuple[Array, Array]:
            return self._cost(start[rows] + self._move(x, rows), rows)

        lower = -start[:, 0] / np.where(self._steps[:, 0] > 0, self._steps[:, 0], 1)
        best = minimise(objective, start.shape[1], lower, tol, max_iter)
        theta = start + self._move(best.x, np.arange(len(start)))
        theta[best.x[:, 0] < lower + 1e-6, 0] = 0
        model = _rescale(self.structure.unpack(theta), self.unit)
        noise = model.noise[:, None] * np.ones(self.structure.period)
        never = np.zeros(len(theta), dtype=bool)
        return Estimate(
            model.coef, model.innovation, noise, model, never, never, best.converged, best.n_iter
        )

    def deviations(self, model: Model, quantities: Callable[[Model], Array]) -> Array:
        """Return D such that ``D.T @ D`` is the covariance of `quantities` of one fitted model.

        This is the delta method on the observed information of the penalised likelihood.
        """
        structure, first = self.structure, np.zeros(1, dtype=int)
        theta = structure.pack(_rescale(model, 1 / self.unit))

        def derivative(function: Callable[[Array], Array], axis: Array) -> Array:
            move = _DIFFERENCE * self._move(axis[None], first)
            return (function(theta + move) - function(theta - move))[0] / (2 * _DIFFERENCE)

        def slope(point: Array) -> Array:
            return self._cost(point, first)[1][:, structure.free]

        def reported(point: Array) -> Array:
            return quantities(_rescale(structure.unpack(point), self.unit))

        axes = np.eye(len(structure.free))[structure.free]
        information = np.array([derivative(slope, axis) for axis in axes])
        jacobian = np.array([derivative(reported, axis) for axis in axes])
        curvature, directions = np.linalg.eigh((information + information.T) / 2)
        # On a bound or a flat ridge the curvature need not be positive.
        return (directions / np.sqrt(np.maximum(abs(curvature), 1e-6))).T @ jacobian
