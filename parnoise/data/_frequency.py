"""Settle, once, which clock an index runs on."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from parnoise.core._typing import Array
from parnoise.data._clock import (
    DAY,
    HOUR,
    BusinessClock,
    Clock,
    ElapsedClock,
    MonthClock,
    StepClock,
    wall_time,
)
from parnoise.data._zones import zone_for_offsets
from parnoise.exceptions import DataError

_TIME_INDEXES = pd.DatetimeIndex, pd.PeriodIndex, pd.TimedeltaIndex


def time_index(index: pd.Index) -> pd.Index:
    """Return an index as dates, timedeltas, integers or floats, with no entry missing or twice."""
    if isinstance(index, pd.RangeIndex):
        return index
    if isinstance(index, pd.MultiIndex):
        raise DataError(
            "X has a MultiIndex. Keep the time level alone, with one column for each series: "
            "X.unstack(level)."
        )
    if index.hasnans:
        row = np.argmax(index.isna())
        raise DataError(f"Row {row} of X has no timestamp. Correct or drop that row.")
    if not isinstance(index, _TIME_INDEXES):
        index = _convert(index)
    if index.has_duplicates:
        raise repeated(index[np.argmax(index.duplicated())])
    return index


def repeated(stamp: Any) -> DataError:
    """Describe two rows that fall on one step."""
    return DataError(
        f"The timestamp {stamp} is repeated. Keep one row for each step, for example with "
        "X.groupby(level=0).mean(). If the clocks went back there, name the zone: "
        "X.tz_localize(zone, ambiguous='infer')."
    )


def _convert(index: pd.Index) -> pd.Index:
    kind = pd.api.types.infer_dtype(np.asarray(index))
    if kind in ("integer", "floating", "mixed-integer-float"):
        numbers = np.asarray(index, dtype=np.int64 if kind == "integer" else float)
        if np.isfinite(numbers).all():
            return pd.Index(numbers if (numbers % 1).any() else numbers.astype(np.int64))
    elif kind in ("date", "datetime", "string"):
        try:
            instants = pd.to_datetime(np.asarray(index), format="ISO8601", utc=True)
        except ValueError:
            pass
        else:
            offsets = pd.TimedeltaIndex([pd.Timestamp(entry).utcoffset() for entry in index])
            if offsets.isna().all():
                return instants.tz_localize(None)
            if not offsets.hasnans:
                return instants.tz_convert(zone_for_offsets(instants, offsets))
    raise DataError(
        f"The index of X is not time: it begins with {index[0]!r}. Convert it with "
        "pd.to_datetime, or use X.reset_index(drop=True) if the rows are evenly spaced."
    )


def commonest(values: Array) -> Any:
    """Return the commonest value, the least of them in a tie."""
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts.argmax()]


def infer_clock(index: pd.Index, period: int | None = None) -> Clock:
    """Find the clock of a `time_index`. The step is the commonest distance between rows."""
    if index.dtype.kind in "iu":
        return Clock()
    if len(index) < 2:
        raise DataError(f"X is too short: 1 sample, at {index[0]}, has no step. Pass more rows.")
    index = index.sort_values()
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        times = index.to_numpy()
        steps = np.diff(times)
        rough = np.sort(steps)[(len(steps) - 1) // 2]
        return ElapsedClock(times[0], (times[-1] - times[0]) / np.rint(steps / rough).sum())

    periods = index.freqstr if isinstance(index, pd.PeriodIndex) else None
    dates = index.to_timestamp() if periods else index
    wall = wall_time(dates)
    # A zone's name outlives the library that made it, so a pickle needs no pytz.
    zone = getattr(dates.tz, "key", None) or getattr(dates.tz, "zone", None) or dates.tz
    shared = wall[0], zone, periods
    monthly = _month_clock(wall, MonthClock(*shared, 1, "day"))
    if monthly:
        return monthly
    step = commonest(np.diff(wall))
    if step == DAY and _weekdays_only(dates, period):
        return BusinessClock(*shared)
    if dates.tz is not None and step < DAY - HOUR:
        instants = wall_time(dates.tz_convert("UTC"))
        step = commonest(np.diff(instants))
        off_elapsed, off_wall = ((np.diff(t) % step).astype(bool).sum() for t in (instants, wall))
        if off_elapsed <= off_wall:
            return StepClock(_on_grid(instants, step), zone, None, step, True)
    return StepClock(_on_grid(wall, step), zone, periods, step, False)


def _on_grid(times: Array, step: np.timedelta64) -> np.datetime64:
    """Return an origin on the grid of most rows, so that an error blames the stray one."""
    return times[0] + commonest((times - times[0]) % step)


def _weekdays_only(dates: pd.DatetimeIndex, period: int | None) -> bool:
    if isinstance(dates.freq, pd.offsets.BusinessDay):
        return True
    # A period of calendar days says that the weekends count, as gaps.
    if period is not None and (period % 7 == 0 or period == 365):
        return False
    return bool((dates.day_of_week < 5).all()) and (dates[-1] - dates[0]).days > 7


def _month_clock(wall: Array, clock: MonthClock) -> MonthClock | None:
    days = wall.astype("M8[D]")
    steps = np.diff(days)
    if commonest(steps) < 27 * DAY:
        return None
    months = wall.astype("M8[M]").astype(np.int64)
    months -= months[0]
    for anchor in ("end", "day", "first weekday", "last weekday"):
        if (replace(clock, anchor=anchor).days(months) == days).all():
            break
    else:
        # Mid-month stamps wander by a day or two; steps of four weeks or 30 days drift.
        anchor = "day"
        if abs(clock.days(months) - days).max() > 3 * DAY or (steps == steps[0]).all():
            return None
    return replace(clock, months=max(1, int(commonest(np.diff(months)))), anchor=anchor)
