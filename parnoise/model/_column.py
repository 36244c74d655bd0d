"""The statistics of one series of a fitted model: its parameters, their errors, and tests."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special

from parnoise._typing import Array
from parnoise.baseline._fitting import estimating_weights
from parnoise.baseline._seasonal import seasonal_levels
from parnoise.core._model import Model
from parnoise.core._simulation import covariance_of_sums, matrix_root
from parnoise.core.filter._filter import KalmanFilter
from parnoise.core.spectra._ceiling import noise_ceiling
from parnoise.data._flags import Findings
from parnoise.data._sample import Sample
from parnoise.diagnostics._residuals import Innovations, normality, periodicity, whiteness
from parnoise.diagnostics._unit_root import unit_root
from parnoise.model._fit import BatchFit, Method, parameter_names, parameter_values
from parnoise.model._reconstruction import Reconstruction, distinct


@dataclass(frozen=True, kw_only=True, eq=False)
class Column:
    """A view of one series of a `FittedModel`, as it was fitted. Later rows do not change it."""

    model: Any
    place: int

    @cached_property
    def fit(self) -> BatchFit:
        """Its estimates."""
        batch, row = self.model.batch_of(self.place)
        return batch[row : row + 1]

    @property
    def method(self) -> Method:
        """The method that it has had."""
        return self.model.methods[self.place]

    @property
    def chosen(self) -> bool:
        """Whether a search chose the model, and so has tried the other settings."""
        return self.model.leads is not None

    @cached_property
    def observed(self) -> Sample:
        """The column as a single series, with gaps at faults."""
        sample = self.model.kept.take(slice(self.place, self.place + 1))
        return replace(sample, layout=replace(sample.layout, flat=True))

    @cached_property
    def sample(self) -> Sample:
        """The column with gaps at faults and in skipped seasons, as it was fitted."""
        return self.fit.modelled(self.observed)

    @property
    def faults(self) -> Findings:
        """The readings that the screen set aside."""
        screen = self.model.screen
        return screen.findings[self.place].faults if screen else Findings.none()

    @cached_property
    def reconstruction(self) -> Reconstruction:
        """Its predicted and smoothed values."""
        return Reconstruction(self.observed, self.fit)

    @cached_property
    def innovations(self) -> Sample:
        """Its one-step errors as N(0, 1) scores."""
        return replace(self.sample, values=self.reconstruction.innovations())

    @property
    def params(self) -> pd.Series:
        """The coefficients, the variances, the slope and the regressors' weights."""
        fit, structure = self.fit, self.method.structure
        parts = fit.estimate.coef, fit.estimate.innovation, fit.estimate.noise, fit.estimate.model
        names = parameter_names(structure, self.sample.calendar.names)
        values = parameter_values(structure, *parts)[0]
        for terms in fit.terms or ():
            names += terms.names(self.sample)
            values = np.r_[values, terms.weights[: len(terms.centres)]]
        return pd.Series(values, index=distinct(names, self.sample))

    @cached_property
    def deviations(self) -> Array:
        """A matrix D such that ``D.T @ D`` is the covariance of `params`."""
        with np.errstate(all="ignore"):
            deviations = self.method.deviations(self.sample, self.fit)
        covariance = self.term_covariance * self.fit.parameter_error[0, 0]
        if not len(covariance):
            return deviations
        size = np.sqrt(np.diag(covariance))
        return linalg.block_diag(deviations, matrix_root(covariance / np.outer(size, size)) * size)

    def intervals(self, params: pd.Series, bse: pd.Series, alpha: float) -> pd.DataFrame:
        """Return normal intervals, but for the variances, which cannot be negative."""
        structure, z = self.method.structure, -special.ndtri(alpha / 2)
        limits = params.to_numpy()[:, None] + np.outer(bse, [-z, z])
        first, stop = structure.present.sum(), len(params) - len(self.term_covariance)
        count = structure.period if structure.seasonal else int(structure.autoregressive)
        own = slice(first, first + count)

        # The estimate is a mean square of residuals, which the fit has shrunk. Its chi-squared
        # limits and the rest of its standard error are added in quadrature.
        share, freedom = self.fit.residual_share, self.fit.parameter_error[0, 1]
        estimate, error = (item.to_numpy()[own, None] for item in (params, bse))
        centre = np.maximum(estimate, 0) / share
        exact = centre * (freedom / special.chdtri(freedom, [alpha / 2, 1 - alpha / 2]) - 1)
        pure = np.minimum(centre * np.sqrt(2 / freedom), error / share)
        rest = z * np.sqrt(error / share - pure) * np.sqrt(error / share + pure)
        limits[own] = centre + [-1, 1] * np.hypot(exact, rest)
        limits[own, :1] = np.minimum(limits[own, :1], estimate)

        limits[first:stop] = np.maximum(limits[first:stop], 0)
        if structure.noise:
            limits[own.stop] = self.noise_interval(alpha)
        return pd.DataFrame(limits, params.index)

    @cached_property
    def term_covariance(self) -> Array:
        """The covariance of the slope and the regressors' weights, under the fitted model."""
        if not self.fit.terms or not len(self.fit.terms[0].centres):
            return np.zeros((0, 0))
        weights = estimating_weights(self.fit.terms[0], self.sample, self.method.spec.center)
        model = self.fit.estimate.model
        if self.fit.outlier_leverage is not None:
            model = replace(model, extra=model.extra * self.fit.outlier_leverage)
        # Detrending makes a random walk seem to revert by about 10 / n a step, so remove that bias.
        if model.level is not None:
            pull = max(1 - model.level[0, 1] - 10 / weights.shape[1], 1e-6)
            model = replace(model, level=np.array([[model.level[0, 0], 1 - pull]]))
        return covariance_of_sums(model, self.sample.seasons, weights)

    @property
    def slope_variance(self) -> float:
        """The variance of the slope's estimate; 0 without one."""
        terms = self.model.fit.terms
        return float(self.term_covariance[0, 0]) if terms and terms[self.place].slope else 0.0

    @cached_property
    def prediction_variance(self) -> float:
        """The variance of the one-step errors."""
        return self.method.prediction_variance(self.sample, self.fit)

    @cached_property
    def frequencies(self) -> Array:
        """The frequency of each of the baseline's parameters, per step; NaN for a regressor."""
        calendar, found = self.sample.calendar, [np.zeros(0)]
        for terms in self.fit.terms or ():
            slow, m, j = terms.waves.T
            lengths = np.array([*map(calendar.steps_in, terms.cycles), np.nan], float)
            waves = m / lengths[np.maximum(slow, -1)] + j / calendar.length
            regressors = np.full(len(terms.centres) - terms.slope, np.nan)
            found += [np.zeros(int(terms.slope)), regressors, np.repeat(abs(waves), 2)]
        count = int(self.fit.n_mean[0]) - sum(map(len, found))
        return np.concatenate([(np.arange(count) + 1) // 2 / calendar.length, *found])

    @cached_property
    def _ceilings(self) -> dict[float, float]:
        return {}

    @cached_property
    def _intervals(self) -> dict[float, tuple[float, float]]:
        return {}

    def noise_ceiling(self, alpha: float) -> float:
        """Return the upper limit for the noise variance that assumes no model of the signal."""
        if alpha not in self._ceilings:
            centred, seasons = self.fit.centred(self.sample)[0], self.sample.seasons
            self._ceilings[alpha] = noise_ceiling(centred, seasons, self.frequencies, alpha)
        return self._ceilings[alpha]

    def noise_limits(self, alpha: float) -> tuple[float, float]:
        """Return the model's lower limit on the noise, and the ceiling, or an estimate above it."""
        estimate, top = float(self.fit.estimate.model.noise[0]), self.noise_ceiling(alpha)
        reach = max(top, float(self.fit.estimate.noise.mean()))
        lead = self.model.leads[self.place] if self.chosen else np.inf
        if not (estimate and lead > special.chdtri(1, alpha)):
            return 0.0, reach
        # An estimate above the ceiling is too high, so its lower limit falls in proportion.
        return self._model_interval(alpha)[0] * min(top / estimate, 1), reach

    def noise_interval(self, alpha: float) -> tuple[float, float]:
        """Return `noise_limits` after a search, and otherwise the model's own interval."""
        if self.chosen and not self.method.structure.noise_given:
            return self.noise_limits(alpha)
        (low, high), top = self._model_interval(alpha), self.noise_ceiling(alpha)
        return low, min(high, top) if top > self.fit.estimate.noise.mean() else high

    def _model_interval(self, alpha: float) -> tuple[float, float]:
        """Return the interval that assumes the model. It is slow to compute, and is cached."""
        if alpha not in self._intervals:
            with np.errstate(all="ignore"):
                low, high = self.method.noise_interval(self.sample, self.fit, alpha, self.chosen)
            self._intervals[alpha] = float(low), float(high)
        return self._intervals[alpha]

    @cached_property
    def periodicity(self) -> pd.Series:
        """The test that the coefficients are the same in all seasons."""
        sample, structure = self.sample, self.method.structure
        given = sample.noise_variance
        given = self.fit.estimate.model.narrow[0] if given is None else given
        likelihood = self.method.likelihood
        centred, seasons = self.reconstruction.centred, sample.seasons
        if self.fit.conditional:  # the implied means depend on the coefficients
            centred = seasons.subtract(centred, seasonal_levels(centred, seasons, "mean"))
        return periodicity(centred, seasons, structure, given, likelihood, len(self.frequencies))

    @cached_property
    def usual_whiteness(self) -> pd.DataFrame:
        """The table of `whiteness` to 10 lags past the order."""
        return self.whiteness(self.method.structure.highest_lag + 10)

    def whiteness(self, lags: int) -> pd.DataFrame:
        """Test the innovations of an efficient estimate for autocorrelation."""
        structure, sample = self.method.structure, self.sample
        model = self.method.efficient(self.reconstruction.centred, sample.seasons, self.fit)
        noisy = bool(structure.noise) and not structure.noise_given
        return whiteness(sample, self._scores(model), structure, lags, noisy, self.frequencies)

    def normality(self) -> pd.DataFrame:
        """Test the innovations for normality."""
        found = self._scores(self.fit.estimate.model)
        return normality(self.sample, found, self.method.structure, self.frequencies)

    def _scores(self, model: Model) -> Innovations:
        centred, prediction = self.reconstruction.centred, self.reconstruction.prediction
        if model is not self.fit.estimate.model:
            prediction = KalmanFilter(centred, self.sample.seasons).predict(model)
        found = Innovations.of(centred, model, prediction)
        found.scores[self.reconstruction.given[0]] = np.nan
        return found

    def unit_root(self) -> pd.Series:
        """Test for a single unit root."""
        terms, spec = self.fit.terms and self.fit.terms[0], self.method.spec
        n_terms = 2 if terms and terms.slope else int(self.method.spec.center is not None)
        centred, structure = self.fit.centred(self.sample)[0], self.method.structure
        found = unit_root(centred, self.sample.seasons, structure, n_terms, self.frequencies)
        # A slope is found, and a cycle's harmonics are chosen, where the series seems to revert to
        # them. So the test has had two chances.
        if terms and ((terms.slope and spec.auto_slope) or terms.cycles):
            found["pvalue"] = min(2 * found["pvalue"], 1)
        return found
