"""Build the index from the columns that hold time, in their zone and through its clock changes."""

import datetime as dt
import re
import zoneinfo

import numpy as np
import pandas as pd

from parnoise._advice import Advice
from parnoise._typing import Array
from parnoise.data._clock import DAY, HOUR
from parnoise.data._frequency import commonest
from parnoise.data._zones import zone_for_offsets
from parnoise.exceptions import ReadError
from parnoise.io._cells import Kind, fold
from parnoise.io._dates import Stamps, full_years, parse_clock, parse_stamps
from parnoise.io._spelling import month_number
from parnoise.io._table import Column
from parnoise.io._times import ASK, OF_THE_DAY, TIME_WORDS, YEAR_WEEK

# What may stand around a part of a time: Q1, 12 UTC, and the 2* or 1-2 of an hour.
_DECORATION = re.compile(r"(?i)^(q|w|he?) ?| ?(utc|gmt|dst|[*xh]|(?<=\d)- ?\d+)$")
_HIGHEST = {"year": 9999, "hour": 2400, "slot": 1500, "yday": 366}  # and else 59
_EVENLY = " To take the rows as evenly spaced, pass ", Advice("time", []), "."
_NOT_A_TIME = "is not a time. ", ASK, _EVENLY

Parts = dict[str, Column]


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


def build_index(
    parts: Parts, dayfirst: bool | None, timezone: str | None, empty: Array
) -> pd.Index:
    """Return the time of each row. A row that is `empty` may have one that does not exist: NaT."""
    if "steps" in parts:
        return _steps(parts["steps"], timezone, empty)
    stamps = _dates(parts, dayfirst, empty)
    if isinstance(stamps, pd.DatetimeIndex):
        return stamps.tz_convert(named_zone(timezone)) if timezone else stamps
    if not any(role in parts for role in OF_THE_DAY):
        return localise(stamps, timezone, empty)
    if "clock" in parts:
        times, offset = parse_clock(parts["clock"])
        return localise(Stamps(stamps.wall + times, offset), timezone, empty)

    role = "slot" if "slot" in parts else "hour"
    hour, minute = _whole(parts, role, 0), _whole(parts, "minute", 0)
    counted = np.median(abs(np.diff(hour)) if len(hour) > 1 else 0) == 1
    if role == "hour" and hour.max() >= 100 and (not counted or (hour % 100 < 60).all()):
        hour, minute = np.divmod(hour, 100)
    elif role == "slot" or (counted and hour.max() > 25):
        return count_from_midnight(stamps.wall, hour, timezone)
    elif counted and hour.min() == 1 and _counts_changed_days(stamps.wall, hour, timezone):
        return count_from_midnight(stamps.wall, hour, timezone) + HOUR  # they end at their number
    parts.get(role, next(iter(parts.values()))).refuse((hour > 24) | (minute > 59), _NOT_A_TIME)
    seconds = (hour * 60 + minute) * 60 + _whole(parts, "second", 0)
    return localise(Stamps(stamps.wall + seconds.astype("m8[s]"), stamps.offset), timezone, empty)


def marks_ends(parts: Parts, index: pd.Index) -> bool:
    """Say whether midnight is written as the last hour of the day before, as in 24:00."""
    if not isinstance(index, pd.DatetimeIndex):
        return False
    rows = np.flatnonzero(index.tz_localize(None).to_numpy("M8[s]").view(np.int64) % 86400 == 0)[:3]
    patterns = {"hour": r"^\D*2[345]", "clock": "^24", "date": r"[ T_]24[:.]?00"}
    return any(
        parts[role].take(rows).text.astype(str).str.contains(patterns[role]).any()
        for role in patterns.keys() & parts.keys()
    )


def _counts_changed_days(days: Array, hours: Array, timezone: str | None) -> bool:
    """Say whether hours are numbered 1 to 23 or 1 to 25 on the days when the clocks change."""
    by_day = pd.Series(hours).groupby(days).agg(["max", "size"]).iloc[:-1]
    short = (by_day["max"] == 23) & (by_day["size"] == 23) & (by_day.index.day_of_week == 6)
    return bool(hours.max() == 25 or (timezone and short.any()))


def _whole(parts: Parts, role: str, default: int = 1) -> Array:
    """Return one part of the time as whole numbers."""
    if role not in parts:
        return np.full(len(next(iter(parts.values())).cells), default)
    codes, distinct = pd.factorize(parts[role].cells, use_na_sentinel=False)
    words = [_DECORATION.sub("", str(word)).replace(",", ".") for word in distinct]
    if role == "month":
        words = [str(month_number(word) or word) for word in words]
    numbers = pd.to_numeric(pd.Series(words), errors="coerce").to_numpy(float)
    valid = (numbers == np.floor(numbers)) & (numbers >= 0) & (numbers <= _HIGHEST.get(role, 59))
    parts[role].refuse(~valid[codes], _NOT_A_TIME)
    return numbers.astype(np.int64)[codes]


