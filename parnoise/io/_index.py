"""Build the index from the columns that hold time."""

import re

import numpy as np
import pandas as pd

from parnoise.data._clock import DAY, HOUR
from parnoise.exceptions import ReadError
from parnoise.io._cells import Kind, fold, month_number
from parnoise.io._dates import Stamps, calendar_days, parse_clock, parse_stamps
from parnoise.io._local import count_from_midnight, localise, named_zone
from parnoise.io._table import TIME_WORDS, Table
from parnoise.io._times import ASK, COMPACT, OF_THE_DAY, YEAR_WEEK

# What may stand around a part of a time: Q1, 12 UTC, and the 2* or 1-2 of an hour.
_DECORATION = re.compile(r"(?i)^(q|w|he?) ?| ?(utc|gmt|dst|[*xh]|(?<=\d)- ?\d+)$")
_HIGHEST = {
    "year": 9999,
    "hour": 2400,
    "minute": 59,
    "second": 59,
    "slot": 1500,
    "week": 53,
    "yday": 366,
}


def build_index(
    table: Table,
    parts: dict[str, int],
    dayfirst: bool | None,
    timezone: str | None,
    empty: np.ndarray,
) -> pd.Index:
    """Return the time of each row. A row that is `empty` may have one that does not exist: NaT."""
    if "steps" in parts:
        return _steps(table, parts["steps"], timezone, empty)
    stamps = _dates(table, parts, dayfirst, empty)
    if isinstance(stamps, pd.DatetimeIndex):
        return stamps.tz_convert(named_zone(timezone)) if timezone else stamps
    if not any(role in parts for role in OF_THE_DAY):
        return localise(stamps, timezone, empty)
    if "clock" in parts:
        times, offset = parse_clock(table.text(parts["clock"]))
        return localise(Stamps(stamps.wall + times, offset), timezone, empty)

    role = "slot" if "slot" in parts else "hour"
    hour = _whole(table, parts, role, 0)
    counted = np.median(abs(np.diff(hour)) if len(hour) > 1 else 0) == 1
    if role == "slot" or (counted and hour.max() > 25):
        return count_from_midnight(stamps.wall, hour, timezone)
    if counted and hour.min() == 1 and _counts_changed_days(stamps.wall, hour, timezone):
        return (
            count_from_midnight(stamps.wall, hour, timezone) + HOUR
        )  # these hours end at their number
    minute = _whole(table, parts, "minute", 0)
    if hour.max() >= 100:  # HHMM
        hour, minute = np.divmod(hour, 100)
    _refuse(table, parts[role], (hour > 24) | (minute > 59))
    seconds = (hour * 60 + minute) * 60 + _whole(table, parts, "second", 0)
    return localise(Stamps(stamps.wall + seconds.astype("m8[s]"), stamps.offset), timezone, empty)


def _counts_changed_days(days: np.ndarray, hours: np.ndarray, timezone: str | None) -> bool:
    """Say whether hours are numbered 1 to 23 or 1 to 25 on the days when the clocks change."""
    by_day = pd.Series(hours).groupby(days).agg(["max", "size"]).iloc[:-1]
    short = (by_day["max"] == 23) & (by_day["size"] == 23) & (by_day.index.day_of_week == 6)
    return bool(hours.max() == 25 or (timezone and short.any()))


def _refuse(table: Table, column: int, faulty: np.ndarray) -> None:
    if faulty.any():
        row = int(np.argmax(faulty))
        cell = table.text(column, slice(row, row + 1))
        raise ReadError(
            f"Line {cell.index[0]}: {cell.iloc[0]!r} in column {table.label(column)!r} is not a "
            f"time. {ASK} To take the rows as evenly spaced, pass time=[] (--time='')."
        )


def _whole(table: Table, parts: dict[str, int], role: str, default: int = 1) -> np.ndarray:
    """Return one part of the time as whole numbers."""
    if role not in parts:
        return np.full(len(table.cells), default)
    codes, distinct = pd.factorize(table.cells[parts[role]].to_numpy(), use_na_sentinel=False)
    words = [_DECORATION.sub("", str(word)).replace(",", ".") for word in distinct]
    if role == "month":
        words = [str(month_number(fold(word)) or word) for word in words]
    numbers = pd.to_numeric(pd.Series(words), errors="coerce").to_numpy(float)
    valid = (numbers == np.floor(numbers)) & (numbers >= 0) & (numbers <= _HIGHEST.get(role, 31))
    _refuse(table, parts[role], ~valid[codes])
    return numbers.astype(np.int64)[codes]


