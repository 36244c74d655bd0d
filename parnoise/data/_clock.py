"""Clocks: each turns an index into whole steps (ticks) and back, and knows its calendar."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from parnoise._advice import Advice, Either
from parnoise._checks import MAX_PERIOD
from parnoise._typing import Array
from parnoise.exceptions import DataError, ParameterError

WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
MONDAY = np.datetime64("1970-01-05")
HOUR, DAY = np.timedelta64(1, "h"), np.timedelta64(1, "D")
_MOST_YEARS = 280_000  # that microseconds can count
CYCLE_DAYS = {"day": 1.0, "week": 7.0, "year": 365.2425}
MONTH = np.timedelta64(1, "M")


def wall_time(index: pd.DatetimeIndex) -> Array:
    """Return what the local clock shows."""
    return index.tz_localize(None).to_numpy()


def refuse_off_grid(index: pd.Index, off: Array, grid: str) -> None:
    if off.any():
        raise DataError(
            f"The timestamps are irregular: {index[np.argmax(off)]} is off the series' grid "
            f"({grid}). Correct or drop that row, or average the values onto a grid: ",
            Advice("step"),
            Either(python=" in read_series, or series.resample(step).mean()"),
            ".",
        )


@dataclass(frozen=True, kw_only=True)
class Clock:
    """The clock of an integer index or a bare array: the index is the tick."""

    def ticks(self, index: pd.Index) -> Array:
        """Return the tick of each entry."""
        return index.to_numpy(np.int64)

    def stamps(self, ticks: Array) -> pd.Index:
        """Return the index entry of each tick."""
        return pd.Index(ticks)

    def is_like(self, other: "Clock") -> bool:
        """Say whether another clock that was inferred from the same index counts the same steps."""
        return type(other) is type(self)

    def default_period(self) -> int | None:
        """Return the calendar's natural period for this step, if there is one."""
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
        return (wall_time(dates) - MONDAY) / DAY


@dataclass(frozen=True, kw_only=True)
class ElapsedClock(Clock):
    """Evenly spaced numbers or timedeltas.

    Times that were rounded have the unit of rounding as `step`, and `rate` of those between rows.
    """

    origin: Any
    step: Any
    rate: float = 1

    def ticks(self, index: pd.Index) -> Array:
        """Round to the grid: printed times are rarely exact."""
        position = (index.to_numpy() - self.origin) / self.step / self.rate
        ticks = np.rint(position)
        slack = 0.1 if self.rate == 1 else min(0.1 + 1 / self.rate, 0.45)
        refuse_off_grid(index, abs(position - ticks) > slack, f"steps of {self.step * self.rate}")
        return ticks.astype(np.int64)

    def stamps(self, ticks: Array) -> pd.Index:
        """Count steps from the origin."""
        units = ticks if self.rate == 1 else np.rint(ticks * self.rate).astype(np.int64)
        return pd.Index(self.origin + units * self.step)


