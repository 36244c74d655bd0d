"""Simulation of many series from one model: its linear maps, and bootstraps in seeded chunks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg.lapack import dtbtrs

from parnoise._parallel import chunks, run
from parnoise._typing import Array
from parnoise.core._model import Model, state_covariance
from parnoise.core._seasons import Seasons


def _recur(coef: Array, steps: Array, draws: Array, adjoint: bool = False) -> Array:
    """Run the autoregression, in place, over `order` starting values and then innovations.

    The recursion is a banded triangular system, which LAPACK solves with no compilation.
    """
    order = coef.shape[1]
    band = np.zeros((order + len(steps), order + 1))
    band[order:, :order] = -coef[steps, ::-1]
    way = "N" if adjoint else "T"
    return dtbtrs(band.T, draws.T, uplo="U", trans=way, diag="U", overwrite_b=True)[0].T


def matrix_root(covariance: Array) -> Array:
    """Return the symmetric root; the Cholesky factor would fail on a singular covariance."""
    spread, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(np.maximum(spread, 0))[..., None, :] @ axes.mT


def innovation_deviation(model: Model, seasons: Seasons) -> Array:
    """Return the innovations' standard deviation at each step, for a batch of one model."""
    return np.sqrt(seasons.refine_variance(model.innovation)[0])[seasons.fine]


def run_signal(model: Model, seasons: Seasons, draws: Array) -> Array:
    """Turn rows of `order` starting values, oldest first, and unit shocks into signals."""
    order = model.coef.shape[-1]
    draws[:, order:] *= innovation_deviation(model, seasons)
    return _recur(seasons.refine(model.coef)[0], seasons.fine, draws)[:, order:]


def decay(model: Model, seasons: Seasons, centred: Array) -> Array:
    """Return the path that the first gap-free values of a series take without any innovations."""
    order, path = model.coef.shape[-1], np.zeros(len(centred))
    first = int(sliding_window_view(np.isfinite(centred), order).all(axis=1).argmax())
    path[first : first + order] = np.nan_to_num(centred[first : first + order])
    path[first:] = _recur(model.coef[0], seasons.array[first + order :], path[None, first:])[0]
    return path


def _run_state(state: Array, draws: Array, adjoint: bool = False) -> Array:
    """Run one slow state, in place, over rows of a starting value and then innovations."""
    return _recur(state[:, 1:], np.zeros(draws.shape[1] - 1, dtype=int), draws, adjoint)


def _run_drift(model: Model, seasons: Seasons, first: Array, shocks: Array) -> Array:
    """Turn each season's starting value and unit shocks into each step's drift, in place."""
    assert model.drift is not None
    (variance, memory), last, state = model.drift[0], np.full(seasons.period, -1), first.copy()
    for steps in seasons.table.T:  # a season is seen once a cycle, so it moves in one stride
        met = steps >= 0
        kept = memory ** (steps - last)[met]
        spread = np.sqrt(variance * (1 - kept**2) / (1 - memory**2))
        state[:, met] = shocks[:, steps[met]] = (
            kept * state[:, met] + spread * shocks[:, steps[met]]
        )
        last = steps
    return shocks


def run_slow(model: Model, seasons: Seasons, start: Array, shocks: dict[str, Array]) -> Any:
    """Run the slow states on from rows of starting values, and return what the readings hold.

    Each has unit `shocks`, which are overwritten, after one spare column.
    """
    total: Any = 0
    if model.level is not None:
        level = shocks["level"]
        level *= np.sqrt(model.level[0, 0])
        if model.slope is not None:
            slope = shocks["slope"]
            slope *= np.sqrt(model.slope[0, 0])
            slope[:, 0] = start[:, 1]
            level[:, 1:] += _run_state(model.slope, slope)[:, :-1]
        level[:, 0] = start[:, 0]
        total += _run_state(model.level, level)[:, 1:]
    if model.drift is not None:
        total += _run_drift(model, seasons, start[:, 2:], shocks["drift"][:, 1:])
    return total


def run_errors(
    model: Model, seasons: Seasons, start: Array, signal: Array, slow: dict[str, Array]
) -> Array:
    """Run the signal and the slow part on from draws of the filter's state, in place.

    Their unit shocks have room ahead of them for the starting values.
    """
    order = model.coef.shape[-1]
    signal[:, :order] = start[:, order - 1 :: -1]
    errors = run_signal(model, seasons, signal)
    if slow:
        errors += run_slow(model, seasons, start[:, order:], slow)
    return errors


def simulate_signal(
    model: Model,
    seasons: Seasons,
    n_series: int,
    rng: np.random.Generator,
    shocks: Array | None = None,
) -> Array:
    """Draw signals plus their slow part, shape (series, steps), from a batch of one model.

    `shocks` replaces the Gaussian innovations; it has variance 1 and the shape of the result.
    """
    order = model.coef.shape[-1]
    if shocks is None:
        draws = rng.standard_normal((n_series, order + seasons.length))
    else:
        draws = np.concatenate([rng.standard_normal((n_series, order)), shocks], axis=1)
    start = matrix_root(state_covariance(model, seasons.first)[0, ::-1, ::-1])
    draws[:, :order] = draws[:, :order] @ start
    signal = run_signal(model, seasons, draws)
    if model.slow:
        slow = {name: rng.standard_normal((n_series, 1 + seasons.length)) for name in model.slow}
        first = rng.standard_normal((n_series, model.n_slow - 1))
        first = np.column_stack([next(iter(slow.values()))[:, 0], first])
        signal += run_slow(model, seasons, first @ matrix_root(model.slow_covariance()[0]), slow)
    return signal


