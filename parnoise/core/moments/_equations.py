"""The Yule-Walker equations of a noisy PAR series, and the record of their solution."""

from typing import NamedTuple

import numpy as np

from parnoise._typing import Array


class Solution(NamedTuple):
    """Raw estimates. Variances have shape (series, period)."""

    coef: Array
    noise: Array
    innovation: Array
    n_iter: Array | int = 1
    converged: Array | bool = True


class Equations:
    """Views of a moment array, in the paper's terms.

    ``(low - noise * I) coef = low_target`` are the low-order equations, and
    ``high coef = high_target`` the s high-order ones, which the noise does not enter.
    """

    def __init__(self, moments: Array) -> None:
        order = moments.shape[-1] - 1
        self.order = order
        self.variance = moments[..., 0, 0]
        self.joint = moments[..., : order + 1, :]  # G
        self.low = moments[..., 1 : order + 1, 1:]
        self.low_target = moments[..., 1 : order + 1, 0]
        self.high = moments[..., order + 1 :, 1:]
        self.high_target = moments[..., order + 1 :, 0]

    def diagonalise(self) -> tuple[Array, Array, Array]:
        """Return the eigenvalues and eigenvectors of `low`, and `low_target` in that basis.

        There the low-order solution at any noise is ``target / (values - noise)``.
        """
        values, vectors = np.linalg.eigh(self.low)
        return values, vectors, multiply(vectors.mT, self.low_target)

    def innovation(self, coef: Array, noise: Array) -> Array:
        """Return the innovation variance that the lag-0 equation leaves."""
        return self.variance - np.vecdot(coef, self.low_target) - noise


def multiply(matrix: Array, vector: Array) -> Array:
    """Multiply stacked matrices by stacked vectors."""
    return np.einsum("...ij,...j->...i", matrix, vector)


def least_squares(matrix: Array, target: Array) -> Array:
    """Solve stacked systems; a singular one gets its shortest solution."""
    return multiply(np.linalg.pinv(matrix), target)
