"""The steps of a moment fit, which the data and their resamples share, and its standard errors."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
from scipy import special

from parnoise._specification import Specification
from parnoise._typing import Array
from parnoise.baseline._fitting import Detrended
from parnoise.baseline._scale import Scale
from parnoise.baseline._seasonal import MAD_TO_SD, seasonal_levels
from parnoise.core._model import LONG_ORDER, Model, exact_autocovariance, implied_means
from parnoise.core._seasons import Seasons
from parnoise.core._simulation import Sampler, ar_residuals, bootstrap
from parnoise.core.likelihood._least_squares import fit_pure
from parnoise.core.likelihood._likelihood import Likelihood
from parnoise.core.likelihood._structure import Structure
from parnoise.core.moments._autocovariance import (
    INFLATED,
    PLAIN,
    autocovariance,
    complete_moments,
    edge_effect,
    pairwise_moments,
    window_covariances,
    without_lags,
)
from parnoise.core.moments._eiv import solve_eiv
from parnoise.core.moments._equations import (
    Equations,
    Solution,
    at_unit_variance,
    high_order_misfit,
    least_squares,
    shaped,
)
from parnoise.core.moments._gaps import gap_proof_moments, has_inner_gaps
from parnoise.core.moments._repair import valid_estimate
from parnoise.data._adequacy import check_adequate, check_moments, predictable
from parnoise.data._sample import Sample
from parnoise.estimators._kurtosis import Kurtosis
from parnoise.estimators.moments._covariances import (
    custom_autocovariance,
    resolution,
    robust_autocovariance,
)
from parnoise.exceptions import ParameterError
from parnoise.model._fit import BatchFit, parameter_error, parameter_values

_RESAMPLES = 500  # they give a standard error to about 3%
_LUCK = 10  # the first shocks of an explosive series can nearly cancel
_OUTLYING = 4  # standard deviations, which one Gaussian residual in 16,000 exceeds
_WINDOW = 20  # extra lags of the best linear predictor, which under noise has infinitely many
_LONG_STEPS, _LONG_CYCLES = 50_000, 200  # past these, errors shrink as 1 / sqrt(n)


@dataclass(frozen=True, kw_only=True)
class MomentMethod:
    """The checked settings of a `MomentEstimator`. `s` is 0 if it assumes no noise."""

    spec: Specification
    title: str
    s: int
    formula: Any  # of the autocovariances
    solver: Any  # a copy of the estimator, of which resamples need `solve` alone
    windowed: bool = False  # because the ends of the series ruled out the paper's formula

    chunk: ClassVar[int] = 1000
    skips_seasons: ClassVar[bool] = False
    likelihood = Likelihood
    errors_note: ClassVar[str] = (
        f"Standard errors come from {_RESAMPLES} simulations of the fitted process."
    )

    @property
    def structure(self) -> Structure:
        """The layout of the model's parameters."""
        return self.spec.structure

    @property
    def settings(self) -> dict[str, object]:
        """The settings that a summary shows."""
        settings: dict[str, object] = {"s": self.s} if self.s else {}
        return settings | {"center": self.spec.center, "autocovariance": self.formula_name}

    @property
    def formula_name(self) -> str:
        """The name of the formula of the autocovariances."""
        formula = self.formula
        return f"{getattr(formula, '__name__', 'f')}(a, b)" if callable(formula) else formula

    @property
    def statistic_name(self) -> str:
        """The name of the noise test's statistic."""
        return "noise variance" if self.s else "misfit of the high-order equations"

    @cached_property
    def on_windows(self) -> "MomentMethod":
        """The same method on complete windows, and with intercepts if it fits any means."""
        spec = self.spec._replace(center=self.spec.center and "intercept")
        return replace(self, spec=spec, formula="complete", windowed=True)

    @property
    def _for_windows(self) -> int:
        """The fewest readings that complete windows need."""
        return self.structure.period * (self.structure.order + 2) + self.structure.order + self.s

    def check(self, sample: Sample) -> Array:
        """Raise an error for data that are too few or constant; return the observations' count."""
        period, order = self.structure.period, self.structure.order
        needed = max(period * (order + 2), period + order + max(self.s, order))
        needed = self._for_windows if self.formula == "complete" else needed
        return check_adequate(sample, needed, order + 2, f"period {period} with order {order}")

    def rounding(self, sample: Sample, scale: Scale) -> Array | None:
        """Return each reading's step of rounding on the model's scale, if the formula needs it."""
        if self.formula != "robust":
            return None
        return resolution(sample.values) * np.exp(scale.log_jacobian(sample.values))

    def centre(self, values: Array, seasons: Seasons) -> tuple[Array, Array]:
        """Return the seasonal levels of a stack of series, and the values less those."""
        center = self.spec.center
        levels = seasonal_levels(values, seasons, "mean" if center == "intercept" else center)
        return levels, values if center is None else seasons.subtract(values, levels)

    def covariances(self, centred: Array, seasons: Seasons, rounding: Array | None = None) -> Array:
        """Return the covariances of ``y[t - i]`` and ``y[t - j]``: (series, season of t, i, j)."""
        formula, order, max_lag = self.formula, self.structure.order, self.structure.order + self.s
        if self.spec.center == "intercept":
            return window_covariances(centred, seasons, max_lag, order)[0]
        if formula == "auto":
            return gap_proof_moments(centred, seasons, max_lag, order)
        if formula == "complete":
            return complete_moments(centred, seasons, max_lag, order)
        if formula == "pairwise":
            gamma = autocovariance(centred, seasons, max_lag)
        elif formula == "robust":
            gamma = robust_autocovariance(centred, seasons, max_lag, rounding)
        else:
            gamma = custom_autocovariance(centred, seasons, max_lag, formula)
        return pairwise_moments(gamma, order)

    def edge_effect(self, centred: Array, seasons: Seasons, moments: Array) -> Array:
        """Return the factor by which the ends of each series inflate the paper's formula."""
        if self.formula not in ("auto", "pairwise"):
            return np.ones(len(centred))
        edges = edge_effect(centred, seasons, moments)
        if self.formula == "auto" and (edges > INFLATED).any():
            edges[has_inner_gaps(centred)] = 1  # those have not had the paper's formula
        return edges

    def needs_windows(self, edges: Array, nobs: Array) -> Array:
        """Flag the series that "auto" fits on complete windows."""
        return (edges > INFLATED) & (nobs >= self._for_windows) & (self.formula == "auto")

    def equations(self, moments: Array) -> Equations:
        """Return the Yule-Walker equations, without the lags that a season lacks."""
        present = self.structure.present
        return Equations(without_lags(moments, present) if self.spec.orders else moments.copy())

    def checked(self, found: Any, equations: Equations) -> Solution:
        """Broadcast each array of the result of `solve` to its full shape."""
        if not isinstance(found, Solution):
            raise ParameterError(
                f"{type(self.solver).__name__}.solve must return parnoise.Solution(coef, noise, "
                f"innovation); got {type(found).__name__}."
            )
        coef, noise, innovation = (
            shaped(name, getattr(found, name), equations) for name in Solution._fields[:3]
        )
        coef = coef * self.structure.present if self.spec.orders else coef
        return found._replace(coef=coef, noise=noise, innovation=innovation)

    def repaired(
        self,
        solution: Solution,
        moments: Array,
        sample: Sample,
        detrended: Detrended,
        levels: Array,
        edges: Array,
        nobs: Array,
    ) -> BatchFit:
        """Return the fit that holds a solution, and a valid model if that is none."""
        undefined = ~np.isfinite(solution.innovation + solution.noise + solution.coef.sum(axis=2))
        if undefined.any():
            raise predictable(sample, int(undefined.any(axis=1).argmax()))
        structure, seasons, center = self.structure, sample.seasons, self.spec.center
        nobs, equations = nobs.astype(int), self.equations(moments)
        growth, conditional = None, self.windowed or center == "intercept"
        if conditional:  # on the first readings
            centred = seasons.subtract(detrended.values, levels)
            growth = _most_growth(centred, equations, nobs / structure.period)
        estimate = valid_estimate(solution, equations, structure.seasonal, growth)
        model, order = estimate.model, structure.order
        if center == "intercept":  # the means are those that the intercepts imply
            means = window_covariances(centred, seasons, order + self.s, order)[1]
            intercepts = means[..., 0] - np.vecdot(model.coef, means[..., 1 : order + 1])
            levels = levels + implied_means(model.coef, intercepts)
        if conditional:
            model = _with_start(model, seasons.subtract(detrended.values, levels), seasons)
        n_mean = np.full(len(nobs), structure.period * (center is not None)) + detrended.n_terms
        return BatchFit(
            estimate=replace(estimate, model=model, edge_effect=edges),
            mean=levels,
            n_mean=n_mean,
            autocovariance=moments[..., 0].copy(),
            terms=detrended.terms,
            powers=detrended.powers,
            pivots=detrended.pivots,
            n_given=np.full(len(nobs), order * conditional),
            on_windows=np.full(len(nobs), self.windowed),
            parameter_error=parameter_error(structure, nobs, n_mean),
        )

    def _solved(self, moments: Array) -> Solution:
        equations = self.equations(moments)
        return self.checked(self.solver.solve(equations), equations)

    def _moments(self, values: Array, seasons: Seasons, rounding: Array | None = None) -> Array:
        return self.covariances(self.centre(values, seasons)[1], seasons, rounding)

    @np.errstate(all="ignore")
    def statistic(
        self,
        values: Array,
        seasons: Seasons,
        levels: Array | None = None,
        rounding: Array | None = None,
    ) -> Array:
        """Return the estimated noise variance, or for M5 the misfit of the high-order equations."""
        method = self if self.s else replace(self, s=self.structure.order)
        if np.isnan(moments := method._moments(values, seasons, rounding)).any():
            return np.full(len(values), np.nan)
        if self.s:
            return self._solved(moments).noise.mean(axis=1)
        return high_order_misfit(self.equations(moments))

    def observed_statistic(self, sample: Sample, fit: BatchFit) -> Array:
        """Return the statistic of the data, which are not centred and may be rounded."""
        values = sample.seasons.subtract(fit.centred(sample), -fit.mean)
        return self.statistic(values, sample.seasons, rounding=self.rounding(sample, fit.scale))

    def fit_pure(self, centred: Array, seasons: Seasons) -> Model:
        """Fit the same model without noise, by least squares, which has no edge effect.

        With robust or user-defined autocovariances, outliers are first replaced by NaN. They are
        the values with large residuals under the Yule-Walker fit from those autocovariances. That
        fit is too imprecise to be the null model itself, and would make the test conservative.
        """
        if self.formula not in PLAIN:
            equations = self.equations(replace(self, s=0)._moments(centred, seasons))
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
        if self.formula not in PLAIN:
            return Kurtosis()
        return Kurtosis.of(fit.centred(sample), sample.seasons, fit.estimate.model)

    def noise_interval(
        self, sample: Sample, fit: BatchFit, alpha: float, chosen: bool = False
    ) -> tuple[float, float]:
        """Return the estimate plus or minus the larger absolute bootstrap quantile of its error.

        The interval is symmetric because, near a variance of 0, the bound truncates one tail of the
        bootstrap distribution.
        """
        if not self.s:  # this method estimates no noise, so the paper's M3 gives the upper limit
            return 0.0, self._with_noise(sample, fit, alpha)
        errors = self._errors(sample, fit, fit.estimate.model)[:, -1]
        tails = np.quantile(errors, [alpha / 2, 1 - alpha / 2])
        estimate, width = fit.estimate.model.noise[0], abs(tails).max()
        variance = fit.autocovariance[0, :, 0].mean()  # the noise cannot exceed the series
        low, high = self._kurtosis(sample, fit).widened(
            max(estimate - width, 0), estimate, estimate + width, -special.ndtri(alpha / 2)
        )
        return low, max(min(high, variance), estimate)

    @np.errstate(all="ignore")
    def _with_noise(self, sample: Sample, fit: BatchFit, alpha: float) -> float:
        """Return the upper limit of the noise under the same model with noise."""
        joint = SimpleNamespace(solve=partial(at_unit_variance, solve_eiv, joint=True))
        spec, seasons = self.spec._replace(noise="gaussian"), sample.seasons
        twin = replace(self, spec=spec, s=spec.order, solver=joint)
        values = seasons.subtract(fit.centred(sample), -fit.mean)
        detrended = Detrended(values=values, terms=fit.terms, powers=fit.powers, pivots=fit.pivots)
        nobs = twin.check(sample)
        levels, centred = twin.centre(values, seasons)
        moments = twin.covariances(centred, seasons, twin.rounding(sample, fit.scale))
        check_moments(sample, moments, twin.formula_name)
        solution = twin._solved(moments)
        fit = twin.repaired(solution, moments, sample, detrended, levels, np.ones(1), nobs)
        return twin.noise_interval(sample, fit, alpha)[1]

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
            coef, noise, innovation, *_ = self._solved(self._moments(values, seasons))
            return parameter_values(self.structure, coef, innovation, noise)

        start = fit.centred(sample)[0, begin : begin + length] if fit.conditional else None
        gaps = np.flatnonzero(~stretch)
        sampler = Sampler(model=model, seasons=seasons, gaps=gaps, start=start)
        draws = bootstrap(parameters, sampler, _RESAMPLES, 0, chunk=self.chunk, n_jobs=1)
        draws = draws[np.isfinite(draws).all(axis=1)]
        share = stretch.sum() / present.sum()
        truth = parameter_values(self.structure, model.coef, model.innovation, model.noise[:, None])
        return (draws - truth) * np.sqrt(share)


def _most_growth(centred: Array, equations: Equations, cycles: Array) -> Array:
    """Return the highest log spectral radius that each series bears out.

    Over the record, an explosive root multiplies a shock by the radius once for each cycle. The
    result cannot lie far outside the series' range.
    """
    reach = np.nanmax(abs(centred), axis=1)
    shock = np.sqrt(abs(np.linalg.eigvalsh(equations.joint)[..., 0]).mean(axis=1))
    return np.log(_LUCK * reach / shock) / cycles


def _with_start(model: Model, centred: Array, seasons: Seasons) -> Model:
    """Start the models near each season's first reading, which can be far from its mean."""
    grouped = seasons.group(centred)
    first = np.take_along_axis(grouped, np.isfinite(grouped).argmax(axis=2)[..., None], 2)[..., 0]
    return replace(model, start_mean=first, start_variance=np.nanvar(grouped, axis=2).mean(axis=1))
