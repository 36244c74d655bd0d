"""The base class of all estimators: it aligns the input, fits it, and is a view of the fit."""

from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import OneToOneFeatureMixin
from sklearn.utils.validation import check_is_fitted

from parnoise._checks import check_jobs, warn
from parnoise._docstrings import documented
from parnoise._estimator import SeriesEstimator, is_causal, note_columns
from parnoise._parallel import chunks, run
from parnoise._typing import Array
from parnoise.baseline._scale import least_of
from parnoise.baseline._special_values import SpecialValues
from parnoise.core.moments._autocovariance import first_readings
from parnoise.data._align import align
from parnoise.data._input import extract
from parnoise.data._sample import Sample
from parnoise.diagnostics._phase import check_unit, warn_of_drift
from parnoise.exceptions import ParnoiseWarning
from parnoise.model._bare_rows import place_training
from parnoise.model._fit import BatchFit, Method
from parnoise.model._fitted import FittedModel, view
from parnoise.process._process import process_of
from parnoise.results._fit import FitResults, fit_row
from parnoise.results._overview import by_column, squeeze_series, summarise, tabulate_columns
from parnoise.results._remarks import warn_of_fit
from parnoise.screening._reports import naming_faults
from parnoise.screening._screen import flags_of, limits_of, training_flags
from parnoise.screening._transformer import FaultScreen, as_fault_screen, learn_screen

_HOW_TO_EXTEND = (
    "To write an estimator, subclass parnoise.MomentEstimator and give it a method "
    "solve(self, equations)."
)


