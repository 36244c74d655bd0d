"""The score test of constant against periodic coefficients."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from parnoise._parallel import chunks
from parnoise._typing import Array
from parnoise.core.filter._filter import KalmanFilter
from parnoise.core.likelihood._likelihood import LONG_TOLERANCE, Likelihood
from parnoise.core.likelihood._structure import Structure
from parnoise.core.model._model import LONG_ORDER, Model
from parnoise.core.model._seasons import Seasons
from parnoise.diagnostics._residuals import Innovations, lagged

_OBSERVATIONS_EACH = 10  # that a coefficient or a variance needs for the chi-squared limit
_MOST_HARMONICS = 12
_VISIBLE = 3  # times the innovations' variance over sqrt(n): less noise cannot move the statistic


@np.errstate(all="ignore")
def periodicity(
    centred: Array,
    seasons: Seasons,
    structure: Structure,
    given: Any,
    likelihood: Callable[..., Likelihood],
    n_mean: int,
) -> pd.Series:
    """Fit constant coefficients, and test whether their errors depend on the lags by season.

    The variance of the scores is White's (1980) sandwich, so heavy tails and seasonal
    variances do not mislead it. Noise that differs by season is regressed out too. Where free
    seasons would be too many for the chi-squared limit, the alternative is smooth.
    """
    period, lags, nobs = structure.period, structure.lag_array, int(np.isfinite(centred).sum())
    harmonics, room = structure.harmonics or period, nobs // (_OBSERVATIONS_EACH * len(lags))
    if not structure.harmonics and (period > room or structure.long):
        harmonics = int(np.clip((room - 1) // 2, 1, _MOST_HARMONICS))
    harmonics = min(harmonics, (period - 2) // 2 if structure.fractional else period // 2)
    if not harmonics:
        return pd.Series({"statistic": 0.0, "df": 0.0, "pvalue": 1.0})
    constant = replace(
        structure,
        orders=None,
        harmonics=0,
        periodic_lags=None,
        variance_harmonics=harmonics if structure.long else None,
        seasonal=structure.long or nobs >= _OBSERVATIONS_EACH * period,
    )
    tol = LONG_TOLERANCE if structure.noise and structure.order > LONG_ORDER else 1e-4
    model = likelihood(centred, seasons, constant, given).maximise(tol, 1000).model
    known = np.nan_to_num(given) if np.ndim(given) else None
    found = Innovations.of(centred, model, KalmanFilter(centred, seasons, known).predict(model))

    turns, place = np.unique(seasons.turns, return_inverse=True)
    angle = 2 * np.pi * np.outer(turns, np.arange(1, harmonics + 1))
    waves = np.hstack([np.cos(angle), np.sin(angle[:, : (period - 1) // 2])])
    noise = np.zeros((seasons.length, 0))
    if known is None and model.narrow[0] * nobs**0.5 > _VISIBLE * model.innovation.mean():
        noise = _noise_effects(centred, seasons, model, waves[place].T, found.predicted)
    count, df = len(lags) + noise.shape[1], waves.shape[1] * len(lags)
    plain, weighted = np.zeros((2, count + df + 1, count + df + 1))
    observed = np.flatnonzero(np.isfinite(found.scores))
    for part in chunks(nobs, len(plain), nobs):
        steps = observed[part]
        past, errors = lagged(found.filled, steps, lags), found.scores[steps, None]
        varying = (past[:, None] * waves[place[steps], :, None]).reshape(len(steps), -1)
        rows = np.hstack([past, noise[steps], varying]) / found.deviation[steps, None]
        rows = np.hstack([rows, errors])
        plain += rows.T @ rows
        rows *= errors
        weighted += rows.T @ rows
    size = np.sqrt(np.diag(plain)[:count]) + 1e-300
    fitted = np.linalg.lstsq(
        plain[:count, :count] / np.outer(size, size), plain[:count, count:-1] / size[:, None]
    )[0]
    contrast = np.vstack([-fitted / size[:, None], np.eye(df), np.zeros(df)])
    score, spread = contrast.T @ plain[:, -1], contrast.T @ weighted @ contrast
    statistic = score @ np.linalg.lstsq(spread, score)[0] * max(1 - n_mean / nobs, 0) ** 0.5
    if nobs - n_mean - count < 2 * df:
        statistic = np.nan
    return pd.Series({"statistic": statistic, "df": df, "pvalue": special.chdtrc(df, statistic)})


def _noise_effects(
    centred: Array, seasons: Seasons, model: Model, waves: Array, predicted: Array
) -> Array:
    """Return how the predictions move with the noise's variance, and with each wave in it."""
    shapes = np.vstack([np.ones(seasons.length), waves])
    series = KalmanFilter(centred + 0 * shapes, seasons, model.narrow[0] * (1 + 1e-4 * shapes))
    return (series.predict(model[np.zeros(len(shapes), int)]).mean - predicted).T
