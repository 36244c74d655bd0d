"""The layout of a model's free parameters, and the map from them to a `Model`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from parnoise._typing import Array
from parnoise.core._model import LONG_ORDER, Model
from parnoise.core._seasons import fourier_waves
from parnoise.core.filter._filter import Gradient

N_SLOW = 5
_PLACES = {"level": 0, "slope": 2, "drift": 4}  # of the variances
_LEAST_REVERSION = 1e-7
_DRIFT_CYCLES = 20  # the drift's time constant in periods, fixed since few series identify it
# The priors' means (first row) and standard deviations. Those of an undamped level are vague, and
# only keep it identified in a series without a level. The others shrink the estimates on short
# series. They were set on monthly and quarterly series of the M1, M3 and tourism competitions,
# other than those of the benchmarks.
_PLAIN_PRIOR = np.array([[np.log(0.02), -1.0, -6.0, -5.0, -5.0], [4.0, 4.0, 1.5, 1.0, 1.5]])
_DAMPED_PRIOR = np.column_stack([[-1.5, 2.0], [-6.0, 2.0], _PLAIN_PRIOR[:, 2:]])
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


def slow_steps(period: int) -> int:
    """Return the shortest time constant, in steps, that a stochastic level may have.

    With a shorter one, a level plus a white PAR would be the same model as an AR signal plus noise.
    """
    return min(max(3 * period, 20), 100)


class SlowPart:
    """The map between five parameters and the slow states of a `Model`, with normal priors.

    They are the log variance of the level's innovations, the logit of its rate of mean reversion,
    the log stationary variance of the slope, the logit of its rate of decay, and the log variance
    of the drift's innovations. Variances are in units of the series' one-step prediction variance.
    """

    def __init__(self, period: int, level: bool, damped: bool, drift: bool) -> None:
        self._level, self._damped, self._drift, self._period = level, damped, drift, period
        self._room = 1 / slow_steps(period) - _LEAST_REVERSION
        self.free = np.array([level, level, damped, damped, drift])
        self.centre, self.deviation = (_DAMPED_PRIOR if damped else _PLAIN_PRIOR).copy()
        # The slope's priors are for monthly steps. With fewer steps in a cycle, each step is
        # larger.
        self.centre[2:4] += np.log(12 / min(max(period, 4), 12))
        # These are shrunk by their priors; the others' priors are too weak to count.
        self.shrunk = np.array([damped] * 4 + [drift])

    def unpack(self, theta: Array) -> dict[str, Array]:
        """Turn (series, 5) into `Model.slow`."""
        if not (self._level or self._drift):
            return {}
        variance, share = np.exp(np.maximum(theta, -60)), special.expit(theta)
        states = np.empty((3, len(theta), 2))
        states[..., 0] = variance[:, ::2].T
        states[0, :, 1] = 1 - (_LEAST_REVERSION + share[:, 1] * self._room)
        states[1, :, 1], states[2, :, 1] = 1 - share[:, 3], 1 - 1 / (_DRIFT_CYCLES * self._period)
        states[1, :, 0] *= 1 - states[1, :, 1] ** 2
        names = zip(_PLACES, states, self.free[::2], strict=True)
        return {name: state for name, state, free in names if free}

    def pack(self, states: dict[str, Array], theta: Array) -> None:
        """Undo `unpack`, into `theta`. States that are not given get the priors' centre."""
        theta[:] = self.centre
        if self._level and "level" in states:
            variance, memory = states["level"].T
            share = np.clip((1 - memory - _LEAST_REVERSION) / self._room, 1e-12, 1 - 1e-12)
            theta[:, 0], theta[:, 1] = np.log(variance), special.logit(share)
        if self._damped and "slope" in states:
            variance, damping = states["slope"].T
            theta[:, 2], theta[:, 3] = np.log(variance / (1 - damping**2)), -special.logit(damping)
        if self._drift and "drift" in states:
            theta[:, 4] = np.log(states["drift"][:, 0])

    def _prior(self, theta: Array, nobs: Array) -> tuple[Array, Array]:
        """Return each parameter's -log prior, which is 0 at the centre, and its derivative.

        The seasonal means were estimated from the same rows, and absorbed each season's average
        drift. That biases the drift's variance down, so a term is added as in restricted maximum
        likelihood.
        """
        scores = (theta - self.centre) * self.free / self.deviation
        value, gradient = scores**2 / 2, scores / self.deviation
        if self._drift:
            span = nobs / (_DRIFT_CYCLES * self._period)
            average = (
                np.exp(theta[:, 4]) * _DRIFT_CYCLES**2 * self._period * (1 + np.expm1(-span) / span)
            )
            value[:, 4] -= (self._period - 1) / 2 * np.log1p(average)
            gradient[:, 4] -= (self._period - 1) / 2 * average / (1 + average)
        return value, gradient

    def cost(
        self, theta: Array, nobs: Array, states: dict[str, Array], d: dict[str, Array]
    ) -> tuple[Array, Array]:
        """Return -log prior, and the gradient of -log(prior x likelihood).

        `d` holds the log-likelihood's derivatives with respect to the `states`.
        """
        value, gradient = self._prior(theta, nobs)
        for name, state in states.items():
            gradient[:, _PLACES[name]] -= d[name][:, 0] * state[:, 0]
        if self._level:
            share = special.expit(theta[:, 1])
            gradient[:, 1] += d["level"][:, 1] * share * (1 - share) * self._room
        if self._damped:
            (variance, damping), (d_variance, d_damping) = states["slope"].T, d["slope"].T
            by_variance = 2 * d_variance * variance * damping / (1 + damping)
            gradient[:, 3] += damping * (d_damping * (1 - damping) - by_variance)
        return value.sum(axis=1), gradient

    def prior_deviance(self, theta: Array, nobs: Array) -> Array:
        """Return -2 log prior of the parameters that are shrunk."""
        return 2 * self._prior(theta, nobs)[0] @ self.shrunk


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
