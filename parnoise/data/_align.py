"""Which season is a row in? This module alone decides, for training data and for later data."""

import math
import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from parnoise._advice import Advice, Either
from parnoise._checks import MAX_SKIPPED, check_integer, check_period
from parnoise._typing import Array
from parnoise.data._clock import Clock, DatedClock, ElapsedClock
from parnoise.data._frequency import infer_clock
from parnoise.data._index import repeated, time_index
from parnoise.data._input import Layout, extract
from parnoise.data._regressors import check_known, locate, pick_future
from parnoise.data._sample import Calendar, Sample
from parnoise.exceptions import DataError, ParameterError

# After this many steps without data, the training data no longer bear on a prediction.
MEMORY = 100_000
_HEAD = 8
_MADE_UP = re.compile(r"(\w+__)*x\d+([ ^].*)?|(?P<stem>(\w+__)*[a-z]+)(?P<count>\d+)")


def align(X: Any, period: Any, start: int | None = None, regressors: Any = None) -> Sample:
    """Put training data on their grid, and settle the clock and the seasons."""
    if period is not None:
        period = check_period(period)
    values, layout = extract(X)
    positions = locate(regressors, layout, len(values))
    index = _times(layout)
    clock = Clock() if index is None else infer_clock(index, period)
    period = period or clock.default_period()
    if period is None:
        raise ParameterError(
            "period is needed: it is taken from the index only for dates whose step divides a day "
            "or a year. Give the number of steps in one cycle, such as ",
            Advice("period", 96),
            " for a day of 15-minute steps. To look for it, ",
            Either(
                python="use find_period.",
                command=("give a range: ", Advice("period", "20:500"), "."),
            ),
        )
    values, first, rows = _lay_out(values, index, clock)
    sample = Sample(
        values=values,
        first=first,
        rows=rows,
        calendar=Calendar(clock=clock, period=1),
        layout=layout,
    ).split(positions)
    return with_period(check_known(sample), period, start)


def _place(X: Any, training: Sample, start: int | None, owner: str) -> tuple[Sample, bool]:
    """Put later data on the training data's clock; also say if their seasons are certain.

    Both have their regressors joined.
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
            values, first, rows = spread(values, ticks[: values.shape[1]])
            return Sample(
                values=values, first=first, rows=rows, calendar=calendar, layout=layout
            ), True
        rows = slice(0, values.shape[1])
        first, known = _place_bare(values, training, start)
        if start is not None:  # a new series without times shares no date with the old one
            calendar = Calendar(clock=Clock(), period=calendar.period, cycle=calendar.cycle)
    else:
        values, first, rows = _lay_out(values, index, calendar.clock)
        known = _is_dated(index) or (
            first == training.first and _begins_alike(values, training.values)
        )
    if start is not None:
        calendar = calendar.starting(first, check_integer("start", start, 0, calendar.period - 1))
    return Sample(
        values=values, first=first, rows=rows, calendar=calendar, layout=layout
    ), known and start is None


def align_later(X: Any, training: Sample, start: int | None, owner: str) -> tuple[Sample, bool]:
    """Place later data, after the training data that come before them.

    So the filter's state carries on. From its first row on, X alone counts.
    """
    past = training.joined()
    sample, known = _place(X, past, start, owner)
    lead = sample.first - past.first
    if start is None and lead > 0 and sample.first - past.stop <= MEMORY:
        before = past.between(past.first, sample.first).values
        rows = sample.rows
        rows = slice(lead, lead + rows.stop) if isinstance(rows, slice) else rows + lead
        values = np.concatenate([before, sample.values], axis=1)
        sample = replace(sample, values=values, first=past.first, rows=rows)
    return check_known(sample.split(training.positions)), known


def place_update(X: Any, training: Sample, stop: int, owner: str) -> Sample:
    """Place new rows, at a cost that follows their number. Undated ones follow tick `stop`."""
    head = training.between(training.first, min(training.stop, training.first + 1000)).joined()
    values, layout = extract(X)
    _check_columns(values, layout, head, owner)
    index, clock = _times(layout), training.calendar.clock
    timed = index is not None and _runs_on(index, clock)
    if timed:
        values, first, rows = _lay_out(values, index, clock)
    elif index is not None and not _counts_rows(index):
        raise DataError("The index of X is not of the training data's kind. Make them alike.")
    else:
        first, rows = stop, slice(0, values.shape[1])
    if (
        (not timed or _counts_rows(index))
        and values.shape[1] >= _HEAD
        and _begins_alike(values, head.values)
    ):
        first = training.first
    elif timed and _counts_rows(index):
        raise DataError(
            "The rows of X are numbered from 0, but they are not the first rows of the series. "
            "Give them their own index, or pass X.to_numpy() to append them."
        )
    if not training.first <= first <= stop + MEMORY:
        raise DataError(
            f"X begins at {clock.stamps(np.array([first]))[0]}: before the training data, or more "
            f"than {MEMORY:,} steps after the last row. Correct or drop that row, or fit again."
        )
    sample = Sample(
        values=values, first=first, rows=rows, calendar=training.calendar, layout=layout
    )
    return check_known(sample.split(training.positions))


def ahead(sample: Sample, first: int, steps: int, future: Any) -> Sample:
    """Return `steps` empty steps from tick `first`, with their times and the regressors' values."""
    clock, ticks = sample.calendar.clock, np.arange(first, first + steps)
    index = clock.stamps(ticks)
    if isinstance(index, pd.DatetimeIndex):
        index = pd.DatetimeIndex(index, freq="infer")
    if sample.layout.index is not None:
        index = index.rename(sample.layout.index.name)
    regressors = sample.regressors
    if (future is None) != (regressors is None):
        raise ParameterError(
            f"The model needs the later values of {regressors.labels}. Pass them as future=, a "
            "row for each step."
            if regressors
            else "future= holds the later values of regressors, and the model has none. Drop it."
        )
    if regressors:
        values, layout = extract(future)
        values, times = pick_future(values, layout, sample), _times(layout)
        at = first + np.arange(values.shape[1])  # rows that are merely numbered follow the data
        if times is not None and _runs_on(times, clock):
            own = clock.ticks(times)
            at = at if _counts_rows(times) and first not in own else own
        known = np.full((len(values), steps), np.nan)
        inside = (at >= first) & (at < first + steps)
        known[:, at[inside] - first] = values[:, inside]
        if np.isnan(known).any():
            step, column = np.argwhere(np.isnan(known).T)[0]
            raise DataError(
                f"future has no value of {regressors.labels[column]!r} for {index[step]}, step "
                f"{step + 1} of {steps}. Add it, or ask for fewer steps."
            )
        regressors = replace(regressors, values=known)
    gaps = np.full((len(sample.values), steps), np.nan)
    layout = replace(sample.layout, index=index)
    return Sample(
        values=gaps,
        first=first,
        rows=slice(0, steps),
        calendar=sample.calendar,
        layout=layout,
        regressors=regressors,
    )


