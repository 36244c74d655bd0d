"""The warnings of `update` for new rows that may have a wrong date, unit or source."""

from collections.abc import Iterator

import numpy as np

from parnoise._checks import is_quiet
from parnoise._words import counted, rough
from parnoise.data._sample import Sample
from parnoise.estimators._history import History
from parnoise.results._reconstruction import Reconstruction

_FAR_STEPS = 10  # a jump in time must skip more steps than this, and a week or 7 periods
_IMPROBABLE = 5  # standard errors of a forecast, which most readings of a block must exceed
_CONTEXT = 100  # steps beyond the lags, from which the filter forecasts a block


def _time(sample: Sample, tick: int) -> str:
    """Format a step's time. Formatting two steps keeps the hour at midnight in hourly data."""
    return str(sample.calendar.clock.stamps(np.array([tick, tick + 1])).astype(str)[0])


def _jump(new: Sample, stop: int) -> Iterator[str]:
    """Yield a warning if the new rows skip far ahead in time."""
    calendar, ticks = new.calendar, np.r_[stop - 1, np.sort(new.ticks[new.ticks >= stop])]
    skipped = np.diff(ticks, append=ticks[-1]) - 1
    far = max(_FAR_STEPS, min(calendar.steps_in("week") or np.inf, 7 * calendar.length))
    if skipped[k := skipped.argmax()] > far:
        yield (
            f"The new rows jump {skipped[k] + 1:,} steps, from {_time(new, ticks[k])} to "
            f"{_time(new, ticks[k + 1])}, and forecasts now follow them. Check their dates."
        )


def _replaced(new: Sample, held: Sample) -> Iterator[str]:
    """Yield a warning if the new rows change stored readings."""
    old = held.between(new.first, new.stop).values
    changed = np.isfinite(old + new.values) & ~np.isclose(old, new.values, rtol=1e-9, atol=0)
    if changed.any():
        j, step = np.argwhere(changed)[0]
        yield (
            f"The new rows replace {counted(changed.sum(), 'stored reading')}. The first is at "
            f"{_time(new, new.first + step)}, where {old[j, step]:g} became "
            f"{new.values[j, step]:g}. Check that they are of the same series."
        )


def _improbable(kept: Sample, history: History) -> Iterator[str]:
    """Yield a warning if most new readings lie far from their forecast from the stored rows."""
    fit, later = history.fit, np.arange(kept.first, kept.stop) >= history.stop
    kept = kept.with_values(np.where(fit.scale.refuses(kept.values), np.nan, kept.values))
    forecast = Reconstruction(kept.with_values(np.where(later, np.nan, kept.values)), fit)
    variance = forecast.prediction.near + fit.estimate.model.extra[:, None]
    errors = abs(fit.centred(kept) - forecast.prediction.mean) / np.sqrt(variance)
    far, seen = (flags[:, later].sum(axis=1) for flags in (errors > _IMPROBABLE, errors >= 0))
    for j in np.flatnonzero(2 * far > seen)[:1]:
        found, expected = (
            rough(np.nanmedian(values[j, later & (errors[j] >= 0)]))
            for values in (kept.values, forecast.predicted())
        )
        yield (
            f"The new rows of {kept.layout.subject(j)} are improbable under the model, with "
            f"{far[j]:,} of {counted(seen[j], 'reading')} over {_IMPROBABLE} standard errors from "
            f"the forecast. Their median is {found}, and the forecast's is {expected}. Check their "
            "unit and their source."
        )


def update_warnings(history: History, new: Sample) -> Iterator[str]:
    """Yield the warnings about new rows. It must be called before they are added."""
    if is_quiet():
        return
    held, kept = history.with_rows(new, _CONTEXT + history.fit.estimate.model.coef.shape[-1])
    yield from _jump(new, history.stop)
    yield from _replaced(new, held)
    if new.stop > history.stop:
        yield from _improbable(kept, history)
