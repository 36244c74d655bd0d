"""Quick evidence that the spread of a series' errors follows its level, or the time of year."""

import numpy as np
from scipy import ndimage, special

from parnoise._typing import Array
from parnoise.baseline._projection import Projection
from parnoise.baseline._whitening import Whitening
from parnoise.core.likelihood._heavy_tails import gross
from parnoise.data._sample import Sample

# A change of the model is material if it would narrow the intervals by this share. It must also be
# significant at this level, which matters in short series.
MATERIAL, SIGNIFICANCE = 0.1, 1e-4
_IMPOSSIBLE = 0.025  # with this chance of a negative value, a 95% interval reaches below 0
_FREEDOMS = np.array([[2.0], [6.0], [100.0]])  # of Student's t: from outliers to nearly normal


def _is_clear(gain: float, count: int) -> bool:
    """Say whether a gain in the log-likelihood of so many readings is material and significant."""
    return bool(gain > max(MATERIAL * count, -np.log(SIGNIFICANCE)))


def _residuals(sample: Sample, project: Projection, values: Array) -> Array:
    """Return one series less its seasonal means, a line and any regressors; 0 in the gaps."""
    rows = project(np.vstack([values, np.arange(values.shape[1]), sample.effects[1]]))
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

    They must do so one step ahead, since far ahead they also gain from a trend that curves. Any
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
