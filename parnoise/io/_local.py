"""Put a file's times in a zone, through the clock changes."""

import datetime as dt
import zoneinfo

import numpy as np
import pandas as pd

from parnoise._advice import Advice
from parnoise._typing import Array
from parnoise.data._clock import DAY, HOUR
from parnoise.data._frequency import commonest
from parnoise.data._zones import zone_for_offsets
from parnoise.exceptions import ReadError
from parnoise.io._dates import Stamps
from parnoise.io._times import ASK


def named_zone(name: str) -> dt.tzinfo:
    """Return the zone of that name."""
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError):
        raise ReadError(f"{name!r} is not a time zone. Use a name like 'Europe/Warsaw'.") from None


def _read_clock(wall: pd.DatetimeIndex, zone: dt.tzinfo) -> pd.DatetimeIndex:
    # Of an hour that comes twice, the file's earlier row is the earlier in time.
    summer = ~wall.duplicated(keep="first" if wall[0] <= wall[-1] else "last")
    return wall.tz_localize(zone, ambiguous=summer, nonexistent="NaT")


def localise(stamps: Stamps, timezone: str | None, empty: Array) -> pd.DatetimeIndex:
    """Return the times of the rows. A row that is `empty` may have one that does not exist: NaT."""
    wall = pd.DatetimeIndex(stamps.wall)
    if stamps.offset is not None:
        offsets = pd.TimedeltaIndex(stamps.offset)
        instants = (wall - offsets).tz_localize("UTC")
        return instants.tz_convert(
            named_zone(timezone) if timezone else zone_for_offsets(instants, offsets)
        )
    if timezone is None:
        return wall
    zone = named_zone(timezone)

    def faults(local: pd.DatetimeIndex) -> Array:
        return np.where(local.isna(), ~empty, local.duplicated())

    local = _read_clock(wall, zone)
    if faults(local).any() and len(wall) > 2:
        # A stamp at the end of its step is written on the clock that ran during the step.
        step = min(abs(commonest(np.diff(stamps.wall))), HOUR)
        ending = _read_clock(wall - step, zone) + step
        ending = ending.where(ending.notna() | empty, local)
        local = ending if faults(ending).sum() < faults(local).sum() else local
    if (local.isna() & ~empty).any():
        stamp = wall[local.isna() & ~empty][0]
        winter = stamp.replace(month=1 + 6 * (stamp.month > 6), day=1).tz_localize(zone)
        raise ReadError(
            f"{stamp} does not exist in {timezone}, and its row has a value. If the file keeps "
            "standard time all year, name a fixed zone, such as ",
            Advice("timezone", f"Etc/GMT{-round(winter.utcoffset().total_seconds() / 3600):+d}"),
            ". If not, delete that row.",
        )
    return local


def count_from_midnight(days: Array, slots: Array, timezone: str | None) -> pd.DatetimeIndex:
    """Return the starts of slots that are numbered through each day, from 0 or from 1."""
    slots = slots - min(slots.min(), 1)
    counts = pd.Series(slots + 1).groupby(days).max()
    usual = min((24, 48, 96, 144, 288, 1440), key=lambda count: abs(count - counts.median()))
    changed = (counts > usual) | ((counts == usual - usual // 24) & (counts.index.day_of_week == 6))
    changed.iloc[-1] = counts.iloc[-1] > usual
    if (counts > usual + usual // 24).any():
        day = f"{counts.idxmax():%Y-%m-%d} has {counts.max()} periods"
        raise ReadError(day, ", which fit no day. ", ASK)
    if changed.any() and timezone is None:
        day = f"{changed.idxmax():%Y-%m-%d} has {counts[changed].iloc[0]} periods, not {usual}"
        raise ReadError(day, ", so the clocks change. Name the zone with ", Advice("timezone"), ".")
    midnights = pd.DatetimeIndex(days)
    if timezone:
        first = np.ones(len(days), dtype=bool)
        midnights = midnights.tz_localize(named_zone(timezone), first, "shift_forward")
    return midnights + slots * (DAY.astype("m8[s]") // usual)
