"""What a fit minimises, in coordinates in which its Hessian is near the identity."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from parnoise._typing import Array
from parnoise.core._model import Model
from parnoise.core.filter._arguments import N_SCALARS, Parameters
from parnoise.core.filter._course import STEADY, Course
from parnoise.core.filter._filter import KalmanFilter
from parnoise.core.likelihood._optimise import Minimum, minimise
from parnoise.core.likelihood._parameters import penalise, precondition, unpack
from parnoise.core.likelihood._structure import NOISE, Structure, Tables


class Preconditioner(NamedTuple):
    """The parameters' approximate standard errors, and roots of the covariances of some."""

    steps: Array  # (series, parameters); 0 for those that do not move
    blocks: Array  # (series, blocks, width, width); they replace the steps from `first` on
    first: int

    def moved(self, theta: Array, x: Array) -> Array:
        """Return the parameters at x standard errors from `theta`."""
        out = np.empty(theta.shape)
        precondition(*self, x, np.arange(len(x)), theta, out)
        return out

    def holding_noise(self) -> "Preconditioner":
        """Keep the noise variance from moving."""
        steps, blocks = self.steps.copy(), self.blocks.copy()
        steps[:, NOISE] = 0
        blocks[..., NOISE] *= self.first != NOISE
        return Preconditioner(steps, blocks, self.first)


class Objective:
    """The penalised negative log-likelihood of each series of a batch."""

    def __init__(
        self, series: KalmanFilter, structure: Structure, nobs: Array, scale: Preconditioner
    ) -> None:
        self._series, self._structure, self._rows = series, structure, np.arange(len(nobs))
        self._figures = np.zeros((4, len(nobs)))
        self._figures[0], self._tables = nobs, structure.tables(structure.period)
        self._zeros, self._slopes, self._scaled = np.zeros((3, *scale.steps.shape))
        self.rescale(scale)

    def rescale(self, scale: Preconditioner) -> None:
        """Change the coordinates."""
        self.scale, self._turned = scale, (scale.steps, scale.blocks.mT.copy(), scale.first)

    def model(self, theta: Array) -> Model:
        """Return the models that parameter vectors stand for."""
        count, structure = len(theta), self._structure
        parameters = Parameters(
            coef=np.zeros((count, structure.period, structure.order)),
            innovation=np.empty((count, structure.period)),
            scalars=np.empty((count, N_SCALARS)),
            known=np.empty((count, 0)),
            exempt=np.empty((count, 0), bool),
        )
        unpack(self._tables, theta, self._rows, parameters)
        return structure.model(parameters)

    @cached_property
    def _course(self) -> tuple[Course, Tables]:
        structure, model = self._structure, self.model(self._zeros)
        noisy = structure.noise is not None
        course = self._series.differentiable(model, structure.lag_array, noisy)
        phases = course.model.coef.shape[1]
        return course, structure.tables(phases) if structure.fractional else self._tables

    def _evaluate(self, theta: Array, rows: Array, gradient: bool = True) -> tuple[Array, Array]:
        (course, tables), figures = self._course, self._figures
        unpack(tables, theta, rows, course.model)
        if gradient:
            course.differentiate(rows)
        else:
            list(course.forward(rows))
        figures[1] = course.loglik
        penalise(tables, theta, rows, course.model, course.d, figures, self._slopes)
        precondition(*self._turned, self._slopes, rows, self._zeros, self._scaled)
        return figures[2], self._scaled

    def slope(self, theta: Array) -> Array:
        """Return the costs' preconditioned gradients."""
        return self._evaluate(theta, self._rows)[1].copy()

    def cost(self, theta: Array) -> Array:
        """Return the costs alone."""
        return self._evaluate(theta, self._rows, gradient=False)[0].copy()

    def prior_deviance(self, theta: Array) -> Array:
        """Return -2 log prior of the parameters that are shrunk."""
        course, tables = self._course
        unpack(tables, theta, self._rows, course.model)
        penalise(tables, theta, self._rows, course.model, course.d, self._figures, self._slopes)
        return self._figures[3].copy()

    def minimise(
        self, start: Array, tol: float, max_iter: int, goal: Array | None = None
    ) -> tuple[Array, Minimum]:
        """Run BFGS from `start`, keeping the noise variance at 0 or above."""
        scale, theta = self.scale, np.empty(start.shape)

        def objective(x: Array, rows: Array) -> tuple[Array, Array]:
            precondition(*scale, x, rows, start, theta)
            return self._evaluate(theta, rows)

        step = scale.steps[:, NOISE]
        lower = np.divide(-start[:, NOISE], step, out=np.full(len(step), -1.0), where=step > 0)
        course = self._course[0]
        course.steady = max(1e-4 * tol, STEADY)  # a rough fit needs no exact gains
        best = minimise(objective, start.shape[1], lower, tol, max_iter, goal)
        course.steady = STEADY
        theta = scale.moved(start, best.x)
        theta[best.x[:, NOISE] < lower + 1e-6, NOISE] = 0
        return theta, best
