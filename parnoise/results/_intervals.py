"""Confidence intervals for the parameters of one series' fit."""

import numpy as np
import pandas as pd
from scipy import special

from parnoise.results._record import SeriesRecord


def confidence_intervals(
    record: SeriesRecord, params: pd.Series, bse: pd.Series, alpha: float
) -> pd.DataFrame:
    """Return normal intervals, but for the variances, which cannot be negative."""
    structure, z = record.method.structure, -special.ndtri(alpha / 2)
    limits = params.to_numpy()[:, None] + np.outer(bse, [-z, z])
    first, stop = structure.present.sum(), len(params) - len(record.term_covariance)
    count = structure.period if structure.seasonal else int(structure.autoregressive)
    own = slice(first, first + count)

    # The estimate is a mean square of residuals, which the fit has shrunk. Its chi-squared limits
    # and the rest of its standard error are added in quadrature.
    share, freedom = record.fit.residual_share, record.fit.parameter_error[0, 1]
    estimate, error = (item.to_numpy()[own, None] for item in (params, bse))
    centre = np.maximum(estimate, 0) / share
    exact = centre * (freedom / special.chdtri(freedom, [alpha / 2, 1 - alpha / 2]) - 1)
    pure = np.minimum(centre * np.sqrt(2 / freedom), error / share)
    rest = z * np.sqrt(error / share - pure) * np.sqrt(error / share + pure)
    limits[own] = centre + [-1, 1] * np.hypot(exact, rest)
    limits[own, :1] = np.minimum(limits[own, :1], estimate)

    limits[first:stop] = np.maximum(limits[first:stop], 0)
    if structure.noise:
        limits[own.stop] = record.noise_interval(alpha)
    return pd.DataFrame(limits, params.index)
