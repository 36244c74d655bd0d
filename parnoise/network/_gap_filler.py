"""Fill the gaps of stations from their neighbours and from their own past and future."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import special
from sklearn.base import MetaEstimatorMixin, OneToOneFeatureMixin, clone
from sklearn.utils.validation import check_is_fitted

from parnoise._checks import (
    check_cells,
    check_flag,
    check_generator,
    check_integer,
    check_jobs,
    check_real,
    quietly,
)
from parnoise._estimator import SeriesEstimator, is_causal, note_columns
from parnoise._parallel import run
from parnoise._specification import check_boxcox
from parnoise._typing import Array
from parnoise.baseline._data_scale import DataScale
from parnoise.baseline._scale import Scale, least_of, pivots_of
from parnoise.baseline._special_values import SpecialValues
from parnoise.core._sites import correlate_gaps
from parnoise.core._stations import Neighbourhood, choose_neighbours
from parnoise.data._align import align_counts
from parnoise.data._placement import align_later
from parnoise.data._sample import Sample
from parnoise.estimators._base import model_of
from parnoise.estimators.selection._auto import AutoPAR
from parnoise.exceptions import DataError
from parnoise.model._bare_rows import place_later, place_training
from parnoise.model._reconstruction import tabulate, tabulate_paths
from parnoise.network._wrapping import chosen_power, fresh
from parnoise.screening._reports import naming_faults, warn_of_faults
from parnoise.screening._screen import flags_of, later_flags, limits_of, training_flags
from parnoise.screening._transformer import learn_screen


class _View(NamedTuple):
    """A model with its data, and the variance that the filling of its neighbours adds."""

    model: Any
    X: Any
    added: Any

    def moments(self, signal: bool, causal: bool = False) -> Array:
        with quietly():
            if causal:
                mean, se = map(np.ravel, model_of(self.model).filtered(self.X))
            else:
                mean, se = self.model.smooth(self.X)[["mean", "se"]].to_numpy().T
        variance = se**2 + max(self.model.noise_variance_, 0) * (not signal) + self.added
        return np.array([mean, variance * (se > 0)])  # a constant season has none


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

    def _views(self, series: pd.Series, neighbours: Array, causal: bool = False) -> Iterator[_View]:
        yield _View(self.alone, series, 0.0)
        if self.neighbourhood:
            yield _View(self.helped, *_beside(series, self.neighbourhood, neighbours, causal))

    def readings(self, series: pd.Series, neighbours: Array, signal: bool, causal: bool) -> Array:
        """Return the mean and the variance of each reading or signal, from the surer model."""
        found, *others = (
            view.moments(signal, causal) for view in self._views(series, neighbours, causal)
        )
        for helped in others:
            found = np.where(helped[1] < found[1], helped, found)
        if self.seasonless:
            other = self.seasonless.readings(series, neighbours, signal, causal)
            found = np.where(np.isnan(found), other, found)
        return found

    def errors(self) -> Array:
        """Return the one-step errors of the model without neighbours, on the training rows."""
        return np.asarray(self.alone.results_.resid)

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
    series: pd.Series, near: Neighbourhood, neighbours: Array, causal: bool = False
) -> tuple[pd.DataFrame, Array]:
    """Return the station beside its filled neighbours, and the variance that the filling adds.

    Where the neighbours are mostly guessed, the station's value would only mislead the model.
    """
    filled, added, usable = near.regressors(neighbours, causal)
    return pd.DataFrame(np.vstack([series.where(usable), filled]).T, series.index), added


class _Estimates(NamedTuple):
    """Each reading's distribution, and the arguments from which each station gave it."""

    sample: Sample
    tasks: list[tuple[Any, ...]]
    centre: Array
    deviation: Array
    law: DataScale


def _period(estimator: Any) -> int:
    """Return the number of seasons by which rows without times are placed; 1 if it is not given."""
    return int(estimator.period) if isinstance(estimator.period, Integral) else 1


def _columns(sample: Sample, values: Array) -> list[pd.Series]:
    """Return each column on all steps, with times that leave no doubt of its place."""
    index = sample.calendar.clock.stamps(np.arange(sample.first, sample.stop))
    return [pd.Series(row, index, name=n) for row, n in zip(values, sample.columns, strict=True)]


