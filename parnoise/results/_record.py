"""The records of a fit, from which all results are computed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from scipy import special

from parnoise._typing import Array
from parnoise.baseline._fitting import estimating_weights
from parnoise.baseline._limits import Limits
from parnoise.baseline._recipe import Recipe
from parnoise.baseline._scale import Scale
from parnoise.baseline._terms import Terms
from parnoise.core.filter._filter import Prediction
from parnoise.core.likelihood._likelihood import Likelihood
from parnoise.core.likelihood._structure import Structure
from parnoise.core.model._model import Batch, Model, ProcessEstimate
from parnoise.core.model._seasons import Seasons
from parnoise.core.simulation._simulation import covariance_of_sums
from parnoise.core.spectra._ceiling import noise_ceiling
from parnoise.data._flags import Findings
from parnoise.data._sample import Sample


@dataclass(frozen=True, kw_only=True)
class BatchFit(Batch):
    """The estimates for a batch of series, with the means and terms that were subtracted."""

    estimate: ProcessEstimate
    mean: Array  # (series, period)
    n_mean: Array  # (series,) parameters in the levels and the terms
    autocovariance: Array  # (series, period, lags)
    # (series, 2): the factor on a forecast's variance, and its degrees of freedom.
    parameter_error: Array
    terms: tuple[Terms, ...] | None = None
    powers: Array | None = None  # (series,) of the Box-Cox scale
    pivots: Array | None = None
    least: Array | None = None
    # (series,) flags: outliers count in a forecast's mean even if, under Box-Cox, they dominate it.
    keeps_spikes: Array | None = None
    # (series,): the noise variance of a model that narrowly lost to the chosen one without noise.
    possible_noise: Array | None = None
    limits: Limits | None = None
    # (series,): the share of the outliers' variance that reaches the estimates of the terms.
    outlier_leverage: Array | None = None
    # (series,): the number of first readings on which the fit is conditional.
    n_given: Array | None = None
    # (series,) flags: the ends of the series made ``autocovariance="auto"`` use complete windows.
    on_windows: Array | None = None

    # A subclass may forecast otherwise, through this class in place of `ForecastDistribution`,
    # `carry` and `notes`.
    outlook: ClassVar[Any] = None

    def carry(self, rows: Sample, centred: Array, prediction: Prediction, before: Any) -> Any:
        """Return what a forecast needs of the rows so far, beyond the filter's state."""

    def notes(self) -> Iterable[str]:
        """Return what a summary must say of the forecasts."""
        return ()

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Stack fits, of which only some may have terms or a scale of their own."""
        if any(part.terms for part in parts):
            parts = [replace(p, terms=p.terms or (Terms.none(),) * len(p.mean)) for p in parts]
        if any(part.powers is not None for part in parts):
            parts = [part.scaled() for part in parts]
        return super().join(parts)

    def scaled(self) -> Self:
        """Return the fit with explicit powers and pivots. A power of NaN means no transform."""
        powers = np.full(len(self.mean), np.nan) if self.powers is None else self.powers
        pivots = np.ones(len(self.mean)) if self.pivots is None else self.pivots
        least = np.full(len(self.mean), np.nan) if self.least is None else self.least
        return replace(self, powers=powers, pivots=pivots, least=least)

    @property
    def conditional(self) -> bool:
        """Whether the fit takes the first readings of any series as given."""
        return self.n_given is not None and bool(self.n_given.any())

    @property
    def scale(self) -> Scale:
        """The scale of the model."""
        return Scale(powers=self.powers, pivots=self.pivots, least=self.least)

    @property
    def residual_share(self) -> float:
        """The share of the first series' degrees of freedom that the fit leaves."""
        return float(2 / (1 + self.parameter_error[0, 0]))

    def baseline(self, sample: Sample) -> Array:
        """Return the seasonal means plus the terms, at each step."""
        total = sample.seasons.refine(self.mean)[:, sample.seasons.fine]
        return total if self.terms is None else total + [t.values(sample) for t in self.terms]

    def known_noise(self, sample: Sample) -> Array | None:
        """Return each step's given noise variance; their mean where a gap has none."""
        given = sample.noise_variance
        return (
            None
            if given is None
            else np.where(given >= 0, given, self.estimate.model.narrow[:, None])
        )

    def modelled(self, sample: Sample) -> Sample:
        """Return the sample with gaps in the seasons that the model skips."""
        return self.limits.modelled(sample) if self.limits else sample

    @property
    def reported_mean(self) -> Array:
        """The seasonal means on the standard Box-Cox scale. Skipped seasons show their constant."""
        mean, limits = self.scale.usual(self.mean), self.limits
        if limits is None or not limits.skipped.any():
            return mean
        powers = self.scaled().powers[:, None]  # type: ignore[index]
        fixed = np.where(np.isnan(powers), limits.constant, special.boxcox(limits.constant, powers))
        return np.where(limits.skipped, fixed, mean)

    def centred(self, sample: Sample) -> Array:
        """Return the values on the model's scale, minus the baseline."""
        return self.scale.forward(self.modelled(sample)) - self.baseline(sample)


