"""The one fitted model, of which every estimator, its results and its test are views."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from parnoise._checks import is_quiet, warn
from parnoise._docstrings import documented
from parnoise._typing import Array
from parnoise.data._placement import align_later, align_update
from parnoise.data._sample import Sample
from parnoise.exceptions import AlignmentWarning, DataError, ParnoiseWarning
from parnoise.model._bare_rows import place_later, place_on_slope, place_update
from parnoise.model._column import Column
from parnoise.model._fit import BatchFit, Method
from parnoise.model._forecast import ForecastDistribution, Origin
from parnoise.model._new_rows import check_new_rows
from parnoise.model._readings import Readings
from parnoise.model._reconstruction import CausalReconstruction, Reconstruction, draw_past
from parnoise.screening._reports import newest, warn_of_faults
from parnoise.screening._screen import Flagged, differ

_Arguments = ParamSpec("_Arguments")
_Answer = TypeVar("_Answer")


def view(
    method: Callable[Concatenate["FittedModel", _Arguments], _Answer],
) -> Callable[Concatenate[Any, _Arguments], _Answer]:
    """Lend a method, with its signature and docstring, to a class that has ``_model()``."""

    @wraps(method)
    def answer(self: Any, /, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Answer:
        return method(self._model(), *args, **kwargs)

    return answer


@dataclass(kw_only=True, eq=False)
class FittedModel(Readings):
    """The readings of some series with their estimates. One Kalman filter gives every answer."""

    fit: BatchFit
    parts: tuple[BatchFit, ...] | None = (
        None  # each series' own, where `fit` pads them to one shape
    )
    methods: tuple[Method, ...]  # that each series has had
    # After a search, how far each series' best model without noise is behind in the criterion.
    leads: tuple[float, ...] | None = None
    causal: bool = False
    owner: str = ""  # the estimator's name, for messages
    checkpoint: Origin | None = None  # stored, so that a copy gives the same digits

    def batch_of(self, j: int) -> tuple[BatchFit, int]:
        """Return the fit that holds series j, and its place there."""
        return (self.parts[j], 0) if self.parts else (self.fit, j)

    @cached_property
    def columns(self) -> list[Column]:
        """The statistics of each series."""
        return [Column(model=self, place=j) for j in range(len(self.methods))]

    @cached_property
    def _alone(self) -> dict[int, "FittedModel"]:
        return {}

    def column(self, j: int) -> "FittedModel":
        """Return the model of series j alone, as of the last `update`."""
        with self._lock:
            if len(self.methods) > 1 and j not in self._alone:
                at = slice(j, j + 1)
                self._alone[j] = replace(
                    self,
                    training=self.training.take(at),
                    added=self.added and self.added.take(at),
                    screen=self.screen and self.screen.column(j),
                    fit=self.columns[j].fit,
                    parts=None,
                    methods=self.methods[at],
                    leads=self.leads and self.leads[at],
                    checkpoint=None,
                )
            return self._alone.get(j, self)

    def declare(self, limits: Array) -> None:
        """Bound the answers for one series, whose readings another screen has passed."""
        if self.fit.limits and self.fit.limits.support:
            self.fit.limits.support.declared[:] = limits

    def screened(
        self, X: Any, start: int | None, ahead: bool = False, causal: bool = False
    ) -> Flagged:
        """Align new data with the training data, and flag their faults.

        With `ahead`, the data are the past of a forecast, and only their newest faults get a
        warning. If `causal`, no row is placed by later ones.
        """
        held = self.whole()
        if X is None:
            return self._flagged(held)
        sample = place_later(*align_later(X, held, start, self.owner), held, causal)
        if not (ahead or causal):  # a forecast comes after the last row, and needs it to stay last
            sample = place_on_slope(sample, held, self.fit)
        flagged = self._flagged(sample)
        warn_of_faults(flagged, newest(flagged) if ahead else None)
        self.fit.scale.warn_of_raised(flagged.kept)
        return flagged

    def _reconstruction(self, X: Any, start: int | None, ahead: bool = False) -> Reconstruction:
        return Reconstruction(self.screened(X, start, ahead).kept, self.fit)

    def filtered(self, X: Any, start: int | None = None) -> tuple[Any, Any]:
        """Return the denoised series and its standard error, each row given the rows up to it."""
        found = CausalReconstruction(self.screened(X, start, causal=True), self.fit)
        mean, se = found.filtered()
        return found.sample.like_input(mean), found.sample.like_input(se)

    def update(self, X: Any, force: bool, j: int | None = None) -> None:
        """Check and add rows of all series, or of series j alone."""
        own = self if j is None else self.column(j)
        force = force or is_quiet()  # a backtest's rows are the user's own record
        new, follows = align_update(X, own.training, own.stop, self.owner, force)
        new = place_update(new, own.before) if follows else new
        messages = [] if is_quiet() else check_new_rows(own, own.fit, new, force)
        if own is not self:
            rows = self.training.between(new.first, new.stop)
            rows.values[:], rows.values[j] = np.nan, new.values[0]
            if rows.regressors and new.regressors:
                rows.regressors.values[:] = new.regressors.values
            new = replace(rows, calendar=new.calendar)
        flagged, faults = self._add(new)
        for message in messages:
            warn(message, ParnoiseWarning)
        warn_of_faults(flagged, faults)
        self.fit.scale.warn_of_raised(flagged.kept.between(new.first, new.stop))

    def _add(self, new: Sample) -> tuple[Flagged, Array]:
        """Store rows. Return the flags of the last ones, and which of their faults are new.

        A value outside the domain of the Box-Cox transform raises an error, and nothing changes.
        """
        with self._lock:
            before, after = self._tried(new)
            old, kept = before.kept, after.kept
            changed = np.where(differ(old.values, kept.values), kept.values, np.nan)
            if self.fit.scale.refuses(
                (fresh := self.fit.modelled(kept.with_values(changed))).values
            ).any():
                self.fit.scale.forward(fresh.labelled())  # raises an error that names the row
            met = max(self.checkpoint.tick - kept.first, 0) if self.checkpoint else 0
            revised = differ(old.joined().values, kept.joined().values)[:, :met].any()
            moved = new.calendar is not self.training.calendar
            if revised or moved or self.fit.estimate.model.looks_ahead:
                self.checkpoint = None
            self._append(new)
            self._alone.clear()
            return after, after.fault & ~before.fault

    def _origin(self) -> Origin:
        """Return the filter's state after the last row. Only rows since the checkpoint are run."""
        with self._lock:
            if self.checkpoint is None:
                origin = Origin.after(
                    Reconstruction(self._flagged(self._whole()).kept, self.fit), self.fit
                )
                self.checkpoint = replace(origin, like=self.training)
            elif self.checkpoint.tick < self.stop:
                tick = self.checkpoint.tick
                rows = self._flagged(self._recent(tick, self.stop)).kept.between(tick, self.stop)
                self.checkpoint = self.checkpoint.advanced(rows, self.fit)
            return self.checkpoint

    def _ahead(
        self, steps: int, X: Any, start: int | None, future: Any, parameter_error: bool
    ) -> ForecastDistribution:
        if X is not None:
            origin = Origin.after(self._reconstruction(X, start, ahead=True), self.fit)
        else:
            origin = self._origin()
            if start is not None:
                remedy = "Pass X, or drop it."
                warn(f"start= is the season of the first row of X. {remedy}", AlignmentWarning)
        errors = np.sqrt([column.slope_variance for column in self.columns])
        outlook = self.fit.outlook or ForecastDistribution
        return outlook(origin, self.training, self.fit, errors, steps, future, parameter_error)

    @documented
    def predict(self, X: Any, *, start: int | None = None) -> Any:
        """Predict each row one step ahead, from the earlier rows alone.

        If X follows the training data in time, the filter continues from their last row.

        Parameters
        ----------
        {X}
        {start}

        Returns
        -------
        ndarray, Series or DataFrame
            It has the shape and the labels of X, without the columns of any regressors.
        """
        reconstruction = CausalReconstruction(self.screened(X, start), self.fit)
        return reconstruction.sample.like_input(reconstruction.predicted())

    @documented
    def transform(self, X: Any, *, start: int | None = None) -> Any:
        """Return the denoised series, with its gaps filled.

        Each value is the conditional mean of the series without its noise, given all rows of X. If
        `causal` is true, it is given only the rows up to its own, so later rows never change it.
        The baseline and any slow level stay in it.

        Parameters
        ----------
        {X}
        {start}

        Returns
        -------
        ndarray, Series or DataFrame
            It has the shape and the labels of X, without the columns of any regressors.
        """
        if self.causal:
            return self.filtered(X, start)[0]
        reconstruction = self._reconstruction(X, start)
        return reconstruction.sample.like_input(reconstruction.denoised())

    @documented
    def score(self, X: Any, y: Any = None, *, start: int | None = None) -> float:
        """Return the mean one-step predictive log-density of the observed values.

        Parameters
        ----------
        {X}
        y : ignored
            Present for scikit-learn.
        {start}

        Returns
        -------
        float
            Higher is better. It is comparable across orders and methods. A reading that the
            screen sets aside neither raises nor lowers it.
        """
        reconstruction = CausalReconstruction(self.screened(X, start), self.fit)
        scores = reconstruction.scores()[:, reconstruction.sample.rows]
        if np.isnan(scores).all():
            raise DataError("X holds only gaps, so it has no score. Pass observed values.")
        return float(np.nanmean(scores))

    @documented
    def smooth(
        self, X: Any = None, alpha: float = 0.05, *, start: int | None = None
    ) -> pd.DataFrame:
        """Return the denoised series with standard errors and intervals, in the gaps too.

        Without X, it uses the training data and any rows from `update`.

        Parameters
        ----------
        {X}
        alpha : float, default=0.05
            The significance level: 0.05 gives 95% intervals.
        {start}

        Returns
        -------
        DataFrame
            The columns ``mean, se, lower, upper``, row for row; `mean` is what `transform` gives
            unless `causal` is true. With several series, ``table[column]`` is such a table.
        """
        return self._reconstruction(X, start).smooth_table(alpha)

    @documented
    def sample(
        self,
        X: Any = None,
        n_paths: int = 1000,
        *,
        signal: bool = False,
        random_state: Any = None,
        start: int | None = None,
    ) -> pd.DataFrame:
        """Simulate the missing readings from their joint distribution, given the observed ones.

        The draws are on the data's scale, and come from the simulation smoother of Durbin and
        Koopman (2002). Observed readings are returned unchanged, unless the screen sets them aside.
        Series that lack the same row are drawn together, but only `GapFiller.sample` uses the
        readings of the others. Without X, it uses the training data and any rows from `update`.

        Parameters
        ----------
        {X}
        n_paths : int, default=1000
            The number of paths.
        signal : bool, default=False
            Draw the series without its noise, in every row. The draws have the mean and the
            standard error that `smooth` gives.
        random_state : int or numpy.random.Generator, optional
            The seed.
        {start}

        Returns
        -------
        DataFrame
            A row for each row of X, and a column for each path. With several series the columns are
            (series, path).
        """
        return draw_past(self.screened(X, start).kept, self.fit, n_paths, signal, random_state)

    @documented
    def forecast(
        self,
        steps: int,
        X: Any = None,
        alpha: float = 0.05,
        *,
        start: int | None = None,
        future: Any = None,
        parameter_error: bool = True,
        quantiles: Any = None,
        above: Any = None,
        below: Any = None,
    ) -> pd.DataFrame:
        """Forecast the observations that come after X.

        Parameters
        ----------
        steps : int
            The number of steps ahead.
        X : array-like, optional
            The series so far. By default the training data, and any rows from `update`.
        alpha : float, default=0.05
            The significance level: 0.05 gives 95% intervals.
        {start}
        {future}
        quantiles : list of float, optional
            Further columns on the data's scale: ``[0.1, 0.975]`` adds "10%" and "97.5%".
        {limits}

        Returns
        -------
        DataFrame
            The columns ``mean, se, lower, upper``, and on a Box-Cox scale ``median``, on the
            future dates or steps. With several series, ``forecast[column]`` is such a table.
        """
        return self._ahead(steps, X, start, future, parameter_error).table(
            alpha, quantiles, above, below
        )

    @documented
    def simulate(
        self,
        steps: int,
        n_paths: int = 1000,
        X: Any = None,
        *,
        future: Any = None,
        innovations: str = "gaussian",
        correlated: bool = True,
        random_state: Any = None,
        start: int | None = None,
        parameter_error: bool = True,
    ) -> pd.DataFrame:
        """Draw scenarios of the observations that come after X, on the data's scale.

        The paths have the mean and the standard error that `forecast` gives.

        Parameters
        ----------
        steps : int
            The length of each path.
        n_paths : int, default=1000
            The number of paths.
        X : array-like, optional
            The series so far. By default the training data, and any rows from `update`.
        {future}
        innovations : {"gaussian", "residual"}, default="gaussian"
            "residual" resamples the standardised prediction errors of the training data within
            each season.
        correlated : bool, default=True
            Draw up to 500 series jointly, with the cross-correlations that they have in each
            season. Resampling then takes the errors of all series from the same row.
        random_state : int or numpy.random.Generator, optional
            The seed.
        {start}

        Returns
        -------
        DataFrame
            A row for each future step, and a column for each path. With several series the columns
            are (series, path).
        """
        outlook = self._ahead(steps, X, start, future, parameter_error)
        return outlook.paths(n_paths, innovations, correlated, random_state)
