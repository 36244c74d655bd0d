"""The base class of all estimators: it aligns the input, fits it, and runs the Kalman filter."""

from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.base import OneToOneFeatureMixin
from sklearn.utils.validation import check_is_fitted

from parnoise._checks import check_jobs, check_real, is_quiet, warn
from parnoise._estimator import SeriesEstimator, is_causal, note_columns
from parnoise._typing import Array
from parnoise.baseline._limits import Limits
from parnoise.baseline._scale import least_of
from parnoise.data._align import align
from parnoise.data._input import extract
from parnoise.data._placement import align_later, align_update
from parnoise.data._sample import Sample
from parnoise.diagnostics._phase import check_unit, warn_of_drift
from parnoise.estimators._bare_rows import place_later, place_on_slope, place_training, place_update
from parnoise.estimators._causal import CausalReconstruction
from parnoise.estimators._columns import (
    by_column,
    columns_prefix,
    fit_columns,
    listed,
    squeeze_series,
    summarise,
    tabulate_columns,
)
from parnoise.estimators._docstrings import documented
from parnoise.estimators._history import History
from parnoise.estimators._method import Method
from parnoise.estimators._new_rows import check_new_rows
from parnoise.exceptions import AlignmentWarning, DataError, ParnoiseWarning
from parnoise.process._process import process_of
from parnoise.results import FitResults
from parnoise.results._fit import record_of
from parnoise.results._forecast_distribution import ForecastDistribution, Origin
from parnoise.results._overview import series_row
from parnoise.results._reconstruction import Reconstruction
from parnoise.results._record import BatchFit
from parnoise.results._remarks import problems
from parnoise.results._simulation_smoother import draw_past
from parnoise.screening._reports import (
    naming_faults,
    newest,
    warn_of_faults,
)
from parnoise.screening._screen import (
    Screen,
    Verdicts,
    flags_of,
    later_verdicts,
    limits_of,
    training_verdicts,
)
from parnoise.screening._transformer import FaultScreen, as_fault_screen, learn_screen

# A given noise variance is questioned above this multiple of the noise ceiling. The margin is
# there because a published error can be a little too cautious.
_FAR_ABOVE = 1.5
_HOW_TO_EXTEND = (
    "To write an estimator, subclass parnoise.MomentEstimator and give it a method "
    "solve(self, equations)."
)


class Fitted(NamedTuple):
    """The aligned data, their screen, the estimates, and each column's results."""

    sample: Sample
    screen: Screen | None
    fit: BatchFit
    results: list[FitResults]


