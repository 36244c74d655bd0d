"""The clocks of odd calendars: weeks of the year, parts of months, schedules and sample rates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from parnoise._typing import Array
from parnoise.data._clock import (
    CYCLE_DAYS,
    DAY,
    MONDAY,
    MONTH,
    MONTHS,
    WEEKDAYS,
    Clock,
    DatedClock,
    ElapsedClock,
    StepClock,
    refuse_off_grid,
    wall_time,
)

WEEK = 7 * DAY


@dataclass(frozen=True, kw_only=True)
class WeekClock(StepClock):
    """Steps of one, two or four weeks, which a period of 52 weeks keeps in step with the year."""

    def default_period(self) -> int | None:
        """Return a year."""
        return int(52 * WEEK // self.step)

    def names(self, period: int) -> list[str] | None:
        """Name the seasons by their first ISO week."""
        weeks = range(1, 53, int(self.step // WEEK))
        return [f"W{week:02}" for week in weeks] if period == len(weeks) else None

    def seasons(self, ticks: Array, period: int) -> Array:
        """Count ISO weeks; week 53 shares the season of week 52."""
        days = self._wall(ticks).astype("M8[D]")
        thursday = days - (days - MONDAY) % WEEK + 3 * DAY
        return np.minimum((thursday - thursday.astype("M8[Y]")) // WEEK, 51) // (self.step // WEEK)


@dataclass(frozen=True, kw_only=True)
class PartMonthClock(DatedClock):
    """The same days of every month, such as the 1st and the 16th; 31 stands for the last."""

    days: tuple[int, ...]

    def _days(self, ticks: Array) -> Array:
        months, part = np.divmod(ticks, len(self.days))
        month = self.origin.astype("M8[Y]") + months * MONTH
        return np.minimum(month + (np.array(self.days)[part] - 1) * DAY, month + MONTH - DAY)

    def ticks(self, index: pd.Index) -> Array:
        """Count the parts since the origin's year began."""
        days = wall_time(self.local(index)).astype("M8[D]")
        months = (days.astype("M8[M]") - self.origin.astype("M8[Y]")) // MONTH
        part = np.searchsorted(self.days, (days - days.astype("M8[M]")) // DAY + 1)
        ticks = months * len(self.days) + part
        refuse_off_grid(index, self._days(ticks) != days, f"days {self.days} of each month")
        return ticks

    def stamps(self, ticks: Array) -> pd.Index:
        """Count the parts since the origin's year began."""
        return self._on_days(self._days(ticks), ticks)

    @property
    def step_days(self) -> float:
        """The mean part of a month."""
        return CYCLE_DAYS["year"] / 12 / len(self.days)

    def default_period(self) -> int | None:
        """Return a year."""
        return 12 * len(self.days)

    def names(self, period: int) -> list[str] | None:
        """Name the parts of a year."""
        names = [f"{'end' if day == 31 else day} {month}" for month in MONTHS for day in self.days]
        return names if period == len(names) else None


@dataclass(frozen=True, kw_only=True)
class ScheduleClock(DatedClock):
    """The same times of every week, such as opening hours. A missed slot is a gap."""

    slots: Array  # since Monday 00:00, ascending

    def is_like(self, other: Clock) -> bool:
        """Compare the slots too."""
        return isinstance(other, ScheduleClock) and np.array_equal(other.slots, self.slots)

    @property
    def _monday(self) -> np.datetime64:
        day = self.origin.astype("M8[D]")
        return day - (day - MONDAY) % WEEK

    def ticks(self, index: pd.Index) -> Array:
        """Count the slots since the origin's week began."""
        weeks, rest = np.divmod(wall_time(self.local(index)) - self._monday, WEEK)
        slot = np.minimum(np.searchsorted(self.slots, rest), len(self.slots) - 1)
        refuse_off_grid(
            index, self.slots[slot] != rest, f"a schedule of {len(self.slots)} times a week"
        )
        return weeks * len(self.slots) + slot

    def stamps(self, ticks: Array) -> pd.Index:
        """Count the slots since the origin's week began."""
        (weeks, slot), origin = np.divmod(ticks, len(self.slots)), self._reaching(ticks)
        return self._from_wall(
            self._monday + weeks * WEEK + self.slots.astype((origin - origin).dtype)[slot]
        )

    @property
    def step_days(self) -> float:
        """The mean distance between slots."""
        return 7 / len(self.slots)

    @property
    def per_day(self) -> int | None:
        """The slots of a day, if they are several, and the same on every day that has any."""
        times = len(np.unique(self.slots % DAY))
        alike = times * len(np.unique(self.slots // DAY)) == len(self.slots)
        return times if alike and times > 1 else None

    def default_period(self) -> int | None:
        """Return a day, or else a week."""
        return self.per_day or len(self.slots)

    def names(self, period: int) -> list[str] | None:
        """Name the slots of a day or of a week."""
        times = pd.DatetimeIndex(MONDAY + self.slots)
        clock = list(times.strftime("%H:%M:%S" if times.second.any() else "%H:%M"))
        if period == self.per_day:
            return clock[:period]
        days, daily = (WEEKDAYS[day] for day in times.day_of_week), len(set(clock)) == 1
        names = [day if daily else f"{day} {time}" for day, time in zip(days, clock, strict=True)]
        return names if period == len(names) else None


@dataclass(frozen=True, kw_only=True)
class RateClock(DatedClock):
    """A sample rate whose stamps were rounded; `origin` is in UTC if there is a zone."""

    elapsed: ElapsedClock  # since the origin

    def ticks(self, index: pd.Index) -> Array:
        """Round to the grid."""
        dates = self.local(index)
        instants = dates if self.tz is None else dates.tz_convert(None)
        return self.elapsed.ticks(instants - self.origin)

    def stamps(self, ticks: Array) -> pd.Index:
        """Round as the data were."""
        times = self.elapsed.stamps(ticks) + self.origin
        return times if self.tz is None else times.tz_localize("UTC").tz_convert(self.tz)

    @property
    def step_days(self) -> float:
        """The step in days."""
        return self.elapsed.step / DAY * self.elapsed.rate
