"""How the random shocks of several series go together, season by season."""

import numpy as np

from parnoise._typing import Array
from parnoise.core._model import Model
from parnoise.core._seasons import Seasons
from parnoise.core._simulation import matrix_root

_FEWEST_PAIRS = 8  # a correlation of fewer is mostly chance
_MOST_GROUPS = 53  # up to a year of weeks, each season has its own correlations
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
    """Return a nearby matrix that is a correlation; pairwise estimates need not be."""
    identity = np.eye(correlation.shape[-1])
    for _ in range(_PROJECTIONS):  # in turn onto a unit diagonal, and onto no negative eigenvalue
        wanted = np.where(identity, 1, np.clip(correlation, -1, 1))
        root = matrix_root(wanted)
        correlation = root @ root
        if abs(correlation - wanted).max() < 1e-3:
            break
    root /= np.sqrt((root**2).sum(axis=-1, keepdims=True))
    return root @ root.mT


def correlate_gaps(draws: Array, gaps: Array, errors: Array, conditional: bool) -> None:
    """Mix (series, paths, steps) of independent unit errors where several series lack a step.

    They get the correlation of the series' one-step `errors`; if `conditional`, given the series
    that have the step. The series with the longest gap keeps its draws, and their course in time.
    """
    if not len(steps := np.flatnonzero(gaps.sum(axis=0) > 1)):
        return
    used = np.flatnonzero(gaps[:, steps].any(axis=1) | conditional)
    found = np.nan_to_num(_correlation(errors[used]))
    matrix: Array = _valid(found) * (1 - 1e-6) + 1e-6 * np.eye(len(used))
    matrix = np.linalg.inv(matrix) if conditional else matrix
    runs = [np.cumsum(~row) for row in gaps[used]]
    lengths = np.array([np.bincount(run)[run[steps]] for run in runs]) * gaps[np.ix_(used, steps)]
    order = np.argsort(-lengths, axis=0, kind="stable")
    order[np.take_along_axis(lengths, order, 0) == 0] = -1
    patterns, which = np.unique(order, axis=1, return_inverse=True)
    for k, pattern in enumerate(patterns.T):
        members, at = pattern[pattern >= 0], steps[np.ravel(which) == k]
        part = matrix[np.ix_(members, members)]
        root = np.linalg.cholesky(np.linalg.inv(part) if conditional else part)
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        cells = np.ix_(used[members], np.arange(draws.shape[1]), at)
        draws[cells] = np.tensordot(root, draws[cells], 1)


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
        by_group = (_correlation(scores[:, steps]) for steps in self._groups(seasons))
        self.correlation = np.array([_valid(np.where(np.isnan(m), overall, m)) for m in by_group])

    def _groups(self, seasons: Seasons) -> list[Array]:
        group = seasons.array.astype(np.int64) * self._n_groups // seasons.period
        return [np.flatnonzero(group == number) for number in range(self._n_groups)]

    def match(self, centred: Array, model: Model) -> None:
        """Correct the correlations, so that the model gives the series their own.

        Each series' model ignores the others' past, so its innovations' correlations alone fall
        short. The series' covariances are linear in them, which gives a system for each pair.
        """
        period, groups = self._seasons.period, self._n_groups
        # A few seasons stand for each group of a long period.
        probes = np.unique(((np.arange(_MOST_GROUPS) + 0.5) * period / _MOST_GROUPS).astype(int))
        effects, delays = _effects(model, probes)
        effects /= np.sqrt(np.vecdot(effects, effects))[..., None]
        sources = np.eye(groups)[(probes[:, None] - delays) % period * groups // period]
        pooling = np.eye(groups)[probes * groups // period].T
        pooling /= pooling.sum(axis=1, keepdims=True)
        grouped = self._groups(self._seasons)
        wanted = np.array([_correlation(centred[:, steps]) for steps in grouped])
        found = self.correlation
        for i in range(1, len(centred)):  # one series' pairs at a time, to save memory
            system = effects[:, :i] @ (effects[:, i, :, None] * sources)
            system = pooling @ system.swapaxes(0, 1)  # (pair, group, the shocks' group)
            short = wanted[:, i, :i].T[..., None] - system @ found[:, i, :i].T[..., None]
            normal = system.mT @ system + 1e-3 * np.eye(groups)
            found[:, i, :i] += np.linalg.solve(normal, system.mT @ np.nan_to_num(short))[..., 0].T
            found[:, :i, i] = found[:, i, :i]
        for matrix in found:
            matrix[:] = _valid(matrix)

    def correlate(self, draws: Array, seasons: Seasons) -> None:
        """Give independent (series, paths, steps) draws their seasons' correlations, in place."""
        for matrix, steps in zip(self.correlation, self._groups(seasons), strict=True):
            draws[..., steps] = np.tensordot(matrix_root(matrix), draws[..., steps], 1)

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
                whitener = np.linalg.pinv(
                    matrix_root(np.corrcoef(pool)), rcond=1e-4, hermitian=True
                )
                pool = matrix_root(correlation) @ whitener @ pool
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


def _effects(model: Model, seasons: Array) -> tuple[Array, Array]:
    """Return what unit shocks do in these seasons, as (season, series, shock), and their ages.

    The shocks are the signal's, the level's, and the noise with the season's drift.
    """
    count, period, _ = model.coef.shape
    delays, lags = np.arange(_MEMORY), np.flatnonzero(model.coef.any(axis=(0, 1)))
    weights = np.zeros((count, len(seasons), _MEMORY))
    weights[..., 0] = 1
    for delay in delays[1:]:
        near = lags[lags < delay]
        coef = model.coef[:, (seasons[:, None] - delay + near + 1) % period, near]
        weights[..., delay] = np.vecdot(coef, weights[..., delay - near - 1])
    weights *= np.sqrt(model.innovation)[:, (seasons[:, None] - delays) % period]
    shocks, slow = [weights], np.diagonal(model.slow_covariance(), axis1=1, axis2=2)
    if model.level is not None:  # its whole past, as if from these steps
        decay = model.level[:, 1, None, None] ** delays
        share = slow[:, 0, None, None] / (decay**2).sum(axis=-1, keepdims=True)
        shocks.append(np.broadcast_to(decay * np.sqrt(share), weights.shape))
    fresh = model.noise + (0 if model.drift is None else slow[:, -1])
    noise = np.broadcast_to(np.sqrt(fresh)[:, None, None], (count, len(seasons), 1))
    effects = np.concatenate([*shocks, noise], axis=2).swapaxes(0, 1)
    return effects, np.r_[np.tile(delays, len(shocks)), 0]