class BasePAR(OneToOneFeatureMixin, SeriesEstimator):
    """The base class of the estimators of a PAR series with additive noise.

    It assigns each row to its season, and lets the subclass estimate the parameters. One periodic
    Kalman filter and smoother (Durbin and Koopman, 2012) then computes `predict`, `transform`,
    `score`, `smooth`, `forecast` and `simulate`. To write an estimator of your own, subclass
    `MomentEstimator`.
    """

    period: float | None = None
    n_jobs: int | None = None
    _sample: Sample
    _fit: BatchFit
    _history: History
    _causal = False
    coef_: Array
    noise_variance_: Any
    innovation_variance_: Any
    period_: float
    results_: Any
    # Defaults for a subclass whose __init__ does not set these parameters.
    trend: Any = None
    cycles: Any = None
    regressors: Any = None
    boxcox: Any = None
    noise_variance: Any = None
    phase: Any = None
    screen: Any = None
    causal: Any = "auto"

    def _method(self, period: Any) -> Method:
        """Check the parameters and return the method that they describe."""
        raise NotImplementedError(f"BasePAR has no method of its own. {_HOW_TO_EXTEND}")

    @property
    def _jumps(self) -> bool:
        """Whether spikes are removed by the screen, instead of being fitted as outliers."""
        return False

    def _screen_setting(self) -> Any:
        """Return ``screen=``, unless another setting turns the screen on."""
        return self.screen

    @documented
    def fit(self, X: Any, y: Any = None, *, start: int | None = None) -> Self:
        """Estimate the model.

        Parameters
        ----------
        {X}
        y : array-like, optional
            The target of a later step in a Pipeline. It only settles ``causal="auto"``.
        start : int, optional
            The season of the first row. By default the index decides. A bare array starts in
            season 0, and gets gaps where its seasons plainly slip, unless `start` is given. It must
            exist in every period that `AutoPAR` tries.

        Returns
        -------
        self
        """
        fitted = self._estimate(X, start)
        first = record_of(fitted.results[0]).sample
        if self.phase is None and (first.calendar.cycle or first.layout.rate):  # a machine's turns
            warn_of_drift(first, first.calendar.length, refuse=True)
        self._causal = is_causal(self.causal, y, fitted.sample.values[:, fitted.sample.rows])
        store_fit(self, fitted)
        self._warn()
        return self

    def _estimate(self, X: Any, start: int | None) -> Fitted:
        """Align the data, make gaps of faulty readings, and fit the method to the rest."""
        if type(self)._method is BasePAR._method:
            self._method(self.period)  # raises, ahead of any error about the data
        sample = align(X, self.period, start, self.regressors, self.noise_variance, self.phase)
        check_unit(sample)
        method = self._method(sample.calendar.length)
        sample = place_training(sample) if start is None else sample
        screen = learn_screen(self._screen_setting(), sample, neighbours=False)
        kept = training_verdicts(screen, sample).kept
        with naming_faults(screen):
            limits = Limits.of(kept, method.skips_seasons, limits_of(screen))
            fit = fit_columns(method, limits.modelled(kept), check_jobs(self.n_jobs))
        fit = completed(fit, limits, kept, self.boxcox)
        findings = screen.findings if screen else [None] * len(kept.values)
        results = [
            FitResults(kept, fit, method.as_applied(fit, j), j, findings=found)
            for j, found in enumerate(findings)
        ]
        return Fitted(sample, screen, fit, results)

    def _check_fitted(self) -> None:
        """Require a fit by `BasePAR.fit`, and warn if its estimates were changed afterwards."""
        check_is_fitted(self)
        name = type(self).__name__
        if not hasattr(self, "_fit"):
            raise NotImplementedError(
                f"{name} has a fit of its own, which parnoise's filter cannot use. {_HOW_TO_EXTEND}"
            )
        if not self._estimates_are_unchanged():
            warn(
                f"The estimates of this {name} were changed after its fit. Predictions, forecasts "
                f"and summaries use the fitted ones. {_HOW_TO_EXTEND}",
                ParnoiseWarning,
            )

    def _estimates_are_unchanged(self) -> bool:
        """Say whether the fitted attributes still equal the estimates that the filter uses."""
        if not hasattr(self, "_fit"):
            return False
        estimate = self._fit.estimate
        pairs = [
            (self.coef_, estimate.coef),
            (self.noise_variance_, estimate.noise.mean(axis=1)),
            (self.innovation_variance_, estimate.innovation.mean(axis=1)),
        ]
        return all(
            np.array_equal(shown, squeeze_series(fitted), equal_nan=True) for shown, fitted in pairs
        )

    def _was_fitted_to(self, X: Any) -> bool:
        training = self._sample.joined()
        values = extract(X, training.layout.categories)[0]
        return np.array_equal(values, training.values[:, training.rows], equal_nan=True)

    def _warn(self) -> None:
        """Warn of new faults, invalid estimates or too high a given noise."""
        names = self._sample.columns
        if screen := self._history.screen:  # older faults are listed in the summary
            verdicts = training_verdicts(screen, self._sample)
            warn_of_faults(verdicts, newest(verdicts), self._jumps)
        outliers = getattr(self, "noise", None) == "outliers" and not self._jumps
        for columns, text, category in problems(self._fit.estimate, outliers):
            warn((columns_prefix(names, columns), text), category)
        for record in map(record_of, listed(self.results_) if self.noise_variance else ()):
            given, ceiling = record.fit.estimate.model.narrow[0], record.noise_ceiling(0.05)
            if given > _FAR_ABOVE * ceiling:
                warn(
                    f"The noise variance given is {given:.3g}, but "
                    f"{record.sample.layout.subject(0)} has room for at most {ceiling:.3g}. Check "
                    "that it is a variance, not a standard deviation, and on the model's scale.",
                    ParnoiseWarning,
                )

    def _screened(
        self, X: Any, start: int | None, ahead: bool = False, causal: bool = False
    ) -> Verdicts:
        """Align new data with the training data, and flag their faults.

        With `ahead`, the data are the past of a forecast, and only their newest faults get a
        warning. If `causal`, no row is placed by later ones.
        """
        self._check_fitted()
        if X is None:
            return later_verdicts(self._history.screen, self._history.whole(), self._sample)
        held = self._history.whole()
        sample = place_later(*align_later(X, held, start, type(self).__name__), held, causal)
        if not (ahead or causal):  # a forecast comes after the last row, and needs it to stay last
            sample = place_on_slope(sample, held, self._fit)
        verdicts = later_verdicts(self._history.screen, sample, self._sample)
        warn_of_faults(verdicts, newest(verdicts) if ahead else None, self._jumps)
        self._fit.scale.warn_of_raised(verdicts.kept)
        return verdicts

    def _reconstruction(self, X: Any, start: int | None, ahead: bool = False) -> Reconstruction:
        return Reconstruction(self._screened(X, start, ahead).kept, self._fit)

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
        reconstruction = CausalReconstruction(self._screened(X, start), self._fit)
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
        if self._causal:
            return filtered(self, X, start)[0]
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
        reconstruction = CausalReconstruction(self._screened(X, start), self._fit)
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
        return draw_past(self._screened(X, start).kept, self._fit, n_paths, signal, random_state)

    @documented
    def update(self, X: Any, *, force: bool = False) -> Self:
        """Append new rows without estimating the parameters again.

        The time is proportional to the number of new rows. Later forecasts, scenarios and
        predictions continue from them, and `results_` still describes the fit. Skipped times are
        gaps, and rows without times are appended, unless they repeat the record from its start.
        Where a new row has the time of a stored one, its value replaces the old one, unless it is
        NaN. After an error the model is unchanged.

        With a screen, a faulty reading is set aside with a warning. If the following readings stay
        at its level, it counts as a shift in level and is restored.

        Rows are refused if they seem to be in another unit, of another year or series, or means of
        longer intervals. A shorter jump in time, a revision and an improbable block are taken with
        a warning.

        Parameters
        ----------
        {X}
        force : bool, default=False
            Take in rows that would be refused for those reasons.

        Returns
        -------
        self
        """
        self._check_fitted()
        history = self._history
        force = force or is_quiet()  # a backtest's rows are the user's own record
        new, follows = align_update(X, history.training, history.stop, type(self).__name__, force)
        new = place_update(new, history.before) if follows else new
        messages = [] if is_quiet() else check_new_rows(history, new, force)
        found = history.add(new)
        self._sample = history.training  # new rows can show its time zone
        self._update_nested(new)
        for message in messages:
            warn(message, ParnoiseWarning)
        warn_of_faults(*found, self._jumps)
        self._fit.scale.warn_of_raised(found[0].kept.between(new.first, new.stop))
        return self

    def _update_nested(self, new: Sample) -> None:
        """Append new rows to any fitted estimators inside this one."""

    @property
    def flags_(self) -> Any:
        """The screen's flag of each training row, as `FaultScreen.flags` gives it."""
        self._check_fitted()
        screen = self._history.screen
        return flags_of(screen, training_verdicts(screen, self._sample))

    @property
    def observed_(self) -> Any:
        """The training data, followed by the rows from `update`."""
        self._check_fitted()
        whole = self._history.whole()
        return whole.like_input(whole.values.copy())

    @property
    def screen_(self) -> FaultScreen | None:
        """The fitted `FaultScreen`, with the flags of all rows of `observed_`, or None."""
        self._check_fitted()
        screen = self._history.screen
        return as_fault_screen(screen, self._screened(None, None)) if screen else None

    def _forecast_distribution(
        self, steps: int, X: Any, start: int | None, future: Any, parameter_error: bool
    ) -> ForecastDistribution:
        self._check_fitted()
        if X is None and start is not None:
            warn(
                "start= is the season of the first row of X. Pass X, or drop it.", AlignmentWarning
            )
        given = X is not None
        origin = (
            Origin.after(self._reconstruction(X, start, ahead=True), self._fit)
            if given
            else self._history.origin()
        )
        records = list(map(record_of, listed(self.results_)))
        outlook = self._fit.outlook or ForecastDistribution
        return outlook(origin, self._sample, self._fit, records, steps, future, parameter_error)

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
        return self._forecast_distribution(steps, X, start, future, parameter_error).table(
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
            "residual", or its synonym "resampled", resamples the standardised prediction errors of
            the training data within each season.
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
        outlook = self._forecast_distribution(steps, X, start, future, parameter_error)
        return outlook.paths(n_paths, innovations, correlated, random_state)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the columns of `transform`: those of X, without the regressors.

        Parameters
        ----------
        input_features : array-like of str, optional
            The names of the columns of X, if it had none.

        Returns
        -------
        ndarray of str
        """
        names = super().get_feature_names_out(input_features)
        return np.delete(names, np.array(self._sample.positions, dtype=int))

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Tabulate the fitted model and its noise, with a row for each series.

        Parameters
        ----------
        alpha : float, default=0.05
            The significance level of the noise variance's interval: 0.05 gives a 95% interval.

        Returns
        -------
        DataFrame
            ``model, period, order, observed, gaps, faults, noise_variance, noise_lower,
            noise_upper`` and ``noise_share``, the noise's share of the one-step variance.
        """
        self._check_fitted()
        alpha = check_real("alpha", alpha, below=1)
        return tabulate_columns(self.results_, lambda each: series_row(record_of(each), alpha))

    def summary(self, alpha: float = 0.05, *, max_rows: int | None = 200) -> Any:
        """Return `FitResults.summary`, or for several series a table and the first ten summaries.

        Parameters
        ----------
        alpha : float, default=0.05
            The significance level: 0.05 gives 95% intervals.
        max_rows : int or None, default=200
            The largest number of coefficients to show. None shows all.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or use ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """
        self._check_fitted()
        return summarise(
            self.results_,
            lambda results: series_row(record_of(results), alpha),
            alpha=alpha,
            max_rows=max_rows,
        )


def completed(fit: BatchFit, limits: Limits, kept: Sample, boxcox: Any) -> BatchFit:
    """Add to a fit what it must know of the readings' range."""
    fit = replace(fit, limits=limits.given_terms(fit.terms, kept))
    if boxcox == "if-skewed" and np.isnan(fit.scaled().powers).all():  # type: ignore[arg-type]
        return replace(fit, powers=None, pivots=None)
    return replace(fit, least=least_of(kept.values, fit.powers)) if isinstance(boxcox, str) else fit


def declare_limits(estimator: BasePAR, limits: Array) -> None:
    """Bound the answers of a fitted model whose readings another screen has passed."""
    if (known := estimator._fit.limits) and known.support:
        known.support.declared[:] = limits


def filtered(estimator: BasePAR, X: Any, start: int | None = None) -> tuple[Any, Any]:
    """Return the denoised series and its standard error, each row given the rows up to it."""
    found = CausalReconstruction(estimator._screened(X, start, causal=True), estimator._fit)
    mean, se = found.filtered()
    return found.sample.like_input(mean), found.sample.like_input(se)


def store_fit(estimator: Any, fitted: Fitted) -> None:
    """Set an estimator's fitted attributes."""
    sample, screen, fit, results = fitted
    estimator._sample, estimator._fit, estimate = sample, fit, fit.estimate
    estimator._history = History(training=sample, fit=fit, screen=screen)
    estimator.coef_ = squeeze_series(estimate.coef)
    estimator.noise_variance_ = squeeze_series(estimate.noise.mean(axis=1))
    estimator.innovation_variance_ = squeeze_series(estimate.innovation.mean(axis=1))
    estimator.seasonal_noise_variance_ = squeeze_series(estimate.noise)
    estimator.seasonal_innovation_variance_ = squeeze_series(estimate.innovation)
    estimator.seasonal_mean_ = squeeze_series(fit.reported_mean)
    estimator.autocovariance_ = squeeze_series(fit.autocovariance)
    estimator.period_ = sample.calendar.length
    powers = np.full(len(fit.mean), np.nan) if fit.powers is None else fit.powers
    estimator.boxcox_ = None if np.isnan(powers).all() else squeeze_series(powers)
    estimator.n_iter_ = int(estimate.n_iter.max())
    processes = [
        process_of(record.fits.estimate.model, record.column, record.method.structure.seasonal)
        for record in map(record_of, results)
    ]
    estimator.process_ = by_column(sample.columns, processes)
    estimator.results_ = by_column(sample.columns, results)
    names = sample.regressors.names if sample.regressors else sample.columns
    note_columns(estimator, names, len(sample.values) + len(sample.positions))
