"""The paper's estimator M5."""

from parnoise.core.moments._classical import solve_classical
from parnoise.estimators._docstrings import documented
from parnoise.estimators.moments._base import MomentEstimator
from parnoise.estimators.moments._method import MomentMethod


@documented
class ClassicalYW(MomentEstimator):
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
    {baseline}
    {inputs}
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
