"""Boswijk and Franses' (1996) likelihood ratio test for a single unit root in a PAR."""

import numpy as np
import pandas as pd

from parnoise._checks import check_cells
from parnoise._typing import Array
from parnoise.core.likelihood._structure import Structure
from parnoise.core.model._model import log_radius
from parnoise.data._sample import Sample
from parnoise.exceptions import DataError

_REGRESSIONS = ("n", "c", "ct")  # statsmodels' names, by the number of deterministic terms


def unit_root(centred: Sample, structure: Structure, n_terms: int) -> pd.Series:
    """Fit each season by least squares, freely and with a root of 1, and compare the two.

    Each season has `n_terms` of an intercept and a slope.
    """
    # These are slow to import.
    from scipy.optimize import least_squares
    from statsmodels.tsa.adfvalues import mackinnonp

    period = structure.period
    check_cells(8 * period**2, "The unit-root test", "Use a shorter period.")
    coef, spread, squares, counts = _regress(centred, structure, n_terms)
    pooled = np.full(period, squares.sum() / counts.sum())
    variance = squares / counts if structure.seasonal else pooled
    earlier = (np.arange(period)[:, None] - structure.lag_array) % period

    # A root is 1 if some periodic path follows the autoregression exactly. For a given path that
    # is one linear restriction in each season, whose cost in the sum of squares has a closed form.
    def costs(path: Array) -> Array:
        past = path[earlier]
        leverage = np.einsum("vi,vij,vj->v", past, spread, past)
        return (path - np.vecdot(coef, past)) / np.sqrt(variance * leverage + 1e-300)

    equations = np.eye(period)
    np.subtract.at(equations, (np.arange(period)[:, None], earlier), coef)
    starts = np.linalg.svd(equations)[2][-1], np.full(period, period**-0.5)
    # The costs ignore the path's scale, so one more residual holds its length at 1.
    fits = [least_squares(lambda u: np.r_[costs(u), u @ u - 1], start) for start in starts]
    cost = min(2 * fit.cost for fit in fits)
    statistic = counts.sum() * np.log1p(cost / counts.sum())
    root = np.exp(log_radius(structure.padded(coef[None]))[0])
    signed = np.sign(root - 1) * np.sqrt(statistic)
    pvalue = mackinnonp(signed, _REGRESSIONS[n_terms])
    return pd.Series(
        {"statistic": statistic, "signed_root": signed, "largest_root": root, "pvalue": pvalue}
    )


def _regress(centred: Sample, structure: Structure, n_terms: int) -> tuple[Array, ...]:
    """Return each season's coefficients, their inverse cross-products, its RSS and its count."""
    values, lags = centred.values[0] / np.nanstd(centred.values), structure.lag_array
    period, order = structure.period, len(lags)
    present = structure.present if structure.orders else np.ones((period, order), bool)
    coef, spread = np.zeros((period, order)), np.zeros((period, order, order))
    squares, counts = np.zeros((2, period))
    for season, (steps, used) in enumerate(zip(centred.seasons.table, present, strict=True)):
        steps = steps[steps >= lags.max()]
        rows = values[steps[:, None] - np.r_[0, lags[used]]]
        whole = np.isfinite(rows).all(axis=1)
        if whole.sum() < (needed := used.sum() + n_terms + 2):
            raise DataError(
                f"The unit-root test needs {needed} gap-free windows in each season, and "
                f"{centred.season_name(season)} has {whole.sum()}. Use more data, or a lower "
                "period or order."
            )
        terms = np.vander(steps[whole] / len(values), n_terms)
        rows = rows[whole] - terms @ np.linalg.lstsq(terms, rows[whole])[0]
        inverse = np.linalg.pinv(rows[:, 1:])
        coef[season, used] = found = inverse @ rows[:, 0]
        spread[season][np.ix_(used, used)] = inverse @ inverse.T
        squares[season], counts[season] = np.sum((rows[:, 0] - rows[:, 1:] @ found) ** 2), len(rows)
    return coef, spread, squares, counts
