"""Recognise times that are skipped on purpose."""

from dataclasses import replace

import numpy as np

from parnoise._typing import Array
from parnoise.data._calendars import WEEK, ScheduleClock
from parnoise.data._clock import DAY, MONDAY

_LEAST_FILL = 0.6  # of a timetable's slots; sparser rows are more likely irregular
_RARE = 0.1  # of the usual slot's rows: a slot with fewer holds only strays


def _usual(values: Array) -> Array:
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts > max(_RARE * np.median(counts), counts.max() > 2)]


def _is_even(slots: Array, cycle: np.timedelta64) -> bool:
    return len(np.unique(np.diff(slots, append=slots[0] + cycle))) == 1


def find_schedule(wall: Array, clock: ScheduleClock, period: float | None) -> ScheduleClock | None:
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
    filled = len(wall) >= _LEAST_FILL * len(slots) * max(days, 4) / 7
    return clock if filled and np.isin(in_week, slots).all() else None
