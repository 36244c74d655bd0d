"""Clocks: each turns an index into whole steps (ticks) and back, and knows its calendar."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from parnoise.core._typing import Array
from parnoise.exceptions import DataError

_WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
_MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
_MONDAY = np.datetime64("1970-01-05")
HOUR, DAY = np.timedelta64(1, "h"), np.timedelta64(1, "D")
CYCLE_DAYS = {"day": 1.0, "week": 7.0, "year": 365.2425}
_MONTH = np.timedelta64(1, "M")


def wall_time(index: pd.DatetimeIndex) -> Array:
    """Return what the local clock shows."""
    return index.tz_localize(None).to_numpy()


def _refuse_off_grid(index: pd.Index, off: Array, grid: str) -> None:
    if off.any():
        raise DataError(
            f"The timestamps are irregular: {index[np.argmax(off)]} is off the series' grid "
            f"({grid}). Correct or drop that row, or put the series on a grid with "
            "series.resample(step).mean()."
        )


@dataclass(frozen=True)
class Clock:
    """The clock of an integer index or a bare array: the index is the tick."""

    def ticks(self, index: pd.Index) -> Array:
        """Return the tick of each entry."""
        return index.to_numpy(np.int64)

    def stamps(self, ticks: Array) -> pd.Index:
        """Return the index entry of each tick."""
        return pd.Index(ticks)

    def default_period(self) -> int | None:
        """Return the period that goes without saying, if there is one."""
        return None

    def names(self, period: int) -> list[str] | None:
        """Name the seasons if `period` is a cycle of the calendar, else return None."""
        return None

    def seasons(self, ticks: Array, period: int) -> Array:
        """Return the season of each tick; the calendar's where `names` gives names."""
        return ticks % period

    @property
    def step_days(self) -> float | None:
        """The mean length of a step in days, if the clock has dates."""
        return None

    def day_numbers(self, ticks: Array) -> Array:
        """Return the days, on the local clock, from Monday 5 January 1970 to each tick."""
        dates = self.stamps(ticks)
        dates = dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates
        return (wall_time(dates) - _MONDAY) / DAY


@dataclass(frozen=True)
class ElapsedClock(Clock):
    """Evenly spaced floats or timedeltas."""

    origin: Any
    step: Any

    def ticks(self, index: pd.Index) -> Array:
        """Round to the grid: printed times are rarely exact."""
        position = (index.to_numpy() - self.origin) / self.step
        ticks = np.rint(position)
        _refuse_off_grid(index, abs(position - ticks) > 0.1, f"steps of {self.step}")
        return ticks.astype(np.int64)

    def stamps(self, ticks: Array) -> pd.Index:
        """Count steps from the origin."""
        return pd.Index(self.origin + ticks * self.step)


@dataclass(frozen=True)
class DatedClock(Clock):
    """What all calendars share. `origin` is the first training date."""

    origin: np.datetime64
    tz: str | dt.tzinfo | None
    periods: str | None  # the frequency of a PeriodIndex

    def local(self, index: pd.Index) -> pd.DatetimeIndex:
        """Express an index in the training data's time zone."""
        dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
        if (dates.tz is None) != (self.tz is None):
            raise DataError(
                f"The model was fitted on dates with time zone {self.tz}, but X has {dates.tz}. "
                "Make them alike with X.tz_localize."
            )
        return dates if self.tz is None else dates.tz_convert(self.tz)

    def _from_wall(self, wall: Array) -> pd.Index:
        index = pd.DatetimeIndex(wall.astype(self.origin.dtype))
        if self.periods:
            return index.to_period(self.periods)
        first_reading = np.ones(len(index), dtype=bool)
        return index.tz_localize(self.tz, ambiguous=first_reading, nonexistent="shift_forward")

    @property
    def _time_of_day(self) -> np.timedelta64:
        return self.origin - self.origin.astype("M8[D]")


