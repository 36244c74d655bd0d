"""The checks of rows that are offered to a fitted model, before any is stored."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from parnoise._advice import Either
from parnoise._typing import Array
from parnoise._words import counted, rough
from parnoise.data._sample import Sample
from parnoise.exceptions import DataError
from parnoise.model._fit import BatchFit
from parnoise.model._readings import Readings
from parnoise.model._reconstruction import Reconstruction
from parnoise.screening._runs import LONGEST_BURST

_FAR_STEPS = 10  # a jump in time must skip more steps than this, and a week or 7 periods
_IMPROBABLE = 5  # standard errors of a forecast, which most readings of a block must exceed
_CONTEXT = 100  # steps beyond the lags, from which the filter forecasts a block
_SAME = 1e-6  # the relative change that single precision makes to a reading
# A flood or a smog day passes the record too. So rows are held to be in another unit only if a
# block lies the record's whole range beyond it, or they differ from recent ones by this factor.
_FACTOR = 100
_NEW_LOW = 3  # a lone reading can undercut the record's least by this factor
_BLOCK = 3  # readings; fewer can be one event
_COMPARABLE = 10  # readings, whose correlation with the stored ones says something


def check_new_rows(history: Readings, fit: BatchFit, new: Sample, force: bool) -> list[str]:
    """Refuse rows of another year, unit or series, unless forced. Return the warnings about them.

    Only readings that differ from the stored ones are judged, wherever they fall.
    """
    context = _CONTEXT + fit.estimate.model.coef.shape[-1]
    held, before, kept = history.with_rows(new, context)
    fresh = np.isfinite(kept.values) & ~np.isclose(kept.values, before.values, rtol=_SAME, atol=0)
    # The screen's faults count too, if they are too many and too varied to be a burst.
    read = new.between(kept.first, kept.stop)
    offered = np.isfinite(read.values) & ~np.isclose(read.values, held.values, rtol=_SAME, atol=0)
    for row, flags in zip(read.values, offered, strict=True):
        flags &= len(np.unique(row[flags])) > LONGEST_BURST
    causes = chain(
        _other_year(new, history.stop),
        _other_unit(before, read, offered, history, fit),
        _other_unit(before, kept, fresh, history, fit),
        _no_revision(before, kept, fresh, history.stop, fit),
    )
    if not force and (cause := next(causes, None)):
        remedy = Either(python="pass force=True", command="add --force")
        raise DataError(f"{cause} Nothing was taken in. If the rows are right, ", remedy, ".")
    return [*_jump(new, history.stop), *_replaced(new, held), *_improbable(kept, fresh, fit)]


def _time(sample: Sample, tick: int) -> str:
    """Format a step's time. Formatting two steps keeps the hour at midnight in hourly data."""
    return str(sample.calendar.clock.stamps(np.array([tick, tick + 1])).astype(str)[0])


def _longest_skip(new: Sample, stop: int) -> tuple[int, str]:
    """Return the most steps from one new row to the next, and a phrase for them."""
    ticks = np.r_[stop - 1, np.sort(new.ticks[new.ticks >= stop]), stop - 1]
    steps = np.diff(ticks)
    k = steps.argmax()
    span = f"from {_time(new, ticks[k])} to {_time(new, ticks[k + 1])}"
    return int(steps[k]), f"The new rows jump {steps[k]:,} steps, {span}"


def _other_year(new: Sample, stop: int) -> Iterator[str]:
    steps, words = _longest_skip(new, stop)
    if steps > max(52 * (new.calendar.steps_in("week") or np.inf), 2):
        yield f"{words}, as rows with a wrong year in their dates do."


def _jump(new: Sample, stop: int) -> Iterator[str]:
    steps, words = _longest_skip(new, stop)
    week = new.calendar.steps_in("week") or np.inf
    if steps - 1 > max(_FAR_STEPS, min(week, 7 * new.calendar.length)):
        yield f"{words}, and forecasts now follow them."


def _throughout(flags: Array) -> bool:
    """Say whether most readings are flagged, from the first on. An event begins where it will."""
    return bool(2 * flags.sum() > len(flags) and flags[:_BLOCK].any())


