"""The evidence behind the defaults: for a slope, a cycle, logarithms or a yearly variance.

For ``trend="auto"`` and ``cycles="auto"``, a series is regressed on the candidate terms and on its
own lags, so that its memory is not taken for them. Each term gets an F-test, and the weakest is
dropped until all that remain pass.
"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage, special

from parnoise._specification import Specification
from parnoise._typing import Array
from parnoise.baseline._seasonal import Projection
from parnoise.baseline._whitening import Whitening
from parnoise.core._heavy_tails import gross
from parnoise.data._clock import CYCLE_DAYS
from parnoise.data._sample import Sample

SLOPE = "slope"

_LEVEL = 1e-5  # so low that a stationary series practically never passes
_LEAST_CYCLES = 1.25  # a cycle that has not begun to repeat looks like a trend
_HARMONICS = 3  # of a cycle: enough to draw a weekend
_LAGS = 6  # the most that BIC may choose
# A long series is averaged into at least this many blocks of whole periods. That is quicker, and a
# few lags then reach back far enough.
_BLOCKS = 100
# A change of the model is material if it would narrow the intervals by this share. It must also be
# significant at this level, which matters in short series.
MATERIAL, SIGNIFICANCE = 0.1, 1e-4
_IMPOSSIBLE = 0.025  # with this chance of a negative value, a 95% interval reaches below 0
_FREEDOMS = np.array([[2.0], [6.0], [100.0]])  # of Student's t: from outliers to nearly normal


def possible_cycles(sample: Sample, cycles: tuple[str | float, ...]) -> list[str | float]:
    """Keep the cycles that the series is long enough for, and that do not divide the period."""
    calendar, kept = sample.calendar, []
    period = calendar.length
    for cycle in cycles:
        steps = calendar.steps_in(cycle) or 0
        if 2 <= steps <= sample.values.shape[1] / _LEAST_CYCLES:
            turns = period / steps
            if round(turns) == 0 or abs(turns - round(turns)) > 0.01:
                kept.append(cycle)
    return kept


def open_terms(sample: Sample, spec: Specification) -> list[str | float]:
    """List the terms that a spec leaves to the evidence: `SLOPE`, and calendar cycles."""
    cycles = possible_cycles(sample, tuple(CYCLE_DAYS)) if spec.auto_cycles else []
    slope = [SLOPE] if spec.auto_slope and not spec.slope else []
    return [*slope, *(cycle for cycle in cycles if cycle not in spec.cycles)]


def term_columns(sample: Sample, term: str | float, size: int = 1) -> Array:
    """Return a line, or a cycle's first harmonics, in the middle of each block of `size` steps."""
    count = sample.values.shape[1] // size
    if term == SLOPE:
        return (np.arange(count)[None] + 0.5) / count - 0.5
    calendar = sample.calendar
    turns = calendar.turns(term, sample.first + size // 2 + size * np.arange(count))
    harmonics = np.arange(1, min((calendar.steps_in(term) or 0) // (2 * size), _HARMONICS) + 1)
    angle = 2 * np.pi * harmonics[:, None] * turns
    return np.vstack([np.cos(angle), np.sin(angle)])


def block_size(sample: Sample, terms: list[str | float]) -> int:
    """Return the steps in a block: whole periods, at least six blocks to a cycle, or else 1."""
    calendar = sample.calendar
    cycles = (calendar.steps_in(term) or 0 for term in terms if term != SLOPE)
    most = min([sample.values.shape[1] / _BLOCKS, *(steps / (2 * _HARMONICS) for steps in cycles)])
    return max(int(most / calendar.period) * calendar.period, 1)


def evident_terms(
    sample: Sample, terms: list[str | float], centre: Callable[[Array], Array], drift: bool
) -> Array:
    """Flag, by (series, term), the terms that the series have beyond doubt.

    `centre` takes the seasonal means out of any rows. With `drift`, a steady gain from step to step
    counts as a slope, even if the series does not return to a line.
    """
    size, values, seasons = block_size(sample, terms), sample.values, sample.seasons
    groups = [term_columns(sample, term, size) for term in terms]
    design = np.concatenate(groups)
    if size == 1:
        values, design = centre(values), centre(design)
    else:
        blocks = _block_means(values, size)
        if np.isnan(blocks).any() or len(seasons.runs) > 1 or seasons.cycle:
            values = centre(values)  # the seasonal means do not cancel in each block
            seen = np.isfinite(values)
            blocks = _block_means(np.where(seen, values, 0), size) / _block_means(seen * 1.0, size)
        values = blocks
    owner = np.repeat(np.arange(len(terms)), [len(group) for group in groups])
    # A constant comes first. It is tested with the slope if a drift counts, and else always stays.
    owner = np.concatenate([[0 if drift and terms[0] == SLOPE else -1], owner])
    gram, count = _lagged_gram(values, design)
    return _survivors(gram, count - (size == 1) * min(seasons.period, count.min() // 2), owner)


def _block_means(values: Array, size: int) -> Array:
    count = values.shape[1] // size
    return np.einsum("bks->bk", values[:, : count * size].reshape(-1, count, size)) / size


def _lagged_gram(values: Array, design: Array) -> tuple[Array, Array]:
    """Return the products of a constant, the design, the lags and the series; and the rows' count.

    Gaps are closed up, so a lag is an earlier reading.
    """
    (n_series, length), seen = values.shape, np.isfinite(values)
    count = seen.sum(axis=1)
    if gaps := count.min() < length:
        order = np.argsort(~seen, axis=1, kind="stable")
        values, design = np.take_along_axis(values, order, 1), design[:, order].swapaxes(0, 1)
        values = np.nan_to_num(values - np.nanmean(values, axis=1, keepdims=True))
    else:
        values = values - values.sum(axis=1, keepdims=True) / length
    values /= abs(values).max(axis=1, keepdims=True) + 1e-300
    width, lags = design.shape[-2] + 1, min(_LAGS, max(length // 12, 1))
    rows = np.empty((n_series, width + lags + 1, length - lags))
    rows[:, 0], rows[:, 1:width], rows[:, -1] = 1, design[..., lags:], values[:, lags:]
    for lag in range(1, lags + 1):
        rows[:, width + lag - 1] = values[:, lags - lag : -lag]
    if gaps:
        rows *= np.arange(lags, length) < count[:, None, None]
    return np.nan_to_num(rows @ rows.mT) if gaps else rows @ rows.mT, count - lags


def _survivors(gram: Array, count: Array, owner: Array) -> Array:
    """Choose the lags by BIC, then drop terms. `owner` names the term of each first column."""
    width, identity = len(owner), np.eye(gram.shape[-1])
    gram = gram + identity * (1e-11 * gram[:, :1, :1] + 1e-300)
    count = np.maximum(count, 1)[:, None]
    factor = np.linalg.cholesky(gram)[:, -1] ** 2  # what each column explains, in turn
    left = np.cumsum(factor[:, :width:-1], axis=1)[:, ::-1]
    lags = np.arange(left.shape[1])
    used = np.ones(gram.shape[:2], bool)
    used[:, width:-1] = lags <= (count * np.log(left) + lags * np.log(count)).argmin(1)[:, None]

    members = owner == np.arange(owner.max() + 1)[:, None]  # (terms, columns)
    kept, rows = np.ones((len(gram), len(members)), bool), np.arange(len(gram))
    without = np.ones((len(members) + 1, gram.shape[-1]), bool)
    without[1:, :width] = ~members
    # To miss terms that make up most of a series does the most harm, so they need less evidence.
    share = 1 - factor[:, width:].sum(axis=1) / factor.sum(axis=1)
    level = _LEVEL ** (1 - share / 2)
    for _ in members:
        trial = used[:, None] & without
        matrix = np.where(trial[..., None] & trial[..., None, :], gram[:, None], identity)
        squares = np.linalg.cholesky(matrix)[..., -1, -1] ** 2
        freedom = count - used.sum(axis=1, keepdims=True)
        ratio = np.minimum(squares[:, :1] / squares[:, 1:], 1)
        pvalue = special.betainc(np.maximum(freedom, 1e-9) / 2, members.sum(axis=1) / 2, ratio)
        weakest = np.where(kept, pvalue, 0).argmax(axis=1)
        kept[rows, weakest] &= pvalue[rows, weakest] < level
        used[:, :width] = ~(~kept @ members)
    return kept


def _is_clear(gain: float, count: int) -> bool:
    """Say whether a gain in the log-likelihood of so many readings is material and significant."""
    return bool(gain > max(MATERIAL * count, -np.log(SIGNIFICANCE)))


def _residuals(sample: Sample, project: Projection, values: Array) -> Array:
    """Return one series less its seasonal means, a cubic trend and any regressors; 0 in gaps."""
    trend = np.linspace(-1, 1, values.shape[1]) ** np.arange(1, 4)[:, None]
    rows = project(np.vstack([values, trend, sample.effects[1]]))
    design = rows[1:] / (np.linalg.norm(rows[1:], axis=1, keepdims=True) + 1e-300)
    return rows[0] - np.linalg.lstsq(design @ design.T, design @ rows[0])[0] @ design


def _without_spikes(sample: Sample) -> Sample:
    """Make gaps of gross lone readings. Logarithms would shrink them, but they are no spread."""
    project, values = Projection(sample, "mean"), sample.values.copy()
    residuals = _residuals(sample, project, values)[project.seen]
    lone = abs(residuals - ndimage.median_filter(residuals, 5)) > gross(np.diff(residuals))
    values[0, np.flatnonzero(project.seen)[lone]] = np.nan
    return sample.with_values(values)


def _log_likelihood(errors: Array) -> float:
    """Return that of the best t distribution, so that outliers cannot pass for a spread."""
    squares, k = errors**2, _FREEDOMS
    variance = np.median(squares) + 1e-3 * squares.mean()
    for _ in range(12):  # of expectation and maximisation
        weights = 1 / (k + squares / variance)
        variance = (weights @ squares / weights.sum(axis=1))[:, None]
    density = -(k + 1) / 2 * np.log1p(squares / (k * variance)).mean(axis=1, keepdims=True)
    density -= special.betaln(k / 2, 0.5) + np.log(k * variance) / 2
    return float(len(errors) * density.max())


def _fits(residuals: Array, project: Projection) -> Array:
    """Return the log-likelihoods of an AR's forecasts one step ahead and far ahead."""
    whiten = Whitening(project.reflections(residuals), project.seen)
    near = _log_likelihood(whiten(residuals)[project.seen]) + whiten.log_scale
    return np.array([near, _log_likelihood(residuals[project.seen])])


@np.errstate(all="ignore")
def needs_logarithms(sample: Sample) -> bool:
    """Say whether one series is positive, and its logarithms very clearly fit better.

    They must do so one step ahead, since far ahead they also gain from a level that wanders. Any
    significant gain is enough if the untransformed model would often be negative.
    """
    if not 0 < np.nanmin(sample.values) < np.nanmax(sample.values):
        return False
    sample = _without_spikes(sample)
    logs, project = np.log(sample.values), Projection(sample, "mean")
    logs -= np.nanmean(logs)  # the Jacobian is then 1

    plain, count = np.exp(logs), int(project.seen.sum())
    residuals = [_residuals(sample, project, values) for values in (logs, plain)]
    gains = _fits(residuals[0], project) - _fits(residuals[1], project)
    negative = special.ndtr((residuals[1] - plain[0]) / residuals[1][project.seen].std())
    count = 0 if np.nanmean(negative) > _IMPOSSIBLE else count
    return _is_clear(gains[0], 0) and _is_clear(gains.mean(), count)


@np.errstate(all="ignore")
def spread_follows_year(sample: Sample, power: float | None) -> bool:
    """Say whether the variance of one series' errors very clearly differs by the time of year."""
    project = Projection(sample, "mean")
    values = sample.values if power is None else special.boxcox(sample.values, power)
    residuals = _residuals(sample, project, values)
    # Sizes, not squares, so that a few outliers cannot make a season.
    sizes = abs(np.diff(residuals[project.seen]))
    turns = sample.calendar.turns("year", sample.first + np.flatnonzero(project.seen)[1:])
    months = (12 * turns).astype(int)
    means = np.bincount(months, sizes)[months] / np.bincount(months)[months]
    usual = sizes.mean()
    return _is_clear(np.log(usual / np.maximum(means, 1e-3 * usual)).sum() - 12, len(sizes))