@dataclass(frozen=True)
class StepClock(DatedClock):
    """A fixed step: of elapsed time, with `origin` in UTC, or else of the local clock."""

    step: np.timedelta64
    elapsed: bool

    def ticks(self, index: pd.Index) -> Array:
        """Count steps from the origin."""
        dates = self.local(index)
        since = wall_time(dates.tz_convert("UTC") if self.elapsed else dates) - self.origin
        ticks = (since + self.step // 2) // self.step
        # A clock change can take away the very hour at which days are stamped.
        slack = HOUR * int(self.tz is not None and self.step >= DAY)
        off = abs(since - ticks * self.step) > slack
        _refuse_off_grid(index, off, f"steps of {pd.Timedelta(self.step)}")
        return ticks

    def stamps(self, ticks: Array) -> pd.Index:
        """Count steps from the origin."""
        times = self.origin + ticks * self.step
        if self.elapsed:
            return pd.DatetimeIndex(times, tz="UTC").tz_convert(self.tz)
        return self._from_wall(times)

    @property
    def step_days(self) -> float:
        """The step in days."""
        return self.step / DAY

    def default_period(self) -> int | None:
        """Return 24 for hours and 7 for days."""
        return 24 if self.step == HOUR else 7 if self.step == DAY else None

    def _cycle_days(self, period: int) -> int | None:
        per_day = DAY / self.step
        days = period / per_day
        return int(days) if per_day % 1 == 0 and days in (1, 7, 365) else None

    def names(self, period: int) -> list[str] | None:
        """Name the steps of a day, a week or a year."""
        days = self._cycle_days(period)
        if days is None:
            return None
        # 2001 began on a Monday and had no leap day.
        start = np.datetime64("2001-01-01") + self._past_the_step
        times = pd.DatetimeIndex(start + np.arange(period) * self.step)
        day = [""] * period
        if days == 7:
            day = [_WEEKDAYS[weekday] for weekday in times.day_of_week]
        elif days == 365:
            day = [f"{d} {_MONTHS[m - 1]}" for d, m in zip(times.day, times.month, strict=True)]
        if self.step == DAY and days > 1:
            return day
        seconds = self.step / np.timedelta64(1, "s")
        pattern = "%H:%M" if seconds % 60 == 0 else "%H:%M:%S" if seconds % 1 == 0 else "%X.%f"
        return [f"{a} {b}".strip() for a, b in zip(day, times.strftime(pattern), strict=True)]

    @property
    def _past_the_step(self) -> np.timedelta64:
        return (self._wall(np.zeros(1, dtype=int))[0] - _MONDAY) % self.step

    def _wall(self, ticks: Array) -> Array:
        return wall_time(self.stamps(ticks)) if self.elapsed else self.origin + ticks * self.step

    def seasons(self, ticks: Array, period: int) -> Array:
        """Read the season off the local clock."""
        wall = self._wall(ticks)
        if self._cycle_days(period) != 365:
            return (wall - _MONDAY) // self.step % period
        dates = pd.DatetimeIndex(wall)
        after_leap_day = np.asarray(dates.is_leap_year & (dates.day_of_year >= 60))
        return (wall - wall.astype("M8[Y]") - after_leap_day * DAY) // self.step


@dataclass(frozen=True)
class BusinessClock(DatedClock):
    """Monday to Friday. Holidays are gaps."""

    def ticks(self, index: pd.Index) -> Array:
        """Count weekdays from the origin."""
        days = wall_time(self.local(index)).astype("M8[D]")
        _refuse_off_grid(index, ~np.is_busday(days), "Monday to Friday")
        return np.busday_count(_MONDAY, days)

    def stamps(self, ticks: Array) -> pd.Index:
        """Count weekdays from the origin."""
        return self._from_wall(np.busday_offset(_MONDAY, ticks) + self._time_of_day)

    @property
    def step_days(self) -> float:
        """A fifth of a week."""
        return 7 / 5

    def default_period(self) -> int | None:
        """Return the working week."""
        return 5

    def names(self, period: int) -> list[str] | None:
        """Name the weekdays. Tick 0 is a Monday."""
        return _WEEKDAYS[:5] if period == 5 else None


@dataclass(frozen=True)
class MonthClock(DatedClock):
    """Steps of whole months, stamped on the day that `anchor` says."""

    months: int
    anchor: str  # "end", "first weekday", "last weekday", or "day" for that of the origin

    def ticks(self, index: pd.Index) -> Array:
        """Count months from the origin, whatever the day."""
        since = wall_time(self.local(index)).astype("M8[M]") - self.origin.astype("M8[M]")
        ticks, rest = np.divmod(since.astype(np.int64), self.months)
        _refuse_off_grid(index, rest != 0, f"steps of {self.months} months")
        return ticks

    def days(self, ticks: Array) -> Array:
        """Return the day that stamps each tick."""
        month = self.origin.astype("M8[M]") + ticks * self.months * _MONTH
        first, last = month.astype("M8[D]"), (month + _MONTH).astype("M8[D]") - DAY
        if self.anchor == "first weekday":
            return np.busday_offset(first, 0, roll="forward")
        if self.anchor == "last weekday":
            return np.busday_offset(last, 0, roll="backward")
        into_month = self.origin.astype("M8[D]") - self.origin.astype("M8[M]")
        return last if self.anchor == "end" else np.minimum(first + into_month, last)

    def stamps(self, ticks: Array) -> pd.Index:
        """Count months from the origin."""
        return self._from_wall(self.days(ticks) + self._time_of_day)

    @property
    def step_days(self) -> float:
        """So many twelfths of a year."""
        return self.months * CYCLE_DAYS["year"] / 12

    def default_period(self) -> int | None:
        """Return 12 for months and 4 for quarters."""
        return {1: 12, 3: 4}.get(self.months)

    def names(self, period: int) -> list[str] | None:
        """Name the months or quarters of a year."""
        if period * self.months != 12:
            return None
        return ["Q1", "Q2", "Q3", "Q4"] if period == 4 else _MONTHS[:: self.months]

    def seasons(self, ticks: Array, period: int) -> Array:
        """Count from January."""
        month = self.origin.astype("M8[M]").astype(np.int64) + ticks * self.months
        return month % 12 // self.months
