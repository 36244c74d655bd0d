"""The method that the paper's five estimators share: centre, estimate the covariances, solve."""

from typing import Any

import numpy as np

from parnoise._advice import Advice
from parnoise._checks import MAX_LAG, check_cells, check_choice, check_integer, check_order
from parnoise._typing import Array
from parnoise.baseline._recipe import Recipe, has_level
from parnoise.baseline._seasonal import CENTERS, seasonal_levels
from parnoise.core.likelihood._structure import Structure
from parnoise.core.model._model import implied_means
from parnoise.core.model._seasons import Seasons
from parnoise.core.moments._autocovariance import (
    PLAIN,
    autocovariance,
    complete_moments,
    pairwise_moments,
    window_covariances,
    without_lags,
)
from parnoise.core.moments._equations import Equations, Solution, shaped
from parnoise.core.moments._gaps import gap_proof_moments
from parnoise.estimators._base import BasePAR
from parnoise.estimators._docstrings import documented
from parnoise.estimators.moments._covariances import custom_autocovariance, robust_autocovariance
from parnoise.estimators.moments._method import MomentMethod, Steps
from parnoise.exceptions import ParameterError


@documented
class MomentEstimator(BasePAR):
    """The base class of estimators that solve equations in the seasonal autocovariances.

    It centres each season, estimates the autocovariances, forms the Yule-Walker `Equations` and
    calls `solve`. A subclass supplies that one method, and gets summaries, forecasts, pickles and
    `NoiseTest` from it. A class attribute `s` is its default for that parameter. One that assumes
    no noise sets ``s = 0``, as `ClassicalYW` does.

    Parameters
    ----------
    {period}
    {order}
    {s}
    {moments}

    Attributes
    ----------
    {attributes}

    References
    ----------
    {paper}

    Examples
    --------
    {example}
    >>> import numpy as np
    >>> class KnownNoise(pn.MomentEstimator):
    ...     def solve(self, equations):
    ...         low = equations.low - 0.8 * np.eye(equations.order)
    ...         coef = np.linalg.solve(low, equations.low_target[..., None])[..., 0]
    ...         return pn.Solution(coef, 0.8, equations.innovation(coef, 0.8))
    >>> KnownNoise(period=3, order=2).fit(y).coef_[1].round(1)
    array([-0.9,  1.4])
    """

    s: int | None = None

    def __init__(
        self,
        period: int | None = None,
        order: Any = 1,
        *,
        s: int | None = None,
        center: str | None = "mean",
        variance: str = "constant",
        autocovariance: Any = "auto",
        trend: str | None = "auto",
        cycles: Any = "auto",
        regressors: Any = None,
        boxcox: float | str | None = None,
        screen: Any = None,
        causal: bool | str = "auto",
        n_jobs: int | None = None,
    ) -> None:
        self.period = period
        self.order = order
        self.s = s
        self.center = center
        self.variance = variance
        self.autocovariance = autocovariance
        self.trend = trend
        self.cycles = cycles
        self.regressors = regressors
        self.boxcox = boxcox
        self.screen = screen
        self.causal = causal
        self.n_jobs = n_jobs

    def solve(self, equations: Equations) -> Solution:
        """Estimate the coefficients and the variances from the equations.

        Parameters
        ----------
        equations : Equations
            The equations of a stack of series, such as the columns of X or the resamples of a test.

        Returns
        -------
        Solution
            The estimates for each series, which must not depend on the other series.
        """
        raise NotImplementedError(
            f"{type(self).__name__} needs a method solve(self, equations) that returns a Solution."
        )

    def _steps(
        self, values: Array, seasons: Seasons, structure: Structure, s: int, rounding: Array | None
    ) -> Steps:
        """Centre a stack of series, estimate their autocovariances, and form the equations."""
        intercept, order = self.center == "intercept", structure.order
        levels = seasonal_levels(values, seasons, "mean" if intercept else self.center)
        centred = values if self.center is None else seasons.subtract(values, levels)
        moments = self._moments(centred, seasons, order + s, order, rounding)
        used = without_lags(moments, structure.present) if structure.orders else moments.copy()
        return Steps(levels=levels, centred=centred, moments=moments, equations=Equations(used))

    def _moments(
        self, centred: Array, seasons: Seasons, max_lag: int, order: int, rounding: Array | None
    ) -> Array:
        """Return the covariances of ``y[t - i]`` and ``y[t - j]``: (series, season of t, i, j)."""
        formula = self.autocovariance
        if self.center == "intercept":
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

    def _solution(self, equations: Equations, structure: Structure) -> Solution:
        """Call `solve`, and broadcast each array of its result to its full shape."""
        found = self.solve(equations)
        if not isinstance(found, Solution):
            raise ParameterError(
                f"{type(self).__name__}.solve must return parnoise.Solution(coef, noise, "
                f"innovation); got {type(found).__name__}."
            )
        coef, noise, innovation = (
            shaped(name, getattr(found, name), equations) for name in Solution._fields[:3]
        )
        coef = coef * structure.present if structure.orders else coef
        return found._replace(coef=coef, noise=noise, innovation=innovation)

    def _means(self, steps: Steps, seasons: Seasons, coef: Array) -> Array:
        """Return the seasonal means: those subtracted, or those that the intercepts imply."""
        if self.center != "intercept":
            return steps.levels
        max_lag, order = steps.moments.shape[2] - 1, coef.shape[-1]
        means = window_covariances(steps.centred, seasons, max_lag, order)[1]
        intercepts = means[..., 0] - np.vecdot(coef, means[..., 1 : order + 1])
        return steps.levels + implied_means(coef, intercepts)

    def _method(self, period: int) -> MomentMethod:
        period, noisy = check_integer("period", period), type(self).s != 0
        order, orders = check_order(self.order, period, int(noisy))
        recipe = Recipe.checked(self.trend, self.cycles, self.boxcox)
        if has_level(self.trend):
            raise ParameterError(
                (Advice("trend", self.trend), " needs the likelihood. Use "),
                (Advice("estimator", "MaximumLikelihood"), " or ", Advice("estimator", "AutoPAR")),
                (", or ", Advice("trend", "linear"), "."),
            )
        s = self._checked_s(order) if noisy else 0
        check_cells(period * (order + s + 1) * (order + 1), "The equations", "Use a lower order.")
        variance = check_choice("variance", self.variance, ("constant", "seasonal"))
        self._check_formula()
        structure = Structure(
            period=period,
            order=order,
            harmonics=None,
            seasonal=variance == "seasonal",
            noise="gaussian" if noisy else None,
            orders=orders,
        )
        return MomentMethod(
            title=self._title(),
            structure=structure,
            s=s,
            center=self.center,
            estimator=self._unfitted(),
            recipe=recipe,
        )

    def _checked_s(self, order: int) -> int:
        s = type(self).s if self.s is None else self.s  # a subclass may set its own default
        s = order if s is None else check_integer("s", s, high=MAX_LAG)
        if s < order:
            raise ParameterError(
                f"s={s} is below order={order}, which leaves too few high-order equations. "
                f"Use s >= {order}, or leave s out."
            )
        return s

    def _check_formula(self) -> None:
        center = check_choice("center", self.center, (*CENTERS, "intercept"))
        formula = self.autocovariance
        if not callable(formula):
            check_choice("autocovariance", formula, (*PLAIN, "robust"))
        if center == "intercept" and formula not in PLAIN:
            raise ParameterError(
                "center='intercept' is least squares on complete windows, and takes no other "
                "autocovariance. Use center='median', or leave autocovariance out."
            )

    def _title(self) -> str:
        """Return the class's name, with its number in the paper if it uses the paper's `solve`."""
        owner = next(cls for cls in type(self).__mro__ if "solve" in vars(cls))
        return vars(owner).get("_paper_name", type(self).__name__)

    def _unfitted(self) -> "MomentEstimator":
        """Copy the settings, so that a later `set_params` cannot change a fit's results."""
        copy: MomentEstimator = object.__new__(type(self))
        # The last of these is scikit-learn's, which a Pipeline sets for the length of a fit.
        other = "_sample", "_fit", "_history", "_causal", "_parent_callback_ctx"
        copy.__dict__ = {k: v for k, v in vars(self).items() if k[-1] != "_" and k not in other}
        return copy
