"""The parameters of a batch of PAR models with noise, and what follows from them alone."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import chain
from typing import Any, ClassVar, Self

import numpy as np

from parnoise._typing import Array

_REPAIRED_RADIUS = 0.99  # near the explosive estimate, yet with a variance that is finite
# Above this order, work that is cubic in it is kept out of every inner loop.
LONG_ORDER = 32
_LEAST_MEMORY = 0.05  # about the share of its variance that an autoregression predicts


@dataclass(frozen=True, kw_only=True)
class Batch:
    """A record whose fields all have a leading axis of series, or are None."""

    def __getitem__(self, rows: slice | Array) -> Self:
        return type(self)(**{f.name: _take(getattr(self, f.name), rows) for f in fields(self)})

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Stack batches. Shorter last axes (lower orders) are padded with zeros."""
        if len(parts) == 1:
            return parts[0]
        return cls(
            **{f.name: _join([getattr(part, f.name) for part in parts]) for f in fields(cls)}
        )


def _take(item: Any, rows: slice | Array) -> Any:
    if isinstance(item, tuple):
        return item[rows] if isinstance(rows, slice) else tuple(item[row] for row in rows)
    return None if item is None else item[rows]


def _join(items: list[Any]) -> Any:
    if items[0] is None:
        return None
    if isinstance(items[0], tuple):
        return tuple(chain.from_iterable(items))
    if isinstance(items[0], Batch):
        return type(items[0]).join(items)
    if items[0].ndim == 3:
        width = max(item.shape[2] for item in items)
        items = [np.pad(item, [(0, 0), (0, 0), (0, width - item.shape[2])]) for item in items]
    return np.concatenate(items)


@dataclass(frozen=True, kw_only=True)
class Model(Batch):
    """PAR signals plus noise and any slow part: a level, its slope, seasonal drift.

    The noise is N(0, narrow), and with probability `rate` N(0, narrow + extra). Each slow state is
    an AR(1). The slope is added to the next level, and each season has a drift of its own.

    A signal starts from its stationary distribution, unless it has a positive `start_variance`.
    It then starts near `start_mean`, and need not be stationary.
    """

    coef: Array  # (series, period, order)
    innovation: Array  # (series, period)
    narrow: Array  # (series,)
    rate: Array
    extra: Array
    level: Array | None = None  # (series, 2): innovation variance, autocorrelation
    slope: Array | None = None  # likewise; it needs a level
    drift: Array | None = None  # likewise
    start_mean: Array | None = None  # (series, period)
    start_variance: Array | None = None  # (series,)

    # In a subclass that looks ahead, later readings can make earlier ones `exempt`.
    looks_ahead: ClassVar[bool] = False

    def exempt(self, values: Array) -> Array:
        """Flag the readings that can be no outlier."""
        return np.zeros(values.shape, bool)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Stack models; a slow state that only some have never moves in the others."""
        names = {name for part in parts for name in part.slow}
        parts = [
            replace(part, **{name: np.zeros((len(part.coef), 2)) for name in names} | part.slow)
            for part in parts
        ]
        if any(part.start_mean is not None for part in parts):
            parts = [
                replace(p, start_mean=0 * p.innovation, start_variance=0 * p.narrow)
                if p.start_mean is None
                else p
                for p in parts
            ]
        return super().join(parts)

    @property
    def stationary(self) -> "Model":
        """The models without a start of their own, and with any growth shrunk away."""
        if self.start_mean is None:
            return self
        coef = make_stationary(self.coef)[0]
        return replace(self, coef=coef, start_mean=None, start_variance=None)

    @property
    def slow(self) -> dict[str, Array]:
        """The slow states that it has, by name."""
        parts = {"level": self.level, "slope": self.slope, "drift": self.drift}
        return {name: part for name, part in parts.items() if part is not None}

    @property
    def n_slow(self) -> int:
        """The filter's room for slow states: the level, then the slope, then each season."""
        return 1 + (self.slope is not None) if self.drift is None else 2 + self.coef.shape[1]

    def slow_covariance(self) -> Array:
        """Return the stationary covariance of the slow states."""
        size = self.n_slow
        covariance = np.zeros((len(self.coef), size, size))
        if self.level is not None:
            slope = (0.0, 0.0) if self.slope is None else self.slope.T
            covariance[:, 0, 0], cross, own = trend_covariance(*self.level.T, *slope)
            if self.slope is not None:
                covariance[:, 0, 1], covariance[:, 1, 0], covariance[:, 1, 1] = cross, cross, own
        if self.drift is not None:
            diagonal = covariance.reshape(len(covariance), -1)[:, 2 * size + 2 :: size + 1]
            diagonal[:] = self.drift[:, :1] / (1 - self.drift[:, 1:] ** 2)
        return covariance

    @property
    def is_white(self) -> Array:
        """Whether the autoregression has so little memory that it is nearly white noise."""
        return (self.coef**2).sum(axis=2).mean(axis=1) < _LEAST_MEMORY

    def scaled(self, factor: Array) -> "Model":
        """Multiply every variance."""
        slow = {name: part * factor[:, None] ** [1, 0] for name, part in self.slow.items()}
        innovation = self.innovation * factor[:, None]
        narrow, extra = self.narrow * factor, self.extra * factor
        return replace(self, innovation=innovation, narrow=narrow, extra=extra, **slow)

    @classmethod
    def gaussian(cls, coef: Array, innovation: Array, noise: Array) -> "Model":
        """Build models without outliers."""
        rate, extra = np.zeros((2, len(coef)))
        return cls(coef=coef, innovation=innovation, narrow=noise, rate=rate, extra=extra)

    @property
    def noise(self) -> Array:
        """The whole variance of the noise."""
        return self.narrow + self.rate * self.extra