def _dates(
    table: Table, parts: dict[str, int], dayfirst: bool | None, empty: np.ndarray
) -> Stamps | pd.DatetimeIndex:
    """Read the date, in one column or several. A format's own zoned times come back as they are."""
    if "year-week" in parts:
        return parse_stamps(
            table.text(parts["year-week"]).str.replace(YEAR_WEEK, r"\1-W\2", regex=True), None
        )
    if "date" in parts:
        cells = table.cells[parts["date"]]
        if cells.dtype.kind == "M":
            _refuse(table, parts["date"], cells.isna().to_numpy())
            return pd.DatetimeIndex(cells) if cells.dt.tz else Stamps(cells.to_numpy(), None)
        text = cells
        if table.kinds[parts["date"]] is not Kind.DATE:
            codes, distinct = pd.factorize(table.text(parts["date"]).to_numpy())
            spelt = np.array([re.sub(COMPACT, _spell_out, cell) for cell in distinct], dtype=object)
            text = pd.Series(spelt[codes], text.index, dtype=object)
        return parse_stamps(text, dayfirst)

    month = (
        _whole(table, parts, "month")
        if "month" in parts
        else 3 * _whole(table, parts, "quarter") - 2
    )
    year, last = (
        _whole(table, parts, "year"),
        next(parts[r] for r in ("day", "month", "quarter", "year") if r in parts),
    )
    if "week" in parts:
        fourth = calendar_days(year, np.ones_like(year), np.full_like(year, 4))
        days = np.busday_offset(
            fourth, _whole(table, parts, "week") - 1, "backward", weekmask="Mon"
        )
    elif "yday" in parts and "month" not in parts:
        days = calendar_days(year, month**0, month**0) + (_whole(table, parts, "yday") - 1) * DAY
    else:
        days = calendar_days(year, month, _whole(table, parts, "day"))
    _refuse(table, last, np.isnat(days) & ~empty)  # a row for 30 February may be left empty
    return Stamps(days.astype("M8[us]"), None)


def _spell_out(match: re.Match[str]) -> str:
    year, month, day, *clock = match.groups()
    return f"{year}-{month}-{day or 1} " + ":".join(part or "00" for part in clock)


def _steps(table: Table, column: int, timezone: str | None, empty: np.ndarray) -> pd.Index:
    """Read a count, a duration, Unix time or a spreadsheet's day numbers."""
    if table.kinds[column] is Kind.CLOCK:
        return pd.TimedeltaIndex(parse_clock(table.text(column))[0])
    numbers, name = table.numbers(column).to_numpy(), fold(table.names[column])
    _refuse(table, column, ~(abs(numbers) < 2**62))
    low, high = numbers.min(), numbers.max()
    for scale in (1, 10**3, 10**6, 10**9):
        if (
            re.search(f"{TIME_WORDS.pattern}|unix|epoch", name)
            and 3e8 * scale < low
            and high < 5e9 * scale
        ):
            # At this size, a float holds no more than microseconds.
            whole = numbers.dtype.kind == "i" and scale == 10**9
            times = (
                numbers.astype("M8[ns]")
                if whole
                else np.rint(numbers * (1e6 / scale)).astype("M8[us]")
            )
            return pd.DatetimeIndex(times, tz="UTC").tz_convert(named_zone(timezone or "UTC"))
    # Under "time", only fractions of a day that are whole minutes tell days from seconds.
    minutes = numbers * 1440
    day_parts = (numbers % 1).any() and low > 20_000 and abs(minutes - minutes.round()).max() < 0.02
    dated = re.search("date|datum|fecha|timestamp", name) or (day_parts and "(" not in name)
    if dated and low > 1000 and 3000 < high < 80_000:
        seconds = np.rint(numbers * 86400).astype("m8[s]")
        return localise(Stamps(np.datetime64("1899-12-30") + seconds, None), timezone, empty)
    return pd.Index(numbers if (numbers % 1).any() else numbers.astype(np.int64))
