"""The shape of a likelihood model: its free parameters, and their map to a `Model`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from parnoise.core._model import Model
from parnoise.core._typing import Array
from parnoise.core.filter._filter import Gradient

# Up to this period, variances and means stay free in each season whatever `harmonics` is.
SHORT_PERIOD = 24

# Variances below are in units of the series' one-step prediction variance.
_LEAST_INNOVATION = 1e-9
# Outliers are rare and wide. Without weak priors, data free of them leave both undefined.
_MOST_RATE, _USUAL_RATE = 0.25, 0.01
_LEAST_EXTRA, _USUAL_EXTRA = 4.0, 30.0
_PRIOR_PRECISION = 1 / 2.0**2
OUTLIER_CENTRE = np.array([special.logit(_USUAL_RATE / _MOST_RATE), np.log(_USUAL_EXTRA)])


def fourier_basis(period: int, harmonics: int | None) -> Array | None:
    """Return orthogonal columns of mean square 1, or None where every season is free."""
    if harmonics is None or 2 * harmonics + 1 >= period:
        return None
    angle = 2 * np.pi / period * np.outer(np.arange(period), np.arange(1, harmonics + 1))
    return np.hstack([np.ones((period, 1)), np.sqrt(2) * np.cos(angle), np.sqrt(2) * np.sin(angle)])


def _expand(basis: Array | None, weights: Array) -> Array:
    return weights if basis is None else basis @ weights


def gather(basis: Array | None, seasonal: Array) -> Array:
    """Sum (series, period, k) against each basis function."""
    return seasonal if basis is None else basis.T @ seasonal


def project(basis: Array | None, seasonal: Array) -> Array:
    """Return the weights of the basis functions that come closest to (series, period, k)."""
    return seasonal if basis is None else gather(basis, seasonal) / len(basis)


@dataclass(frozen=True)
class Structure:
    """A family of models.

    Its parameter vector is the narrow noise variance, the coefficients' weights, the weights of
    the log innovation variance, and the outliers' transformed rate and extra variance.
    """

    period: int
    order: int
    harmonics: int | None
    seasonal: bool
    noise: str | None
    penalty: float = 1.0
    variance_harmonics: int | None = None  # by default `harmonics`

    @cached_property
    def basis(self) -> Array | None:
        """The basis of the coefficients."""
        return fourier_basis(self.period, self.harmonics)

    @cached_property
    def variance_basis(self) -> Array | None:
        """The basis of the log innovation variance."""
        if not self.seasonal:
            return np.ones((self.period, 1))
        if self.period <= SHORT_PERIOD:
            return None
        return fourier_basis(self.period, self.variance_harmonics or self.harmonics)

    def _width(self, basis: Array | None) -> int:
        return self.period if basis is None else basis.shape[1]

    @cached_property
    def n_coef(self) -> int:
        """The number of free coefficients."""
        return self._width(self.basis) * self.order

    @cached_property
    def coefs(self) -> slice:
        """The coefficients' place in the vector."""
        return slice(1, 1 + self.n_coef)

    @cached_property
    def variances(self) -> slice:
        """The innovation variances' place in the vector."""
        return slice(self.coefs.stop, self.coefs.stop + self._width(self.variance_basis))

    @cached_property
    def free(self) -> Array:
        """Flags for the entries of the vector that this kind of noise uses."""
        free = np.ones(self.variances.stop + 2, dtype=bool)
        free[0], free[-2:] = self.noise is not None, self.noise == "outliers"
        return free

    def coef(self, weights: Array) -> Array:
        """Expand the coefficients' weights to (series, period, order)."""
        return _expand(self.basis, weights.reshape(len(weights), -1, self.order))

    def unpack(self, theta: Array) -> Model:
        """Turn parameter vectors into models."""
        log_variance = _expand(self.variance_basis, theta[:, self.variances, None])[..., 0]
        rate = extra = np.zeros(len(theta))
        if self.noise == "outliers":
            rate = _MOST_RATE * special.expit(theta[:, -2])
            extra = _LEAST_EXTRA + np.exp(theta[:, -1])
        innovation = _LEAST_INNOVATION + np.exp(log_variance)
        return Model(self.coef(theta[:, self.coefs]), innovation, theta[:, 0], rate, extra)

    def pack(self, model: Model) -> Array:
        """Turn models into parameter vectors; without outliers, theirs are the priors' centre."""
        count = len(model.coef)
        theta = np.empty((count, len(self.free)))
        theta[:, 0] = model.narrow
        theta[:, self.coefs] = project(self.basis, model.coef).reshape(count, -1)
        log_variance = np.log(np.maximum(model.innovation - _LEAST_INNOVATION, 1e-30))
        theta[:, self.variances] = project(self.variance_basis, log_variance[..., None])[..., 0]
        theta[:, -2:] = OUTLIER_CENTRE
        if model.rate.all():
            theta[:, -2] = special.logit(model.rate / _MOST_RATE)
            theta[:, -1] = np.log(np.maximum(model.extra - _LEAST_EXTRA, 1e-30))
        return theta

    def cost(self, theta: Array, model: Model, gradient: Gradient) -> tuple[Array, Array]:
        """Return the penalised negative log-likelihood, and its gradient by `theta`."""
        weights = theta[:, self.coefs]
        value = 0.5 * self.penalty * np.vecdot(weights, weights) - gradient.loglik
        slope = np.zeros(theta.shape)
        slope[:, 0] = -gradient.noise[:, 0]
        by_weight = gather(self.basis, gradient.coef).reshape(weights.shape)
        slope[:, self.coefs] = self.penalty * weights - by_weight
        by_log = gradient.innovation * (_LEAST_INNOVATION - model.innovation)
        slope[:, self.variances] = gather(self.variance_basis, by_log[..., None])[..., 0]
        if self.noise == "outliers":
            offset = theta[:, -2:] - OUTLIER_CENTRE
            value += 0.5 * _PRIOR_PRECISION * np.vecdot(offset, offset)
            slope[:, -2:] = _PRIOR_PRECISION * offset
            slope[:, -2] -= gradient.noise[:, 1] * model.rate * (1 - model.rate / _MOST_RATE)
            slope[:, -1] -= gradient.noise[:, 2] * (model.extra - _LEAST_EXTRA)
        return value, slope
