"""Three structural models that never return to a mean, in the form that the one filter takes.

Each is a random-walk level, plus noise, plus an autoregression that may have a unit root. They
see one series less its chosen baseline. See Harvey (1989), "Forecasting, Structural Time Series
Models and the Kalman Filter".
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from parnoise._typing import Array
from parnoise.core.filter._filter import KalmanFilter, Prediction
from parnoise.core.model._model import Model
from parnoise.core.model._seasons import Seasons

LEVEL, SLOPE, SEASONS = "a moving level", "a damped slope", "drifting seasons"

_DIFFUSE = 1e6  # the first state's variance, in one-step variances
_RECENT = 1000  # steps to which the variances are fitted
_LONGEST_PERIOD = 60  # above it, one season's few values say too little
_RATIOS = (1e-3, 0.01, 0.03, 0.1, 0.3, 1, 3, 30)  # of the level's variance to the noise's
_DAMPING = 0.97**12  # what a cycle leaves of a slope
_HALF_LIFE = 3  # cycles, of a value's weight in the recent profile
_SURE_SLOPE = 10  # the squared t statistic from which more than half of a slope is carried on


@dataclass(frozen=True, kw_only=True)
class Companion:
    """A model around its own line and profile, which are added to the chosen baseline."""

    name: str
    model: Model
    slope: float
    profile: Array  # by season; it holds the line's value at tick 0

    def baseline(self, first: int, seasons: Seasons) -> Array:
        """Return what it adds to the chosen baseline, from tick `first` on."""
        return self.slope * np.arange(first, first + seasons.length) + self.profile[seasons.array]

    def predict(
        self, values: Array, first: int, seasons: Seasons, state: Array | None
    ) -> Prediction:
        """Filter one series' steps, from a given state or else from knowing nothing."""
        baseline = self.baseline(first, seasons)
        found = _predict(self.model, values - baseline, state)
        return found._replace(mean=found.mean + baseline)


def _predict(model: Model, values: Array, state: Array | None = None) -> Prediction:
    count, _, order = model.coef.shape
    if state is None:
        assert model.level is not None
        unit = model.narrow + model.innovation[:, 0] + model.level[:, 0]
        state = _DIFFUSE * unit[:, None, None] * np.eye(order + 2, order + 1)
    series = np.broadcast_to(values, (count, len(values)))
    return KalmanFilter(series, Seasons.regular(1, len(values))).predict(model, state)


def _likeliest(values: Array, grid: list[tuple[Array, float, float, float]], unknown: int) -> Model:
    """Fit the scale of each (coefficients, innovation, noise, level), and return the best.

    The first `unknown` values only settle the state.
    """
    coef, innovation, noise, level = (np.array(part, float) for part in zip(*grid, strict=True))
    models = Model.gaussian(coef[:, None], innovation[:, None], noise)
    models = replace(models, level=np.column_stack([level, np.full(len(grid), 1 - 1e-12)]))
    rows = np.flatnonzero(np.isfinite(values))[-_RECENT:]
    values, rows = values[rows[0] :], rows[unknown:] - rows[0]
    found = _predict(models, values)
    variance = found.near[:, rows]
    scale = np.mean((values - found.mean)[:, rows] ** 2 / variance, axis=1)
    best = np.argmin(np.log(scale) + np.log(variance).mean(axis=1))
    return models.scaled(scale)[best : best + 1]


def _recent_profile(values: Array, seasons: Seasons) -> Array:
    """Average each season's distance from a moving mean, and shrink that as James and Stein do."""
    period, season = seasons.period, seasons.array
    window = np.convolve(np.ones(period), np.ones(2 - period % 2))
    apart = values - np.convolve(
        np.pad(values, period // 2, constant_values=np.nan), window / window.sum(), "valid"
    )
    weights = np.isfinite(apart) * 0.5 ** (np.arange(len(apart))[::-1] / period / _HALF_LIFE)
    apart, total = np.nan_to_num(apart), np.bincount(season, weights, period)
    profile = np.bincount(season, weights * apart, period) / total
    cycles = np.mean(total**2 / np.bincount(season, weights**2, period))
    error = weights @ (apart - profile[season]) ** 2 / weights.sum() / max(cycles - 1, 0.5)
    kept = 1 - error * max(period - 3, 1) / (period * profile.var())
    return (profile - profile.mean()) * np.maximum(kept, 0)


@np.errstate(all="ignore")
def fit_companions(
    centred: Array, first: int, seasons: Seasons, means: Array, slope: float
) -> dict[str, Companion]:
    """Fit each to one series from which seasonal `means` and a `slope` have been taken."""
    period, ticks = seasons.period, np.arange(first, first + len(centred))
    sloping = centred + slope * (ticks - first)
    changes = sloping[period:] - sloping[:-period]
    overall = np.nan_to_num(np.nanmean(changes)) / period if np.isfinite(changes).any() else 0.0

    def fitted(name: str, own: float, profile: Array, grid: list, unknown: int) -> Companion:
        rest = centred - (own - slope) * ticks - profile[seasons.array]
        start = rest[np.isfinite(rest)][: 2 * period].mean()
        model = _likeliest(rest - start, grid, unknown)
        return Companion(name=name, model=model, slope=float(own - slope), profile=profile + start)

    # Half of the slope is what the Theta method carries on (Hyndman and Billah, 2003).
    flat = np.zeros(period)
    grid = [(np.array([a]), 1.0, 0.0, q) for a, q in product((0, 0.6, 0.9), _RATIOS)]
    level = fitted(LEVEL, overall / 2, flat, grid, 1)
    drifting, profile = level, flat
    if 1 < period <= _LONGEST_PERIOD and not seasons.cycle:
        sure = overall**2 * period * len(centred) / np.nanvar(changes) if overall else 0
        lag = np.eye(period)[-1]
        grid = [(lag, s, 1.0, q) for s, q in product((1e-3, 0.03, 0.1, 0.3, 1, 5), _RATIOS[1:])]
        share = max(0.5, 1 - _SURE_SLOPE / (sure + _SURE_SLOPE))
        drifting = fitted(SEASONS, share * overall, flat, grid, period + 1)
        profile = _recent_profile(sloping + means[seasons.array], seasons) - means
        profile = profile if np.isfinite(profile).all() else flat
    keep = _DAMPING ** (1 / np.clip(period, 4, 12))
    lag, shares = np.array([1 + keep, -keep]), (1e-4, 1e-3, 0.01, 0.1)
    grid = [(lag, s * (1 + q), 1.0, q) for s, q in product(shares, _RATIOS[1::2])]
    return {LEVEL: level, SLOPE: fitted(SLOPE, 0, profile, grid, 2), SEASONS: drifting}
