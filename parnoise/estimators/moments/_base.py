"""The estimator that the paper's five share: centre, estimate the covariances, solve, repair."""

from typing import Any

import numpy as np

from parnoise._advice import Advice
from parnoise._checks import MAX_LAG, check_cells, check_choice, check_integer, check_order
from parnoise._docstrings import documented
from parnoise._specification import Specification, has_level
from parnoise._typing import Array
from parnoise.baseline._fitting import Detrended, detrend
from parnoise.baseline._seasonal import CENTERS
from parnoise.core.moments._autocovariance import PLAIN
from parnoise.core.moments._equations import Equations, Solution
from parnoise.data._adequacy import check_moments
from parnoise.data._sample import Sample
from parnoise.estimators._base import BasePAR
from parnoise.estimators.moments._method import MomentMethod
from parnoise.exceptions import ParameterError
from parnoise.model._fit import BatchFit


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

    @np.errstate(all="ignore")
    def _fit_batch(
        self, method: MomentMethod, sample: Sample, detrended: Detrended | None = None
    ) -> BatchFit:
        """Centre some series, estimate their autocovariances, solve the equations, and repair."""
        nobs, seasons = method.check(sample), sample.seasons
        detrended = detrended or detrend(sample, method.spec, method.formula not in PLAIN)
        levels, centred = method.centre(detrended.values, seasons)
        moments = method.covariances(centred, seasons, method.rounding(sample, detrended.scale))
        check_moments(sample, moments, method.formula_name)
        edges = method.edge_effect(centred, seasons, moments)
        if (distorted := method.needs_windows(edges, nobs)).any():
            return self._fit_apart(method, sample, detrended, distorted)
        equations = method.equations(moments)
        solution = method.checked(self.solve(equations), equations)
        return method.repaired(solution, moments, sample, detrended, levels, edges, nobs)

    def _fit_apart(
        self, method: MomentMethod, sample: Sample, detrended: Detrended, distorted: Array
    ) -> BatchFit:
        """Fit the series whose ends distort the paper's formula on complete windows instead."""
        rows, others = np.flatnonzero(distorted), np.flatnonzero(~distorted)
        parts = [self._fit_batch(method.on_windows, sample.take(rows), detrended[rows])]
        parts += (
            [self._fit_batch(method, sample.take(others), detrended[others])] if len(others) else []
        )
        return BatchFit.join(parts)[np.argsort(np.r_[rows, others])]

    def _batch_size(self, length: int, usual: int) -> int:
        return super()._batch_size(length, MomentMethod.chunk)  # each fit takes so little

    def _method(self, period: int) -> MomentMethod:
        period, noisy = check_integer("period", period), type(self).s != 0
        order, orders = check_order(self.order, period, int(noisy))
        spec = Specification.checked(self.trend, self.cycles, self.boxcox)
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
        noise = "gaussian" if noisy else None
        spec = spec._replace(period=period, order=order, orders=orders, center=self.center)
        return MomentMethod(
            spec=spec._replace(variance=variance, noise=noise),
            title=self._title(),
            s=s,
            formula="complete" if self.center == "intercept" else self.autocovariance,
            solver=self._unfitted(),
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
