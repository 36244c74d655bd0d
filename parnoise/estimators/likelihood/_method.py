"""The steps of a maximum-likelihood fit: detrend, centre, maximise, and quantify the errors."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from scipy import special

from parnoise._advice import Advice, Either
from parnoise._checks import MAX_PARAMETERS, as_typed, check_cells
from parnoise._specification import Specification
from parnoise._typing import Array
from parnoise.baseline._fitting import Detrended, detrend
from parnoise.baseline._seasonal import MAD_TO_SD, seasonal_levels, shrunk_levels, smooth_levels
from parnoise.core._heavy_tails import outlier_leverage, shrink_gross, without_outliers
from parnoise.core._model import LONG_ORDER, Model, ProcessEstimate
from parnoise.core._seasons import Seasons
from parnoise.core.filter._filter import KalmanFilter
from parnoise.core.likelihood._least_squares import noise_score
from parnoise.core.likelihood._likelihood import Likelihood
from parnoise.core.likelihood._structure import SHORT_PERIOD, Structure
from parnoise.core.moments._autocovariance import autocovariance
from parnoise.data._adequacy import check_adequate, check_magnitude
from parnoise.data._sample import Sample
from parnoise.estimators._kurtosis import Kurtosis
from parnoise.exceptions import ParameterError
from parnoise.model._fit import BatchFit, parameter_error, parameter_values

TOLERANCE, MAX_ITER = 1e-7, 2000
_MOST_DRIFTING = 60  # seasons, each of which is a state of the filter
_SETTLING_STEPS = 1000  # after these, the filter is in its periodic steady state
_ROUGH_STEPS = 10  # iterations of the preliminary fit that locates the outliers
# If one value has a larger share, a model with outliers would call all other values outliers.
_MOST_TIES = 0.2
# A fit's time grows as order**2 times the steps at which the filter is uncertain of its state.
_MOST_WORK, _ALWAYS_AFFORDABLE_ORDER = 3_000_000, 4


def is_costly(structure: Structure, steps: int) -> bool:
    """Say whether a model is slow to fit if its state is uncertain at so many steps.

    Noise or a level makes it uncertain at every step, gaps included.
    """
    order = structure.order
    return order > _ALWAYS_AFFORDABLE_ORDER and (
        steps * order**2 > _MOST_WORK or order > LONG_ORDER
    )


def has_many_ties(values: Array) -> Array:
    """Flag the series in which one value, such as the 0 of dry days, is very common."""
    counts = (np.unique(row[np.isfinite(row)], return_counts=True)[1] for row in values)
    return np.array([count.max(initial=0) > max(_MOST_TIES * count.sum(), 10) for count in counts])


def _without_noisiest(values: Array, variance: Any) -> Array:
    """Replace by NaN the readings whose given noise variance is over twice a typical variance.

    Such readings would make an unweighted mean less accurate. If there are none, `values` itself is
    returned.
    """
    if not np.ndim(variance):
        return values
    spread = np.nanmedian(abs(values - np.nanmedian(values, axis=1, keepdims=True)), axis=1)
    usual = np.nanmedian(np.where(np.isnan(values), np.nan, variance), axis=1)
    vague = variance > 2 * np.maximum((MAD_TO_SD * spread) ** 2, usual)[:, None]
    return np.where(vague, np.nan, values) if (vague & np.isfinite(values)).any() else values


@dataclass(frozen=True, kw_only=True)
class LikelihoodMethod:
    """The fit of a model by maximum likelihood. Incompatible settings raise an error."""

    spec: Specification
    tol: float = TOLERANCE
    max_iter: int = MAX_ITER

    title = "MaximumLikelihood"
    errors_note: ClassVar[str] = "Standard errors come from the observed information matrix."
    chunk: ClassVar[int] = 50
    skips_seasons: ClassVar[bool] = True

    def __post_init__(self) -> None:
        _check(self.spec)

    @cached_property
    def structure(self) -> Structure:
        """The layout of the model's parameters."""
        return self.spec.structure

    @property
    def settings(self) -> dict[str, object]:
        """The settings that a summary shows."""
        structure = self.structure
        shown: dict[str, object] = {
            "noise": structure.noise,
            "harmonics": structure.harmonics,
            "center": self.spec.center,
        }
        shown |= {"noise_variance": self.spec.noise_variance} if structure.noise_given else {}
        smooth = structure.seasonal and structure.variance_harmonics is not None
        return {**shown, **({"variance_harmonics": structure.variance_harmonics} if smooth else {})}

    @property
    def wants_outliers(self) -> bool:
        """Whether the noise is meant to have outliers."""
        return self.spec.noise == "outliers"

    @property
    def statistic_name(self) -> str:
        """The name of the noise test's statistic."""
        return "likelihood ratio" if self.wants_outliers else "noise variance"

    @property
    def _smooth_levels(self) -> bool:
        """Whether the seasonal means are fitted as a Fourier series."""
        return self.structure.basis is not None and self.structure.long

    @property
    def _shrinks_levels(self) -> bool:
        """Whether the seasonal means are shrunk towards their average."""
        structure = self.structure
        moving = (structure.damped or structure.drift) and structure.period > 1
        return moving and self.spec.center == "mean" and not self._smooth_levels

    @cached_property
    def needs(self) -> tuple[int, int]:
        """The fewest observations that it can be fitted to: in all, and in each season."""
        structure = self.structure
        each_season = len(structure.lag_array) + 2
        if structure.basis is not None:
            each_season = 0 if self._smooth_levels else 2
        needed = max(structure.period * each_season, int(structure.free.sum()) + 1)
        if self._smooth_levels:
            needed = max(2 * needed, structure.period)
        return max(needed, 2 * structure.order + 2), each_season

    def centre(self, values: Array, seasons: Seasons) -> tuple[Array, Array, Array]:
        """Return the centred values, the seasonal means, and the number of parameters in those."""
        n_mean = np.full(len(values), seasons.period * (self.spec.center is not None))
        bounded = values
        if self.wants_outliers and self.spec.center == "mean":
            medians = np.nan_to_num(seasonal_levels(values, seasons, "median"))
            deviations = seasons.subtract(values, medians)
            bounded = seasons.subtract(shrink_gross(deviations), -medians)
        levels = seasonal_levels(bounded, seasons, self.spec.center)
        if self._smooth_levels and self.spec.center is not None:
            levels, n_mean = smooth_levels(bounded, seasons, levels, self.structure.harmonics or 0)
        elif (empty := np.isnan(levels)).any():  # seasons without data get the overall mean
            levels = np.where(empty, np.nanmean(levels, axis=1, keepdims=True), levels)
            n_mean = n_mean - empty.sum(axis=1)
        if self._shrinks_levels:
            levels = shrunk_levels(bounded, seasons, levels)
        return seasons.subtract(values, levels), levels, n_mean

    def check(self, sample: Sample) -> Array:
        """Raise an error for data that are too few or constant; return the observations' count."""
        structure = self.structure
        model = f"period {structure.period} with order {structure.order}"
        if structure.basis is not None:
            model += f" and {structure.harmonics} harmonics"
        elif structure.period > SHORT_PERIOD:
            model += " (without harmonics=)"
        return check_adequate(sample, *self.needs, model, skips=True)

    def given(self, sample: Sample) -> Any:
        """Return the noise's variance if it is given: one number, or one for each step."""
        given = self.spec.noise and self.spec.noise_variance
        return sample.noise_variance if isinstance(given, str) else given

    def detrend(self, sample: Sample) -> Detrended:
        """Transform the series, and subtract its linear trend, cycles and regressors."""
        follow = partial(detrend, spec=self.spec, spikes=self.wants_outliers)
        found = follow(sample)
        precise = _without_noisiest(found.values, sample.noise_variance)
        if found.terms is None or precise is found.values:
            return found
        found = follow(sample.with_values(np.where(np.isnan(precise), np.nan, sample.values)))
        terms = [part.values(sample) for part in found.terms or ()] or 0
        return replace(found, values=found.scale.forward(sample) - terms)

    @np.errstate(all="ignore")
    def fit(
        self, sample: Sample, detrended: Detrended | None = None, to_beat: Array | None = None
    ) -> BatchFit:
        """Check, centre and fit the data.

        A model search passes the result of `detrend`, and in `to_beat` a log-likelihood. The
        optimiser gives up once it cannot reach that. To save time the autocovariances are then
        computed at lag 0 only, and `with_autocovariance` adds the other lags.
        """
        nobs, structure, seasons = self.check(sample), self.structure, sample.seasons
        if self.wants_outliers and (tied := has_many_ties(sample.values)).any():
            plain = replace(self, spec=self.spec._replace(noise="gaussian"))
            columns = (sample.take(slice(j, j + 1)) for j in range(len(tied)))
            return BatchFit.join(
                [(plain if t else self).fit(c) for t, c in zip(tied, columns, strict=True)]
            )
        detrended = detrended or self.detrend(sample)
        precise = _without_noisiest(detrended.values, sample.noise_variance)
        centred, levels, n_mean = self.centre(precise, seasons)
        lags = 2 * len(structure.lag_array) if to_beat is None else 0
        gamma = np.nan_to_num(autocovariance(centred, seasons, lags))
        check_magnitude(sample, gamma[..., 0].mean(axis=1))
        if precise is not detrended.values:
            centred = seasons.subtract(detrended.values, levels)
        likelihood = self.likelihood(centred, seasons, structure, self.given(sample))
        estimate = likelihood.maximise(self.tol, self.max_iter, to_beat)
        n_mean = n_mean + detrended.n_terms
        return BatchFit(
            estimate=estimate,
            mean=levels,
            n_mean=n_mean,
            autocovariance=gamma,
            terms=detrended.terms,
            powers=detrended.powers,
            pivots=detrended.pivots,
            parameter_error=parameter_error(structure, nobs, n_mean),
            outlier_leverage=outlier_leverage(centred, estimate.model.extra)
            if self.wants_outliers
            else np.ones(len(centred)),
        )

    def with_autocovariance(self, sample: Sample, fit: BatchFit) -> BatchFit:
        """Add the sample autocovariances to the fit of the model that a search has chosen."""
        lags = 2 * len(self.structure.lag_array)
        gamma = autocovariance(fit.centred(sample), sample.seasons, lags)
        return replace(fit, autocovariance=np.nan_to_num(gamma))

    @np.errstate(all="ignore")
    def statistic(self, values: Array, seasons: Seasons, levels: Array | None = None) -> Array:
        """Return the variance of Gaussian noise, or the likelihood ratio in favour of outliers.

        The likelihood ratio is the more powerful statistic for outliers, because a few spikes
        change the likelihood much more than the variance.
        """
        if levels is not None and self._smooth_levels:
            values = seasons.subtract(values, -levels)  # they decide how many harmonics are taken
        centred = self.centre(values, seasons)[0]
        if self.structure.conditional:
            model = self.fit_pure(centred, seasons)
            return np.maximum(noise_score(centred, seasons, self.structure, model)[0], 0)
        if not self.wants_outliers:
            return self._maximise(centred, seasons, "gaussian").model.noise
        models = self._maximise(centred, seasons, "outliers").model, self.fit_pure(centred, seasons)
        robust, pure = map(KalmanFilter(centred, seasons).loglik, models)
        return 2 * (robust - pure)

    def observed_statistic(self, sample: Sample, fit: BatchFit) -> Array:
        """Return `statistic` of the data that were fitted."""
        seasons = sample.seasons
        return self.statistic(seasons.subtract(fit.centred(sample), -fit.mean), seasons)

    def fit_pure(self, centred: Array, seasons: Seasons) -> Model:
        """Fit the same model without noise."""
        return self._maximise(centred, seasons, None).model

    def _maximise(self, centred: Array, seasons: Seasons, noise: str | None) -> ProcessEstimate:
        likelihood = self.likelihood(centred, seasons, replace(self.structure, noise=noise))
        return likelihood.maximise(self.tol, self.max_iter)

    def efficient(self, centred: Array, seasons: Seasons, fit: BatchFit) -> Model:
        """Return the fitted model, which is efficient."""
        return fit.estimate.model

    def deviations(self, sample: Sample, fit: BatchFit) -> Array:
        """Return D such that ``D.T @ D`` is the covariance matrix of the reported parameters."""
        structure = self.structure
        if structure.free.sum() > MAX_PARAMETERS:
            raise ParameterError(
                f"The model has {structure.free.sum():,} free parameters, and its information "
                f"matrix is limited to {MAX_PARAMETERS:,}. Use harmonics, or a lower order."
            )

        def parameters(model: Model) -> Array:
            noise = model.noise[:, None]
            return parameter_values(structure, model.coef, model.innovation, noise, model)

        deviations = self._near_fit(sample, fit).deviations(fit.estimate.model, parameters)
        deviations /= np.sqrt(fit.residual_share)
        return self._kurtosis(sample, fit).added_to(deviations, structure, noise=True)

    def _kurtosis(self, sample: Sample, fit: BatchFit) -> Kurtosis:
        """Return the tails that the model leaves out; none if it has outliers."""
        model, centred = fit.estimate.model, fit.centred(sample)
        if model.rate[0] or self.structure.noise_given:
            return Kurtosis()
        if self.structure.moves:  # the slow part is no residual
            centred = centred - KalmanFilter(centred, sample.seasons).predict(model).mean
            model = replace(model, coef=0 * model.coef)
        return Kurtosis.of(centred, sample.seasons, model)

    def _near_fit(self, sample: Sample, fit: BatchFit) -> Likelihood:
        """Return the likelihood, scaled for evaluation near a fitted model."""
        structure = self.structure
        if structure.noise == "outliers" and not fit.estimate.model.rate[0]:
            structure = replace(structure, noise="gaussian")
        centred, given = fit.centred(sample), self.given(sample)
        return self.likelihood(centred, sample.seasons, structure, given, fit.estimate.model)

    def likelihood(
        self,
        centred: Array,
        seasons: Seasons,
        structure: Structure,
        given: Any = None,
        model: Model | None = None,
    ) -> Likelihood:
        """Set up the likelihood, with its scale and starting values computed without outliers.

        The outliers are those of `model`, or by default those of a preliminary fit.
        """
        likelihood = partial(Likelihood, centred, seasons, structure, given)
        typical = _without_noisiest(centred, given)
        if structure.noise != "outliers":
            return likelihood(typical)
        model = model or likelihood(typical).maximise(0, _ROUGH_STEPS).model
        chance = KalmanFilter(centred, seasons).predict(model).outlier
        return likelihood(without_outliers(typical, chance))

    def noise_interval(
        self, sample: Sample, fit: BatchFit, alpha: float, chosen: bool = False
    ) -> tuple[float, float]:
        """Return the profile-likelihood interval for the noise variance.

        Where a fit with noise would be slow, the interval is a Wald interval around a one-step
        estimate.
        """
        structure, model = self.structure, fit.estimate.model
        z, whole = -special.ndtri(alpha / 2), self.prediction_variance(sample, fit)
        if structure.noise is None:
            centred = fit.centred(sample)
            if is_costly(structure, sample.seasons.length) and not structure.moves:
                estimate, error = noise_score(centred, sample.seasons, structure, model)
                return 0.0, float(min(max(estimate[0], 0) + z * error[0], whole))
            return 0.0, min(self._noise_upper_limit(centred, sample.seasons, model, alpha), whole)
        likelihood, low, high = self._near_fit(sample, fit), model.narrow[0], model.narrow[0]
        if not structure.noise_given:
            low, high = likelihood.profile(model, z, not chosen or model.is_white[0])
        if not model.rate[0]:
            low, high = self._kurtosis(sample, fit).widened(low, model.noise[0], high, z)
            return low, max(min(high, whole), float(model.noise[0]))
        # The estimate of the outliers' part of the variance is nearly log-normal, and nearly
        # independent of the narrow part's. So the two half-widths are added in quadrature.
        share = model.noise[0] - model.narrow[0]
        spread = np.linalg.norm(
            likelihood.deviations(model, lambda m: np.log(m.rate * m.extra)[:, None])
        )
        reach = np.exp(min(z * spread, 10))
        below = np.hypot(model.narrow[0] - low, share - share / reach)
        above = np.hypot(high - model.narrow[0], share * reach - share)
        return float(model.noise[0] - below), float(model.noise[0] + above)

    def _noise_upper_limit(
        self, centred: Array, seasons: Seasons, pure: Model, alpha: float
    ) -> float:
        """Return an upper confidence limit for the noise variance, given a fit without noise.

        It is the profile-likelihood limit of the same model with noise. The model with noise and
        one lag fewer counts too, if it fits nearly as well.
        """
        structure = replace(self.structure, noise="gaussian")
        series = KalmanFilter(centred, seasons)
        families, high = [structure], 0.0
        if structure.order > 1 and not (structure.lags or structure.orders):
            families.append(replace(structure, order=structure.order - 1))
        least = series.loglik(pure)[0] - special.ndtri(alpha / 2) ** 2 / 2
        for family in families:
            likelihood = Likelihood(centred, seasons, family)
            model = likelihood.maximise(1e-4, 300).model
            if family is structure or series.loglik(model)[0] > least:
                high = max(high, likelihood.profile(model, -special.ndtri(alpha / 2))[1])
        return high

    def prediction_variance(self, sample: Sample, fit: BatchFit) -> float:
        """Return the steady-state variance of the one-step errors, averaged over the seasons."""
        model, period = fit.estimate.model, self.structure.period
        length = period + self.structure.order + _SETTLING_STEPS
        plain = replace(model, rate=0 * model.rate)
        prediction = KalmanFilter(np.zeros((1, length)), Seasons.regular(period, length)).predict(
            plain
        )
        return float(prediction.variance[0, -period:].mean() + model.noise[0])


