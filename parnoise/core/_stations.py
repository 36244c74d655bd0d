"""The regression of a station on its neighbours. Arrays are (stations, steps)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from parnoise._typing import Array
from parnoise.core._sensors import computed_from, shifted

_MOST_NEIGHBOURS = 10  # further ones add little, and the cost per station stays fixed
_ROWS_PER_NEIGHBOUR = 30  # each brings three columns to the covariance
_ROUNDS = 8  # of expectation and maximisation
_CHUNK = 4096  # rows solved at a time


@np.errstate(all="ignore")
def choose_neighbours(values: Array) -> list[Array]:
    """Return each station's neighbours: those that move most with it and cover its gaps."""
    seen = np.isfinite(values) * 1.0
    centred = np.nan_to_num(values - np.nansum(values, 1, keepdims=True) / seen.sum(1)[:, None])
    count, sums, squares = seen @ seen.T, centred @ seen.T, centred**2 @ seen.T
    spread = squares - sums**2 / count
    shared = np.nan_to_num((centred @ centred.T - sums * sums.T / count) ** 2 / (spread * spread.T))
    useful = (count >= _ROWS_PER_NEIGHBOUR) & (count * shared > 2 * np.log(count * len(values)))
    np.fill_diagonal(useful, False)
    cover = ((1 - seen) @ seen.T + 1) / ((1 - seen).sum(axis=1)[:, None] + 1)
    chosen = []
    for j, (worth, fit) in enumerate(zip(shared * cover, useful, strict=True)):
        ranked, members = np.argsort(-worth, kind="stable"), np.array([j])
        most = min(_MOST_NEIGHBOURS, seen[j].sum() // _ROWS_PER_NEIGHBOUR)
        for k in ranked[fit[ranked]]:  # skip a series that is computed from the others
            if len(members) <= most and not len(computed_from(values, k, members)):
                members = np.append(members, k)
        chosen.append(members[1:])
    return chosen


def _window(neighbours: Array) -> Array:
    """Return a row for each step: the neighbours then, a step before and a step after."""
    return np.vstack([shifted(neighbours, lag) for lag in (0, 1, -1)]).T


def _complete(rows: Array, covariance: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Put expectations in the gaps of centred rows; yield rows, gaps and their covariance."""
    gaps, precision = np.isnan(rows), np.linalg.inv(covariance)
    rows[gaps], counts = 0, gaps.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        for at in np.array_split(alike, -(-len(alike) // _CHUNK)):
            places = np.nonzero(gaps[at])[1].reshape(len(at), count)
            error = np.linalg.inv(precision[places[:, :, None], places[:, None, :]])
            pull = np.take_along_axis(rows[at] @ precision, places, axis=1)
            rows[at[:, None], places] = -(error @ pull[..., None])[..., 0]
            yield at, places, error


@dataclass(frozen=True, kw_only=True)
class Neighbourhood:
    """The joint normal distribution of a station, listed first, and a window of its neighbours."""

    members: Array
    mean: Array
    scale: Array
    covariance: Array  # of the standardised values

    @classmethod
    def of(cls, station: Array, neighbours: Array, members: Array) -> "Neighbourhood":
        """Estimate it by expectation and maximisation, which gaps do not bias."""
        table = np.column_stack([station, _window(neighbours)])
        mean, scale = np.nanmean(table, axis=0), np.nanstd(table, axis=0)
        table = table[np.isfinite(table).any(axis=1)]
        (length, width), covariance = table.shape, np.eye(table.shape[1])
        for _ in range(_ROUNDS):
            rows, unseen = (table - mean) / scale, np.zeros(width**2)
            for _, places, error in _complete(rows, covariance):
                cells = width * places[:, :, None] + places[:, None, :]
                unseen += np.bincount(cells.ravel(), error.ravel(), width**2)
            mean = mean + scale * rows.mean(axis=0)
            covariance = np.cov(rows.T, bias=True) + unseen.reshape(width, width) / length
            covariance += 1e-8 * np.eye(width)  # two stations may be copies of each other
        return cls(members=members, mean=mean, scale=scale, covariance=covariance)

    def regressors(self, neighbours: Array, causal: bool) -> tuple[Array, Array, Array]:
        """Fill the neighbours' gaps, without a look at the station itself, or if `causal` ahead.

        Returns them, the variance that their gaps add to a regression of the station on them, and
        the steps at which that is under the regression's own.
        """
        count, covariance = len(neighbours), self.covariance
        now = slice(1, count + 1)
        weights = np.zeros(3 * count)
        weights[:count] = np.linalg.solve(covariance[now, now], covariance[0, now])
        rows = (_window(neighbours) - self.mean[1:]) / self.scale[1:]
        if causal:
            rows[:, 2 * count :] = np.nan
        added = np.zeros(len(rows))
        for at, places, error in _complete(rows, covariance[1:, 1:]):
            added[at] = np.einsum("ri,rij,rj->r", weights[places], error, weights[places])
        usable = added < covariance[0, 0] - weights @ covariance[0, 1:]
        filled = rows[:, :count] * self.scale[now] + self.mean[now]
        return filled.T, added * self.scale[0] ** 2, usable