def _on_day(months: Array, day: Array) -> Array:
    """Return those days of the months; NaT where there is none."""
    days = months + (day - 1) * DAY
    return np.where(days.astype("M8[M]") == months, days, np.datetime64("NaT", "D"))


def _typical_years(month: Array, day: Array) -> Array:
    """Make up years for rows that have none: from 2001, or so that a 29 February exists."""
    years = np.r_[0, np.cumsum(np.diff(month) < -6)]
    leap = years[(month == 2) & (day == 29)]
    return years + (2004 - leap[0] if len(leap) else 2001)


def _dates(parts: Parts, dayfirst: bool | None, empty: Array) -> Stamps | pd.DatetimeIndex:
    """Read the date, in one column or several. A format's own zoned times come back as they are."""
    if "year-week" in parts:
        weeks = parts["year-week"].text.str.replace(YEAR_WEEK, r"\1-W\2", regex=True)
        return parse_stamps(Column.of(weeks, name=parts["year-week"].name), None)
    day = _whole(parts, "day")
    if column := parts.get("date"):
        if isinstance(column.cells.dtype, pd.DatetimeTZDtype):
            column.refuse(column.kinds == Kind.MISSING, _NOT_A_TIME)
            return pd.DatetimeIndex(column.cells)
        if column.kind is Kind.NUMBER:  # its digits are a spelling, though a format typed them
            column = Column.of(column.text, name=column.name)
        stamps = parse_stamps(column, dayfirst)
        if "day" not in parts:
            return stamps
        days = _on_day(stamps.wall.astype("M8[M]"), day)
    else:
        month = _whole(parts, "month") if "month" in parts else 3 * _whole(parts, "quarter") - 2
        year = full_years(_whole(parts, "year")) if "year" in parts else _typical_years(month, day)
        january = (year - 1970).astype("M8[Y]").astype("M8[M]")
        days = _on_day(january + (month - 1).astype("m8[M]"), day * (month >= 1) * (month <= 12))
        if "week" in parts:
            parts["week"].refuse(~np.isin(week := _whole(parts, "week"), range(54)), _NOT_A_TIME)
            days = np.busday_offset(january + 3 * DAY, week - 1, "backward", weekmask="Mon")
        elif "yday" in parts and "month" not in parts:
            days = january + (_whole(parts, "yday") - 1) * DAY
    last = next(parts[r] for r in ("day", "month", "quarter", "year") if r in parts)
    last.refuse(np.isnat(days) & ~empty, _NOT_A_TIME)  # a row for 30 February may be left empty
    return Stamps(days.astype("M8[us]"))


def _steps(column: Column, timezone: str | None, empty: Array) -> pd.Index:
    """Read a count, a duration, Unix time or a spreadsheet's day numbers."""
    if column.kind in (Kind.CLOCK, Kind.DATE):  # 18.00.00 is shaped like a date
        return pd.TimedeltaIndex(parse_clock(column).wall)
    numbers, name = column.numbers.to_numpy(), fold(column.name)
    column.refuse(~(abs(numbers) < 2**62), _NOT_A_TIME)
    low, high = numbers.min(), numbers.max()
    unix = re.search(f"{TIME_WORDS.pattern}|unix|epoch", name)
    for scale in (1, 10**3, 10**6, 10**9):
        if unix and 3e8 * scale < low and high < 5e9 * scale:
            times = np.rint(numbers * (1e6 / scale)).astype("M8[us]")  # all that a float holds
            if numbers.dtype.kind == "i" and scale == 10**9:
                times = numbers.astype("M8[ns]")
            return pd.DatetimeIndex(times, tz="UTC").tz_convert(named_zone(timezone or "UTC"))
    # Under "time", only fractions of a day that are whole minutes tell days from seconds.
    minutes = numbers * 1440.0
    day_parts = (numbers % 1).any() and low > 20_000 and abs(minutes - minutes.round()).max() < 0.02
    dated = re.search("date|datum|fecha|timestamp", name) or (day_parts and "(" not in name)
    if dated and low > 1000 and 3000 < high < 80_000:
        seconds = np.rint(numbers * 86400).astype("m8[s]")
        return localise(Stamps(np.datetime64("1899-12-30") + seconds), timezone, empty)
    return pd.Index(numbers if (numbers % 1).any() else numbers.astype(np.int64))
