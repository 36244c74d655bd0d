"""The paper's five estimators: thin classes around the solvers."""

from collections.abc import Callable

from parnoise._checks import MAX_LAG, check_cells, check_choice, check_integer, check_real
from parnoise.core._structure import Structure
from parnoise.core.solvers._classical import solve_classical
from parnoise.core.solvers._constrained_ls import solve_constrained_ls
from parnoise.core.solvers._eiv import solve_eiv
from parnoise.core.solvers._equations import Solution
from parnoise.core.solvers._hoyw import solve_hoyw
from parnoise.data._centring import CENTERS
from parnoise.estimators._base import BasePAR
from parnoise.estimators._docstrings import documented
from parnoise.estimators._moment_method import MomentMethod
from parnoise.exceptions import ParameterError


class _MomentEstimator(BasePAR):
    """An estimator that solves equations in the seasonal autocovariances."""

    def __init__(
        self,
        period: int | None = None,
        order: int = 1,
        *,
        center: str | None = "mean",
        variance: str = "constant",
        autocovariance: str = "pairwise",
        n_jobs: int | None = None,
    ) -> None:
        self.period = period
        self.order = order
        self.center = center
        self.variance = variance
        self.autocovariance = autocovariance
        self.n_jobs = n_jobs

    def _high_order_equations(self, order: int) -> int:
        return 0

    def _solving(
        self, period: int, title: str, solver: Callable[..., Solution], **options: object
    ) -> MomentMethod:
        order = check_integer("order", self.order, high=MAX_LAG)
        s = self._high_order_equations(order)
        check_cells(period * (order + s + 1) * (order + 1), "The equations", "Use a lower order.")
        variance = check_choice("variance", self.variance, ("constant", "seasonal"))
        formula = check_choice("autocovariance", self.autocovariance, ("pairwise", "complete"))
        center = check_choice("center", self.center, CENTERS)
        noise = "gaussian" if s else None
        structure = Structure(period, order, None, variance == "seasonal", noise)
        return MomentMethod(title, structure, s, center, formula == "complete", solver, options)


class _NoiseEstimator(_MomentEstimator):
    """A moment estimator that also uses `s` high-order equations, to tell the noise apart."""

    def __init__(
        self,
        period: int | None = None,
        order: int = 1,
        *,
        s: int | None = None,
        center: str | None = "mean",
        variance: str = "constant",
        autocovariance: str = "pairwise",
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            period,
            order,
            center=center,
            variance=variance,
            autocovariance=autocovariance,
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


@documented
class HOYW(_NoiseEstimator):
    """High-order Yule-Walker estimator (the paper's M1).

    It solves only the equations that noise does not enter, by least squares when `s` is above
    `order`. It is erratic when a last coefficient is near 0.

    Parameters
    ----------
    {period}
    {order}
    {s}
    {center}
    {variance}
    {autocovariance}
    {n_jobs}

    Attributes
    ----------
    {attributes}

    Examples
    --------
    {example}
    >>> pn.HOYW(period=3, order=2).fit(y).coef_[1].round(1)
    array([-0.9,  1.4])
    """

    def _method(self, period: int) -> MomentMethod:
        return self._solving(period, "HOYW (M1)", solve_hoyw)


@documented
class EIV(_NoiseEstimator):
    """Errors-in-variables estimator, season by season (the paper's M2).

    In each season it finds the noise variance at which the solution of the low-order equations
    best fits the high-order ones.

    Parameters
    ----------
    {period}
    {order}
    {s}
    {center}
    {variance}
    {autocovariance}
    {n_jobs}

    Attributes
    ----------
    {attributes}

    Examples
    --------
    {example}
    >>> round(pn.EIV(period=3, order=2).fit(y).noise_variance_, 1)
    0.8
    """

    def _method(self, period: int) -> MomentMethod:
        return self._solving(period, "EIV (M2)", solve_eiv, joint=False)


@documented
class EIVJoint(_NoiseEstimator):
    """Errors-in-variables estimator with one noise variance for all seasons (the paper's M3).

    It is the most accurate of the paper's methods under Gaussian noise.

    Parameters
    ----------
    {period}
    {order}
    {s}
    {center}
    {variance}
    {autocovariance}
    {n_jobs}

    Attributes
    ----------
    {attributes}

    Examples
    --------
    {example}
    >>> model = pn.EIVJoint(period=3, order=2).fit(y)
    >>> round(model.noise_variance_, 1)
    0.8
    >>> list(model.forecast(3).columns)
    ['mean', 'se', 'lower', 'upper']
    """

    def _method(self, period: int) -> MomentMethod:
        return self._solving(period, "EIVJoint (M3)", solve_eiv, joint=True)


@documented
class ConstrainedLS(_NoiseEstimator):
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
        order: int = 1,
        *,
        s: int | None = None,
        tol: float = 1e-3,
        init_tol: float = 1e-3,
        max_iter: int = 2000,
        center: str | None = "mean",
        variance: str = "constant",
        autocovariance: str = "pairwise",
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            period,
            order,
            s=s,
            center=center,
            variance=variance,
            autocovariance=autocovariance,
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


@documented
class ClassicalYW(_MomentEstimator):
    """Classical Yule-Walker estimator, which assumes that there is no noise (the paper's M5).

    Noise pulls its coefficients towards 0, and its noise variance is always 0. In `NoiseTest`
    its statistic is the misfit of the high-order equations.

    Parameters
    ----------
    {period}
    {order}
    {center}
    {variance}
    {autocovariance}
    {n_jobs}

    Attributes
    ----------
    {attributes}

    Examples
    --------
    {example}
    >>> pn.ClassicalYW(period=3, order=2).fit(y).coef_[1].round(1)  # truly -0.9 and 1.4
    array([-0.6,  1.1])
    """

    def _method(self, period: int) -> MomentMethod:
        return self._solving(period, "ClassicalYW (M5)", solve_classical)
