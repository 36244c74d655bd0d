"""What the paper's five estimators share: their parameters, and the checks of them."""

from collections.abc import Callable
from typing import Any

from parnoise._checks import MAX_LAG, check_cells, check_choice, check_integer
from parnoise.baseline._recipe import Recipe, has_level
from parnoise.baseline._seasonal import CENTERS
from parnoise.core.likelihood._structure import Structure
from parnoise.core.moments._equations import Solution
from parnoise.estimators._base import BasePAR
from parnoise.estimators._orders import check_order
from parnoise.estimators.moments._method import MomentMethod
from parnoise.exceptions import ParameterError


class MomentEstimator(BasePAR):
    """An estimator that solves equations in the seasonal autocovariances."""

    def __init__(
        self,
        period: int | None = None,
        order: Any = 1,
        *,
        center: str | None = "mean",
        variance: str = "constant",
        autocovariance: str = "pairwise",
        trend: str | None = None,
        cycles: Any = None,
        regressors: Any = None,
        boxcox: float | str | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.period = period
        self.order = order
        self.center = center
        self.variance = variance
        self.autocovariance = autocovariance
        self.trend = trend
        self.cycles = cycles
        self.regressors = regressors
        self.boxcox = boxcox
        self.n_jobs = n_jobs

    def _high_order_equations(self, order: int) -> int:
        return 0

    def _solving(
        self, period: int, title: str, solver: Callable[..., Solution], **options: object
    ) -> MomentMethod:
        period = check_integer("period", period)
        order, orders = check_order(self.order, period, int(self._high_order_equations(1) > 0))
        recipe = Recipe.checked(self.trend, self.cycles, self.boxcox)
        if has_level(self.trend):
            raise ParameterError(
                f"trend={self.trend!r} needs the likelihood. Use MaximumLikelihood or AutoPAR, or "
                "trend='linear'."
            )
        s = self._high_order_equations(order)
        check_cells(period * (order + s + 1) * (order + 1), "The equations", "Use a lower order.")
        variance = check_choice("variance", self.variance, ("constant", "seasonal"))
        formula = check_choice("autocovariance", self.autocovariance, ("pairwise", "complete"))
        center = check_choice("center", self.center, CENTERS)
        noise = "gaussian" if s else None
        structure = Structure(
            period=period,
            order=order,
            harmonics=None,
            seasonal=variance == "seasonal",
            noise=noise,
            orders=orders,
        )
        return MomentMethod(
            title=title,
            structure=structure,
            s=s,
            center=center,
            complete=formula == "complete",
            solver=solver,
            options=options,
            recipe=recipe,
        )


class NoiseEstimator(MomentEstimator):
    """A moment estimator that also uses `s` high-order equations, to tell the noise apart."""

    def __init__(
        self,
        period: int | None = None,
        order: Any = 1,
        *,
        s: int | None = None,
        center: str | None = "mean",
        variance: str = "constant",
        autocovariance: str = "pairwise",
        trend: str | None = None,
        cycles: Any = None,
        regressors: Any = None,
        boxcox: float | str | None = None,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            period,
            order,
            center=center,
            variance=variance,
            autocovariance=autocovariance,
            trend=trend,
            cycles=cycles,
            regressors=regressors,
            boxcox=boxcox,
            n_jobs=n_jobs,
        )
        self.s = s

    def _high_order_equations(self, order: int) -> int:
        s = order if self.s is None else check_integer("s", self.s, high=MAX_LAG)
        if s < order:
            raise ParameterError(
                f"s={s} is below order={order}, which leaves too few high-order equations. "
                f"Use s >= {order}, or s=None."
            )
        return s
