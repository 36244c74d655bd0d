"""How the random shocks of several series go together, season by season."""

import numpy as np

from parnoise._typing import Array
from parnoise.core.model._model import Model
from parnoise.core.model._seasons import Seasons
from parnoise.core.simulation._simulation import matrix_root

_FEWEST_PAIRS = 8
_MOST_GROUPS = 53
_MOST_MATCHING_CELLS = 50_000_000
_PROJECTIONS = 15
_MEMORY = 400  # steps over which a shock's effect is followed


def _correlation(rows: Array) -> Array:
    """Correlate (series, steps) pair by pair; NaN where a pair shares too few steps."""
    seen, values = np.isfinite(rows) * 1.0, np.nan_to_num(rows)
    squares, pairs = values**2 @ seen.T, seen @ seen.T
    with np.errstate(all="ignore"):
        found = values @ values.T / np.sqrt(squares * squares.T)
    return np.where(pairs >= _FEWEST_PAIRS, found, np.nan)


def _valid(correlation: Array) -> Array:
    """Return nearby matrices that are correlations; pairwise estimates need not be."""
    identity = np.eye(correlation.shape[-1])
    for _ in range(_PROJECTIONS):  # in turn onto a unit diagonal, and onto no negative eigenvalue
        wanted = np.where(identity, 1, np.clip(correlation, -1, 1))
        root = matrix_root(wanted)
        correlation = root @ root
        if abs(correlation - wanted).max() < 1e-3:
            break
    root /= np.sqrt((root**2).sum(axis=-1, keepdims=True))
    return root @ root.mT


class Shocks:
    """Draws unit shocks for several series, from their standardised innovations `scores`.

    Seasons are pooled into groups where they are too many, or have too few values.
    """

    def __init__(self, scores: Array, seasons: Seasons) -> None:
        self._scores, self._seasons = scores, seasons
        count = np.isfinite(scores).sum(axis=1).min()
        self._n_groups = seasons.period if seasons.period <= _MOST_GROUPS else 12
        if count < 1.25 * _FEWEST_PAIRS * self._n_groups:
            self._n_groups = 1
        overall = np.nan_to_num(_correlation(scores))
        own = np.array([_correlation(scores[:, steps]) for steps in self._groups(seasons)])
        self.correlation = _valid(np.where(np.isnan(own), overall, own))

    def _groups(self, seasons: Seasons) -> list[Array]:
        group = seasons.array.astype(np.int64) * self._n_groups // seasons.period
        return [np.flatnonzero(group == number) for number in range(self._n_groups)]

    def match(self, centred: Array, model: Model) -> None:
        """Correct the correlations, so that the model gives the series their own.

        Each series' model ignores the others' past, so its innovations' correlations alone fall
        short. The series' covariances are linear in them, which gives a system for each pair.
        """
        count, period, _ = model.coef.shape
        if self._n_groups != period or (count * period) ** 2 > _MOST_MATCHING_CELLS:
            return
        effects = _effects(model)
        effects /= np.sqrt((effects**2).sum(axis=(2, 3), keepdims=True))
        system = np.einsum("ivcu,jvcu->ijvu", effects, effects, optimize=True)
        wanted = np.array(
            [_correlation(centred[:, steps]) for steps in self._groups(self._seasons)]
        )
        short = np.nan_to_num(wanted - np.einsum("ijvu,uij->vij", system, self.correlation))
        normal = system.mT @ system + 1e-3 * np.eye(period)
        step = np.linalg.solve(normal, np.einsum("ijvu,vij->iju", system, short)[..., None])
        self.correlation = _valid(self.correlation + np.moveaxis(step[..., 0], -1, 0))

    def correlate(self, draws: Array, seasons: Seasons) -> None:
        """Give independent (series, paths, steps) draws their seasons' correlations, in place."""
        for root, steps in zip(matrix_root(self.correlation), self._groups(seasons), strict=True):
            draws[..., steps] = np.tensordot(root, draws[..., steps], 1)

    def resample(
        self, draws: Array, seasons: Seasons, together: bool, rng: np.random.Generator
    ) -> None:
        """Fill (series, paths, steps) with the data's innovations: whole rows, if `together`."""
        groups = zip(
            self.correlation, self._groups(self._seasons), self._groups(seasons), strict=True
        )
        for correlation, past, steps in groups:
            pool = _completed(self._scores[:, past], correlation, rng)
            if together and pool.shape[1] > 2 * len(pool):  # nudge it to these correlations
                own = np.linalg.pinv(matrix_root(np.corrcoef(pool)), rcond=1e-4, hermitian=True)
                pool = matrix_root(correlation) @ own @ pool
                pool /= pool.std(axis=1, keepdims=True)
            shape = (1 if together else len(draws), draws.shape[1], len(steps))
            picks = rng.integers(pool.shape[1], size=shape)
            draws[..., steps] = pool[np.arange(len(pool))[:, None, None], picks]


def _completed(pool: Array, correlation: Array, rng: np.random.Generator) -> Array:
    """Standardise rows of innovations, and draw what a row lacks from what it has."""
    seen = np.isfinite(pool)
    if seen.any(axis=0).sum() >= _FEWEST_PAIRS:
        pool, seen = pool[:, seen.any(axis=0)], seen[:, seen.any(axis=0)]
    pool = pool.copy()
    draws = matrix_root(correlation) @ rng.standard_normal(pool.shape)
    for row in np.flatnonzero(~seen.all(axis=0)):
        has = seen[:, row]
        ridged = correlation[np.ix_(has, has)] + 1e-3 * np.eye(has.sum())
        pull = correlation[:, has] @ np.linalg.solve(ridged, (pool - draws)[has, row])
        pool[~has, row] = (draws[:, row] + pull)[~has]
    pool -= pool.mean(axis=1, keepdims=True)
    return pool / np.maximum(pool.std(axis=1, keepdims=True), 1e-12)


def _effects(model: Model) -> Array:
    """Return what unit shocks do to each series: (series, season, source, the shock's season).

    The sources are the signal's shocks of each earlier cycle, the level's, and the noise.
    """
    count, period, order = model.coef.shape
    length, season = period * -(-_MEMORY // period), np.arange(period)
    response = np.zeros((count, period, order + length))  # by the shock's season and the delay
    response[..., order] = np.sqrt(model.innovation)
    for delay in range(1, length):
        coef = model.coef[:, (season + delay) % period, ::-1]
        response[..., order + delay] = np.vecdot(coef, response[..., delay : order + delay])
    delays = (season[:, None, None] - season) % period + np.arange(0, length, period)[:, None]
    sources = [response[..., order:][:, season, delays]]
    if model.level is not None:  # its whole past, as if from one cycle
        decay = model.level[:, 1, None, None, None] ** delays[:, :1]
        share = model.level_variance / (decay**2).sum(axis=-1)[:, 0, 0]
        sources.append(decay * np.sqrt(share)[:, None, None, None])
    sources.append(np.sqrt(model.noise)[:, None, None, None] * np.eye(period)[:, None])
    return np.concatenate(sources, axis=2)
