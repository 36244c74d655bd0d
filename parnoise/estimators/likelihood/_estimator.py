"""The maximum-likelihood estimator."""

from parnoise._checks import (
    MAX_LAG,
    MAX_PARAMETERS,
    check_cells,
    check_choice,
    check_integer,
    check_real,
)
from parnoise.baseline._seasonal import CENTERS
from parnoise.core._structure import Structure
from parnoise.estimators._base import BasePAR
from parnoise.estimators._docstrings import documented
from parnoise.estimators.likelihood._method import LikelihoodMethod
from parnoise.exceptions import ParameterError
from parnoise.storage import public

NOISES = (None, "gaussian", "outliers")


@public
@documented
class MaximumLikelihood(BasePAR):
    """Maximum-likelihood estimator, with optional outliers and smooth seasons.

    It climbs the exact likelihood of the stationary process from a moment fit. The estimate is
    always stationary, and the noise variance can reach 0.

    Parameters
    ----------
    {period}
    {order}
    noise : {"gaussian", "outliers", None}, default="gaussian"
        "outliers" is a narrow Gaussian plus a rare wide one, so that spikes throw neither the
        fit nor the predictions. None is the pure PAR.
    harmonics : int, optional
        Make the coefficients Fourier series with this many harmonics; 0 is a non-periodic AR.
        Above period 24 the seasonal variances get as many, and the means at least as many.
        By default every season is free.
    penalty : float, default=1.0
        The precision of a zero-mean Gaussian prior on each free coefficient. The default,
        N(0, 1), stops short fits from running away; 0 turns it off.
    tol : float, default=1e-7
        The gain in log-likelihood below which the search ends.
    max_iter : int, default=2000
        The most iterations.
    {center}
    {variance}
    {n_jobs}

    Attributes
    ----------
    {attributes}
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

    def __init__(
        self,
        period: int | None = None,
        order: int = 1,
        *,
        noise: str | None = "gaussian",
        harmonics: int | None = None,
        penalty: float = 1.0,
        tol: float = 1e-7,
        max_iter: int = 2000,
        center: str | None = "mean",
        variance: str = "constant",
        n_jobs: int | None = None,
    ) -> None:
        self.period = period
        self.order = order
        self.noise = noise
        self.harmonics = harmonics
        self.penalty = penalty
        self.tol = tol
        self.max_iter = max_iter
        self.center = center
        self.variance = variance
        self.n_jobs = n_jobs

    @property
    def converged_(self) -> bool:
        """Whether the search met its tolerance in every column."""
        return bool(self._fit.estimate.converged.all())

    def _method(self, period: int) -> LikelihoodMethod:
        order = check_integer("order", self.order, high=MAX_LAG)
        check_cells(period * (2 * order + 1) * (order + 1), "The equations", "Use a lower order.")
        harmonics = self.harmonics
        if harmonics is not None:
            harmonics = check_integer("harmonics", harmonics, 0)
            width = 2 * harmonics + 1
            if width < period and width * order > MAX_PARAMETERS:
                raise ParameterError(
                    f"harmonics={harmonics} with order={order} gives more than the limit of "
                    f"{MAX_PARAMETERS:,} Fourier weights. Use fewer."
                )
            check_cells(period * width**2 * (width < period), "The basis", "Use fewer harmonics.")
        structure = Structure(
            period,
            order,
            harmonics,
            check_choice("variance", self.variance, ("constant", "seasonal")) == "seasonal",
            check_choice("noise", self.noise, NOISES),
            check_real("penalty", self.penalty, allow_zero=True),
        )
        return LikelihoodMethod(
            structure,
            check_choice("center", self.center, CENTERS),
            check_real("tol", self.tol),
            check_integer("max_iter", self.max_iter),
        )
