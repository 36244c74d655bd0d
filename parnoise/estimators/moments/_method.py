"""The paper's methods, from values to estimates: centre, form the moments, solve."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from parnoise.baseline._seasonal import seasonal_levels
from parnoise.core._autocovariance import autocovariance, complete_moments, pairwise_moments
from parnoise.core._bootstrap import Sampler, bootstrap
from parnoise.core._model import Estimate, Model, nearest_valid
from parnoise.core._regression import fit_pure
from parnoise.core._seasons import Seasons
from parnoise.core._structure import Structure
from parnoise.core._typing import Array
from parnoise.core.solvers._classical import high_order_misfit
from parnoise.core.solvers._equations import Equations, Solution
from parnoise.data._adequacy import check_adequate, check_moments, predictable
from parnoise.data._sample import Sample
from parnoise.results._parameters import parameter_values
from parnoise.results._record import Fit

_RESAMPLES = 500
_LONG_STEPS, _LONG_CYCLES = 50_000, 200


@dataclass(frozen=True)
class MomentMethod:
    """A solver with its settings. `s` is 0 for a solver that assumes no noise."""

    title: str
    structure: Structure
    s: int
    center: str | None
    complete: bool
    solver: Callable[..., Solution]
    options: dict[str, object] = field(default_factory=dict)

    chunk = 1000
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

    def _solve(self, moments: Array) -> Solution:
        equations, unit = _in_own_unit(moments)
        solution = self.solver(equations, **self.options)
        return solution._replace(noise=solution.noise * unit, innovation=solution.innovation * unit)

    @np.errstate(all="ignore")
    def fit(self, sample: Sample) -> Fit:
        """Check, centre and fit the data."""
        period, order = self.structure.period, self.structure.order
        needed = max(period * (order + 2), period + order + max(self.s, order))
        if self.complete:
            needed = period * (order + 2) + order + self.s
        check_adequate(sample, needed, order + 2, f"period {period} with order {order}")
        levels, moments = self._moments(sample.values, sample.seasons, self.s)
        check_moments(sample, moments, self.complete)

        coef, noise, innovation, n_iter, converged = self._solve(moments)
        undefined = ~np.isfinite(innovation).all(axis=1)
        if undefined.any():
            raise predictable(sample, int(undefined.argmax()))
        valid = nearest_valid(coef, innovation, noise, moments, self.structure.seasonal)
        ones = np.ones(len(coef), dtype=int)
        estimate = Estimate(coef, innovation, noise, *valid, ones * converged > 0, ones * n_iter)
        n_mean = ones * period * (self.center is not None)
        return Fit(estimate, levels, n_mean, moments[..., 0].copy())

    @np.errstate(all="ignore")
    def statistic(self, values: Array, seasons: Seasons, levels: Array | None = None) -> Array:
        """Return the estimated noise variance or, where none is estimated, the misfit."""
        _, moments = self._moments(values, seasons, self.s or self.structure.order)
        if np.isnan(moments).any():
            return np.full(len(values), np.nan)
        if self.s:
            return self._solve(moments).noise.mean(axis=1)
        return high_order_misfit(_in_own_unit(moments)[0])

    def fit_pure(self, centred: Array, seasons: Seasons) -> Model:
        """Fit the same model without noise, by least squares: that has no edge effect."""
        return fit_pure(centred, seasons, self.structure)

    def deviations(self, sample: Sample, fit: Fit) -> Array:
        """Return the scaled deviations of a parametric bootstrap with a fixed seed.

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

        sampler = Sampler(fit.estimate.model, seasons, np.flatnonzero(~stretch))
        draws = bootstrap(parameters, sampler, _RESAMPLES, 0, chunk=self.chunk, n_jobs=1)
        draws = draws[np.isfinite(draws).all(axis=1)]
        share = stretch.sum() / present.sum()
        return (draws - draws.mean(axis=0)) * np.sqrt(share / (len(draws) - 1))


def _in_own_unit(moments: Array) -> tuple[Equations, Array]:
    """Scale each series' equations by its variance, shape (series, 1)."""
    unit = moments[..., 0, 0].mean(axis=1, keepdims=True)
    return Equations(moments / unit[..., None, None]), unit
