"""What a fit minimises, in coordinates in which its Hessian is near the identity."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from parnoise._typing import Array
from parnoise.core._model import Model
from parnoise.core.filter._arguments import N_SCALARS, Parameters
from parnoise.core.filter._course import Course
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

    def _unpacked(self, theta: Array) -> Parameters:
        count, structure = len(theta), self._structure
        parameters = Parameters(
            coef=np.zeros((count, structure.period, structure.order)),
            innovation=np.empty((count, structure.period)),
            scalars=np.empty((count, N_SCALARS)),
            known=np.empty((count, 0)),
            exempt=np.empty((count, 0), bool),
        )
        unpack(self._tables, theta, self._rows, parameters)
        return parameters

    def model(self, theta: Array) -> Model:
        """Return the models that parameter vectors stand for."""
        return self._structure.model(self._unpacked(theta))

    @cached_property
    def _course(self) -> tuple[Course, Tables]:
        structure, model = self._structure, self.model(self._zeros)
        noisy = structure.noise is not None
        course = self._series.differentiable(model, structure.lag_array, noisy)
        phases = course.model.coef.shape[1]
        return course, structure.tables(phases) if structure.fractional else self._tables

    def _evaluate(self, theta: Array, rows: Array) -> tuple[Array, Array]:
        (course, tables), figures = self._course, self._figures
        unpack(tables, theta, rows, course.model)
        course.differentiate(rows)
        figures[1] = course.loglik
        penalise(tables, theta, rows, course.model, course.d, figures, self._slopes)
        precondition(*self._turned, self._slopes, rows, self._zeros, self._scaled)
        return figures[2], self._scaled

    def __call__(self, theta: Array) -> tuple[Array, Array]:
        """Return the costs and their preconditioned gradients."""
        cost, slope = self._evaluate(theta, self._rows)
        return cost.copy(), slope.copy()

    def prior_deviance(self, theta: Array) -> Array:
        """Return -2 log prior of the parameters that are shrunk."""
        model = self._unpacked(theta)  # it stands in for the derivatives too, which go unused
        penalise(self._tables, theta, self._rows, model, model, self._figures, self._slopes)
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
        best = minimise(objective, start.shape[1], lower, tol, max_iter, goal)
        theta = scale.moved(start, best.x)
        theta[best.x[:, NOISE] < lower + 1e-6, NOISE] = 0
        return theta, best
