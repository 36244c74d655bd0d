"""Make sure that an index is time, and settle, once, which clock it runs on."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from parnoise._typing import Array
from parnoise.data._calendars import WEEK, PartMonthClock, RateClock, ScheduleClock, WeekClock
from parnoise.data._clock import (
    DAY,
    HOUR,
    MONDAY,
    BusinessClock,
    Clock,
    DatedClock,
    ElapsedClock,
    MonthClock,
    StepClock,
    wall_time,
)
from parnoise.data._zones import home_zone, zone_for_offsets
from parnoise.exceptions import DataError

_TIME_INDEXES = pd.DatetimeIndex, pd.PeriodIndex, pd.TimedeltaIndex
_SECOND = np.timedelta64(1, "s")
_LEAST_FILL = 0.1  # of a grid that is finer than the commonest step

_LEAST_SLOT_FILL = 0.6  # of a timetable's slots; sparser rows are more likely irregular
_RARE = 0.1  # of the usual slot's rows: a slot with fewer holds only strays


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
        "X.groupby(level=0).mean(). If the rows stack several series, pivot them to a column for "
        "each. If the clocks went back there, name the zone: "
        "X.tz_localize(zone, ambiguous='infer')."
    )


def _convert(index: pd.Index) -> pd.Index:
    if isinstance(index.dtype, pd.ArrowDtype) and index.dtype.kind in "mM":
        zone = getattr(index.dtype.pyarrow_dtype, "tz", None)
        return (
            pd.DatetimeIndex(index, tz=zone)
            if zone
            else pd.Index(index.to_numpy(index.dtype.numpy_dtype))
        )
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
    if 2 * (values == values[len(values) // 2]).sum() > len(values):
        return values[len(values) // 2]
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts.argmax()]


def _divisor(steps: Array) -> Any:
    """Return the greatest common divisor of whole numbers or timedeltas."""
    return np.gcd.reduce(pd.unique(steps.astype(np.int64))).astype(steps.dtype)


def _step(times: Array) -> Any:
    """Return the commonest step, or a finer one if more than a few stray rows need it."""
    steps = np.diff(times)
    steps = steps[steps.astype(bool)]
    step = commonest(steps)
    if (steps == step).all():
        return step
    phases = (times - times[0]) % step
    if (phases != commonest(phases)).sum() < max(3, 0.05 * len(times)):
        return step
    finer = _divisor(steps)
    return finer if len(times) >= _LEAST_FILL * ((times[-1] - times[0]) / finer) else step


def _rounded_rate(times: Array) -> ElapsedClock | None:
    """Recognise even steps that were rounded to whole numbers, or to a unit of time."""
    steps = np.diff(times)
    unit = _divisor(steps)
    units = steps / unit
    usual = np.quantile(units, 0.5, method="lower")
    rough = units[abs(units - usual) <= 1].mean() if usual >= 2 else 0
    if rough < 2.5 or rough == round(rough) or len(times) < 8:
        return None
    ticks, position = np.r_[0, np.rint(units / rough).cumsum()], np.r_[0, units.cumsum()]
    centred = ticks - ticks.mean()
    rate = centred @ position / (centred @ centred)
    left = position - rate * ticks
    # Times that went through floating point are off by a few nanoseconds more.
    slack = 1.2 + min(1e-3 * rate, 10) * (str(unit) == "1 nanoseconds")
    if np.ptp(left) > slack or not np.diff(ticks).all():
        return None
    return ElapsedClock(origin=times[0], step=unit, rate=float(rate))


def _number_clock(times: Array) -> Clock:
    """Find the clock of sorted numbers or timedeltas."""
    steps, whole = np.diff(times), times.dtype.kind in "iu"
    if whole and steps.min() == 1:
        return Clock()
    if times.dtype.kind != "f" and (rounded := _rounded_rate(times)):
        return rounded
    if whole:
        step = commonest(steps)
        step = step if (steps % step == 0).mean() > 0.9 else _divisor(steps)
        # Ticks count from 0, as those of an index in steps of 1 do.
        return (
            Clock()
            if step == 1
            else ElapsedClock(origin=int(commonest(times % step)), step=int(step))
        )
    if times.dtype.kind == "m" and (step := _step(times)) == _divisor(steps):
        return ElapsedClock(origin=times[0], step=step)
    rough = np.sort(steps)[(len(steps) - 1) // 2]
    if (abs(steps / rough - np.rint(steps / rough)) > 0.2).mean() > 0.05:
        rough = steps.min()
    rough = steps[abs(steps / rough - 1) < 0.4].mean()
    return ElapsedClock(origin=times[0], step=(times[-1] - times[0]) / np.rint(steps / rough).sum())


def infer_clock(index: pd.Index, period: float | None = None) -> Clock:
    """Find the clock of a `time_index`. The step is the commonest distance between rows."""
    if index.dtype.kind in "iu" and (len(index) < 2 or getattr(index, "step", 0) == 1):
        return Clock()
    if len(index) < 2:
        raise DataError(f"There is 1 sample, at {index[0]}, so there is no step. Pass more rows.")
    index = index if index.is_monotonic_increasing else index.sort_values()
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return _number_clock(index.to_numpy())

    periods = index.freqstr if isinstance(index, pd.PeriodIndex) else None
    dates = index.to_timestamp() if periods else index
    # pandas 2 reads a name as a zone of pytz, and its indexes differ if their zones' kinds do.
    zone = getattr(dates.tz, "zone", None) or dates.tz
    home = home_zone(dates)
    if home:
        dates = (dates if dates.tz else dates.tz_localize("UTC")).tz_convert(home)
    return replace(_dated_clock(dates, zone, periods, period), home=home)


def _dated_clock(
    dates: pd.DatetimeIndex, zone: Any, periods: str | None, period: float | None
) -> DatedClock:
    wall = wall_time(dates)
    instants = wall if dates.tz is None else wall_time(dates.tz_convert("UTC"))
    shared: dict[str, Any] = {"origin": wall[0], "tz": zone, "periods": periods}
    usual = commonest(np.diff(instants))
    even = (np.diff(instants) == usual).all()
    if usual >= 5 * DAY:
        monthly = _month_clock(wall, MonthClock(**shared, months=1, anchor="day"))
        if clock := monthly or _part_month_clock(wall, PartMonthClock(**shared, days=())):
            return clock
    if commonest(np.diff(wall)) == DAY and _weekdays_only(dates, period):
        return BusinessClock(**shared)
    if not even and (
        schedule := _find_schedule(wall, ScheduleClock(**shared, slots=wall[:0]), period)
    ):
        return schedule
    if not even and usual < 60 * _SECOND and (rounded := _rounded_rate(instants - instants[0])):
        return RateClock(origin=instants[0], tz=zone, periods=None, elapsed=rounded)
    if dates.tz is not None and usual < DAY - HOUR:
        step = _step(instants)
        off_elapsed, off_wall = ((np.diff(t) % usual).astype(bool).sum() for t in (instants, wall))
        if off_elapsed <= off_wall:
            return StepClock(
                origin=_on_grid(instants, step), tz=zone, periods=None, step=step, elapsed=True
            )
    step = _step(wall)
    kind = WeekClock if step / WEEK in (1, 2, 4) else StepClock
    return kind(origin=_on_grid(wall, step), tz=zone, periods=periods, step=step, elapsed=False)


def _on_grid(times: Array, step: np.timedelta64) -> np.datetime64:
    """Return an origin on the grid of most rows, so that an error blames the stray one."""
    return times[0] + commonest((times - times[0]) % step)


def _weekdays_only(dates: pd.DatetimeIndex, period: float | None) -> bool:
    # A period of calendar days says that the weekends count, as gaps.
    if period is not None and 365 <= period <= 366:
        return False
    if type(dates.freq) is pd.offsets.BusinessDay:
        return True
    if period is not None and period % 7 == 0:
        return False
    days, span = set(dates.day_of_week), (dates[-1] - dates[0]).days
    return (
        max(days) < 5
        and span > 7
        and (len(days) == 5 or span < 21 or period not in (None, len(days)))
    )


def _part_month_clock(wall: Array, clock: PartMonthClock) -> PartMonthClock | None:
    dates = pd.DatetimeIndex(wall)
    # February's last day stands for any from the 28th on.
    told = dates[(dates.month != 2) | ~dates.is_month_end]
    days = min(np.unique(np.where(told.is_month_end, 31, told.day)), np.unique(told.day), key=len)
    months = (wall[-1] - wall[0]) / DAY / 30.44
    if 2 <= len(days) <= 6 and months >= 2 and np.diff(days).min() >= 5 and len(wall) > months:
        return replace(clock, days=tuple(map(int, days)))
    return None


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


def _usual(values: Array) -> Array:
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts > max(_RARE * np.median(counts), counts.max() > 2)]


def _is_even(slots: Array, cycle: np.timedelta64) -> bool:
    return len(np.unique(np.diff(slots, append=slots[0] + cycle))) == 1


def _find_schedule(wall: Array, clock: ScheduleClock, period: float | None) -> ScheduleClock | None:
    """Return the weekly schedule of sorted local times, if they have one and `period` means it.

    A period means it if it equals the slots of a day or a week. Without a period, the skipped
    times must be too regular for chance.
    """
    in_week, days = (wall - MONDAY) % WEEK, (wall[-1] - wall[0]) / DAY
    if days < 2:
        return None
    times, weekdays = _usual(in_week % DAY), _usual(in_week // DAY)
    if days < 13:  # too short to show which weekdays are skipped
        weekdays = np.arange(7)
    slots = (weekdays[:, None] * DAY + times).ravel()
    occupied = _usual(in_week)
    if days >= 21 and len(occupied) < len(slots):
        missing = max(1 - len(wall) / (len(occupied) * days / 7), 0.05)
        if period == len(occupied) or missing ** (days / 7) * len(slots) < 0.01:
            slots = occupied
    if _is_even(slots, WEEK):
        return None
    clock = replace(clock, slots=slots)
    # Whole days on some weekdays keep their usual period; the other days are then gaps.
    if period in (None, clock.per_day) and clock.per_day and _is_even(times, DAY):
        return None
    if period is not None:
        return clock if period in (clock.per_day, len(slots)) else None
    filled = len(wall) >= _LEAST_SLOT_FILL * len(slots) * max(days, 4) / 7
    return clock if filled and np.isin(in_week, slots).all() else None