def simulate_noise(model: Model, shape: tuple[int, int], rng: np.random.Generator) -> Array:
    """Draw the noise of a batch of one model."""
    variance = model.narrow[0]
    if model.rate[0] > 0:
        variance = variance + model.extra[0] * (rng.random(shape) < model.rate[0])
    return rng.standard_normal(shape) * np.sqrt(variance)


def covariance_of_sums(model: Model, seasons: Seasons, weights: Array) -> Array:
    """Return the covariance of ``weights @ y`` when y follows a batch of one model."""
    order, coef = model.coef.shape[-1], seasons.refine(model.coef)[0]
    effects = _recur(coef, seasons.fine, np.pad(weights, [(0, 0), (order, 0)]), adjoint=True)
    first, rest = effects[:, order - 1 :: -1], effects[:, order:]
    rest = rest * innovation_deviation(model, seasons)
    total = first @ state_covariance(model, seasons.first)[0] @ first.T + rest @ rest.T
    starts = np.zeros((len(weights), model.n_slow))
    effects = np.pad(weights, [(0, 0), (1, 0)])
    for place, state in enumerate(s for s in (model.level, model.slope) if s is not None):
        effects = _run_state(state, effects, adjoint=True)
        total += state[0, 0] * effects[:, 1:] @ effects[:, 1:].T
        starts[:, place], effects = effects[:, 0], np.pad(effects[:, 1:], [(0, 0), (0, 1)])
    total += starts @ model.slow_covariance()[0] @ starts.T
    if model.drift is not None:  # each season's own is an AR(1) that is seen now and then
        for season in range(seasons.period):
            effects = np.pad(weights * (seasons.array == season), [(0, 0), (1, 0)])
            effects = _run_state(model.drift, effects, adjoint=True)
            effects[:, 0] /= np.sqrt(1 - model.drift[0, 1] ** 2)
            total += model.drift[0, 0] * effects @ effects.T
    return total + model.noise[0] * weights @ weights.T


def ar_residuals(values: Array, seasons: Seasons, coef: Array) -> Array:
    """Return ``y[t] - sum_i coef[v, i] y[t-1-i]``, NaN where a term is missing."""
    order, residuals = coef.shape[-1], values.copy()
    residuals[:, :order] = np.nan
    for lag in np.flatnonzero(coef.any(axis=(0, 1))) + 1:
        weight = coef[:, seasons.array[order:], lag - 1]
        past = values[:, order - lag : -lag]
        residuals[:, order:] -= np.where(weight == 0, 0, weight * past)
    return residuals


@dataclass(frozen=True, kw_only=True)
class Sampler:
    """Draws zero-mean series with the length, seasons and gaps of the data."""

    model: Model
    seasons: Seasons
    gaps: Array  # positions
    pool: Array | None = None  # (period, most) shocks to resample, each row NaN-padded at its end
    scale: Array | None = None  # of the innovations at each step, where their variance drifts
    start: Array | None = None  # a centred series, as far from its mean as the draws should start

    def draw(self, n_series: int, rng: np.random.Generator) -> Array:
        """Return `n_series` series."""
        shape = (n_series, self.seasons.length)
        shocks = None
        if self.pool is not None:
            season = self.seasons.array
            available = np.isfinite(self.pool).sum(axis=1)[season]
            shocks = self.pool[season, (rng.random(shape) * available).astype(np.intp)]
        if self.scale is not None:
            shocks = self.scale * (rng.standard_normal(shape) if shocks is None else shocks)
        values = simulate_signal(self.model, self.seasons, n_series, rng, shocks)
        if self.start is not None:
            values += decay(self.model, self.seasons, self.start)
        if self.model.noise[0] > 0:
            values += simulate_noise(self.model, shape, rng)
        values[:, self.gaps] = np.nan
        return values


def _apply(
    function: Callable[[Array], Array], sampler: Sampler, n_series: int, seed: tuple[int, ...]
) -> Array:
    return function(sampler.draw(n_series, np.random.default_rng(seed)))


def bootstrap(
    function: Callable[[Array], Array],
    sampler: Sampler,
    n_resamples: int,
    seed: int,
    *,
    chunk: int,
    stream: int = 0,
    n_jobs: int | None = None,
    progress: str | None = None,
) -> Array:
    """Apply a batched `function` to `n_resamples` series, at most `chunk` of them at a time."""
    cells = max(sampler.seasons.length, 16 * sampler.model.coef.size)
    sizes = [part.stop - part.start for part in chunks(n_resamples, cells, chunk)]
    tasks = [(function, sampler, size, (seed, number, stream)) for number, size in enumerate(sizes)]
    return np.concatenate(run(_apply, tasks, n_jobs, progress, sizes))
