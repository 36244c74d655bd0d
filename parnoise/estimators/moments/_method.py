"""A moment fit from end to end: input checks, repair of invalid estimates, and standard errors."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from parnoise._typing import Array
from parnoise.baseline._fitting import Detrended, detrend
from parnoise.baseline._recipe import Recipe
from parnoise.baseline._scale import Scale
from parnoise.baseline._seasonal import MAD_TO_SD, seasonal_levels
from parnoise.core.likelihood._least_squares import fit_pure
from parnoise.core.likelihood._likelihood import Likelihood
from parnoise.core.likelihood._structure import Structure
from parnoise.core.model._model import LONG_ORDER, Model, exact_autocovariance
from parnoise.core.model._seasons import Seasons
from parnoise.core.moments._autocovariance import INFLATED, PLAIN, edge_effect, pairwise_moments
from parnoise.core.moments._equations import Equations, high_order_misfit, least_squares
from parnoise.core.moments._gaps import has_inner_gaps
from parnoise.core.moments._repair import valid_estimate
from parnoise.core.simulation._bootstrap import Sampler, bootstrap
from parnoise.core.simulation._simulation import ar_residuals
from parnoise.data._adequacy import check_adequate, check_moments, predictable
from parnoise.data._sample import Sample
from parnoise.estimators._kurtosis import Kurtosis
from parnoise.estimators.moments._covariances import resolution
from parnoise.results._parameters import parameter_values
from parnoise.results._record import BatchFit, parameter_error
from parnoise.storage._paths import lookup

_RESAMPLES = 500  # they give a standard error to about 3%
_LUCK = 10  # the first shocks of an explosive series can nearly cancel
_OUTLYING = 4  # standard deviations, which one Gaussian residual in 16,000 exceeds
_WINDOW = 20  # extra lags of the best linear predictor, which under noise has infinitely many
_LONG_STEPS, _LONG_CYCLES = 50_000, 200  # past these, errors shrink as 1 / sqrt(n)


class Steps(NamedTuple):
    """The intermediate results for a stack of series, up to `MomentEstimator.solve`."""

    levels: Array
    centred: Array
    moments: Array
    equations: Equations


@dataclass(frozen=True, kw_only=True)
class MomentMethod:
    """An unfitted `MomentEstimator` with its checked settings. `s` is 0 if it assumes no noise."""

    title: str
    structure: Structure
    s: int
    center: str | None
    estimator: Any
    recipe: Recipe = Recipe()  # noqa: RUF009 - it is frozen
    conditional: bool = False  # on the first readings, as a fit with intercepts always is

    chunk = 1000
    skips_seasons = wants_outliers = False
    likelihood = Likelihood
    errors_note = f"Standard errors come from {_RESAMPLES} simulations of the fitted process."

    @property
    def settings(self) -> dict[str, object]:
        """The settings that a summary shows."""
        settings: dict[str, object] = {"s": self.s} if self.s else {}
        return settings | {"center": self.center, "autocovariance": self._formula}

    @property
    def _formula(self) -> str:
        formula = "complete" if self.center == "intercept" else self.estimator.autocovariance
        return f"{getattr(formula, '__name__', 'f')}(a, b)" if callable(formula) else formula

    @property
    def statistic_name(self) -> str:
        """The name of the noise test's statistic."""
        return "noise variance" if self.s else "misfit of the high-order equations"

    def _steps(
        self, values: Array, seasons: Seasons, s: int, rounding: Array | None = None
    ) -> Steps:
        return self.estimator._steps(values, seasons, self.structure, s, rounding)

    def _rounding(self, sample: Sample, scale: Scale) -> Array | None:
        """Return each reading's step of rounding on the model's scale, if the formula needs it."""
        if self._formula != "robust":
            return None
        return resolution(sample.values) * np.exp(scale.log_jacobian(sample.values))

    @cached_property
    def _on_windows(self) -> "MomentMethod":
        """The same method on complete windows, and with intercepts if it fits any means."""
        estimator = self.estimator._unfitted()
        estimator.center, estimator.autocovariance = self.center and "intercept", "complete"
        return replace(self, center=estimator.center, estimator=estimator, conditional=True)

    def as_applied(self, fit: BatchFit, column: int) -> "MomentMethod":
        """Return the method that one column of a fit has had."""
        return self._on_windows if fit.on_windows is not None and fit.on_windows[column] else self

    @np.errstate(all="ignore")
    def fit(self, sample: Sample, detrended: Detrended | None = None) -> BatchFit:
        """Check, centre and fit the data."""
        period, order, seasons = self.structure.period, self.structure.order, sample.seasons
        needed = max(period * (order + 2), period + order + max(self.s, order))
        for_windows = period * (order + 2) + order + self.s
        if self._formula == "complete":
            needed = for_windows
        nobs = check_adequate(sample, needed, order + 2, f"period {period} with order {order}")
        detrended = detrended or detrend(
            sample, self.recipe, self.center, self._formula not in PLAIN
        )
        rounding = self._rounding(sample, detrended.scale)
        steps = self._steps(detrended.values, seasons, self.s, rounding)
        check_moments(sample, steps.moments, self._formula)

        ones = np.ones(len(nobs), dtype=int)
        edges = 1.0 * ones
        if self._formula in ("auto", "pairwise"):
            edges = edge_effect(steps.centred, seasons, steps.moments)
        if self._formula == "auto" and (edges > INFLATED).any():
            edges[has_inner_gaps(steps.centred)] = 1  # those have not had the paper's formula
            if (distorted := (edges > INFLATED) & (nobs >= for_windows)).any():
                return self._fit_apart(sample, detrended, distorted)

        solution = self.estimator._solution(steps.equations, self.structure)
        undefined = ~np.isfinite(solution.innovation + solution.noise + solution.coef.sum(axis=2))
        if undefined.any():
            raise predictable(sample, int(undefined.any(axis=1).argmax()))
        conditional = self.conditional or self.center == "intercept"
        growth = _most_growth(steps, nobs / period) if conditional else None
        estimate = valid_estimate(solution, steps.equations, self.structure.seasonal, growth)
        model, mean = estimate.model, self.estimator._means(steps, seasons, estimate.model.coef)
        if conditional:
            model = _with_start(model, seasons.subtract(detrended.values, mean), seasons)
        n_mean = ones * period * (self.center is not None) + detrended.n_terms
        return BatchFit(
            estimate=replace(estimate, model=model, edge_effect=edges),
            mean=mean,
            n_mean=n_mean,
            autocovariance=steps.moments[..., 0].copy(),
            terms=detrended.terms,
            powers=detrended.powers,
            pivots=detrended.pivots,
            n_given=ones * order * conditional,
            on_windows=ones == 0,
            parameter_error=parameter_error(self.structure, nobs, n_mean),
        )

    def _fit_apart(self, sample: Sample, detrended: Detrended, distorted: Array) -> BatchFit:
        """Fit the series whose ends distort the paper's formula on complete windows instead."""
        rows, others = np.flatnonzero(distorted), np.flatnonzero(~distorted)
        fit = self._on_windows.fit(sample.take(rows), detrended[rows])
        parts = [replace(fit, on_windows=~fit.on_windows)]  # type: ignore[operator]
        parts += [self.fit(sample.take(others), detrended[others])] if len(others) else []
        return BatchFit.join(parts)[np.argsort(np.r_[rows, others])]

    @np.errstate(all="ignore")
    def statistic(
        self,
        values: Array,
        seasons: Seasons,
        levels: Array | None = None,
        rounding: Array | None = None,
    ) -> Array:
        """Return the estimated noise variance, or for M5 the misfit of the high-order equations."""
        steps = self._steps(values, seasons, self.s or self.structure.order, rounding)
        if np.isnan(steps.moments).any():
            return np.full(len(values), np.nan)
        if self.s:
            return self.estimator._solution(steps.equations, self.structure).noise.mean(axis=1)
        return high_order_misfit(steps.equations)

    def observed_statistic(self, sample: Sample, fit: BatchFit) -> Array:
        """Return the statistic of the data, which are not centred and may be rounded."""
        values = sample.seasons.subtract(fit.centred(sample), -fit.mean)
        return self.statistic(values, sample.seasons, rounding=self._rounding(sample, fit.scale))

    def fit_pure(self, centred: Array, seasons: Seasons) -> Model:
        """Fit the same model without noise, by least squares, which has no edge effect.

        With robust or user-defined autocovariances, outliers are first replaced by NaN. They are
        the values with large residuals under the Yule-Walker fit from those autocovariances. That
        fit is too imprecise to be the null model itself, and would make the test conservative.
        """
        if self._formula not in PLAIN:
            equations = self._steps(centred, seasons, 0).equations
            coef = least_squares(equations.low, equations.low_target)
            residuals = abs(ar_residuals(centred, seasons, coef))
            scale = MAD_TO_SD * seasonal_levels(residuals, seasons, "median")
            centred = np.where(residuals > _OUTLYING * scale[:, seasons.array], np.nan, centred)
        return fit_pure(centred, seasons, self.structure)

    @np.errstate(all="ignore")
    def efficient(self, centred: Array, seasons: Seasons, fit: BatchFit) -> Model:
        """Return the likelihood's estimate, where there is noise.

        The error of a moment estimate leaves its innovations correlated, even if the model is
        right. Without noise a test's own regression takes that error out.
        """
        if not self.s or fit.conditional or self.structure.order > LONG_ORDER:
            return fit.estimate.model
        return Likelihood(centred, seasons, self.structure).maximise(1e-3, 200).model

    def deviations(self, sample: Sample, fit: BatchFit) -> Array:
        """Return D such that ``D.T @ D`` is the parametric bootstrap's covariance matrix."""
        kurtosis = self._kurtosis(sample, fit)
        errors = self._errors(sample, fit, kurtosis.with_tails(fit.estimate.model))
        deviations = (errors - errors.mean(axis=0)) / np.sqrt(len(errors) - 1)
        return kurtosis.added_to(deviations, self.structure, noise=False)

    def _kurtosis(self, sample: Sample, fit: BatchFit) -> Kurtosis:
        """Return the tails that reach the estimates; those of robust covariances do not."""
        if self._formula not in PLAIN:
            return Kurtosis()
        return Kurtosis.of(fit.centred(sample), sample.seasons, fit.estimate.model)

    def noise_interval(
        self, sample: Sample, fit: BatchFit, alpha: float, chosen: bool = False
    ) -> tuple[float, float]:
        """Return the estimate plus or minus the larger absolute bootstrap quantile of its error.

        The interval is symmetric because, near a variance of 0, the bound truncates one tail of the
        bootstrap distribution.
        """
        if not self.s:  # this method estimates no noise, so EIVJoint gives the upper limit
            noisy = replace(self.structure, noise="gaussian")
            joint = lookup("EIVJoint")(
                center=self.center, autocovariance=self.estimator.autocovariance
            )
            twin = replace(self, structure=noisy, s=noisy.order, estimator=joint)
            fit = twin.fit(sample)
            return 0.0, twin.as_applied(fit, 0).noise_interval(sample, fit, alpha)[1]
        errors = self._errors(sample, fit, fit.estimate.model)[:, -1]
        tails = np.quantile(errors, [alpha / 2, 1 - alpha / 2])
        estimate, width = fit.estimate.model.noise[0], abs(tails).max()
        variance = fit.autocovariance[0, :, 0].mean()  # the noise cannot exceed the series
        low, high = self._kurtosis(sample, fit).widened(
            max(estimate - width, 0), estimate, estimate + width, -special.ndtri(alpha / 2)
        )
        return low, max(min(high, variance), estimate)

    def prediction_variance(self, sample: Sample, fit: BatchFit) -> float:
        """Return the error variance of the best linear predictor, which needs no compiled code."""
        lags = self.structure.order + _WINDOW
        gamma = exact_autocovariance(fit.estimate.model, lags)
        precision = np.linalg.inv(pairwise_moments(gamma, lags)[0])[:, 0, 0]
        return float(np.mean(1 / precision))

    def _errors(self, sample: Sample, fit: BatchFit, model: Model) -> Array:
        """Return the parameters' errors on simulations of `model`, with a fixed seed.

        For a long series, only the stretch with the fewest gaps is simulated. Its errors are
        multiplied by the square root of its share of the observations.
        """
        present = np.isfinite(sample.values[0])
        length = min(len(present), max(_LONG_STEPS, _LONG_CYCLES * self.structure.period))
        running = np.r_[0, present.cumsum()]
        begin = int((running[length:] - running[:-length]).argmax())
        stretch = present[begin : begin + length]
        seasons = sample.calendar.seasons(sample.first + begin, length)

        def parameters(values: Array) -> Array:
            equations = self._steps(values, seasons, self.s).equations
            coef, noise, innovation, *_ = self.estimator._solution(equations, self.structure)
            return parameter_values(self.structure, coef, innovation, noise)

        start = fit.centred(sample)[0, begin : begin + length] if fit.conditional else None
        gaps = np.flatnonzero(~stretch)
        sampler = Sampler(model=model, seasons=seasons, gaps=gaps, start=start)
        draws = bootstrap(parameters, sampler, _RESAMPLES, 0, chunk=self.chunk, n_jobs=1)
        draws = draws[np.isfinite(draws).all(axis=1)]
        share = stretch.sum() / present.sum()
        truth = parameter_values(self.structure, model.coef, model.innovation, model.noise[:, None])
        return (draws - truth) * np.sqrt(share)


def _most_growth(steps: Steps, cycles: Array) -> Array:
    """Return the highest log spectral radius that each series bears out.

    Over the record, an explosive root multiplies a shock by the radius once for each cycle. The
    result cannot lie far outside the series' range.
    """
    reach = np.nanmax(abs(steps.centred), axis=1)
    shock = np.sqrt(abs(np.linalg.eigvalsh(steps.equations.joint)[..., 0]).mean(axis=1))
    return np.log(_LUCK * reach / shock) / cycles


def _with_start(model: Model, centred: Array, seasons: Seasons) -> Model:
    """Start the models near each season's first reading, which can be far from its mean."""
    grouped = seasons.group(centred)
    first = np.take_along_axis(grouped, np.isfinite(grouped).argmax(axis=2)[..., None], 2)[..., 0]
    return replace(model, start_mean=first, start_variance=np.nanvar(grouped, axis=2).mean(axis=1))
