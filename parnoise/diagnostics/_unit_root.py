"""Boswijk and Franses' (1996) likelihood ratio for a single unit root."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from parnoise._typing import Array
from parnoise.core._model import cycle_roots
from parnoise.core._seasons import Seasons
from parnoise.core.likelihood._structure import Structure
from parnoise.diagnostics._residuals import lagged

_REGRESSIONS = ("n", "c", "ct")  # statsmodels' names, by the number of deterministic terms
_NAMES = ["statistic", "signed_root", "largest_root", "pvalue", "lags"]
_ROWS_EACH = 5  # that a season needs for each of its parameters; with fewer, the seasons are pooled
_FADED = 0.01  # the weight at which the tail of a moving average no longer matters
_FEWEST = 20  # rows
_SLOW = 25  # cycles in the record: a fitted wave with more does not change the distribution
_GRID, _WALKS = 400, 4000  # the steps and the number of the walks that are simulated


class _Fit(NamedTuple):
    """Each season's least-squares fit."""

    coef: Array  # (period, lags)
    spread: Array  # the inverse of the lags' cross-products
    squares: Array
    counts: Array
    residuals: Array  # by step; 0 where there is none


def _regress(values: Array, seasons: Seasons, lags: Array, n_terms: int) -> _Fit:
    """Regress each season on its lags, and on `n_terms` of an intercept and a slope."""
    steps = seasons.table
    rows = lagged(values, steps, np.r_[0, lags])
    whole = (steps >= lags.max()) & np.isfinite(rows).all(axis=2)
    rows = np.where(whole[..., None], rows, 0)
    terms = whole[..., None] * (steps[..., None] / len(values)) ** np.arange(n_terms)
    rows -= terms @ (np.linalg.pinv(terms) @ rows)
    inverse = np.linalg.pinv(rows[..., 1:])
    coef = (inverse @ rows[..., :1])[..., 0]
    errors, residuals = (
        rows[..., 0] - np.vecdot(rows[..., 1:], coef[:, None]),
        np.zeros(len(values)),
    )
    residuals[steps[whole]] = errors[whole]
    return _Fit(coef, inverse @ inverse.mT, np.vecdot(errors, errors), whole.sum(axis=1), residuals)


def _extra_lags(residuals: Array, most: int) -> int:
    """Return the lags that the residuals' own autoregression needs.

    Noise leaves them a negative moving average, whose long tail makes a walk seem to revert. So
    where the first correlation is negative, they are as many as that average takes to fade.
    """
    count, power = np.count_nonzero(residuals), residuals @ residuals
    if not power > 0:
        return 0
    gamma = np.array([residuals[k:] @ residuals[: len(residuals) - k] for k in range(most + 1)])
    factor = np.linalg.cholesky(linalg.toeplitz(gamma) + 1e-12 * power * np.eye(most + 1))
    bic = 2 * count * np.log(np.diag(factor)) + np.arange(most + 1) * 2 * np.log(count)
    first, needed = min(-gamma[1 % len(gamma)] / power, 0.49), 0
    if first * count**0.5 > 1:
        theta = (1 - np.sqrt(1 - 4 * first**2)) / (2 * first)
        needed = int(np.ceil(np.log(_FADED) / np.log(theta)))
    return min(max(int(bic.argmin()), needed), most)