def _other_unit(
    before: Sample, kept: Sample, fresh: Array, history: Readings, fit: BatchFit
) -> Iterator[str]:
    """Yield a cause if the readings lie outside all that the record has, and far outside."""
    for j in np.flatnonzero(fresh.any(axis=1)).tolist():
        found, old = kept.values[j, fresh[j]], before.values[j]
        known, block = np.r_[history.extremes[j], old[np.isfinite(old)]], len(found) >= _BLOCK
        low, high, sizes = known.min(), known.max(), abs(known[known != 0])
        signs = [np.maximum(low - found, found - high) > high - low] if block else []
        # Zeros are alike in every unit.
        size, recent = abs(found[found != 0]), abs(old[np.isfinite(old) & (old != 0)])
        if len(size) and len(sizes):
            usual = np.median(recent if len(recent) else sizes)
            if block or not fit.estimate.model.rate[j]:  # else it may be an outlier
                signs.append(size > max(_FACTOR * usual, sizes.max()))
            if block or low >= 0:  # else it may be a value on its way through 0
                signs.append(size < min(usual / _FACTOR, sizes.min() / (1 if block else _NEW_LOW)))
        if any(map(_throughout, signs)):
            yield (
                f"The new rows of {kept.layout.subject(j)} seem to be in another unit. Their "
                f"median is {rough(np.median(found))}, and the record runs from {rough(low)} to "
                f"{rough(high)}."
            )


@np.errstate(all="ignore")
def _no_revision(
    before: Sample, kept: Sample, fresh: Array, stop: int, fit: BatchFit
) -> Iterator[str]:
    """Yield a cause if the rows replace most stored readings of their span by unrelated ones.

    A few rows cannot show that. They are refused if they lie whole years before the next step.
    """
    year = kept.calendar.steps_in("year")
    old, new = (fit.centred(fit.scale.within_domain(rows)) for rows in (before, kept))
    for j, changed in enumerate(fresh & np.isfinite(old + new)):
        if not len(at := np.flatnonzero(changed)):
            continue
        if 2 * len(at) <= np.isfinite(old[j, at[0] : at[-1] + 1]).sum():
            continue
        a, b, first = old[j, at], new[j, at], kept.first + at[0]
        back = (stop - first) / (year or np.inf)
        misdated = back > 0.5 and abs(back - round(back)) < 1.5 / 365 and kept.stop < stop
        misdated &= np.median(abs(a - b)) > np.sqrt(fit.estimate.model.innovation[j].mean()) / 10
        resemblance = np.corrcoef(a, b)[0, 1] if len(at) >= _COMPARABLE else np.nan
        if (misdated and not resemblance > 0.95) or resemblance < 0.5:
            yield (
                f"The new rows would replace {counted(len(at), 'stored reading')} from "
                f"{_time(kept, first)} on, and do not resemble them. They may have a wrong year in "
                "their dates, or be of another series."
            )


def _replaced(new: Sample, held: Sample) -> Iterator[str]:
    old = held.between(new.first, new.stop).values
    changed = np.isfinite(old + new.values) & ~np.isclose(old, new.values, rtol=_SAME, atol=0)
    if changed.any():
        j, step = np.argwhere(changed)[0]
        yield (
            f"The new rows replace {counted(changed.sum(), 'stored reading')}. The first is at "
            f"{_time(new, new.first + step)}, where {old[j, step]:g} became "
            f"{new.values[j, step]:g}."
        )


def _improbable(kept: Sample, fresh: Array, fit: BatchFit) -> Iterator[str]:
    """Yield a warning if most new readings lie far from their forecast from the stored rows."""
    if not fresh.any():
        return
    kept = fit.scale.within_domain(kept)
    forecast = Reconstruction(kept.with_values(np.where(fresh, np.nan, kept.values)), fit)
    variance = forecast.prediction.near + fit.estimate.model.extra[:, None]
    errors = abs(fit.centred(kept) - forecast.prediction.mean) / np.sqrt(variance)
    far, seen = ((flags & fresh).sum(axis=1) for flags in (errors > _IMPROBABLE, errors >= 0))
    for j in np.flatnonzero(2 * far > seen)[:1]:
        found, expected = (
            rough(np.nanmedian(values[j, fresh[j] & (errors[j] >= 0)]))
            for values in (kept.values, forecast.predicted())
        )
        yield (
            f"The new rows of {kept.layout.subject(j)} are improbable under the model, with "
            f"{far[j]:,} of {counted(seen[j], 'reading')} over {_IMPROBABLE} standard errors from "
            f"the forecast. Their median is {found}, and the forecast's is {expected}."
        )
