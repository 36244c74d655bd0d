"""Tests of a model by its innovations: whiteness, normality and periodic coefficients."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from parnoise._parallel import chunks
from parnoise._typing import Array
from parnoise.core._heavy_tails import excess_kurtosis
from parnoise.core._model import LONG_ORDER, Model
from parnoise.core._seasons import Seasons
from parnoise.core.filter._filter import KalmanFilter, Prediction, normal_scores
from parnoise.core.likelihood._likelihood import LONG_TOLERANCE, Likelihood
from parnoise.core.likelihood._structure import Structure
from parnoise.data._sample import Sample

_FEWEST = 4  # degrees of freedom that a test of whiteness needs
_ROWS_EACH = 5  # that a sandwich needs for each lag
_FEWEST_SHAPES = 8  # values that can show a skew or a tail
_LEAST_LEFT = 0.2  # of a residual's variance; with less, it is mostly the fit's error
_NOISE_LAGS = 2  # of the innovations, through which a season's own noise acts
_OBSERVATIONS_EACH = 10  # that a coefficient or a variance needs for the chi-squared limit
_MOST_HARMONICS = 12
_VISIBLE = 3  # times the innovations' variance over sqrt(n): less noise cannot move the statistic


@dataclass(frozen=True, kw_only=True)
class Innovations:
    """One series' one-step errors under a model, and what a test regresses them on."""

    scores: Array  # N(0, 1) under the model; NaN in gaps
    filled: Array  # the centred series, with its predictions in the gaps
    predicted: Array
    deviation: Array  # of each error

    @classmethod
    def of(cls, centred: Array, model: Model, prediction: Prediction) -> "Innovations":
        """Build it from a batch of one."""
        return cls(
            scores=normal_scores(model, prediction, centred)[0],
            filled=np.where(np.isnan(centred), prediction.mean, centred)[0],
            predicted=prediction.mean[0],
            deviation=np.sqrt(prediction.near[0]),
        )


def lagged(values: Array, steps: Array, lags: Array) -> Array:
    """Return the values some lags before each step, on a new last axis; 0 before the first."""
    earlier = steps[..., None] - lags
    return np.where(earlier >= 0, values.take(earlier, mode="clip"), 0)


