"""The paper's five estimators.

In season v, the low-order equations are ``(Gamma - noise * I) phi = gamma``, and the high-order
ones are ``H phi = h``. `Equations` calls these arrays low, low_target, high and high_target.
"""

from typing import Any

import numpy as np

from parnoise._checks import check_integer, check_real
from parnoise._docstrings import documented
from parnoise.core.moments._constrained_ls import solve_constrained_ls
from parnoise.core.moments._eiv import solve_eiv
from parnoise.core.moments._equations import Equations, Solution, at_unit_variance, least_squares
from parnoise.estimators.moments._base import MomentEstimator


@documented
class HOYW(MomentEstimator):
    r"""High-order Yule-Walker estimator (the paper's M1, Algorithm 1).

    It solves only the high-order equations, which noise does not enter, by least squares when `s`
    is above `order`. The first low-order equation then gives the noise variance.

    .. math:: \hat\phi_v = \arg\min_\phi \lVert H_v \phi - h_v \rVert^2

    Its variance is very large when a season's coefficient at the highest lag is near 0.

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
    >>> pn.HOYW(period=3, order=2).fit(y).coef_[1].round(1)
    array([-0.9,  1.4])
    """

    _paper_name = "HOYW (M1)"

    def solve(self, equations: Equations) -> Solution:
        """Take the coefficients from the high-order equations; see `MomentEstimator.solve`."""
        coef = least_squares(equations.high, equations.high_target)
        excess = np.vecdot(equations.low[..., 0, :], coef) - equations.low_target[..., 0]
        noise = excess / coef[..., 0]
        return Solution(coef=coef, noise=noise, innovation=equations.innovation(coef, noise))


@documented
class EIV(MomentEstimator):
    r"""Errors-in-variables estimator, season by season (the paper's M2, Algorithm 2).

    In each season it finds the noise variance at which the solution of the low-order equations
    best fits the high-order ones. That is the minimum of

    .. math:: J_v(\sigma^2) = \lVert H_v (\Gamma_v - \sigma^2 I)^{-1} \gamma_v - h_v \rVert^2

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
    >>> round(pn.EIV(period=3, order=2).fit(y).noise_variance_, 1)
    0.8
    """

    _paper_name = "EIV (M2)"

    def solve(self, equations: Equations) -> Solution:
        """Minimise each season's cost; see `MomentEstimator.solve`."""
        return at_unit_variance(solve_eiv, equations, joint=False)


@documented
class EIVJoint(MomentEstimator):
    r"""Errors-in-variables estimator with one noise variance (the paper's M3, Algorithm 3).

    It is the most accurate of the paper's methods under Gaussian noise. Its noise variance is the
    minimum of the cost of `EIV`, summed over the seasons:

    .. math:: J(\sigma^2) = \sum_v \lVert H_v (\Gamma_v - \sigma^2 I)^{-1} \gamma_v - h_v \rVert^2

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
    >>> model = pn.EIVJoint(period=3, order=2).fit(y)
    >>> round(model.noise_variance_, 1)
    0.8
    >>> list(model.forecast(3).columns)
    ['mean', 'se', 'lower', 'upper']
    """

    _paper_name = "EIVJoint (M3)"

    def solve(self, equations: Equations) -> Solution:
        """Minimise the sum of the seasons' costs; see `MomentEstimator.solve`."""
        return at_unit_variance(solve_eiv, equations, joint=True)


@documented
class ConstrainedLS(MomentEstimator):
    r"""Constrained least-squares estimator (the paper's M4, Algorithm 4).

    In each season it fits the low-order equations subject to the first high-order one, which
    gives the noise variance, and then solves all the equations together.

    .. math::

        \min_{\phi, \sigma^2} \lVert (\Gamma_v - \sigma^2 I) \phi - \gamma_v \rVert^2
        \quad \text{subject to} \quad (H_v \phi)_1 = (h_v)_1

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
        The largest number of iterations.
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
    >>> pn.ConstrainedLS(period=3, order=2).fit(y).coef_[1].round(1)
    array([-0.9,  1.4])
    """

    _paper_name = "ConstrainedLS (M4)"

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
        autocovariance: Any = "auto",
        trend: str | None = "auto",
        cycles: Any = "auto",
        regressors: Any = None,
        boxcox: float | str | None = None,
        screen: Any = None,
        causal: bool | str = "auto",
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
            screen=screen,
            causal=causal,
            n_jobs=n_jobs,
        )
        self.tol = tol
        self.init_tol = init_tol
        self.max_iter = max_iter

    def solve(self, equations: Equations) -> Solution:
        """Alternate between the coefficients and the noise; see `MomentEstimator.solve`."""
        return at_unit_variance(
            solve_constrained_ls,
            equations,
            tol=check_real("tol", self.tol),
            init_tol=check_real("init_tol", self.init_tol),
            max_iter=check_integer("max_iter", self.max_iter),
        )


@documented
class ClassicalYW(MomentEstimator):
    r"""Classical Yule-Walker estimator, which assumes that there is no noise (the paper's M5).

    It is the paper's reference method, and has no numbered algorithm there. With
    ``center="intercept"`` it is ordinary least squares.

    .. math:: \hat\phi_v = \Gamma_v^{-1} \gamma_v

    Noise biases its coefficients towards 0, and its noise variance is always 0. In `NoiseTest`
    its statistic is the misfit of the high-order equations.

    Parameters
    ----------
    {period}
    {order}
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
    >>> pn.ClassicalYW(period=3, order=2).fit(y).coef_[1].round(1)  # truly -0.9 and 1.4
    array([-0.6,  1.1])
    """

    _paper_name = "ClassicalYW (M5)"
    s = 0

    def __init__(
        self,
        period: int | None = None,
        order: Any = 1,
        *,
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
            screen=screen,
            causal=causal,
            n_jobs=n_jobs,
        )
        del self.s  # s is not a parameter here, so the class attribute of 0 applies

    def solve(self, equations: Equations) -> Solution:
        """Solve the low-order equations at zero noise; see `MomentEstimator.solve`."""
        coef = least_squares(equations.low, equations.low_target)
        noise = np.zeros(coef.shape[:-1])
        return Solution(coef=coef, noise=noise, innovation=equations.innovation(coef, noise))
