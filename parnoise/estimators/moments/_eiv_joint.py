"""The paper's estimator M3."""

from parnoise.core.moments._eiv import solve_eiv
from parnoise.estimators._docstrings import documented
from parnoise.estimators.moments._base import NoiseEstimator
from parnoise.estimators.moments._method import MomentMethod


@documented
class EIVJoint(NoiseEstimator):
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
    {baseline}
    {inputs}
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