def _counts_rows(index: pd.Index | None) -> bool:
    return isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)


def _is_dressed_array(layout: Layout) -> bool:
    """Recognise a bare array to which scikit-learn has given the rows 0, 1... and its own names.

    Those are x0, x1... or a step's name with a count, such as pca0, after any ``step__`` prefix.
    """
    if (
        layout.flat
        or layout.index is None
        or not layout.index.equals(pd.RangeIndex(len(layout.index)))
    ):
        return False
    counts: Counter[str] = Counter()
    for name in layout.names or []:
        match = _MADE_UP.fullmatch(name) if isinstance(name, str) else None
        if not match or (match["stem"] and int(match["count"]) != counts[match["stem"]]):
            return False
        counts[match["stem"]] += 1
    return True


def with_period(sample: Sample, period: float, start: int | None) -> Sample:
    """Give training data their seasons; `start`, if given, is that of the first step."""
    clock = sample.calendar.clock
    calendar = Calendar(clock=clock, period=math.ceil(period), cycle=period if period % 1 else None)
    if start is not None:
        season = check_integer("start", start, 0, calendar.period - 1)
        calendar = calendar.starting(sample.first, season)
    elif isinstance(clock, DatedClock) and not calendar.named:
        calendar = calendar.starting(sample.first, 0)
    return replace(sample, calendar=calendar)


def _times(layout: Layout) -> pd.Index | None:
    """Return the index as time, or None for a bare array."""
    return None if layout.index is None or _is_dressed_array(layout) else time_index(layout.index)


def _is_dated(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def _runs_on(index: pd.Index, clock: Clock) -> bool:
    """Say whether the clock can read the index. If not, the rows count as a bare array."""
    if isinstance(clock, DatedClock):
        return _is_dated(index)
    if isinstance(clock, ElapsedClock):
        timedeltas = isinstance(clock.step, np.timedelta64)
        row_numbers = (
            isinstance(index, pd.RangeIndex)
            and index.step == 1
            and (len(index) > 1 or not index.start)
        )
        return timedeltas == (index.dtype.kind == "m") and not row_numbers
    return index.dtype.kind in "iu"


def _place_bare(values: Array, training: Sample, start: int | None) -> tuple[int, bool]:
    """Return the first tick of rows without times, and whether they are the training data."""
    if start is not None:
        return 0, False
    again = _begins_alike(values, training.values)
    return training.first if again else training.stop, again


def _begins_alike(values: Array, training: Array) -> bool:
    """Compare the first few values that both hold, past any opening run of equal ones."""
    length = min(values.shape[1], training.shape[1], MEMORY)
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


def seasons_of(index: Any, calendar: Calendar) -> Array:
    """Return the season of each entry of an index."""
    index = time_index(pd.Index(index))
    if not (len(index) and _runs_on(index, calendar.clock)):
        raise DataError("The index is empty, or not of the training data's kind. Make them alike.")
    ticks = calendar.clock.ticks(index)
    grid, first, rows = spread(np.zeros((1, len(ticks))), ticks, index)
    return calendar.seasons(first, grid.shape[1]).array[rows]
