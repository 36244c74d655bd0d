"""One station of a network: its models, and what they say of each of its readings."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from parnoise._checks import quietly
from parnoise._typing import Array
from parnoise.core.network._stations import Neighbourhood
from parnoise.estimators import AutoPAR
from parnoise.exceptions import DataError


class _View(NamedTuple):
    """A model with its data, and the variance that the filling of its neighbours adds."""

    model: Any
    X: Any
    added: Any

    def moments(self, signal: bool) -> Array:
        with quietly():
            table = self.model.smooth(self.X)
        variance = table["se"] ** 2 + max(self.model.noise_variance_, 0) * (not signal) + self.added
        return np.array([table["mean"], variance * (table["se"] > 0)])  # a constant season has none


@dataclass(frozen=True, kw_only=True)
class Station:
    """One column's models: alone, and with its neighbours as regressors if it has any."""

    alone: Any
    helped: Any = None
    neighbourhood: Neighbourhood | None = None
    seasonless: "Station | None" = None  # for any season in which the station never reports

    @classmethod
    def fitted(cls, estimator: Any, *data: Any) -> "Station":
        """Fit the estimator, and models without seasons if it leaves some gaps open."""
        station = cls._fitted(estimator, *data)
        if np.isnan(station.alone.seasonal_mean_).any():
            seasonless = cls._fitted(AutoPAR(1, cycles=None, screen=None), *data)
            return replace(station, seasonless=seasonless)
        return station

    @classmethod
    def _fitted(
        cls, estimator: Any, series: pd.Series, neighbours: Array, members: Array
    ) -> "Station":
        """Fit both. The neighbours are dropped if too few rows are left to weigh them."""
        with quietly():  # what a fill is worth shows in its interval
            alone = clone(estimator).fit(series)
            if len(members) and "regressors" in estimator.get_params():
                near = Neighbourhood.of(series.to_numpy(), neighbours, members)
                helped = clone(estimator).set_params(regressors=list(range(1, len(members) + 1)))
                with suppress(DataError):
                    helped.fit(_beside(series, near, neighbours)[0])
                    return cls(alone=alone, helped=helped, neighbourhood=near)
        return cls(alone=alone)

    @property
    def members(self) -> Array:
        """The places of its neighbours among the columns."""
        if self.neighbourhood:
            return self.neighbourhood.members
        return self.seasonless.members if self.seasonless else np.zeros(0, int)

    def _views(self, series: pd.Series, neighbours: Array) -> Iterator[_View]:
        yield _View(self.alone, series, 0.0)
        if self.neighbourhood:
            yield _View(self.helped, *_beside(series, self.neighbourhood, neighbours))

    def readings(self, series: pd.Series, neighbours: Array, signal: bool = False) -> Array:
        """Return the mean and the variance of each reading or signal, from the surer model."""
        found, *others = (view.moments(signal) for view in self._views(series, neighbours))
        for helped in others:
            found = np.where(helped[1] < found[1], helped, found)
        if self.seasonless:
            other = self.seasonless.readings(series, neighbours, signal)
            found = np.where(np.isnan(found), other, found)
        return found

    def scores(
        self, series: pd.Series, neighbours: Array, signal: bool, n_paths: int, seed: int
    ) -> Array:
        """Return (paths, steps) of joint draws of the errors of `readings`, in their deviations.

        Each run of gaps or of readings takes them from the model that is surer over it.
        """
        if self.seasonless:
            return self.seasonless.scores(series, neighbours, signal, n_paths, seed)
        runs = np.cumsum(np.diff(series.isna(), prepend=series.isna().iloc[0]))
        scores, least = np.zeros((n_paths, len(runs))), np.inf
        for number, view in enumerate(self._views(series, neighbours)):
            mean, variance = view._replace(added=0.0).moments(signal)
            spread = np.bincount(runs, variance + view.added)[runs]
            surer = (spread < least) & (signal | series.isna().to_numpy())
            with quietly():
                rng = np.random.default_rng([seed, number])
                draws = view.model.sample(view.X, n_paths, signal=signal, random_state=rng)
            errors = draws.to_numpy()[surer].T - mean[surer]
            scores[:, surer] = errors / np.sqrt(np.where(variance > 0, variance, np.inf))[surer]
            least = spread
        return scores


def _beside(
    series: pd.Series, near: Neighbourhood, neighbours: Array
) -> tuple[pd.DataFrame, Array]:
    """Return the station beside its filled neighbours, and the variance that the filling adds.

    Where the neighbours are mostly guessed, the station's value would only mislead the model.
    """
    filled, added, usable = near.regressors(neighbours)
    return pd.DataFrame(np.vstack([series.where(usable), filled]).T, series.index), added
