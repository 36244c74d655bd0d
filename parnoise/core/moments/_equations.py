"""The Yule-Walker equations of a noisy PAR series, and the record of their solution."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from parnoise._typing import Array
from parnoise.exceptions import ParameterError


class Solution(NamedTuple):
    """The estimates that `MomentEstimator.solve` returns, for a whole stack of series.

    Attributes
    ----------
    coef : ndarray of shape (series, period, order)
        The autoregressive coefficients.
    noise : ndarray of shape (series, period) or (series,), or float
        The variance of the noise: for each season, for each series, or for all.
    innovation : ndarray of shape (series, period) or (series,), or float
        The variance of the innovations, such as ``equations.innovation(coef, noise)``.
    n_iter : ndarray of shape (series,) or int, default=1
        The number of iterations.
    converged : ndarray of shape (series,) or bool, default=True
        False raises a `ConvergenceWarning`.
    """

    coef: Array
    noise: Array
    innovation: Array
    n_iter: Array | int = 1
    converged: Array | bool = True


class Equations:
    """The Yule-Walker equations of a stack of series, which `MomentEstimator.solve` is given.

    ``(low - noise * I) @ coef = low_target`` are the low-order equations, and
    ``high @ coef = high_target`` are the `s` high-order ones, which the noise does not enter. The
    covariances are in the data's units. Every array leads with the axes (series, season).

    Parameters
    ----------
    moments : ndarray of shape (series, period, order + s + 1, order + 1)
        The covariance of ``y[t - i]`` and ``y[t - j]`` at ``[:, v, i, j]``, for t in season v.

    Attributes
    ----------
    order : int
        The number of lags.
    variance : ndarray of shape (series, period)
        The variance of the observations.
    low : ndarray of shape (series, period, order, order)
        The covariances among the lags 1 to `order`.
    low_target : ndarray of shape (series, period, order)
        Their covariances with the present value.
    high : ndarray of shape (series, period, s, order)
        The covariances of the next `s` lags with the lags 1 to `order`.
    high_target : ndarray of shape (series, period, s)
        Their covariances with the present value.
    joint : ndarray of shape (series, period, order + 1, order + 1)
        The covariances among the lags 0 to `order`. Its smallest eigenvalue is an upper bound for
        the noise variance.
    """

    def __init__(self, moments: Array) -> None:
        order = moments.shape[-1] - 1
        self._moments, self.order = moments, order
        self.variance = moments[..., 0, 0]
        self.joint = moments[..., : order + 1, :]
        self.low = moments[..., 1 : order + 1, 1:]
        self.low_target = moments[..., 1 : order + 1, 0]
        self.high = moments[..., order + 1 :, 1:]
        self.high_target = moments[..., order + 1 :, 0]

    def diagonalise(self) -> tuple[Array, Array, Array]:
        """Rotate the low-order equations to the eigenvectors of `low`.

        In that basis their solution at any noise variance is ``target / (values - noise)``.

        Returns
        -------
        values, vectors, target : ndarray
            The eigenvalues and eigenvectors of `low`, and `low_target` in that basis.
        """
        values, vectors = np.linalg.eigh(self.low)
        return values, vectors, multiply(vectors.mT, self.low_target)

    def innovation(self, coef: Array, noise: Array) -> Array:
        """Return the innovation variance, from the Yule-Walker equation at lag 0.

        Parameters
        ----------
        coef, noise : ndarray
            As in `Solution`.

        Returns
        -------
        ndarray of shape (series, period)
        """
        left = self.variance - np.vecdot(shaped("coef", coef, self), self.low_target)
        return left - shaped("noise", noise, self)


def shaped(name: str, estimate: Any, equations: Equations) -> Array:
    """Return one part of a solution in its full shape, or refuse a shape that it cannot have."""
    estimate, shape = np.asarray(estimate), equations.variance.shape
    allowed: list[tuple[int, ...]] = [shape, (shape[0], 1), shape[:1], ()]
    meaning = "a variance for each (series, season), or one for each series"
    if name == "coef":
        allowed, meaning = [equations.low_target.shape], "the axes (series, season, lag)"
    if estimate.shape not in allowed or estimate.dtype.kind not in "fiu":
        raise ParameterError(
            f"solve gave {name} of shape {estimate.shape} and type {estimate.dtype}, but it needs "
            f"real numbers of shape {allowed[0]}: {meaning}. It solves many series at once, so "
            "keep the leading axes of the equations."
        )
    estimate = estimate[:, None] if estimate.ndim == 1 else estimate
    return np.broadcast_to(estimate, allowed[0]).astype(float)


def at_unit_variance(
    solver: Callable[..., Solution], equations: Equations, **options: Any
) -> Solution:
    """Solve with each series scaled to variance 1, so that squared covariances cannot overflow."""
    unit = equations.variance.mean(axis=1, keepdims=True)
    found = solver(Equations(equations._moments / unit[..., None, None]), **options)
    return found._replace(noise=found.noise * unit, innovation=found.innovation * unit)


def multiply(matrix: Array, vector: Array) -> Array:
    """Multiply stacked matrices by stacked vectors."""
    return np.einsum("...ij,...j->...i", matrix, vector)


def least_squares(matrix: Array, target: Array) -> Array:
    """Solve stacked systems; a singular one gets its shortest solution."""
    return multiply(np.linalg.pinv(matrix), target)


def high_order_misfit(equations: Equations) -> Array:
    """Return M3's cost at zero noise, over the squared variance so that it has no unit."""
    coef = least_squares(equations.low, equations.low_target)
    misfit = multiply(equations.high, coef) - equations.high_target
    return ((misfit / equations.variance.mean(axis=1)[:, None, None]) ** 2).sum(axis=(1, 2))
