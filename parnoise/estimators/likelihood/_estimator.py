"""The maximum-likelihood estimator."""

import math
from copy import copy
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from parnoise._advice import Advice
from parnoise._checks import (
    MAX_PARAMETERS,
    check_cells,
    check_choice,
    check_flag,
    check_integer,
    check_real,
)
from parnoise.baseline._recipe import Recipe, has_level
from parnoise.baseline._seasonal import CENTERS
from parnoise.core.likelihood._structure import Structure
from parnoise.estimators._base import BasePAR
from parnoise.estimators._docstrings import documented
from parnoise.estimators._orders import check_lags, check_order
from parnoise.estimators.likelihood._method import LikelihoodMethod
from parnoise.exceptions import ParameterError

NOISES = (None, "gaussian", "outliers")
_MOST_DRIFTING = 60  # seasons, each of which is a state of the filter


def check_noise_variance(variance: Any, noises: Any, boxcox: Any) -> float | str | None:
    """Return None, a column's name or a number, if it goes with the other parameters."""
    if variance is None:
        return None
    if not any(noises):
        raise ParameterError(
            "A model without noise takes no noise_variance. Allow noise, or drop it."
        )
    if isinstance(boxcox, str):
        raise ParameterError(
            (
                Advice("noise_variance"),
                " is on the model's scale, which ",
                Advice("boxcox", "auto"),
            ),
            (" leaves open. Name the power, as in ", Advice("boxcox", 0), "."),
        )
    if np.ndim(variance):
        raise ParameterError(
            "noise_variance must be a number or a name. To give each row its own, add them to X as "
            "a column, and name that."
        )
    return (
        variance
        if isinstance(variance, str)
        else check_real("noise_variance", variance, allow_zero=True)
    )