@dataclass(frozen=True, kw_only=True)
class ProcessEstimate(Batch):
    """What any method makes of a batch of centred series."""

    coef: Array  # (series, period, order), as estimated
    innovation: Array  # (series, period), as estimated
    noise: Array  # (series, period), as estimated
    model: Model  # valid, whatever the three above are
    explosive: Array  # (series,) flags
    bad_variance: Array
    converged: Array
    n_iter: Array
    # (series,): -2 log prior of a damped trend and of seasonal drift.
    prior_deviance: Array | None = None
    # (series,), of a moment fit: the factor by which the ends of the series inflate the residual
    # variance, and flags for an estimate whose variance is far above that of the series.
    edge_effect: Array | None = None
    too_wide: Array | None = None


def trend_covariance(shocks: Any, rho: Any, variance: Any, damping: Any) -> tuple[Any, Any, Any]:
    """Return the stationary variance of a level, its covariance with its slope, and the slope's."""
    slope = variance / (1 - damping * damping)
    cross = damping * slope / (1 - rho * damping)
    return (shocks + slope + 2 * rho * cross) / (1 - rho * rho), cross, slope


def _cycle(coef: Array) -> tuple[Array, Array]:
    """Return the product of one period's companion matrices, and the log of a factor left out."""
    n_series, period, order = coef.shape
    rows, log_scale = np.empty((n_series, period + order, order)), np.zeros(n_series)
    product = rows[:, period:]  # a window that slides up the rows
    product[:] = np.eye(order)
    for season, top in enumerate(range(period - 1, -1, -1)):
        rows[:, top : top + 1] = coef[:, season, None] @ product
        product = rows[:, top : top + order]
        if season % 8 == 7:  # a long period would overflow or underflow
            size = np.maximum(abs(product).max(axis=(1, 2)), 1e-300)
            product /= size[:, None, None]
            log_scale += np.log(size)
    return product, log_scale


def log_radius(coef: Array) -> Array:
    """Return the log spectral radius of the product of one period's companion matrices."""
    product, log_scale = _cycle(coef)
    return log_scale + np.log(np.maximum(abs(np.linalg.eigvals(product)).max(axis=1), 1e-300))


def cycle_roots(coef: Array) -> Array:
    """Return the eigenvalues of that product, which can vanish at a long period."""
    product, log_scale = _cycle(coef)
    return np.linalg.eigvals(product) * np.exp(np.minimum(log_scale, 700))[:, None]


def _plainly_stationary(coef: Array) -> bool:
    """Look for a power of the cycle with a norm under 1, which is quicker than eigenvalues."""
    product, log_scale = _cycle(coef)
    for _ in range(12):
        norm = np.maximum(np.sqrt(np.einsum("bij,bij->b", product, product)), 1e-300)
        product, log_scale = product / norm[:, None, None], log_scale + np.log(norm)
        if (log_scale < -0.1).all():
            return True
        product, log_scale = product @ product, 2 * log_scale
    return False