def _has_means(period: int, frequencies: Array) -> bool:
    """Say whether a baseline with these frequencies gives each season a mean of its own."""
    return bool(np.isin(np.arange(period // 2 + 1) / period, frequencies).all())


def _table(statistic: Array, df: Array, sample: Sample) -> pd.DataFrame:
    """Tabulate chi-squared statistics by season and overall; NaN where there is no test."""
    usable = np.isfinite(statistic) & (df > 0)
    statistic, df = np.where(usable, statistic, np.nan), np.where(usable, df, np.nan)
    columns = {"statistic": statistic, "df": df, "pvalue": special.chdtrc(df, statistic)}
    return pd.DataFrame(columns, pd.Index([*sample.calendar.index, "overall"], name="season"))


@np.errstate(all="ignore")
def whiteness(
    sample: Sample,
    found: Innovations,
    structure: Structure,
    lags: int,
    noisy: bool,
    frequencies: Array,
) -> pd.DataFrame:
    """Regress the innovations on their own lags, beside what the model has fitted.

    This is Breusch and Godfrey's form of the portmanteau test, with Bartlett's correction. A season
    gets as many lags as its length allows. The overall test sums those of the seasons where they
    are long, and else looks for correlations that they share. The baseline has a parameter at each
    of the `frequencies`.
    """
    seasons, scores = sample.seasons, np.nan_to_num(found.scores)
    period, back, free = seasons.period, np.arange(1, lags + 1), structure.basis is None
    own = structure.lag_array[: len(structure.lag_array) * structure.autoregressive]
    early = back[: min(max(len(own), 1), _NOISE_LAGS) * noisy]
    width = len(own) + structure.moves + len(early)
    counts = seasons.sums(1.0 * np.isfinite(found.scores)[None])[0]
    has_means = _has_means(period, frequencies)
    left = counts - has_means - width * free
    thick = np.median(left) >= 2 * (lags - width * free)
    # A fitted wave takes its frequency out of the residuals, which biases each autocovariance.
    waves = frequencies[np.isfinite(frequencies)]
    bias = np.cos(2 * np.pi * np.outer(back, waves)).sum(axis=1) / counts.sum()

    heavy = excess_kurtosis(found.scores) > 0

    statistic, df = np.full((2, period + 1), np.nan)
    total, swept = np.zeros((2, width + lags + 1, width + lags + 1))
    for part in chunks(period, seasons.table.shape[1] * len(total), period):
        steps = seasons.table[part]
        seen = (steps >= 0) & np.isfinite(found.scores)[steps]
        fitted = [
            lagged(found.filled, steps, own),
            *[found.predicted[steps, None]] * structure.moves,
        ]
        fitted = [column / found.deviation[steps, None] for column in fitted]
        rows = np.concatenate([*fitted, lagged(scores, steps, np.r_[early, back, 0])], axis=-1)
        rows *= seen[..., None]
        if has_means:
            rows -= (
                seen[..., None] * (rows.sum(axis=1) / np.maximum(counts[part], 1)[:, None])[:, None]
            )
        gram = rows.mT @ rows
        weighted = rows.mT @ (rows * rows[..., -1:] ** 2) if heavy else None
        total += gram.sum(axis=0)
        swept += _without(gram, len(own) * free).sum(axis=0)
        usable = np.minimum(lags, width * free + left[part] // 2).astype(int)
        for count in np.unique(usable[left[part] >= _FEWEST]):
            at = np.flatnonzero((usable == count) & (left[part] >= _FEWEST))
            kept = np.r_[: width * free, width : width + count, -1]
            each = gram[at][:, kept[:, None], kept]
            drift = np.outer(counts[part][at], bias[:count])
            sandwich = None
            if weighted is not None and np.median(left) >= _ROWS_EACH * count:
                sandwich = weighted[at][:, kept[:-1, None], kept[:-1]]
            statistic[part][at] = _statistic(
                each, each, width * free, drift, left[part][at], sandwich
            )
            df[part][at] = count - width * free

    if thick or (period == 1 and free):
        statistic[-1] = np.nansum(statistic[:-1])
        df[-1] = np.nansum(df[:-1]) - (not free) * (structure.n_coef + width - len(own))
    else:
        each = np.maximum(counts - has_means - len(own) * free, 0)
        freedom = each.sum() - width + len(own) * free
        count = int(min(lags, width + freedom // 2))
        kept = np.r_[: width + count, -1]
        pair = total[kept[:, None], kept][None], swept[kept[:, None], kept][None]
        if freedom >= _FEWEST and count > width:
            drift = bias[None, :count] * each.sum()
            statistic[-1] = _statistic(*pair, width, drift, freedom[None], None)[0]
            df[-1] = count - width
    return _table(statistic, df, sample)


def _solve(matrix: Array, target: Array) -> Array:
    """Solve stacked normal equations, of which some columns may be 0 or repeat others."""
    size = np.einsum("...ii->...i", matrix)[..., None]
    ridge = 1e-10 * size + 1e-14 * size.max(axis=-2, keepdims=True, initial=0) + 1e-300
    return np.linalg.solve(matrix + ridge * np.eye(matrix.shape[-1]), target)


def _without(gram: Array, count: int) -> Array:
    """Return the products of the columns once the first `count` are regressed out of them."""
    return gram - gram[..., :count] @ _solve(gram[:, :count, :count], gram[:, :count])


def _statistic(
    gram: Array, swept: Array, width: int, bias: Array, freedom: Array, weighted: Array | None
) -> Array:
    """Return the chi-squared statistic of the last column on those after the first `width`.

    Only their combinations that are orthogonal to those first columns count, since the fit of the
    model has emptied the others. `swept` is `gram`, perhaps with more regressed out. `weighted`
    has the products times the squared errors, and gives White's (1980) sandwich for heavy tails.
    """
    swept, df = _without(swept, width), gram.shape[-1] - 1 - 2 * width
    squares, lags = swept[:, -1, -1], slice(width, -1)
    cross = swept[:, lags, -1] + bias * (squares / freedom)[:, None]
    along = gram[:, lags, :width] / (
        np.linalg.norm(gram[:, lags, :width], axis=1)[:, None] + 1e-300
    )
    others = np.linalg.qr(along, "complete").Q[..., width:]
    cross = others.mT @ cross[..., None]
    if weighted is not None:
        fitted = _solve(gram[:, :width, :width], gram[:, :width, lags]) @ others
        contrast = np.concatenate([-fitted, others], axis=1)
        return (cross.mT @ _solve(contrast.mT @ weighted @ contrast, cross))[:, 0, 0]
    spread = others.mT @ swept[:, lags, lags] @ others
    share = (cross.mT @ _solve(spread, cross))[:, 0, 0] / squares
    return -(freedom - df / 2 - 1) * np.log1p(-np.minimum(share, 1 - 1e-12))


@np.errstate(all="ignore")
def normality(
    sample: Sample, found: Innovations, structure: Structure, frequencies: Array
) -> pd.DataFrame:
    """Apply the Jarque-Bera test, with Urzúa's (1996) exact moments of the skew and the tails.

    A season's own mean and coefficients shrink its residuals unequally, which would pass for heavy
    tails. So each is divided by the deviation that its leverage leaves it.
    """
    scores, seasons = found.scores[None], sample.seasons
    grouped = seasons.group(scores)[0]
    seen, lags = np.isfinite(grouped), structure.lag_array
    columns = [seen[..., None]] * _has_means(seasons.period, frequencies)
    if structure.basis is None and structure.autoregressive and not structure.noise:
        columns.append(lagged(found.filled, seasons.table, lags) * seen[..., None])
    if columns:
        design = 1.0 * np.concatenate(columns, axis=2)
        left = 1 - np.vecdot(design, _solve(design.mT @ design, design.mT).mT)
        grouped = np.where(left > _LEAST_LEFT, grouped / np.sqrt(left), np.nan)
        # Residuals of one season repeat each other, so the test counts only the free ones.
        share = left[seen].mean()
    else:
        share = 1
    statistic = np.append(_jarque_bera(grouped), _jarque_bera(grouped.reshape(1, -1)) * share**0.5)
    return _table(statistic, np.full(len(statistic), 2), sample)


@np.errstate(all="ignore")
def _jarque_bera(values: Array) -> Array:
    n = 1.0 * np.isfinite(values).sum(axis=1)
    deviation = np.nan_to_num(values - (np.nansum(values, axis=1) / n)[:, None])
    square = deviation**2
    m2, m3, m4 = (
        np.vecdot(*pair) / n for pair in [(deviation,) * 2, (square, deviation), (square,) * 2]
    )
    skew = m3**2 / m2**3 * (n + 1) * (n + 3) / (6 * (n - 2))
    spread = 24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5))
    tails = (m4 / m2**2 - 3 * (n - 1) / (n + 1)) ** 2 / spread
    return np.where(n >= _FEWEST_SHAPES, skew + tails, np.nan)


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
