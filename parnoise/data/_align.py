"""Which season is a row in? This module alone decides, for training data and for later data."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from parnoise._checks import MAX_PERIOD, MAX_SKIPPED, check_integer
from parnoise.core._typing import Array
from parnoise.data._clock import Clock, DatedClock, ElapsedClock
from parnoise.data._frequency import infer_clock, repeated, time_index
from parnoise.data._input import Layout, extract
from parnoise.data._sample import Calendar, Sample
from parnoise.exceptions import DataError, ParameterError

# After this many steps without data, the training data no longer bear on a prediction.
_MEMORY = 100_000
_HEAD = 8


def align(X: Any, period: Any, start: int | None = None) -> Sample:
    """Put training data on their grid, and settle the clock and the seasons."""
    if period is not None:
        period = check_integer("period", period, high=MAX_PERIOD)
    values, layout = extract(X)
    index = _times(layout)
    clock = Clock() if index is None else infer_clock(index, period)
    period = period or clock.default_period()
    if period is None:
        raise ParameterError(
            "period is needed: it is taken from the index only for hourly, daily, business-daily, "
            "monthly and quarterly dates. Give the number of steps in one cycle, such as "
            "period=96 for a day of 15-minute steps (--period in the command)."
        )
    values, first, rows = _lay_out(values, index, clock)
    return with_period(Sample(values, first, rows, Calendar(clock, period), layout), period, start)


def align_later(X: Any, training: Sample, start: int | None, owner: str) -> tuple[Sample, bool]:
    """Put later data on the training data's clock; also say if their seasons are certain.

    Data that follow the training data are appended to them, so the filter's state carries on.
    """
    values, layout = extract(X)
    _check_columns(values, layout, training, owner)
    calendar, index = training.calendar, _times(layout)
    if index is not None and _is_dated(index) and not isinstance(calendar.clock, DatedClock):
        # The model knows no dates: these only order the rows and show the gaps.
        values, _, rows = _lay_out(values, index, infer_clock(index) if len(index) > 1 else None)
        first, known = _place_bare(values, training, start)
    elif index is None or not _runs_on(index, calendar.clock):
        if start is None and _begins_alike(values, training.values[:, training.rows]):
            ticks = np.r_[training.ticks, training.stop : training.stop + values.shape[1]]
            return Sample(*spread(values, ticks[: values.shape[1]]), calendar, layout), True
        rows = slice(0, values.shape[1])
        first, known = _place_bare(values, training, start)
        if start is not None:  # a new series without times shares no date with the old one
            calendar = Calendar(Clock(), calendar.period)
    else:
        values, first, rows = _lay_out(values, index, calendar.clock)
        known = _is_dated(index) or (
            first == training.first and _begins_alike(values, training.values)
        )

    if start is not None:
        calendar = calendar.starting(first, check_integer("start", start, 0, calendar.period - 1))
    elif 0 <= first - training.stop <= _MEMORY:
        past = training.extended(first - training.stop).values
        lead = past.shape[1]
        rows = slice(lead, lead + rows.stop) if isinstance(rows, slice) else rows + lead
        values, first = np.concatenate([past, values], axis=1), training.first
    return Sample(values, first, rows, calendar, layout), known and start is None


def with_period(sample: Sample, period: int, start: int | None) -> Sample:
    """Give training data their seasons; `start`, if given, is that of the first step."""
    calendar = Calendar(sample.calendar.clock, period)
    if start is not None:
        calendar = calendar.starting(sample.first, check_integer("start", start, 0, period - 1))
    elif isinstance(calendar.clock, DatedClock) and not calendar.named:
        calendar = calendar.starting(sample.first, 0)
    return replace(sample, calendar=calendar)


def _times(layout: Layout) -> pd.Index | None:
    """Return the index as time, or None for a bare array."""
    index, names = layout.index, layout.names or []
    # With set_output, scikit-learn dresses a bare array in the names x0, x1... and rows 0, 1...
    made_up = not layout.flat and all(name == f"x{j}" for j, name in enumerate(names))
    if index is None or (made_up and index.equals(pd.RangeIndex(len(index)))):
        return None
    return time_index(index)


def _is_dated(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def _runs_on(index: pd.Index, clock: Clock) -> bool:
    """Say whether the clock can read the index. If not, the rows count as a bare array."""
    if isinstance(clock, DatedClock):
        return _is_dated(index)
    if isinstance(clock, ElapsedClock):
        timedeltas = isinstance(clock.step, np.timedelta64)
        return timedeltas == (index.dtype.kind == "m") and not isinstance(index, pd.RangeIndex)
    return index.dtype.kind in "iu"


def _place_bare(values: Array, training: Sample, start: int | None) -> tuple[int, bool]:
    """Return the first tick of rows without times, and whether they are the training data."""
    if start is not None:
        return 0, False
    again = _begins_alike(values, training.values)
    return training.first if again else training.stop, again


def _begins_alike(values: Array, training: Array) -> bool:
    """Compare the first few values that both hold, past any opening run of equal ones."""
    length = min(values.shape[1], training.shape[1], _MEMORY)
    new, old = values[:_HEAD, :length], training[:_HEAD, :length]
    both = np.isfinite(new) & np.isfinite(old)
    for a, b, usable in zip(new, old, both, strict=True):
        a, b = a[usable], b[usable]
        changes = np.flatnonzero(np.diff(b))
        head = changes[_HEAD - 2] + 2 if len(changes) > _HEAD - 2 else len(b)
        a, b = a[:head], b[:head]
        # A float32 copy passes, unless rounding is as large as the changes themselves.
        if len(b) and abs(a - b).max() > min(2e-7 * abs(b).max(), 1e-3 * np.ptp(b)):
            return False
    return bool(both.any())


def _lay_out(
    values: Array, index: pd.Index | None, clock: Clock | None
) -> tuple[Array, int, slice | Array]:
    if index is None or clock is None:
        return values, 0, slice(0, values.shape[1])
    if type(clock) is Clock and isinstance(index, pd.RangeIndex) and index.step == 1:
        return values, index.start, slice(0, len(index))
    return spread(values, clock.ticks(index), index)


def spread(
    values: Array, ticks: Array, index: pd.Index | None = None
) -> tuple[Array, int, slice | Array]:
    """Put rows at their ticks: the grid of values, its first tick and each row's step."""
    first, length = int(ticks.min()), int(ticks.max()) - int(ticks.min()) + 1
    if length == len(ticks) and (np.diff(ticks) == 1).all():
        return values, first, slice(0, length)
    order = np.argsort(ticks, kind="stable")
    jumps = np.diff(ticks[order])
    stamps = ticks if index is None else index
    if not jumps.all():
        raise repeated(stamps[order[jumps.argmin()]])
    if (length - len(ticks)) * len(values) > max(MAX_SKIPPED, values.size):
        before, after = (stamps[row] for row in order[jumps.argmax() :][:2])
        raise DataError(
            f"The index skips {length - len(ticks):,} steps, above the limit of "
            f"{MAX_SKIPPED:,} skipped values. The longest gap runs from {before} to {after}: "
            "correct or drop the stray row."
        )
    grid = np.full((len(values), length), np.nan)
    rows: Array = (ticks - first).astype(np.int32 if length < 2**30 else np.int64)
    grid[:, rows] = values
    return grid, first, rows


def _check_columns(values: Array, layout: Layout, training: Sample, owner: str) -> None:
    expected = len(training.values)
    if len(values) != expected:
        raise DataError(
            f"X has {len(values)} features, but {owner} is expecting {expected} features as "
            "input. Reshape your data to one column for each fitted series."
        )
    fitted = training.layout
    if not (layout.flat or fitted.flat) and layout.names and fitted.names:
        for name, wanted in zip(layout.names, fitted.names, strict=True):
            if name != wanted:
                raise DataError(
                    f"X has the column {name!r} where the model was fitted on {wanted!r}. "
                    "Pass the same columns in the same order."
                )
