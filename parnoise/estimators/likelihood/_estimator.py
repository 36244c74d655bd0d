"""The maximum-likelihood estimator."""

import math
from numbers import Integral
from typing import Any

import numpy as np

from parnoise._advice import Advice
from parnoise._checks import (
    check_choice,
    check_flag,
    check_integer,
    check_lags,
    check_order,
    check_real,
    is_auto,
)
from parnoise._docstrings import documented
from parnoise._specification import Specification, has_level
from parnoise.baseline._seasonal import CENTERS
from parnoise.data._sample import Sample
from parnoise.estimators._base import BasePAR
from parnoise.estimators.likelihood._method import MAX_ITER, TOLERANCE, LikelihoodMethod
from parnoise.exceptions import ParameterError
from parnoise.model._fit import BatchFit

NOISES = (None, "gaussian", "outliers")


def check_noise_variance(variance: Any, noises: Any, boxcox: Any) -> float | str | None:
    """Return None, a column's name or a number, if it goes with the other parameters."""
    if variance is None:
        return None
    if not any(noises):
        raise ParameterError(
            "A model without noise takes no noise_variance. Allow noise, or drop it."
        )
    if is_auto(boxcox):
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

    It maximises the exact Gaussian likelihood, which the Kalman filter computes, starting from a
    moment estimate. With outliers the likelihood is an approximation. The estimated process is
    always stationary, and the estimated noise variance can be 0.

    Parameters
    ----------
    period : int or float, optional
        The number of seasons (the paper's T); by default it is taken from the index. With
        `harmonics` it may be fractional. The fitted arrays then hold ``ceil(period)`` equally
        spaced phases of the cycle.
    order : int or sequence of int, default=1
        The number of lags (the paper's p), or one for each season. With a level and noise it may
        be 0: the signal is then the stochastic trend alone, and `coef_` is one column of zeros.
    lags : list of int, optional
        The lags that have a coefficient, in place of 1 to `order`; `coef_` has zeros at the
        others. With no noise and no level, and a lag above 32, the fit is conditional on the
        first values, and its time depends on the number of lags instead of the longest one.
    noise : {"gaussian", "outliers", None}, default="gaussian"
        "outliers" is a mixture of two normal distributions, of which the wider one is rare. Spikes
        then distort neither the fit nor the predictions. None is a PAR without noise.
    {noise_variance}
    harmonics : int, optional
        Make the coefficients Fourier series with this many harmonics; 0 is a non-periodic AR.
        Above period 24 the seasonal variances get as many, and the means at least as many.
        By default every season is free.
    periodic_lags : int, optional
        With `harmonics`, the number of leading lags whose coefficients vary by season.
    penalty : float, default=1.0
        The precision of a zero-mean Gaussian prior on each free coefficient. The default,
        N(0, 1), stabilises the estimates on short series; 0 turns it off.
    tol : float, default=1e-7
        The optimiser stops when a step is predicted to gain less log-likelihood than this.
    max_iter : int, default=2000
        The largest number of iterations.
    {center}
    {variance}
    variance_harmonics : int, optional
        Make a seasonal variance a Fourier series with this many harmonics, at any period.
    trend : {"auto", "linear", "local", "local-linear", "damped", None}, default="auto"
        "linear" is a deterministic slope, which "auto" fits only on overwhelming evidence. "local"
        is a stochastic level close to a random walk, and "local-linear" has both. "damped" is a
        stochastic level with a stochastic slope, which decays to 0 in a forecast.
    {cycles}
    seasonal_drift : bool, default=False
        Let each season's mean wander slowly about its average. The period must be whole, and the
        time grows with its square.
    {inputs}
    {phase}
    seasonal_effects : bool, default=False
        Let each regressor's effect vary by season, as a Fourier series whose length BIC chooses.
        `AutoPAR` always does. ``params`` then holds the average effect.
    screen : "auto", FaultScreen or None, default=None
        As in `AutoPAR`, but off by default.
    {causal}
    {n_jobs}

    Attributes
    ----------
    {attributes}
    {flags}
    converged_ : bool
        Whether the optimiser met its tolerance in every column.

    Examples
    --------
    {example}
    >>> y[500] += 25
    >>> model = pn.MaximumLikelihood(period=3, order=2, noise="outliers").fit(y[:2400])
    >>> (model.results_.spike_probability > 0.9).to_numpy().nonzero()
    (array([500]),)
    """

    # The default for a subclass whose __init__ does not set it.
    seasonal_drift = False

    def __init__(
        self,
        period: float | None = None,
        order: Any = 1,
        *,
        lags: Any = None,
        noise: str | None = "gaussian",
        noise_variance: float | str | None = None,
        harmonics: int | None = None,
        periodic_lags: int | None = None,
        penalty: float = 1.0,
        tol: float = TOLERANCE,
        max_iter: int = MAX_ITER,
        center: str | None = "mean",
        variance: str = "constant",
        variance_harmonics: int | None = None,
        trend: str | None = "auto",
        seasonal_drift: bool = False,
        cycles: Any = "auto",
        regressors: Any = None,
        phase: Any = None,
        seasonal_effects: bool = False,
        boxcox: float | str | None = None,
        screen: Any = None,
        causal: bool | str = "auto",
        n_jobs: int | None = None,
    ) -> None:
        self.period = period
        self.order = order
        self.lags = lags
        self.noise = noise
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
        self.phase = phase
        self.seasonal_effects = seasonal_effects
        self.boxcox = boxcox
        self.screen = screen
        self.causal = causal
        self.n_jobs = n_jobs

    @property
    def converged_(self) -> bool:
        """Whether the optimiser met its tolerance in every column."""
        return bool(self._model().fit.estimate.converged.all())

    def _optional(self, name: str, least: int) -> int | None:
        value = getattr(self, name)
        return None if value is None else check_integer(name, value, least)

    def _method(self, period: float) -> LikelihoodMethod:
        noise = check_choice("noise", self.noise, NOISES)
        order, orders = 0, None
        if not (isinstance(self.order, Integral) and self.order == 0):
            order, orders = check_order(self.order, math.ceil(period))
        elif not (has_level(self.trend) and noise):
            raise ParameterError(
                "order must be at least 1, got 0. Only a model with noise and a slow level, as in "
                "trend='local', can do without lags."
            )
        lags = None if self.lags is None else check_lags(self.lags)
        spec = Specification.checked(
            self.trend,
            self.cycles,
            self.boxcox,
            period=period,
            orders=orders,
            lags=lags,
            harmonics=self._optional("harmonics", 0),
            periodic_lags=self._optional("periodic_lags", 1),
            variance=check_choice("variance", self.variance, ("constant", "seasonal")),
            variance_harmonics=self._optional("variance_harmonics", 0),
            noise=noise,
            seasonal_drift=check_flag("seasonal_drift", self.seasonal_drift),
            center=check_choice("center", self.center, CENTERS),
            penalty=check_real("penalty", self.penalty, allow_zero=True),
            noise_variance=check_noise_variance(self.noise_variance, [noise], self.boxcox),
            seasonal_effects=bool(self.seasonal_effects),
        )
        return LikelihoodMethod(
            spec=spec.with_order(lags[-1] if lags else order),
            tol=check_real("tol", self.tol),
            max_iter=check_integer("max_iter", self.max_iter),
        )

    def _fit_batch(self, method: LikelihoodMethod, sample: Sample) -> BatchFit:
        return method.fit(sample)
