"""Refuse series from which a model cannot be estimated, naming the place."""

import numpy as np

from parnoise._advice import Advice, Either
from parnoise._typing import Array
from parnoise._words import counted
from parnoise.core.moments._autocovariance import PLAIN, split_gaps
from parnoise.data._sample import Sample
from parnoise.exceptions import DataError

_HEAD_CYCLES = 6
_ROUNDING = 1e-13  # variation below this share of the values is only rounding


def season_counts(sample: Sample) -> Array:
    """Count the observations of each column in each season."""
    _, mask = split_gaps(sample.values)
    counts = sample.seasons.counts if mask is None else sample.seasons.sums(mask)
    return np.broadcast_to(counts, (len(sample.values), sample.calendar.period))


def check_adequate(
    sample: Sample, needed: int, each_season: int, model: str, skips: bool = False
) -> Array:
    """Require `needed` observations, `each_season` in every season, and values that vary.

    A method that `skips` needs none in an empty season. Returns each column's count.
    """
    subject = sample.layout.subject
    counts = season_counts(sample)
    totals = counts.sum(axis=1)
    column = int(totals.argmin())
    if totals[column] < needed:
        found = int(totals[column])
        raise DataError(
            f"{subject(column)} is too short: it has {counted(found, 'sample')} with a value, and "
            f"{model} needs at least {needed:,}. Use more data, or a lower period or order."
        )
    fewest = counts[counts > 0].min() if skips else counts.min()
    if fewest < each_season:
        column, season = map(int, np.argwhere(counts == fewest)[0])
        found = int(counts[column, season])
        raise DataError(
            f"{subject(column)} has {'no data' if found == 0 else f'too few values ({found})'} in "
            f"{sample.season_name(season)}; {model} needs {each_season} in each season. Check the "
            "period and the index (skipped dates and integers are gaps), use more data, or use ",
            Advice("estimator", "AutoPAR"),
            ".",
        )
    _check_variation(sample, by_season=each_season > 1 and not skips)
    return totals


def _check_variation(sample: Sample, by_season: bool) -> None:
    # The first few cycles nearly always show that all is well, which spares a pass over the rest.
    period = sample.calendar.period
    length = min(sample.values.shape[1], max(_HEAD_CYCLES * period, 16))
    if len(sample.seasons.runs) == 1 and length >= period:  # the seasons' order does not matter
        head = (
            sample.values[:, : length // period * period].reshape(len(sample.values), -1, period).mT
        )
    else:
        head = sample.seasons_at(sample.first, length).group(sample.values[:, :length])
    bends = np.diff(sample.values[:, :length], 2)
    rounding = _ROUNDING * np.fmax.reduce(abs(head), axis=(1, 2))
    bent = np.fmax.reduce(abs(bends), axis=1, initial=0) > 1e6 * rounding
    for column in np.flatnonzero(~(bent & (_range(head) > rounding[:, None]).all(axis=1))):
        values, subject = sample.values[column], sample.layout.subject(int(column))
        least = _ROUNDING * np.fmax.reduce(abs(values))
        if _range(values) <= least:
            raise DataError(
                f"{subject} is constant ({np.nanmax(values):g}), so there is nothing to model. "
                "Check that it is the right column, or drop it."
            )
        steps = np.diff(values)
        if _range(steps) <= 1e-6 * abs(np.fmax.reduce(steps)) and np.isfinite(steps).sum() > 5:
            raise DataError(
                f"{subject} moves in equal steps, like times or row numbers. ",
                Either(
                    python="Pass the measured series itself as X; y is ignored.",
                    command=("Choose the measured series with ", Advice("column"), "."),
                ),
            )
        flat = np.flatnonzero(_range(sample.seasons.group(values[None]))[0] <= least)
        if by_season and len(flat):
            raise DataError(
                f"{subject} is constant in {sample.season_name(flat[0])}, so that season has no "
                "variance to model. Use ",
                Advice("estimator", "AutoPAR"),
                ", which forecasts it as that value.",
            )


def _range(values: Array) -> Array:
    """Return the range along the last axis, ignoring NaN."""
    return np.fmax.reduce(values, axis=-1) - np.fmin.reduce(values, axis=-1)


def check_magnitude(sample: Sample, variance: Array) -> None:
    """Refuse series whose squares leave the range of floating point."""
    extreme = np.flatnonzero(~((variance > 1e-200) & (variance < 1e200)))
    if len(extreme):
        raise DataError(
            f"{sample.layout.subject(extreme[0])} varies by less than 1e-100 or more than 1e100. "
            "Replace any fill values by NaN, or change the unit."
        )


def check_moments(sample: Sample, moments: Array, formula: str) -> None:
    """Refuse moment arrays that gaps leave undefined, or that leave nothing random."""
    if formula not in PLAIN and (flat := moments[..., 0, 0] <= 0).any():
        column, season = map(int, np.argwhere(flat)[0])
        raise DataError(
            f"By the autocovariance {formula}, {sample.layout.subject(column)} has no positive "
            f"variance in {sample.season_name(season)}. A robust scale is 0 where many values are "
            "equal. Leave autocovariance out."
        )
    undefined = np.isnan(moments[..., 0]) & ~np.isinf(moments[..., :1, 0])
    if undefined.any():
        column, season, lag = map(int, np.argwhere(undefined)[0])
        lack = f"no two observations {counted(lag, 'step')} apart"
        remedy = "Aggregate to the series' real step (skipped dates and integers are gaps)"
        if formula == "complete":
            lack = f"no run of {moments.shape[2]} observations"
            remedy = "Leave autocovariance and center out, or use a lower order or s"
        raise DataError(
            f"{sample.layout.subject(column)} has {lack} ending in {sample.season_name(season)}. "
            f"{remedy}, or use MaximumLikelihood."
        )
    check_magnitude(sample, moments[..., 0, 0].mean(axis=1))
    joint = moments[:, :, : moments.shape[-1]]
    scale = np.sqrt(np.einsum("bvii->bvi", joint))
    correlation = np.nan_to_num(joint / (scale[..., None] * scale[..., None, :]))
    exact = abs(np.linalg.eigvalsh(correlation)).min(axis=-1) < 1e-14
    if exact.any():
        raise predictable(sample, int(np.argwhere(exact)[0, 0]))


def predictable(sample: Sample, column: int) -> DataError:
    """Describe a series whose equations are singular."""
    return DataError(
        f"{sample.layout.subject(column)} gives singular equations: in some season it follows "
        "exactly from its past, or not at all. Use more data or a lower order, or remove the "
        "deterministic part."
    )