@dataclass(frozen=True, kw_only=True)
class DatedClock(Clock):
    """What all calendars share. `origin` is the first training date."""

    origin: np.datetime64
    tz: str | dt.tzinfo | None
    periods: str | None  # the frequency of a PeriodIndex
    # The zone in which the dates are midnights, if they were converted from it to UTC.
    home: str | dt.tzinfo | None = None

    def local(self, index: pd.Index) -> pd.DatetimeIndex:
        """Express an index in the training data's time zone."""
        dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
        if (dates.tz is None) != (self.tz is None):
            raise DataError(
                f"The model was fitted on dates with time zone {self.tz}, but these have none. "
                if self.tz
                else f"The model's dates had no time zone, but these have {dates.tz}. ",
                "Make them alike with ",
                Either(
                    python="X.tz_localize",
                    command=("the same ", Advice("timezone"), " in both runs"),
                ),
                ".",
            )
        if self.home:
            return (dates if self.tz else dates.tz_localize("UTC")).tz_convert(self.home)
        return dates if self.tz is None else dates.tz_convert(self.tz)

    @property
    def _origin_tick(self) -> int:
        return 0

    def _reaching(self, ticks: Array) -> np.datetime64:
        """Return the origin in a unit that can hold these ticks: nanoseconds end in 2262."""
        days = float(ticks.max(initial=0) - self._origin_tick) * (self.step_days or 0)
        years = abs(self.origin.astype("M8[D]").astype(np.int64) + days) / 365
        if years > _MOST_YEARS:
            raise ParameterError(f"Dates are limited to {_MOST_YEARS:,} years. Use fewer steps.")
        too_fine = years > 291 and self.origin.dtype == "M8[ns]"
        return self.origin.astype("M8[us]") if too_fine else self.origin

    def _from_wall(self, wall: Array) -> pd.Index:
        index = pd.DatetimeIndex(wall)
        if self.periods:
            return index.to_period(self.periods)
        first_reading = np.ones(len(index), dtype=bool)
        zone = self.home or self.tz
        index = index.tz_localize(zone, ambiguous=first_reading, nonexistent="shift_forward")
        return index.tz_convert(self.tz) if self.home else index

    def _on_days(self, days: Array, ticks: Array) -> pd.Index:
        """Stamp the ticks' days with the origin's time of day."""
        origin = self._reaching(ticks)
        return self._from_wall(days + (origin - origin.astype("M8[D]")))


@dataclass(frozen=True, kw_only=True)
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
        slack = HOUR * int(dates.tz is not None and self.step >= DAY)
        off = abs(since - ticks * self.step) > slack
        refuse_off_grid(index, off, f"steps of {pd.Timedelta(self.step)}")
        return ticks

    def _times(self, ticks: Array) -> Array:
        origin = self._reaching(ticks)
        return origin + ticks * self.step.astype((origin - origin).dtype)

    def stamps(self, ticks: Array) -> pd.Index:
        """Count steps from the origin."""
        times = self._times(ticks)
        if self.elapsed:
            return pd.DatetimeIndex(times, tz="UTC").tz_convert(self.tz)
        return self._from_wall(times)

    @property
    def step_days(self) -> float:
        """The step in days."""
        return self.step / DAY

    def default_period(self) -> int | None:
        """Return a day for steps that divide one, and a week for days."""
        per_day = DAY / self.step
        return (
            7
            if per_day == 1
            else int(per_day)
            if per_day % 1 == 0 and per_day <= MAX_PERIOD
            else None
        )

    def _cycle_days(self, period: int) -> int | None:
        per_day = DAY / self.step
        days = period / per_day
        return int(days) if per_day % 1 == 0 and days in (1, 7, 365) else None

    def names(self, period: int) -> list[str] | None:
        """Name the steps of a day, a week or a year."""
        days = self._cycle_days(period)
        if days is None or period == 1:
            return None
        # 2001 began on a Monday and had no leap day.
        start = np.datetime64("2001-01-01") + self._past_the_step
        times = pd.DatetimeIndex(start + np.arange(period) * self.step)
        day = [""] * period
        if days == 7:
            day = [WEEKDAYS[weekday] for weekday in times.day_of_week]
        elif days == 365:
            day = [f"{d} {MONTHS[m - 1]}" for d, m in zip(times.day, times.month, strict=True)]
        if self.step == DAY:
            return day
        seconds = self.step / np.timedelta64(1, "s")
        pattern = "%H:%M" if seconds % 60 == 0 else "%H:%M:%S" if seconds % 1 == 0 else "%X.%f"
        return [f"{a} {b}".strip() for a, b in zip(day, times.strftime(pattern), strict=True)]

    @property
    def _past_the_step(self) -> np.timedelta64:
        return (self._wall(np.zeros(1, dtype=int))[0] - MONDAY) % self.step

    def _wall(self, ticks: Array) -> Array:
        return wall_time(self.stamps(ticks)) if self.elapsed else self._times(ticks)

    def seasons(self, ticks: Array, period: int) -> Array:
        """Read the season off the local clock."""
        wall = self._wall(ticks)
        if self._cycle_days(period) != 365:
            return (wall - MONDAY) // self.step % period
        dates = pd.DatetimeIndex(wall)
        after_leap_day = np.asarray(dates.is_leap_year & (dates.day_of_year >= 60))
        return (wall - wall.astype("M8[Y]") - after_leap_day * DAY) // self.step