def parameter_error(structure: Structure, nobs: Array, n_mean: Array) -> Array:
    """Return the factor on a forecast's variance, (n + k) / (n - k), and its degrees of freedom.

    This is Akaike's (1969) final prediction error. With k fitted parameters, the residual variance
    is too low by the factor (n - k) / n, and their estimation errors add k / n of it on average.
    The n - k degrees of freedom are divided among the variance's parameters.
    """
    used = n_mean + structure.n_coef
    left = np.maximum(nobs - used, 1)
    width = structure.variances.stop - structure.variances.start
    return np.column_stack([(nobs + used) / left, np.maximum(left / width, 2)])


class Inference(Protocol):
    """What the results need from the method that made a fit."""

    @property
    def structure(self) -> Structure:
        """The family of models that it fits."""

    @property
    def title(self) -> str:
        """Its name in a summary."""

    @property
    def settings(self) -> dict[str, object]:
        """The rest of its description in a summary."""

    @property
    def errors_note(self) -> str:
        """The sentence that says how the standard errors are computed."""

    def deviations(self, sample: Sample, fit: BatchFit) -> Array:
        """Return D such that ``D.T @ D`` is the covariance of one series' parameters."""

    def fit(self, sample: Sample) -> BatchFit:
        """Check, centre and fit the data."""

    def efficient(self, centred: Array, seasons: Seasons, fit: BatchFit) -> Model:
        """Return an efficient estimate of one series' model, whose errors a test can trust."""

    def noise_interval(
        self, sample: Sample, fit: BatchFit, alpha: float, chosen: bool = False
    ) -> tuple[float, float]:
        """Return limits for the variance of one series' noise, under this model alone."""

    def prediction_variance(self, sample: Sample, fit: BatchFit) -> float:
        """Return the variance of one series' one-step errors, averaged over the seasons."""

    @property
    def recipe(self) -> Recipe:
        """The linear trend, the longer cycles and the Box-Cox power."""

    @property
    def center(self) -> str | None:
        """The estimator of the seasonal means."""

    @property
    def wants_outliers(self) -> bool:
        """Whether the noise is meant to have outliers."""

    def likelihood(
        self, centred: Array, seasons: Seasons, structure: Structure, given: Any
    ) -> Likelihood:
        """Set up the likelihood of any family of models."""


@dataclass(frozen=True, kw_only=True)
class Rivals:
    """How the models without noise compare with the one that a search chose."""

    pure: float  # how far the best of them is behind in the criterion

    def need_noise(self, alpha: float) -> bool:
        """Say whether they are all worse by more than the chi-squared critical value at `alpha`."""
        return bool(self.pure > special.chdtri(1, alpha))


@dataclass(frozen=True, kw_only=True)
class SeriesRecord:
    """One column of a fitted batch: all that its results are computed from."""

    samples: Sample
    fits: BatchFit
    method: Inference
    column: int
    chosen: bool = False  # by AutoPAR, which has then tried the other settings
    rivals: Rivals | None = None
    findings: Findings | None = None  # of the screen, whose faults are gaps in `samples`

    @cached_property
    def sample(self) -> Sample:
        """The column with gaps at faults and in skipped seasons, as it was fitted."""
        return self.fit.modelled(self.observed)

    @cached_property
    def observed(self) -> Sample:
        """The column as a single series, with gaps at faults."""
        sample = self.samples.take(slice(self.column, self.column + 1))
        return replace(sample, layout=replace(sample.layout, flat=True))

    @property
    def faults(self) -> Findings:
        """The readings that the screen set aside."""
        return self.findings.faults if self.findings else Findings.none()

    @cached_property
    def fit(self) -> BatchFit:
        """Its estimates."""
        return self.fits[self.column : self.column + 1]

    @cached_property
    def term_covariance(self) -> Array:
        """The covariance of the slope and the regressors' weights, under the fitted model."""
        if not self.fit.terms or not len(self.fit.terms[0].centres):
            return np.zeros((0, 0))
        weights = estimating_weights(self.fit.terms[0], self.sample, self.method.center)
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
        terms = self.fits.terms
        return float(self.term_covariance[0, 0]) if terms and terms[self.column].slope else 0.0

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
        if not estimate or (self.rivals and not self.rivals.need_noise(alpha)):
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
