"""The layout of a model's free parameters, and the map from them to a `Model`."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from parnoise._typing import Array
from parnoise.core._model import LONG_ORDER, Model
from parnoise.core._seasons import fourier_waves
from parnoise.core.filter._arguments import EXTRA, NARROW, RATE, SLOW_PLACES, Parameters

N_SLOW, N_PRIORS = 5, 7  # the vector ends with the slow part's parameters and the outliers' two
LEAST_REVERSION = 1e-7
DRIFT_CYCLES = 20  # the drift's time constant in periods, fixed since few series identify it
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
LEAST_INNOVATION = 1e-9
# The outliers' rate and variance have weak priors, since clean data identify neither.
MOST_RATE, _USUAL_RATE = 0.25, 0.01
LEAST_EXTRA, _USUAL_EXTRA = 4.0, 30.0
_OUTLIER_DEVIATION = 2.0
OUTLIER_CENTRE = np.array([special.logit(_USUAL_RATE / MOST_RATE), np.log(_USUAL_EXTRA)])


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
        self._level, self._damped, self._drift = level, damped, drift
        self.room = 1 / slow_steps(period) - LEAST_REVERSION
        self.free = np.array([level, level, damped, damped, drift])
        self.centre, self.deviation = (_DAMPED_PRIOR if damped else _PLAIN_PRIOR).copy()
        # The slope's priors are for monthly steps. With fewer steps in a cycle, each step is
        # larger.
        self.centre[2:4] += np.log(12 / min(max(period, 4), 12))
        # These are shrunk by their priors; the others' priors are too weak to count.
        self.shrunk = np.array([damped] * 4 + [drift])

    def pack(self, states: dict[str, Array], theta: Array) -> None:
        """Set `theta`, (series, 5). States that are not given get the priors' centre."""
        theta[:] = self.centre
        if self._level and "level" in states:
            variance, memory = states["level"].T
            share = np.clip((1 - memory - LEAST_REVERSION) / self.room, 1e-12, 1 - 1e-12)
            theta[:, 0], theta[:, 1] = np.log(variance), special.logit(share)
        if self._damped and "slope" in states:
            variance, damping = states["slope"].T
            theta[:, 2], theta[:, 3] = np.log(variance / (1 - damping**2)), -special.logit(damping)
        if self._drift and "drift" in states:
            theta[:, 4] = np.log(states["drift"][:, 0])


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


class Tables(NamedTuple):
    """What the compiled loops need of a `Structure`."""

    basis: Array  # (phases, weights), or empty where every season is free
    variance_basis: Array
    lags: Array  # counted from 0
    priors: Array  # of the last parameters, by row: free, centre, deviation, shrunk
    variances: int  # their first place in the vector
    one: int  # for a literal, each helper would be compiled again
    period: float
    room: float
    penalty: float
    autoregressive: float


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

    def tables(self, phases: int) -> Tables:
        """Describe the vector to the compiled loops, for a model that has so many phases."""
        basis, variance_basis = (
            np.empty((0, 0)) if each is None else fourier_waves(phases, each.shape[1] // 2)
            for each in (self.basis, self.variance_basis)
        )
        return Tables(
            basis=basis,
            variance_basis=variance_basis,
            lags=(self.lag_array - 1).astype(np.uint64),
            priors=self._priors,
            variances=self.variances.start,
            one=1,
            period=float(self.period),
            room=self.slow.room,
            penalty=float(self.penalty),
            autoregressive=float(self.autoregressive),
        )

    @cached_property
    def _priors(self) -> Array:
        slow = self.slow
        outliers = OUTLIER_CENTRE, [_OUTLIER_DEVIATION] * 2, [0, 0]
        rest = np.c_[np.array([slow.centre, slow.deviation, slow.shrunk]), np.array(outliers)]
        return np.vstack([self.free[-N_PRIORS:], rest])

    def model(self, parameters: Parameters) -> Model:
        """Turn what the compiled loops have unpacked into models."""
        scalars = parameters.scalars
        return Model(
            coef=parameters.coef,
            innovation=parameters.innovation,
            narrow=scalars[:, NARROW],
            rate=scalars[:, RATE],
            extra=scalars[:, EXTRA],
            **{name: scalars[:, SLOW_PLACES[name]] for name in self.slow_states},
        )

    def pack(self, model: Model) -> Array:
        """Turn models into parameter vectors; without outliers, theirs are the priors' centre."""
        count = len(model.coef)
        theta = np.empty((count, len(self.free)))
        theta[:, NOISE] = model.narrow
        theta[:, self.coefs] = project(self.basis, self.compact(model.coef)).reshape(count, -1)
        log_variance = np.log(np.maximum(model.innovation - LEAST_INNOVATION, 1e-30))
        theta[:, self.variances] = project(self.variance_basis, log_variance[..., None])[..., 0]
        basis, legible = self.variance_basis, log_variance > np.log(LEAST_INNOVATION) - 20
        for row in np.flatnonzero(legible.any(axis=1) & ~legible.all(axis=1)):
            if basis is not None:  # a variance at its floor has lost the digits of its logarithm
                known = basis[legible[row]], log_variance[row, legible[row]]
                theta[row, self.variances] = np.linalg.lstsq(*known)[0]
        theta[:, OUTLIERS] = OUTLIER_CENTRE
        self.slow.pack(model.slow, theta[:, SLOW])
        if model.rate.all():
            theta[:, OUTLIER_RATE] = special.logit(model.rate / MOST_RATE)
            theta[:, OUTLIER_EXTRA] = np.log(np.maximum(model.extra - LEAST_EXTRA, 1e-30))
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