@dataclass(frozen=True, kw_only=True)
class BusinessClock(DatedClock):
    """Monday to Friday. Holidays are gaps."""

    def ticks(self, index: pd.Index) -> Array:
        """Count weekdays from the origin."""
        days = wall_time(self.local(index)).astype("M8[D]")
        refuse_off_grid(index, ~np.is_busday(days), "Monday to Friday")
        return np.busday_count(MONDAY, days)

    @property
    def _origin_tick(self) -> int:
        return int(np.busday_count(MONDAY, self.origin.astype("M8[D]")))

    def stamps(self, ticks: Array) -> pd.Index:
        """Count weekdays from the origin."""
        return self._on_days(np.busday_offset(MONDAY, ticks), ticks)

    @property
    def step_days(self) -> float:
        """A fifth of a week."""
        return 7 / 5

    def default_period(self) -> int | None:
        """Return the working week."""
        return 5

    def names(self, period: int) -> list[str] | None:
        """Name the weekdays. Tick 0 is a Monday."""
        return WEEKDAYS[:5] if period == 5 else None


@dataclass(frozen=True, kw_only=True)
class MonthClock(DatedClock):
    """Steps of whole months, stamped on the day that `anchor` says."""

    months: int
    anchor: str  # "end", "first weekday", "last weekday", or "day" for that of the origin

    def ticks(self, index: pd.Index) -> Array:
        """Count months from the origin, whatever the day."""
        since = wall_time(self.local(index)).astype("M8[M]") - self.origin.astype("M8[M]")
        ticks, rest = np.divmod(since.astype(np.int64), self.months)
        refuse_off_grid(index, rest != 0, f"steps of {self.months} months")
        return ticks

    def days(self, ticks: Array) -> Array:
        """Return the day that stamps each tick."""
        month = self.origin.astype("M8[M]") + ticks * self.months * MONTH
        first, last = month.astype("M8[D]"), (month + MONTH).astype("M8[D]") - DAY
        if self.anchor == "first weekday":
            return np.busday_offset(first, 0, roll="forward")
        if self.anchor == "last weekday":
            return np.busday_offset(last, 0, roll="backward")
        into_month = self.origin.astype("M8[D]") - self.origin.astype("M8[M]")
        return last if self.anchor == "end" else np.minimum(first + into_month, last)

    def stamps(self, ticks: Array) -> pd.Index:
        """Count months from the origin."""
        return self._on_days(self.days(ticks), ticks)

    @property
    def step_days(self) -> float:
        """So many twelfths of a year."""
        return self.months * CYCLE_DAYS["year"] / 12

    def default_period(self) -> int | None:
        """Return a year. Steps of whole years have no seasons."""
        return 1 if self.months % 12 == 0 else None if 12 % self.months else 12 // self.months

    def names(self, period: int) -> list[str] | None:
        """Name the months or quarters of a year."""
        if period * self.months != 12:
            return None
        first = pd.Timestamp(self.origin)
        offset = (first.month - 1) % self.months
        if period == 4 and self.periods and self.periods.startswith("Q"):  # fiscal years too
            ticks = np.argsort(self.seasons(np.arange(4), 4))
            return [f"Q{quarter}" for quarter in self.stamps(ticks).quarter]
        # A calendar quarter is stamped at its start, its middle or its end.
        if period == 4 and offset == (first.day > 7) + (first.day > 21):
            return ["Q1", "Q2", "Q3", "Q4"]
        return MONTHS[offset :: self.months]

    def seasons(self, ticks: Array, period: int) -> Array:
        """Count from January."""
        month = self.origin.astype("M8[M]").astype(np.int64) + ticks * self.months
        return month % 12 // self.months
