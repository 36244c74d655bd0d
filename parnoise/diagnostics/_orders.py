"""An order for each season."""

from typing import Any

import numpy as np
from scipy import special

from parnoise._checks import MAX_LAG, check_choice, check_integer
from parnoise.diagnostics._correlation import periodic_pacf

_ALPHA = 0.05


def select_orders(X: Any, period: int | None, max_order: int, method: str = "bic") -> list[int]:
    """Choose an order for each season, from the periodic partial autocorrelations.

    Parameters
    ----------
    X : array-like or Series
        One series, taken to have no noise. Gaps are allowed.
    period : int or None
        The number of seasons. None takes it from the index.
    max_order : int
        The highest order.
    method : {"bic", "pacf"}, default="bic"
        "bic" minimises each season's BIC. "pacf", the usual rule in hydrology (McLeod, 1994), takes
        the last lag whose partial autocorrelation is significant at 5%.

    Returns
    -------
    list of int
        From season 0 on, each at least 1. Pass it to an estimator as `order`.

    Examples
    --------
    >>> import parnoise as pn
    >>> y = pn.PARProcess([[0.5, 0.0, 0.0], [0.2, 0.1, 0.5]]).simulate(2000, random_state=0)
    >>> pn.select_orders(y, 2, max_order=5)
    [1, 3]
    """
    check_choice("method", method, ("bic", "pacf"))
    max_order = check_integer("max_order", max_order, high=MAX_LAG)
    pacf, band = (table.to_numpy() for table in periodic_pacf(X, period, max_order, alpha=_ALPHA))
    lags = np.arange(1, max_order + 1)
    if method == "pacf":
        return np.where(abs(pacf) > band, lags, 1).max(axis=1).tolist()
    count = (special.ndtri(_ALPHA / 2) / band[:, :1]) ** 2
    bic = count * np.log1p(-(pacf**2)).cumsum(axis=1) + lags * np.log(count)
    return lags[bic.argmin(axis=1)].tolist()
