"""The paper's methods, from values to estimates: centre, form the moments, solve."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from parnoise._typing import Array
from parnoise.baseline._fitting import detrend
from parnoise.baseline._recipe import Recipe
from parnoise.baseline._seasonal import seasonal_levels
from parnoise.core.likelihood._likelihood import Likelihood
from parnoise.core.likelihood._regression import fit_pure
from parnoise.core.likelihood._structure import Structure
from parnoise.core.model._model import Model, ProcessEstimate, exact_autocovariance, nearest_valid
from parnoise.core.model._seasons import Seasons
from parnoise.core.moments._autocovariance import (
    autocovariance,
    complete_moments,
    pairwise_moments,
    without_lags,
)
from parnoise.core.moments._classical import high_order_misfit
from parnoise.core.moments._eiv import solve_eiv
from parnoise.core.moments._equations import Equations, Solution
from parnoise.core.simulation._bootstrap import Sampler, bootstrap
from parnoise.data._adequacy import check_adequate, check_moments, predictable
from parnoise.data._sample import Sample
from parnoise.results._parameters import parameter_values
from parnoise.results._record import BatchFit, parameter_error

_RESAMPLES = 500  # they give a standard error to about 3%
_WINDOW = 20  # lags past the order, since noise lengthens the memory
_LONG_STEPS, _LONG_CYCLES = 50_000, 200  # past these, errors shrink as 1 / sqrt(n)


@dataclass(frozen=True, kw_only=True)
class MomentMethod:
    """A solver with its settings. `s` is 0 for a solver that assumes no noise."""

    title: str
    structure: Structure
    s: int
    center: str | None
    complete: bool
    solver: Callable[..., Solution]
    options: dict[str, object] = field(default_factory=dict)
    recipe: Recipe = Recipe()  # noqa: RUF009 - it is frozen

    chunk = 1000
    skips_seasons = wants_outliers = False
    likelihood = Likelihood
    errors_note = f"Standard errors come from {_RESAMPLES} simulations of the fitted process."

    @property
    def settings(self) -> dict[str, object]:
        """The settings that a summary shows."""
        settings: dict[str, object] = {"s": self.s} if self.s else {}
        return settings | {
            "center": self.center,
            "autocovariance": "complete" if self.complete else "pairwise",
        }

    @property
    def statistic_name(self) -> str:
        """What `statistic` is."""
        return "noise variance" if self.s else "misfit of the high-order equations"

    def _moments(self, values: Array, seasons: Seasons, s: int) -> tuple[Array, Array]:
        """Return the seasons' levels, and the moment array around them."""
        order = self.structure.order
        levels = seasonal_levels(values, seasons, self.center)
        if self.center is not None:
            values = seasons.subtract(values, levels)
        if self.complete:
            return levels, complete_moments(values, seasons, order + s, order)
        return levels, pairwise_moments(autocovariance(values, seasons, order + s), order)

    def _equations(self, moments: Array) -> tuple[Equations, Array]:
        """Scale each series' equations by its variance, shape (series, 1)."""
        unit = moments[..., 0, 0].mean(axis=1, keepdims=True)
        if self.structure.orders:
            moments = without_lags(moments, self.structure.present)
        return Equations(moments / unit[..., None, None]), unit

    def _solve(self, moments: Array) -> Solution:
        equations, unit = self._equations(moments)
        solution = self.solver(equations, **self.options)
        coef = solution.coef * self.structure.present if self.structure.orders else solution.coef
        noise, innovation = solution.noise * unit, solution.innovation * unit
        return solution._replace(coef=coef, noise=noise, innovation=innovation)

    @np.errstate(all="ignore")
    def fit(self, sample: Sample) -> BatchFit:
        """Check, centre and fit the data."""
        period, order = self.structure.period, self.structure.order
        needed = max(period * (order + 2), period + order + max(self.s, order))
        if self.complete:
            needed = period * (order + 2) + order + self.s
        nobs = check_adequate(sample, needed, order + 2, f"period {period} with order {order}")
        detrended = detrend(sample, self.recipe, self.center)
        levels, moments = self._moments(detrended.values, sample.seasons, self.s)
        check_moments(sample, moments, self.complete)

        coef, noise, innovation, n_iter, converged = self._solve(moments)
        undefined = ~np.isfinite(innovation).all(axis=1)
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
        )
        n_mean = ones * period * (self.center is not None) + detrended.n_terms
        gamma = moments[..., 0].copy()
        return BatchFit(
            estimate=estimate,
            mean=levels,
            n_mean=n_mean,
            autocovariance=gamma,
            terms=detrended.terms,
            powers=detrended.powers,
            pivots=detrended.pivots,
            parameter_error=parameter_error(self.structure, nobs, n_mean),
        )

    @np.errstate(all="ignore")
    def statistic(self, values: Array, seasons: Seasons, levels: Array | None = None) -> Array:
        """Return the estimated noise variance or, where none is estimated, the misfit."""
        _, moments = self._moments(values, seasons, self.s or self.structure.order)
        if np.isnan(moments).any():
            return np.full(len(values), np.nan)
        if self.s:
            return self._solve(moments).noise.mean(axis=1)
        return high_order_misfit(self._equations(moments)[0])

    def fit_pure(self, centred: Array, seasons: Seasons) -> Model:
        """Fit the same model without noise, by least squares: that has no edge effect."""
        return fit_pure(centred, seasons, self.structure)

    def deviations(self, sample: Sample, fit: BatchFit) -> Array:
        """Return the scaled deviations of a parametric bootstrap."""
        errors = self._errors(sample, fit)
        return (errors - errors.mean(axis=0)) / np.sqrt(len(errors) - 1)

    def noise_interval(
        self, sample: Sample, fit: BatchFit, alpha: float, chosen: bool = False
    ) -> tuple[float, float]:
        """Put the bootstrap's longer tail on both sides: near 0, the bound cuts the other short."""
        if not self.s:  # the paper's most accurate method stands in
            noisy = replace(self.structure, noise="gaussian")
            joint = {"solver": solve_eiv, "options": {"joint": True}}
            twin = replace(self, structure=noisy, s=noisy.order, **joint)  # type: ignore[arg-type]
            return 0.0, twin.noise_interval(sample, twin.fit(sample), alpha)[1]
        tails = np.quantile(self._errors(sample, fit)[:, -1], [alpha / 2, 1 - alpha / 2])
        estimate, width = fit.estimate.model.noise[0], abs(tails).max()
        variance = fit.autocovariance[0, :, 0].mean()  # the noise cannot exceed the series
        return float(max(estimate - width, 0)), float(
            max(min(estimate + width, variance), estimate)
        )

    def prediction_variance(self, sample: Sample, fit: BatchFit) -> float:
        """Project on a long window of the past, which needs no compiled filter."""
        lags = self.structure.order + _WINDOW
        gamma = exact_autocovariance(fit.estimate.model, lags)
        precision = np.linalg.inv(pairwise_moments(gamma, lags)[0])[:, 0, 0]
        return float(np.mean(1 / precision))

    def _errors(self, sample: Sample, fit: BatchFit) -> Array:
        """Return the parameters' errors on simulations of the fit, with a fixed seed.

        A long series is represented by its fullest stretch, scaled by the root of its share.
        """
        present = np.isfinite(sample.values[0])
        length = min(len(present), max(_LONG_STEPS, _LONG_CYCLES * self.structure.period))
        running = np.r_[0, present.cumsum()]
        begin = int((running[length:] - running[:-length]).argmax())
        stretch = present[begin : begin + length]
        seasons = sample.calendar.seasons(sample.first + begin, length)

        def parameters(values: Array) -> Array:
            coef, noise, innovation, *_ = self._solve(self._moments(values, seasons, self.s)[1])
            return parameter_values(self.structure, coef, innovation, noise)

        sampler = Sampler(model=fit.estimate.model, seasons=seasons, gaps=np.flatnonzero(~stretch))
        draws = bootstrap(parameters, sampler, _RESAMPLES, 0, chunk=self.chunk, n_jobs=1)
        draws = draws[np.isfinite(draws).all(axis=1)]
        share = stretch.sum() / present.sum()
        model = fit.estimate.model
        truth = parameter_values(self.structure, model.coef, model.innovation, model.noise[:, None])
        return (draws - truth) * np.sqrt(share)
