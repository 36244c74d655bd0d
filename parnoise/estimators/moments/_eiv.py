"""The paper's estimator M2."""

from parnoise.core.moments._eiv import solve_eiv
from parnoise.estimators._docstrings import documented
from parnoise.estimators.moments._base import NoiseEstimator
from parnoise.estimators.moments._method import MomentMethod


@documented
class EIV(NoiseEstimator):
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
    {baseline}
    {inputs}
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
