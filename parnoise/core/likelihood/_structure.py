"""The layout of a model's free parameters, and the map from them to a `Model`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from parnoise._typing import Array
from parnoise.core.filter._filter import Gradient
from parnoise.core.likelihood._slow import N_SLOW, SlowPart
from parnoise.core.model._model import LONG_ORDER, Model
from parnoise.core.model._seasons import fourier_waves

# Up to this period, variances and means stay free in each season whatever `harmonics` is.
SHORT_PERIOD = 24

# The places in the parameter vector. `Structure.coefs` and `Structure.variances` follow the noise.
NOISE = 0
OUTLIER_RATE, OUTLIER_EXTRA = -2, -1
SLOW, OUTLIERS = slice(OUTLIER_RATE - N_SLOW, OUTLIER_RATE), slice(OUTLIER_RATE, None)

# Variances below are in units of the series' one-step prediction variance.
_LEAST_INNOVATION = 1e-9
# The outliers' rate and variance have weak priors, since clean data identify neither.
_MOST_RATE, _USUAL_RATE = 0.25, 0.01
_LEAST_EXTRA, _USUAL_EXTRA = 4.0, 30.0
_PRIOR_PRECISION = 1 / 2.0**2
OUTLIER_CENTRE = np.array([special.logit(_USUAL_RATE / _MOST_RATE), np.log(_USUAL_EXTRA)])


def fourier_basis(period: int, harmonics: int | None) -> Array | None:
    """Return orthogonal columns of mean square 1, or None where every season is free."""
    if harmonics is None or 2 * harmonics + 1 >= period:
        return None
    return fourier_waves(period, harmonics)


def _expand(basis: Array | None, weights: Array) -> Array:
    return weights if basis is None else basis @ weights


def gather(basis: Array | None, seasonal: Array) -> Array:
    """Sum (series, period, k) against each basis function."""
    return seasonal if basis is None else basis.T @ seasonal


def project(basis: Array | None, seasonal: Array) -> Array:
    """Return the weights of the basis functions that come closest to (series, period, k)."""
    return seasonal if basis is None else gather(basis, seasonal) / len(basis)


@dataclass(frozen=True, kw_only=True)
class Structure:
    """The layout of a model's parameters, which `Specification.structure` derives.

    Its parameter vector holds the narrow noise variance, the coefficients' weights, the weights of
    the log innovation variance, the five parameters of `SlowPart`, and the outliers' transformed
    rate and extra variance. A weight is a season's value, or a Fourier coefficient. Absent lags
    have no weights, and other weights that are not `used` stay 0.
    """

    period: int
    order: int
    harmonics: int | None
    seasonal: bool
    noise: str | None
    penalty: float = 1.0
    variance_harmonics: int | None = None  # by default `harmonics`, or free if the period is short
    level: bool = False
    damped: bool = False  # the level has a damped slope
    drift: bool = False  # of the seasonal means
    autoregressive: bool = True  # if not, `order` is 1 and the signal is the slow part alone
    lags: tuple[int, ...] | None = None  # by default 1 to `order`
    orders: tuple[int, ...] | None = None  # one for each season
    fractional: bool = False
    periodic_lags: int | None = None  # how many of the first lags vary by season; by default all
    noise_given: bool = False  # the narrow noise is no parameter

    @classmethod
    def plain(cls, lags: Array) -> "Structure":
        """Return the pure AR with these lags, and no seasons."""
        kept = tuple(map(int, lags))
        return cls(period=1, order=kept[-1], lags=kept, harmonics=None, seasonal=False, noise=None)

    @cached_property
    def lag_array(self) -> Array:
        """The lags that have weights."""
        return np.arange(1, self.order + 1) if self.lags is None else np.array(self.lags)

    @property
    def highest_lag(self) -> int:
        """The order that is reported, which is 0 without an autoregression."""
        return self.order * self.autoregressive

    @property
    def moves(self) -> bool:
        """Whether it has a stochastic level or a seasonal drift."""
        return self.level or self.drift

    @property
    def slow_states(self) -> list[str]:
        """The names of its stochastic level, damped slope and seasonal drift, if it has them."""
        flags = {"level": self.level, "slope": self.damped, "drift": self.drift}
        return [name for name, present in flags.items() if present]

    @cached_property
    def slow(self) -> SlowPart:
        """The parameters of the slow part."""
        return SlowPart(self.period, self.level, self.damped, self.drift)

    @cached_property
    def present(self) -> Array:
        """Flags, shape (period, order), for the coefficients that the model has."""
        lags = np.arange(1, self.order + 1)
        orders = np.array(self.orders or [self.highest_lag] * self.period)
        return np.isin(lags, self.lag_array) & (lags <= orders[:, None])

    @cached_property
    def used(self) -> Array | None:
        """Flags for the weights, (basis functions, lags), that may move; None if all may."""
        if self.orders:
            return self.present
        if not self.autoregressive:
            return np.zeros((self._width(self.basis), 1), dtype=bool)
        if self.periodic_lags is None or self.basis is None:
            return None
        used = np.ones((self.basis.shape[1], len(self.lag_array)), dtype=bool)
        used[1:, self.periodic_lags :] = False
        return used

    def gather_used(self, seasonal: Array) -> Array:
        """Sum (series, period, lags) against each basis function, with 0 at unused weights."""
        sums = gather(self.basis, seasonal)
        return sums if self.used is None else sums * self.used

    @property
    def long(self) -> bool:
        """Whether smooth seasons also make the means and the variances smooth."""
        return self.period > SHORT_PERIOD or self.fractional

    @property
    def conditional(self) -> bool:
        """Whether its likelihood is conditional on the first values, which is fast at long lags."""
        return self.lags is not None and self.order > LONG_ORDER and not (self.noise or self.moves)

    @cached_property
    def basis(self) -> Array | None:
        """The basis of the coefficients."""
        return fourier_basis(self.period, self.harmonics)

    @cached_property
    def variance_basis(self) -> Array | None:
        """The basis of the log innovation variance."""
        if not self.seasonal:
            return np.ones((self.period, 1))
        if self.variance_harmonics is not None:
            return fourier_basis(self.period, self.variance_harmonics)
        return self.basis if self.long else None

    def _width(self, basis: Array | None) -> int:
        return self.period if basis is None else basis.shape[1]

    @cached_property
    def n_coef(self) -> int:
        """The number of free coefficients."""
        return int(self.free[self.coefs].sum())

    @cached_property
    def coefs(self) -> slice:
        """The coefficients' place in the vector."""
        return slice(1, 1 + self._width(self.basis) * len(self.lag_array))

    @cached_property
    def variances(self) -> slice:
        """The innovation variances' place in the vector."""
        return slice(self.coefs.stop, self.coefs.stop + self._width(self.variance_basis))

    @cached_property
    def free(self) -> Array:
        """Flags for the entries of the vector that this kind of noise uses."""
        free = np.ones(self.variances.stop + N_SLOW + 2, dtype=bool)
        free[SLOW], free[self.variances] = self.slow.free, self.autoregressive
        if self.used is not None:
            free[self.coefs] = self.used.ravel()
        free[NOISE] = self.noise is not None and not self.noise_given
        free[OUTLIERS] = self.noise == "outliers"
        return free

    def coef(self, weights: Array) -> Array:
        """Expand the coefficients' weights to (series, period, lags)."""
        return _expand(self.basis, weights.reshape(len(weights), -1, len(self.lag_array)))

    def padded(self, coef: Array) -> Array:
        """Put zeros at the absent lags: (series, period, order)."""
        if self.lags is None:
            return coef
        whole = np.zeros((*coef.shape[:2], self.order))
        whole[..., self.lag_array - 1] = coef
        return whole

    def compact(self, coef: Array) -> Array:
        """Undo `padded`."""
        return coef if self.lags is None else coef[..., self.lag_array - 1]

    def unpack(self, theta: Array) -> Model:
        """Turn parameter vectors into models."""
        log_variance = _expand(self.variance_basis, theta[:, self.variances, None])[..., 0]
        rate = extra = np.zeros(len(theta))
        if self.noise == "outliers":
            rate = _MOST_RATE * special.expit(theta[:, OUTLIER_RATE])
            extra = _LEAST_EXTRA + np.exp(theta[:, OUTLIER_EXTRA])
        innovation = _LEAST_INNOVATION + np.exp(log_variance) * self.autoregressive
        return Model(
            coef=self.padded(self.coef(theta[:, self.coefs])),
            innovation=innovation,
            narrow=theta[:, NOISE],
            rate=rate,
            extra=extra,
            **self.slow.unpack(theta[:, SLOW]),
        )

    def pack(self, model: Model) -> Array:
        """Turn models into parameter vectors; without outliers, theirs are the priors' centre."""
        count = len(model.coef)
        theta = np.empty((count, len(self.free)))
        theta[:, NOISE] = model.narrow
        theta[:, self.coefs] = project(self.basis, self.compact(model.coef)).reshape(count, -1)
        log_variance = np.log(np.maximum(model.innovation - _LEAST_INNOVATION, 1e-30))
        theta[:, self.variances] = project(self.variance_basis, log_variance[..., None])[..., 0]
        basis, legible = self.variance_basis, log_variance > np.log(_LEAST_INNOVATION) - 20
        for row in np.flatnonzero(legible.any(axis=1) & ~legible.all(axis=1)):
            if basis is not None:  # a variance at its floor has lost the digits of its logarithm
                known = basis[legible[row]], log_variance[row, legible[row]]
                theta[row, self.variances] = np.linalg.lstsq(*known)[0]
        theta[:, OUTLIERS] = OUTLIER_CENTRE
        self.slow.pack(model.slow, theta[:, SLOW])
        if model.rate.all():
            theta[:, OUTLIER_RATE] = special.logit(model.rate / _MOST_RATE)
            theta[:, OUTLIER_EXTRA] = np.log(np.maximum(model.extra - _LEAST_EXTRA, 1e-30))
        return theta

    def error_root(self, plain: Array) -> Array:
        """Return a Cholesky factor of the approximate covariance matrix of the estimates.

        It covers the noise, the coefficients and the variances. `plain` is their information matrix
        under a non-periodic AR, of which each season gets an equal share.
        """
        bases = [np.eye(self.period) if b is None else b for b in (self.basis, self.variance_basis)]
        bases.insert(0, np.ones((self.period, 1)))
        parts = list(zip(bases, (slice(1), slice(1, -1), slice(-1, None)), strict=True))
        whole = np.block([[np.kron(a.T @ b, plain[i, j]) for b, j in parts] for a, i in parts])
        free = np.ix_(*[self.free[: len(whole)]] * 2)
        information = whole[free] / self.period + np.eye(len(free[0]))  # caps each error at 1
        # Near a unit root one eigenvalue dominates, and rounding could make the others negative.
        information += 1e-11 * np.diag(np.diag(information))
        root = np.zeros(whole.shape)
        root[free] = np.linalg.inv(np.linalg.cholesky(information[::-1, ::-1])).T[::-1, ::-1]
        return root

    def cost(
        self, theta: Array, nobs: Array, model: Model, gradient: Gradient
    ) -> tuple[Array, Array]:
        """Return the penalised negative log-likelihood, and its gradient by `theta`."""
        weights = theta[:, self.coefs]
        value = 0.5 * self.penalty * np.vecdot(weights, weights) - gradient.loglik
        slope = np.zeros(theta.shape)
        slope[:, NOISE] = -gradient.narrow
        by_weight = gather(self.basis, self.compact(gradient.coef)).reshape(weights.shape)
        slope[:, self.coefs] = self.penalty * weights - by_weight
        by_log = gradient.innovation * (_LEAST_INNOVATION - model.innovation)
        slope[:, self.variances] = gather(self.variance_basis, by_log[..., None])[..., 0]
        if self.moves:
            prior, slope[:, SLOW] = self.slow.cost(theta[:, SLOW], nobs, model.slow, gradient.slow)
            value += prior
        if self.noise == "outliers":
            offset = theta[:, OUTLIERS] - OUTLIER_CENTRE
            value += 0.5 * _PRIOR_PRECISION * np.vecdot(offset, offset)
            slope[:, OUTLIERS] = _PRIOR_PRECISION * offset
            slope[:, OUTLIER_RATE] -= gradient.rate * model.rate * (1 - model.rate / _MOST_RATE)
            slope[:, OUTLIER_EXTRA] -= gradient.extra * (model.extra - _LEAST_EXTRA)
        return value, slope