class GapFiller(MetaEstimatorMixin, OneToOneFeatureMixin, SeriesEstimator):
    """Fill the gaps of several stations from their own past and future, and from each other.

    Each column is modelled twice: on its own, and with up to ten neighbours as regressors. Each gap
    gets the estimate with the smaller variance, so rows in which every station is missing are
    filled too. Gaps in the regressors are filled first from each other, and their error widens the
    interval.

    A faulty reading is not used for any fill, but is returned unchanged. To replace it too, put a
    `FaultScreen` before this step.

    Parameters
    ----------
    estimator : estimator, optional
        One of parnoise's, without regressors. It is cloned. By default ``AutoPAR()``. With
        `boxcox`, the neighbours enter on that scale too. Of a `NoiseTest`, only the model is used.
    screen : "auto", FaultScreen or None, default="auto"
        The screen whose faults count as gaps. "auto" is ``FaultScreen()``, and None keeps every
        reading. It takes the place of the estimator's default screen.
    causal : "auto" or bool, default="auto"
        If true, `transform` of a row uses no later row. "auto" is true where `fit` was given a
        target other than X itself, as it is before a supervised step of a Pipeline.
    n_jobs : int, optional
        The number of joblib workers over which the columns are spread.

    Attributes
    ----------
    neighbours_ : dict
        For each column, the columns that help to fill it, the closest first.
    flags_ : DataFrame or ndarray
        The flag of each training row, as `FaultScreen.flags` gives it.

    Examples
    --------
    >>> import numpy as np, pandas as pd, parnoise as pn
    >>> shared = pn.PARProcess([[0.8]]).simulate(400, random_state=0)
    >>> values = np.random.default_rng(0).normal(shared, 0.3, (2, 400)).T
    >>> X = pd.DataFrame(values, pd.date_range("2024", periods=400), ["east", "west"])
    >>> X.iloc[100:107, 0] = np.nan
    >>> filler = pn.GapFiller().fit(X)
    >>> filler.neighbours_["east"], int(filler.transform(X).isna().sum().sum())
    (['west'], 0)
    """

    _causal = False
    _least: Array | None = None

    def __init__(
        self,
        estimator: Any = None,
        *,
        screen: Any = "auto",
        causal: bool | str = "auto",
        n_jobs: int | None = None,
    ) -> None:
        self.estimator = estimator
        self.screen = screen
        self.causal = causal
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Choose each station's neighbours, and fit its models.

        Parameters
        ----------
        X : array-like of shape (n, n_stations)
            A column for each station. NaN and skipped dates are gaps.
        y : array-like, optional
            The target of a later step in a Pipeline. It only settles ``causal="auto"``.

        Returns
        -------
        self
        """
        estimator, n_jobs, readings = fresh(self)[1], check_jobs(self.n_jobs), align_counts(X)[0]
        causal = is_causal(self.causal, y, readings.values[:, readings.rows])
        readings = place_training(readings, _period(estimator))
        screen = learn_screen(self.screen, readings, neighbours=True)
        flagged = training_flags(screen, readings)
        sample = flagged.kept
        power = check_boxcox(getattr(estimator, "boxcox", None))
        powers = np.full(len(sample.values), power if isinstance(power, float | int) else np.nan)
        if isinstance(power, str):
            tasks = [(estimator, series) for series in _columns(sample, sample.values)]
            powers = np.array(run(chosen_power, tasks, n_jobs))
        if power is not None:
            estimator.set_params(boxcox=None)
        self._least = least_of(sample.values, powers) if isinstance(power, str) else None
        values = Scale(powers=powers, pivots=pivots_of(sample.values, powers)).forward(sample)
        pairs = zip(_columns(sample, values), choose_neighbours(values), strict=True)
        work = [(estimator, series, values[members], members) for series, members in pairs]
        with naming_faults(screen):
            self._stations = run(Station.fitted, work, n_jobs)
        self._sample, self._screen, self._powers = readings, screen, powers
        self._causal = causal
        self.neighbours_ = {
            name: [sample.columns[j] for j in station.members]
            for name, station in zip(sample.columns, self._stations, strict=True)
        }
        note_columns(self, sample.layout.names, len(values))
        warn_of_faults(flagged, flagged.fault)
        return self

    def _estimated(self, X: Any, signal: bool = False, causal: bool = False) -> _Estimates:
        check_is_fitted(self)
        aligned = align_later(X, self._sample, None, type(self).__name__)
        sample = place_later(*aligned, self._sample, causal, _period(self._stations[0].alone))
        flagged = later_flags(self._screen, sample, self._sample)
        warn_of_faults(flagged)
        kept = flagged.without(flagged.provisional) if causal else flagged.kept
        training = training_flags(self._screen, self._sample).kept
        pivots = pivots_of(training.values, self._powers)
        scale = Scale(powers=self._powers, pivots=pivots, least=self._least)
        scale.warn_of_raised(kept)
        if causal:  # a later verdict may be what sets such a reading aside
            kept = scale.within_domain(kept)
        values = scale.forward(kept)
        pairs = zip(self._stations, _columns(sample, values), strict=True)
        tasks = [(station, series, values[station.members], signal) for station, series in pairs]
        work = [(*task, causal) for task in tasks]
        centre, variance = np.stack(run(Station.readings, work, self.n_jobs), axis=1)
        # A frost at a neighbour shows that 0 is no floor, as well as one at the station does.
        groups = [[j, *station.members] for j, station in enumerate(self._stations)]
        seen = training.values if causal else np.hstack([training.values, kept.values])
        floored = ~np.array([(seen[group] < 0).any() for group in groups])
        limits = SpecialValues.of(training, False, limits_of(self._screen))
        limits = replace(limits if causal else limits.after(kept), floored=floored)
        if causal:  # a negative value ends the floor from its own row on
            frost = np.array([(kept.values[group] < 0).any(axis=0) for group in groups])
            kept = kept.with_values(np.where(frost, -1, kept.values))
        law = DataScale(scale, limits, kept, centre, [variance])
        return _Estimates(sample, tasks, centre, np.sqrt(variance), law)

    def _filled(
        self, X: Any, alpha: float, causal: bool = False
    ) -> tuple[Sample, dict[str, Array]]:
        z = -special.ndtri(check_real("alpha", alpha, below=1) / 2)
        sample, _, centre, deviation, law = self._estimated(X, causal=causal)
        lower, upper = (law.readings(centre + side * z * deviation) for side in (-1, 1))
        gaps, se = np.isnan(sample.values), law.se
        mean, lower, upper = (np.where(gaps, x, sample.values) for x in (law.mean, lower, upper))
        return sample, {"mean": mean, "se": np.where(gaps, se, 0), "lower": lower, "upper": upper}

    @property
    def flags_(self) -> Any:
        """The flags of the training rows."""
        check_is_fitted(self)
        return flags_of(self._screen, training_flags(self._screen, self._sample))

    def transform(self, X: Any) -> Any:
        """Fill the gaps, and leave every observed value as it was.

        If `causal` is true, a gap is filled from earlier rows and from its own row alone.

        Parameters
        ----------
        X : array-like of shape (n, n_stations)
            The training data, or other rows of the same stations.

        Returns
        -------
        ndarray, Series or DataFrame
            Shaped and labelled like X.
        """
        sample, parts = self._filled(X, 0.05, self._causal)
        return sample.like_input(parts["mean"])

    def fill(self, X: Any, alpha: float = 0.05) -> pd.DataFrame:
        """Estimate the missing readings, noise included, with intervals.

        Parameters
        ----------
        X : array-like of shape (n, n_stations)
            The training data, or other rows of the same stations.
        alpha : float, default=0.05
            The significance level: 0.05 gives 95% intervals.

        Returns
        -------
        DataFrame
            ``table[column]`` has the columns ``mean, se, lower, upper``; for a Series or a 1-D
            array the table itself has them. An observed value has an `se` of 0.
        """
        sample, parts = self._filled(X, alpha)
        table = tabulate(sample, **parts)
        single = len(sample.values) == 1 and not sample.layout.flat
        return pd.concat({sample.columns[0]: table}, axis=1) if single else table

    def sample(
        self, X: Any, n_paths: int = 1000, *, signal: bool = False, random_state: Any = None
    ) -> pd.DataFrame:
        """Draw each station's missing readings jointly, given its neighbours.

        Each row has the distribution that `fill` describes. The errors are correlated in time, and
        between stations that lack the same row.

        Parameters
        ----------
        X : array-like of shape (n, n_stations)
            The training data, or other rows of the same stations.
        n_paths : int, default=1000
            The number of paths.
        signal : bool, default=False
            Draw the series without its noise, in every row.
        random_state : int or numpy.random.Generator, optional
            The seed.

        Returns
        -------
        DataFrame
            A row for each row of X, and a column for each (station, path), or for one station each
            path.
        """
        n_paths, rng = check_integer("n_paths", n_paths), check_generator(random_state)
        sample, tasks, centre, deviation, law = self._estimated(X, check_flag("signal", signal))
        check_cells(centre.size * n_paths, "The draws", "Use fewer paths, rows or columns.")
        seeds = rng.integers(2**63, size=len(tasks))
        work = [(*task, n_paths, seed) for task, seed in zip(tasks, seeds, strict=True)]
        draws = np.array(run(Station.scores, work, self.n_jobs))
        errors = np.array([station.errors() for station in self._stations])
        gaps = np.isnan([series for _, series, *_ in tasks]) & (deviation > 0)
        correlate_gaps(draws, gaps, errors, conditional=True)
        draws *= deviation[:, None]
        draws += centre[:, None]
        read = np.isfinite(sample.values) & (not signal)
        draws = (law.back if signal else law.readings)(draws)
        np.copyto(draws, sample.values[:, None], where=read[:, None])
        return tabulate_paths(sample, draws[..., sample.rows])
