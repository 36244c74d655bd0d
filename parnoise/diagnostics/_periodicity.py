"""The test that the coefficients vary by season at all."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from parnoise._typing import Array
from parnoise.core.filter._filter import KalmanFilter
from parnoise.core.likelihood._likelihood import LONG_TOLERANCE, Likelihood
from parnoise.core.likelihood._structure import Structure
from parnoise.core.model._model import LONG_ORDER
from parnoise.core.model._seasons import Seasons

_OBSERVATIONS_PER_COEFFICIENT = 10  # the test's chi-square law needs about so many
_MOST_HARMONICS = 12


def periodicity(
    centred: Array,
    seasons: Seasons,
    structure: Structure,
    given: Any,
    likelihood: Callable[..., Likelihood],
) -> pd.Series:
    """Compare periodic with constant coefficients by their likelihood ratio.

    Both models have the same seasonal variances, so that those alone cannot cause a rejection.
    Where free seasons would be too many for the chi-square law, the alternative is smooth.
    """
    structure = replace(structure, orders=None)  # constant coefficients need one order
    period, order = structure.period, len(structure.lag_array)
    harmonics = structure.harmonics or period
    room = np.isfinite(centred).sum() // (_OBSERVATIONS_PER_COEFFICIENT * order)
    if not structure.harmonics and (period > room or structure.long):
        harmonics = int(np.clip((room - 1) // 2, 1, _MOST_HARMONICS))
    if structure.fractional:
        harmonics = min(harmonics, (period - 2) // 2)
    smooth = harmonics if structure.long else None
    varying = replace(structure, harmonics=harmonics, variance_harmonics=smooth, seasonal=True)
    constant = replace(varying, harmonics=0)

    series = KalmanFilter(centred, seasons, np.nan_to_num(given) if np.ndim(given) else None)
    tol = LONG_TOLERANCE if structure.noise and structure.order > LONG_ORDER else 1e-6

    def loglik(family: Structure) -> float:
        model = likelihood(centred, seasons, family, given).maximise(tol, 1000).model
        return float(series.predict(model).log_density.sum())

    df = varying.n_coef - constant.n_coef
    if df == 0:
        return pd.Series({"statistic": 0.0, "df": 0.0, "pvalue": 1.0})
    with np.errstate(all="ignore"):
        statistic = max(2 * (loglik(varying) - loglik(constant)), 0.0)
    return pd.Series({"statistic": statistic, "df": df, "pvalue": special.chdtrc(df, statistic)})