@documented
class MaximumLikelihood(BasePAR):
    """Maximum-likelihood estimator, with optional outliers and smooth seasons.

    It climbs the exact likelihood of the stationary process from a moment fit. The estimate is
    always stationary, and the noise variance can reach 0.

    Parameters
    ----------
    period : int or float, optional
        The number of seasons (the paper's T); by default it is taken from the index. With
        `harmonics` it may be fractional. The fitted arrays then hold ``ceil(period)`` even phases.
    order : int or sequence of int, default=1
        The number of lags (the paper's p), or one for each season. With a level and noise it may
        be 0: the signal is then the slow part alone, and `coef_` is one column of zeros.
    lags : list of int, optional
        The lags that have a coefficient, in place of 1 to `order`; `coef_` has zeros at the
        others. With no noise and no level, and a lag above 32, the fit is conditional on the
        first values, and its cost follows the number of lags.
    noise : {"gaussian", "outliers", None}, default="gaussian"
        "outliers" is a narrow Gaussian plus a rare wide one, so that spikes throw neither the
        fit nor the predictions. None is the pure PAR.
    jumps : bool, default=False
        With "outliers", say that the signal itself jumps, as a river does in a flood. A model of
        outliers would take the floods for them, so the spikes are left to the screen, which is
        then on, and the rest of the noise is Gaussian.
    {noise_variance}
    harmonics : int, optional
        Make the coefficients Fourier series with this many harmonics; 0 is a non-periodic AR.
        Above period 24 the seasonal variances get as many, and the means at least as many.
        By default every season is free.
    periodic_lags : int, optional
        With `harmonics`, let only so many of the first lags vary by season.
    penalty : float, default=1.0
        The precision of a zero-mean Gaussian prior on each free coefficient. The default,
        N(0, 1), stops short fits from running away; 0 turns it off.
    tol : float, default=1e-7
        The gain in log-likelihood below which the search ends.
    max_iter : int, default=2000
        The most iterations.
    {center}
    {variance}
    variance_harmonics : int, optional
        Make a seasonal variance a Fourier series with this many harmonics, at any period.
    {baseline}
    seasonal_drift : bool, default=False
        Let each season's mean wander slowly about its average. The period must be whole, and the
        time grows with its square.
    {inputs}
    seasonal_effects : bool, default=False
        Let each regressor's effect vary by season, with as many Fourier terms as BIC asks.
        `AutoPAR` always does. ``params`` then holds the average effect.
    screen : "auto", FaultScreen or None, default=None
        As in `AutoPAR`, but off by default.
    {n_jobs}

    Attributes
    ----------
    {attributes}
    {flags}
    converged_ : bool
        Whether the search met its tolerance in every column.

    Examples
    --------
    {example}
    >>> y[500] += 25
    >>> model = pn.MaximumLikelihood(period=3, order=2, noise="outliers").fit(y[:2400])
    >>> (model.results_.outlier_probability > 0.9).nonzero()
    (array([500]),)
    """

    # For a subclass that was written without them.
    screen: Any = None
    seasonal_drift = False

    def __init__(
        self,
        period: float | None = None,
        order: Any = 1,
        *,
        lags: Any = None,
        noise: str | None = "gaussian",
        jumps: bool = False,
        noise_variance: float | str | None = None,
        harmonics: int | None = None,
        periodic_lags: int | None = None,
        penalty: float = 1.0,
        tol: float = 1e-7,
        max_iter: int = 2000,
        center: str | None = "mean",
        variance: str = "constant",
        variance_harmonics: int | None = None,
        trend: str | None = None,
        seasonal_drift: bool = False,
        cycles: Any = None,
        regressors: Any = None,
        seasonal_effects: bool = False,
        boxcox: float | str | None = None,
        screen: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.period = period
        self.order = order
        self.lags = lags
        self.noise = noise
        self.jumps = jumps
        self.noise_variance = noise_variance
        self.harmonics = harmonics
        self.periodic_lags = periodic_lags
        self.penalty = penalty
        self.tol = tol
        self.max_iter = max_iter
        self.center = center
        self.variance = variance
        self.variance_harmonics = variance_harmonics
        self.trend = trend
        self.seasonal_drift = seasonal_drift
        self.cycles = cycles
        self.regressors = regressors
        self.seasonal_effects = seasonal_effects
        self.boxcox = boxcox
        self.screen = screen
        self.n_jobs = n_jobs

    @property
    def converged_(self) -> bool:
        """Whether the search met its tolerance in every column."""
        return bool(self._fit.estimate.converged.all())

    @property
    def _jumps(self) -> bool:
        return bool(self.jumps) and self.noise == "outliers"

    def _screen_setting(self) -> Any:
        return "auto" if self.screen is None and self._jumps else self.screen

    def _harmonics(self, name: str, period: int, per_weight: int) -> int | None:
        harmonics = getattr(self, name)
        if harmonics is None:
            return None
        harmonics = check_integer(name, harmonics, 0)
        width = 2 * harmonics + 1
        if width < period and width * per_weight > MAX_PARAMETERS:
            raise ParameterError(
                f"{name}={harmonics} with order={per_weight} gives more than the limit of "
                f"{MAX_PARAMETERS:,} Fourier weights. Use fewer."
            )
        check_cells(period * width**2 * (width < period), "The basis", "Use fewer harmonics.")
        return harmonics

    def _is_slow_part_alone(self) -> bool:
        zero = isinstance(self.order, Integral) and self.order == 0 and self.lags is None
        return zero and has_level(self.trend) and self.noise is not None

    def _method(self, period: float) -> LikelihoodMethod:
        seasons = math.ceil(period)
        if self._is_slow_part_alone():
            twin = copy(self)
            twin.order, twin.harmonics, twin.variance, twin.periodic_lags = 1, 0, "constant", None
            plain = twin._method(period)
            return replace(plain, structure=replace(plain.structure, autoregressive=False))
        order, orders = check_order(self.order, seasons)
        lags = None if self.lags is None else check_lags(self.lags)
        order, count = (lags[-1], len(lags)) if lags else (order, order)
        check_cells(seasons * (2 * count + 1) * (count + 1), "The equations", "Use a lower order.")
        structure = Structure(
            period=seasons,
            order=order,
            harmonics=self._harmonics("harmonics", seasons, count),
            seasonal=check_choice("variance", self.variance, ("constant", "seasonal"))
            == "seasonal",
            noise=check_choice("noise", self.noise, NOISES),
            penalty=check_real("penalty", self.penalty, allow_zero=True),
            variance_harmonics=self._harmonics("variance_harmonics", seasons, 1),
            level=has_level(self.trend),
            damped=self.trend == "damped",
            drift=check_flag("seasonal_drift", self.seasonal_drift),
            lags=lags if count < order else None,
            orders=orders,
            fractional=seasons != period,
            noise_given=self.noise_variance is not None,
            periodic_lags=None
            if self.periodic_lags is None
            else check_integer("periodic_lags", self.periodic_lags),
        )
        if structure.drift and (structure.fractional or not 1 < seasons <= _MOST_DRIFTING):
            raise ParameterError(
                f"seasonal_drift needs a whole period from 2 to {_MOST_DRIFTING}, got {period!r}. "
                "Leave it out; at a long period, lags around the period follow changing seasons."
            )
        if orders and (lags or structure.basis is not None):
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
                f"period must be an integer unless the seasons are smooth, got {period!r}. Set "
                f"harmonics to at most {(seasons - 2) // 2}."
            )
        return LikelihoodMethod(
            structure=structure,
            center=check_choice("center", self.center, CENTERS),
            tol=check_real("tol", self.tol),
            max_iter=check_integer("max_iter", self.max_iter),
            recipe=Recipe.checked(self.trend, self.cycles, self.boxcox, self.seasonal_effects),
            noise_variance=check_noise_variance(self.noise_variance, [self.noise], self.boxcox),
            jumps=self._jumps,
        )
