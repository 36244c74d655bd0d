"""The results of fitting one series."""

from dataclasses import replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from parnoise._checks import MAX_LAG, MAX_PARAMETERS, check_integer, check_real
from parnoise._estimator import draw
from parnoise._typing import Array
from parnoise._words import MisfitNote
from parnoise.core._model import exact_autocovariance
from parnoise.data._flags import SPIKE
from parnoise.data._placement import seasons_of
from parnoise.diagnostics._correlation import correlations, plain
from parnoise.exceptions import ParameterError
from parnoise.model._column import Column
from parnoise.model._fitted import FittedModel, view
from parnoise.results._overview import series_row
from parnoise.results._remarks import default_notes, explained, forecast_notes, misfit, problems
from parnoise.storage._stored import Stored


class FitResults(Stored):
    """The results of fitting one series, with the attribute names of statsmodels.

    An estimator's ``results_`` is one of these. Slow computations run on first use, and give the
    same result on every call. The likelihood, residuals and tests are those of ``process_``,
    on the training rows. `forecast` and its like are the estimator's, so they follow `update`.

    Examples
    --------
    >>> import parnoise as pn
    >>> y = pn.PARProcess([[0.9], [-0.7]], noise_variance=0.5).simulate(2000, random_state=0)
    >>> results = pn.EIVJoint(period=2).fit(y).results_
    >>> list(results.params.index)
    ['0.L1', '1.L1', 'innovation_variance', 'noise_variance']
    >>> results.nobs
    2000
    """

    def __init__(self, column: Column) -> None:
        self._record = column

    def _model(self) -> FittedModel:
        return self._record.model.column(self._record.place)

    smooth = view(FittedModel.smooth)
    sample = view(FittedModel.sample)
    forecast = view(FittedModel.forecast)
    simulate = view(FittedModel.simulate)

    @cached_property
    def _misfit(self) -> str | None:
        return misfit(self._record)

    def _rows(self, values: Array) -> Any:
        return self._record.sample.like_input(values.copy())

    @property
    def name(self) -> Any:
        """The name of the series, or None."""
        return self._record.sample.layout.names[0] if self._record.sample.layout.names else None

    @property
    def model(self) -> Any:
        """The ``endog_names`` and ``exog_names`` that statsmodels' ``summary_col`` reads."""
        name = "y" if self.name is None else str(self.name)
        return SimpleNamespace(endog_names=name, exog_names=list(self.params.index))

    @property
    def period(self) -> int:
        """The number of seasons; a fractional period rounded up."""
        return self._record.method.structure.period

    @property
    def sample_rate(self) -> float | None:
        """The samples per second, from ``X.attrs["sample_rate"]`` or times under a minute apart."""
        return self._record.sample.rate

    @property
    def order(self) -> int:
        """The highest lag."""
        return self._record.method.structure.highest_lag

    @property
    def season_names(self) -> list[str]:
        """The name of each season, such as "Mon"; its number where the calendar has none."""
        return self._record.sample.calendar.names

    @property
    def converged(self) -> bool:
        """Whether the method's iteration, if it has one, met its tolerance."""
        return bool(self._record.fit.estimate.converged[0])

    @property
    def n_iter(self) -> int:
        """The number of iterations; 1 for a method that has none."""
        return int(self._record.fit.estimate.n_iter[0])

    @property
    def warnings(self) -> list[str]:
        """The text of each warning that the fit raised."""
        outliers = self._record.method.spec.noise == "outliers"
        return [text for _, text, _ in problems(self._record.fit.estimate, outliers)]

    @property
    def notes(self) -> list[str]:
        """Remarks on what "auto" did, on faults and special values, and on any lack of fit."""
        found = *default_notes(self._record), *forecast_notes(self._record)
        return [*filter(None, found), *([MisfitNote(self._misfit)] if self._misfit else [])]

    @property
    def params(self) -> pd.Series:
        """The coefficients ("Mon.L1" is Monday's lag 1), the variances, the slope and regressors.

        They are on the model's scale, and the slope is per step.
        """
        return self._record.params

    @property
    def bse(self) -> pd.Series:
        """The standard errors: from the information matrix, or a bootstrap for moment methods."""
        return pd.Series(np.hypot.reduce(self._record.deviations, axis=0), index=self.params.index)

    @property
    def tvalues(self) -> pd.Series:
        """The parameters divided by their standard errors."""
        return (self.params / self.bse).fillna(0.0)

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided normal p-values of `tvalues`."""
        return 2 * special.ndtr(-self.tvalues.abs())

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance matrix of `params`.

        Returns
        -------
        DataFrame
            Labelled like `params` on both axes.
        """
        names = self.params.index
        if len(names) > MAX_PARAMETERS:
            raise ParameterError(
                f"The model has {len(names):,} parameters, and a covariance matrix is limited to "
                f"{MAX_PARAMETERS:,}. Use bse or conf_int()."
            )
        return pd.DataFrame(
            self._record.deviations.T @ self._record.deviations, index=names, columns=names
        )

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return confidence intervals for `params`.

        They are normal intervals, cut at 0 for a variance. The innovations' variance has the
        chi-squared interval of a regression, which allows for the fitted means and coefficients,
        widened for noise and heavy tails. The noise's is `noise_interval`.

        Parameters
        ----------
        alpha : float, default=0.05
            The significance level: 0.05 gives 95% intervals.

        Returns
        -------
        DataFrame
            Lower limits in column 0 and upper limits in column 1, as in statsmodels.
        """
        alpha = check_real("alpha", alpha, below=1)
        return self._record.intervals(self.params, self.bse, alpha)

    @property
    def nobs(self) -> int:
        """The number of observed values, not counting faults."""
        return int(np.isfinite(self._record.sample.values).sum())

    @property
    def df_model(self) -> int:
        """The number of free parameters, those of the baseline included."""
        structure, fit = self._record.method.structure, self._record.fit
        if structure.noise == "outliers" and not fit.estimate.model.rate[0]:
            structure = replace(structure, noise="gaussian")  # no outliers were fitted
        return int(structure.free.sum() + fit.n_mean[0])

    @property
    def llf(self) -> float:
        """The log-likelihood, without any penalty.

        For a fit with intercepts it is conditional on the first `order` values.
        """
        return float(self._record.reconstruction.log_density().sum())

    @property
    def _deviance(self) -> float:
        """Minus twice `llf`, scaled up to all readings so that orders compare in any unit."""
        return (
            -2 * self.llf * self.nobs / (self.nobs - int(self._record.reconstruction.given.sum()))
        )

    @property
    def aic(self) -> float:
        """Akaike's information criterion. A conditional `llf` is scaled up to `nobs` values."""
        return 2 * self.df_model + self._deviance

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, scaled as `aic` is."""
        return float(np.log(self.nobs)) * self.df_model + self._deviance

    @property
    def observed(self) -> Any:
        """The training series as it was read, with any faults."""
        return self._rows(self._record.faults.restored(self._record.observed).values)

    @property
    def fittedvalues(self) -> Any:
        """The one-step-ahead predictions."""
        return self._rows(self._record.reconstruction.predicted())

    @property
    def resid(self) -> Any:
        """The one-step prediction errors, on the data's scale; NaN in gaps and at faults.

        Where the series grows or wanders, its first rows have no past to be predicted from, and
        are NaN too.
        """
        return self._rows(self._record.reconstruction.errors())

    @property
    def standardized_resid(self) -> Any:
        """The one-step errors, transformed to be N(0, 1) under the model; NaN in gaps."""
        return self._rows(self._record.innovations.values)

    @property
    def denoised(self) -> Any:
        """The series without its noise, gaps filled."""
        return self._rows(self._record.reconstruction.denoised())

    @property
    def spike_probability(self) -> pd.Series:
        """Each row's probability of being a spike, given the whole series.

        It is 1 at a spike that the screen set aside, and NaN at other faults and in gaps.
        Elsewhere it is 0, unless the model has ``noise="outliers"``.
        """
        chance, faults = self._record.reconstruction.smoothed.outlier.copy(), self._record.faults
        chance[0, faults.ticks[faults.codes == SPIKE] - self._record.sample.first] = 1
        return pd.Series(self._rows(chance), name="spike_probability")

    @property
    def components(self) -> pd.DataFrame:
        """The additive decomposition of the series, on the model's scale.

        The columns are "seasonal mean", then those of "trend", each regressor, each cycle, "level",
        "slope" and "seasonal drift" that the model has, then "signal" and "noise". "slope" is what
        a damped slope adds to the level in each step. The noise is NaN in gaps.
        """
        return self._record.reconstruction.components()

    @property
    def profile(self) -> pd.DataFrame:
        """The ``mean``, ``signal_variance`` and ``noise_variance`` over one period.

        They are on the model's scale, and leave out any trend and longer cycle. The rows are the
        seasons. With a fractional period or a phase, they are equally spaced angles, in turns.
        """
        fit, calendar = self._record.fit, self._record.sample.calendar
        model, angles = fit.estimate.model, np.arange(self.period) / self.period
        columns = {
            "mean": fit.reported_mean[0],
            "signal_variance": exact_autocovariance(model, 0)[0, :, 0] - model.noise[0],
            "noise_variance": model.noise[0],
        }
        return pd.DataFrame(
            columns, pd.Index(angles, name="turns") if calendar.cycle else calendar.index
        )

    @property
    def prediction_variance(self) -> float:
        """The variance of the one-step errors on the model's scale, averaged over the seasons."""
        return self._record.prediction_variance

    def noise_interval(self, alpha: float = 0.05) -> tuple[float, float]:
        """Return a confidence interval for the noise variance, valid also when that is 0.

        For `AutoPAR` the upper limit is `noise_ceiling`, which assumes no model of the signal, or
        the estimate if that is higher. The lower limit comes from the chosen model, and is 0 if a
        model without noise fits nearly as well.

        For the other estimators both limits assume that the model is right. They come from the
        profile likelihood, or from the bootstrap for a moment estimator, and are widened for heavy
        tails. A model without noise is refitted with noise to get the upper limit, and its lower
        limit is 0. The upper limit is at most `noise_ceiling`, unless the estimate lies above that.

        Parameters
        ----------
        alpha : float, default=0.05
            The significance level: 0.05 gives 95% intervals.

        Returns
        -------
        low, high : float
            On the model's scale.
        """
        return self._record.noise_interval(check_real("alpha", alpha, below=1))

    def noise_ceiling(self, alpha: float = 0.05) -> float:
        """Return an upper confidence limit for the noise's mean variance, whatever the signal is.

        White noise adds its variance to the spectrum at every frequency, and to the mean square of
        any filter that weighs the seasons equally. The lowest band of the spectrum and the quietest
        such filter therefore both bound it. Spikes count as noise.

        Parameters
        ----------
        alpha : float, default=0.05
            The significance level: 0.05 gives a one-sided 95% limit.

        Returns
        -------
        float
            On the model's scale.
        """
        return self._record.noise_ceiling(check_real("alpha", alpha, below=1))

    def season_of(self, index: Any) -> Array:
        """Return the season of any times, past or future.

        Parameters
        ----------
        index : Index or array-like
            Times like those of the training data; row numbers if it had none.

        Returns
        -------
        ndarray of int
            Positions in `season_names`.
        """
        return seasons_of(index, self._record.sample)

    def plot_components(self, **options: Any) -> Any:
        """Call `parnoise.plots.plot_components` on these results."""
        return draw("plot_components", self, **options)

    def resid_acf(self, max_lag: int = 10, alpha: float | None = None) -> Any:
        """Return `parnoise.periodic_acf` of `standardized_resid`, in the model's seasons.

        Parameters
        ----------
        max_lag : int, default=10
            The last lag.
        alpha : float, optional
            If given, also return the confidence band of white noise at this significance level.

        Returns
        -------
        DataFrame or tuple of DataFrame
            As `parnoise.periodic_acf`.
        """
        return correlations(self._record.innovations, max_lag, alpha, None, plain)

    def test_whiteness(self, lags: int | None = None) -> pd.DataFrame:
        """Test the innovations for autocorrelation, by season and overall.

        This is McLeod's (1994) periodic portmanteau test in the regression form of Breusch (1978)
        and Godfrey (1978), which allows for the fitted means and coefficients. A short season gets
        fewer lags, and the overall test then looks for correlations that the seasons share. A
        moment estimate with noise is first refined by maximum likelihood.

        Parameters
        ----------
        lags : int, optional
            The number of lags, above the order. By default ``order + 10``.

        Returns
        -------
        DataFrame
            ``statistic, df, pvalue`` for each season and "overall"; NaN where there are too few
            values for a test.
        """
        if lags is None:
            return explained(self._record.usual_whiteness.copy(), "whiteness")
        lags = check_integer("lags", lags, self.order + 1, MAX_LAG)
        return explained(self._record.whiteness(lags), "whiteness")

    def test_normality(self) -> pd.DataFrame:
        """Test `standardized_resid` for normality, by the test of Jarque and Bera (1980).

        It takes the exact moments of Urzúa (1996). Where the model has free seasons, each residual
        is first divided by its own deviation, which its leverage lowers.

        Returns
        -------
        DataFrame
            ``statistic, df, pvalue`` for each season and "overall"; NaN where there are too few
            values for a test.
        """
        return explained(self._record.normality(), "normality")

    def test_periodicity(self) -> pd.Series:
        """Test that the coefficients are the same in all seasons.

        This is a score test of the model with constant coefficients, this order and this kind of
        noise. Its variance is a sandwich, so heavy tails and seasonal variances do not mislead it.
        Above period 24, or on few cycles, the alternative has at most 12 harmonics.

        Returns
        -------
        Series
            ``statistic, df, pvalue``; NaN if the record is too short. A small p-value means that
            the coefficients vary.
        """
        return explained(self._record.periodicity.copy(), "periodicity")

    def test_unit_root(self) -> pd.Series:
        """Test for a single unit root, by Boswijk and Franses' (1996) likelihood ratio.

        A PAR without noise is fitted by least squares, without restriction and with a root of 1.
        It has this model's lags, and as many more as its residuals call for, which noise does. Each
        season has an intercept, unless `center` is None, and a slope if the model has one. Seasons
        that are too short for that are pooled, which is the augmented Dickey-Fuller test. Beside a
        fitted cycle the p-value is simulated.

        Returns
        -------
        Series
            The likelihood ratio ``statistic``; its ``signed_root``, which has the Dickey-Fuller
            distribution; the unrestricted fit's ``largest_root`` over one period; the ``pvalue``;
            and the number of ``lags``. A small p-value means that the series has no unit root. All
            are NaN if the record is too short.
        """
        return explained(self._record.unit_root(), "a unit root")

    def summary(self, alpha: float = 0.05, *, max_rows: int | None = 200) -> Any:
        """Tabulate the estimates, the fit and its diagnostics.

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
        from parnoise.results._fit_summary import summarise_fit  # statsmodels is slow to import

        if max_rows is not None:
            max_rows = check_integer("max_rows", max_rows)
        return summarise_fit(self, self._record, alpha, max_rows)

    def plot_coefficients(self, **options: Any) -> Any:
        """Call `parnoise.plots.plot_coefficients` on these results."""
        return draw("plot_coefficients", self, **options)

    def plot_cycle(self, **options: Any) -> Any:
        """Call `parnoise.plots.plot_cycle` on these results."""
        return draw("plot_cycle", self, **options)

    def plot_denoised(self, **options: Any) -> Any:
        """Call `parnoise.plots.plot_denoised` on these results."""
        return draw("plot_denoised", self, **options)

    def plot_forecast(self, steps: int | None = None, **options: Any) -> Any:
        """Call `parnoise.plots.plot_forecast` on these results."""
        return draw("plot_forecast", self, steps, **options)

    def plot_diagnostics(self, **options: Any) -> Any:
        """Call `parnoise.plots.plot_diagnostics` on these results."""
        return draw("plot_diagnostics", self, **options)

    def __repr__(self) -> str:
        return (
            f"<FitResults: {self._record.method.title}, period {self.period}, order {self.order}>"
        )


def fit_row(results: FitResults, alpha: float) -> dict[str, Any]:
    """Return a fit's row of the table of several series."""
    return series_row(results._record, check_real("alpha", alpha, below=1))