def _check(spec: Specification) -> None:
    structure = spec.structure
    seasons, count = structure.period, len(structure.lag_array)
    check_cells(seasons * (2 * count + 1) * (count + 1), "The equations", "Use a lower order.")
    _check_basis("harmonics", spec.harmonics, seasons, count)
    _check_basis("variance_harmonics", spec.variance_harmonics, seasons, 1)
    if structure.drift and (structure.fractional or not 1 < seasons <= _MOST_DRIFTING):
        raise ParameterError(
            f"seasonal_drift needs a whole period from 2 to {_MOST_DRIFTING}, got "
            f"{spec.period:g}. Leave it out; at a long period, use seasonal lags."
        )
    if spec.orders and (spec.lags or structure.basis is not None):
        raise ParameterError(
            "An order for each season goes with neither lags nor harmonics. Leave those out, "
            "or give one order."
        )
    if structure.periodic_lags and structure.basis is None:
        raise ParameterError(
            f"periodic_lags needs smooth seasons. Leave it out, or set harmonics to at "
            f"most {(seasons - 2) // 2}."
        )
    if structure.fractional and (structure.basis is None or structure.variance_basis is None):
        raise ParameterError(
            as_typed("period"),
            f" must be an integer unless the seasons are smooth, got {spec.period!r}. ",
            Either(
                python=f"Set harmonics to at most {(seasons - 2) // 2}, as phase= needs too.",
                command=("Use ", Advice("estimator", "AutoPAR"), "."),
            ),
        )


def _check_basis(name: str, harmonics: int | None, period: int, per_weight: int) -> None:
    if harmonics is None or (width := 2 * harmonics + 1) >= period:
        return
    if width * per_weight > MAX_PARAMETERS:
        raise ParameterError(
            f"{name}={harmonics} with order={per_weight} gives more than the limit of "
            f"{MAX_PARAMETERS:,} Fourier weights. Use fewer."
        )
    check_cells(period * width**2, "The basis", "Use fewer harmonics.")
