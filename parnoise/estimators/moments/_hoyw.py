"""The paper's estimator M1."""

from parnoise.core.moments._hoyw import solve_hoyw
from parnoise.estimators._docstrings import documented
from parnoise.estimators.moments._base import NoiseEstimator
from parnoise.estimators.moments._method import MomentMethod


@documented
class HOYW(NoiseEstimator):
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
    {baseline}
    {inputs}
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
