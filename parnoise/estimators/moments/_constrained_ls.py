"""The paper's estimator M4."""

from typing import Any

from parnoise._checks import check_integer, check_real
from parnoise.core.moments._constrained_ls import solve_constrained_ls
from parnoise.estimators._docstrings import documented
from parnoise.estimators.moments._base import NoiseEstimator
from parnoise.estimators.moments._method import MomentMethod


@documented
class ConstrainedLS(NoiseEstimator):
    """Constrained least-squares estimator (the paper's M4).

    In each season it fits the low-order equations subject to the first high-order one, which
    gives the noise variance, and then solves all the equations together.

    Parameters
    ----------
    {period}
    {order}
    {s}
    tol : float, default=1e-3
        The relative change in the noise variance that ends the iteration (the paper's delta).
    init_tol : float, default=1e-3
        The tolerance of the starting bisection (delta_0), as a share of the series' variance.
    max_iter : int, default=2000
        The most iterations.
    {center}
    {variance}
    {autocovariance}
    {baseline}
    {inputs}
    {n_jobs}

    Attributes
    ----------
    {attributes}

    Examples
    --------
    {example}
    >>> pn.ConstrainedLS(period=3, order=2).fit(y).coef_[1].round(1)
    array([-0.9,  1.4])
    """

    def __init__(
        self,
        period: int | None = None,
        order: Any = 1,
        *,
        s: int | None = None,
        tol: float = 1e-3,
        init_tol: float = 1e-3,
        max_iter: int = 2000,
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
            s=s,
            center=center,
            variance=variance,
            autocovariance=autocovariance,
            trend=trend,
            cycles=cycles,
            regressors=regressors,
            boxcox=boxcox,
            n_jobs=n_jobs,
        )
        self.tol = tol
        self.init_tol = init_tol
        self.max_iter = max_iter

    def _method(self, period: int) -> MomentMethod:
        return self._solving(
            period,
            "ConstrainedLS (M4)",
            solve_constrained_ls,
            tol=check_real("tol", self.tol),
            init_tol=check_real("init_tol", self.init_tol),
            max_iter=check_integer("max_iter", self.max_iter),
        )