def _with_enough_lags(
    values: Array, seasons: Seasons, structure: Structure, n_terms: int
) -> tuple[_Fit, Array]:
    """Fit the model's lags, and as many more as the residuals call for. Return the lags too."""
    lags = structure.lag_array
    fit = _regress(values, seasons, lags, n_terms)
    most = int(min(12 * (len(values) / 100) ** 0.25, len(values) // 8))  # Schwert's (1989) rule
    first = int(np.count_nonzero(lags == np.arange(1, len(lags) + 1)))
    last = first + _extra_lags(fit.residuals, most)
    if structure.noise and first > 1:  # more lags hide the noise's average, but do not remove it
        last = max(
            last, 1 + _extra_lags(_regress(values, seasons, lags[:1], n_terms).residuals, most)
        )
    if last == first:
        return fit, lags
    lags = np.union1d(lags, np.arange(1, last + 1))
    return _regress(values, seasons, lags, n_terms), lags


def _least_cost(fit: _Fit, lags: Array, variance: Array) -> float:
    """Return the least rise in the weighted sum of squares that gives the model a root of 1.

    A root is 1 if some periodic path follows the autoregression exactly. For a given path that is
    one linear restriction in each season, whose cost has a closed form. Levenberg and Marquardt's
    method finds the path; each cost involves only a few of its values, so the steps are sparse.
    """
    from scipy.sparse.linalg import spsolve  # it is slow to import

    period = len(fit.coef)
    places = (np.arange(period)[:, None] - np.r_[0, lags]) % period
    weights = np.hstack([np.ones((period, 1)), -fit.coef])

    def matrix(entries: Array) -> sparse.csr_array:
        rows = np.repeat(np.arange(period), places.shape[1])
        return sparse.csr_array((entries.ravel(), (rows, places.ravel())), (period, period))

    def costs(path: Array) -> tuple[Array, Array]:
        past = path[places[:, 1:]]
        pull = (fit.spread @ past[..., None])[..., 0] * variance[:, None]
        size = np.sqrt(np.vecdot(past, pull) + 1e-300)
        cost = np.vecdot(weights, path[places]) / size
        slopes = weights - np.pad(pull, [(0, 0), (1, 0)]) * (cost / size)[:, None]
        return cost, slopes / size[:, None]

    equations, nearest = matrix(weights), np.ones(period) + np.arange(period) / period
    for _ in range(3):  # inverse iteration, for the path that the free fit most nearly follows
        nearest = spsolve(equations.T @ equations + 1e-12 * sparse.eye_array(period), nearest)
        nearest /= abs(nearest).max()
    least = np.inf
    for path in np.ones(period), nearest:
        (cost, slopes), damping = costs(path), 1e-3
        for _ in range(200):
            jacobian = matrix(slopes)
            normal = jacobian.T @ jacobian
            ridge = sparse.diags_array(damping * normal.diagonal() + 1e-30)
            trial = path - spsolve(normal + ridge, jacobian.T @ cost)
            found = costs(trial)
            gain = cost @ cost - found[0] @ found[0]
            if gain > 0:
                path, (cost, slopes) = trial, found
            damping = max(damping / 10, 1e-12) if gain > 0 else damping * 10
            if abs(gain) <= 1e-8 * (cost @ cost) or damping > 1e6:
                break
        least = min(least, float(cost @ cost))
    return least


def _slow_waves(length: int, frequencies: Array, n_terms: int) -> Array:
    """Return an orthonormal basis of an intercept, a slope, and waves of so many whole turns."""
    time = (np.arange(length) + 0.5) / length
    angle = 2 * np.pi * np.outer(time, frequencies)
    return linalg.orth(np.hstack([np.vander(time, n_terms), np.cos(angle), np.sin(angle)]), 1e-8)


def _simulated_pvalue(statistic: float, length: int, turns: Array, n_terms: int) -> float:
    """Return the share of random walks whose Dickey-Fuller statistic is lower, less the waves."""
    length = min(length, _GRID)
    basis = _slow_waves(length, turns, n_terms)
    walks = np.random.default_rng(0).standard_normal((_WALKS, length)).cumsum(axis=1)
    walks -= walks @ basis @ basis.T
    past, steps = walks[:, :-1], np.diff(walks)
    cross, spread = np.vecdot(past, steps), np.vecdot(past, past)
    squares = np.vecdot(steps, steps) - cross**2 / spread
    null = cross / np.sqrt(spread * squares / (length - 2 - basis.shape[1]))
    return float((1 + (null <= statistic).sum()) / (_WALKS + 1))


@np.errstate(all="ignore")
def unit_root(
    centred: Array, seasons: Seasons, structure: Structure, n_terms: int, frequencies: Array
) -> pd.Series:
    """Fit each season by least squares, freely and with a root of 1, and compare the two.

    Each season has `n_terms` of an intercept and a slope. The baseline that was taken out has a
    parameter at each of the `frequencies`.
    """
    from statsmodels.tsa.adfvalues import mackinnonp  # it is slow to import

    values, seen = centred / np.nanstd(centred), np.isfinite(centred)
    turns = np.unique(frequencies[frequencies > 0]) * len(values)
    turns = turns[turns <= _GRID / 2] if (turns < _SLOW).any() else turns[:0]
    if len(turns):  # they are fitted as the simulated walks' will be
        basis = _slow_waves(len(values), turns, n_terms)
        values = values - basis @ np.linalg.lstsq(basis[seen], values[seen])[0]
    fit, used = _with_enough_lags(values, seasons, structure, n_terms)
    if structure.harmonics == 0 or fit.counts.min() < _ROWS_EACH * (len(used) + n_terms):
        # Gaps are closed up, which leaves a walk a walk.
        one = Seasons.regular(1, seen.sum())
        fit, used = _with_enough_lags(values[seen], one, structure, n_terms)
    count, period = fit.counts.sum(), len(fit.coef)
    freedom = count - period * len(used) - max(period * n_terms, len(frequencies))
    if freedom < _FEWEST:
        return pd.Series(np.nan, _NAMES)

    pooled = np.full(period, fit.squares.sum() / count)
    cost = _least_cost(fit, used, fit.squares / fit.counts if structure.seasonal else pooled)
    coef = np.zeros((1, period, used.max()))
    coef[..., used - 1] = fit.coef
    roots = cycle_roots(coef)[0]
    # This is the sign of the polynomial at 1, and so at order 1 that of the product less 1.
    sign = 1 if np.count_nonzero((roots.imag == 0) & (roots.real > 1)) % 2 else -1
    statistic, t = count * np.log1p(cost / count), sign * np.sqrt(cost * freedom / count)
    if len(turns):
        pvalue = _simulated_pvalue(t, len(values), turns, n_terms)
    else:
        pvalue = mackinnonp(t, _REGRESSIONS[n_terms])  # MacKinnon (1994)
    found = statistic, sign * np.sqrt(statistic), abs(roots).max(), pvalue, len(used)
    return pd.Series(found, _NAMES)