def make_stationary(coef: Array, margin: float = 1e-9) -> tuple[Array, Array]:
    """Pull explosive models just inside the stationary region; also say which they were."""
    _, period, order = coef.shape
    if order > LONG_ORDER and _plainly_stationary(coef):
        return coef, np.zeros(len(coef), dtype=bool)
    radius = log_radius(coef)
    explosive = radius > -margin
    # Scaling lag i by c**i scales the radius by c**period.
    # A lag of many cycles would lose too much at the usual margin.
    aim = np.log(_REPAIRED_RADIUS) * (min(period / order, 1) if order > LONG_ORDER else 1)
    shrink = np.exp(np.where(explosive, aim - radius, 0) / period)
    return coef * shrink[:, None, None] ** np.arange(1, order + 1), explosive


def residual_variance(coef: Array, moments: Array) -> Array:
    """Return the variance of the raw AR residuals in each season."""
    weights = np.concatenate([np.ones((*coef.shape[:2], 1)), -coef], axis=-1)
    return np.einsum("bvi,bvij,bvj->bv", weights, moments[:, :, : weights.shape[-1]], weights)


def implied_means(coef: Array, intercept: Array) -> Array:
    """Return the seasonal means of stationary PARs that have an `intercept` in each season."""
    n_series, period, order = coef.shape
    # Each mean is an affine function of the `order` means before the cycle, which it must repeat.
    rows = np.zeros((n_series, order + period, order + 1))
    rows[:, :order, :order] = np.eye(order)
    for v in range(period):
        rows[:, order + v] = (coef[:, v, None, ::-1] @ rows[:, v : v + order])[:, 0]
        rows[:, order + v, -1] += intercept[:, v]
    start = np.linalg.solve(np.eye(order) - rows[:, period:, :order], rows[:, period:, order:])
    return (rows[:, order:, :order] @ start)[..., 0] + rows[:, order:, order]


def state_covariance(model: Model, season: int) -> Array:
    """Return the stationary covariance of ``x[t-1], ..., x[t-order]`` for t in `season`."""
    model = model.stationary
    n_series, period, order = model.coef.shape
    coef, lags = (
        np.pad(np.roll(model.coef, -season, 1), [(0, 0), (order, order), (0, 0)]),
        np.arange(order),
    )
    # Row s is the effect of step s on the state at the end: a state's steps, and then one period's.
    effects = np.zeros((n_series, period + 2 * order, order))
    effects[:, period + order - 1 - lags, lags] = 1
    for s in range(period + order - 2, -1, -1):
        onward = coef[:, s + 1 + lags, lags]
        effects[:, s : s + 1] += onward[:, None] @ effects[:, s + 1 : s + 1 + order]
    product, shocks = effects[:, order - 1 :: -1].mT, effects[:, order : order + period]
    covariance = shocks.mT * np.roll(model.innovation, -season, 1)[:, None] @ shocks
    # Each pass doubles the cycles summed.
    while abs(product).max() > 1e-10:
        covariance = covariance + product @ covariance @ product.mT
        product = product @ product
    return covariance


def first_state(model: Model, season: int) -> tuple[Array, Array]:
    """Return the mean and the covariance of the signal's state before a first step in `season`."""
    covariance, (n_series, period, order) = state_covariance(model, season), model.coef.shape
    if model.start_mean is None or model.start_variance is None:
        return np.zeros((n_series, order)), covariance
    given = model.start_variance[:, None, None]
    mean = model.start_mean[:, (season - 1 - np.arange(order)) % period]
    return mean, np.where(given > 0, given * np.eye(order), covariance)


def exact_autocovariance(model: Model, max_lag: int) -> Array:
    """Return gamma(v, k) of signal plus noise: shape (series, period, max_lag + 1)."""
    model = model.stationary
    n_series, period, order = model.coef.shape
    gamma = np.zeros((n_series, period, max(order, max_lag + 1)))
    covariance = state_covariance(model, 0)
    for v in range(period):
        cross = (model.coef[:, v, None] @ covariance)[:, 0]
        gamma[:, v, 0] = np.vecdot(cross, model.coef[:, v]) + model.innovation[:, v]
        gamma[:, v, 1:order], covariance[:, 1:, 1:] = cross[:, :-1], covariance[:, :-1, :-1].copy()
        covariance[:, 0] = covariance[:, :, 0] = gamma[:, v, :order]
    back = np.arange(1, order + 1)
    earlier = (np.arange(period)[:, None] - back) % period
    for lag in range(order, max_lag + 1):
        gamma[:, :, lag] = (model.coef * gamma[:, earlier, lag - back]).sum(axis=-1)
    gamma[:, :, 0] += model.noise[:, None]
    return gamma[:, :, : max_lag + 1]
