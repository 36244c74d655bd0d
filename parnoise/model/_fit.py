"""The estimates of a batch of series, their reported parameters, and their method's interface."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from scipy import special

from parnoise._specification import Specification
from parnoise._typing import Array
from parnoise.baseline._scale import Scale
from parnoise.baseline._special_values import SpecialValues
from parnoise.baseline._terms import Terms
from parnoise.core._model import Batch, Model, ProcessEstimate
from parnoise.core._seasons import Seasons
from parnoise.core.filter._filter import Prediction
from parnoise.core.likelihood._likelihood import Likelihood
from parnoise.core.likelihood._structure import Structure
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
    limits: SpecialValues | None = None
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


class Method(Protocol):
    """A method of estimation with checked settings. Data and resamples go through the same one."""

    chunk: ClassVar[int]  # the largest number of series to fit at a time
    skips_seasons: ClassVar[bool]  # whether it can be fitted with no value in some seasons
    errors_note: ClassVar[str]  # how the standard errors are computed

    @property
    def spec(self) -> Specification:
        """The model that it fits."""

    @property
    def structure(self) -> Structure:
        """The layout of that model's parameters."""

    @property
    def title(self) -> str:
        """Its name in a summary."""

    @property
    def settings(self) -> dict[str, object]:
        """The rest of its description in a summary."""

    @property
    def statistic_name(self) -> str:
        """The name of the noise test's statistic."""

    def deviations(self, sample: Sample, fit: BatchFit) -> Array:
        """Return D such that ``D.T @ D`` is the covariance of one series' parameters."""

    def efficient(self, centred: Array, seasons: Seasons, fit: BatchFit) -> Model:
        """Return an efficient estimate of one series' model, whose errors a test can trust."""

    def noise_interval(
        self, sample: Sample, fit: BatchFit, alpha: float, chosen: bool = False
    ) -> tuple[float, float]:
        """Return limits for the variance of one series' noise, under this model alone."""

    def prediction_variance(self, sample: Sample, fit: BatchFit) -> float:
        """Return the variance of one series' one-step errors, averaged over the seasons."""

    def statistic(self, values: Array, seasons: Seasons, levels: Array | None = None) -> Array:
        """Return the noise test's statistic. For zero-mean resamples, `levels` holds the means."""

    def observed_statistic(self, sample: Sample, fit: BatchFit) -> Array:
        """Return `statistic` of the data that were fitted."""

    def fit_pure(self, centred: Array, seasons: Seasons) -> Model:
        """Fit the same model without noise: the null hypothesis of the test."""

    def likelihood(
        self, centred: Array, seasons: Seasons, structure: Structure, given: Any
    ) -> Likelihood:
        """Set up the likelihood of any family of models."""


def parameter_values(
    structure: Structure, coef: Array, innovation: Array, noise: Array, model: Model | None = None
) -> Array:
    """Return a vector of parameters for each series. `noise` is (series, k) and is averaged."""
    parts = [coef[:, structure.present]]
    if structure.autoregressive:
        parts.append(innovation if structure.seasonal else innovation.mean(axis=1, keepdims=True))
    if structure.noise:
        parts.append(noise.mean(axis=1, keepdims=True))
    if model is not None and structure.noise == "outliers":
        parts += [model.rate[:, None], model.extra[:, None]]
    if model is not None and structure.moves:
        kept = [name for name in model.slow if name in structure.slow_states]
        parts += [model.slow[name][:, : 1 if name == "drift" else 2] for name in kept]
    return np.hstack(parts)


def parameter_names(structure: Structure, seasons: list[str]) -> list[str]:
    """Name the entries of `parameter_values`."""
    names = [f"{seasons[v]}.L{lag + 1}" for v, lag in np.argwhere(structure.present)]
    if structure.seasonal:
        names += [f"{season}.innovation_variance" for season in seasons]
    elif structure.autoregressive:
        names.append("innovation_variance")
    if structure.noise:
        names.append("noise_variance")
    if structure.noise == "outliers":
        names += ["outlier_rate", "outlier_variance"]
    if structure.level:
        names += ["level_variance", "level_autocorrelation"]
    if structure.damped:
        names += ["slope_variance", "slope_damping"]
    if structure.drift:
        names.append("seasonal_drift_variance")
    return names
