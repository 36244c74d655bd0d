"""The test of a station against the readings of correlated stations."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy import stats

from parnoise._typing import Array
from parnoise.core._sensors import correlation
from parnoise.core._stations import choose_neighbours
from parnoise.screening._runs import Outcome, quantile
from parnoise.screening._spikes import Witness

_NEAREST = 4
_TOGETHER = 0.5  # the least correlation of two stations' ranks
_SHARES = (0.025, 0.16, 0.5, 0.84, 0.975)  # the quantiles that are matched between stations
_SUSPECT, _FAULT = 2.0, 8.0  # in units of the station's 90th percentile distance
_ALIKE = 3.0  # two changes within this factor of each other count as shared


def _quantile_map(values: Array, source: Array, target: Array) -> Array:
    """Map values through matching quantiles, and along a straight line beyond them."""
    source, places = np.unique(source, return_index=True)
    target = target[places]
    if len(source) < 2:
        return np.full(values.shape, np.nan)
    slopes = np.diff(target) / np.diff(source)
    beyond = slopes[0] * np.minimum(values - source[0], 0)
    beyond += slopes[-1] * np.maximum(values - source[-1], 0)
    return np.interp(values, source, target) + beyond


def _middle(values: Array) -> Array:
    """Return the median of each column. Of two middle values, it is the one nearer to 0."""
    ordered, count = np.sort(values, axis=0), np.isfinite(values).sum(axis=0)
    low, high = (np.take_along_axis(ordered, k[None], 0)[0] for k in ((count - 1) // 2, count // 2))
    return np.clip(0, low, high)


def _large(distances: Array) -> float:
    """Return the 90th percentile of the distances, once the suspect ones are left out."""
    distances = distances[distances > 0]
    if not len(distances):
        return np.inf
    return quantile(distances[distances <= _SUSPECT * quantile(distances, 0.9)], 0.9)


@dataclass(frozen=True, kw_only=True)
class NeighbourTest:
    """One station's neighbours, and how far it usually is from them.

    The distance is measured in the station's unit, and also in logarithms if the station is seldom
    negative. A fault must be far on both scales, because a real peak is ordinary on one of them.
    """

    station: int
    members: Array
    pairs: Array  # (members, 2, quantiles): theirs and the station's, on the rows that both have
    small: float  # the log scale is linear below this; 0 if there is no log scale
    large: tuple[float, float] = (np.inf, np.inf)  # on the two scales

    @classmethod
    def of_each(cls, values: Array) -> list["NeighbourTest | None"]:
        """Find each column's neighbours.

        Both their ranks and their changes must be correlated, since two unrelated random walks
        often have correlated levels.
        """
        ranks = stats.rankdata(values, axis=1, nan_policy="omit")
        moves, tests = np.diff(ranks), []

        def together(j: int, k: int) -> bool:
            evidence = (
                correlation(moves[j], moves[k]) * np.isfinite(moves[j] + moves[k]).sum() ** 0.5
            )
            return evidence > 4 and correlation(ranks[j], ranks[k]) >= _TOGETHER

        for j, near in enumerate(choose_neighbours(ranks)):
            members = list(islice((k for k in near if together(j, k)), _NEAREST))
            tests.append(cls._of(values, j, np.array(members)) if members else None)
        return tests

    @classmethod
    def _of(cls, values: Array, station: int, members: Array) -> "NeighbourTest":
        """Match the quantiles, then again without suspect rows, which a long fault would bias."""
        series = values[station]
        positive = np.nanquantile(series, _SHARES[0]) >= 0 and (series > 0).any()
        small = quantile(series[series > 0], _SHARES[0]) if positive else 0
        kept = np.isfinite(series)
        for _ in range(2):
            shared = (values[[k, station]][:, kept & np.isfinite(values[k])] for k in members)
            pairs = np.array([np.quantile(pair, _SHARES, axis=1).T for pair in shared])
            test = cls(station=station, members=members, pairs=pairs, small=small)
            distances = test._distances(series, test._estimates(values))
            plain, logged = map(_large, distances)
            usual = kept & ~(distances[1] > _SUSPECT * logged)
            kept = usual if np.isfinite(values[members][:, usual]).any(axis=1).all() else kept
        return replace(test, large=(plain, logged))

    def _estimates(self, values: Array) -> Array:
        """Return each neighbour's estimate of the station's readings."""
        pairs = zip(values[self.members], self.pairs, strict=True)
        return np.array([_quantile_map(row, *pair) for row, pair in pairs])

    def _distances(self, series: Array, estimates: Array) -> Array:
        both = np.array([series, series + _middle(estimates - series)])
        logs = np.arcsinh(2 * both / self.small) if self.small else both
        return abs(np.diff([both, logs], axis=1)[:, 0])

    def expected(self, values: Array) -> Array:
        """Return the median of the neighbours' estimates; NaN where none has a reading."""
        return np.ma.median(np.ma.masked_invalid(self._estimates(values)), axis=0).filled(np.nan)

    def witness(self, values: Array) -> Witness:
        """Return the test of whether a neighbour shares a change.

        A neighbour with exactly the same reading does not count, because a logger writes one error
        code into all its columns.
        """
        series, estimates = values[self.station], self._estimates(values)

        def shared(before: int, after: int) -> bool:
            ratios = (estimates[:, after] - estimates[:, before]) / (series[after] - series[before])
            alike = (ratios > 1 / _ALIKE) & (ratios < _ALIKE)
            return bool((alike & (values[self.members, after] != series[after])).any())

        return shared

    def run(self, values: Array) -> Outcome:
        """Flag each step. A fault is far on both scales from at least two neighbours."""
        estimates = self._estimates(values)
        plain, logged = self._distances(values[self.station], estimates) / np.c_[self.large,]
        fault = (np.minimum(plain, logged) > _FAULT) & (np.isfinite(estimates).sum(axis=0) > 1)
        return Outcome.immediate(fault)._replace(suspect=logged > _SUSPECT)