class BasePAR(OneToOneFeatureMixin, SeriesEstimator):
    """The base class of the estimators of a PAR series with additive noise.

    It assigns each row to its season, and lets the subclass estimate the parameters. One periodic
    Kalman filter and smoother (Durbin and Koopman, 2012) then computes `predict`, `transform`,
    `score`, `smooth`, `forecast` and `simulate`. To write an estimator of your own, subclass
    `MomentEstimator`.
    """

    period: float | None = None
    n_jobs: int | None = None
    _fitted: FittedModel
    _place: int | None = None  # of its one series, if it is a view of a search's column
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

    def _fit_batch(self, method: Any, sample: Sample) -> BatchFit:
        """Fit some columns."""
        raise NotImplementedError

    def _batch_size(self, length: int, usual: int) -> int:
        """Return how many series of one calendar to fit at once, each as it would be alone."""
        together = getattr(self.screen, "neighbours", False) or type(self).fit is not BasePAR.fit
        return 1 if together or (self.period or 1) % 1 else usual

    def _lend(self, j: int, copy: Self) -> Self:
        """Make an unfitted copy the fit of series j alone, with rows of its own."""
        model = self._fitted.column(j)
        layout = replace(model.training.layout, flat=True)
        model = replace(model, training=replace(model.training, layout=layout))
        copy._show(model, [FitResults(model.columns[0])])
        return copy

    def _unfitted(self) -> Self:
        """Copy the settings, for a worker, and so that `set_params` cannot change a fit."""
        copy = object.__new__(type(self))
        # The last is scikit-learn's, which a Pipeline sets for the length of a fit.
        other = "_fitted", "_place", "_parent_callback_ctx"
        copy.__dict__ = {k: v for k, v in vars(self).items() if k[-1] != "_" and k not in other}
        return copy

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
        model = self._estimate(X, start)
        sample, model.owner = model.training, type(self).__name__
        if self.phase is None and (
            sample.calendar.cycle or sample.layout.rate
        ):  # a machine's turns
            warn_of_drift(model.columns[0].sample, sample.calendar.length, refuse=True)
        model.causal = is_causal(self.causal, y, sample.values[:, sample.rows])
        self._show(model, list(map(FitResults, model.columns)))
        warn_of_fit(model)
        return self

    def _estimate(self, X: Any, start: int | None) -> FittedModel:
        """Align the data, make gaps of faulty readings, and fit the rest a chunk at a time."""
        if type(self)._method is BasePAR._method:
            self._method(self.period)  # raises, ahead of any error about the data
        sample = align(X, self.period, start, self.regressors, self.noise_variance, self.phase)
        check_unit(sample)
        method: Any = self._method(sample.calendar.length)
        sample = place_training(sample) if start is None else sample
        screen = learn_screen(self.screen, sample, neighbours=False)
        kept = training_flags(screen, sample).kept
        with naming_faults(screen):
            limits = SpecialValues.of(kept, method.skips_seasons, limits_of(screen))
            rows = limits.modelled(kept).unlabelled()
            parts = _batches(rows, method.chunk)
            tasks = [(method, rows.take(part).from_first_reading()) for part in parts]
            fit = BatchFit.join(run(self._unfitted()._fit_batch, tasks, check_jobs(self.n_jobs)))
        fit = fit[np.argsort(np.concatenate(parts))] if len(parts) > 1 else fit
        windowed = [False] * len(fit.mean) if fit.on_windows is None else fit.on_windows
        return FittedModel(
            training=sample,
            screen=screen,
            fit=completed(fit, limits, kept, self.boxcox),
            methods=tuple(method.on_windows if flag else method for flag in windowed),
        )

    def _show(
        self, model: FittedModel, results: list[FitResults], place: int | None = None
    ) -> None:
        """Become a view of a model, or of one of its series, and set the fitted attributes."""
        self._fitted, self._place = model, place
        model = model if place is None else model.column(place)
        sample, fit, estimate = model.training, model.fit, model.fit.estimate
        self.coef_ = squeeze_series(estimate.coef)
        self.noise_variance_ = squeeze_series(estimate.noise.mean(axis=1))
        self.innovation_variance_ = squeeze_series(estimate.innovation.mean(axis=1))
        self.seasonal_noise_variance_ = squeeze_series(estimate.noise)
        self.seasonal_innovation_variance_ = squeeze_series(estimate.innovation)
        self.seasonal_mean_ = squeeze_series(fit.reported_mean)
        self.autocovariance_ = squeeze_series(fit.autocovariance)
        self.period_ = sample.calendar.length
        powers = np.full(len(fit.mean), np.nan) if fit.powers is None else fit.powers
        self.boxcox_ = None if np.isnan(powers).all() else squeeze_series(powers)
        self.n_iter_ = int(estimate.n_iter.max())
        batches = map(model.batch_of, range(len(model.methods)))
        processes = [
            process_of(batch.estimate.model, row, method.structure.seasonal)
            for (batch, row), method in zip(batches, model.methods, strict=True)
        ]
        self.process_ = by_column(sample.columns, processes)
        self.results_ = by_column(sample.columns, results)
        names = sample.regressors.names if sample.regressors else sample.columns
        note_columns(self, names, len(sample.values) + len(sample.positions))

    def _model(self) -> FittedModel:
        """Require a fit by `BasePAR.fit`, and warn if its estimates were changed afterwards."""
        check_is_fitted(self)
        name = type(self).__name__
        if not hasattr(self, "_fitted"):
            raise NotImplementedError(
                f"{name} has a fit of its own, which parnoise's filter cannot use. {_HOW_TO_EXTEND}"
            )
        if not self._estimates_are_unchanged():
            warn(
                f"The estimates of this {name} were changed after its fit. Predictions, forecasts "
                f"and summaries use the fitted ones. {_HOW_TO_EXTEND}",
                ParnoiseWarning,
            )
        return self._seen

    @property
    def _seen(self) -> FittedModel:
        return self._fitted if self._place is None else self._fitted.column(self._place)

    def _estimates_are_unchanged(self) -> bool:
        """Say whether the fitted attributes still equal the estimates that the filter uses."""
        if not hasattr(self, "_fitted"):
            return False
        estimate = self._seen.fit.estimate
        pairs = [
            (self.coef_, estimate.coef),
            (self.noise_variance_, estimate.noise.mean(axis=1)),
            (self.innovation_variance_, estimate.innovation.mean(axis=1)),
        ]
        return all(
            np.array_equal(shown, squeeze_series(fitted), equal_nan=True) for shown, fitted in pairs
        )

    def _was_fitted_to(self, X: Any) -> bool:
        training = self._seen.training.joined()
        values = extract(X, training.layout.categories)[0]
        return np.array_equal(values, training.values[:, training.rows], equal_nan=True)

    predict = view(FittedModel.predict)
    transform = view(FittedModel.transform)
    score = view(FittedModel.score)
    smooth = view(FittedModel.smooth)
    sample = view(FittedModel.sample)
    forecast = view(FittedModel.forecast)
    simulate = view(FittedModel.simulate)

    @documented
    def update(self, X: Any, *, force: bool = False) -> Self:
        """Append new rows without estimating the parameters again.

        The time is proportional to the number of new rows. Later forecasts, scenarios and
        predictions continue from them, and the statistics of `results_` stay those of the fit.
        Skipped times are gaps, and rows without times are appended, unless they repeat the record
        from its start. Where a new row has the time of a stored one, its value replaces the old
        one, unless it is NaN. After an error the model is unchanged.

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
        self._model()
        self._fitted.update(X, force, self._place)
        return self

    @property
    def flags_(self) -> Any:
        """The screen's flag of each training row, as `FaultScreen.flags` gives it."""
        model = self._model()
        return flags_of(model.screen, training_flags(model.screen, model.training))

    @property
    def observed_(self) -> Any:
        """The training data, followed by the rows from `update`."""
        whole = self._model().whole()
        return whole.like_input(whole.values.copy())

    @property
    def screen_(self) -> FaultScreen | None:
        """The fitted `FaultScreen`, with the flags of all rows of `observed_`, or None."""
        model = self._model()
        return as_fault_screen(model.screen, model.screened(None, None)) if model.screen else None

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
        return np.delete(names, np.array(self._seen.training.positions, dtype=int))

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
        self._model()
        return tabulate_columns(self.results_, partial(fit_row, alpha=alpha))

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
        self._model()
        row = partial(fit_row, alpha=alpha)
        return summarise(self.results_, row, alpha=alpha, max_rows=max_rows)


def _batches(sample: Sample, most: int) -> list[Array]:
    """Cut the columns into chunks that begin together, so that each is fitted as it is alone."""
    firsts = first_readings(sample.values)
    groups = (np.flatnonzero(firsts == first) for first in np.unique(firsts))
    return [own[at] for own in groups for at in chunks(len(own), sample.values.shape[1], most)]


def model_of(estimator: BasePAR) -> FittedModel:
    """Return the fitted model of which an estimator is a view."""
    return estimator._model()


def completed(fit: BatchFit, limits: SpecialValues, kept: Sample, boxcox: Any) -> BatchFit:
    """Add to a fit what it must know of the readings' range."""
    fit = replace(fit, limits=limits.given_terms(fit.terms, kept))
    if boxcox == "if-skewed" and np.isnan(fit.scaled().powers).all():  # type: ignore[arg-type]
        return replace(fit, powers=None, pivots=None)
    return replace(fit, least=least_of(kept.values, fit.powers)) if isinstance(boxcox, str) else fit
