"""A moment fit from end to end: input checks, repair of invalid estimates, and standard errors."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from parnoise._typing import Array
from parnoise.baseline._fitting import detrend
from parnoise.baseline._recipe import Recipe
from parnoise.baseline._seasonal import MAD_TO_SD, seasonal_levels
from parnoise.core.likelihood._least_squares import fit_pure
from parnoise.core.likelihood._likelihood import Likelihood
from parnoise.core.likelihood._structure import Structure
from parnoise.core.model._model import Model, ProcessEstimate, exact_autocovariance, nearest_valid
from parnoise.core.model._seasons import Seasons
from parnoise.core.moments._autocovariance import edge_effect, pairwise_moments, trend_share
from parnoise.core.moments._equations import Equations, high_order_misfit, least_squares
from parnoise.core.simulation._bootstrap import Sampler, bootstrap
from parnoise.core.simulation._simulation import ar_residuals
from parnoise.data._adequacy import check_adequate, check_moments, predictable
from parnoise.data._sample import Sample
from parnoise.results._parameters import parameter_values
from parnoise.results._record import BatchFit, parameter_error
from parnoise.storage._paths import lookup

_RESAMPLES = 500  # they give a standard error to about 3%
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

    def _steps(self, values: Array, seasons: Seasons, s: int) -> Steps:
        return self.estimator._steps(values, seasons, self.structure, s)

    @np.errstate(all="ignore")
    def fit(self, sample: Sample) -> BatchFit:
        """Check, centre and fit the data."""
        period, order = self.structure.period, self.structure.order
        needed = max(period * (order + 2), period + order + max(self.s, order))
        if self._formula == "complete":
            needed = period * (order + 2) + order + self.s
        nobs = check_adequate(sample, needed, order + 2, f"period {period} with order {order}")
        detrended = detrend(sample, self.recipe, self.center)
        steps = self._steps(detrended.values, sample.seasons, self.s)
        moments = steps.moments
        check_moments(sample, moments, self._formula)

        solution = self.estimator._solution(steps.equations, self.structure)
        coef, noise, innovation, n_iter, converged = solution
        undefined = ~np.isfinite(innovation + noise + coef.sum(axis=2)).all(axis=1)
        if undefined.any():
            raise predictable(sample, int(undefined.argmax()))
        model, explosive, bad_variance = nearest_valid(
            coef, innovation, noise, moments, self.structure.seasonal
        )
        ones = np.ones(len(coef), dtype=int)
        estimate = ProcessEstimate(
            coef=coef,
            innovation=innovation,
            noise=noise,
            model=model,
            explosive=explosive,
            bad_variance=bad_variance,
            converged=ones * converged > 0,
            n_iter=ones * n_iter,
            edge_effect=edge_effect(steps.centred, sample.seasons, moments)
            if self._formula == "pairwise" and self.center
            else 1.0 * ones,
            # With intercepts, a trend is fitted as slow mean reversion, and needs no warning.
            trend_share=0.0 * ones if self.center == "intercept" else trend_share(steps.centred),
        )
        n_mean = ones * period * (self.center is not None) + detrended.n_terms
        gamma = moments[..., 0].copy()
        return BatchFit(
            estimate=estimate,
            mean=self.estimator._means(steps, sample.seasons, model.coef),
            n_mean=n_mean,
            autocovariance=gamma,
            terms=detrended.terms,
            powers=detrended.powers,
            pivots=detrended.pivots,
            n_given=ones * order if self.center == "intercept" else None,
            parameter_error=parameter_error(self.structure, nobs, n_mean),
        )

    @np.errstate(all="ignore")
    def statistic(self, values: Array, seasons: Seasons, levels: Array | None = None) -> Array:
        """Return the estimated noise variance, or for M5 the misfit of the high-order equations."""
        steps = self._steps(values, seasons, self.s or self.structure.order)
        if np.isnan(steps.moments).any():
            return np.full(len(values), np.nan)
        if self.s:
            return self.estimator._solution(steps.equations, self.structure).noise.mean(axis=1)
        return high_order_misfit(steps.equations)

    def fit_pure(self, centred: Array, seasons: Seasons) -> Model:
        """Fit the same model without noise, by least squares, which has no edge effect.

        With robust or user-defined autocovariances, outliers are first replaced by NaN. They are
        the values with large residuals under the Yule-Walker fit from those autocovariances. That
        fit is too imprecise to be the null model itself, and would make the test conservative.
        """
        if self._formula not in ("pairwise", "complete"):
            equations = self._steps(centred, seasons, 0).equations
            coef = least_squares(equations.low, equations.low_target)
            residuals = abs(ar_residuals(centred, seasons, coef))
            scale = MAD_TO_SD * seasonal_levels(residuals, seasons, "median")
            centred = np.where(residuals > _OUTLYING * scale[:, seasons.array], np.nan, centred)
        return fit_pure(centred, seasons, self.structure)

    def deviations(self, sample: Sample, fit: BatchFit) -> Array:
        """Return D such that ``D.T @ D`` is the parametric bootstrap's covariance matrix."""
        errors = self._errors(sample, fit)
        return (errors - errors.mean(axis=0)) / np.sqrt(len(errors) - 1)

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
            return 0.0, twin.noise_interval(sample, twin.fit(sample), alpha)[1]
        tails = np.quantile(self._errors(sample, fit)[:, -1], [alpha / 2, 1 - alpha / 2])
        estimate, width = fit.estimate.model.noise[0], abs(tails).max()
        variance = fit.autocovariance[0, :, 0].mean()  # the noise cannot exceed the series
        return float(max(estimate - width, 0)), float(
            max(min(estimate + width, variance), estimate)
        )

    def prediction_variance(self, sample: Sample, fit: BatchFit) -> float:
        """Return the error variance of the best linear predictor, which needs no compiled code."""
        lags = self.structure.order + _WINDOW
        gamma = exact_autocovariance(fit.estimate.model, lags)
        precision = np.linalg.inv(pairwise_moments(gamma, lags)[0])[:, 0, 0]
        return float(np.mean(1 / precision))

    def _errors(self, sample: Sample, fit: BatchFit) -> Array:
        """Return the parameters' errors on simulations of the fit, with a fixed seed.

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

        start = None if fit.n_given is None else fit.centred(sample)[0, begin : begin + length]
        gaps = np.flatnonzero(~stretch)
        sampler = Sampler(model=fit.estimate.model, seasons=seasons, gaps=gaps, start=start)
        draws = bootstrap(parameters, sampler, _RESAMPLES, 0, chunk=self.chunk, n_jobs=1)
        draws = draws[np.isfinite(draws).all(axis=1)]
        share = stretch.sum() / present.sum()
        model = fit.estimate.model
        truth = parameter_values(self.structure, model.coef, model.innovation, model.noise[:, None])
        return (draws - truth) * np.sqrt(share)
