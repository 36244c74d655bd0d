"""Parametric and residual bootstraps, in chunks whose seeds do not depend on the workers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parnoise._parallel import chunks, run
from parnoise._typing import Array
from parnoise.core.model._model import Model
from parnoise.core.model._seasons import Seasons
from parnoise.core.simulation._simulation import decay, simulate_noise, simulate_signal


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
